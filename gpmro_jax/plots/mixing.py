"""Why mixing helps, for one numeric decision under one numeric condition."""

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from gpmro_jax.plots.style import BLUE, GREY, ORANGE, tidy


def mixing_figure(
    decisions: Float[np.ndarray, " n"],
    conditions: Float[np.ndarray, " m"],
    table: Float[np.ndarray, "n m"],
    trials: Float[np.ndarray, "t 2"],
    strategy: Float[np.ndarray, " n"],
    mixed: Float[np.ndarray, " m"],
    single: Float[np.ndarray, " m"],
    labels: tuple[str, str, str],
) -> Figure:
    """`mixed` and `single` are expected rewards; `labels` name decision, condition and reward."""
    figure = Figure(figsize=(11, 3.4))
    figure.set_layout_engine("constrained", wspace=0.06)
    hidden, shares, outcome = figure.subplots(1, 3, width_ratios=(1.15, 0.85, 1))

    mesh = hidden.pcolormesh(decisions, conditions, table.T, cmap="Greens", vmin=0)
    hidden.plot(*trials.T, "o", color="white", markeredgecolor="black", markersize=4)
    figure.colorbar(mesh, label=labels[2])
    tidy(hidden, f"{len(trials)} trials of a hidden reward", labels[0], labels[1])

    shares.bar(decisions, strategy, 1.5 * np.ptp(decisions) / len(decisions), color=BLUE)
    shares.yaxis.set_major_formatter("{x:.0%}")
    tidy(shares, "The mix found", labels[0], "share")

    for rewards, colour, name in (mixed, BLUE, "the mix"), (single, ORANGE, "best single decision"):
        outcome.plot(
            conditions, rewards, color=colour, label=f"{name}: {rewards.min():.1f} at worst"
        )
        outcome.axhline(rewards.min(), color=GREY, linestyle=":", linewidth=1)
    outcome.set_ylim(bottom=0)
    outcome.legend(frameon=False, loc="lower center")
    tidy(outcome, "A better worst case", labels[1], labels[2])
    return figure
