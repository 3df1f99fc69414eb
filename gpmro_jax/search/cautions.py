"""The warnings of a result: what is doubtful, and what to do about it."""

from collections.abc import Iterable

import numpy as np

from gpmro_jax.games.remarks import flat_warning, no_ratio_warning, threshold_warning
from gpmro_jax.search.conclude import Answer
from gpmro_jax.search.encode import Pool
from gpmro_jax.spaces.task import Task
from gpmro_jax.surrogate.fit import Fitted
from gpmro_jax.text import describe

_MOST_NAMED = 8
_ENOUGH_NEIGHBOURS = 10
_ENOUGH_RESULTS = 16
_SIGNS = {-1: "<", 0: "", 1: ">"}


def cautions(task: Task, pool: Pool, fitted: Fitted, answer: Answer) -> list[str]:
    def named(conditions: Iterable[int]) -> list[str]:
        return [describe(task.conditions.entries[j]) for j in conditions]

    said = _about_suspects(task, fitted)
    if len(fitted.against_noise):
        said.append(
            f"The repeats in {_trials(fitted.against_noise)} differ by more than the stated noise "
            f"of {task.noise_std:g} allows. The noise is learned from the results instead."
        )
    if len(fitted.crashes):
        said.append(
            f"A penalty struck {_trials(fitted.crashes)} at random: the same pair also gave a "
            "usual result. Such results are set aside, so the certificate is for runs without "
            "them. Record a mishap as a failed trial. If such a disaster is the decision's own "
            "fault, do not trust this answer: report the mean of several runs as one result."
        )
    if fitted.unconfirmed.size:
        said.append(
            f"The results of {_trials(fitted.unconfirmed.ids)} are far worse than the rest, and "
            "are taken as real penalties. Repeat one to confirm that, or correct them."
        )
    if fitted.believed.sides.any() and not answer.too_early and np.isinf(answer.certificate).any():
        said.append(
            "Results lie past the limit of what is measured, so one end of the certificate is "
            "open. State `bounds`, or use that limit as a threshold."
        )
    if answer.estimate < answer.single_estimate:
        said.append(
            "This algorithm's strategy is estimated to be worse than the best single decision. "
            "Prefer that decision, or the default algorithm."
        )
    if len(fitted.against_bounds):
        ends = [f"{end:g}" for end in task.bounds if task.sign * end not in fitted.forecast.bounds]
        said.append(
            f"The stated bound {' and '.join(ends)} is passed by {_trials(fitted.against_bounds)}, "
            "so it is ignored. Correct the results if the bound is right."
        )
    if len(answer.misfits):
        said.append(
            f"The model predicts {_trials(answer.misfits)} badly, so its bounds on pairs without "
            "a result are widened. Trust what has been measured."
        )
    if len(answer.dead):
        said.append(
            f"Not covered, because every evaluation failed there: {'; '.join(named(answer.dead))}."
        )
    are_numbers = all(factor.is_numeric for factor in task.conditions.factors)
    # Numeric conditions can be told from their neighbours, once there are enough of those.
    if len(answer.untried) and not (
        are_numbers and len(answer.conditions) - len(answer.untried) >= _ENOUGH_NEIGHBOURS
    ):
        names = named(answer.untried[:_MOST_NAMED]) + ["..."] * (len(answer.untried) > _MOST_NAMED)
        said.append(
            f"No trial has a result under {len(answer.untried):,} of the conditions, so what is "
            f"said of them is a guess from the others: {'; '.join(names)}."
        )
    if len(answer.ratioless):
        said.append(no_ratio_warning(named(answer.ratioless)))
    if len(answer.flat):
        said.append(flat_warning(task.goal, named(answer.flat)))
    if len(hidden := _below_the_limit(task, fitted, answer)):
        said.append(
            f"Every result under {'; '.join(named(hidden[:_MOST_NAMED]))} is below the limit of "
            "what is measured, so the ratio there is unknown and keeps the certificate wide. "
            "Leave such a condition out (`gpmro retire`), or use --relative difference."
        )
    return said + _about_decisions(pool, answer) + _about_all_results(task, fitted)


def _about_decisions(pool: Pool, answer: Answer) -> list[str]:
    said = []
    if len(answer.ruled_out):
        said.append(
            "Decisions that fail under some condition are ruled out, and the certificate does not "
            f"cover them, such as {describe(pool.entries[answer.ruled_out[0]])}. If a failure is "
            "a real outcome, give it a number: a yield of 0, or a penalty."
        )
    if len(answer.unknown) and not answer.too_early:
        said.append(
            "Some decisions have a label that no result has, so it is a guess that they do no "
            f"better, such as {describe(pool.entries[answer.unknown[0]])}."
        )
    return said


def _below_the_limit(task: Task, fitted: Fitted, answer: Answer) -> np.ndarray:
    """The conditions under which a ratio has only results such as "<5" to go by."""
    if task.goal.relative != "ratio":
        return answer.conditions[:0]
    data, (n, m) = fitted.believed, fitted.forecast.mean.shape
    cells = np.unique(np.r_[data.cells, fitted.forecast.penalised.cells])
    is_tried = np.bincount(cells % m, minlength=m) >= min(n, _MOST_NAMED)
    has_number = np.bincount(data.cells % m, task.sign * data.sides >= 0, m) > 0
    return np.intersect1d(answer.conditions, np.flatnonzero(is_tried & ~has_number))


def _about_all_results(task: Task, fitted: Fitted) -> list[str]:
    data, goal = fitted.believed, task.goal
    if data.size < min(_ENOUGH_RESULTS, fitted.forecast.mean.size):
        return []
    if data.sides.all() and np.ptp(data.values) == 0:
        return [
            "Every result is a bound at one limit, so the model has no scale and can certify "
            "nothing. Add some numbers. For pass or fail, enter 1 or 0 and use no threshold."
        ]
    if goal.threshold is None or goal.relative or fitted.forecast.hazard is not None:
        return []
    values = np.r_[data.values, fitted.suspects.values]
    alike = None if data.sides.any() else threshold_warning(goal, goal.scores(values))
    return [f"So far: {alike}"] if alike else []


def _about_suspects(task: Task, fitted: Fitted) -> list[str]:
    suspects = fitted.suspects.take(~np.isin(fitted.suspects.ids, fitted.crashes))
    forecast = fitted.forecast
    expected = forecast.surrogate.warp.reward(forecast.mean.flat[suspects.cells])
    awaits = np.isin(suspects.cells, forecast.unsettled.cells)
    said = [
        f"Trial {number} gave {_SIGNS[int(task.sign * side)]}{task.sign * value:.4g}, where "
        + (
            f"about {task.sign * usual:.3g} was expected. It is set aside until its pair is "
            "measured again; correct it if it was mistyped."
            if is_open
            else f"its pair otherwise gives about {task.sign * usual:.3g}. It is set aside; "
            "correct it if it was mistyped."
        )
        for number, value, side, usual, is_open in zip(
            suspects.ids, suspects.values, suspects.sides, expected, awaits, strict=True
        )
    ]
    if len(said) > _MOST_NAMED:
        said[_MOST_NAMED - 1 :] = [f"Also set aside: {_trials(suspects.ids[_MOST_NAMED - 1 :])}."]
    return said


def _trials(ids: np.ndarray) -> str:
    rest = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return f"trial{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:_MOST_NAMED]))}{rest}"
