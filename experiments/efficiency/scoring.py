"""Runs one method on one instance, and scores its reports against the hidden table."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

import gpmro_jax as gm
from experiments.efficiency.families import FAMILIES
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task

CHECKPOINTS = np.array([0.2, 0.4, 0.6, 0.8, 1.0])
# The entries of one group share their queries and differ only in what they report.
RULES: list[dict[str, Any]] = [
    {"default": "auto"},
    {"GP-MRO": "gp-mro", "GP-MRO + game": gm.gp_mro(report="game")},
    {"StableOpt": "stable-opt", "StableOpt + game": gm.stable_opt(report="game")},
    {"random + game": "random"},
]


def score_run(
    family: str, seed: int, variants: Mapping[str, Any], shares: np.ndarray = CHECKPOINTS
) -> list[dict[str, Any]]:
    """One row per variant and checkpoint. The variants differ only in what they report."""
    rng = np.random.default_rng([seed, *family.encode()])
    decisions, conditions, table, noise_std, budget = FAMILIES[family](rng)
    optimum = gm.solve(table)
    # Regret 1 is as bad as the uniform mix of all decisions, or a tenth of a standard deviation.
    unit = max(optimum.mixed_optimum - table.mean(0).min(), 0.1 * table.std())
    task = Task.of(decisions, conditions, seed=seed, algorithm=next(iter(variants.values())))
    search = Search(task, budget)
    trials: list[gm.Trial] = []
    rows = []
    for checkpoint in (shares * budget).round():
        while len(trials) < checkpoint:
            (trial,) = search.propose(trials)
            cell = task.decisions.index(trial.decision), task.conditions.index(trial.condition)
            reward = table[cell] + noise_std * rng.normal()
            trials.append(replace(trial, state="completed", reward=float(reward)))
        for place, (name, algorithm) in enumerate(variants.items()):
            reporter = Search(replace(task, algorithm=algorithm)) if place else search
            result = reporter.result(trials, is_quick=len(trials) < budget)
            support = [task.decisions.index(decision) for decision in result.decisions]
            value = float((result.probabilities @ table[support]).min())
            slack = 1e-9 * unit
            pairs = {repr((trial.decision, trial.condition)) for trial in trials}
            rows.append(
                {
                    "family": family,
                    "seed": seed,
                    "method": name,
                    "evaluations": len(trials),
                    "final": len(trials) == budget,
                    "worst_case": value,
                    "regret": max(optimum.mixed_optimum - value, 0) / unit,
                    "covered": bool(
                        result.lower - slack <= value
                        and optimum.mixed_optimum <= result.upper + slack
                    ),
                    "width": (result.upper - result.lower) / float(np.ptp(table)),
                    "repeats": 1 - len(pairs) / len(trials),
                }
            )
    return rows


def score_family(family: str, seeds: Sequence[int], methods: Sequence[str]) -> list[dict[str, Any]]:
    rules = [rule for rule in RULES if next(iter(rule)) in methods]
    rows = [row for rule in rules for seed in seeds for row in score_run(family, seed, rule)]
    print(f"{family} is done.", file=sys.stderr, flush=True)
    jax.clear_caches()
    return rows
