"""Figures of a strategy and its certificate."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gpmro_jax.plots.style import BLUE, ORANGE, add_fallback_fonts, literal, tidy

MOST_ROWS = 12
_LABEL_WIDTH = 42


class Names(NamedTuple):
    value: str
    """What the certificate bounds."""
    score: str
    """What is shown for each condition."""


def draw_list(axes: Axes, title: str, lines: Sequence[str]) -> None:
    shown = list(map(_label, lines[:MOST_ROWS]))
    if len(lines) > MOST_ROWS:
        shown[-1] = f"and {len(lines) - MOST_ROWS + 1} more"
    for row, line in enumerate(shown):
        axes.text(0, row, line, va="center", in_layout=False)
    axes.set(ylim=(len(shown) - 0.4, -0.6), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    tidy(axes, title)


def draw_strategy(
    axes: Axes, decisions: Sequence[str], probabilities: Float[np.ndarray, " k"]
) -> None:
    shown = probabilities[:MOST_ROWS]
    bars = axes.barh(range(len(shown)), shown, color=BLUE, height=0.6)
    axes.bar_label(bars, [f"{share:.0%}" for share in shown], padding=3)
    axes.set_yticks(range(len(shown)), map(_label, decisions[:MOST_ROWS]))
    axes.set(xlim=(0, 1.15 * shown.max()), ylim=(len(shown) - 0.4, -0.6))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    more = f" (top {MOST_ROWS} of {len(decisions)})" if len(decisions) > MOST_ROWS else ""
    tidy(axes, "Strategy" + more, "share")


def draw_conditions(
    axes: Axes, conditions: Sequence[str], bounds: Float[np.ndarray, "m 3"], title: str, name: str
) -> None:
    """`bounds` has a lower bound, an estimate and an upper bound per condition, worst first."""
    lower, estimate, upper = bounds[:MOST_ROWS].T
    axes.hlines(range(len(lower)), lower, upper, color=BLUE, alpha=0.35, linewidth=5)
    axes.plot(estimate, range(len(lower)), "o", color=BLUE)
    axes.set_yticks(range(len(lower)), map(_label, conditions[:MOST_ROWS]))
    axes.set_ylim(len(lower) - 0.4, -0.6)
    name += ", with its bounds" * bool((lower < upper).any())
    axes.xaxis.set_major_locator(MaxNLocator(4))  # Long labels leave little width.
    more = f" (worst {MOST_ROWS} of {len(conditions)})" if len(conditions) > MOST_ROWS else ""
    tidy(axes, title + more, _wrapped(name, 52))


def draw_certificate(axes: Axes, history: Float[np.ndarray, "t 3"], name: str) -> None:
    """`history` has rows of (evaluations, lower, upper)."""
    tidy(axes, "Certificate", "evaluations", _wrapped(name, 28))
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
    probabilities: Float[np.ndarray, " k"] | None,
    conditions: Sequence[str],
    bounds: Float[np.ndarray, "m 3"],
    history: Float[np.ndarray, "t 3"],
    names: Names,
) -> Figure:
    """With no `decisions` it is too early, and with no `probabilities` they are a kit."""
    labels = [list(map(_label, rows[:MOST_ROWS])) for rows in (decisions, conditions)]
    heights = [0.3 + len(own) * (0.4 if "\n" in "".join(own) else 0.25) for own in labels]
    heights += [2.0] if len(history) else []
    figure = Figure(figsize=(8, sum(heights) + 0.8 * len(heights)), layout="constrained")
    top, middle, *bottom = figure.subplots(len(heights), height_ratios=heights)
    if not decisions:
        draw_list(top, "Too early to recommend anything", ["It takes more evaluations."])
    elif probabilities is None:
        draw_list(top, "Kit: try each, and keep the best", decisions)
    else:
        draw_strategy(top, decisions, probabilities)
    title = "By condition" if decisions else "A first guess, by condition"
    draw_conditions(middle, conditions, bounds, title, names.score)
    for axes in bottom:
        draw_certificate(axes, history, names.value)
    add_fallback_fonts(figure)
    return figure


def _label(text: str) -> str:
    """On two lines if need be, so that less of a recipe is cut out."""
    first, *rest = textwrap.wrap(text, _LABEL_WIDTH) or [""]
    lines = first, text.partition(first)[2].strip() if rest else ""
    return "\n".join(literal(line, _LABEL_WIDTH) for line in lines if line)


def _wrapped(name: str, width: int) -> str:
    return "\n".join(literal(line, 4 * width) for line in textwrap.wrap(name, width))
