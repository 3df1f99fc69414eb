"""What it costs that scenarios leave out the HV's heading, and what allowing for it recovers.

python -m experiments.driving_heading [--small]
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from experiments import common
from experiments.driving import print_rows
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.driving import Scenario, ScenarioGrid, Score, World, build, simulate
from gpmro_jax.driving.closed_loop.lookup import situations, with_drift
from gpmro_jax.driving.closed_loop.traffic import (
    LEG_SECONDS,
    LEGS,
    Indices,
    rows_of,
    run_traffic,
)
from gpmro_jax.driving.policy.strategies import Policy
from gpmro_jax.driving.world.bicycle import Pose
from gpmro_jax.driving.world.features import encounter
from gpmro_jax.games.exact import solve

WORLD = World()
Rows = Iterator[dict[str, Any]]
View = Callable[[Pose, Pose], np.ndarray]
VIEWS: dict[str, View] = {
    "ignored": situations,
    "folded into the offset": partial(with_drift, WORLD),
    "known": lambda av, hv: np.c_[situations(av, hv), hv.heading],
}


def table_at(*state: float) -> np.ndarray:
    return Score().table(encounter(WORLD, Scenario(*state[:5]), *state[5:]).av_features)


@cache
def exact_strategies(*state: float) -> dict[str, np.ndarray]:
    solution = solve(table_at(*state))
    certain = np.arange(len(solution.strategy)) == solution.pure_decision
    return {"mixed": solution.strategy, "deterministic": certain.astype(float)}


def losses(policy: Policy, runs: int) -> Rows:
    """The worst case lost against the true game, at the replannings that each policy comes to."""
    steps = WORLD.steps_in(LEG_SECONDS) * np.arange(1, LEGS)
    for name, driven in simulate(policy, runs)._asdict().items():
        lost: dict[str, list[tuple[float, float]]] = {heading: [] for heading in VIEWS}
        for run in range(runs):
            cars = rows_of(driven.trajectories(run), steps)
            seen = {heading: view(*cars).tolist() for heading, view in VIEWS.items()}
            for leg, truth in enumerate(seen["known"]):
                table = table_at(*truth)
                best = (exact_strategies(*truth)[name] @ table).min()
                for heading, states in seen.items():
                    nearest = policy.settings.grid.nearest(np.array([states[leg][:5]]))[0]
                    mixed, certain = policy.strategy(nearest), policy.deterministic[nearest]
                    stored = mixed @ table if name == "mixed" else table[certain]
                    exact = exact_strategies(*states[leg])[name] @ table
                    lost[heading].append((best - exact.min(), best - stored.min()))
        for heading in list(VIEWS)[:2]:
            solved, on_grid = np.mean(lost[heading], 0)
            yield {"policy": name, "heading": heading, "solved exactly": solved, "grid": on_grid}


def exact_closed_loop(runs: int) -> Rows:
    """No grid and no learning: the game is solved at each replanning. The HV steers at random."""
    for heading, view in VIEWS.items():
        for name in "mixed", "deterministic":
            draws = np.random.default_rng(0).random((LEGS, 2, runs))
            drivers = partial(_exact_drivers, view, name, draws)
            summary = run_traffic(WORLD, Scenario(), runs, drivers, brake=True).summary()
            yield {"heading": heading, "policy": name, **summary}


def _exact_drivers(
    view: View, name: str, draws: np.ndarray, leg: int, av: Pose, hv: Pose
) -> tuple[Indices, Indices]:
    strategies = np.array([exact_strategies(*state)[name] for state in view(av, hv).tolist()])
    decisions = (strategies.cumsum(1)[:, :-1] <= draws[leg, 0, :, None]).sum(1)
    return decisions, (draws[leg, 1] * len(WORLD.cars.hv_steering)).astype(int)


def learned_closed_loop(policy: Policy, runs: int) -> Rows:
    for heading, use_heading in zip(VIEWS, (False, True), strict=False):
        for brake in True, False:
            both = simulate(policy, runs, brake=brake, use_heading=use_heading)._asdict()
            for name, part in both.items():
                switch = "on" if brake else "off"
                yield {"heading": heading, "brake": switch, "policy": name, **part.summary()}


def main() -> None:
    small = common.parser(__doc__).parse_args().small
    start_jax(all_cores=True)
    policy = build(grid=ScenarioGrid.small() if small else None)
    sampled, solved, runs = (3, 10, 100) if small else (200, 2_000, 10_000)
    print_rows(f"Mean loss of worst case, {sampled} runs", list(losses(policy, sampled)))
    print_rows(f"Solved exactly, {solved:,} runs", list(exact_closed_loop(solved)))
    print_rows(f"The policy, {runs:,} runs", list(learned_closed_loop(policy, runs)))


if __name__ == "__main__":
    main()
