import ctypes
import os

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.games import exact, integer
from gpmro_jax.native_output import STDOUT, LineFilter, flush_c_buffers


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for HiGHS needs a POSIX C library")
def test_solve_prints_nothing_of_highs_and_keeps_what_others_print(capfd, monkeypatch):
    calls, milp = [], integer.milp

    def noisy(*arguments, **keywords):
        # HiGHS prints on this table in SciPy 1.17, but not in every version.
        ctypes.CDLL(None).puts(b"HighsMipSolverData::transformNewIntegerFeasibleSolution")
        calls.append(os.write(STDOUT, b"another thread\n"))
        return milp(*arguments, **keywords)

    monkeypatch.setattr(exact, "_WORK_BEFORE_HIGHS", 0)
    monkeypatch.setattr(integer, "milp", noisy)
    gm.solve(100 * np.random.default_rng(0).random((12, 8)), at_most=3)
    flush_c_buffers()
    assert calls
    assert capfd.readouterr().out == "another thread\n" * len(calls)


def test_output_returns_when_the_last_user_leaves(capfd):
    quiet = LineFilter(b"noise")
    with quiet:
        with quiet:
            os.write(STDOUT, b"noise 1\nfirst\n")
        os.write(STDOUT, b"noise 2\n")
    os.write(STDOUT, b"noise, but later\n")
    assert capfd.readouterr().out == "first\nnoise, but later\n"
