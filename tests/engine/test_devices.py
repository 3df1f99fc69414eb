"""Sharded and multi-process runs, in real processes, equal a run on one device."""

import json
import socket
import subprocess
import sys

import pytest

SCRIPT = """
import json, sys
import jax, jax.numpy as jnp, numpy as np
devices, port, process = map(int, sys.argv[1:])
jax.config.update("jax_num_cpu_devices", devices)
jax.config.update("jax_enable_x64", True)
if port:
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address, 2, process, coordinator_bind_address=address, cluster_detection_method="deactivate"
    )
import gpmro_jax as gm
model, picks = gm.Model(gm.kernels.matern52(0.5), 0.01), []
for n in 20, 4000:
    x, theta = np.linspace(-1, 1, n)[:, None], np.linspace(-1, 1, 30)[:, None]
    problem = gm.Problem(x, theta, lambda x, t: jnp.sin(3 * x[0] + t[0]), 0.3, (-2, 2))
    keys = jax.random.split(jax.random.key(0), 5)
    traces = gm.run_many(keys, gm.gp_mro(), problem, model, 12, cache_mb=1)
    picks.append(np.asarray(traces.decision_index).tolist())
print(json.dumps([picks, len(traces.strategy.sharding.device_set)]))
"""


def launch(*arguments):
    command = [sys.executable, "-c", SCRIPT, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def outcome(process):
    try:
        output, errors = process.communicate(timeout=200)
    finally:
        process.kill()
    assert process.returncode == 0, errors
    return json.loads(output.splitlines()[-1])


@pytest.fixture(scope="module")
def on_one_device():
    picks, _ = outcome(launch(1, 0, 0))
    assert picks[0][0] != picks[0][1]
    return picks


@pytest.mark.slow
def test_three_devices(on_one_device):
    assert outcome(launch(3, 0, 0)) == [on_one_device, 3]


@pytest.mark.slow
def test_two_processes(on_one_device):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    processes = [launch(1, port, rank) for rank in (0, 1)]
    try:
        assert [outcome(process) for process in processes] == [[on_one_device, 2]] * 2
    finally:
        for process in processes:
            process.kill()
