"""The benchmark's problems. Each seed of a synthetic family is a new table."""

import itertools
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.tables import read_rewards

DATA = Path(__file__).parents[3] / "shared" / "data"
Rng = np.random.Generator


class Instance(NamedTuple):
    decisions: list[Any]
    conditions: list[Any]
    table: np.ndarray
    noise_std: float
    budget: int


def _field(rng: Rng, x: np.ndarray, theta: np.ndarray, scale: float, nu: float) -> np.ndarray:
    """A draw from a Matérn-ν process on the joint input, by random Fourier features."""
    count, dx = 400, x.shape[1]
    spread = np.sqrt(2 * nu / rng.chisquare(2 * nu, count)) / scale
    frequencies = rng.normal(size=(dx + theta.shape[1], count)) * spread
    left = np.exp(1j * (x @ frequencies[:dx] + 2 * np.pi * rng.random(count)))
    return np.sqrt(2 / count) * (left @ np.exp(1j * theta @ frequencies[dx:]).T).real


def _numeric(x: np.ndarray, theta: np.ndarray, table: np.ndarray, *rest: Any) -> Instance:
    return Instance(list(map(tuple, x.tolist())), list(map(tuple, theta.tolist())), table, *rest)


def _labelled(table: np.ndarray, *rest: Any) -> Instance:
    n, m = table.shape
    return Instance([f"d{i}" for i in range(n)], [f"c{j}" for j in range(m)], table, *rest)


def smooth(rng: Rng, noise_std: float) -> Instance:
    x, theta = rng.random((150, 2)), np.linspace(0, 1, 12)[:, None]
    return _numeric(x, theta, _field(rng, x, theta, 0.4, 50), noise_std, 100)


def rough(rng: Rng) -> Instance:
    x, theta = np.linspace(0, 1, 100)[:, None], np.linspace(0, 1, 8)[:, None]
    return _numeric(x, theta, _field(rng, x, theta, 0.3, 0.5), 0.05, 100)


def many_conditions(rng: Rng) -> Instance:
    x, theta = np.linspace(0, 1, 60)[:, None], rng.random((60, 2))
    return _numeric(x, theta, _field(rng, x, theta, 0.5, 2.5), 0.1, 100)


def factorial(rng: Rng) -> Instance:
    """Three categorical factors with pairwise interactions, squashed into a yield."""
    shape = 6, 4, 4, 8
    logit = -1.0 + 0.3 * rng.normal(size=shape)
    for order, size in (1, 0.7), (2, 0.45):
        for axes in itertools.combinations(range(4), order):
            logit += size * rng.normal(size=[s if a in axes else 1 for a, s in enumerate(shape)])
    levels = itertools.product("ABCDEF", "pqrs", "wxyz")
    decisions = [dict(zip(("first", "second", "third"), row, strict=True)) for row in levels]
    table = 100 / (1 + np.exp(-logit.reshape(-1, 8)))
    return Instance(decisions, [f"c{j}" for j in range(8)], table, 1.0, 120)


def wide_support(rng: Rng) -> Instance:
    """Guard a line against a threat anywhere on it: every stretch needs some of the mass."""
    x, theta = np.linspace(0, 1, 60)[:, None], np.sort(rng.random((16, 1)), 0)
    table = rng.uniform(0.7, 1, 16) * np.exp(-0.5 * ((x - theta.T) / 0.07) ** 2)
    return _numeric(x, theta, table, 0.01, 120)


def standouts(rng: Rng) -> Instance:
    """Unrelated labels, of which four are far better, each with a weak condition."""
    table = 1 + 0.25 * rng.normal(size=(70, 1)) + 0.3 * rng.normal(size=5)
    table = table + 0.15 * rng.normal(size=(70, 5))
    for row, weakness in zip(rng.choice(70, 4, False), rng.permutation(5), strict=False):
        table[row] += 2 + 0.3 * rng.normal(size=5) - 1.5 * (np.arange(5) == weakness)
    return _labelled(table, 0.0, 120)


def single_best(rng: Rng) -> Instance:
    """Concave in the decision, with conditions that only add: mixing cannot help."""
    x, theta = rng.random((150, 3)), np.linspace(0, 1, 6)[:, None]
    table = -3 * ((x - rng.uniform(0.2, 0.8, 3)) ** 2).sum(1, keepdims=True) + np.sin(5 * theta.T)
    return _numeric(x, theta, table, 0.1, 60)


def few_conditions(rng: Rng) -> Instance:
    """Labels under three conditions, two of which pull in opposite directions."""
    table = 0.6 * rng.normal(size=(40, 1)) + rng.normal(size=(40, 1)) * np.array([1, -1, 0])
    return _labelled(table + 0.3 * rng.normal(size=(40, 3)), 0.2, 100)


@cache
def _real(file: str, decision: tuple[str, ...], condition: str, budget: int) -> Instance:
    read = read_rewards(DATA / file, decision, [condition], "yield")
    return Instance(read.decisions, read.conditions, read.rewards, 0.0, budget)


_REAGENTS = "activator_name", "base_name", "solvent_name"
REAL: dict[str, Callable[[Rng], Instance]] = {
    "amidation": lambda _: _real("amidation/amidation.csv", _REAGENTS, "nucleophile_id", 150),
    "barley": lambda _: _real("barley/steptoe.morex.pheno.txt", ("gen",), "env", 250),
}
TUNED: dict[str, Callable[[Rng], Instance]] = {
    "smooth-noisy": partial(smooth, noise_std=0.3),
    "factorial": factorial,
    "standouts": standouts,
    "wide-support": wide_support,
}
HELD_OUT: dict[str, Callable[[Rng], Instance]] = {
    "smooth-exact": partial(smooth, noise_std=0.0),
    "rough": rough,
    "many-conditions": many_conditions,
    "few-conditions": few_conditions,
    "single-best": single_best,
}
FAMILIES = REAL | TUNED | HELD_OUT
