"""The GP-sample experiment's tables and figure: the lead by gain from mixing, and by T."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.common import draw_band, markdown_table, mean_and_error, save
from experiments.comparison import BURN_INS, COLOURS, Curve, draw_performance
from gpmro_jax.plots.style import tidy

GROUPS = {"small": (0, 0.5), "medium": (0.5, 0.75), "large": (0.75, 1)}
"""Of the draws, ranked by what mixing gains in the exact game."""


class Results(NamedTuple):
    """Every array has one entry per draw."""

    tables: np.ndarray
    mixed: np.ndarray
    pure: np.ndarray
    curves: dict[str, np.ndarray]
    strategies: dict[str, np.ndarray]
    leads: dict[tuple[str, int], np.ndarray]
    """GP-MRO's worst case less StableOpt's, by report and T."""
    shortfalls: dict[int, np.ndarray]
    """The pure optimum less StableOpt's worst case, by T."""

    @property
    def gains(self) -> np.ndarray:
        return self.mixed - self.pure

    def by_round(self) -> dict[str, Curve]:
        return {name: Curve.to_end(values, values.shape[1]) for name, values in self.curves.items()}

    def ranked(self, low: float, high: float) -> np.ndarray:
        order = np.argsort(self.gains, kind="stable")
        return order[round(low * len(order)) : round(high * len(order))]


def summary(results: Results) -> str:
    finals = [[name, mean_and_error(values[:, -1])] for name, values in results.curves.items()]
    finals += [["pure optimum", f"{results.pure.mean():.3f}"]]
    finals += [["mixed optimum", f"{results.mixed.mean():.3f}"]]
    horizons, rows, notes = list(results.shortfalls), [], []
    for name, shares in (GROUPS | {"all": (0, 1)}).items():
        group = results.ranked(*shares)
        gains = results.gains[group]
        for report in BURN_INS:
            leads = (mean_and_error(results.leads[report, t][group], 2) for t in horizons)
            rows.append([f"{name}, {gains.min():.2f} to {gains.max():.2f}", report, *leads])
        at_ends = results.strategies["GP-MRO"][group][:, [0, -1]].sum(1)
        notes.append(f"{name}: most of GP-MRO's mass is on x = ±1 in {np.mean(at_ends > 0.5):.0%}.")
    for rounds, shortfall in results.shortfalls.items():
        notes.append(
            f"T = {rounds}: StableOpt is {mean_and_error(shortfall)} below the pure optimum."
        )
    return "\n\n".join(
        [
            markdown_table(["Method", "Worst case after the last round"], finals),
            markdown_table(["Gain from mixing", "Report", *(f"T = {t}" for t in horizons)], rows),
            "\n".join(notes),
        ]
    )


def draw(results: Results, out: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    (by_gain, by_horizon), (example, rounds) = figure.subplots(2, 2)
    _draw_by_gain(by_gain, results)
    _draw_by_horizon(by_horizon, results)
    _draw_example(example, results)
    optima = results.mixed.mean(), results.pure.mean()
    draw_performance(rounds, "All draws, mean ± standard error", results.by_round(), *optima)
    legend = rounds.get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower right", ncols=4, frameon=False, fontsize=9)
    save(figure, out, "gp-sample")


def _draw_by_gain(axes: Axes, results: Results) -> None:
    count = len(results.gains)
    bins = np.split(results.ranked(0, 1), min(10, count // 2))
    gains, horizons = np.array([results.gains[b].mean() for b in bins]), list(results.shortfalls)
    colours = colormaps["viridis"](np.linspace(0.8, 0, len(horizons)))
    for rounds, colour in zip(horizons, colours, strict=True):
        leads = np.array([results.leads["all rounds", rounds][b] for b in bins]).T
        draw_band(axes, gains, leads, f"T = {rounds}", color=colour, marker="o", markersize=4)
    axes.axhline(0, color="black", linewidth=1)
    axes.legend(frameon=False)
    title = f"GP-MRO's lead over StableOpt, in bins of {count // len(bins)} draws"
    tidy(axes, title, "the draw's gain from mixing", "lead in the worst case")


def _draw_by_horizon(axes: Axes, results: Results) -> None:
    horizons = np.array(list(results.shortfalls))
    colours = colormaps["copper"](np.linspace(0.9, 0, len(GROUPS)))
    for (name, shares), colour in zip(GROUPS.items(), colours, strict=True):
        for report, line in zip(BURN_INS, ("-", "--"), strict=True):
            leads = np.array([results.leads[report, t][results.ranked(*shares)] for t in horizons])
            draw_band(
                axes, horizons, leads.T, f"{name} gain, {report}", color=colour, linestyle=line
            )
    axes.axhline(0, color="black", linewidth=1)
    axes.set_xscale("log")
    axes.set_xticks(horizons, map(str, horizons))
    axes.minorticks_off()
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper left")
    axes.set_ylim(top=axes.get_ylim()[1] + 0.25 * np.ptp(axes.get_ylim()))
    tidy(axes, "The lead by T, gain from mixing, and report", "rounds T", "lead in the worst case")


def _draw_example(axes: Axes, results: Results) -> None:
    shown = results.ranked(0.9, 1)[0]
    xs, thetas = (np.linspace(-1, 1, size) for size in results.tables.shape[1:])
    mesh = axes.pcolormesh(xs, thetas, results.tables[shown].T, cmap="Greys")
    axes.figure.colorbar(mesh, label="f")
    shares = axes.twinx()
    for name, width in ("GP-MRO", 0.03), ("StableOpt", 0.012):
        shares.bar(xs, results.strategies[name][shown], width, color=COLOURS[name], label=name)
    shares.set(ylim=(0, 1.02), ylabel="probability")
    shares.legend(loc="upper center", ncols=2)
    tidy(axes, "The draw at the 90th percentile of the gain", "decision x", "condition θ")
