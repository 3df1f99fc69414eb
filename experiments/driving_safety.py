"""The emergency brake, on and off: over seeds, from other starts, and against hostile drivers.

python -m experiments.driving_safety [--small]
"""

import itertools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from experiments import common
from experiments.driving import print_rows
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.driving import Scenario, ScenarioGrid, World, build, simulate
from gpmro_jax.driving.closed_loop.brake import has_way_out
from gpmro_jax.driving.closed_loop.lookup import with_drift
from gpmro_jax.driving.closed_loop.traffic import LEGS, Indices, run_traffic, starting_poses
from gpmro_jax.driving.policy.strategies import Policy
from gpmro_jax.driving.world.bicycle import Pose, bodies_overlap

STARTS = {
    "close behind": Scenario(gap=20),
    "fast, far behind": Scenario(av_speed=25, gap=60),
    "slow": Scenario(av_speed=12, gap=15, offset=1),
    "alongside": Scenario(av_speed=10, gap=0, offset=3),
    "heading for the edge": Scenario(av_heading=0.08, av_lateral=10, offset=-2),
    "slow, with the HV behind": Scenario(av_speed=5, gap=-20),
}
LOWEST, HIGHEST = Scenario(0, -0.1, -12, -30, -6), Scenario(30, 0.1, 12, 60, 6)
Rows = Iterator[dict[str, Any]]


def summaries(policy: Policy, runs: int, labels: dict[str, Any], **settings: Any) -> Rows:
    for brake in True, False:
        for name, part in simulate(policy, runs, brake=brake, **settings)._asdict().items():
            yield {**labels, "brake": "on" if brake else "off", "policy": name, **part.summary()}


def from_random_starts(policy: Policy, starts: int, runs: int) -> Rows:
    """Both policies' runs together, by whether the start leaves the AV a way out at all."""
    world, random = policy.settings.world, np.random.default_rng(0)
    counts: dict[tuple[str, bool], list[tuple[int, int]]] = {}
    for seed in range(starts):
        start = Scenario(*random.uniform(LOWEST, HIGHEST))
        for brake in True, False:
            both = [
                part.summary() for part in simulate(policy, runs, seed, start=start, brake=brake)
            ]
            accidents = sum(s["collisions"] for s in both), sum(s["off_road"] for s in both)
            counts.setdefault((kind_of_start(world, start), brake), []).append(accidents)
    for (kind, brake), each in sorted(counts.items()):
        collisions, exits = np.sum(each, 0)
        yield {
            "start": kind,
            "brake": "on" if brake else "off",
            "starts": len(each),
            "with an accident": np.any(each, 1).sum(),
            "runs": 2 * runs * len(each),
            "collisions": collisions,
            "off_road": exits,
        }


def kind_of_start(world: World, start: Scenario) -> str:
    cars = jax.tree.map(np.atleast_1d, starting_poses(start, world))
    with jax.enable_x64(True):
        if bodies_overlap(world, *cars)[0]:
            return "in contact"
        return "a way out" if _has_way_out(world, *cars)[0] else "no way out"


def against_every_sequence(policy: Policy, every: int = 1) -> Rows:
    """Each sequence of the HV's choices once. For the deterministic policy that is every seed."""
    world, grid = policy.settings.world, policy.settings.grid
    options = range(0, len(world.cars.hv_steering), every)
    choices = np.array(list(itertools.product(options, repeat=LEGS)))
    random = np.random.default_rng(0)
    for name in "mixed", "deterministic":

        def drivers(leg: int, av: Pose, hv: Pose, name: str = name) -> tuple[Indices, Indices]:
            scenarios = grid.nearest(with_drift(world, av, hv))
            if name == "deterministic":
                return policy.deterministic[scenarios].astype(int), choices[:, leg]
            picks = policy.counts.cumsum(1, np.int32)[scenarios]
            return (picks <= random.integers(picks[:, -1:])).sum(1), choices[:, leg]

        runs = run_traffic(world, Scenario(), len(choices), drivers, brake=True)
        least = {"least clearance": runs.end.clearance.min(), "least final": runs.end.av.x.min()}
        yield {"policy": name, "sequences": len(choices), **runs.summary(), **least}


_has_way_out = jax.jit(has_way_out, static_argnums=0)


def main() -> None:
    small = common.parser(__doc__).parse_args().small
    start_jax(all_cores=True)
    policy = build(grid=ScenarioGrid.small() if small else None)
    runs, seeds, starts = (100, 1, 5) if small else (10_000, 5, 400)
    hostile = "worst", "clairvoyant"
    tables = {
        "Seeds": [({"seed": seed}, {"seed": seed}) for seed in range(seeds)],
        "Starts": [({"start": name}, {"start": start}) for name, start in STARTS.items()],
        "Hostile drivers": [({"hv": hv}, {"hv": hv}) for hv in hostile],
        "Hostile drivers, other starts": [
            ({"hv": hv, "start": name}, {"hv": hv, "start": STARTS[name]})
            for hv, name in itertools.product(hostile, STARTS)
        ],
    }
    for title, cases in tables.items():
        rows = [row for labels, how in cases for row in summaries(policy, runs, labels, **how)]
        print_rows(f"{title}, {runs:,} runs each", rows)
    print_rows("Random starts", list(from_random_starts(policy, starts, 100)))
    print_rows("Every sequence", list(against_every_sequence(policy, 5 if small else 1)))


if __name__ == "__main__":
    main()
