import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.growth import widened
from gpmro_jax.spaces.space import Space

INTERVALS = [
    gm.Interval(-5, 2.5),
    gm.Interval(1e-6, 1, log=True),
    gm.Interval(1000, 1000.001, log=True),
    gm.Interval(1e-300, 1e300, log=True),
    gm.Interval(-3, 5000, integer=True),
    gm.Interval(1, 10**12, log=True, integer=True),
]


@pytest.mark.parametrize("interval", INTERVALS, ids=repr)
def test_a_quantile_is_the_inverse_of_encoding(interval):
    (factor,) = Space(interval, "decisions").factors
    shares = np.linspace(0, 1, 101)
    values = list(map(factor.at_quantile, shares))
    assert set(map(type, values)) == {int if interval.integer else float}
    assert (values[0], values[-1]) == pytest.approx((interval.low, interval.high), rel=1e-12)
    codes = list(map(factor.encode, values))
    assert list(map(factor.at_quantile, codes)) == values
    assert codes == pytest.approx(shares, abs=0.025 if interval.integer else 1 / 400)


def test_each_decade_and_each_integer_gets_its_share():
    shares = (np.arange(600) + 0.5) / 600
    rates = list(map(gm.Interval(1e-6, 1, log=True).at_quantile, shares))
    assert np.histogram(np.log10(rates), 6, (-6, 0))[0].tolist() == [100] * 6
    depths = list(map(gm.Interval(1, 12, integer=True).at_quantile, shares))
    assert np.bincount(depths).tolist() == [0] + [50] * 12


def test_a_range_of_decades_takes_the_log_scale_unless_another_is_stated():
    assert gm.Interval(1e-6, 1) == gm.Interval(1e-6, 1, log=True)
    assert not gm.Interval(1e-6, 1, log=False).log
    assert not gm.Interval(1, 5001, step=100).log
    assert not gm.Interval(0, 1e6).log
    assert not gm.Interval(1, 100).log


def test_a_linear_range_stays_linear_when_it_is_widened_over_decades():
    narrow = gm.Interval(1, 100)
    assert widened(narrow, [gm.Interval(1, 5000)]) == gm.Interval(1, 5000, log=False)
    with pytest.raises(gm.InputError, match="keeps its scale"):
        widened(narrow, [gm.Interval(1, 5000, log=True)])


@pytest.mark.parametrize(
    ("ends", "options", "cause"),
    [
        ((0, 1), {"log": True}, "above 0"),
        ((0.5, 3), {"integer": True}, "whole ends"),
        ((0, 2**60), {"integer": True}, "whole ends"),
        ((1, 2), {"log": "no"}, "True or False"),
    ],
)
def test_an_impossible_scale_is_refused(ends, options, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.Interval(*ends, **options)


def test_few_integers_are_listed_in_full():
    depth = gm.Interval(1, 3, integer=True)
    assert Space(depth, "decisions").entries == [1, 2, 3]
    space = Space({"depth": depth, "loss": ["l1", "l2"]}, "decisions")
    assert not space.is_continuous
    np.testing.assert_array_equal(space.encoded, space.encode(list(space.entries)))
    assert repr(space.find({"depth": 2.0, "loss": "l2"})) == "{'depth': 2, 'loss': 'l2'}"
    with pytest.raises(gm.InputError, match=r"2\.5 is not a whole number from 1 to 3"):
        space.find({"depth": 2.5, "loss": "l2"})


def test_the_search_finds_a_small_rate_and_hands_out_integers():
    def loss(decision, condition):
        assert type(decision["depth"]) is int
        return (np.log10(decision["rate"]) + 4 + condition) ** 2 + 0.01 * decision["depth"]

    space = {"rate": gm.Interval(1e-6, 1, log=True), "depth": gm.Interval(1, 12, integer=True)}
    result = gm.optimize(loss, space, [-0.1, 0.1], 30, minimize=True)
    assert 10**-4.7 < result.decisions[0]["rate"] < 10**-3.3
