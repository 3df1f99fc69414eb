"""Where the closing tries an answer over a range."""

from types import SimpleNamespace

import numpy as np
import pytest

from gpmro_jax.method.attack import likeliest_surprise

NOISE = np.r_[np.linspace(-2, 2, 15), 0][:, None, None]


def aimed(means, deviations, tried=(0,), doom=0.0, excess=None, allowed=True, corners=False):
    """One decision, in results that span 1."""
    draws, m = np.array([means]) + NOISE * deviations, len(means)
    is_new = ~np.isin(np.arange(m), tried)
    forecast = SimpleNamespace(
        undoomed=draws,
        doom_chance=np.broadcast_to(doom, (1, m)),
        tallies=SimpleNamespace(is_new=is_new[None]),
        facts=SimpleNamespace(span=1.0),
    )
    limits = [] if excess is None else [SimpleNamespace(excess=np.array([excess]) + 0.1 * NOISE)]
    outlook = SimpleNamespace(reward=forecast, limits=limits, counted=np.ones(m, bool))
    return likeliest_surprise(
        outlook, np.ones(1), 0, *np.broadcast_arrays(allowed, corners, means)[:2]
    )


def test_a_doubtful_place_comes_before_a_near_copy_of_the_worst():
    assert aimed([0.2, 0.199, 0.6], [0, 0.002, 0.1]) == 2


@pytest.mark.parametrize("tried", [(0,), ()])
def test_a_place_that_is_plainly_worse_than_any_tried_comes_first(tried):
    assert aimed([0.5, 0.2, 0.6], [0, 0.002, 0.3], tried) == 1


def test_a_chance_of_a_cliff_or_of_a_breach_counts_too():
    table = [0.2, 0.6, 0.9], [0, 0.1, 0.01]
    assert aimed(*table) == 1
    assert aimed(*table, doom=[0, 0, 0.1]) == 2
    assert aimed(*table, excess=[-1, -1, -0.1]) == 2


def test_a_corner_comes_before_any_place_that_seems_safe():
    corners = [False, False, True]
    assert aimed([0.2, 0.6, 0.9], [0, 0.1, 0.01], corners=corners) == 2
    assert aimed([0.2, 0.3, 0.9], [0, 0.1, 0.01], corners=corners) == 1


def test_only_new_places_that_are_allowed_are_tried():
    assert aimed([0.2, 0.1, 0.9], [0.5, 0.1, 0], allowed=[True, False, True]) == 2
