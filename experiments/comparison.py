"""The paper's five methods, and its second panel: worst-case performance by round."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

import gpmro_jax as gm
from experiments.common import draw_band, markdown_table, mean_and_error
from gpmro_jax.plots.style import BLUE, GREEN, GREY, ORANGE, tidy

GAME = "GP-MRO, game on the posterior"
METHODS = {
    "GP-MRO": gm.gp_mro(beta=2.0),
    "StableOpt": gm.stable_opt(beta=2.0),
    "GP-UCB": gm.gp_ucb(beta=2.0),
    "RandMaxMin": gm.rand_max_min(beta=2.0),
    "CLSS": gm.clss(),
}
COLOURS = dict(
    zip([*METHODS, GAME], [BLUE, ORANGE, "#cc79a7", "#e69f00", GREY, GREEN], strict=True)
)


class Curve(NamedTuple):
    rounds: np.ndarray
    worst_cases: np.ndarray
    """(runs, len(rounds))."""


def draw_performance(axes: Axes, curves: dict[str, Curve], mixed: float, pure: float) -> None:
    for name, (rounds, worst_cases) in curves.items():
        marker = "o" if len(rounds) < 8 else None
        draw_band(axes, rounds, worst_cases, name, color=COLOURS[name], marker=marker)
    axes.axhline(mixed, color="black", linestyle="--", linewidth=1, label="mixed optimum")
    axes.axhline(pure, color="black", linestyle=":", linewidth=1, label="pure optimum")
    axes.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    tidy(axes, "Performance, mean ± standard error", "round", "worst-case expected reward")


def final_table(curves: dict[str, Curve], mixed: float, pure: float) -> str:
    rows = [[name, mean_and_error(curve.worst_cases[:, -1])] for name, curve in curves.items()]
    rows += [["mixed optimum", f"{mixed:.3f}"], ["pure optimum", f"{pure:.3f}"]]
    return markdown_table(["Method", "Worst case after the last round"], rows)
