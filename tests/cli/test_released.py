"""Programs written against a release keep working. `released.json` is what ecbb704 offered."""

import inspect
import json
import operator
from pathlib import Path

import pytest
import typer

import gpmro_jax as gm
import gpmro_jax.driving
from gpmro_jax.cli.app import app

RELEASED = json.loads((Path(__file__).parent / "released.json").read_text())


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return set().union(*(key_paths(item, prefix) for item in value))
    if isinstance(value, dict):
        paths = {f"{prefix}{key}": item for key, item in value.items()}
        return set(paths).union(*(key_paths(item, f"{path}.") for path, item in paths.items()))
    return set()


@pytest.mark.parametrize(("name", "arguments"), RELEASED["names"].items())
def test_names_keep_their_arguments(name, arguments):
    """In `arguments`, * marks a keyword and = a default."""
    found = operator.attrgetter(name)(gm)
    if arguments is None:
        return
    now = inspect.signature(found).parameters
    positional = [p.name for p in now.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    old = {word.strip("*="): word for word in arguments.split()}
    by_position = [argument for argument, word in old.items() if not word.startswith("*")]
    assert positional[: len(by_position)] == by_position
    assert old.keys() <= now.keys()
    required = {p.name for p in now.values() if p.default is p.empty and p.kind != p.VAR_KEYWORD}
    assert required <= {argument for argument, word in old.items() if not word.endswith("=")}


@pytest.mark.parametrize(("words", "flags"), RELEASED["flags"].items())
def test_commands_keep_their_flags(words, flags):
    command = typer.main.get_command(app)
    for word in words.split():
        command = command.commands[word]
    assert set(flags.split()) <= {
        flag for p in command.params for flag in p.opts + p.secondary_opts
    }


def test_json_keeps_its_keys(gpmro):
    for line, keys in RELEASED["json"].items():
        assert set(keys.split()) <= key_paths(gpmro(f"{line} --json")), line
