"""The figure of "Which goal?": one made-up screen, and each goal's exact answer to it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import gpmro_jax as gm
from experiments.common import parser, save
from gpmro_jax.tables import read_rewards

_SCREEN = Path(__file__).parents[1] / "docs" / "examples" / "screen.csv"
_GOALS = {
    "(default)": {},
    "--relative\nratio": {"relative": "ratio"},
    "--tail 0.25": {"tail": 0.25},
    "--average": {"chi": 0},
    "--average\n--threshold 50": {"chi": 0, "threshold": 50},
    "--average\n--best-of 2": {"chi": 0, "best_of": 2},
}


def _draw(axes: Axes, values: np.ndarray, texts: list[list[str]], colours: str) -> None:
    axes.imshow(values, cmap=colours, vmin=0, vmax=1.15, aspect="auto")
    for (i, j), value in np.ndenumerate(values):
        colour = "white" if value > 0.62 else "black"
        axes.text(j, i, texts[i][j], ha="center", va="center", color=colour)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def figure() -> Figure:
    screen = read_rewards(_SCREEN, ["recipe"], [], None, wide=True)
    answers = np.transpose([gm.solve(screen.rewards, **aims).strategy for aims in _GOALS.values()])
    drawing = Figure(figsize=(12, 3.5), layout="constrained")
    left, right = drawing.subplots(1, 2, sharey=True, width_ratios=[1, 2])
    _draw(left, screen.rewards / 100, [[f"{y:g}" for y in row] for row in screen.rewards], "Greys")
    shares = [
        [f"{p:.0%}" * int(p > 0) for p in row[:-1]] + ["try" * int(row[-1] > 0)] for row in answers
    ]
    _draw(right, answers, shares, "Blues")
    left.set_yticks(range(len(answers)), [entry["recipe"] for entry in screen.decisions])
    left.set_xticks(range(8), [f"s{j + 1}" for j in range(8)])
    right.set_xticks(range(len(_GOALS)), _GOALS, family="monospace", size=9)
    left.set_title("Yield (%) of six recipes on eight substrates", loc="left")
    right.set_title("Each goal's answer", loc="left")
    return drawing


if __name__ == "__main__":
    save(figure(), parser(__doc__).parse_args().out, "which-goal")
