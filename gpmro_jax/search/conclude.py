"""The answer that the model supports, and its certificate."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import NumericalError
from gpmro_jax.games.exact import best_value_bound
from gpmro_jax.games.sampled import left_out
from gpmro_jax.method import certificate
from gpmro_jax.method.answer import answer, tie_broken
from gpmro_jax.method.certificate import RISK, Assessment
from gpmro_jax.method.next_trial import MANY_SAMPLES
from gpmro_jax.method.schedule import ANSWER_SAMPLES, CHAINS
from gpmro_jax.programs.arrays import Array
from gpmro_jax.search.cliffs import finalists, is_beside_a_cliff, proven
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.engine_rule import Rounds, reported
from gpmro_jax.search.host_model import Effort, HostModel
from gpmro_jax.search.inference import Inference, View
from gpmro_jax.search.padding import Places
from gpmro_jax.search.propose import Method
from gpmro_jax.search.shortlist import ranking_of, shortlist

FINAL = Effort(0, range(ANSWER_SAMPLES), CHAINS)
_FEW_DRAWS_WIDENING = 1.5
"""The best of a screening's 16 draws lies 1.8 deviations out, and a certificate's end 2.6."""
_LEAST_REAL = 3
"""Proxies alone say nothing of how far they can be trusted."""
_NO_ROWS = np.zeros(0, int)


class Check(NamedTuple):
    """The table on which an answer was assessed under each condition."""

    pools: Pools
    view: View
    strategy: Float[np.ndarray, " n"]
    assessment: Assessment

    @property
    def dangers(self) -> Float[np.ndarray, " m"]:
        """Each column's chance of being the answer's worst, or of dooming a member."""
        return self.assessment.threat + self.view.outlook.loss_chance[self.strategy > 0].max(0)


class Conclusion(NamedTuple):
    """Values are in the sign that is maximised, and rows are those of the view."""

    view: View
    strategy: Float[np.ndarray, " n"]
    assessment: Assessment
    too_early: bool
    check: Check
    """Over a range, it has many more conditions than the view."""

    @property
    def members(self) -> Places:
        """From the most likely down."""
        return np.argsort(-self.strategy, kind="stable")[: np.count_nonzero(self.strategy)]


def final_view(inference: Inference, method: Method, effort: Effort = FINAL) -> View | None:
    in_scope = inference.scope.decisions
    if not (inference.reward.has_results and in_scope.any()):
        return None
    rows = shortlist(inference, in_scope, method.most_rows, effort.chains, method.cache, _NO_ROWS)
    view = inference.view(rows, effort)
    return None if view.is_empty else view


def conclude(
    pools: Pools, inference: Inference, method: Method, rounds: Rounds, is_over: bool
) -> Conclusion | None:
    """`is_over` says that the budget has room for no further trial."""
    if (view := final_view(inference, method)) is None:
        return None
    outlook = view.outlook
    strategy = _strategy(inference, view, method, rounds, is_over)
    found = certificate.assessed(outlook, strategy)
    if np.isnan([found.lower, found.upper, found.estimate]).any():
        raise NumericalError("The model gave no finite strategy. Check the rewards for a typo.")
    if method.algorithm.reads_model:
        found = found._replace(single_estimate=min(found.single_estimate, found.estimate))
    if (outlook.goal.most_decisions or 0) > 1:
        found = found._replace(upper=_best_subset_bound(view, found))
    if len(view.rows) < inference.scope.decisions.sum():
        found = found._replace(upper=max(found.upper, _beyond_the_shortlist(inference, method)))
    found, too_early = judged(inference, view, found)
    if method.kind != "observed" and is_beside_a_cliff(inference):
        too_early |= not proven(inference, view)[strategy > 0].all()
    return Conclusion(view, strategy, found, too_early, Check(pools, view, strategy, found))


def judged(inference: Inference, view: View, found: Assessment) -> tuple[Assessment, bool]:
    """The assessment, with no certificate if there can be none, and whether it is too early."""
    outlook, odd = view.outlook, view.degeneracies
    too_early = bool(found.is_guess or found.risk > RISK or odd.unproven.any())
    too_early |= odd.ratioless[odd.counted].any()
    too_early |= outlook.goal.threshold is not None and (found.lower, found.upper) == (0, 1)
    too_early |= not outlook.goal.loses_cells and found.kept.all(0).mean() < 1 - RISK
    too_early |= not all(map(_knows_the_scale, inference.models[1:]))
    evidence = inference.reward.evidence
    is_proxy = evidence.grid.points(evidence.rows, evidence.results.columns, 0).source.is_proxy
    too_early |= (
        is_proxy is not None and (evidence.results.has_value & ~is_proxy).sum() < _LEAST_REAL
    )
    if found.is_unsafe or not _knows_the_scale(inference.reward):
        lower, upper = certificate.known_beforehand(outlook.goal, outlook.reward.facts.bounds)
        found, too_early = found._replace(lower=lower, upper=upper), True
    return found, bool(too_early)


def interim(inference: Inference, method: Method) -> tuple[float, float] | None:
    """A rough certificate that shows progress. It keeps the search's last fit."""
    effort = Effort(inference.reward.evidence.basis, range(MANY_SAMPLES))
    if not (inference.reward.has_results and _knows_the_scale(inference.reward)):
        return None
    view = final_view(inference, method, effort)
    return view and tuple(certificate.rough_certificate(view.outlook).tolist())


def _strategy(
    inference: Inference, view: View, method: Method, rounds: Rounds, is_over: bool
) -> Float[Array, " n"]:
    own = None if method.algorithm.reads_model else reported(view, method.algorithm, rounds)
    if own is not None:
        return own
    goal = tie_broken(view.outlook.goal, view.degeneracies.flat.any())
    outlook, may_report = view.outlook._replace(goal=goal), finalists(inference, view)
    # No trial follows the end of a budget, so there a cliff could never show itself.
    if is_over and is_beside_a_cliff(inference):
        is_proven = (
            may_report
            & proven(inference, view)
            & (outlook.on_counted(outlook.loss_chance) < 0.5).all(1)
        )
        may_report = is_proven if is_proven.any() else may_report
    return answer(outlook, may_report)


def _beyond_the_shortlist(inference: Inference, method: Method) -> float:
    """The best value on the larger table from which the shortlist was chosen."""
    in_scope = inference.scope.decisions
    outlook = ranking_of(inference, in_scope, method.most_rows, CHAINS, method.cache).view.outlook
    if method.is_finite:  # A continuous space is covered by climbing instead.
        forecast = outlook.reward
        mean = forecast.undoomed.mean(0)
        wider = mean + _FEW_DRAWS_WIDENING * (forecast.undoomed - mean)
        wider = np.clip(wider, forecast.facts.lows, forecast.facts.highs)
        tables = np.where(forecast.tables == forecast.undoomed, wider, forecast.tables)
        outlook = outlook._replace(reward=forecast._replace(tables=tables, undoomed=wider))
    return certificate.rough_certificate(outlook)[1]


def _knows_the_scale(model: HostModel) -> bool:
    return bool(certificate.knows_the_scale(model.outcome, np.prod(model.evidence.shape)))


def _best_subset_bound(view: View, found: Assessment) -> float:
    """The exact solver's bound on the best kit or small mix, in the likeliest draws to be high."""
    outlook, rank = view.outlook, left_out(len(found.optima))
    if np.isinf(found.upper):
        return found.upper
    scores = certificate.certificate_scores(outlook)[:, outlook.in_use][..., outlook.counted]
    goal = outlook.goal.on(outlook.counted).unscored(minimize=False)
    chosen = np.union1d(*(np.argsort(-own)[: rank + 1] for own in (found.optima, found.values)))
    bound = max(best_value_bound(goal, scores[draw]) for draw in chosen)
    return max(min(bound, found.upper), found.estimate)
