"""Every kind of problem that the default method is scored on, in groups."""

import itertools
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from experiments.efficiency import families as efficiency
from experiments.ranges.problems import CASES, Case
from experiments.trust import faults
from experiments.trust.cliffs import CLIFFS, Cliff
from experiments.trust.faults import Lab
from gpmro_jax.tables import read_rewards

Rng = np.random.Generator
Family = Callable[[Rng, int], Lab | Cliff | Case]
_TABLES = {
    "amidation": (["activator_name", "base_name", "solvent_name"], ["nucleophile_id"], "yield"),
    "deoxyf": (["base_name", "fluoride_name"], ["substrate_name"], "yield"),
    "nib-etoh": (["ligand_name"], ["electrophile_id"], "yield"),
    "additives": (["additive"], ["reaction"], "area"),
    "automl": (["algorithm", "settings"], ["dataset"], "error"),
}


@cache
def real_table(name: str) -> Any:
    return read_rewards(efficiency.DATA / name / f"{name}.csv", *_TABLES[name])


def _real(name: str, budget: int, **goal: Any) -> Family:
    def family(rng: Rng, seed: int) -> Lab:
        read = real_table(name)
        cell = lambda i, j, _: read.rewards[i, j]  # noqa: E731
        return Lab(read.decisions, read.conditions, read.rewards, cell, budget, goal=goal)

    return family


def _censored(rng: Rng, seed: int) -> Lab:
    """Amidation, with every yield under 5 entered as "<5"."""
    return _real("amidation", 150)(rng, seed)._replace(reports_below=5.0)


def _in_rows(rng: Rng, seed: int) -> Lab:
    lab = _real("automl", 30, relative="difference", minimize=True)(rng, seed)
    return lab._replace(in_rows=True)


def _with_normal_noise(make: Callable[[Rng], efficiency.Instance], rng: Rng, seed: int) -> Lab:
    decisions, conditions, table, std, budget = make(rng)
    return Lab(decisions, conditions, table, lambda i, j, _: rng.normal(table[i, j], std), budget)


def large_factorial(rng: Rng) -> efficiency.Instance:
    """Four factors under 12 conditions, 3,840 cells, with skewed effects and some dead levels."""
    shape = 5, 4, 4, 4, 12
    logit = -0.5 + 0.25 * rng.normal(size=shape)
    for order, size in (1, 0.6), (2, 0.25), (3, 0.1):
        for axes in itertools.combinations(range(5), order):
            logit -= size * rng.gumbel(
                -0.58, size=[s if a in axes else 1 for a, s in enumerate(shape)]
            )
    levels = itertools.product("ABCDE", "abcd", "pqrs", "wxyz")
    decisions = [dict(zip(("ligand", "base", "solvent", "salt"), r, strict=True)) for r in levels]
    table = 100 / (1 + np.exp(-logit.reshape(-1, 12)))
    return efficiency.Instance(decisions, [f"c{j}" for j in range(12)], table, 0.0, 200)


def _failing(make: Callable[[Rng], Cliff], rng: Rng, seed: int) -> Cliff:
    return make(rng)._replace(fails=True)


def _capped(make: Callable[[Rng], Cliff], rng: Rng, seed: int) -> Cliff:
    cliff = make(rng)
    return cliff._replace(costs=lambda x: np.where((c := cliff.costs(x)) < cliff.fallen, c, 1e6))


_KIT = {"best_of": 2, "threshold": 50, "chi": 0}
GROUPS: dict[str, dict[str, Family]] = {
    "efficiency": {
        name: partial(_with_normal_noise, make) for name, make in efficiency.FAMILIES.items()
    },
    "tables": {
        "deoxyf": _real("deoxyf", 100),
        "nib-etoh": _real("nib-etoh", 100),
        "amidation-censored": _censored,
    },
    "goals": {
        "deoxyf-ratio": _real("deoxyf", 150, relative="ratio"),
        "nib-etoh-difference": _real("nib-etoh", 150, relative="difference"),
        "nib-etoh-tail": _real("nib-etoh", 100, tail=0.25),
        "deoxyf-kit": _real("deoxyf", 100, **_KIT),
        "deoxyf-average": _real("deoxyf", 60, chi=0),
        "amidation-single": _real("amidation", 150, at_most=1),
        "automl-rows": _in_rows,
    },
    "trust": faults.FAULTS,
    "cliffs": {
        "momentum": lambda rng, _: CLIFFS["momentum"](rng),
        "loaded-beam": lambda rng, _: CLIFFS["loaded-beam"](rng),
        "pid": lambda rng, _: CLIFFS["pid"](rng),
        "pid-failure": partial(_failing, CLIFFS["pid"]),
        "pid-penalty": partial(_capped, CLIFFS["pid"]),
        "loops-failure": partial(_failing, CLIFFS["loops"]),
        "loops-penalty": partial(_capped, CLIFFS["loops"]),
    },
    "held-out": {
        "large-factorial": partial(_with_normal_noise, large_factorial),
        "additives-ratio": _real("additives", 120, relative="ratio"),
        "automl-difference": _real("automl", 150, relative="difference", minimize=True),
        "skewed-noise": faults.skewed_noise,
    },
}
"""The group "held-out" plays no part in tuning."""
FAMILIES = {name: family for group in GROUPS.values() for name, family in group.items()}
FAMILIES["step"] = lambda rng, seed: CASES["step"]
"""A controller over ranges. It is in no group, since only the ablations use it."""
NEEDS_DATA = [name for name in FAMILIES if name.startswith((*_TABLES, "barley"))]
