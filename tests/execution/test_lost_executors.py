"""Losing the executor says nothing about f: the run stops, and keeps what had finished."""

import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial

import pytest

import gpmro_jax as gm

SCHEDULER = """
import asyncio, sys
from distributed import Scheduler, Worker

async def serve():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Scheduler(**options) as scheduler, Worker(scheduler.address, nthreads=1, **options):
        print(scheduler.address, flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        await scheduler.close()

asyncio.run(serve())
"""
pytestmark = pytest.mark.usefixtures("jax_has_started")
run = partial(gm.optimize, decisions=range(9), conditions=[2, 6], budget=8, progress=False)


def assert_three_are_kept_and_resume(error):
    assert [trial.state for trial in error.evaluations] == ["completed"] * 3
    result = run(lambda x, theta: -abs(x - theta), resume=error.evaluations)
    assert {trial.state for trial in result.evaluations} == {"completed"}


def test_evaluations_that_a_shutdown_cancels_are_not_failures():
    calls = []

    def f(x, theta):
        calls.append(x)
        if len(calls) == 3:
            while executor._work_queue.empty():
                time.sleep(0.01)
            executor.shutdown(wait=False, cancel_futures=True)
            time.sleep(0.5)
        return -abs(x - theta)

    with ThreadPoolExecutor(1) as executor, pytest.raises(BrokenExecutor) as caught:
        run(f, executor=executor, in_flight=2)
    assert_three_are_kept_and_resume(caught.value)


@pytest.mark.timeout(90)
@pytest.mark.parametrize("loss", ["killed", "shut down", "client closed"])
def test_a_lost_dask_scheduler_stops_the_run(tmp_path, loss):
    distributed = pytest.importorskip("distributed")

    def f(x, theta):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(".")
        time.sleep(60 if (tmp_path / "calls").read_text() == "...." else 0)
        return -abs(x - theta)

    def lose_it_during_the_fourth_call():
        while (tmp_path / "calls").read_text() != "....":
            time.sleep(0.02)
        if loss == "shut down":
            print(file=server.stdin, flush=True)
        else:
            server.kill() if loss == "killed" else client.close()

    (tmp_path / "calls").touch()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], cwd=tmp_path, **pipes) as server:
        try:
            with distributed.Client(server.stdout.readline().strip(), timeout=5) as client:
                threading.Thread(target=lose_it_during_the_fourth_call, daemon=True).start()
                with pytest.raises(BrokenExecutor, match="scheduler was lost") as caught:
                    run(f, executor=client.get_executor(), in_flight=1)
        finally:
            server.kill()
    assert_three_are_kept_and_resume(caught.value)
