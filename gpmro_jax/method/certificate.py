"""How good an answer is, and how good any could be."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from gpmro_jax.games.goals import Goal
from gpmro_jax.games.sampled import Strategy, answer_to, best_single, left_out, optima, values_of
from gpmro_jax.method.outlook import Outlook, typical
from gpmro_jax.models.data import Cells, Tables
from gpmro_jax.models.outcome import Outcome
from gpmro_jax.models.reading import LEAST_PAIRS
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Flag, Index, Scalar

RISK = 0.05
"""An answer with more than this chance of failing, or of breaking a limit, is too early."""
_OPEN_EVERY = 16
"""In one draw of so many, the cells with only censored results lie at each end of their ranges."""


class Assessment(NamedTuple):
    """Values are in the sign that is maximised, and are for the draws in which the answer works."""

    lower: Scalar
    upper: Scalar
    estimate: Scalar
    by_condition: Float[Array, "3 m"]
    """The answer's lower bound, estimate and upper bound under each."""
    single: Index
    single_estimate: Scalar
    untested: Cells
    risk: Scalar
    """The chance that a member, or the single decision, fails under some condition."""
    kept: Bool[Array, "limits draws"]
    is_unsafe: Flag
    """Whether it works in too few draws for any certificate."""
    is_guess: Flag
    """Whether it rests on untested cells that may be as bad as any, or on a suspect."""
    hopeful: Index
    """An untested decision that beats the answer if it turns out as predicted, or −1."""
    rewards: Float[Array, "draws m"]
    """The answer's expected reward, whatever the goal."""
    values: Float[Array, " draws"]
    optima: Float[Array, " draws"]
    """A bound on each draw's best value."""
    adversary: Float[Array, " m"]
    """The mean weight of each condition in the answer's value."""
    responses: Int[Array, " draws"]
    """Each draw's best decision against it."""
    attacks: Int[Array, " draws"]
    """Each draw's worst condition for the answer."""
    threat: Float[Array, " m"]
    """The mean weight of each condition in the answer's worst case, or in its worst tail."""


@step
def certificate_scores(outlook: Outlook) -> Tables:
    """The scores of the draws as they are, with the tails that no answer is chosen for."""
    tables, (low_ends, high_ends) = outlook.reward.tables, outlook.reward.facts.open_ends
    turns = jnp.arange(len(tables))[:, None, None] % _OPEN_EVERY
    ends = jnp.where(turns == 0, low_ends, jnp.where(turns == 1, high_ends, jnp.nan))
    ends = jnp.clip(ends, -unbounded(tables.dtype), unbounded(tables.dtype))
    return outlook.scores(
        outlook.finite(jnp.where(jnp.isnan(ends), tables, ends), deep_is_lost=False)
    )


def unbounded(dtype: jnp.dtype) -> float:
    """Stands for infinity in a table, where 0 × ∞ would be NaN."""
    return float(jnp.finfo(dtype).max) ** 0.65


@step
def assessed(outlook: Outlook, strategy: Strategy) -> Assessment:
    goal, forecast, is_member = outlook.goal, outlook.reward, strategy > 0
    scores = outlook.scores(outlook.finite(outlook.hoped_rewards()))
    single = best_single(goal, scores, outlook.in_use)
    single = jnp.where(is_member.sum() > 1, single, strategy)

    # The certificate is for an answer that works. The chance that it does not is told apart.
    fails = (outlook.on_counted(forecast.tables) == -jnp.inf).any(2)
    kept = _kept(outlook, is_member)
    works = ~(fails & is_member).any(1) & (kept.all(0) | goal.loses_cells)
    is_unsafe = works.sum() < len(works) // 4
    works |= is_unsafe

    whole = certificate_scores(outlook)
    outcomes = goal.outcomes(strategy, whole)
    bounds = optima(goal, whole, strategy)
    if goal.relative:  # Wide draws raise each condition's best, so they err on one side only.
        bounds = jnp.maximum(bounds, optima(goal, outlook.deciding_scores(), strategy))
    every = jnp.column_stack([goal.value(outcomes), outcomes])
    lows, highs = _tails(every, works)
    upper = jnp.maximum(jnp.sort(bounds)[-1 - left_out(len(bounds))], highs[0])

    expected = jnp.clip(
        goal.outcomes(strategy, scores).mean(0, where=works[:, None]), lows[1:], highs[1:]
    )
    estimate = jnp.clip(values_of(goal, strategy, scores).mean(where=works), lows[0], upper)
    alone = goal.value(single @ scores).mean(where=works)

    untested = is_member[:, None] & outlook.counted & ~outlook.is_tested
    middle = typical(scores)
    # A lower bound under the worst score so far promises nothing that a blind choice would not.
    is_usual = forecast.facts.is_believed & ~forecast.facts.has_strikes & outlook.cells
    worst_seen = jnp.min(middle, where=is_usual, initial=jnp.inf)
    if goal.is_plain:  # A shortlist leaves the worst out.
        worst_seen = jnp.minimum(worst_seen, forecast.facts.seen[0])
    is_guess = untested.any() & (lows[0] <= worst_seen)
    is_guess |= _hangs_on_a_suspect(outlook, strategy, middle)
    is_rival = outlook.in_use & ~is_member & (outlook.counted & ~outlook.is_tested).any(1)
    hopes = jnp.where(is_rival, goal.value(middle), -jnp.inf)
    adversary = goal.blend(goal.adversary(outcomes).mean(0))
    return Assessment(
        lower=_with_infinities(lows[0]),
        upper=_with_infinities(upper),
        estimate=estimate,
        by_condition=_with_infinities(jnp.stack([lows[1:], expected, highs[1:]])),
        single=single.argmax(),
        single_estimate=jnp.where(is_member.sum() > 1, alone, estimate),
        untested=untested,
        risk=(fails & (is_member | (single > 0))).any(1).mean(dtype=upper.dtype),
        kept=kept,
        is_unsafe=is_unsafe,
        is_guess=is_guess,
        hopeful=jnp.where(hopes.max() > values_of(goal, strategy, middle), hopes.argmax(), -1),
        rewards=goal.outcomes(
            strategy, outlook._replace(limits=()).finite(outlook.hoped_rewards())
        ),
        values=every[:, 0],
        optima=bounds,
        adversary=adversary,
        responses=(goal.value(whole) if goal.at_most == 1 else whole @ adversary).argmax(1),
        attacks=outcomes.argmin(1),
        threat=goal.adversary(outcomes).mean(0, where=works[:, None]),
    )


@step
def rough_certificate(outlook: Outlook) -> Float[Array, " 2"]:
    """The ends for the answer to the median table. It shows progress, and bounds further tables."""
    goal, scores = outlook.goal, certificate_scores(outlook)
    strategy, _ = answer_to(goal, typical(outlook.deciding_scores()), outlook.in_use)
    rank = left_out(len(scores))
    lower = jnp.sort(values_of(goal, strategy, scores))[rank]
    return _with_infinities(jnp.stack([lower, jnp.sort(optima(goal, scores, strategy))[-1 - rank]]))


def knows_the_scale(outcome: Outcome, cells: Index) -> Flag:
    """Whether enough of the table's cells differ for the surprises to come to be guessed."""
    results, assumed, reading = outcome.results, outcome.assumed, outcome.reading
    xp = results.first.__array_namespace__()
    firsts = xp.sort(xp.where(results.has_value, results.first, -1))
    pairs = (xp.diff(firsts, prepend=-1) > 0).sum()
    is_enough = pairs >= xp.minimum(LEAST_PAIRS, cells)
    is_enough &= results.has_value.sum() >= xp.minimum(pairs + 2, 4)
    differs = (
        reading.is_usual & (results.values != results.values[reading.is_usual.argmax()])
    ).any()
    is_exact = (pairs == cells) & (assumed.noise_std == 0)
    return is_exact | (is_enough & (differs | reading.has_hazard | assumed.is_wary))


def known_beforehand(
    goal: Goal, bounds: Float[Array, " 2"]
) -> tuple[Scalar | float, Scalar | float]:
    """The range of the goal's value, whatever the rewards within their bounds."""
    if goal.threshold is not None:
        return 0.0, 1.0
    if goal.relative == "ratio":
        return (-jnp.inf, -1.0) if goal.minimize else (0.0, 1.0)
    return (bounds[0] - bounds[1], 0.0) if goal.relative else (bounds[0], bounds[1])


def _kept(outlook: Outlook, is_member: Bool[Array, " n"]) -> Bool[Array, "limits draws"]:
    """Whether every member keeps each limit. Where only cells are lost, some member must."""
    enough = jnp.any if outlook.goal.loses_cells else jnp.all
    kept = [
        enough(outlook.on_counted(limit.excess) <= 0, 1, where=is_member[:, None]).all(1)
        for limit in outlook.limits
    ]
    return jnp.array(kept, bool).reshape(len(kept), len(outlook.reward.tables))


def _tails(values: Float[Array, "draws k"], kept: Bool[Array, " draws"]) -> tuple[Array, Array]:
    """A low and a high quantile of each column, over the kept draws."""
    ordered, rank = jnp.sort(jnp.where(kept[:, None], values, jnp.inf), 0), left_out(len(values))
    return ordered[rank], ordered[kept.sum() - 1 - rank]


def _hangs_on_a_suspect(outlook: Outlook, strategy: Strategy, middle: Array) -> Flag:
    """Whether some other decision would be far better on its own, if its suspect were right."""
    goal, facts = outlook.goal, outlook.reward.facts
    if not goal.is_plain or outlook.limits:
        return jnp.asarray(False)
    suspects = outlook.on_counted(facts.suspects)
    believed = goal.value(jnp.where(jnp.isnan(suspects), middle, suspects))
    best = jnp.where(outlook.in_use & (strategy == 0), believed, -jnp.inf).max()
    return ~jnp.isnan(suspects).all() & (best > values_of(goal, strategy, middle) + facts.span)


def _with_infinities(values: Array) -> Array:
    is_huge = jnp.abs(values) > unbounded(values.dtype) ** 0.85
    return jnp.where(is_huge, jnp.copysign(jnp.inf, values), values)
