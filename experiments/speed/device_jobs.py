"""What the check of a device times. Each job also judges its own answer."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import gpmro_jax as gm
from experiments import scenarios
from experiments.speed import engine_side, numpy_peer
from experiments.speed.workloads import Workload

_PEER_RUNS = 64
_LEAST_SHARE_OF_OPTIMUM = 0.9
_LEAST_SHARE_CERTIFIED = 0.8


class Judgement(NamedTuple):
    answer: str
    is_right: bool = True
    numpy_seconds: float | None = None


class Job(NamedTuple):
    name: str
    play: Callable[[], Any]
    judge: Callable[[Any], Judgement]


def _worst_cases(traces: gm.Trace, problem: gm.Problem) -> np.ndarray:
    decisions, probabilities = traces.mixture()
    return np.einsum("...k,...km->...m", probabilities, problem.table(decisions)).min(-1)


def gp_mro(name: str, workload: Workload) -> Job:
    """In float64 on a grid, a sample of the runs must make the picks that NumPy makes."""
    keys, given = engine_side.keys(workload), engine_side.arguments(workload)

    def play() -> gm.Trace:
        return gm.run(keys[0], *given) if workload.runs == 1 else gm.run_many(keys, *given)

    def judge(traces: gm.Trace) -> Judgement:
        answer = f"worst case {_worst_cases(traces, given[1]).mean():.3f}"
        if workload.box or workload.dtype != "float64":
            return Judgement(answer)
        noises = engine_side.noises(workload)[:_PEER_RUNS]
        start = time.perf_counter()
        theirs = numpy_peer.play(workload, noises)
        seconds = (time.perf_counter() - start) * workload.runs / len(noises)
        ours = np.stack([traces.decision_index, traces.condition_index], -1)
        same = (ours.reshape(workload.runs, -1, 2)[: len(noises)] == theirs).all((1, 2))
        return Judgement(
            f"{answer}; NumPy's picks in {same.sum()} of {len(same)}", same.all(), seconds
        )

    return Job(name, play, judge)


def auto(workload: Workload) -> Job:
    """The certificate must hold in most runs."""
    keys, problem = engine_side.keys(workload), engine_side.arguments(workload)[1]

    def play() -> gm.Trace:
        return gm.run_many(keys, gm.auto(), problem, gm.auto_model(), workload.rounds)

    def judge(traces: gm.Trace) -> Judgement:
        values, best = _worst_cases(traces, problem), gm.solve(np.asarray(problem.table())).value
        held = np.mean((np.asarray(traces.lower) <= values) & (best <= np.asarray(traces.upper)))
        answer = f"worst case {values.mean():.3f} of {best:.3f}; certified in {100 * held:.0f} %"
        return Judgement(answer, held >= _LEAST_SHARE_CERTIFIED)

    return Job(f"{workload.runs:,} runs of `auto`", play, judge)


def farms(count: int, rounds: int) -> Job:
    """The tutorial's scenarios, whose strategies must come near the optimum."""
    example = scenarios.examples()["Sowing days"]
    # Drawn in float32, so that both dtypes get the same farms.
    with jax.enable_x64(False):
        drawn = jax.device_get(example.draw(jax.random.key(0), count))
    drawn = {name: jnp.asarray(values, float) for name, values in drawn.items()}
    given = gm.gp_mro(), drawn, example.features, example.score, example.model, rounds

    def play() -> Any:
        return gm.run_scenarios(jax.random.key(1), *given, noise_std=example.noise_std)

    def judge(policy: Any) -> Judgement:
        points = jax.vmap(example.features)(drawn)
        tables = jnp.vectorize(example.score, signature="(d)->()")(points)
        found = np.einsum("sn,snm->sm", policy.strategies, tables).min(1)
        share = found.mean() / float(jax.vmap(gm.games.solve_game)(tables).upper.mean())
        answer = f"{100 * share:.1f} % of the optimum, from {policy.queries} queries"
        return Judgement(answer, share >= _LEAST_SHARE_OF_OPTIMUM)

    return Job(f"{count:,} scenarios", play, judge)


def driving_policy() -> Job:
    """One block of the scenarios must get the picks that NumPy makes."""
    # The planner needs more packages than the core does.
    from experiments.speed.driving import against_numpy
    from gpmro_jax import driving

    grid = driving.ScenarioGrid()

    def play() -> Any:
        with tempfile.TemporaryDirectory() as folder:
            return driving.build(Path(folder) / "policy.npz", grid=grid)

    def judge(policy: Any) -> Judgement:
        same, sample, seconds = against_numpy(policy, grid, sample_blocks=1)
        return Judgement(f"NumPy's picks in {same} of {sample}", same == sample, seconds)

    return Job(f"The driving policy, {len(grid):,} scenarios", play, judge)


def jobs_of(part: str, dtype: str, small: bool) -> list[Job]:
    """A CPU gets a share of the runs, so that the whole check takes about as long there."""
    on_cpu = jax.default_backend() == "cpu"
    if part == "runs":
        many = Workload("waves", 100, 30, 40, 1024 if on_cpu else 16_384, dtype=dtype)
        many = replace(many, n=20, m=5, rounds=8, runs=4) if small else many
        return [gp_mro(f"{many.runs:,} runs of `gp_mro`", many)]
    if part == "large":
        large = Workload("g_poly", *((100, 8, 12) if small else (10_000, 100, 200)), dtype=dtype)
        return [
            gp_mro("Large grid, joint", large),
            gp_mro("Large grid, separable", replace(large, separable=True)),
            gp_mro("A `Box` in its place", replace(large, box=True)),
        ]
    if part == "scenarios":
        return [farms(30 if small else 8000, 100)]
    if part == "driving":  # It always computes in float64.
        return [] if small or dtype == "float32" else [driving_policy()]
    runs = 4 if small else 64 if on_cpu else 2048
    return [auto(Workload("waves", 20, 5, 24, runs, dtype=dtype))]
