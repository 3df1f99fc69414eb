"""The road and the cars seen from above, and the figure of a plan."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from gpmro_jax.driving.planning.one_scenario import MANOEUVRES, Plan
from gpmro_jax.driving.world.road import World

AV_COLOUR, HV_COLOUR = "#f2b705", "#d7301f"
MIXED_COLOUR, DETERMINISTIC_COLOUR = "#0b4fc4", "#1b9e3e"
_ASPHALT, _VERGE, _INK = "#ececee", "#d3e5c8", "#33363b"
_VIEW = 1.2
"""How much is shown across, as a multiple of the road's width."""


def road_aspect(world: World, length: float) -> float:
    """The height of a drawn stretch of road over its width, at most 1."""
    return min(2 * _VIEW * world.road.half_width / length, 1)


def car_keys() -> list[Line2D]:
    return [
        Line2D([], [], color=AV_COLOUR, label="autonomous vehicle (AV)"),
        Line2D([], [], color=HV_COLOUR, label="human-driven vehicle (HV)"),
    ]


def draw_road(axes: Axes, world: World, start: float, end: float) -> None:
    """A stretch of road, to scale."""
    edge = world.road.half_width
    across = -_VIEW * edge, _VIEW * edge
    axes.set(xlim=(start, end), ylim=across, aspect="equal", facecolor=_VERGE)
    axes.axhspan(-edge, edge, facecolor=_ASPHALT, zorder=0)
    for side in -edge, edge:
        axes.axhline(side, color="#8a8d93", linewidth=0.8, zorder=0.5)
    axes.axhline(0, color="white", linewidth=1.2, dashes=(6, 6), zorder=0.5)
    axes.set_yticks([-edge, 0, edge])
    axes.tick_params(labelsize=8, length=2, color="#8a8d93")
    axes.spines[:].set_visible(False)


def outline(world: World, x: float, y: float, heading: float) -> Float[np.ndarray, "4 2"]:
    corners = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)]) / 2
    cos, sin = np.cos(heading), np.sin(heading)
    return (corners * (world.cars.length, world.cars.width)) @ [(cos, sin), (-sin, cos)] + (x, y)


def draw_car(axes: Axes, corners: Float[np.ndarray, "4 2"], colour: str) -> Polygon:
    body = Polygon(corners, facecolor=colour, edgecolor=_INK, linewidth=0.5, zorder=5)
    axes.add_patch(body)
    return body


def draw_strategies(axes: Axes, plan: Plan) -> None:
    """The mixed strategy, with intensity by probability, and the deterministic one."""
    av, top = plan.encounter.av, plan.strategy.max()
    for decision in sorted(np.flatnonzero(plan.strategy), key=plan.strategy.__getitem__):
        x, y, probability = av.x[:, decision], av.y[:, decision], plan.strategy[decision]
        alpha = 0.06 + 0.94 * probability / top
        axes.plot(x, y, color=MIXED_COLOUR, alpha=alpha, linewidth=2.2)
        if probability >= 0.05:
            axes.annotate(
                f"{probability:.0%}",
                (x[-1], y[-1]),
                (4, 0),
                textcoords="offset points",
                va="center",
                fontsize=8,
                color=MIXED_COLOUR,
            )
    x, y = av.x[:, plan.deterministic], av.y[:, plan.deterministic]
    axes.plot(x, y, ":", color=DETERMINISTIC_COLOUR, linewidth=2.6, zorder=4)


def plan_figure(plans: Sequence[Plan]) -> Figure:
    """The plausible trajectories, then a panel for each plan of that one scenario."""
    world, (av, hv, *_) = plans[0].world, plans[0].encounter
    figure = Figure(figsize=(9, 0.7 + 2.1 * (len(plans) + 1)), layout="constrained")
    first, *others = panels = figure.subplots(len(plans) + 1, sharex=True)
    first.plot(av.x, av.y, color="#d49c00", linewidth=0.6, alpha=0.55)
    first.plot(hv.x, hv.y, color=HV_COLOUR, linewidth=0.9)
    title = f"Plausible trajectories over {world.horizon:g} s"
    first.set_title(title, loc="left", fontsize=10)
    for axes, plan in zip(others, plans, strict=True):
        axes.plot(hv.x, hv.y, color=HV_COLOUR, linewidth=0.5, alpha=0.3)
        draw_strategies(axes, plan)
        shares = (f"{MANOEUVRES[kind]} {p:.0%}" for kind, p in plan.shares.items() if p)
        axes.set_title(f"χ = {plan.chi:g}: {', '.join(shares)}", loc="left", fontsize=10)
    along = np.c_[av.x, hv.x]
    for axes in panels:
        draw_road(axes, world, along.min() - 6, along.max() + 6)
        draw_car(
            axes, outline(world, 0, float(av.y[0, 0]), plans[0].scenario.av_heading), AV_COLOUR
        )
        draw_car(axes, outline(world, float(hv.x[0, 0]), float(hv.y[0, 0]), 0), HV_COLOUR)
    panels[-1].set_xlabel("distance along the road (m)", fontsize=9)
    keys = [
        *car_keys(),
        Line2D([], [], color=MIXED_COLOUR, linewidth=2.2, label="mixed strategy"),
        Line2D([], [], color=DETERMINISTIC_COLOUR, ls=":", lw=2.6, label="deterministic strategy"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure
