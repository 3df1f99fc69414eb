"""The brake keeps any plan clear of any HV, and leaves a safe plan alone."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gpmro_jax.driving import Cars, Road, Scenario, World, simulate
from gpmro_jax.driving.closed_loop import brake
from gpmro_jax.driving.closed_loop.brake import Action
from gpmro_jax.driving.closed_loop.traffic import run_traffic
from gpmro_jax.driving.world.bicycle import Controls, Pose, bodies_overlap, step

WORLD = World()
STRAIGHT_ON, FULL_STOP, HARD_LEFT = 5 * 11 + 9, 5 * 11, 120
NARROW_AND_NIMBLE = World(Road(8), Cars(length=5, steering_ratio=4, hv_speed=14), time_step=0.08)


def holding(decision, start, brake=True):
    return run_traffic(WORLD, start, 1, lambda *_: (np.array([decision]), np.array([5])), brake)


@pytest.mark.parametrize(
    ("decision", "start", "accident", "action"),
    [
        (STRAIGHT_ON, Scenario(gap=35), "collisions", "emergency_brakes"),
        (FULL_STOP, Scenario(av_speed=12, gap=-15), "collisions", "pull_aways"),
        (HARD_LEFT, Scenario(offset=-6), "off_road", "emergency_brakes"),
    ],
)
def test_an_accident_between_plans_is_counted_and_the_brake_averts_it(
    decision, start, accident, action
):
    off, on = (holding(decision, start, brake).summary() for brake in (False, True))
    assert (off[accident], off["emergency_brakes"], off["pull_aways"]) == (1, 0, 0)
    assert (on["collisions"], on["near_misses"], on["off_road"], on[action]) == (0, 0, 0, 1)


def test_a_safe_pass_is_left_alone():
    on, off = (holding(STRAIGHT_ON, Scenario(offset=4), brake) for brake in (True, False))
    assert on.summary() == pytest.approx(off.summary())
    assert on.overtook.all()


def test_with_no_way_out_it_brakes_for_a_car_ahead():
    runs = holding(STRAIGHT_ON, Scenario(av_speed=25, gap=10))
    assert runs.end.collided.all()
    assert (runs.actions[0, 0, :2] == Action.BRAKE).all()


def test_with_no_way_out_it_does_not_brake_a_tight_pass_into_a_crash():
    assert not holding(STRAIGHT_ON, Scenario(22.2, 0.07, 0, 3.4, 2.5)).end.collided.any()


def test_it_cannot_see_what_the_hv_has_chosen():
    """Runs that differ only in the HV's choice for a leg start that leg with the same action."""
    first_actions = set()
    for gap in np.arange(9, 14, 0.5):
        choices = np.full(11, STRAIGHT_ON), np.arange(11)
        runs = run_traffic(WORLD, Scenario(gap=gap, offset=2), 11, lambda *_, c=choices: c, True)
        (action,) = set(runs.actions[:, 0, 0].tolist())
        first_actions.add(action)
    assert first_actions == {Action.FOLLOW_PLAN, Action.BRAKE}


@partial(jax.jit, static_argnums=0)
def hunted(world, av, hv, decisions, lead):
    """Accidents with an HV that aims at the AV anew at every time step, and the brake's use."""
    hardest = world.cars.hv_steering[-1]

    def until_next_check(cars, decision):
        plan = Controls.of(world, *jnp.asarray(world.cars.decisions)[decision].T)
        action = brake.choose_action(world, *cars, plan)
        controls = brake.controls_for(world, cars[0], plan, action)

        def one_step(cars, _):
            av, hv = cars
            miss = av.y - hv.y + lead * (av.speed * av.heading - hv.speed * hv.heading)
            aim = Controls.of(world, hardest * jnp.sign(miss), 0)
            av, hv = step(world, av, controls), step(world, hv, aim)
            return (av, hv), bodies_overlap(world, av, hv) | (abs(av.y) > world.road.half_width)

        cars, accidents = jax.lax.scan(one_step, cars, length=brake.steps_between_checks(world))
        return cars, (accidents.any(0), action != Action.FOLLOW_PLAN)

    accidents, used = jax.lax.scan(until_next_check, (av, hv), decisions)[1]
    return brake.has_way_out(world, av, hv), accidents.any(0), used.any(0)


@pytest.mark.parametrize("world", [WORLD, NARROW_AND_NIMBLE])
def test_random_plans_with_a_way_out_escape_a_hunter_for_as_long_as_it_foresaw(world, x64):
    random, runs, edge = np.random.default_rng(0), 1000, world.road.half_width
    av = Pose(*random.uniform((0, -edge, -0.15, 0), (0, edge, 0.15, 30), (runs, 4)).T)
    gap, offset, heading, lead = random.uniform((-30, -5, -0.1, 0), (40, 5, 0.1, 3), (runs, 4)).T
    hv = Pose(gap, av.y + offset, heading, np.full(runs, world.cars.hv_speed))
    decisions = random.integers(121, size=(5, runs)).repeat(8, 0)
    had_way_out, accident, used = map(np.asarray, hunted(world, av, hv, decisions, lead))
    assert not accident[had_way_out].any()
    assert used[had_way_out].sum() > 200
    assert accident[~had_way_out].sum() > 50


def test_the_trajectories_replay_the_brake(full_policy):
    runs = simulate(full_policy, 50).mixed
    run = int(runs.took(Action.BRAKE).argmax())
    (av, hv), braking = runs.trajectories(run), runs.actions_by_step(run) == Action.BRAKE
    assert len(av.x) == len(braking) == 251
    assert (av.x[-1], hv.y[-1]) == pytest.approx((runs.end.av.x[run], runs.end.hv.y[run]))
    assert np.hypot(av.x - hv.x, av.y - hv.y).min() == pytest.approx(runs.end.clearance[run])
    assert braking.any()
    np.testing.assert_allclose(np.diff(av.speed)[braking[1:]], -10 * WORLD.time_step)
