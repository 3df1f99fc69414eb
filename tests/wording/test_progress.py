import io
import sys
import time

import pytest

import gpmro_jax as gm
from gpmro_jax import tables
from gpmro_jax.cli import main
from gpmro_jax.games import exact
from gpmro_jax.wording import progress


class Screen(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        for _ in range(3000):
            if text in self.getvalue():
                return
            time.sleep(0.01)
        raise AssertionError(f"{text!r} never appeared")


@pytest.fixture
def watch(monkeypatch):
    def start(stream, patience=0):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.delenv("FORCE_COLOR", raising=False)
        monkeypatch.setattr(progress, "_PATIENCE", patience)
        monkeypatch.setattr(sys, "stderr", stream)
        return stream

    return start


def test_a_slow_solve_shows_progress(watch, monkeypatch):
    screen, best_mix = watch(Screen()), exact.best_mix
    monkeypatch.setattr(exact, "best_mix", lambda *a: screen.wait_for("Solving") or best_mix(*a))
    assert gm.solve([[1, 0], [0, 1]]).value == 0.5


def test_any_slow_command_shows_progress_and_clears_it_to_print(watch, monkeypatch):
    screen = watch(Screen())

    def slow_reading(*_, **__):
        screen.wait_for("Working")
        raise gm.InputError("no table")

    monkeypatch.setattr(tables, "read_rewards", slow_reading)
    monkeypatch.setattr(sys, "argv", ["gpmro", "solve", "t.csv"])
    with pytest.raises(SystemExit):
        main()
    assert screen.getvalue().endswith("\x1b[2KError: no table\n")


def test_a_quick_step_shows_nothing(watch):
    screen = watch(Screen(), patience=1000)
    gm.solve([[1, 0], [0, 1]])
    assert screen.getvalue() == ""


@pytest.mark.parametrize(("stream", "show"), [(io.StringIO, True), (Screen, False)])
def test_nothing_is_shown_in_a_pipe_or_when_unwanted(watch, stream, show):
    written = watch(stream())
    with progress.progress_bar("Outer", 3, show), progress.progress_bar("Inner"):
        time.sleep(0.1)
    assert written.getvalue() == ""


def test_a_count_takes_over_from_the_plain_display_and_hands_back(watch):
    screen = watch(Screen())
    with progress.progress_bar("Working"):
        with progress.progress_bar("Evaluating", 7) as advance:
            advance(3, "")
            screen.wait_for("3/7")
        screen.truncate(0)
        screen.wait_for("Working")
