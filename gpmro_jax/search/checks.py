"""Trials that check what is believed: a wild result again, and the answer under every condition."""

import numpy as np
from jaxtyping import Bool

from gpmro_jax.search.outlook import Outlook
from gpmro_jax.search.recommend import Chooser, single_goal
from gpmro_jax.surrogate.evidence import tally
from gpmro_jax.surrogate.screening import is_material, surprises

Mask = Bool[np.ndarray, "n m"]
_CLOSING_SHARE = 0.35
"""The most of a budget that is kept for checking the answer."""
_EARLIEST_CHECK = 16
"""Before this many trials there is no answer worth checking."""
_TRIALS_PER_CHECK = 4
_LUCKY = 2.0


def cell_to_repeat(outlook: Outlook, allowed: Mask) -> int | None:
    """That of a wild result, or of one penalty while none has been repeated."""
    evidence, penalties = outlook.model.evidence, outlook.fitted.unconfirmed.cells
    doubted = outlook.forecast.unsettled.cells
    if not np.isin(penalties, evidence.pending).any():
        doubted = np.r_[doubted, penalties]
    if not len(doubted):
        return None
    asked = outlook.part(tally(evidence.grid.shape, evidence.outcomes.cells))
    waiting = allowed & outlook.marked(np.setdiff1d(doubted, evidence.pending)) & (asked < 3)
    return int(outlook.cell(*np.argwhere(waiting)[0])) if waiting.any() else None


def cell_to_confirm(outlook: Outlook, allowed: Mask, left: int | None, closing: int) -> int | None:
    """A cell of the answer or of the best single decision, if it is time for one.

    With `left` trials to go that is once they are needed, within the last `closing`. With no end
    in sight it is every few trials.
    """
    evidence, m = outlook.model.evidence, len(outlook.columns)
    if left is None:
        count = evidence.outcomes.size + len(evidence.pending)
        if count % _TRIALS_PER_CHECK or count < _EARLIEST_CHECK + 2 * m:
            return None
    elif left > closing:
        return None
    room = 4 * m if left is None else left
    strategy = Chooser(outlook, outlook.goal).within(room)
    room -= outlook.unasked[strategy > 0].sum()
    if left is not None and room < 0 and left > outlook.goal.chi * closing / 3:
        return None  # It cannot be finished, so only the very end goes to its riskiest cells.
    single = Chooser(outlook, single_goal(outlook.goal)).within(max(room, 0))
    shares = strategy + 1e-3 * single
    due = (shares[:, None] > 0) & (outlook.unasked | _lucky(outlook)) & allowed
    if not due.any() or (left is not None and left > 1.3 * due.sum() + min(m, 6) + 1):
        return None
    # The likeliest to overturn the answer comes first, while there is time to change it.
    goal, lower = outlook.goal, outlook.scores(-2.0)
    outcomes = goal.outcomes(strategy, outlook.scores(0))
    drops = shares[:, None] * (outlook.scores(0) - lower + 1e-12 * outlook.forecast.span)
    slack = goal.chi * (outcomes - (goal.adversary(outcomes) * outcomes).sum())
    risks = np.where(due, drops / (np.maximum(slack, 0) + drops.max() + 1e-300), -1)
    return int(outlook.cell(*np.unravel_index(risks.argmax(), risks.shape)))


def closing_trials(budget: int, chi: float) -> int:
    """An average hangs less on any one cell than a worst case does, so it gets half as many."""
    return min(int(_CLOSING_SHARE * budget * (1 + chi) / 2), budget - _EARLIEST_CHECK)


def _lucky(outlook: Outlook) -> Mask:
    """Cells whose one result is well above its prediction, which may be why they were chosen."""
    evidence, fitted = outlook.model.evidence, outlook.fitted
    data, surrogate = fitted.believed, outlook.forecast.surrogate
    lucky = surprises(surrogate, data, evidence.grid.shape[1], *fitted.left_out) > _LUCKY
    lucky &= is_material(surrogate, data.values, fitted.left_out[0], outlook.forecast.span)
    asked = tally(evidence.grid.shape, np.r_[evidence.outcomes.cells, evidence.pending])
    return outlook.marked(
        data.cells[lucky & (asked.flat[data.cells] == 1) & (fitted.noise_std != 0)]
    )
