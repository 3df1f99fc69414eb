"""The manual's examples run, its links lead somewhere, and the names that it gives exist."""

import importlib
import inspect
import operator
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpmro_jax as gm
from gpmro_jax import driving

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text("utf-8")
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
# What each tutorial says of its own result, with room for another platform's rounding.
CLAIMS = {
    "algorithm-1": "0.34 < found <= optimum < 0.375 and table[single].min() < 0.085",
    "own-rule": "regrets['Thompson sampling'][-1] < regrets['GP-MRO'][-1]",
    "controller": "costs.max() <= result.upper and not result.too_early",
    "proxies": "found < 0.9 * even and all(x['steps'] == 400 for x in result.decisions)",
    "worst-domain": "table[2].min() > 0.7 and table[:2].min(1).max() < 0.66",
    "scenarios": "policy.queries < 70 and found.mean() > 0.98 * optimum.mean()",
}


def compiles_long(page, code):
    tutorials = (
        "scenarios",
        "worst-domain",
        "getting-started",
        "own-rule",
        "controller",
        "ranges",
        "proxies",
        "costs",
        "optuna",
        "goals",
    )
    return "auto_model()" in code or page.stem in tutorials


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * compiles_long(page, code))
        for page in PAGES
        if (code := "".join(blocks(PAGES[page], "python")))
    ],
)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    if "import control" in PAGES[page]:
        pytest.importorskip("control", reason="it is in the dependency group `control`")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    exec("\n".join(blocks(PAGES[page], "python")), names)
    printed = capsys.readouterr().out
    assert printed
    assert not re.search(r"\bnan\b", printed)
    if page.parent.name == "tutorials":
        assert (tmp_path / f"{page.stem}.png").exists()
        assert eval(CLAIMS[page.stem], names), printed


def test_the_commands_for_a_full_table_run(tmp_path):
    shutil.copy(ROOT / "docs/examples/harvests.csv", tmp_path)
    solve, replay = blocks(PAGES[ROOT / "docs/how-to/full-table.md"], "sh")
    for line in solve, replay:
        command = [sys.executable, "-m", "gpmro_jax", *shlex.split(line)[1:]]
        assert "Best mix" in subprocess.check_output(command, cwd=tmp_path, text=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def public_names(module, prefix):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_names(value, f"{prefix}.{name}")
        else:
            yield f"{prefix}.{name}", value


def test_every_public_name_has_a_docstring_and_one_entry_in_the_reference():
    entries = re.findall(r"^::: (\S+)$", "\n".join(PAGES.values()), re.MULTILINE)
    names = dict([*public_names(gm, "gpmro_jax"), *public_names(driving, "gpmro_jax.driving")])
    assert "gpmro_jax.gp.observe" in names
    for name, value in names.items():
        assert entries.count(name) == 1, f"Put the line `::: {name}` on a page in docs/reference."
        assert value.__doc__, name


def test_the_map_of_the_paper_names_real_functions():
    rows = re.findall(r"\| ([^|]*) \| ([^|]*\.py`) \|\n", PAGES[ROOT / "docs/paper.md"])
    assert len(rows) > 15
    for names, files in rows:
        known = {}
        for file in re.findall(r"`(.*?)\.py`", files):
            known |= vars(importlib.import_module(f"gpmro_jax.{file.replace('/', '.')}"))
        for name in set(re.findall(r"`(.*?)`", names)) - {"jit"}:
            owner, _, member = name.partition(".")
            assert operator.attrgetter(member or "__name__")(known[owner])
