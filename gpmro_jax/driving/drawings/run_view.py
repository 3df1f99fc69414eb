"""Closed-loop runs of both policies, as snapshots and as an animation."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Bool, Int
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from gpmro_jax.driving.closed_loop.brake import Action
from gpmro_jax.driving.closed_loop.simulate import Simulation
from gpmro_jax.driving.closed_loop.traffic import LEG_SECONDS, LEGS, Runs
from gpmro_jax.driving.drawings.plan_view import (
    AV_COLOUR,
    HV_COLOUR,
    car_keys,
    draw_car,
    draw_road,
    outline,
    road_aspect,
)
from gpmro_jax.driving.world.bicycle import Pose, bodies_overlap
from gpmro_jax.driving.world.road import World

_FRAME_SECONDS = 0.08
_EMERGENCIES = {
    Action.BRAKE: ("emergency brake", "#8e24aa"),
    Action.PULL_AWAY: ("emergency pull-away", "#00838f"),
}


class ShownRun(NamedTuple):
    title: str
    av: Pose
    hv: Pose
    actions: Int[np.ndarray, " k"]
    collided: Bool[np.ndarray, " k"]
    """By each time step."""

    @classmethod
    def of(cls, name: str, runs: Runs, run: int) -> Self:
        av, hv = runs.trajectories(run)
        with jax.enable_x64(True):
            collided = np.logical_or.accumulate(np.asarray(bodies_overlap(runs.world, av, hv)))
        return cls(f"{name}, run {run + 1}", av, hv, runs.actions_by_step(run), collided)


def shown_runs(simulation: Simulation) -> list[ShownRun]:
    """The first run in which both policies end as they mostly do, then the first in trouble."""
    named = list(zip(("Mixed policy", "Deterministic policy"), simulation, strict=True))
    troubled = [runs.actions.any((1, 2)) | np.asarray(runs.end.collided) for runs in simulation]
    usual = [runs.overtook == (runs.overtook.mean() >= 0.5) for runs in simulation]
    first = int((usual[0] & usual[1] & ~troubled[0]).argmax())
    shown = [ShownRun.of(name, runs, first) for name, runs in named]
    for (name, runs), trouble in zip(named, troubled, strict=True):
        if trouble.any() and not trouble[first]:
            return [*shown, ShownRun.of(name, runs, int(trouble.argmax()))]
    return shown


def _scene(axes: Axes, world: World, run: ShownRun) -> Callable[[int], list[Artist]]:
    """Draws both cars with their trails, and returns what moves them to a time step."""
    cars, colours = (run.av, run.hv), (AV_COLOUR, HV_COLOUR)
    trails = [axes.plot([], [], color=colour, linewidth=1.2)[0] for colour in colours]
    marks = {
        action: axes.plot([], [], color=colour, linewidth=3, solid_capstyle="butt")[0]
        for action, (_, colour) in _EMERGENCIES.items()
    }
    bodies = [draw_car(axes, np.zeros((4, 2)), colour) for colour in colours]
    clock = axes.text(0.01, 0.88, "", transform=axes.transAxes, va="top", fontsize=8)
    alarm = axes.text(0.01, 0.11, "", transform=axes.transAxes, fontsize=8, weight="bold")

    def move_to(step: int) -> list[Artist]:
        past = slice(step + 1)
        for car, trail, body in zip(cars, trails, bodies, strict=True):
            trail.set_data(car.x[past], car.y[past])
            body.set_xy(outline(world, *(float(part[step]) for part in car[:3])))
        for action, mark in marks.items():
            mark.set_data(run.av.x[past], np.where(run.actions == action, run.av.y, np.nan)[past])
        words, colour = _EMERGENCIES.get(run.actions[step], ("", AV_COLOUR))
        bodies[0].set_facecolor(colour)
        if run.collided[step]:
            words, colour = "collided", HV_COLOUR
        alarm.set(text=words, color=colour)
        clock.set_text(f"{step * world.time_step:.1f} s,  AV at {run.av.speed[step]:.0f} m/s")
        return [*trails, *marks.values(), *bodies, clock, alarm]

    return move_to


def _add_legend(figure: Figure, shown: list[ShownRun]) -> None:
    keys = car_keys() + [
        Line2D([], [], color=colour, linewidth=3, label=words)
        for action, (words, colour) in _EMERGENCIES.items()
        if any(action in run.actions for run in shown)
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def snapshots_figure(simulation: Simulation) -> Figure:
    """The cars at each replanning and at the end, seen from a camera that follows the HV."""
    world, shown = simulation.mixed.world, shown_runs(simulation)
    leads = np.array([run.av.x - run.hv.x for run in shown])
    behind, ahead = min(leads.min(), -30) - 8, max(leads.max(), 30) + 8
    panel_height = 11.4 / len(shown) * road_aspect(world, ahead - behind) + 0.3
    figure = Figure(figsize=(12, 0.9 + (LEGS + 1) * panel_height), layout="constrained")
    columns = figure.subplots(LEGS + 1, len(shown), sharey=True).T
    for column, run in zip(columns, shown, strict=True):
        column[0].set_title(run.title, fontsize=10)
        column[-1].set_xlabel("distance along the road (m)", fontsize=9)
        for leg, axes in enumerate(column):
            step = leg * world.steps_in(LEG_SECONDS)
            camera = float(run.hv.x[step])
            draw_road(axes, world, camera + behind, camera + ahead)
            _scene(axes, world, run)(step)
    _add_legend(figure, shown)
    return figure


def save_animation(simulation: Simulation, file: Path | BinaryIO) -> None:
    """A GIF in real time."""
    world, shown = simulation.mixed.world, shown_runs(simulation)
    positions = np.array([(run.av.x, run.hv.x) for run in shown])
    start, end = positions.min() - 8, positions.max() + 8
    panel_height = 8.5 * road_aspect(world, end - start) + 0.3
    figure = Figure(figsize=(9, 0.8 + len(shown) * panel_height), dpi=100, layout="constrained")
    canvas, scenes = FigureCanvasAgg(figure), []
    for axes, run in zip(figure.subplots(len(shown), sharex=True), shown, strict=True):
        draw_road(axes, world, start, end)
        axes.set_title(run.title, loc="left", fontsize=10)
        scenes.append(_scene(axes, world, run))
    figure.axes[-1].set_xlabel("distance along the road (m)", fontsize=9)
    _add_legend(figure, shown)
    for artist in (artist for move_to in scenes for artist in move_to(0)):
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frame(step: int) -> Image.Image:
        canvas.restore_region(background)
        for artist in (artist for move_to in scenes for artist in move_to(step)):
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    last, stride = len(shown[0].actions) - 1, max(1, round(_FRAME_SECONDS / world.time_step))
    # One palette for all frames lets the file hold only what changes.
    palette = frame(last).quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (
        frame(step).quantize(palette=palette, dither=Image.Dither.NONE)
        for step in (*range(0, last, stride), last)
    )
    durations = [round(1000 * stride * world.time_step)] * len(rest) + [1500]
    first.save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
