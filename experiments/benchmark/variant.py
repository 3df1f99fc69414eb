"""A copy of the package in which some constants have other values.

Setting a module's attribute would miss the modules that have imported it, and stored programs.
"""

import ast
import shutil
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "gpmro_jax"


def with_constants(settings: list[str], folder: Path) -> Path:
    """Writes the copy into `folder`. Each setting is MODULE.CONSTANT=VALUE."""
    copy = shutil.copytree(PACKAGE, folder / PACKAGE.name, dirs_exist_ok=True)
    for setting in settings:
        place, value = setting.split("=", 1)
        *modules, name = place.split(".")
        file = copy.joinpath(*modules).with_suffix(".py")
        source = file.read_text(encoding="utf-8")
        lines = source.splitlines()
        lines.insert(_end_of_definition(source, name), f"{name} = {ast.literal_eval(value)!r}")
        file.write_text("\n".join([*lines, ""]), encoding="utf-8")
    return folder


def _end_of_definition(source: str, name: str) -> int:
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Assign) and statement.end_lineno:
            targets = ast.walk(statement.targets[0])
            if any(isinstance(node, ast.Name) and node.id == name for node in targets):
                return statement.end_lineno
    raise SystemExit(f"That module defines no constant {name}.")
