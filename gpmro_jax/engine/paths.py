"""Chooses how the posterior is computed, from the kernel, the sizes and the device.

Every path is exact, so the choice changes time and memory. Picks differ only by rounding.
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
from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.lazy import LazyPosterior, Tiling
from gpmro_jax.gp.posterior import GridPosterior
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.gp.structure import separable_terms
from gpmro_jax.gp.tiled import SLAB, TiledFactors, TiledRows

DEFAULT_CACHE_MB = 1100
_LEAST_LAZY_CELLS = 100_000
_LEAST_LAZY_OBSERVATIONS = 80
_TILE_CELLS = 400
_MOST_GRAM_BYTES = 100e6


@dataclass(frozen=True)
class Path:
    capacity: int
    """Room for this many observations."""
    stored_rows: int
    """How many of them keep their kernel values over the grid."""
    tiling: Tiling | None = None
    """For the lazy posterior. None keeps every cell current."""
    shared_gram: bool = False
    on_cpu: bool = True
    moves: bool = False
    """Whether decisions are replaced during the run, as in the pool of a box."""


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
    tiling = Tiling(max(1, _TILE_CELLS // m), batch=32, steps=4)
    is_large = n * m >= _LEAST_LAZY_CELLS and n >= 8 * tiling.size * tiling.batch
    is_long = observations >= _LEAST_LAZY_OBSERVATIONS or stored_rows < capacity
    if on_cpu and not reads_table and is_large and is_long:
        capacity += -capacity % SLAB
        return Path(capacity, min(capacity, int(cache_mb * 1e6 / row_bytes) // SLAB * SLAB), tiling)
    gram_fits = n * m * row_bytes <= min(_MOST_GRAM_BYTES, cache_mb * 1e6)
    shared_gram = on_cpu and gram_fits and runs * observations >= 2 * n * m
    return Path(capacity, stored_rows, None, shared_gram, on_cpu)


def prior_posterior(model: Model, grid: PointGrid, path: Path) -> GridPosterior:
    n = grid.shape[0]
    if path.tiling is not None:
        padding = (0, -n % path.tiling.size), (0, 0)
        grid = replace(grid, decisions=jnp.pad(grid.decisions, padding, mode="edge"))
    kernel = model.kernel_on(grid)
    process = GaussianProcess.prior(
        kernel, model.noise_variance, model.mean, grid.point(0, 0), path.capacity
    )
    posterior = GridPosterior.prior(process, grid, _covariance(process, grid, path))
    return posterior if path.tiling is None else LazyPosterior.wrap(posterior, n, path.tiling)


def _covariance(process: GaussianProcess, grid: PointGrid, path: Path) -> Covariance:
    widths = grid.decisions.shape[1], grid.conditions.shape[1]
    may_separate = grid.features is None and not path.moves
    if may_separate and (terms := separable_terms(process.kernel, *widths)):
        factors = SeparableFactors if path.tiling is None else TiledFactors
        return factors.empty(terms, grid, path.capacity)
    if path.tiling is not None:
        return TiledRows.empty(grid, path.stored_rows, path.tiling.size)
    if path.shared_gram:
        return SharedGram.empty(process, grid)
    return StoredRows.empty(grid, path.stored_rows, blocked=path.on_cpu)
