"""How good the driving policy is: its worst case, its closed loop, and the price of caution.

python -m experiments.driving [--out FOLDER] [--small]
"""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments import common
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.driving import Scenario, ScenarioGrid, Score, build, simulate
from gpmro_jax.driving.closed_loop.traffic import LEGS, run_traffic
from gpmro_jax.driving.policy.strategies import Policy
from gpmro_jax.driving.world.features import encounter
from gpmro_jax.games.exact import solve
from gpmro_jax.plots.style import BLUE, GREEN, GREY, ORANGE, tidy

CAUTIONS = (0.2, 0.26, 0.28, 0.29, 0.295, 0.3, 0.305, 0.32)


def worst_cases(policy: Policy, score: Score, sample: int = 500) -> dict[str, float]:
    """The strategies' worst case under the true score and the exact optima, on random scenarios."""
    world, grid = policy.settings.world, policy.settings.grid
    rows = []
    for index in np.random.default_rng(0).permutation(len(grid))[:sample]:
        table = score.table(encounter(world, grid[index]).av_features)
        exact = solve(table)
        rows.append(
            ((policy.strategy(index) @ table).min(), exact.mixed_optimum, exact.pure_optimum)
        )
    ours, mixed, pure = np.transpose(rows)
    return {
        "scenarios": len(rows),
        "mean worst case, policy": ours.mean(),
        "mean exact mixed optimum": mixed.mean(),
        "mean exact pure optimum": pure.mean(),
        "median shortfall": np.median(mixed - ours),
        "largest shortfall": (mixed - ours).max(),
        "share where mixing gains over 0.001": np.mean(mixed > pure + 0.001),
        "share where the policy beats the pure optimum by over 0.001": np.mean(ours > pure + 0.001),
    }


def over_seeds(policy: Policy, seeds: int = 20, runs: int = 1_000) -> dict[str, list[float]]:
    """Each figure of the mixed policy's table, and its gain in distance, for every seed."""
    results = []
    for seed in range(seeds):
        mixed, deterministic = (part.summary() for part in simulate(policy, runs, seed))
        results.append({**mixed, "gain": mixed["av_final"] - deterministic["av_final"]})
    return {key: [result[key] for result in results] for key in results[0]}


def against_every_human(policy: Policy) -> dict[str, float]:
    """The deterministic policy against every sequence of HV choices, and so on every seed."""
    world, grid = policy.settings.world, policy.settings.grid
    choices = np.array(list(itertools.product(range(len(world.cars.hv_steering)), repeat=LEGS)))
    runs = run_traffic(
        world,
        grid,
        Scenario(),
        len(choices),
        lambda leg, scenarios: (policy.deterministic[scenarios].astype(int), choices[:, leg]),
    )
    return {"sequences": len(choices), **runs.summary()}


def caution_sweep(
    cautions: Sequence[float] = CAUTIONS, runs: int = 10_000, grid: ScenarioGrid | None = None
) -> list[dict[str, float]]:
    rows = []
    for caution in cautions:
        score = Score(caution=caution)
        policy = build(score=score, grid=grid)
        mixed, deterministic = (part.summary() for part in simulate(policy, runs))
        exact = solve(score.table(encounter(policy.settings.world, Scenario()).av_features))
        events = "overtakes", "near_misses", "collisions", "off_road"
        rows.append(
            {
                "caution": caution,
                "queries": len(policy.queries),
                **{event: mixed[event] / runs for event in events},
                "gain": mixed["av_final"] - deterministic["av_final"],
                "deterministic_overtakes": deterministic["overtakes"] / runs,
                "mixing_gains": exact.mixed_optimum - exact.pure_optimum,
            }
        )
    return rows


def caution_figure(rows: list[dict[str, float]]) -> Figure:
    series = {key: [row[key] for row in rows] for key in rows[0]}
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    overtakes, gain, risk = panels = figure.subplots(1, 3, sharex=True)
    lines = [
        (overtakes, "overtakes", "mixed", BLUE),
        (overtakes, "deterministic_overtakes", "max-min", GREEN),
        (gain, "gain", None, BLUE),
        (risk, "collisions", "collisions", ORANGE),
        (risk, "near_misses", "near misses", BLUE),
    ]
    for axes, key, label, colour in lines:
        axes.plot(series["caution"], series[key], "o-", markersize=3.5, label=label, color=colour)
    titles = "Runs that overtake", "Extra distance by mixing (m)", "Mixed policy's risky runs"
    for axes, title in zip(panels, titles, strict=True):
        axes.axvline(Score().caution, color=GREY, linewidth=0.8, linestyle="--", label="default")
        tidy(axes, title, "caution")
        axes.grid(axis="y", color="0.92")
    for axes in overtakes, risk:
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.legend(frameon=False, fontsize=9, loc="lower left", bbox_to_anchor=(0, 0.05))
    risk.locator_params("x", nbins=5)
    return figure


def _print(title: str, values: dict[str, Any]) -> None:
    print(title, *(f"  {key}: {value:.6g}" for key, value in values.items()), sep="\n", flush=True)


def main() -> None:
    flags = common.parser(__doc__).parse_args()
    start_jax(all_cores=True)
    grid = ScenarioGrid.small() if flags.small else None
    policy = build(grid=grid)
    _print("Worst case under the true score", worst_cases(policy, Score()))
    _print("Deterministic policy against every HV", against_every_human(policy))
    print("Mixed policy, least and most over 20 seeds of 1,000 runs")
    for key, values in over_seeds(policy).items():
        print(f"  {key}: {min(values):.4g} to {max(values):.4g}", flush=True)

    rows = caution_sweep(CAUTIONS[::4] if flags.small else CAUTIONS, grid=grid)
    print("Caution, 10,000 runs each")
    cells = [[f"{value:.4g}" for value in row.values()] for row in rows]
    print(common.markdown_table(list(rows[0]), cells))
    common.save(caution_figure(rows), flags.out, "driving-caution")


if __name__ == "__main__":
    main()
