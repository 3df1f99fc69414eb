"""Where mixing wins on the road: in the exact game and in closed loop, as `caution` varies.

python -m experiments.driving [--out FOLDER] [--small]
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from experiments import common
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.driving import ScenarioGrid, Score, build, plan, simulate
from gpmro_jax.driving.policy.strategies import Policy
from gpmro_jax.driving.world.features import encounter
from gpmro_jax.games.exact import solve
from gpmro_jax.plots.style import BLUE, GREEN, GREY, ORANGE, tidy

CAUTIONS = (0.14, 0.18, 0.2, 0.22, 0.23, 0.235, 0.24, 0.25, 0.26, 0.27, 0.28, 0.295, 0.32, 0.36)
Row = dict[str, float]


def worst_cases(policy: Policy, score: Score, sample: int = 500) -> Row:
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
        "share where mixing gains over 0.01": np.mean(mixed > pure + 0.01),
        "share where the policy is over 0.01 above the pure optimum": np.mean(ours > pure + 0.01),
        "share where it is over 0.01 below": np.mean(ours < pure - 0.01),
    }


def caution_sweep(
    cautions: Sequence[float] = CAUTIONS, runs: int = 10_000, grid: ScenarioGrid | None = None
) -> list[Row]:
    """For each caution, the paper's scenario as a game, and a policy's runs from there."""
    rows = []
    for caution in cautions:
        score = Score(caution=caution)
        one, policy = plan(score=score), build(score=score, grid=grid)
        row = {"caution": caution, **one.values(score), "queries": len(policy.queries)}
        row["deterministic stays behind"] = one.manoeuvres[one.deterministic] == "behind"
        braked, unbraked = simulate(policy, runs), simulate(policy, runs, brake=False)
        for name, on, off in zip(braked._fields, braked, unbraked, strict=True):
            counts = on.summary()
            row[f"{name} overtakes"] = counts["overtakes"] / runs
            row[f"{name} final"] = counts["av_final"]
            row[f"{name} brakes"] = counts["emergency_brakes"] / runs
            row[f"{name} accidents"] = counts["collisions"] + counts["off_road"]
            row[f"{name} unbraked collisions"] = off.summary()["collisions"] / runs
        rows.append(row)
    return rows


def caution_figure(rows: list[Row]) -> Figure:
    series = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    figure = Figure(figsize=(10, 6), layout="constrained")
    game, *loop = panels = figure.subplots(2, 2, sharex=True).ravel()

    def draw(axes: Axes, key: str, label: str, colour: str) -> None:
        axes.plot(series["caution"], series[key], "o-", markersize=3.5, label=label, color=colour)

    draw(game, "mixed_optimum", "exact mixed optimum", ORANGE)
    draw(game, "value", "GP-MRO's plan", BLUE)
    draw(game, "pure_optimum", "exact pure optimum", GREEN)
    game.set_ylim(top=series["mixed_optimum"].max() + 0.02)
    game.legend(frameon=False, fontsize=9, loc="upper left")
    for axes, key in zip(loop, ("overtakes", "final", "unbraked collisions"), strict=True):
        draw(axes, f"mixed {key}", "mixed", BLUE)
        draw(axes, f"deterministic {key}", "deterministic", GREEN)
        if key != "final":
            axes.set_ylim(-0.03, 1.03)
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    titles = (
        "Worst case in the paper's scenario",
        "Runs that overtake, brake on",
        "Mean final position (m), brake on",
        "Runs that collide, brake off",
    )
    for axes, title in zip(panels, titles, strict=True):
        axes.axvline(Score().caution, color=GREY, linewidth=0.8, linestyle="--", label="default")
        tidy(axes, title, "caution" if axes in loop[1:] else "")
        axes.grid(axis="y", color="0.92")
    loop[-1].legend(frameon=False, fontsize=9)
    return figure


def print_rows(title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    cells = [[v if isinstance(v, str) else f"{v:.6g}" for v in row.values()] for row in rows]
    print(title, common.markdown_table(list(rows[0]), cells), "", sep="\n", flush=True)


def main() -> None:
    flags = common.parser(__doc__).parse_args()
    start_jax(all_cores=True)
    grid, runs = (ScenarioGrid.small(), 200) if flags.small else (None, 10_000)
    print_rows("Worst case under the true score", [worst_cases(build(grid=grid), Score())])
    rows = caution_sweep(CAUTIONS[::5] if flags.small else CAUTIONS, runs, grid)
    print_rows(f"Caution, {runs:,} runs each", rows)
    common.save(caution_figure(rows), flags.out, "driving-caution")


if __name__ == "__main__":
    main()
