site_name: gpmro-jax
site_description: Robust mixed strategies from few noisy trials.
# The built pages then open from the disk, without a server.
use_directory_urls: false
strict: true

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette: { primary: blue grey }

validation:
  omitted_files: warn
  absolute_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            extensions: [scripts/equinox_signatures.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start here: index.md
  - Tutorials:
      - A Python function: getting-started.md
      - A lab study: study.md
      - A controller for a range of plants: tutorials/controller.md
      - Small models before large ones: tutorials/proxies.md
      - In JAX:
          - GP-MRO from its pieces: tutorials/algorithm-1.md
          - A query rule of your own: tutorials/own-rule.md
          - A network's worst domain: tutorials/worst-domain.md
          - Thousands of scenarios: tutorials/scenarios.md
  - How-to:
      - Choose a goal: goals.md
      - Start from a table of results: how-to/from-a-table.md
      - Solve a full table: how-to/full-table.md
      - Run a study in the browser: browser.md
      - Read the report: report.md
      - Describe your options: how-to/descriptors.md
      - Use an earlier campaign: how-to/earlier.md
      - Allow for plates and seasons: how-to/blocks.md
      - Cover a range or a tolerance: how-to/ranges.md
      - Use cheap trials: how-to/costs.md
      - Keep a limit: how-to/limits.md
      - Measure whole rows: how-to/rows.md
      - Observe the conditions: how-to/observed.md
      - Constrain the decisions: how-to/constraints.md
      - Record what was really run: how-to/as-run.md
      - Evaluate in parallel: parallel.md
      - Come from Optuna: how-to/optuna.md
      - Use the JAX engine: engine.md
      - Run the driving planner: driving.md
  - Explanation:
      - The default method: method.md
      - The paper: paper.md
      - Architecture: architecture.md
      - Results:
          - The search: results.md
          - Ablations: results-ablations.md
          - Knowledge and kinds of trial: results-lab.md
          - Ranges and tolerances: results-ranges.md
          - Proxies and Optuna: results-costs.md
          - Other packages: peers.md
          - Boxes and scenarios: results-engine.md
          - The paper's synthetic problems: results-synthetic.md
          - Driving: results-driving.md
          - Speed: speed.md
  - Reference:
      - Python:
          - Overview: api.md
          - reference/search.md
          - reference/study-class.md
          - reference/engine.md
          - reference/algorithms.md
          - reference/pieces.md
          - reference/driving-api.md
      - Files: files.md
      - Importing: reference/importing.md
      - Changing a study: reference/changes.md
      - The exact solver: reference/solve.md
      - The study file: reference/study-file.md
      - Driving files: reference/driving.md
      - Example files: examples/README.md
      - Limits: limits.md
