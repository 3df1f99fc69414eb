"""One closed-loop run of each policy, as snapshots and as an animation."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gpmro_jax.driving.closed_loop.simulate import Simulation
from gpmro_jax.driving.closed_loop.traffic import LEG_SECONDS, LEGS
from gpmro_jax.driving.drawings.plan_view import (
    AV_COLOUR,
    HV_COLOUR,
    car_keys,
    draw_car,
    draw_road,
    outline,
    road_aspect,
)
from gpmro_jax.driving.world.bicycle import Pose
from gpmro_jax.driving.world.road import World

_TITLES = "Mixed policy (GP-MRO)", "Deterministic max-min policy"
_FRAME_SECONDS = 0.08


def shown_run(simulation: Simulation) -> int:
    """The first run in which the mixed policy overtakes, or else the first of all."""
    return int(simulation.mixed.overtook.argmax())


def _scene(axes: Axes, world: World, cars: tuple[Pose, Pose]) -> Callable[[int], list[Artist]]:
    """Draws both cars with their trails, and returns what moves them to a time step."""
    colours = AV_COLOUR, HV_COLOUR
    trails = [axes.plot([], [], color=colour, linewidth=1.2)[0] for colour in colours]
    bodies = [draw_car(axes, np.zeros((4, 2)), colour) for colour in colours]
    clock = axes.text(0.008, 0.86, "", transform=axes.transAxes, va="top", fontsize=8)

    def move_to(step: int) -> list[Artist]:
        for car, trail, body in zip(cars, trails, bodies, strict=True):
            trail.set_data(car.x[: step + 1], car.y[: step + 1])
            body.set_xy(outline(world, *(float(part[step]) for part in car[:3])))
        clock.set_text(f"{step * world.time_step:.1f} s,  AV at {cars[0].speed[step]:.0f} m/s")
        return [*trails, *bodies, clock]

    return move_to


def _road_extent(runs: list[tuple[Pose, Pose]]) -> tuple[float, float]:
    positions = np.array([car.x for cars in runs for car in cars])
    return positions.min() - 8, positions.max() + 8


def snapshots_figure(simulation: Simulation) -> Figure:
    """The cars at each replanning and at the end, seen from a camera that follows the HV."""
    world, run = simulation.mixed.world, shown_run(simulation)
    paths = [runs.trajectories(run) for runs in simulation]
    leads = np.array([av.x - hv.x for av, hv in paths])
    behind, ahead = min(leads.min(), -30) - 8, max(leads.max(), 30) + 20
    panel_height = 4.7 * road_aspect(world, ahead - behind) + 0.28
    figure = Figure(figsize=(10, 0.8 + (LEGS + 1) * panel_height), layout="constrained")
    columns = figure.subplots(LEGS + 1, 2, sharey=True).T
    for column, cars, title in zip(columns, paths, _TITLES, strict=True):
        column[0].set_title(f"{title}, run {run + 1}", fontsize=10)
        column[-1].set_xlabel("distance along the road (m)", fontsize=9)
        for leg, axes in enumerate(column):
            step = leg * world.steps_in(LEG_SECONDS)
            camera = float(cars[1].x[step])
            draw_road(axes, world, camera + behind, camera + ahead)
            _scene(axes, world, cars)(step)
    figure.legend(handles=car_keys(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def save_animation(simulation: Simulation, path: Path) -> None:
    """A GIF in real time."""
    world, run = simulation.mixed.world, shown_run(simulation)
    paths = [runs.trajectories(run) for runs in simulation]
    start, end = _road_extent(paths)
    panel_height = 8.5 * road_aspect(world, end - start) + 0.3
    figure = Figure(figsize=(9, 0.45 + 2 * panel_height), dpi=100, layout="constrained")
    canvas, scenes = FigureCanvasAgg(figure), []
    for axes, cars, title in zip(figure.subplots(2, sharex=True), paths, _TITLES, strict=True):
        draw_road(axes, world, start, end)
        axes.set_title(f"{title}, run {run + 1}", loc="left", fontsize=10)
        scenes.append(_scene(axes, world, cars))
    figure.axes[-1].set_xlabel("distance along the road (m)", fontsize=9)
    for artist in (artist for move_to in scenes for artist in move_to(0)):
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)

    def frame(step: int) -> Image.Image:
        canvas.restore_region(background)
        for artist in (artist for move_to in scenes for artist in move_to(step)):
            figure.draw_artist(artist)
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    last, stride = len(paths[0][0].x) - 1, max(1, round(_FRAME_SECONDS / world.time_step))
    # One palette for all frames lets the file hold only what changes.
    palette = frame(last).quantize(128, Image.Quantize.FASTOCTREE)
    first, *rest = (
        frame(step).quantize(palette=palette, dither=Image.Dither.NONE)
        for step in (*range(0, last, stride), last)
    )
    durations = [round(1000 * stride * world.time_step)] * len(rest) + [1500]
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
