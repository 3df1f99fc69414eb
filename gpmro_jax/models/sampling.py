"""Joint draws of whole tables from the prior, through the kernel's structure.

The kernel is a sum of products kₓ·k_θ, so a draw is Lₓ Z L_θᵀ, with square roots of the two small
factors and white noise Z. Its cost is near linear in the cells.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.models.data import Entries, Grid, Places
from gpmro_jax.models.kernel import Kernel, SideKernel
from gpmro_jax.models.warp import jitter
from gpmro_jax.namespace import Normal, cholesky, namespace, whitener

Tables = Float[Any, "draws n m"]
_MOST_FACTORED = 512
_FREQUENCIES = 192


class Root(NamedTuple):
    """A square root of kₓ or k_θ.

    For many entries it is a partial Cholesky factor on some of them, the anchors, and the others
    keep their remaining variance to themselves (Snelson and Ghahramani's FITC, NIPS 2005). Every
    measured entry is an anchor, so each cell's posterior variance is still exact.
    """

    factor: Float[Any, "p r"]
    rest: Float[Any, " p"] | None

    @classmethod
    def of(cls, side: SideKernel, entries: Entries, measured: Int[Any, " s"]) -> Self:
        xp, size = namespace(side.shares), len(entries.ids)
        if size > _MOST_FACTORED:
            spread = np.linspace(0, size - 1, _MOST_FACTORED // 2).astype(int)
            chosen = xp.concatenate([measured, xp.asarray(spread)])
            anchors = entries.take(np.unique(chosen) if xp is np else chosen)
        else:
            anchors = entries
        gram = side(anchors, anchors)
        gram += jitter(gram) * xp.eye(len(gram), dtype=gram.dtype)
        if anchors is entries:
            return cls(cholesky(gram), None)
        factor = side(entries, anchors) @ whitener(gram).T
        return cls(factor, xp.sqrt(xp.maximum(1 - (factor**2).sum(1), 0)))

    @property
    def width(self) -> int:
        return self.factor.shape[1] + (0 if self.rest is None else len(self.rest))

    def colour(self, white: Float[Any, "*draws width"]) -> Float[Any, "*draws p"]:
        flat, rank = white.reshape(-1, self.width), self.factor.shape[1]
        coloured = flat[:, :rank] @ self.factor.T
        if self.rest is not None:
            coloured += flat[:, rank:] * self.rest[None]
        return coloured.reshape(*white.shape[:-1], len(self.factor))

    def draw(self, normal: Normal, *shape: int) -> Any:
        return self.colour(normal((*shape, self.width)))


def prior_draws(kernel: Kernel, grid: Grid, measured: Places, normal: Normal, count: int) -> Tables:
    xp, (a, b, c, own) = namespace(kernel.variances), kernel.variances**0.5
    across = Root.of(kernel.on_conditions, grid.conditions, measured.columns)

    def by_condition(*shape: int) -> Any:
        """Draws with the covariance a + c·k_θ, which is what kₓ multiplies."""
        if kernel.across is not None:
            return Root(cholesky(kernel.across), None).draw(normal, *shape)
        return a * normal((*shape, 1)) + c * across.draw(normal, *shape)

    side = kernel.on_decisions
    tables = (normal((count, 1)) + b * across.draw(normal, count))[:, None]
    if kernel.shifts.size:
        waves = _shifted_draws(kernel, grid, measured, by_condition(_FREQUENCIES), normal, count)
        tables = tables + side.shares[0] ** 0.5 * waves
        rest = xp.concatenate([0 * side.shares[:1], side.shares[1:]])
        side = side._replace(shares=rest / rest.sum())
        a, c = a * rest.sum() ** 0.5, c * rest.sum() ** 0.5
    down = Root.of(side, grid.decisions, measured.rows)
    tables = tables + down.colour(by_condition(count, down.width).swapaxes(1, 2)).swapaxes(1, 2)
    if grid.trends.size:
        slopes = normal((count, grid.trends.shape[2])) * kernel.trend_variances[None] ** 0.5
        tables += xp.tensordot(slopes, grid.trends, (1, 2))
    return tables + own * normal((count, *grid.shape))


def _shifted_draws(
    kernel: Kernel, grid: Grid, measured: Places, across: Any, normal: Normal, count: int
) -> Tables:
    """The radial term on x + Sθ is no product, but each of its Fourier features is.

    See Rahimi and Recht (NIPS 2007). The frequencies' lengths lie on a grid and are weighted by the
    spectral density, so that the rare high ones, which data leave uncertain, are always there.
    """
    xp, side, dims = namespace(across), kernel.on_decisions, kernel.shifts.shape[1]
    steps = np.linspace(-2.3, 3, _FREQUENCIES)
    lengths = np.sqrt(dims) * np.exp(np.sinh(steps) / 2)
    densities = np.array([np.exp(-(lengths**2) / 2), (3 + lengths**2) ** (-(3 + dims) / 2)])
    densities *= lengths**dims * np.cosh(steps)
    smooth, rough = (densities / densities.sum(1, keepdims=True)).astype(across.dtype)
    directions = normal((dims, _FREQUENCIES))
    directions *= (lengths.astype(across.dtype) / xp.linalg.norm(directions, axis=0))[None]
    frequencies = side.number_rates[:, None] * directions

    down = xp.exp(1j * (grid.decisions.numbers @ frequencies))
    if len(side.label_rates):
        alone = (xp.arange(len(side.shares)) == 0).astype(across.dtype)
        labels = side._replace(number_rates=side.number_rates[:0], shares=alone)
        down *= Root.of(labels, grid.decisions, measured.rows).draw(normal, _FREQUENCIES).T
    sizes = xp.sqrt(smooth + side.roughness * (rough - smooth))
    across = sizes[:, None] * across * xp.exp(1j * (grid.movers @ kernel.shifts @ frequencies)).T
    shape = count, _FREQUENCIES, 1
    waves = (normal(shape) + 1j * normal(shape)) * across[None]
    down = xp.concatenate([down.real, -down.imag], 1)
    return down[None] @ xp.concatenate([waves.real, waves.imag], 1)
