"""Constraints that are not linear: nothing that is proposed breaks one, and bad text is refused."""

import itertools
import random

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.matching import Column, Range, in_use
from gpmro_jax.spaces.sampling import check_feasible, moved_to, set_to, sobol_entries
from gpmro_jax.spaces.space import Space

PARTS = dict.fromkeys("abcde", gm.Interval(0, 100))
SUM = "a + b + c + d + e = 100"
MIXED = {
    "a": gm.Interval(1, 12),
    "b": gm.Interval(0, 10),
    "solvent": ["water", "THF", "it's"],
    "t": gm.Interval(20, 160),
}
RULES = {
    "a * b <= 24": lambda a, b, solvent, t: a * b <= 24 + 1e-9,
    "a / b > 2 and t < 100": lambda a, b, solvent, t: a > 2 * b and t < 100,
    "solvent != 'water' or t <= 100": lambda a, b, solvent, t: solvent != "water" or t <= 100,
    """not (solvent in ['THF', "it's"] and a^2 + b**2 >= 50)""": lambda a, b, solvent, t: (
        solvent == "water" or a**2 + b**2 < 50
    ),
    "abs(a - b) >= 3 OR max(a, b) <= sqrt(t) / 3": lambda a, b, solvent, t: (
        abs(a - b) >= 3 - 1e-9 or max(a, b) <= t**0.5 / 3 + 1e-9
    ),
    "b = 0 or t = 80": lambda a, b, solvent, t: b == 0 or t == 80,
}
WORDS = (
    "a b t solvent 'water' '' 0 2 1e999 .5 + - * / ** ^ ( ) [ ] , < <= = != > and or not in "
    "count( min( sqrt( exp( log True ' \\ ; . @ lambda é ٣ ² \0 // is"
)
CASES = [(MIXED, [text], holds) for text, holds in RULES.items()] + [
    (
        PARTS,
        [SUM, text],
        lambda *parts: abs(sum(parts) - 100) < 1e-9 and sum(own > 0 for own in parts) <= 2,
    )
    for text in ("count(a, b, c, d, e) <= 2", "(a > 0) + (b > 0) + (c > 0) + (d > 0) + (e > 0) < 3")
]


@pytest.mark.parametrize(("given", "texts", "holds"), CASES)
def test_every_sample_and_every_move_meets_the_rules(given, texts, holds):
    space, rng = Space(given, "decisions", constraints=texts), np.random.default_rng(0)
    spread = sobol_entries(space, 128, rng)
    moves = 0.2 * rng.normal(size=(len(spread), len(space.factors)))
    nearby = moved_to(space, spread, np.clip(space.encode(spread) + moves, 0, 1))
    held = set_to(space, spread, {Column("decisions", 0): [Range(3, 9)]})
    assert len({tuple(x.values()) for x in spread}) > 48
    assert sum(x != start for x, start in zip(nearby, spread, strict=True)) > 48
    assert held
    entries = spread + nearby + held
    assert all(holds(*x.values()) for x in entries)
    assert in_use(space, space.encode(entries), ()).all()
    anywhere = sobol_entries(Space(given, "decisions"), 64, rng)
    expected = [holds(*x.values()) for x in anywhere]
    assert space.allows(space.encode(anywhere)).tolist() == expected
    assert [own is None for own in space.each_broken_by(anywhere)] == expected


@pytest.mark.parametrize("text", RULES)
def test_a_list_keeps_exactly_what_meets_a_rule(text):
    levels = {
        "a": [1, 4, 6.5, 12],
        "b": [0, 2, 6, 10],
        "solvent": MIXED["solvent"],
        "t": [20, 80, 100, 160],
    }
    every = [dict(zip(levels, row, strict=True)) for row in itertools.product(*levels.values())]
    expected = [x for x in every if RULES[text](*x.values())]
    assert Space(levels, "decisions", constraints=[text]).entries == expected
    assert Space(every, "decisions", constraints=[text]).entries == expected


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["a * b >= 121"], "none meets the constraint 'a . b >= 121'"),
        (["a * b * t = 777.77"], "too small to search"),
        (["t > 30", "a * b > 50", "a * b < 40"], "meets 'a . b > 50' and 'a . b < 40' at once"),
        (["solvent != 'Water'"], "no level 'Water'. Did you mean 'water'"),
        (["solvent = water"], "stands in quotes"),
        (["solvent < 3"], "labels, not numbers"),
        (["a or b > 1"], "compares nothing"),
        (["__import__('os').system('x') = a"], "Write a comparison"),
        (["a.real > 1"], "Write a comparison"),
        (["-" * 1000 + "a > 1"], "too deeply"),
    ],
)
def test_a_rule_that_cannot_be_used_is_refused_by_its_cause(texts, cause):
    with pytest.raises(gm.InputError, match=cause):
        check_feasible(Space(MIXED, "decisions", constraints=texts))


def test_any_text_gives_a_rule_or_a_refusal():
    rng, accepted = random.Random(0), 0
    for _ in range(4000):
        parts = rng.choice(list(RULES)).replace("(", "( ").replace(")", " )").split()
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(parts) + 1)
            parts[at : at + rng.randint(0, 1)] = rng.choices(WORDS.split(), k=rng.randint(0, 2))
        try:
            space = Space(MIXED, "decisions", constraints=[" ".join(parts)])
            space.broken_by({"a": 1, "b": 0, "solvent": "THF", "t": 20})
        except gm.InputError as error:
            assert "cannot be used" in str(error)  # noqa: PT017
        else:
            accepted += 1
    assert 200 < accepted < 3000


def test_a_search_finds_the_best_decision_on_a_curved_boundary():
    square = {"a": gm.Interval(0, 1), "b": gm.Interval(0, 1)}
    found = gm.optimize(
        lambda x, _: x["a"] + x["b"], square, ["p", "q"], 40, constraints=["a^2 + b^2 <= 1"]
    )
    assert all(t.decision["a"] ** 2 + t.decision["b"] ** 2 <= 1 + 1e-9 for t in found.evaluations)
    assert all(1.38 < x["a"] + x["b"] <= 2**0.5 for x in found.decisions)
