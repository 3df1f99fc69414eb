"""Our two ways to state a case: with ranges or tolerances, and with their corners listed."""

import numpy as np

import gpmro_jax as gm
from experiments.ranges.problems import Box, Case, lattice


def _intervals(box: Box) -> dict[str, gm.Interval]:
    return {name: gm.Interval(low, high, log=log) for name, (low, high, log) in box.items()}


def _row(entry: dict[str, float]) -> np.ndarray:
    return np.array(list(entry.values()), float)


def _searched(case: Case, conditions: object, seed: int, **more: object) -> dict:
    def cost(x: dict[str, float], theta: dict[str, float] | None = None) -> float:
        return float(case.cost(_row(x), _row(theta or dict.fromkeys(case.conditions, 0.0))))

    decisions, options = _intervals(case.decisions), {"minimize": True, "at_most": 1, "seed": seed}
    result = gm.optimize(cost, decisions, conditions, case.budget, **options, **more)
    ends = {"lower": result.lower, "upper": result.upper, "too_early": result.too_early}
    return {"answer": _row(result.decisions[0]).tolist(), **ends}


def with_ranges(case: Case, seed: int) -> dict:
    if case.is_perturbed:
        return _searched(
            case, None, seed, perturb={k: own.high for k, own in case.conditions.items()}
        )
    return _searched(case, _intervals(case.conditions), seed)


def with_corners(case: Case, seed: int) -> dict:
    """A tolerance problem also gets the centre."""
    rows = [*lattice(case.conditions, 2), *[np.zeros(len(case.conditions))] * case.is_perturbed]
    return _searched(case, [dict(zip(case.conditions, row, strict=True)) for row in rows], seed)
