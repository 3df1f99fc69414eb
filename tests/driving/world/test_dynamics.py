import math

import numpy as np
import pytest

from gpmro_jax.driving import Cars, Road, Scenario, ScenarioGrid, Score, World
from gpmro_jax.driving.world.bicycle import Controls, Pose, bodies_overlap, drive, leap
from gpmro_jax.driving.world.features import Features, encounter
from gpmro_jax.errors import InputError

pytestmark = pytest.mark.usefixtures("x64")
WORLD = World()
TIMES = WORLD.time_step * np.arange(201)


def path(speed, heading=0.0, steering=0.0, acceleration=0.0):
    start = Pose(0.0, 0.0, heading, speed)
    return Pose(*map(np.asarray, drive(WORLD, start, steering, acceleration, 200)))


def test_no_steering_gives_a_straight_line():
    poses = path(20.0, heading=0.3, acceleration=1.0)
    distance = 20 * TIMES + TIMES * (TIMES - WORLD.time_step) / 2
    np.testing.assert_allclose(poses.x, distance * math.cos(0.3), atol=1e-10)
    np.testing.assert_allclose(poses.y, distance * math.sin(0.3), atol=1e-10)


def test_constant_steering_gives_a_circle():
    wheel_angle, wheelbase = 0.1, WORLD.cars.wheelbase
    poses = path(10.0, steering=wheel_angle * WORLD.cars.steering_ratio)
    rear_radius = wheelbase / math.tan(wheel_angle)
    radius = math.hypot(rear_radius, wheelbase / 2)
    np.testing.assert_allclose(poses.heading, 10 * TIMES / radius, atol=1e-12)
    # Euler steps are equal chords that turn by equal angles: a regular polygon's corners.
    chord = 10 * WORLD.time_step
    turn, slip = chord / radius, math.atan(wheelbase / 2 / rear_radius)
    centre = 1j * np.exp(1j * (slip - turn / 2)) * chord / (2 * math.sin(turn / 2))
    np.testing.assert_allclose(abs(poses.x + 1j * poses.y - centre), abs(centre), atol=1e-10)
    assert abs(centre) == pytest.approx(radius, rel=1e-4)


def test_braking_ends_at_rest():
    poses = path(20.0, acceleration=-10.0)
    np.testing.assert_allclose(poses.speed, np.maximum(20 - 10 * TIMES, 0), atol=1e-12)
    np.testing.assert_allclose(poses.x[50:], 20**2 / (2 * 10) + 20 * WORLD.time_step / 2)


@pytest.mark.parametrize(
    ("speed", "acceleration"), [(25, 0), (25, -10), (0.9, -10), (0, -2), (0, 1)]
)
def test_a_leap_lands_where_the_steps_do(speed, acceleration):
    steps = np.array(path(speed, 0.1, 0.05, acceleration))
    leapt = leap(WORLD, Pose(*steps[:, 0]), Controls.of(WORLD, 0.05, acceleration), 5)
    np.testing.assert_allclose(leapt, steps[:, 5], atol=1e-3)


def test_turning_both_cars_leaves_their_clearances():
    cos, sin = math.cos(0.1), math.sin(0.1)
    straight = encounter(WORLD, Scenario(gap=30))
    turned = encounter(WORLD, Scenario(av_heading=0.1, gap=30 * cos, offset=30 * sin), 0.1)
    np.testing.assert_allclose(turned.av_features[..., 2], straight.av_features[..., 2], atol=1e-9)


def test_features_are_those_of_the_trajectories():
    av, hv, ours, theirs = encounter(WORLD, Scenario(17.0, 0.03, -2.0, 21.0, 1.5))
    assert ours.shape == theirs.shape == (121, 11, 3)
    assert (av.y[0, 0], hv.x[0, 0], hv.y[0, 0]) == (-2, 21, -0.5)
    least = np.hypot(av.x[..., None] - hv.x[:, None], av.y[..., None] - hv.y[:, None]).min(0)
    expected = np.broadcast_arrays(av.x[-1, :, None], abs(av.y).max(0)[:, None], least)
    np.testing.assert_allclose(ours, np.stack(expected, -1), atol=1e-10)
    expected = np.broadcast_arrays(hv.x[-1] - 21, abs(hv.y).max(0), least)
    np.testing.assert_allclose(theirs, np.stack(expected, -1), atol=1e-10)


@pytest.mark.parametrize(
    ("x", "y", "heading", "overlap"),
    [
        (3.9, 1.6, 0, True),
        (4.1, 0, 0, False),
        (0, 1.8, 0, False),
        (0, 2.8, math.pi / 2, True),
        (2.9, 0, math.pi / 2, False),
        (3.2, 2.2, -math.pi / 4, False),  # Only the turned car's own axis separates them.
    ],
)
def test_bodies_are_rectangles(x, y, heading, overlap):
    assert bodies_overlap(WORLD, Pose(0.0, 0.0, 0.0, 0.0), Pose(x, y, heading, 0.0)) == overlap


def test_the_score_spans_zero_to_one_and_each_feature_counts():
    score = Score(caution=0.3)
    assert score(Features(250, 0, 100)) == pytest.approx(1)
    assert score(Features(0, 1e4, 0)) == pytest.approx(0, abs=1e-3)
    assert score(Features(125, 0, 100)) == pytest.approx(1 - 0.45 / 2)
    assert score(Features(250, 18, 100)) == pytest.approx(1 - 0.25 / 2)
    assert score(Features(250, 0, 3.5)) == pytest.approx(1 - 0.3 / 2)


def test_the_nearest_scenario_is_nearest_on_every_axis():
    grid = ScenarioGrid()
    low, high = grid.points.min(0), grid.points.max(0)
    situations = low + np.random.default_rng(0).uniform(-0.2, 1.2, (200, 5)) * (high - low)
    expected = [
        np.take(levels, abs(values[:, None] - levels).argmin(1))
        for values, levels in zip(situations.T, grid.axes, strict=True)
    ]
    np.testing.assert_array_equal(grid.points[grid.nearest(situations)].T, expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Road(0), "half_width must be above 0"),
        (lambda: Cars(hv_steering=(0.1, 0.0)), "hv_steering must be increasing"),
        (lambda: World(horizon=8.01), "whole number of time steps"),
        (lambda: Score(caution=0.8), "caution must be from 0 to 0.75"),
        (lambda: Score(caution=math.nan), "caution holds NaN"),
        (lambda: ScenarioGrid(*[range(60)] * 5), "past the limit"),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
