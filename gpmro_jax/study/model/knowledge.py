"""From a list of trials to the candidates, the posterior and what is ruled out."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.posterior import GridPosterior
from gpmro_jax.study.model import candidates
from gpmro_jax.study.model.failures import Usable, usable
from gpmro_jax.study.model.kernel import Layout
from gpmro_jax.study.model.surrogate import Surrogate
from gpmro_jax.study.model.tracker import Data, Tracker, capacity_for, refit_count
from gpmro_jax.study.spaces import Space, identity
from gpmro_jax.study.task import Task
from gpmro_jax.study.trials import Trial


class Pool:
    """The decisions in play: all of a finite space, or candidates from a continuous one."""

    def __init__(self, space: Space, entries: Sequence[Any]) -> None:
        self.entries = entries
        self.encoded: Float[np.ndarray, "n dx"] = space.encode(entries)
        self.places: dict[Hashable, int] = {identity(e): i for i, e in enumerate(entries)}


@dataclass(frozen=True)
class Knowledge:
    pool: Pool
    usable: Usable
    completed: Data
    """With rewards turned to the sign that is maximised."""
    pending: Data
    failures_by_condition: Int[np.ndarray, " m"]

    def has_unasked_pair(self) -> bool:
        unasked = np.outer(self.usable.to_try, self.usable.conditions)
        for data in self.completed, self.pending:
            unasked[data.decisions, data.conditions] = False
        return bool(unasked.any())


class Learner:
    """Holds the caches. Its answers depend only on the task and on the trials passed in."""

    def __init__(self, task: Task) -> None:
        self._task = task
        layout, conditions = _layout(task), task.conditions.encoded
        self._rewards = Tracker(layout, conditions, task.noise_std)
        self._failures = Tracker(layout, conditions, None, warped=False)
        self._pool = Pool(task.decisions, task.decisions.entries)
        self._refined: tuple[Hashable, list[Any]] | None = None
        self._identities: dict[int, tuple[Trial, Hashable, int]] = {}

    def knowledge(self, trials: Sequence[Trial]) -> Knowledge:
        trials = [trial for trial in trials if trial.state != "withdrawn"]
        if self._task.decisions.is_continuous:
            self._pool = self._continuous_pool(trials)
        return self._on(self._pool, trials)

    def model(self, knowledge: Knowledge, with_pending: bool) -> tuple[Surrogate, GridPosterior]:
        pending = knowledge.pending if with_pending else None
        return self._rewards.posterior(knowledge.pool.encoded, knowledge.completed, pending)

    def place(self, trial: Trial, pool: Pool) -> int:
        return pool.places[self._identify(trial)[0]]

    def _identify(self, trial: Trial) -> tuple[Hashable, int]:
        known = self._identities.get(trial.id)
        if known is None or known[0] is not trial:
            known = trial, identity(trial.decision), self._task.conditions.index(trial.condition)
            self._identities[trial.id] = known
        return known[1:]

    def _on(self, pool: Pool, trials: Sequence[Trial]) -> Knowledge:
        identities = [self._identify(trial) for trial in trials]
        decisions = np.array([pool.places[decision] for decision, _ in identities], int)
        conditions = np.array([condition for _, condition in identities], int)
        rewards = self._task.sign * np.array([trial.reward for trial in trials], float)
        states = np.array([trial.state for trial in trials], str)

        def data(chosen: np.ndarray, values: np.ndarray) -> Data:
            return Data(decisions[chosen], conditions[chosen], values[chosen])

        outcomes = data(states != "pending", (states == "failed").astype(float))
        return Knowledge(
            pool,
            usable(pool.encoded, len(self._task.prior), outcomes, self._failures),
            data(states == "completed", rewards),
            data(states == "pending", rewards),
            np.bincount(conditions[states == "failed"], minlength=len(self._task.prior)),
        )

    def _continuous_pool(self, trials: Sequence[Trial]) -> Pool:
        """New candidates at each refit. Every decision that was ever asked for stays in."""
        size = capacity_for(len(trials)) + candidates.SPARE
        finished = [trial for trial in trials if trial.state != "pending"]
        completed = [i for i, trial in enumerate(finished) if trial.state == "completed"]
        basis = finished[: completed[refit_count(len(completed)) - 1] + 1] if completed else []
        fingerprint = size, tuple((self._identify(trial), trial.reward) for trial in basis)
        if self._refined is None or self._refined[0] != fingerprint:
            self._refined = fingerprint, self._candidates(basis, size)
        proposed = self._refined[1]
        known = set(map(identity, proposed))
        asked = [trial.decision for trial in trials]
        if known.issuperset(self._identify(trial)[0] for trial in trials):
            entries = proposed
        else:
            entries = candidates.distinct(asked + proposed)[:size]
        return self._pool if entries is self._pool.entries else Pool(self._task.decisions, entries)

    def _candidates(self, basis: Sequence[Trial], size: int) -> list[Any]:
        task, space = self._task, self._task.decisions
        rng = np.random.default_rng([task.seed, len(basis)])
        visited = [trial.decision for trial in basis]
        spread = candidates.sobol_entries(space, 2 * size, rng)
        entries = candidates.distinct(visited + spread)[:size]
        if len(basis) < 10:
            return entries
        knowledge = self._on(Pool(space, entries), basis)
        model, allowed = self.model(knowledge, False), knowledge.usable.to_try
        tradeoff = Tradeoff.of(task.chi, task.prior)
        refined = candidates.refined_entries(space, entries, allowed, model, tradeoff, rng)
        return candidates.distinct(visited + refined + spread)[:size]


def _layout(task: Task) -> Layout:
    groups, first = [], 0
    for space in task.decisions, task.conditions:
        for numeric in True, False:
            places = enumerate(space.factors, first)
            groups.append(tuple(i for i, factor in places if factor.is_numeric == numeric))
        first += len(space.factors)
    return Layout(*groups)
