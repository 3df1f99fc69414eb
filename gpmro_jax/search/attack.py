"""The last trials over a range: each looks afresh, among many conditions, for a worse place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpmro_jax.method.attack import likeliest_surprise
from gpmro_jax.method.next_trial import MANY_SAMPLES
from gpmro_jax.search.adversaries import SCREENED, Adversary, Infer, shape_for
from gpmro_jax.search.encode import wanted
from gpmro_jax.search.host_model import Effort
from gpmro_jax.search.inference import on_columns
from gpmro_jax.search.propose import Checked
from gpmro_jax.search.spending import Purse
from gpmro_jax.spaces.matching import Match
from gpmro_jax.storage.trials import Trial


def aimed(
    trial: Trial, checked: Checked, known: Sequence[Trial], infer: Infer, purse: Purse, where: Match
) -> Trial:
    """The trial, moved to where the mix that it checks is likeliest to fail."""
    task, pools, rows = purse.task, purse.pools, checked.rows
    warnings = [pools.conditions.entries[column] for column in checked.warnings.tolist()]
    adversary = Adversary(task, known, np.random.default_rng([task.seed, trial.id, 2]))
    places = [*warnings, *adversary.candidates(pools, rows), *adversary.spread]
    wide = adversary.pools(pools.decisions, shape_for(task).spread, places, SCREENED)
    view = infer(wide).view(rows, Effort(trial.id, range(MANY_SAMPLES)))

    table, member = view.known.grid, rows.tolist().index(pools.decisions.index(trial.decision))
    allowed = view.outlook.counted & view.outlook.reward.tallies.is_new[member]
    allowed &= on_columns(wanted(wide, where).conditions, table)
    allowed &= purse._replace(pools=wide).affords(rows, table)[member]
    if not allowed.any():
        return trial

    def among(entries: list[Any]) -> Any:
        return np.isin(np.arange(len(allowed)), [*map(wide.conditions.index, entries)])

    is_due = allowed & among(warnings)
    strategy: Any = np.pad(checked.shares, (0, table.shape[0] - len(rows)))
    column = likeliest_surprise(
        view.outlook,
        strategy,
        member,
        is_due if is_due.any() else allowed,
        among(adversary.corners),
    )
    return replace(trial, condition=wide.conditions.entries[int(column)])
