import ast
import re
from collections import Counter
from pathlib import Path

import gpmro_jax

PACKAGE = Path(gpmro_jax.__file__).parent
DOWNWARDS = [
    "cli",
    "optuna",
    "web",
    "driving",
    "study",
    "search",
    "execution",
    "spaces",
    "storage",
    "tables",
    "plots",
    "policy",
    "engine",
    "algorithms",
    "method",
    "models",
    "games",
    "gp",
    "programs",
    "frames",
    "errors",
    "wording",
]


def imported_layers(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (f"{name}.".split(".")[1] for name in names if name.startswith("gpmro_jax"))


def test_imports_point_down_the_layers():
    seen = set()
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            used = set(imported_layers(file))
            assert used <= set(DOWNWARDS[DOWNWARDS.index(layer) :]), file
            seen |= used
    assert seen == {path.stem for path in PACKAGE.glob("[a-z]*")} - {
        "py",
        "optuna",
    }


def test_no_layer_under_the_command_and_the_pages_names_a_flag():
    for file in PACKAGE.rglob("*.py"):
        if file.relative_to(PACKAGE).parts[0] not in ("cli", "web"):
            assert not re.findall(r"(?<![\w-])--[a-z][a-z-]*", file.read_text("utf-8")), file


def test_driving_keeps_its_scores_without_the_study():
    for file in (PACKAGE / "driving").rglob("*.py"):
        assert "study" not in set(imported_layers(file)), file


def test_no_package_holds_a_quarter_of_the_source():
    lines = Counter()
    for file in PACKAGE.rglob("*.py"):
        lines[file.relative_to(PACKAGE).parts[0]] += file.read_bytes().count(b"\n")
    assert max(lines.values()) < lines.total() / 4, lines.most_common(1)


def test_the_numpy_reference_shares_no_code_with_the_package():
    files = list((Path(__file__).parent / "reference").glob("*.py"))
    assert files
    assert not any("jax" in file.read_text(encoding="utf-8") for file in files)
