"""The paper's five methods, and its second panel: worst-case performance by round."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

import gpmro_jax as gm
from experiments.common import draw_band
from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.plots.style import BLUE, GREEN, GREY, ORANGE, tidy

GAME = "GP-MRO, game on the posterior"
COLOURS = {
    "GP-MRO": BLUE,
    "StableOpt": ORANGE,
    "GP-UCB": "#cc79a7",
    "RandMaxMin": "#e69f00",
    "CLSS": GREY,
    GAME: GREEN,
}
BURN_INS = {"all rounds": 0.0, "later half": 0.5}


def methods(scale: float | None = None) -> dict[str, Algorithm]:
    return {
        "GP-MRO": gm.gp_mro(beta=2.0, scale=scale),
        "StableOpt": gm.stable_opt(beta=2.0),
        "GP-UCB": gm.gp_ucb(beta=2.0),
        "RandMaxMin": gm.rand_max_min(beta=2.0),
        "CLSS": gm.clss(scale=scale),
    }


def worst_cases(trace: gm.Trace, table: np.ndarray, report: str = "all rounds") -> np.ndarray:
    """A burn-in changes no query, so one run serves both. It acts on every method that averages."""
    return np.asarray(replace(trace, burn_in=BURN_INS[report]).worst_cases(table))


class Curve(NamedTuple):
    rounds: np.ndarray
    worst_cases: np.ndarray
    """(runs, len(rounds))."""

    @classmethod
    def to_end(cls, worst_cases: np.ndarray, rounds: int) -> "Curve":
        return cls(np.arange(1, rounds + 1)[-worst_cases.shape[1] :], worst_cases)


def draw_performance(
    axes: Axes, title: str, curves: dict[str, Curve], mixed: float, pure: float
) -> None:
    for name, (rounds, values) in curves.items():
        marker = "o" if len(rounds) == 1 else None
        draw_band(axes, rounds, values, name, color=COLOURS[name], marker=marker)
    axes.axhline(mixed, color="black", linestyle="--", linewidth=1, label="mixed optimum")
    axes.axhline(pure, color="black", linestyle=":", linewidth=1, label="pure optimum")
    tidy(axes, title, "round", "worst-case expected reward")
