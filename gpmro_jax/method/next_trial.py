"""The next trial, once the first ones are done."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float, Int

from gpmro_jax.games.sampled import Strategy
from gpmro_jax.method import information
from gpmro_jax.method.eligibility import CLOSING, Request, closing_cells, eligible
from gpmro_jax.method.first_trials import NONE, Kind
from gpmro_jax.method.information import Shortlist
from gpmro_jax.method.outlook import Outlook
from gpmro_jax.method.whole_rows import CheapRows, best_row
from gpmro_jax.models import outcome
from gpmro_jax.models.data import Grid
from gpmro_jax.models.outcome import DRAWS, Conditioned, Layout
from gpmro_jax.programs import step, when
from gpmro_jax.programs.arrays import Array, Index

MANY_SAMPLES = 2
"""A trial is chosen on one sample's draws. The closing and whole rows take this many samples'."""


class Knowledge(NamedTuple):
    """All that the rule consults."""

    outlook: Outlook
    given: Conditioned
    grid: Grid
    layout: Layout


def samples_needed(request: Request, m: Index, kind: Kind) -> Index:
    needs_many = (kind == "row") | ((kind == "pair") & request.is_closing(m))
    return 1 + (MANY_SAMPLES - 1) * needs_many


def next_trial(known: Knowledge, request: Request, kind: Kind) -> tuple[Index, Strategy]:
    """The cell to run, or `NONE` if there is none, and the leading answer.

    Where a trial cannot set its condition, the cell is the first of its row.
    """
    outlook, m = known.outlook, known.grid.shape[1]
    if kind == "pair":
        allowed, urgent = eligible(outlook.head(DRAWS), request)
        is_closing = request.is_closing(outlook.counted.sum()) & ~request.due.any()
        closing = outlook, allowed, request, known.grid.conditions.is_listed
        allowed = when(is_closing, lambda: closing_cells(*closing), allowed)
        shortlist, gains, leader = _cell_gains(known, allowed, request)
        return _first_of(urgent, shortlist.cells[gains.argmax()], allowed.any()), leader

    allowed = request.among(outlook)
    if kind == "row":
        row, leader = best_row(outlook, allowed.any(1), _cheap_rows(known, request))
    else:
        shortlist, gains, leader = _cell_gains(known, allowed, request)
        row = _best_on_chance(shortlist, gains, outlook.reward.tallies.measured)
    return _first_of(NONE, row * m, allowed.any()), leader


def _cheap_rows(known: Knowledge, request: Request) -> CheapRows | None:
    """Rows are compared under the condition that has the highest weight."""
    if (prices := request.prices) is None:
        return None
    rows = prices.rows.__array_namespace__().arange(len(prices.rows))
    column = known.outlook.goal.prior.argmax()
    points, owners = known.grid.points(rows, column + 0 * rows, 0), known.layout.owners[:, column]
    joint = outcome.covariance(known.given, known.layout, points, owners)
    is_closing = (request.left <= CLOSING * request.budget) & (request.budget > 0)
    return CheapRows(prices, joint, known.outlook.reward.noise_variance[:, column], is_closing)


def _first_of(urgent: Index | int, chosen: Index, exists: Array) -> Index:
    xp = chosen.__array_namespace__()
    return xp.where(urgent != NONE, urgent, xp.where(exists, chosen, NONE))


def _cell_gains(
    known: Knowledge, allowed: Array, request: Request
) -> tuple[Shortlist, Float[Array, " c"], Strategy]:
    outlook, block = known.outlook.head(DRAWS), request.block
    shortlist, leader = information.shortlisted(outlook, allowed, block > 0, request.prices)
    xp = shortlist.cells.__array_namespace__()
    rows, columns = divmod(xp.append(shortlist.cells, shortlist.cells[0]), known.grid.shape[1])
    blocks = block * (xp.arange(len(rows)) == len(rows) - 1)
    points, owners = known.grid.points(rows, columns, blocks), known.layout.owners[rows, columns]
    joint = outcome.covariance(known.given, known.layout, points, owners)
    return shortlist, information.gains(shortlist, joint), leader


@step
def _best_on_chance(
    shortlist: Shortlist, gains: Float[Array, " c"], measured: Int[Array, "n m"]
) -> Index:
    """The row that is worth most, if each condition comes up about as often as it has so far."""
    table = jnp.full(measured.size, -1, gains.dtype).at[shortlist.cells].max(gains)
    table = table.reshape(measured.shape)
    worth = jnp.maximum(table, 0) @ (measured.sum(0) + 1).astype(gains.dtype)
    return jnp.where((table >= 0).any(1), worth, -1).argmax()
