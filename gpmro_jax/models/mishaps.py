"""What slips, penalties and failures mean for the expected reward.

A cell with only such results is either *doomed*, so that it always gives them, or was unlucky.
A decision whose cells give both them and usual results *crashes*, at a rate of its own.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.models.data import Results, quantile
from gpmro_jax.models.likelihood import Kind, Kinds
from gpmro_jax.namespace import Normal, namespace, segment_sum, special, when

Table = Float[Any, "n m"]
Tables = Float[Any, "draws n m"]
REAL_OUTLIER = 0.05
"""The chance that a lone outlier is right after all."""
_SLIPS = 0.015
"""The share of results that are too low by mistake, which is no fault of the decision."""
_RATES = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.7])
_PRONE = np.array([[0, 0.1, 0.35, 0.8], [0.8, 0.1, 0.06, 0.04]])
"""The shares of the decisions that may be prone to crash, and the prior chance of each share."""


class Mishaps(NamedTuple):
    real: Table
    """The chance that a cell's unusual results are what it always gives."""
    levels: Table
    """Its reward if it is doomed, or −∞ if it fails."""
    doom: Table
    """The chance of that, if the hazard process is above 0. It is 0 for cells with a result."""
    crashes: Bool[Any, ""]
    """Whether low results have recurred at cells that also give usual ones."""
    crash_level: Any
    rates: Float[Any, "rates n m"]
    """Each cell's posterior over the crash rates."""

    @classmethod
    def of(cls, results: Results, kinds: Kinds, shape: tuple[int, int], is_exact: bool) -> Self:
        xp, cells = namespace(kinds), results.places.cells(shape[1])

        def tally(weights: Any) -> Table:
            return segment_sum(weights, cells, shape[0] * shape[1]).reshape(shape)

        is_odd = (kinds > Kind.USUAL) & (kinds < Kind.FAILED)
        is_low = is_odd & (kinds != Kind.TOO_HIGH)
        usual, odd, failed = tally(kinds == Kind.USUAL), tally(is_odd), tally(kinds == Kind.FAILED)
        struck = failed + tally(kinds == Kind.PENALTY)
        # How often a second try succeeds shows how much is bad luck.
        recovered = ((struck > 0) & (usual > 0)).sum()
        retried = recovered + ((struck > 1) & (usual == 0)).sum()
        # Half of the prior is on there being no luck at all, which one recovery disproves.
        luck = (recovered + 1) / (retried + 2) / xp.where(recovered > 0, 1, retried + 2)
        real = (usual == 0) * xp.where(struck > 0, 1 - luck**struck, REAL_OUTLIER * (odd > 0))
        real = xp.where(is_exact & (usual == 0) & (odd > 0), 1, real)

        worst = quantile(results.values, kinds == Kind.PENALTY, 0.0)
        worst = xp.where(2 * failed.sum() >= struck.sum(), -np.inf, worst)
        own = tally(xp.where(is_odd, results.values, 0)) / xp.maximum(odd, 1)
        levels = xp.where(odd > 0, own, xp.where(failed > 0, -np.inf, worst))
        doom = (usual + odd + failed == 0) * (1 - recovered / (retried + 1))

        is_refuted = is_low & (usual.ravel()[cells] > 0)
        lows = tally(is_low) * xp.where(struck > 0, 1 - real, usual > 0)
        crashes = is_refuted.any() & (lows.sum() >= 1.5)
        level = xp.where(is_refuted, results.values, 0).sum() / xp.maximum(is_refuted.sum(), 1)
        return cls(real, levels, doom, crashes, level, when(crashes, lambda: _rates(lows, usual)))

    def head(self, n: int) -> Self:
        """For the first decisions alone."""
        rates = None if self.rates is None else self.rates[:, :n]
        return type(self)(self.real[:n], self.levels[:n], self.doom[:n], *self[3:5], rates)

    def chance(self, hazard: Table) -> Table:
        """That each cell is doomed, given the chance that the hazard process is above 0."""
        return self.real + self.doom * hazard

    def crash_moments(self) -> tuple[Table, Table]:
        """The mean and the variance of each cell's crash rate."""
        xp = namespace(self.real)

        def moments() -> tuple[Table, Table]:
            mean, square = (xp.tensordot(_RATES**k, self.rates, 1) for k in (1, 2))
            return mean, xp.maximum(square - mean**2, 0)

        return when(self.crashes, moments, (0 * self.real, 0 * self.real))

    def applied(self, rewards: Tables, in_hazard: Any, normal: Normal) -> Tables:
        """Draws of the expected reward, from draws of the usual one. A failure is −∞."""
        xp, (count, n, _) = namespace(rewards), rewards.shape
        uniform = special(rewards).ndtr
        # One number serves all cells, since whether mishaps are luck is one question.
        luck, proneness = uniform(normal((count, 1, 1))), uniform(normal((count, n, 1)))

        def with_crashes() -> Tables:
            steps = zip(np.diff(_RATES).tolist(), xp.cumsum(self.rates, 0), strict=False)
            rates = sum(step * (1 - proneness > below[None]) for step, below in steps)
            return rewards + rates * (self.crash_level - rewards)

        is_doomed = (luck < self.real[None]) | (luck < self.doom[None]) & in_hazard
        return xp.where(is_doomed, self.levels[None], when(self.crashes, with_crashes, rewards))


def _rates(lows: Table, usual: Table) -> Float[Any, "rates n m"]:
    """A spike at 0 and a slab, whose weight is learned from all decisions together."""
    xp, rates = namespace(lows), np.maximum(_RATES, _SLIPS)[:, None, None]
    by_cell = np.log(rates) * lows[None] + np.log1p(-rates) * usual[None]
    by_decision = by_cell.sum(2, keepdims=True)

    def relative(logs: Any) -> Any:
        return xp.exp(logs - logs.max(0, keepdims=True))

    spike, slab = relative(by_decision)[0], relative(by_decision)[1:].mean(0)
    shares = _PRONE[0][:, None, None]
    evidence = xp.log((1 - shares) * spike[None] + shares * slab[None] + 1e-30).sum((1, 2))
    weights = relative(evidence) * _PRONE[1]
    share = weights @ _PRONE[0] / weights.sum()
    prone = share * slab / (share * slab + (1 - share) * spike + 1e-30)
    # The rate may differ by condition, so a decision's other cells count by half.
    within = relative((by_cell + by_decision)[1:] / 2)
    within *= prone[None] / within.sum(0, keepdims=True)
    return xp.concatenate([1 - within.sum(0, keepdims=True), within])
