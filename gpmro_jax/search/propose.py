"""The next trial: puts the request to the method, in masks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.method.answer import tie_broken
from gpmro_jax.method.eligibility import Request, eligible
from gpmro_jax.method.first_trials import NONE, REPLICATES, SPREAD, Kind, first_trial
from gpmro_jax.method.next_trial import samples_needed
from gpmro_jax.models.cells import Tallies, tallied
from gpmro_jax.models.outcome import DRAWS
from gpmro_jax.models.sampler import SAMPLES
from gpmro_jax.search import padding
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.cliffs import finalists, unheeded
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.engine_rule import Rounds, select
from gpmro_jax.search.host_model import Effort, key_of
from gpmro_jax.search.inference import Inference, View, on_columns, on_table
from gpmro_jax.search.shortlist import with_proxies
from gpmro_jax.search.spending import Purse

Mask = Bool[np.ndarray, "n m"]
_SMALL_GRID = 100
_DESIGN = SPREAD["pair"] + REPLICATES["pair"]


class Method(NamedTuple):
    """How a search goes about its task."""

    algorithm: Algorithm
    kind: Kind
    seed: int
    horizon: int | None
    """The number of trials after which the search ends, if that is known."""
    most_rows: int
    """How many decisions are drawn together."""
    is_finite: bool
    cache: Cache


class Checked(NamedTuple):
    """The mix that one of the last trials over a range checks."""

    rows: padding.Places
    shares: Float[np.ndarray, " k"]
    warnings: padding.Places
    """The columns in which the trial's own decision is due."""


class Proposal(NamedTuple):
    cell: int
    """In the pool's table. Where a trial cannot set its condition, it is the first of its row."""
    payoffs: tuple[float, ...] | None = None
    checked: Checked | None = None


def propose(
    number: int,
    inference: Inference,
    method: Method,
    wanted: Scope,
    due: Sequence[int],
    rounds: Rounds,
    purse: Purse,
) -> Proposal | None:
    """The proposal for trial `number`, among the `wanted` pairs, or None if none is left.

    The cells that are `due` come first.
    """
    model, evidence, m = inference.reward, inference.reward.evidence, inference.reward.evidence.m
    decisions = inference.tryable.decisions & wanted.decisions
    conditions = inference.tryable.conditions & (wanted.conditions | (method.kind != "pair"))
    offered = np.outer(decisions, conditions)
    is_pending = evidence.tally(evidence.results.is_pending) > 0
    is_new = offered & ~is_pending & (evidence.tally(evidence.results.has_value) == 0)
    if model.is_exact and method.kind != "pair":
        offered &= is_new.any(1, keepdims=True)
    if not offered.any():
        return None
    is_due = np.zeros_like(offered)
    is_due.flat[list(due)] = method.kind != "observed"
    is_due &= offered & ~(is_pending if method.kind == "pair" else is_pending.any(1, keepdims=True))
    if is_due.any() and method.kind == "row":
        return Proposal(int(is_due.any(1).argmax()) * m)
    is_exhausted = model.is_exact and not is_new.any()
    is_free = not (is_exhausted or is_due.any())
    if not evidence.grid.conditions.is_listed:
        # Soon most results lie at places that are not drawn, where the design cannot count them.
        is_free &= len(evidence.rows) < _DESIGN or evidence.results.has_value.sum() < _DESIGN // 3
    if is_free and (first := _first_trial(number, inference, method, offered, purse)) is not None:
        return Proposal(first)
    if not model.has_results:
        return None

    rows = with_proxies(
        inference, decisions, method.most_rows, method.cache, np.flatnonzero(is_due.any(1))
    )
    table = padding.table_of(evidence, rows)
    prices = purse.prices(rows, table)
    counted = on_table(np.outer(*inference.scope), rows, table)
    usual_cost = prices.costs[counted].mean() if prices and counted.any() else 1.0
    left, budget = purse.in_trials(usual_cost)
    request = Request(
        offered=on_table(offered, rows, table) & purse.affords(rows, table),
        due=on_table(is_due, rows, table),
        unproven=counted[0],
        finalists=counted[:, 0],
        is_exact=model.is_exact,
        block=evidence.next_block,
        left=left,
        budget=budget,
        prices=prices,
    )
    if not request.offered.any():
        return None
    view = inference.view(rows, _effort(number, inference, method, request))
    unproven = on_columns(view.degeneracies.unproven, table)
    request = request._replace(unproven=unproven, finalists=finalists(inference, view, left))
    if not method.algorithm.reads_model:
        return _on_bounds(number, inference, view, method, request, rounds)

    goal = tie_broken(view.outlook.goal, view.degeneracies.flat.any())
    known = view.known._replace(outlook=view.outlook._replace(goal=goal))
    cell, leader = method.algorithm.select_on_model(known, request, method.kind)
    if cell == NONE:
        return None
    row, column = divmod(int(cell), table.shape[1])
    is_check = not evidence.grid.conditions.is_listed and _is_closing(view, method, request)
    # A repeat, and a probe of a condition under which nothing has worked, stay where they are.
    is_check &= view.outlook.reward.tallies.is_new[row, column] and not unproven[column]
    return Proposal(
        int(view.pool_cells(cell)),
        _hopes(view, row, m if evidence.grid.conditions.is_listed else 1),
        _checked(inference, view, row, leader) if is_check else None,
    )


def _is_closing(view: View, method: Method, request: Request) -> bool:
    """Whether the last trials have begun, of a goal that hangs on the one lowest reward."""
    if method.kind != "pair" or request.due.any() or not view.outlook.goal.is_lowest_reward:
        return False
    return bool(request.is_closing(view.outlook.counted.sum()))


def _checked(inference: Inference, view: View, row: int, leader: Any) -> Checked:
    """The leader if the row is in it, and else the row alone."""
    shares = leader if leader[row] else 1.0 * (np.arange(len(leader)) == row)
    members, (is_due,) = np.flatnonzero(shares), unheeded(inference, view, view.rows[[row]])
    return Checked(view.rows[members], shares[members], np.flatnonzero(is_due))


def _effort(number: int, inference: Inference, method: Method, request: Request) -> Effort:
    """The closing keeps its random numbers between fits, so that only results change its answer."""
    count = samples_needed(request, inference.scope.conditions.sum(), method.kind)
    if count > 1 and method.kind == "pair":
        return Effort(inference.reward.evidence.basis, range(count))
    return Effort(number, [(number + turn) % SAMPLES for turn in range(count)])


def _first_trial(
    number: int, inference: Inference, method: Method, offered: Mask, purse: Purse
) -> int | None:
    """Of a large pool it sees the decisions with most trials, and a sample of the others."""
    evidence, size = inference.reward.evidence, method.most_rows
    rows = np.arange(evidence.shape[0])
    if len(rows) > size:
        trials = evidence.tally().sum(1) + evidence.tally(evidence.results.has_value).sum(1)
        luck = np.random.default_rng([method.seed, number]).random(len(rows))
        tried = np.argsort(-trials, kind="stable")[: min(np.count_nonzero(trials), size // 2)]
        luck = np.where(np.isin(rows, tried), -2, luck - offered.any(1) + trials)
        rows = np.sort(np.argpartition(luck, size)[:size])
    table = padding.table_of(evidence, rows)

    replicates = REPLICATES[method.kind]
    if method.kind == "row" and not np.isnan(evidence.assumed.noise_std):
        replicates = 0
    elif evidence.assumed.noise_std == 0:
        # A claim of no noise is tested on a list, unless the budget may be meant to cover it.
        is_large = offered.size > max(_SMALL_GRID, method.horizon or 0)
        replicates = min(replicates, is_large and method.is_finite)
    key, tallies = key_of(method.seed, number), _tallies(inference, rows, table.shape)
    cell = first_trial(
        key,
        table,
        tallies,
        on_table(offered, rows, table) & purse.affords(rows, table),
        int(replicates),
        kind=method.kind,
    )
    row, column = divmod(int(cell), table.shape[1])
    return (
        None
        if cell == NONE or not purse.affords(rows, table)[row, column]
        else int(rows[row]) * evidence.m + column
    )


def _tallies(inference: Inference, rows: padding.Places, shape: tuple[int, int]) -> Tallies:
    evidence = inference.reward.evidence
    if not len(evidence.rows):
        return Tallies(*np.zeros((4, *shape), int), *np.zeros((2, *shape)))
    results = inference.reward.outcome.results
    places = padding.rows_in_table(evidence, rows, shape[0], len(results.low))
    return tallied(results, places, shape=shape)


def _on_bounds(
    number: int, inference: Inference, view: View, method: Method, request: Request, rounds: Rounds
) -> Proposal | None:
    allowed, urgent = request.offered & view.outlook.cells, NONE
    if method.kind == "pair":
        useful, urgent = eligible(view.outlook.head(DRAWS), request)
        # A rule of one's own may repeat a pair to no purpose.
        allowed = allowed if method.algorithm.reads_draws and not request.is_exact else useful
    if urgent != NONE:
        return Proposal(int(view.pool_cells(urgent)))
    if not allowed.any():
        return None
    key = key_of(method.seed, number)
    row, column, payoffs = select(key, view, method.algorithm, rounds, allowed)
    m = inference.reward.evidence.m
    return Proposal(int(view.rows[row]) * m + column * (method.kind == "pair"), payoffs)


def _hopes(view: View, row: int, count: int) -> tuple[float, ...]:
    """The decision's optimistic rewards, which a trial keeps as the mark of the rule's choice."""
    forecast = view.outlook.reward
    hopes = forecast.undoomed[:, row, :count].max(0)
    return tuple(np.minimum(hopes, forecast.facts.seen[1] + forecast.facts.span).tolist())
