"""What a real process prints: on any console, and with nothing mixed in."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.tables import write_sheet

EVERY_HELP = """
import contextlib, sys, typer
from gpmro_jax.cli import main
from gpmro_jax.cli.app import app

def lines(command, *words):
    yield [*words, "--help"]
    for name, own in getattr(command, "commands", {}).items():
        yield from lines(own, *words, name)

for line in [*lines(typer.main.get_command(app)), ["solve", "t.csv"]]:
    sys.argv[1:] = line
    try:
        main()
    except SystemExit as stop:
        assert not stop.code, line
"""
NOISY_SOLVER = """
import ctypes
from gpmro_jax.cli import main
from gpmro_jax.games import exact, integer

def noisy(*arguments, milp=integer.milp, **keywords):
    ctypes.CDLL(None).puts(b"HighsMipSolverData::transformNewIntegerFeasibleSolution")
    open("called", "w").close()
    return milp(*arguments, **keywords)

exact._WORK_BEFORE_HIGHS, integer.milp = 0, noisy
main()
"""


@pytest.fixture
def python(tmp_path):
    (tmp_path / "t.csv").write_text("ligand,u,v\nβ-配体,4,1\nab\u202ecd,1,2\n", "utf-8")

    def run(script, *arguments, **settings):
        # Unbuffered output would hide what the C library holds back.
        env = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
        command = [sys.executable, "-c", script, *arguments]
        done = subprocess.run(command, env=env | settings, cwd=tmp_path, capture_output=True)
        assert (done.returncode, done.stderr.count(b"Traceback")) == (0, 0), done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
def test_all_help_and_results_print_on_a_console_that_is_not_utf8(python, encoding):
    printed = python(EVERY_HELP, PYTHONIOENCODING=encoding).decode(encoding)
    assert "Usage: gpmro drive plan" in printed
    assert r"ligand=\u03b2-\u914d\u4f53" in printed
    assert r"ligand=ab\u202ecd" in printed


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for HiGHS needs a POSIX C library")
def test_json_is_alone_although_the_solver_prints_through_c(python, tmp_path):
    table = 100 * np.random.default_rng(0).random((12, 8))
    rows = [[f"L{number}", *row] for number, row in enumerate(table.tolist())]
    write_sheet(tmp_path / "t.csv", ["ligand", *"stuvwxyz"], rows)
    answer = json.loads(python(NOISY_SOLVER, "solve", "t.csv", "--at-most", "3", "--json"))
    assert (tmp_path / "called").exists()
    assert answer["value"] == pytest.approx(gm.solve(table, at_most=3).value)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no /dev/stdout")
def test_output_may_be_the_standard_output(python, tmp_path):
    gm.Study.create(tmp_path / "s", ["A", "B"], ["x", "y"]).add([("A", "x", 7.0)])
    command = "from gpmro_jax.cli import main; main()"
    assert b"1,A,x,7,completed" in python(command, "export", "s", "--output", "/dev/stdout")
