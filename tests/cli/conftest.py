import json
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from gpmro_jax.cli import main


@pytest.fixture
def gpmro(tmp_path, monkeypatch, capsys):
    """Runs a command among the examples. Gives its JSON, or else all that it printed."""
    shutil.copytree(Path(__file__).parents[2] / "docs" / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["gpmro", *shlex.split(line)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        if code:
            assert (out, err.count("Error: ")) == ("", 1)
        return json.loads(out) if "--json" in line and not code else out + err

    return run
