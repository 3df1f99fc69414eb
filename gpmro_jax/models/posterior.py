"""The latent process given Gaussian observations: its moments and joint draws over a table."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.models.data import Grid, Places, Vector
from gpmro_jax.models.kernel import Kernel
from gpmro_jax.models.rows import RowRegression
from gpmro_jax.models.sampling import prior_draws
from gpmro_jax.namespace import Normal, namespace, triangular_product, whitener, written

Latents = Float[Any, " latents"]
"""The cells of a table, and then the blocks' offsets."""
_CHUNK = 1 << 21


class Regression(NamedTuple):
    """Gaussian observations, solved among themselves."""

    places: Places
    values: Vector
    noise: Vector
    whitener: Float[Any, "s s"]

    @classmethod
    def of(cls, gram: Float[Any, "s s"], places: Places, values: Vector, noise: Vector) -> Self:
        return cls(places, values, noise, whitener(gram + namespace(gram).diag(noise)))

    @property
    def information_gain(self) -> Any:
        xp = namespace(self.values)
        return -xp.log(self.whitener.diagonal() * xp.sqrt(self.noise)).sum()

    def solve(self, rows: Float[Any, "*draws s"]) -> Float[Any, "*draws s"]:
        return rows @ self.whitener.T @ self.whitener

    def leave_one_out(self) -> tuple[Vector, Vector]:
        """Each place's mean and variance given the others (Rasmussen and Williams, eq. 5.12)."""
        xp = namespace(self.values)
        variance = 1 / xp.einsum("ij,ij->j", self.whitener, self.whitener)
        mean = self.values - variance * self.solve(self.values)
        return mean, xp.maximum(variance - self.noise, 1e-12)


class Targets(NamedTuple):
    """The latent values that are wanted. Results may also lie in the grid's further rows."""

    grid: Grid
    rows: int
    blocks: int

    @property
    def cells(self) -> int:
        return self.rows * self.grid.shape[1]

    def table(self, latents: Float[Any, "*draws latents"]) -> Float[Any, "*draws n m"]:
        return latents[..., : self.cells].reshape(*latents.shape[:-1], self.rows, -1)

    def measured(self, latents: Float[Any, "*draws latents"], places: Places) -> Any:
        """What results at these places measure: a cell plus an offset."""
        cells = places.cells(self.grid.shape[1])
        return latents[..., cells] + latents[..., self.cells + places.blocks]

    def offsets(self, kernel: Kernel) -> Float[Any, " blocks"]:
        """Their prior variances."""
        return kernel.block_variance * (np.arange(self.blocks) > 0)

    def covariance(self, kernel: Kernel, places: Places) -> Float[Any, "s latents"]:
        return namespace(kernel.variances).concatenate(list(self.in_parts(kernel, places)), 1)

    def in_parts(self, kernel: Kernel, places: Places) -> Iterator[Float[Any, "s part"]]:
        """The covariance of these places with the latent values, a few rows at a time."""
        xp, m = namespace(kernel.variances), self.grid.shape[1]
        step = max(_CHUNK // (m * len(places.rows)), 1)
        for start in range(0, self.rows, step):
            rows = xp.arange(start, min(start + step, self.rows))[:, None]
            part = kernel.to_cells(self.grid, places, rows, xp.arange(m)[None])
            yield part.reshape(len(part), -1)
        yield (places.blocks[:, None] == xp.arange(self.blocks)[None]) * self.offsets(kernel)[None]

    def prior_variance(self, kernel: Kernel) -> Latents:
        cells = kernel.prior_variance(self.grid)[: self.rows].ravel()
        return namespace(cells).concatenate([cells, self.offsets(kernel)])


Observed = Regression | RowRegression
Predictor = Callable[[Float[Any, "*draws s"]], Float[Any, "*draws latents"]]


def predictor(kernel: Kernel, targets: Targets, data: Observed, cross: Any = None) -> Predictor:
    """The map from values at the places to the posterior mean. `cross` is their covariance."""
    if isinstance(data, Regression):
        cross = targets.covariance(kernel, data.places) if cross is None else cross
        return lambda seen: data.solve(seen) @ cross

    def from_rows(seen: Any) -> Any:
        cells = data.predicted(kernel, targets.grid, targets.rows, seen)
        cells = cells.reshape(*seen.shape[:-1], -1)
        return np.concatenate([cells, np.zeros((*seen.shape[:-1], targets.blocks))], -1)

    return from_rows


def deviations(
    kernel: Kernel, targets: Targets, data: Observed, predict: Predictor, normal: Normal, count: int
) -> Float[Any, "draws latents"]:
    """Joint posterior draws less their mean, by Matheron's rule (Wilson and others, ICML 2020).

    A draw from the prior is corrected by what the posterior would make of its own noisy results.
    """
    xp, places, (n, m) = namespace(data.values), data.places, targets.grid.shape

    def some(count: int) -> Any:
        tables = prior_draws(kernel, targets.grid, places, normal, count)
        offsets = normal((count, targets.blocks)) * targets.offsets(kernel)[None] ** 0.5
        seen = tables[:, places.rows, places.columns] + offsets[:, places.blocks]
        seen += normal(seen.shape) * data.noise[None] ** 0.5
        prior = xp.concatenate([tables[:, : targets.rows].reshape(count, -1), offsets], 1)
        return prior - predict(seen)

    step = max(4 * _CHUNK // (n * m), 1)
    return xp.concatenate([some(min(step, count - done)) for done in range(0, count, step)])


class TablePosterior(NamedTuple):
    """It follows later results by rank-one updates, and its draws follow with it."""

    mean: Latents
    variance: Latents
    deviations: Float[Any, "draws latents"]
    whitened: Float[Any, "s latents"]
    """L⁻¹K: the posterior covariance is the prior's, less its Gram matrix and that of `later`."""
    later: Float[Any, "room latents"]
    updates: Any

    @classmethod
    def of(
        cls,
        kernel: Kernel,
        targets: Targets,
        data: Observed,
        normal: Normal,
        draws: int,
        room: int = 0,
    ) -> Self:
        """`room` is for later results. NumPy's buffer grows by itself.

        Without draws it has the mean and variance alone, and then suits a table of any size.
        """
        if isinstance(data, RowRegression):  # It is fitted anew for each row, and never updated.
            predict, nothing = predictor(kernel, targets, data), np.zeros((0, 0))
            cells = data.variance(kernel, targets.grid, targets.rows).ravel()
            drawn = deviations(kernel, targets, data, predict, normal, draws) if draws else nothing
            variance = np.r_[cells, targets.offsets(kernel)]
            return cls(predict(data.values), variance, drawn, nothing, nothing, 0)
        prior, weights = targets.prior_variance(kernel), data.solve(data.values)
        if not draws:
            moments = [
                [weights @ part, (triangular_product(data.whitener, part) ** 2).sum(0)]
                for part in targets.in_parts(kernel, data.places)
            ]
            xp = namespace(prior)
            mean, explained = (xp.concatenate(own) for own in zip(*moments, strict=True))
            nothing = xp.zeros((0, len(prior)), prior.dtype)
            return cls(mean, xp.maximum(prior - explained, 0), nothing, nothing, nothing, 0)
        cross = targets.covariance(kernel, data.places)
        xp, whitened = namespace(cross), triangular_product(data.whitener, cross)
        return cls(
            weights @ cross,
            xp.maximum(prior - xp.einsum("ij,ij->j", whitened, whitened), 0),
            deviations(
                kernel, targets, data, predictor(kernel, targets, data, cross), normal, draws
            ),
            whitened,
            xp.zeros((room, len(prior)), cross.dtype),
            xp.zeros((), int),
        )

    def covariance(self, kernel: Kernel, targets: Targets, place: Places) -> Latents:
        """Of every latent value with what a result at this one place measures."""
        covariance = targets.covariance(kernel, place)[0]
        for rows in self.whitened, self.later:
            covariance = covariance - targets.measured(rows, place)[:, 0] @ rows
        return covariance

    def among(self, kernel: Kernel, targets: Targets, cells: Int[Any, " c"], block: Any) -> Any:
        """The covariance matrix of these cells and, last, of the block's offset."""
        xp, (rows, columns) = namespace(self.mean), divmod(cells, targets.grid.shape[1])
        prior = kernel.to_cells(targets.grid, Places(rows, columns, 0 * rows), rows, columns)
        covariance = xp.diag(xp.append(0 * prior[0], targets.offsets(kernel)[block]))
        covariance += xp.pad(prior, (0, 1))
        for whitened in self.whitened, self.later:
            part = whitened[:, xp.append(cells, targets.cells + block)]
            covariance -= part.T @ part
        return covariance

    def observe(
        self,
        targets: Targets,
        place: Places,
        covariance: Latents,
        value: Any,
        noise: Any,
        white: Any,
    ) -> Self:
        """`white` has one standard normal number for each draw."""
        xp = namespace(covariance)
        spread = xp.sqrt(xp.maximum(targets.measured(covariance, place)[0], 0) + noise)
        whitened = covariance / spread
        seen = targets.measured(self.deviations, place)[:, 0] + noise**0.5 * white
        return type(self)(
            self.mean + whitened * ((value - targets.measured(self.mean, place)[0]) / spread),
            xp.maximum(self.variance - whitened**2, 0),
            self.deviations - (seen / spread)[:, None] * whitened[None],
            self.whitened,
            written(self.later, self.updates, whitened),
            self.updates + 1,
        )
