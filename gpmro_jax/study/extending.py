"""Adds options to a study, on record."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import InputError
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.descriptors import Description, column_name, described, warn_of, without_rows
from gpmro_jax.spaces.growth import grown
from gpmro_jax.spaces.labelled import by_place
from gpmro_jax.spaces.matching import in_use
from gpmro_jax.spaces.ranges import refuse_over_ranges
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task, most_decisions
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.study.settings import (
    settings_of,
    stored_descriptors,
    stored_goal,
    stored_part,
    task_of,
)
from gpmro_jax.study.words import Noun, Words
from gpmro_jax.wording.text import describe, some


def extend(
    ledger: Ledger,
    task: Task,
    decisions: Any,
    conditions: Any,
    prior: Any = None,
    tables: Any = None,
    smiles: Any = None,
) -> Change | None:
    """None if the study has all of them already."""
    xs, thetas = task.decisions, task.conditions
    if conditions is not None:
        thetas = grown(thetas, conditions, forms.MOST_CONDITIONS)
    if task.lacks_conditions and thetas is not task.conditions:
        raise InputError("This study has no conditions, and cannot gain any. Start another.")
    if thetas.is_continuous and not task.conditions.is_continuous:
        raise InputError("The range has too many values for a condition. Add fewer.")
    if task.all_conditions:
        thetas = _appended(task.conditions, thetas)
    most = most_decisions(thetas, task.perturb)
    xs = xs if decisions is None else grown(xs, decisions, most)
    forms.check_count(len(xs.entries), most, xs.role)
    if task.has_ranges and prior is not None:
        raise refuse_over_ranges("prior")
    weights = task.prior if task.has_ranges else _prior(task, thetas, conditions, prior)
    goal = replace(task.goal, prior=weights)
    extended = replace(task, decisions=xs, conditions=thetas, goal=goal)
    if task.has_ranges:  # New options may not suit a tolerance, or be too many beside a range.
        task_of(settings_of(extended))
    descriptions = described(extended.spaces, task.descriptions, tables, smiles)
    extended = replace(extended, descriptions=descriptions)
    is_described = descriptions and stored_descriptors(extended) != stored_descriptors(task)

    sentences, details = [], {}
    for old, new in (task.decisions, xs), (task.conditions, thetas):
        added, words = _added(old, new, Words.of(task).side(old.role))
        if added:
            details[old.role] = added
            sentences += [words, *_side_effects(task, old, new)]
    if prior is not None and (sentences or not np.allclose(weights, task.prior, 1e-12, 0)):
        details["old_prior"] = task.prior.tolist()
        sentences.append("The conditions have new weights.")
    elif "conditions" in details and stored_goal(task)["prior"]:
        sentences.append(f"Each new condition has the mean weight, {1 / len(weights):.3g}.")
    if is_described:
        ledger.set_descriptors(stored_descriptors(extended))
        sentences += [
            _described_in_words(column_name(task.spaces, column), table)
            for column, table in descriptions.items()
            if table is not task.descriptions.get(column)
        ]
    if not sentences:
        return None
    before = [] if tables else without_rows(task.spaces, task.descriptions)
    warn_of([own for own in without_rows(extended.spaces, descriptions) if own not in before])
    return ledger.change("extend", " ".join(sentences), details, **settings_of(extended))


def _appended(old: Space, new: Space) -> Space:
    """A whole row's results go by the conditions' places, so new conditions must come last."""
    if all(new.index(entry) == place for place, entry in enumerate(old.entries)):
        return new
    added = [entry for entry in new.entries if old.lookup(entry) is None]
    return Space([*old.entries, *added], old.role, forms.MOST_CONDITIONS)


def _described_in_words(name: str, table: Description) -> str:
    labels, numbers = table.values.shape
    what = (
        "fingerprints" if table.is_fingerprint else f"{numbers:,} descriptor{'s' * (numbers > 1)}"
    )
    return f"Column {describe(name)} now has {what} for {labels:,} label{'s' * (labels > 1)}."


def _prior(task: Task, thetas: Space, listed: Any, given: Any) -> Float[np.ndarray, " m"]:
    """`given` has a probability for each listed condition, or for all. The rest keep their odds."""
    weights = np.full(len(thetas.entries), task.prior.mean())
    weights[list(map(thetas.index, task.conditions.entries))] = task.prior
    if given is None:
        return weights / weights.sum()
    named = by_place(given, thetas, "prior")
    try:
        shares = np.array(given if named is None else list(named.values()), float, ndmin=1)
    except (TypeError, ValueError):
        shares = np.empty(0)
    places = list(range(len(weights)))
    if named is not None:
        places = list(named)
    elif isinstance(listed, Sequence | np.ndarray) and len(listed) == len(shares):
        places = list(map(thetas.index, listed))
    weights[places] = 0
    left = 1 - shares.sum()
    fits = left > 1e-5 if weights.any() else abs(left) < 1e-5
    if shares.shape != (len(places),) or not (shares.min() >= 0 and fits):
        raise InputError(
            f"prior must give a probability to each of the {len(weights)} conditions, with a sum "
            "of 1, or else to each condition listed here, with a sum below 1 that leaves the rest "
            f"to the others. It is {given!r:.60}."
        )
    weights *= left / (weights.sum() or 1)
    np.add.at(weights, places, shares)
    return weights / weights.sum()


def _added(old: Space, new: Space, noun: Noun) -> tuple[dict[str, Any], str]:
    """What is new, in the form of the settings and in words."""
    count = len(new.entries) - len(old.entries)
    what = noun.counted(count)
    if not new.is_product:
        entries = new.entries[len(old.entries) :]
        listed = some(map(describe, entries), count, 8, "; ")
        return {"list": entries} if entries else {}, f"Added {what}: {listed}."
    factors, words = {}, []
    for earlier, part in zip(old.parts, new.parts, strict=True):
        name, factor = part.name, new.factors[part.places[0]]
        before, now = stored_part(old, earlier), stored_part(new, part)
        if factor.interval and now != before:
            factors[name] = now
            words.append(
                f"{describe(name)} from {factor.interval.low:g} to {factor.interval.high:g}"
            )
        elif levels := now.get("list", [])[len(before.get("list", [])) :]:
            factors[name] = {"list": levels}
            label = "" if isinstance(levels[0], Mapping) else f"{describe(name)}="
            words.append(label + some(map(describe, levels), len(levels), 8, " or "))
    what = noun.many if new.is_continuous else what
    return {"product": factors} if factors else {}, f"Added {what}, with {'; '.join(words)}."


def _side_effects(task: Task, old: Space, new: Space) -> list[str]:
    names = new.names or range(1, len(new.factors) + 1)
    sentences = [
        f"Column {describe(name)} no longer holds only numbers, so its values count as labels."
        for name, before, factor in zip(names, old.factors, new.factors, strict=True)
        if before.is_numeric and not factor.is_numeric
    ]
    if not new.is_continuous:
        before, after = ((~in_use(s, s.encoded, task.retirements)).sum() for s in (old, new))
        if after > before:
            sentences.append(f"Of these, an earlier `retire` covers {after - before:,}.")
    return sentences
