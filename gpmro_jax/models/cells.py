"""What an outcome's results say of each cell, and what that makes of the processes' draws.

A cell that has only ever failed, or had a penalty, is either *doomed* to do so or was unlucky.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from gpmro_jax.games.goals import BLANK_SHARE
from gpmro_jax.models.data import Assumptions, Cells, Results, Table, Tables, extremes
from gpmro_jax.models.posterior import Checks
from gpmro_jax.models.reading import Reading
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Flag, Scalar

Counts = Int[Array, "n m"]
Mask = Bool[Array, " r"]
NOISE_MARGIN = 4
"""A result contradicts a stated bound if it is past it by this many deviations of the noise."""
FARTHEST = 3.0
"""No untried cell lies more ranges than this from the results."""
LEAST_CRASH_RATE = 0.05
"""A lower rate is that of slips, which are no fault of the decision."""
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Tallies(NamedTuple):
    asked: Counts
    """Pending trials included."""
    pending: Counts
    measured: Counts
    numbers: Counts
    """The results that are not censored."""
    highest: Table
    lowest: Table
    """Of the results' values."""

    @property
    def is_new(self) -> Cells:
        return self.measured + self.pending == 0


class Review(NamedTuple):
    """What the model makes of each result."""

    is_usual: Mask
    """Neither a penalty nor a suspect."""
    is_penalty: Mask
    is_suspect: Mask
    """More likely a slip than not."""
    is_past_bounds: Mask
    left_out: Float[Array, " r"]
    noise_std: Float[Array, " r"]


class Facts(NamedTuple):
    seen: Float[Array, " 2"]
    """The range of the usual results."""
    span: Scalar
    bounds: Float[Array, " 2"]
    """The stated ones that still stand."""
    lows: Table
    highs: Table
    """What each usual reward cannot pass."""
    open_ends: Float[Array, "2 n m"]
    """The range of each cell that has only censored results, and NaN for any other."""
    is_believed: Cells
    """Whether the cell has a result that is no suspect."""
    suspects: Table
    """The value of the cell's suspect, if that is its only trial, and else NaN."""
    has_strikes: Cells
    """Whether it has failed or had a penalty, and never worked."""
    doom: Table
    """For those, the chance that they are doomed. For untried ones, that if the process says so."""
    levels: Table
    """A doomed cell's reward, which is −∞ for a failure."""
    edge: Scalar
    """A cell that is drawn below it is doomed."""
    crashes: Flag
    crash_level: Scalar


class _Binning(NamedTuple):
    rows: Int[Array, " r"]
    columns: Int[Array, " r"]
    shape: tuple[int, int]

    def total(self, weights: Array) -> Array:
        zeros = jnp.zeros(self.shape, jnp.result_type(weights, 0))
        return zeros.at[self.rows, self.columns].add(weights, mode="drop")

    def highest(self, values: Array, kept: Mask) -> Table:
        nothing = jnp.full(self.shape, -jnp.inf, values.dtype)
        counted = jnp.where(kept, values, -jnp.inf)
        return nothing.at[self.rows, self.columns].max(counted, mode="drop")

    def lowest(self, values: Array, kept: Mask) -> Table:
        return -self.highest(-values, kept)


@step
def tallied(results: Results, rows: Int[Array, " r"], *, shape: tuple[int, int]) -> Tallies:
    """`rows` are the results' rows in the table. One past the end leaves a result out."""
    bins, has_value = _Binning(rows, results.columns, shape), results.has_value
    return Tallies(
        bins.total(results.present),
        bins.total(results.is_pending),
        bins.total(has_value),
        bins.total(has_value & (results.sides == 0)),
        bins.highest(results.values, has_value),
        bins.lowest(results.values, has_value),
    )


@step
def reviewed(
    results: Results,
    rows: Int[Array, " r"],
    assumed: Assumptions,
    reading: Reading,
    checks: Checks,
    *,
    shape: tuple[int, int],
) -> tuple[Review, Facts]:
    bins, values = _Binning(rows, results.columns, shape), results.values
    is_certain = assumed.is_wary | (assumed.noise_std == 0)
    is_slip = reading.is_usual & (checks.slip_chance > 0.5)
    is_usual = reading.is_usual & ~is_slip
    is_refuted = reading.is_penalty & (results.in_cell(reading.is_usual) > 0)
    stands = reading.is_penalty & ~is_refuted
    is_lone = stands & (stands.sum() == 1) & ~is_certain
    is_suspect = is_slip | ((is_refuted | is_lone) & ~reading.crashes)

    is_telling = is_usual & ~_is_loose(results, is_usual)
    low, high = extremes(values, is_telling)
    span = jnp.where(high > low, high - low, reading.likelihoods.scale.unit[0])
    slack = NOISE_MARGIN * checks.noise_std
    bounds, is_past = _standing_bounds(results, is_usual | stands, slack, span, assumed.bounds)
    ranges = _ranges(results, low, high, bounds)

    has_worked = bins.total(reading.is_usual) > 0
    least, most = _reach(values, is_telling, span)
    lows = jnp.where(has_worked, bounds[0], jnp.maximum(bounds[0], least))
    highs = jnp.where(has_worked, bounds[1], jnp.minimum(bounds[1], most))
    ends = jnp.stack([bins.highest(ranges[0], is_usual), bins.lowest(ranges[1], is_usual)])
    is_open = has_worked & (ends[0] < ends[1]) & (bins.total(is_usual) > 0)
    is_pinned = (assumed.noise_std == 0) & has_worked & (ends[0] <= ends[1])
    lows = jnp.where(is_pinned | (is_open & (ends[0] < low)), jnp.maximum(ends[0], lows), lows)
    highs = jnp.where(is_pinned | (is_open & (ends[1] > high)), jnp.minimum(ends[1], highs), highs)

    penalties, failures = bins.total(reading.is_penalty), bins.total(results.has_failed)
    has_strikes = (penalties + failures > 0) & ~has_worked
    doom = 1 - reading.luck ** (penalties + failures)
    doom = jnp.where(is_certain & (penalties > 0), 1, doom)
    doom = jnp.where(has_strikes, doom, ~has_worked * reading.persistence)

    # A penalty such as ">2" lies beyond its limit, by as much as anything differs.
    sizes = values + span * jnp.minimum(results.sides, 0)
    mostly_fails = results.has_failed.sum() >= reading.is_penalty.sum()
    untried_level = jnp.where(mostly_fails, -jnp.inf, extremes(sizes, reading.is_penalty)[0])
    levels = jnp.where(failures > 0, -jnp.inf, untried_level)
    levels = jnp.where(penalties > 0, bins.highest(sizes, reading.is_penalty), levels)
    crash_level = jnp.where(is_refuted, sizes, 0).sum() / jnp.maximum(is_refuted.sum(), 1)

    is_unrepeated = is_suspect & (results.in_cell(results.present) == 1)
    suspects = bins.highest(values, is_unrepeated)
    review = Review(is_usual, reading.is_penalty, is_suspect, is_past, *checks[1:])
    return review, Facts(
        seen=jnp.stack([low, high]),
        span=span,
        bounds=bounds,
        lows=lows,
        highs=highs,
        open_ends=jnp.where(is_open, ends, jnp.nan),
        is_believed=bins.total(results.has_value & ~is_suspect) > 0,
        suspects=jnp.where(suspects > -jnp.inf, suspects, jnp.nan),
        has_strikes=has_strikes,
        doom=doom,
        levels=levels,
        edge=reading.edge,
        crashes=reading.crashes,
        crash_level=crash_level,
    )


def _is_loose(results: Results, kept: Mask) -> Mask:
    """The bounds that every number meets, such as "<8" among results near 1."""
    is_number = kept & (results.sides == 0)
    least, greatest = extremes(results.values, is_number)
    return is_number.any() & (results.low <= least) & (results.high >= greatest) & ~is_number


def _reach(values: Float[Array, " r"], kept: Mask, span: Scalar) -> tuple[Scalar, Scalar]:
    """How far an untried cell may lie from the results. A logarithmic warp's tail has no end.

    Yields and costs seldom cross 0. So if no result has, a cell may cross it only by as much as the
    results' mean lies on the other side.
    """
    (low, high), mean = (
        extremes(values, kept),
        jnp.where(kept, values, 0).sum() / kept.sum().clip(1),
    )
    blank = BLANK_SHARE * jnp.maximum(-low, high)
    least = jnp.where(low >= -blank, -mean - blank, -jnp.inf)
    most = jnp.where(high <= blank, blank - mean, jnp.inf)
    return jnp.maximum(least, low - FARTHEST * span), jnp.minimum(most, high + FARTHEST * span)


def _standing_bounds(
    results: Results, counted: Mask, slack: Array, span: Scalar, stated: Float[Array, " 2"]
) -> tuple[Float[Array, " 2"], Mask]:
    """A bound that is only just passed, as by a yield of −0.8, gives way as far as it must."""
    at_most = jnp.where(counted, results.high + slack, jnp.inf)
    at_least = jnp.where(counted, results.low - slack, -jnp.inf)
    is_below, is_above = at_most + span / 100 < stated[0], at_least - span / 100 > stated[1]
    low = jnp.where(is_below.any(), -jnp.inf, jnp.minimum(stated[0], at_most.min()))
    high = jnp.where(is_above.any(), jnp.inf, jnp.maximum(stated[1], at_least.max()))
    return jnp.stack([low, high]), is_below | is_above


def _ranges(
    results: Results, low: Scalar, high: Scalar, bounds: Float[Array, " 2"]
) -> tuple[Float[Array, " r"], Float[Array, " r"]]:
    """Where no result is negative, the range of "<5" starts just below 0."""
    blank = BLANK_SHARE * jnp.maximum(-low, high)
    floor = jnp.maximum(bounds[0], jnp.where(low >= -blank, -blank, -jnp.inf))
    ceiling = jnp.minimum(bounds[1], jnp.where(high <= blank, blank, jnp.inf))
    lows = jnp.where((results.sides < 0) & (floor < results.high), floor, results.low)
    return lows, jnp.where((results.sides > 0) & (ceiling > results.low), ceiling, results.high)


@step
def expected_rewards(
    facts: Facts, usual: Tables, works: Tables, has_hazard: Flag
) -> tuple[Tables, Tables, Table, Table]:
    """Draws of the expected reward, from draws of the usual one and of the chance that it works.

    Also returns the draws as if no cell were doomed, each cell's chance of being so, and the
    variance of its rate of crashes.
    """
    usual = jnp.clip(usual, facts.lows, facts.highs)
    rates = jnp.where(facts.crashes & (works < 1 - LEAST_CRASH_RATE), 1 - works, 0)
    rewards = usual + rates * (facts.crash_level - usual)

    may_be_doomed = facts.has_strikes | (has_hazard & ~facts.crashes & (works < 0.5))
    may_be_doomed |= usual < facts.edge
    # Whether strikes are luck is one question for all cells. The draws answer it in proportion.
    luck = (_GOLDEN_RATIO * jnp.arange(1, len(usual) + 1) % 1).astype(usual.dtype)
    is_doomed = may_be_doomed & (luck[:, None, None] < facts.doom)
    doom_chance = may_be_doomed.mean(0, dtype=usual.dtype) * facts.doom
    return jnp.where(is_doomed, facts.levels, rewards), rewards, doom_chance, rates.var(0)
