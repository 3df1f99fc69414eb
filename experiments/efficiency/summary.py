"""Turns the benchmark's rows into its tables and its figure."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.common import draw_band, markdown_table, mean_and_error
from gpmro_jax.plots.style import BLUE, GREEN, GREY, ORANGE, tidy

Rows = list[dict[str, Any]]
_LINES = {
    "default": (GREEN, "-"),
    "GP-MRO": (BLUE, ":"),
    "GP-MRO + game": (BLUE, "-"),
    "StableOpt": (ORANGE, ":"),
    "StableOpt + game": (ORANGE, "-"),
    "random + game": (GREY, "-"),
}


def pick(rows: Rows, field: str, **wanted: Any) -> np.ndarray:
    return np.array([row[field] for row in rows if wanted.items() <= row.items()])


def _distinct(rows: Rows, field: str) -> list[Any]:
    return list(dict.fromkeys(row[field] for row in rows))


def _worst_tenth(regrets: np.ndarray) -> float:
    return np.sort(regrets)[-math.ceil(len(regrets) / 10) :].mean()


def tables(rows: Rows) -> str:
    rows = [row for row in rows if row["final"]]
    families, methods = _distinct(rows, "family"), _distinct(rows, "method")

    def by_method(field: str, family: str, digits: int) -> list[str]:
        return [mean_and_error(pick(rows, field, family=family, method=m), digits) for m in methods]

    def default(name: str, **where: str) -> list[str]:
        regret, covered, width, repeats = (
            pick(rows, field, method="default", **where)
            for field in ("regret", "covered", "width", "repeats")
        )
        figures = f"{regret.mean():.3f}", f"{_worst_tenth(regret):.3f}"
        coverage = f"{covered.sum()}/{len(covered)}"
        return [name, *figures, coverage, f"{np.median(width):.1%}", f"{repeats.mean():.0%}"]

    regrets = [[family, *by_method("regret", family, 3)] for family in families]
    medians = (np.median(pick(rows, "regret", method=method)) for method in methods)
    regrets.append(["median of all runs", *(f"{median:.3f}" for median in medians)])
    values = [[family, *by_method("worst_case", family, 2)] for family in families]
    header = ["Family", "Regret", "Worst tenth", "Certificate holds", "Median width", "Repeats"]
    details = [*(default(family, family=family) for family in families), default("all")]
    return "\n\n".join(
        [
            markdown_table(["Regret", *methods], regrets),
            markdown_table(["Worst case", *methods], values),
            markdown_table(header, details),
        ]
    )


def regret_figure(rows: Rows) -> Figure:
    families = _distinct(rows, "family")
    figure = Figure(figsize=(12, 2.7 * (len(families) // 4 + 1)), layout="constrained")
    panels = figure.subplots(len(families) // 4 + 1, 4).ravel()
    for axes, family in zip(panels, families, strict=False):
        counts = np.unique(pick(rows, "evaluations", family=family))
        for method in _distinct(rows, "method"):
            colour, dashes = _LINES[method]
            regrets = pick(rows, "regret", family=family, method=method).reshape(-1, len(counts))
            draw_band(axes, counts, regrets, method, color=colour, linestyle=dashes)
        axes.set_yscale("symlog", linthresh=0.01)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter("{x:g}")
        tidy(axes, family, "evaluations", "regret")
    for axes in panels[len(families) :]:
        axes.set_axis_off()
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    return figure
