"""Worker processes are never forked, and still get what the user's executor would give them."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import partial

import pytest

import gpmro_jax as gm
from gpmro_jax.execution.workers import Workers
from tests.execution.test_executors import (
    THETAS,
    XS,
    assert_only_the_deadly_pair_failed,
    calls,
    deadly,
)

pytestmark = [
    pytest.mark.usefixtures("jax_has_started"),
    pytest.mark.skipif(sys.platform == "win32", reason="Windows has no executors that fork"),
]
either_start = pytest.mark.parametrize("start", ["fork", "spawn"])


def pool(start, *initializer, workers=1, kind=ProcessPoolExecutor):
    return kind(workers, multiprocessing.get_context(start), *initializer)


def rewards(f, executor, budget=2):
    with executor:
        result = gm.optimize(f, XS, THETAS, budget, executor=executor)
    return [trial.reward for trial in result.evaluations]


@either_start
def test_a_dead_process_costs_only_its_own_evaluation(tmp_path, start):
    with pool(start, workers=2) as executor:
        result = gm.optimize(partial(deadly, tmp_path), XS, THETAS, 8, executor=executor)
        if start == "spawn":  # The other would fork this process.
            assert executor.submit(abs, -1).result() == 1
    assert_only_the_deadly_pair_failed(result, tmp_path, 8)
    assert len(calls(tmp_path)) == 8


def test_max_tasks_per_child_is_kept():
    executor = ProcessPoolExecutor(1, max_tasks_per_child=2)
    first, second, third, fourth = rewards(lambda x, theta: os.getpid(), executor, 4)
    assert first == second != third == fourth


def test_a_subclass_of_the_executor_does_not_fork_either():
    class Pool(ProcessPoolExecutor):
        pass

    assert rewards(lambda x, theta: "jax" in sys.modules, pool("fork", kind=Pool)) == [0, 0]


def test_jax_settings_that_change_results_reach_the_workers(monkeypatch):
    import jax

    def f(x, theta):
        import jax

        assert jax.config.jax_default_matmul_precision == "highest"
        return jax.random.uniform(jax.random.key(0))

    monkeypatch.setenv("JAX_THREEFRY_PARTITIONABLE", "1")
    with (
        jax.enable_x64(True),
        jax.threefry_partitionable(False),
        jax.default_matmul_precision("highest"),
    ):
        expected = float(f(0, 0))
        executor = pool("fork")
        recorded = []
        workers = Workers(f, executor, lambda trial, reward: recorded.append(reward))
    # The search is left out, since it would compile again under these settings.
    workers.start(gm.optimize(max, XS, THETAS, 1).evaluations[0])
    workers.collect()
    workers.close(patient=True)
    assert recorded == [expected]


def share(value):
    global counter
    counter = value


def count(x, theta):
    with counter.get_lock():
        counter.value += 1
    return x


@either_start
def test_workers_can_share_a_value_through_the_initializer(start):
    shared = multiprocessing.get_context("spawn").Value("i", 0)
    rewards(count, pool(start, share, (shared,), workers=2), 4)
    assert shared.value == 4


@either_start
def test_what_cannot_be_pickled_is_refused_before_the_search_starts(start):
    lock = threading.Lock()
    for f, initializer in [(lambda x, _: x + lock.locked(), ()), (max, (id, (lock,)))]:
        with pytest.raises(gm.InputError, match=r"cannot be sent.*_thread.lock.*inside f"):
            Workers(f, pool(start, *initializer), print)


def test_workers_that_cannot_run_f_stop_the_run_with_the_cause(notebook_function):
    lock = threading.Lock()
    for f, initializer, kind, cause in [
        (notebook_function, (), gm.InputError, "cannot load f.*No module named 'notebook_cell'"),
        (lambda x, theta: lock.locked(), (), gm.InputError, "cannot be sent"),
        (max, (os._exit, (1,)), gm.InputError, "died as it started"),
        (max, (divmod, (1, 0)), ZeroDivisionError, "by zero"),
    ]:
        with pytest.raises(kind, match=cause) as caught:
            rewards(f, pool("spawn", *initializer, workers=2), 8)
        assert caught.value.evaluations == []


def test_an_exception_that_cannot_come_back_is_not_taken_for_a_death():
    class OfflineError(Exception):
        def __init__(self, device, port):
            super().__init__(f"{device} on {port}")

    def f(x, theta):
        raise OfflineError("pump", 3)

    with pytest.raises(BrokenExecutor) as caught:
        rewards(f, pool("fork"))
    assert "OfflineError" in str(caught.value.__cause__)
    assert caught.value.evaluations == []


def test_after_an_exception_the_evaluations_in_flight_are_kept(tmp_path):
    def f(x, theta):
        with open(tmp_path / "calls", "a") as file:
            file.write(f"{os.getpid()}\n")
        while len(calls(tmp_path)) < 2:
            time.sleep(0.01)
        if calls(tmp_path)[0] == str(os.getpid()):
            raise ZeroDivisionError
        time.sleep(0.3)
        return 7

    with pytest.raises(ZeroDivisionError) as caught:
        rewards(f, pool("fork", workers=2))
    assert [trial.reward for trial in caught.value.evaluations] == [7]


def test_ctrl_c_keeps_the_finished_evaluations_and_waits_for_no_other(tmp_path):
    parent, seen = os.getpid(), []

    def f(x, theta):
        seen.append(x)
        if len(seen) == 3:
            os.kill(parent, signal.SIGINT)
            while not (tmp_path / "stopped").exists():
                time.sleep(0.01)
        return 7

    # A process that runs in the background starts with Ctrl-C ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            rewards(f, pool("fork"), 4)
    finally:
        signal.signal(signal.SIGINT, handler)
        (tmp_path / "stopped").touch()
    assert [trial.reward for trial in caught.value.evaluations] == [7, 7]


MODEL = """
import enum, threading
Kind, SCALE, LOCK = enum.Enum("Kind", "A B"), 1.0, threading.Lock()

def f(kind, theta):
    return SCALE * (kind is Kind.A)

def locked(kind, theta):
    with LOCK:
        return 2.0 * (kind is Kind.A)
"""
PRELUDE = """
import functools, multiprocessing, os, threading
from concurrent.futures import ProcessPoolExecutor
import gpmro_jax as gm
import model

os.register_at_fork(before=lambda: print("forked"))

def rewards(f, decisions, start, *initializer):
    with ProcessPoolExecutor(1, multiprocessing.get_context(start), *initializer) as pool:
        result = gm.optimize(f, decisions, [0], 2, executor=pool)
    return sorted(trial.reward for trial in result.evaluations)
"""
WRITTEN_FOR_FORK = """
print("ran")  # Once, although there is no guard.
assert rewards(lambda x, theta: 2 * x, [1.0, 2.0], "fork") == [2, 4]

import jax, jax.numpy as jnp
jax.config.update("jax_enable_x64", True)
jnp.ones(2).sum()

def set_offset(value):
    global offset
    offset = value

@functools.cache
def shift():
    return offset

def f(x, theta):
    return float(jnp.asarray(x) + 1e-12 + shift())

assert rewards(f, [1.0, 2.0], "fork", set_offset, (10.0,)) == [1 + 1e-12 + 10, 2 + 1e-12 + 10]

def set_scale():
    model.SCALE = 5.0

model.SCALE = 3.0
assert rewards(model.f, list(model.Kind), "fork") == [0, 3]
assert rewards(model.f, list(model.Kind), "fork", set_scale) == [0, 5]
assert rewards(model.locked, list(model.Kind), "fork") == [0, 2]
"""
WRITTEN_FOR_SPAWN = """
model.SCALE = 3.0
lock = threading.Lock()

def f(kind, theta):
    with lock:
        return model.f(kind, theta)

if __name__ == "__main__":
    print("ran")
    assert rewards(f, list(model.Kind), "spawn") == [0, 3]
    assert rewards(lambda *pair: 2 * model.f(*pair), list(model.Kind), "forkserver") == [0, 6]
"""


@pytest.mark.parametrize("script", [WRITTEN_FOR_FORK, WRITTEN_FOR_SPAWN], ids=["fork", "spawn"])
def test_a_script_works_as_it_would_with_its_own_executor(tmp_path, script):
    (tmp_path / "script.py").write_text(PRELUDE + script)
    (tmp_path / "model.py").write_text(MODEL)
    command = [sys.executable, str(tmp_path / "script.py")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert (done.returncode, done.stdout, done.stderr) == (0, "ran\n", "")
