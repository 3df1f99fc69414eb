import sys

import pytest

from gpmro_jax.cli import drive, main
from gpmro_jax.driving import ScenarioGrid, build


@pytest.fixture(scope="session")
def small_policy():
    return build(grid=ScenarioGrid.small())


@pytest.fixture(scope="session")
def full_policy():
    return build()


@pytest.fixture
def gpmro(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drive, "start_jax", lambda: None)

    def run(*arguments, group=("drive",)):
        monkeypatch.setattr(sys, "argv", ["gpmro", *group, *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
