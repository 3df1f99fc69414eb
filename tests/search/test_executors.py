import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import gpmro_jax as gm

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


def assert_only_the_deadly_pair_failed(result, folder):
    first = tuple(map(float, (folder / "calls").read_text().splitlines()[0].split()))
    failed = {(t.decision, t.condition) for t in result.evaluations if t.state == "failed"}
    assert (failed, len(result.evaluations)) == ({first}, 30)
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


def test_a_dask_cluster_survives_a_dead_worker(tmp_path):
    dask = pytest.importorskip("dask")
    from dask.distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        Client(cluster) as client,
    ):
        f = partial(deadly, tmp_path)
        result = gm.optimize(f, XS, THETAS, 30, executor=client.get_executor(), in_flight=2)
    assert_only_the_deadly_pair_failed(result, tmp_path)
