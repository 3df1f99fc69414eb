"""The first trials, made before there is a model to consult."""

import numpy as np

from gpmro_jax.surrogate.fit import Model

_SPREAD_TRIALS = 8
_REPLICATES = 2
_LEAST_RESULTS = 3


def opening_pair(model: Model, rng: np.random.Generator) -> tuple[int, int] | None:
    """The next (decision, condition) of the opening, or None once it is over.

    It spreads pairs over the decisions and conditions. Then, unless the noise is stated, it
    repeats two: only a replicate can tell noise from a real difference between cells.
    """
    evidence, completed, usable = model.evidence, model.evidence.completed, model.usable
    rows = np.r_[completed.decisions, evidence.pending.decisions]
    columns = np.r_[completed.conditions, evidence.pending.conditions]
    cells = np.outer(usable.to_try, usable.conditions)
    asked = np.zeros(cells.shape, int)
    np.add.at(asked, (rows, columns), 1)

    spread = np.count_nonzero(asked[cells]) >= min(_SPREAD_TRIALS, cells.sum())
    if spread and len(completed.values) >= min(_LEAST_RESULTS, cells.sum()):
        once = (asked == 1)[completed[:2]] & cells[completed[:2]]
        replicates = len(rows) - np.count_nonzero(asked)
        if evidence.noise_std is not None or replicates >= _REPLICATES or not once.any():
            return None
        best = np.argmax(np.where(once, completed.values, -np.inf))
        return int(completed.decisions[best]), int(completed.conditions[best])

    # Prefer new pairs, then little-used conditions, then decisions with little-used values.
    encoded = evidence.decisions
    crowding = np.zeros(len(encoded))
    for row in rows:
        crowding += (np.abs(encoded - encoded[row]) < 0.1).mean(1)
    by_decision = crowding + 0.01 * rng.random(len(encoded))
    failures = np.bincount(*evidence.outcomes[1:], minlength=cells.shape[1])
    by_condition = asked.sum(0) + failures + rng.random(cells.shape[1])
    cost = 1e9 * asked + 1e4 * by_condition + by_decision[:, None]
    decision, condition = divmod(int(np.argmin(np.where(cells, cost, np.inf))), cells.shape[1])
    return decision, condition
