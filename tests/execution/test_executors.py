import os
import threading
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.execution.objective import evaluate

pytestmark = pytest.mark.usefixtures("jax_has_started")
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


def assert_only_the_deadly_pair_failed(result, folder, budget):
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
