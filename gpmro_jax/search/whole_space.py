"""Extends a certificate's optimistic end from the candidates to the whole continuous space."""

from collections.abc import Callable

import numpy as np

from gpmro_jax.method.certificate import rough_certificate
from gpmro_jax.method.pool import summits
from gpmro_jax.models.outcome import DRAWS
from gpmro_jax.search.candidates import POOL, free_directions, settings_at
from gpmro_jax.search.conclude import FINAL, Conclusion
from gpmro_jax.search.encode import Pool
from gpmro_jax.search.inference import Inference
from gpmro_jax.spaces.space import Space


def upper_anywhere(
    space: Space, pool: Pool, infer: Callable[[Pool], Inference], answer: Conclusion
) -> float:
    """Climbs from each draw's best candidate, and draws the same functions again at the summits.

    Only the samples with the highest draws can move the certificate, so only those are climbed.
    """
    view, found, inference = answer.view, answer.assessment, infer(pool)
    samples, repeats = inference.reward.spared(FINAL, view.known.layout)
    optima, responses = (
        own.reshape(len(samples), repeats, DRAWS)[:, 0] for own in (found.optima, found.responses)
    )
    directions = free_directions(space, pool.encoded, inference)
    model, goal = inference.reward, view.outlook.goal
    known = model.outcome, model.fitted(FINAL.chains), view.known.layout
    turns = np.argsort(-optima.max(1), kind="stable")[: POOL // DRAWS].tolist()
    starts = view.rows[responses[turns].clip(max=len(view.rows) - 1)]
    tops = [
        summits(
            model.key(FINAL),
            goal,
            known,
            turn,
            model.evidence.grid.take(rows),
            found.adversary,
            directions,
        )
        for turn, rows in zip(turns, starts, strict=True)
    ]
    wider = pool.extended(settings_at(space, pool, starts.ravel(), np.concatenate(tops)))
    rows = np.r_[view.rows, len(pool.entries) : len(wider.entries)]
    return float(rough_certificate(infer(wider).view(rows, FINAL, 2 * POOL).outlook)[1])
