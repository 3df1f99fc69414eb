import multiprocessing
import os
import subprocess
import sys
import threading
import time
import types
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.execution.objective import evaluate

XS, THETAS = np.linspace(0, 1, 21).tolist(), [0.1, 0.5, 0.9]


def guard(x, theta):
    return np.exp(-(((x - theta) / 0.2) ** 2))


def deadly(folder, x, theta):
    """Kills its worker at the first pair that it is ever given."""
    with open(folder / "calls", "a") as calls:
        calls.write(f"{x} {theta}\n")
    if (folder / "calls").read_text().splitlines()[0] == f"{x} {theta}":
        os._exit(1)
    return guard(x, theta)


def calls(folder):
    return (folder / "calls").read_text().splitlines()


def assert_only_the_deadly_pair_failed(result, folder, budget=30):
    first = tuple(map(float, (folder / "calls").read_text().splitlines()[0].split()))
    failed = {(t.decision, t.condition) for t in result.evaluations if t.state == "failed"}
    assert (failed, len(result.evaluations)) == ({first}, budget)
    assert all(t.reward in (None, guard(t.decision, t.condition)) for t in result.evaluations)


def test_keeps_several_different_pairs_in_flight():
    meeting, groups, running = threading.Barrier(3, timeout=120), [], []

    def f(x, theta):
        running.append((x, theta))
        if meeting.wait() == 0:
            groups.append(running[-3:])
        meeting.wait()
        return guard(x, theta)

    with ThreadPoolExecutor(3) as executor:
        result = gm.optimize(f, XS, THETAS, 36, executor=executor, noise_std=0)
    assert len(set(running)) == len(result.evaluations) == 3 * len(groups) == 36
    assert result.estimate > 0.3


def test_after_an_exception_the_evaluations_in_flight_are_kept():
    meeting = threading.Barrier(3, timeout=120)

    def f(x, theta):
        if meeting.wait() == 0:
            raise ZeroDivisionError
        return guard(x, theta)

    with ThreadPoolExecutor(3) as executor, pytest.raises(ZeroDivisionError) as caught:
        gm.optimize(f, XS, THETAS, 3, executor=executor)
    assert len(caught.value.evaluations) == 2


def test_a_dead_process_costs_only_its_own_evaluation(tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        result = gm.optimize(partial(deadly, tmp_path), XS, THETAS, 30, executor=executor)
        assert executor.submit(abs, -1).result() == 1
    assert_only_the_deadly_pair_failed(result, tmp_path)
    assert len((tmp_path / "calls").read_text().splitlines()) == 30


def process_id(x, theta):
    return os.getpid()


def test_max_tasks_per_child_is_kept():
    with ProcessPoolExecutor(1, max_tasks_per_child=2) as executor:
        result = gm.optimize(process_id, XS, THETAS, 4, executor=executor)
    first, second, third, fourth = (trial.reward for trial in result.evaluations)
    assert first == second != third == fourth


FORKING_SCRIPT = """
import multiprocessing, sys, warnings
from concurrent.futures import ProcessPoolExecutor
import jax, jax.numpy as jnp
import gpmro_jax as gm
import model

print("ran")  # Once: a script that forks needs no guard.
warnings.filterwarnings("error", "os.fork")
fork = multiprocessing.get_context("fork")
with ProcessPoolExecutor(1, fork) as pool:  # JAX has not started, so this one does fork.
    gm.optimize(lambda x, theta: len(sys.modules["model"].Kind), [1], [0], 1, executor=pool)
jax.config.update("jax_enable_x64", True)
jnp.ones(2).sum()
model.SCALE = 3.0

def set_offset(value):
    global offset
    offset = value

def f(x, theta):
    return float(jnp.asarray(x) + 1e-12 + offset)

with ProcessPoolExecutor(1, fork, set_offset, (10.0,)) as pool:
    for trial in gm.optimize(f, [1.0, 2.0], [0], 2, executor=pool).evaluations:
        assert trial.reward == trial.decision + 1e-12 + 10
with ProcessPoolExecutor(1, fork) as pool:
    result = gm.optimize(model.f, list(model.Kind), [0], 2, executor=pool)
    assert {trial.reward for trial in result.evaluations} == {0.0, 3.0}
"""
MODEL = """
import enum
Kind, SCALE = enum.Enum("Kind", "A B"), 1.0
def f(kind, theta):
    return SCALE * (kind is Kind.A)
"""
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")


@needs_fork
def test_a_forking_pool_works_after_jax_has_started(tmp_path):
    (tmp_path / "script.py").write_text(FORKING_SCRIPT)
    (tmp_path / "model.py").write_text(MODEL)
    command = [sys.executable, str(tmp_path / "script.py")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout, done.stderr) == (0, "ran\n", "")


@needs_fork
@pytest.mark.filterwarnings("ignore:os.fork", "ignore:This process")
def test_what_cannot_be_pickled_is_still_inherited_with_a_warning():
    import jax.numpy as jnp  # Not above, where every worker would import it.

    jnp.ones(2)
    lock, fork = threading.Lock(), multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, fork) as pool, pytest.warns(RuntimeWarning, match="spawn"):
        result = gm.optimize(lambda x, _: x + lock.locked(), [1, 2], [0], 2, executor=pool)
    assert {trial.reward for trial in result.evaluations} == {1, 2}


@pytest.fixture
def notebook_function(monkeypatch):
    """A function in a module that only this process has."""
    cell = types.ModuleType("notebook_cell")
    exec("def f(x, theta): return x", vars(cell))
    monkeypatch.setitem(sys.modules, cell.__name__, cell)
    return cell.f


def test_workers_that_cannot_run_f_stop_the_run_with_the_cause(notebook_function):
    spawn = multiprocessing.get_context("spawn")
    for f, start, cause in [
        (notebook_function, (), "cannot load f.*No module named 'notebook_cell'"),
        (lambda x, theta: x, (), "cannot be sent.*lambda"),
        (max, (os._exit, (1,)), "died as it started"),
    ]:
        with ProcessPoolExecutor(2, spawn, *start) as pool:
            with pytest.raises(gm.InputError, match=cause) as caught:
                gm.optimize(f, XS, THETAS, 30, executor=pool)
            assert caught.value.evaluations == []


def test_deaths_are_not_blamed_on_nan():
    class Dying(ThreadPoolExecutor):
        def submit(self, *_):
            future = Future()
            future.set_exception(BrokenExecutor())
            return future

    with Dying(1) as executor, pytest.raises(gm.NumericalError, match="2 evaluations lost their"):
        gm.optimize(guard, XS, THETAS, 2, executor=executor)


def test_a_masked_reward_is_a_failure():
    def cost(decision, condition):
        return np.ma.masked_invalid([np.nan if decision == "broken" else 3.0 + condition]).mean()

    result = gm.optimize(cost, ["good", "broken"], [0, 1], budget=6, minimize=True)
    assert result.decisions == ["good"]
    assert {t.state for t in result.evaluations if t.decision == "broken"} == {"failed"}


def test_f_may_change_its_arguments_at_any_depth():
    shared = threading.Lock()
    decision = {"sizes": [[4]], "pair": (1, {2}), "row": np.zeros(2), "device": shared}

    def f(given, condition):
        assert given["device"] is shared
        given["sizes"][0].append(1)
        given["pair"][1].add(3)
        given["row"] += 1
        return len(given["sizes"][0]) + len(given["pair"][1]) + given["row"][0]

    assert [evaluate(f, decision, 0) for _ in range(2)] == [5, 5]


@contextmanager
def dask_executor(workers, threads):
    """A cluster on the loopback interface, with Dask's default `allowed-failures`."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=threads, dashboard_address=None, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


def test_on_dask_a_death_costs_one_call_and_only_its_own_evaluation(tmp_path):
    with dask_executor(1, 1) as executor:
        result = gm.optimize(
            partial(deadly, tmp_path), XS, THETAS, 8, executor=executor, in_flight=3
        )
    assert_only_the_deadly_pair_failed(result, tmp_path, 8)
    assert len(calls(tmp_path)) == 8


def meet(folder, count):
    """Waits until `count` calls have begun."""
    while len(calls(folder)) < count:
        time.sleep(0.01)


def together(folder, fail, x, theta):
    """The first pair fails once four calls run, and the others end a little later."""
    with open(folder / "calls", "a") as file:
        file.write(f"{x} {theta}\n")
    meet(folder, 4)
    if calls(folder)[0] == f"{x} {theta}":
        fail()
    time.sleep(0.5 if len(calls(folder)) == 4 else 0)
    return guard(x, theta)


def test_on_dask_with_threads_nothing_is_lost(tmp_path, notebook_function):
    with dask_executor(1, 4) as executor:
        run = partial(gm.optimize, decisions=XS, conditions=THETAS, budget=4)
        run = partial(run, executor=executor, in_flight=4)
        with pytest.raises(ZeroDivisionError) as caught:
            run(partial(together, tmp_path, partial(divmod, 1, 0)))
        assert len(caught.value.evaluations) == 3

        with pytest.raises(gm.InputError, match="cannot load f"):
            run(notebook_function)

        (tmp_path / "calls").unlink()
        with pytest.warns(RuntimeWarning, match="threads_per_worker=1"):
            result = run(partial(together, tmp_path, partial(os._exit, 1)))
    assert_only_the_deadly_pair_failed(result, tmp_path, 4)
    assert len(calls(tmp_path)) == 8
