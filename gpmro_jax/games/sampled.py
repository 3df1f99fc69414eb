"""Games on many tables, any of which may be the true one. They run on NumPy or JAX arrays."""

from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.games.goals import Goal
from gpmro_jax.games.quick import ceiling, quick_answer
from gpmro_jax.games.quick_simplex import equilibrium_of
from gpmro_jax.namespace import iterate, largest, namespace, written

Tables = Float[Any, "draws n m"]
Strategy = Float[Any, " n"]
TAIL = 0.01
"""The share of the draws that each end of a certificate leaves out."""
CUTS = 24
SMALL_SHARE = 0.03
PRICE = 0.1
"""What a simpler answer may cost, in deviations of its value and of the best single decision's."""
_MOST_SOLVED = 32


def equilibria(goal: Goal, tables: Tables) -> tuple[Float[Any, "draws n"], Float[Any, "draws m"]]:
    """Each table's best answer, and the adversary's weights against it."""
    if namespace(tables) is np:
        strategies, adversaries = zip(*(quick_answer(t, goal) for t in tables), strict=True)
        return np.array(strategies), np.array(adversaries)
    import jax

    return jax.vmap(lambda table: equilibrium_of(goal.payoffs(table), goal.caps))(tables)


def values_of(goal: Goal, strategy: Strategy, scores: Tables) -> Float[Any, " draws"]:
    return goal.value(goal.outcomes(strategy, scores))


def is_as_good(goal: Goal, simpler: Strategy, strategy: Strategy, scores: Tables) -> Any:
    """Whether it loses next to nothing, and no single decision beats it."""
    xp, values, alone = namespace(scores), values_of(goal, strategy, scores), goal.value(scores)
    low, high = xp.quantile(xp.stack([values, alone.max(1)]), xp.asarray([0.16, 0.84]), axis=1)
    least = xp.maximum(values.mean() - PRICE * (high - low).mean() / 2, alone.mean(0).max())
    rounding = 100 * xp.finfo(scores.dtype).eps * abs(least)
    return values_of(goal, simpler, scores).mean() >= least - rounding


def best_on_average(goal: Goal, scores: Tables, cuts: int = CUTS) -> Strategy:
    """The answer with the highest mean value over the draws: the Bayes decision.

    For a mix that mean is concave, and Kelley's cutting planes (1960) climb it. Each plane is one
    more column of a small game, so the answer is as sparse as a game's.
    """
    xp, (count, n, m) = namespace(scores), scores.shape
    single = (xp.arange(n) == goal.value(scores).mean(0).argmax()).astype(scores.dtype)
    if goal.most_decisions == 1 or (goal.is_average and not goal.best_of):
        return single
    mean = scores.mean(0)
    start, adversary = (own[0] for own in equilibria(goal, mean[None]))
    starts = xp.stack([single, start])
    values = xp.stack([values_of(goal, own, scores).mean() for own in starts])
    if goal.best_of:
        return _improved_kit(goal, scores, starts[values.argmax()])

    # By Jensen's inequality the game on the mean table lies above, so it gives the first planes.
    first = (mean @ goal.blend(adversary))[None]
    planes = first if goal.tail is not None else goal.payoffs(mean).T
    planes = planes if xp is np else xp.concatenate([planes, xp.repeat(first, cuts, 0)])
    by_row = scores.swapaxes(0, 1).reshape(n, -1)

    def cut(state: tuple) -> tuple[tuple, Any]:
        planes, used, strategy, best, value = state
        weights = goal.blend(goal.adversary(goal.outcomes(strategy, scores)))
        planes = written(planes, used, by_row @ weights.ravel() / count)
        game = Goal(xp.full(len(planes), 1 / len(planes), mean.dtype), at_most=goal.at_most)
        strategy = equilibria(game, planes.T[None])[0][0]
        reached, hope = values_of(goal, strategy, scores).mean(), (planes @ strategy).min()
        best, value = xp.where(reached > value, strategy, best), xp.maximum(reached, value)
        return (planes, used + 1, strategy, best, value), hope - value > 0.01 * (top - value)

    best, top = starts[values.argmax()], values_of(goal, start, mean)
    used = xp.asarray(1 if goal.tail is not None else m)
    return iterate(xp, cut, (planes, used, best, best, values.max()), cuts)[3]


def _improved_kit(goal: Goal, scores: Tables, start: Strategy) -> Strategy:
    """Fills the kit greedily, and then swaps each member for the best that there is."""
    kit, size = np.flatnonzero(start).tolist(), min(goal.best_of or 1, *scores.shape[1:])
    for _ in range(2 * size - len(kit)):
        kit = kit[len(kit) >= size :]
        others = scores[:, kit].max(1, keepdims=True, initial=-np.inf)
        kit.append(int(goal.value(np.maximum(others, scores)).mean(0).argmax()))
    members = np.isin(np.arange(len(start)), kit)
    return members / members.sum()


def certify(goal: Goal, strategy: Strategy, scores: Tables) -> tuple[Any, Any]:
    """A low quantile of the answer's value, and a high one of the best value of its form."""
    xp, count = namespace(scores), len(scores)
    values, rank = values_of(goal, strategy, scores), int(TAIL * count)
    lower = xp.sort(values)[rank]
    if goal.most_decisions == 1:
        return lower, xp.sort(goal.value(scores).max(1))[-1 - rank]
    if goal.best_of:
        bounds = goal.value(scores.max(1))
    else:
        bounds = _optima(goal, scores, rank, goal.adversary(goal.outcomes(strategy, scores)))
    if goal.most_decisions:  # Each optimum is costly, so only the likeliest to be high are solved.
        chosen = np.union1d(largest(bounds, rank + 3), largest(values, rank + 3))
        return lower, max(ceiling(scores[draw], goal) for draw in chosen)
    return lower, xp.sort(bounds)[-1 - rank]


def _optima(goal: Goal, scores: Tables, rank: int, adversaries: Any) -> Float[Any, " draws"]:
    """Upper bounds on each table's best mix, which are tight for the highest.

    Any weights of the adversary give a bound for every table, so few games need solving.
    """
    xp, mix = namespace(scores), Goal(goal.prior, chi=goal.chi, tail=goal.tail)

    def tighten(state: tuple) -> tuple[tuple, Any]:
        bounds, is_solved = state
        draw = xp.where(is_solved, -np.inf, bounds).argmax()
        weights = goal.blend(equilibria(mix, scores[draw][None])[1][0])
        bounds = xp.minimum(bounds, (scores @ weights).max(1))
        is_solved = is_solved | (xp.arange(len(bounds)) == draw)
        return (bounds, is_solved), ~is_solved[largest(bounds, rank + 1)].all()

    bounds = (scores @ goal.blend(adversaries)[..., None]).max((1, 2))
    bounds = xp.minimum(bounds, goal.value(scores.max(1)))
    return iterate(xp, tighten, (bounds, xp.zeros(len(bounds), bool)), _MOST_SOLVED)[0]
