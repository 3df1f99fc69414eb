"""The cells of the g_poly experiment, and its table and figure."""

from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from experiments.common import markdown_table, mean_and_error, save
from experiments.comparison import BURN_INS, COLOURS, GAME, Curve, draw_performance
from gpmro_jax.engine import polynomial
from gpmro_jax.plots.style import tidy


class Cell(NamedTuple):
    fitting: Any
    earlier: Any
    scale: Any
    report: Any


CHOICES = Cell(("all pairs", "good pairs"), (0, 100), ("wide", "narrow"), tuple(BURN_INS))
CELLS = [Cell(*choices) for choices in product(*CHOICES)]
SHOWN = {
    "Plain": Cell("all pairs", 0, "wide", "all rounds"),
    "Helped": Cell("all pairs", 100, "narrow", "all rounds"),
}
"""The cells whose rounds are drawn. Both have Algorithm 1's own report."""


class Outcome(NamedTuple):
    """Of one seed."""

    mixed: float
    pure: float
    optimum: np.ndarray
    curves: dict[tuple[Cell, str], np.ndarray]
    picks: dict[tuple[Cell, str], np.ndarray]
    """The decision that each round reported."""

    def strategy(self, cell: Cell, name: str) -> np.ndarray:
        picks = self.picks[cell, name][-1 if name == "StableOpt" else 0 :]
        return np.bincount(picks, minlength=len(self.optimum)) / len(picks)


def by_round(outcomes: list[Outcome], cell: Cell, name: str) -> np.ndarray:
    return np.array([o.curves[cell, name] for o in outcomes if (cell, name) in o.curves])


def finals(outcomes: list[Outcome], cell: Cell, name: str) -> np.ndarray:
    return by_round(outcomes, cell, name)[:, -1]


def leads(outcomes: list[Outcome], cell: Cell) -> np.ndarray:
    return finals(outcomes, cell, "GP-MRO") - finals(outcomes, cell, "StableOpt")


def curves_of(outcomes: list[Outcome], cell: Cell) -> dict[str, Curve]:
    rounds = len(outcomes[0].curves[cell, "GP-MRO"])
    return {name: Curve.to_end(by_round(outcomes, cell, name), rounds) for name in COLOURS}


def summary(outcomes: list[Outcome], near_top: np.ndarray) -> str:
    names = [name for name in COLOURS if name != GAME]
    header = ["Fitted on", "Earlier", "Scale", "Report", *names, "Lead", "Seeds won"]
    rows = [
        [
            *map(str, cell),
            *(f"{finals(outcomes, cell, name).mean():.2f}" for name in names),
            mean_and_error(leads(outcomes, cell), 2),
            str(np.sum(leads(outcomes, cell) > 0)),
        ]
        for cell in CELLS
    ]
    mixed, pure = np.array([outcome[:2] for outcome in outcomes]).T
    lines = [
        markdown_table(header, rows),
        f"\nOptimum: pure {mean_and_error(pure, 2)}, mixed {mean_and_error(mixed, 2)}, with "
        f"{np.mean([o.optimum @ near_top for o in outcomes]):.0%} near the global maximum.",
    ]
    for title, cell in SHOWN.items():
        mass = np.mean([outcome.strategy(cell, "GP-MRO") @ near_top for outcome in outcomes])
        game = mean_and_error(finals(outcomes, cell, GAME), 2)
        lines.append(f"{title}: GP-MRO has {mass:.0%} there. The game on its posterior: {game}.")
    return "\n".join(lines)


def draw(outcomes: list[Outcome], decisions: np.ndarray, radius: float, out: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    (map_axes, supports), bottom = figure.subplots(2, 2)
    _draw_map(map_axes, outcomes, radius)
    _draw_supports(supports, outcomes[0], decisions)
    mixed, pure = np.mean([outcome[:2] for outcome in outcomes], 0)
    for axes, (title, cell) in zip(bottom, SHOWN.items(), strict=True):
        title = f"{title}: {cell.earlier} earlier observations, {cell.scale} scale"
        draw_performance(axes, title, curves_of(outcomes, cell), mixed, pure)
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-1000, mixed + 0.25 * abs(mixed))
        axes.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
    legend = bottom[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False)
    save(figure, out, f"g-poly-{radius:g}")


def _draw_map(axes: Axes, outcomes: list[Outcome], radius: float) -> None:
    samples = np.array([leads(outcomes, cell) for cell in CELLS]).reshape(4, 4, -1)
    axes.imshow(samples.mean(-1), "RdBu", SymLogNorm(1, vmin=-300, vmax=300), aspect="auto")
    for row, column in np.ndindex(4, 4):
        lead = samples[row, column]
        text = f"{mean_and_error(lead, 2)}\nwon {np.sum(lead > 0)} of {len(lead)}"
        colour = "white" if abs(lead.mean()) > 25 else "black"
        axes.text(column, row, text, ha="center", va="center", fontsize=9, color=colour)
    axes.set_xticks(range(4), [f"{cell.scale} scale,\n{cell.report}" for cell in CELLS[:4]])
    axes.set_yticks(range(4), [f"fit on {c.fitting},\n{c.earlier} earlier" for c in CELLS[::4]])
    tidy(axes, f"GP-MRO's lead over StableOpt, radius {radius:g}")


def _draw_supports(axes: Axes, outcome: Outcome, decisions: np.ndarray) -> None:
    x, y = np.meshgrid(*(np.linspace(*r, 120) for r in (polynomial.X_RANGE, polynomial.Y_RANGE)))
    levels = np.arange(-40, 25, 5)
    filled = axes.contourf(x, y, polynomial.g_poly(x, y), levels, cmap="Greys_r", extend="min")
    axes.figure.colorbar(filled, label="g_poly")
    strategies = {name: outcome.strategy(SHOWN["Helped"], name) for name in ("StableOpt", "GP-MRO")}
    for (name, strategy), marker, size in zip(
        (strategies | {"mixed optimum": outcome.optimum}).items(), "osD", (160, 60, 16), strict=True
    ):
        shown, colour = strategy > 0.01, COLOURS.get(name, "black")
        axes.scatter(*decisions[shown].T, size, colour, marker=marker, edgecolors="w", label=name)
    axes.legend(loc="center", fontsize=8, markerscale=0.6)
    tidy(axes, "Helped: supports (mass over 1 %), first seed", "x₁", "x₂")
