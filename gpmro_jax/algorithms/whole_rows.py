"""The default rule where a trial is a decision under every condition.

It is the rule of `acquisition.py`, with the covariance of two cells taken as that of their
decisions times that of their conditions. Whole rows keep it so, and then a row's worth has a closed
form. It runs on NumPy or JAX arrays.
"""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.algorithms.acquisition import CURIOSITY, regrets
from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.models.rows import between_columns, between_rows
from gpmro_jax.models.warp import jitter
from gpmro_jax.namespace import Normal, namespace, triangular_product, whitener

SPREAD_ROWS = 4
"""The initial design has this many rows, and then repeats the best."""


def row_gains(
    objective: ObjectivePosterior,
    allowed: Bool[Any, " n"],
    asked: Float[Any, " rows"],
    is_pending: Any,
    normal: Normal,
) -> tuple[Float[Any, " n"], Float[Any, " n"]]:
    """The worth of each row, and the leader.

    `asked` counts the trials of each row of the model's grid, with blanks taken off.
    """
    model, grid, xp = objective.model, objective.model.targets.grid, namespace(asked)
    fitted, found = model.surrogate.hyperparameters, regrets(objective, allowed, normal, is_pending)
    rows = xp.arange(len(allowed)) if objective.rows is None else objective.rows
    columns = xp.arange(grid.shape[1]) if objective.columns is None else objective.columns
    kernel = fitted.kernel
    across = between_columns(kernel, grid)[columns][:, columns]
    level = across.diagonal().mean()
    noise = xp.median(fitted.latent_noise(fitted.warp.reward(objective.part(model.mean)), columns))
    noise, own = noise / level, kernel.variances[3] / level

    def prior(first: Any, second: Any) -> Any:
        return 1 + between_rows(kernel, grid, first, second) + own * (first[:, None] == second[None])

    known, involved = xp.arange(len(asked)), xp.arange(len(rows))
    if xp is np:  # The others play no part, and the host may leave them out.
        known, involved = np.flatnonzero(asked), np.flatnonzero(found.slopes.any((0, 2)))
    gram, top = prior(known, known), prior(rows[:1], rows[:1])[0, 0]
    scarcity = 1 / xp.maximum(asked[known], 1e-6)
    gram += xp.diag(noise * scarcity + top * (xp.maximum(scarcity - 1, 0) / 4 + jitter(gram)))
    whitened = triangular_product(whitener(gram), prior(known, rows))
    variance = xp.maximum(top - (whitened**2).sum(0), 0)
    covariance = prior(rows, rows[involved]) - whitened.T @ whitened[:, involved]
    moved = covariance @ found.slopes[:, involved]
    explained = (moved @ across * moved).sum((0, 2)) + (CURIOSITY * variance) ** 2
    return explained / (variance + noise + top * jitter(gram)) + found.risks.max(1), found.leader
