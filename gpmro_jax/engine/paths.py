"""Chooses how the posterior is computed, from the kernel, the sizes and the device.

Every path is exact, so the choice changes time and memory, never the picks.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp

from gpmro_jax.engine.model import Model
from gpmro_jax.gp.covariance import (
    BLOCK,
    Covariance,
    SeparableFactors,
    SharedGram,
    StoredRows,
    whole_blocks,
)
from gpmro_jax.gp.grid import Grid
from gpmro_jax.gp.lazy import LazyPosterior
from gpmro_jax.gp.posterior import GridPosterior
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.gp.structure import separable_terms

DEFAULT_CACHE_MB = 1100
_LEAST_LAZY_CELLS = 50_000
_TILE_CELLS = 1600
_MOST_GRAM_BYTES = 100e6


@dataclass(frozen=True)
class Path:
    capacity: int
    """Room for this many observations."""
    stored_rows: int
    """How many of them keep their kernel values over the grid."""
    tile_size: int | None = None
    """Decisions per tile of the lazy posterior. None keeps every cell current."""
    shared_gram: bool = False
    on_cpu: bool = True


def choose_path(
    shape: tuple[int, int],
    dtype: jnp.dtype,
    observations: int,
    *,
    runs: int = 1,
    reads_table: bool = True,
    cache_mb: float = DEFAULT_CACHE_MB,
) -> Path:
    n, m = shape
    # One slot more than needed, so that a masked observation always finds an empty one.
    capacity = whole_blocks(observations + 1)
    row_bytes = n * m * jnp.dtype(dtype).itemsize
    stored_rows = min(capacity, int(cache_mb * 1e6 / row_bytes) // BLOCK * BLOCK)
    on_cpu = jax.default_backend() == "cpu"
    tile_size = max(1, _TILE_CELLS // m)
    if on_cpu and not reads_table and n * m >= _LEAST_LAZY_CELLS and n >= 16 * tile_size:
        return Path(capacity, stored_rows, tile_size)
    gram_fits = n * m * row_bytes <= min(_MOST_GRAM_BYTES, cache_mb * 1e6)
    shared_gram = on_cpu and gram_fits and runs * observations >= 2 * n * m
    return Path(capacity, stored_rows, None, shared_gram, on_cpu)


def prior_posterior(model: Model, grid: Grid, path: Path) -> GridPosterior:
    n = grid.shape[0]
    if path.tile_size is not None:
        padding = (0, -n % path.tile_size), (0, 0)
        grid = replace(grid, decisions=jnp.pad(grid.decisions, padding, mode="edge"))
    kernel = model.kernel_on(grid)
    process = GaussianProcess.prior(
        kernel, model.noise_variance, model.mean, grid.point(0, 0), path.capacity
    )
    posterior = GridPosterior.prior(process, grid, _covariance(process, grid, path))
    return posterior if path.tile_size is None else LazyPosterior.wrap(posterior, n, path.tile_size)


def _covariance(process: GaussianProcess, grid: Grid, path: Path) -> Covariance:
    widths = grid.decisions.shape[1], grid.conditions.shape[1]
    if grid.features is None and (terms := separable_terms(process.kernel, *widths)):
        return SeparableFactors.empty(terms, grid, path.capacity)
    if path.shared_gram:
        return SharedGram.empty(process, grid)
    return StoredRows.empty(grid, path.stored_rows, blocked=path.on_cpu)
