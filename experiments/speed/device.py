"""Tests and times the JAX core on whatever device JAX finds. It fails if an answer is wrong.

The benchmark needs only JAX, Equinox, jaxtyping, Optax, SciPy and tinygp. The tests, and the part
`driving`, which runs only if it is asked for, need the whole package.
"""

import argparse
import os
import platform
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax

from experiments.common import markdown_table
from experiments.speed.device_jobs import Job, jobs_of

CORE_PARTS = "tests", "runs", "large", "scenarios", "auto"
PARTS = *CORE_PARTS, "driving"
DTYPES = "float32", "float64"
HEADER = ["Workload", "Type", "First call (s)", "Steady (s)", "NumPy (s)", "Ratio", "Answer"]
_CORE_TESTS = "programs", "gp", "games", "models", "method", "algorithms", "engine", "policy"
# These never compute on the device.
_LEFT_OUT = "test_exact*", "test_labels*", "test_lowering*"
_MOST_TEST_PROCESSES = 12
_REPEATS, _REPEATED_SECONDS = 3, 5.0


def tests_pass(small: bool) -> bool:
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short"]
    if small:
        command += ["tests/gp/test_kernels.py"]
    else:
        command += [f"tests/{folder}" for folder in _CORE_TESTS]
        command += [f"--ignore-glob=*/{pattern}" for pattern in _LEFT_OUT]
        command += ["--numprocesses=logical", "--dist=loadfile"]
        command += [f"--maxprocesses={_MOST_TEST_PROCESSES}"]
    if jax.default_backend() != "cpu":
        command += ["--optimised"]
    return subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == 0


def timed(job: Job, dtype: str) -> tuple[float, Any]:
    with jax.enable_x64(dtype == "float64"):
        start = time.perf_counter()
        result = jax.block_until_ready(job.play())
        return time.perf_counter() - start, result


def row(job: Job, dtype: str, first_call: tuple[float, Any]) -> tuple[list[str], bool]:
    """The job's figures, and whether its answer is right."""
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _REPEATED_SECONDS:
        times.append(timed(job, dtype)[0])
    with jax.enable_x64(dtype == "float64"):
        answer, is_right, theirs = job.judge(first_call[1])
    peer = ["", ""] if theirs is None else [f"{theirs:.1f}", f"{theirs / min(times):,.1f}×"]
    answer = answer if is_right else f"**WRONG**: {answer}"
    return [job.name, dtype, f"{first_call[0]:.1f}", f"{min(times):.3f}", *peer, answer], is_right


def check(parts: list[str], dtypes: list[str], small: bool) -> bool:
    jobs: list[tuple[str, str, Job]] = []
    for part in PARTS[1:]:
        for dtype in dtypes if part in parts else []:
            with jax.enable_x64(dtype == "float64"):
                jobs += [(part, dtype, job) for job in jobs_of(part, dtype, small)]

    # The default method compiles for minutes, so it does that while the tests run.
    with ThreadPoolExecutor() as pool:
        early = {job: pool.submit(timed, job, dtype) for part, dtype, job in jobs if part == "auto"}
        passed = "tests" not in parts or tests_pass(small)

    print(markdown_table(HEADER, []), flush=True)
    for _, dtype, job in jobs:
        first_call = early[job].result() if job in early else timed(job, dtype)
        cells, is_right = row(job, dtype, first_call)
        print(f"| {' | '.join(cells)} |", flush=True)
        passed &= is_right
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=CORE_PARTS)
    parser.add_argument("--dtypes", nargs="+", choices=DTYPES, default=DTYPES)
    parser.add_argument("--small", action="store_true", help="a quick setting, as in the tests")
    flags = parser.parse_args()
    # The tests' processes share the device, so none may take most of its memory at the start.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    jax.config.update("jax_num_cpu_devices", os.cpu_count())

    start, device = time.perf_counter(), jax.devices()[0]
    print(
        f"{jax.device_count()} × {device.device_kind}, beside {os.cpu_count()} CPU cores. "
        f"JAX {jax.__version__}, Python {platform.python_version()}.\n",
        flush=True,
    )
    passed = check(flags.only, flags.dtypes, flags.small)
    print(f"\n{'Passed' if passed else 'FAILED'} in {time.perf_counter() - start:.0f} s.")
    sys.exit(not passed)


if __name__ == "__main__":
    main()
