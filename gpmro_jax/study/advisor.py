"""The one loop behind `optimize` and `Study`: from the trials so far, the next ones or a result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from gpmro_jax.algorithms.base import Algorithm, State
from gpmro_jax.algorithms.equilibrium import equilibrium
from gpmro_jax.algorithms.gp_mro import gp_mro
from gpmro_jax.algorithms.gp_ucb import gp_ucb
from gpmro_jax.algorithms.rand_max_min import rand_max_min
from gpmro_jax.algorithms.random_queries import random_queries
from gpmro_jax.algorithms.stable_opt import stable_opt
from gpmro_jax.arrays import cast_floats
from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.gp.confidence import beta_at
from gpmro_jax.study.model import steps
from gpmro_jax.study.model.knowledge import Knowledge, Learner
from gpmro_jax.study.model.opening import opening_pair
from gpmro_jax.study.model.situation import (
    credible_bounds,
    on_host,
    state_of,
    tradeoff_of,
    view_of,
    with_stand_ins,
)
from gpmro_jax.study.result import ConditionEstimate, Result
from gpmro_jax.study.task import Task
from gpmro_jax.study.trials import Trial

_BY_NAME: dict[str, Any] = {
    "equilibrium": equilibrium,
    "gp-mro": gp_mro,
    "stable-opt": stable_opt,
    "gp-ucb": gp_ucb,
    "rand-max-min": rand_max_min,
    "random": random_queries,
}


def certificate_width(count: int) -> float:
    """β for the certificate. It is wider early on, when fitted hyperparameters are least sure."""
    return 2.5 + 20 / count


class Advisor:
    """Its answers depend only on the task and the trials, so a resumed run repeats exactly.

    Args:
        horizon: The budget, if there is one. GP-MRO sets its learning rate by it.
    """

    def __init__(self, task: Task, horizon: int | None = None) -> None:
        algorithm = (
            _BY_NAME[task.algorithm]() if isinstance(task.algorithm, str) else task.algorithm
        )
        if not isinstance(algorithm, Algorithm) or algorithm.needs_oracle:
            raise InputError(
                f"algorithm must be one of {', '.join(_BY_NAME)}, or a value like gp_mro(beta=1)."
            )
        self._task, self._horizon, self._learner = task, horizon, Learner(task)
        self._algorithm: Algorithm = cast_floats(algorithm, np.float64)

    def propose(self, trials: Sequence[Trial], count: int = 1) -> list[Trial]:
        """Up to `count` new pending trials, numbered on from the highest id.

        There are fewer only if every decision has been ruled out by failures, or if the rewards
        are stated to be noise-free and every pair has been asked for.
        """
        known, next_id = list(trials), max((trial.id for trial in trials), default=0) + 1
        with jax.enable_x64(True):
            for number in range(next_id, next_id + count):
                if (trial := self._next(known, number)) is None:
                    break
                known.append(trial)
        return known[len(trials) :]

    def result(self, trials: Sequence[Trial]) -> Result:
        """What to do, given these trials. With nothing to recommend, its strategy is empty."""
        with jax.enable_x64(True):
            return self._result(trials)

    def history(self, trials: Sequence[Trial]) -> list[tuple[int, float, float]]:
        """(evaluations, lower, upper) at up to 25 points along the finished trials."""
        finished = [trial for trial in trials if trial.state in ("completed", "failed")]
        points = min(len(finished), 25 if len(finished) <= 400 else 8)  # Each needs its own fit.
        counts = np.unique(np.linspace(1, len(finished), points).astype(int))
        results = ((int(count), self.result(finished[:count])) for count in counts)
        return [(count, result.lower, result.upper) for count, result in results]

    def _next(self, trials: Sequence[Trial], number: int) -> Trial | None:
        task, knowledge = self._task, self._learner.knowledge(trials)
        entries, conditions = knowledge.pool.entries, task.conditions.entries
        rng = np.random.default_rng([task.seed, number])
        if not knowledge.usable.to_try.any() or self._is_exhausted(knowledge):
            return None
        if (pair := opening_pair(task, knowledge, rng)) is not None:
            return Trial(number, entries[pair[0]], conditions[pair[1]])
        algorithm, state, view, beta = self._inputs(trials, knowledge, proposing=True)
        seeds = on_host(rng.integers(2**32, size=2, dtype=np.uint32))
        choice = jax.device_get(steps.select(algorithm, state, view, beta, seeds))
        if not np.isfinite(choice.payoffs).all():
            raise NumericalError(
                "The confidence bounds are not finite. Check beta and the rewards."
            )
        decision, condition = int(view.rows[choice.decision]), int(view.columns[choice.condition])
        dropped = np.flatnonzero(~knowledge.usable.conditions)
        if len(dropped) and number.bit_count() == 1:
            # Ever more rarely, see if a dropped condition works with a promising decision.
            return Trial(number, entries[decision], conditions[rng.choice(dropped)])
        payoffs = tuple(choice.payoffs.tolist())
        return Trial(number, entries[decision], conditions[condition], payoffs=payoffs)

    def _is_exhausted(self, knowledge: Knowledge) -> bool:
        is_finite = not self._task.decisions.is_continuous
        return self._task.noise_std == 0 and is_finite and not knowledge.has_unasked_pair()

    def _inputs(
        self, trials: Sequence[Trial], knowledge: Knowledge, proposing: bool
    ) -> tuple[Algorithm, State, steps.View, Any]:
        model = self._learner.model(knowledge, with_pending=proposing)
        view = view_of(self._task, knowledge, model, proposing)
        state, beta = state_of(trials, knowledge, view, self._horizon), self._algorithm.beta
        if not isinstance(beta, np.ndarray):
            beta = beta_at(beta, state.rounds + 1, model[1].process)
        algorithm = replace(self._algorithm, tradeoff=tradeoff_of(self._task, knowledge))
        return algorithm, state, view, beta

    def _result(self, trials: Sequence[Trial]) -> Result:
        task, knowledge = self._task, self._learner.knowledge(trials)
        usable, rewards = knowledge.usable, knowledge.completed.values
        empty = Result(
            decisions=[],
            probabilities=np.zeros(0),
            lower=task.bounds[0],
            upper=task.bounds[1],
            evaluations=[trial for trial in trials if trial.state in ("completed", "failed")],
            minimize=task.minimize,
            chi=task.chi,
            is_continuous=task.decisions.is_continuous,
        )
        if len(rewards) == 0 or not usable.to_recommend.any():
            return empty

        n = len(usable.to_try)
        played = [t for t in trials if t.payoffs and t.state == "completed"]
        places = [self._learner.place(trial, knowledge.pool) for trial in played]
        visits = np.bincount(places or knowledge.completed.decisions, minlength=n)
        algorithm, state, view, beta = self._inputs(trials, knowledge, proposing=False)
        signed = credible_bounds(task, knowledge, view.surrogate)
        bounds = tuple(sorted(task.sign * end for end in signed))
        verdict = jax.device_get(
            steps.judge(
                algorithm,
                state,
                view,
                beta,
                on_host(visits * usable.to_recommend, float),
                with_stand_ins(np.arange(n), usable.to_try),
                on_host(signed),
                on_host(certificate_width(len(rewards))),
            )
        )
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(verdict)):
            raise NumericalError("The model gave no finite strategy. Check the rewards for a typo.")

        support = np.argsort(-verdict.strategy, kind="stable")[: (verdict.strategy > 1e-6).sum()]
        lower, upper = sorted(task.sign * float(bound) for bound in verdict.certificate)
        if len(np.unique(rewards)) < 2 or len(rewards) < 4:  # Too little to know the scale.
            lower, upper = bounds
        estimates = np.sort(task.sign * verdict.by_condition, axis=0).T.tolist()
        conditions, entries = task.conditions.entries, knowledge.pool.entries
        return replace(
            empty,
            decisions=[entries[place] for place in support],
            probabilities=verdict.strategy[support] / verdict.strategy[support].sum(),
            lower=lower,
            upper=upper,
            estimate=task.sign * float(verdict.estimate),
            by_condition=[
                ConditionEstimate(conditions[j], *estimates[j])
                for j in np.argsort(verdict.by_condition[1], kind="stable")
                if usable.conditions[j]
            ],
            unmeasured_conditions=[conditions[j] for j in np.flatnonzero(~usable.conditions)],
            disproved_bounds=[end for end in task.bounds if end not in bounds],
            single_decision=entries[verdict.single],
            single_estimate=task.sign * float(verdict.single_estimate),
        )
