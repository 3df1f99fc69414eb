"""The warnings of a result: what is doubtful, and what to do about it."""

from collections.abc import Iterable

import numpy as np

from gpmro_jax.games.remarks import flat_warning, no_ratio_warning
from gpmro_jax.search.conclude import Answer
from gpmro_jax.spaces.task import Task
from gpmro_jax.surrogate.fit import Fitted
from gpmro_jax.text import describe

_MOST_NAMED = 8
_ENOUGH_NEIGHBOURS = 10


def cautions(task: Task, fitted: Fitted, answer: Answer) -> list[str]:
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
            "them. Record a crash as a failed trial."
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
    return said


def _about_suspects(task: Task, fitted: Fitted) -> list[str]:
    suspects = fitted.suspects.take(~np.isin(fitted.suspects.ids, fitted.crashes))
    forecast = fitted.forecast
    expected = forecast.surrogate.warp.reward(forecast.mean.flat[suspects.cells])
    awaits = np.isin(suspects.cells, forecast.unsettled.cells)
    said = [
        f"Trial {number} gave {task.sign * value:.4g}, where "
        + (
            f"about {task.sign * usual:.3g} was expected. It is set aside until its pair is "
            "measured again; correct it if it was mistyped."
            if is_open
            else f"its pair otherwise gives about {task.sign * usual:.3g}. It is set aside; "
            "correct it if it was mistyped."
        )
        for number, value, usual, is_open in zip(
            suspects.ids, suspects.values, expected, awaits, strict=True
        )
    ]
    if len(said) > _MOST_NAMED:
        said[_MOST_NAMED - 1 :] = [f"Also set aside: {_trials(suspects.ids[_MOST_NAMED - 1 :])}."]
    return said


def _trials(ids: np.ndarray) -> str:
    rest = f" and {len(ids) - _MOST_NAMED:,} more" if len(ids) > _MOST_NAMED else ""
    return f"trial{'s' * (len(ids) > 1)} {', '.join(map(str, ids[:_MOST_NAMED]))}{rest}"
