import ctypes
import os

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.games import exact, integer, native_output
from gpmro_jax.games.native_output import STDOUT, LineFilter, flush_c_buffers
from gpmro_jax.wording import progress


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


def test_on_windows_no_bar_is_drawn_or_erased_while_the_output_is_diverted(monkeypatch):
    console, events = os.fstat(STDOUT), []

    def recording(event):
        def record(display):
            if display.is_plain:
                events.append((event, os.path.samestat(os.fstat(STDOUT), console)))

        return record

    monkeypatch.setattr(native_output, "_BAR_NEEDS_STDOUT", True)
    monkeypatch.setattr(progress._Display, "resume", recording("drawn"))
    monkeypatch.setattr(progress._Display, "pause", recording("erased"))
    with progress.progress_bar("Working"), LineFilter(b"noise"):
        assert events == [("drawn", True), ("erased", True)]
    assert events == [("drawn", True), ("erased", True)] * 2
