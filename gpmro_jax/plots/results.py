"""Figures of a strategy and its certificate."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gpmro_jax.plots.style import BLUE, ORANGE, literal, tidy

MOST_ROWS = 12


def draw_strategy(
    axes: Axes, decisions: Sequence[str], probabilities: Float[np.ndarray, " k"]
) -> None:
    shown = probabilities[:MOST_ROWS]
    bars = axes.barh(range(len(shown)), shown, color=BLUE, height=0.6)
    axes.bar_label(bars, [f"{share:.0%}" for share in shown], padding=3)
    axes.set_yticks(range(len(shown)), map(literal, decisions[:MOST_ROWS]))
    axes.set(xlim=(0, 1.15 * shown.max()), ylim=(len(shown) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    more = f" (top {MOST_ROWS} of {len(decisions)})" if len(decisions) > MOST_ROWS else ""
    tidy(axes, "Strategy" + more, "share")


def draw_conditions(
    axes: Axes, conditions: Sequence[str], bounds: Float[np.ndarray, "m 3"]
) -> None:
    """`bounds` has a lower bound, an estimate and an upper bound per condition, worst first."""
    lower, estimate, upper = bounds[:MOST_ROWS].T
    axes.hlines(range(len(lower)), lower, upper, color=BLUE, alpha=0.35, linewidth=5)
    axes.plot(estimate, range(len(lower)), "o", color=BLUE)
    axes.set_yticks(range(len(lower)), map(literal, conditions[:MOST_ROWS]))
    axes.set_ylim(len(lower) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(4))  # Long labels leave little width.
    more = f" (worst {MOST_ROWS} of {len(conditions)})" if len(conditions) > MOST_ROWS else ""
    tidy(axes, "By condition" + more, "expected reward, with its bounds")


def draw_certificate(axes: Axes, history: Float[np.ndarray, "t 3"]) -> None:
    """`history` has rows of (evaluations, lower, upper)."""
    tidy(axes, "Certificate", "evaluations", "worst case")
    count, lower, upper = history[np.isfinite(history).all(1)].T
    if len(count) == 0:
        axes.text(0.5, 0.5, "Too few results so far", ha="center", transform=axes.transAxes)
        return
    axes.fill_between(count, lower, upper, color=BLUE, alpha=0.15, linewidth=0)
    for bound, colour, name in (upper, ORANGE, "upper"), (lower, BLUE, "lower"):
        axes.plot(count, bound, color=colour, label=name, marker="o", markersize=4, markevery=[-1])
    # The first bounds can be wide enough to flatten all the rest.
    low, high = lower[len(count) // 4 :].min(), upper[len(count) // 4 :].max()
    if high > low:
        axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    # Beside the title, where no curve can run through it.
    axes.legend(
        frameon=False,
        ncols=2,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        borderpad=0.2,
        handlelength=1,
        handletextpad=0.4,
        columnspacing=1,
    )


def result_figure(
    decisions: Sequence[str],
    probabilities: Float[np.ndarray, " k"],
    conditions: Sequence[str],
    bounds: Float[np.ndarray, "m 3"],
    history: Float[np.ndarray, "t 3"],
) -> Figure:
    heights = [0.3 + 0.25 * min(len(rows), MOST_ROWS) for rows in (decisions, conditions)]
    heights += [2.0] if len(history) else []
    figure = Figure(figsize=(8, sum(heights) + 0.8 * len(heights)), layout="constrained")
    top, middle, *bottom = figure.subplots(len(heights), height_ratios=heights)
    draw_strategy(top, decisions, probabilities)
    draw_conditions(middle, conditions, bounds)
    for axes in bottom:
        draw_certificate(axes, history)
    return figure
