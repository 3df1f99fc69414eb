"""Names the options and runs that the constraints rule out, so that none goes without a word."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gpmro_jax.spaces import sampling
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.wording.text import describe

_MOST_NAMED = 5
_ENOUGH = 64
"""What none of this many points of a continuous space allows counts as ruled out."""
_MOST_TRIED = 2**14
"""How many rows are moved at most, to find room for the options of a continuous space."""


def among_options(space: Space) -> list[str]:
    """A sentence for each list, or column of levels, of which something can never be proposed."""
    if not space.constraints:
        return []
    if not space.is_product:
        return _by_constraint(space.left_out, f"of the listed {space.role}", "left out")
    sentences = []
    entries = sampling.sample_with_ends(space) if space.is_continuous else space.entries
    for name, places, blend in space.parts:
        factor, rules = space.factors[places[0]], _rules_on(space, places)
        if not rules:
            continue
        if factor.interval and space.is_continuous:
            values = {space.values(entry)[places[0]] for entry in entries}
            if len(values) == 1 and len(entries) >= _ENOUGH:
                sentences.append(f"Under {rules}, {name!r:.60} can only be {_named([*values])}.")
        elif unused := _unused(space, entries, places, blend):
            sentences.append(
                f"Under {rules}, no decision has {len(unused):,} of the "
                f"{'rows' if blend else 'levels'} of {name!r:.60}: {_named(unused)}."
            )
    return sentences


def among_runs(space: Space, entries: Iterable[Any]) -> list[str]:
    """Sentences on the decisions that were run, but break a constraint or miss a step."""
    if not space.is_continuous:
        return []
    distinct = list({identity(entry): entry for entry in entries}.values())
    is_allowed = space.allows(space.encode_foreign(distinct))
    barred = [entry for entry, allowed in zip(distinct, is_allowed, strict=True) if not allowed]
    fate = "learned from but never recommended"
    causes = list(zip(barred, space.each_broken_by(barred), strict=True))
    broken = [(entry, text) for entry, text in causes if text is not None]
    sentences = _by_constraint(broken, "of the decisions that were run", fate)
    if between := [entry for entry, text in causes if text is None]:
        sentences.append(
            f"{len(between):,} of the decisions that were run fell between the steps of a range, "
            f"and will be {fate}: {_named(between)}."
        )
    return sentences


def _by_constraint(causes: Iterable[tuple[Any, str]], which: str, fate: str) -> list[str]:
    broken: dict[str, list[Any]] = {}
    for entry, text in causes:
        broken.setdefault(text, []).append(entry)
    return [
        f"The constraint {text!r:.100} rules out {len(own):,} {which}, which will be {fate}: "
        f"{_named(own)}."
        for text, own in broken.items()
    ]


def _unused(space: Space, entries: Sequence[Any], places: range, blend: Space | None) -> list[Any]:
    """The levels of a column, or the rows of a blend, that no decision has."""
    options = blend.entries if blend else space.factors[places[0]].levels
    rows = [tuple(blend.values(option)) if blend else (option,) for option in options]
    if space.is_continuous:
        tried = entries[: max(_MOST_TRIED // len(options), 1)][:_ENOUGH]
        table = np.array([np.fromiter(row, object, len(row)) for row in rows])
        is_used = sampling.can_take(space, tried, places, table)
    else:
        taken = set(map(tuple, np.unique(space.places[:, places], axis=0).tolist()))
        own = blend.places.tolist() if blend else [[place] for place in range(len(options))]
        is_used = [tuple(row) in taken for row in own]
    return [option for option, used in zip(options, is_used, strict=True) if not used]


def _rules_on(space: Space, places: range) -> str:
    texts = [c.text for c in space.region.constraints if c.weights[places].any()]
    texts += [rule.text for rule in space.region.rules if {*rule.columns} & {*places}]
    return " and ".join(f"{text!r:.100}" for text in list(dict.fromkeys(texts))[:_MOST_NAMED])


def _named(options: Sequence[Any]) -> str:
    named = "; ".join(f"{describe(option):.200}" for option in options[:_MOST_NAMED])
    more = len(options) - _MOST_NAMED
    return f"{named}; and {more:,} more" if more > 0 else named
