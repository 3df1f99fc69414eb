"""An exact max-min solver that runs under `jit` and `vmap`: the simplex method, in two passes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from gpmro_jax.games.adversary import worst_mean, worst_weights
from gpmro_jax.games.sensitivity import Change, strategy_tangents, value_tangent
from gpmro_jax.games.tableau import Basis, Pivot, Tableau, tolerance
from gpmro_jax.games.weights import Caps, checked_caps
from gpmro_jax.programs.numerics import Index, Scalar, checked, engine_numerics


class Equilibrium(NamedTuple):
    strategy: Float[Array, " n"]
    adversary: Float[Array, " m"]
    lower: Scalar
    """What `strategy` earns at worst. The game's value is at least this."""
    upper: Scalar
    """What the best response to `adversary` earns. The game's value is at most this."""

    @property
    def value(self) -> Scalar:
        """The game's value, as `strategy` attains it."""
        return self.lower


class _Progress(NamedTuple):
    best: Equilibrium
    basis: Basis
    passes: Index
    can_move: Bool[Array, ""]


def solve_game(table: Float[ArrayLike, "n m"], caps: Caps = None) -> Equilibrium:
    """The equilibrium of max_p min_w pᵀ table w, over distributions with w ≤ `caps`.

    This is equation 2 of Sessa et al. (2020), solved by the simplex method. At most min(n, m)
    decisions are in the support. It is differentiable in the table and the caps, in both modes.
    The value's gradient by the table is the outer product of the two sides' strategies.

    Args:
        table: The reward of each decision under each condition.
        caps: The most weight that each condition may get, with a sum of at least 1.

    Returns:
        `strategy`, `adversary` and `value`. `lower` and `upper` are computed from the first two,
        so they bracket the true value whatever rounding did. Under `jit`, where a table that is
        not finite cannot be refused, it makes all of them NaN.

    Examples:
        >>> import gpmro_jax as gm
        >>> game = gm.games.solve_game([[3.0, 0.0], [0.0, 1.0]])
        >>> print(game.strategy.round(2), f"{game.value:.2f}")
        [0.25 0.75] 0.75
    """
    payoffs = jnp.asarray(checked("table", table, ndim=(2,)))
    caps = checked_caps(caps, payoffs.shape[1], payoffs.dtype)
    with engine_numerics():
        game, is_finite = _differentiable(payoffs, caps), jnp.isfinite(payoffs).all()
        return Equilibrium(*(jnp.where(is_finite, part, jnp.nan) for part in game))


@jax.custom_jvp
def _differentiable(payoffs: Float[Array, "n m"], caps: Caps) -> Equilibrium:
    return _solve(payoffs, caps)


@_differentiable.defjvp
def _with_tangent(given: tuple[Array, Caps], tangents: tuple) -> tuple[Equilibrium, Equilibrium]:
    (payoffs, caps), change = given, Change(*tangents)
    # This rule may be traced long after `solve_game` has returned.
    with engine_numerics():
        game = _differentiable(payoffs, caps)
        sides = strategy_tangents(payoffs, caps, game.strategy, game.adversary, change)
        value = value_tangent(payoffs, game.strategy, game.adversary, change)
    return game, Equilibrium(*sides, value, value)


@jax.jit
def _solve(payoffs: Float[Array, "n m"], caps: Caps) -> Equilibrium:
    """The simplex method, in passes.

    A huge payoff swamps the others in any tableau that it passes through. So the first pass pivots
    on payoffs clipped near the value. If that leaves a gap on the true ones, each further pass
    builds their tableau afresh and takes one step. A gap can remain where huge payoffs must cancel
    each other, or where the product of two overflows.
    """
    (n, m), dtype = payoffs.shape, payoffs.dtype
    eps, slack = float(jnp.finfo(dtype).eps), tolerance(dtype)
    most_pivots = 100 + 50 * min(n, m) + (0 if caps is None else 10 * m)

    safest = jax.lax.argmax(worst_mean(payoffs, caps), 0, jnp.int32)
    strategy = jax.nn.one_hot(safest, n, dtype=dtype)
    pure = _judged(payoffs, caps, strategy, worst_weights(payoffs.max(0), caps))
    centre, spread = jnp.clip(0, pure.lower, pure.upper), pure.upper - pure.lower
    scaled = (payoffs - centre) / jnp.where(spread > 0, spread, 1)
    if caps is not None:
        scaled = jnp.where(caps[None] > 0, scaled, 0)
    # Truncated bounds tie a lot. Distinct costs keep the first pass from cycling.
    costs = slack * jnp.arange(m, dtype=dtype) / m

    def is_open(game: Equilibrium) -> Array:
        at_stake = game.strategy @ jnp.abs(payoffs - centre) @ game.adversary
        return game.upper - game.lower > eps**0.5 * at_stake + 4 * eps * jnp.abs(centre)

    def one_pass(progress: _Progress) -> _Progress:
        is_first = progress.passes == 0
        reach = jnp.where(is_first, eps**-0.25, jnp.inf).astype(dtype)
        start = Tableau.of(jnp.clip(scaled, -reach, reach), caps, jnp.where(is_first, costs, 0))
        tableau = _descend(start.at(progress.basis), jnp.where(is_first, most_pivots, 0))
        best = _improved(progress.best, payoffs, caps, *tableau.solution(n))
        dual, primal = tableau.dual_pivot(0.0), tableau.primal_pivot()
        step = jax.tree.map(lambda a, b: jnp.where(dual.exists, a, b), dual, primal)
        basis = jnp.where(is_first, tableau.basis(), tableau.basis_after(step))
        return _Progress(best, basis, progress.passes + 1, is_first | step.exists)

    def continues(progress: _Progress) -> Array:
        return is_open(progress.best) & progress.can_move & (progress.passes < 30 + min(n, m))

    worst = jax.lax.argmin(scaled[safest] + costs, 0, jnp.int32)
    basis = Tableau.of(scaled, caps, costs).pure_basis(safest, worst)
    first = _Progress(pure, basis, jnp.int32(0), jnp.asarray(True))
    return jax.lax.while_loop(continues, one_pass, first).best


def rough_equilibrium(
    payoffs: Float[Array, "n m"], caps: Caps, allowed: Bool[Array, " n"]
) -> tuple[Float[Array, " n"], Float[Array, " m"]]:
    """The first pass of `solve_game` alone, on the allowed rows. It proves nothing."""
    (n, m), dtype = payoffs.shape, payoffs.dtype
    slack, reach = tolerance(dtype), float(jnp.finfo(dtype).eps) ** -0.25
    alone = jnp.where(allowed, worst_mean(payoffs, caps), -jnp.inf)
    safest = jax.lax.argmax(alone, 0, jnp.int32)
    # A row that is not allowed becomes a slightly worse copy of the safest.
    payoffs = jnp.where(allowed[:, None], payoffs, payoffs[safest]) - alone[safest]
    spread = worst_mean(payoffs.max(0), caps)
    spread = jnp.where(spread > 0, spread, jnp.abs(payoffs[safest]).max())
    scaled = jnp.clip(payoffs / jnp.where(spread > 0, spread, 1), -reach, reach) - ~allowed[:, None]

    costs = slack * jnp.arange(m, dtype=dtype) / m
    worst = jax.lax.argmin(scaled[safest] + costs, 0, jnp.int32)
    tableau = Tableau.of(scaled, caps, costs)
    tableau = tableau.exchange(jnp.int32(0), worst).exchange(1 + safest, jnp.int32(m))
    tableau = _descend(tableau, jnp.int32(100 + 30 * m))
    strategy, adversary = (jnp.where(own > 100 * slack, own, 0) for own in tableau.solution(n))
    strategy = jnp.where(strategy.any(), strategy * allowed, jnp.arange(n) == safest)
    strategy /= strategy.sum()
    # Where mixing gains next to nothing, clipping can pass off a far worse mix as the best.
    is_worse = worst_mean(strategy @ payoffs, caps) < -spread
    return jnp.where(is_worse, jnp.arange(n) == safest, strategy), adversary / adversary.sum()


def _descend(tableau: Tableau, most_pivots: Index) -> Tableau:
    """The dual simplex method."""
    slack = tolerance(tableau.entries.dtype)

    def step(carry: tuple[Tableau, Pivot, Index]) -> tuple[Tableau, Pivot, Index]:
        tableau, pivot, count = carry
        tableau = tableau.exchange(pivot.row, pivot.column)
        return tableau, tableau.dual_pivot(slack), count + 1

    first = tableau, tableau.dual_pivot(slack), jnp.zeros_like(most_pivots)
    return jax.lax.while_loop(lambda c: c[1].exists & (c[2] < most_pivots), step, first)[0]


def _judged(payoffs: Array, caps: Caps, strategy: Array, adversary: Array) -> Equilibrium:
    upper = (payoffs @ adversary).max()
    return Equilibrium(strategy, adversary, worst_mean(strategy @ payoffs, caps), upper)


def _improved(
    best: Equilibrium, payoffs: Array, caps: Caps, strategy: Array, adversary: Array
) -> Equilibrium:
    """`best`, with either side replaced if the new one is better, with or without its specks."""
    slack = tolerance(payoffs.dtype)

    def consider(best: Equilibrium, least: Scalar) -> tuple[Equilibrium, None]:
        p, w = (jnp.where(values > least, values, 0) for values in (strategy, adversary))
        new = _judged(payoffs, caps, p / p.sum(), w / w.sum())
        raises, lowers = new.lower > best.lower, new.upper < best.upper
        if caps is not None:
            lowers &= (new.adversary <= caps * (1 + slack)).all()
        keep = raises, lowers, raises, lowers
        return Equilibrium(*map(jnp.where, keep, new, best)), None

    return jax.lax.scan(consider, best, jnp.array([slack, 0], payoffs.dtype))[0]
