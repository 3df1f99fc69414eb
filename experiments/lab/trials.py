"""Trials as they really are: limits, whole rows, mixtures and conditions that happen."""

from functools import cache

import numpy as np

import gpmro_jax as gm
from experiments.lab.knowledge import NOISE, yields
from experiments.lab.playing import Arms, barley, judged, labels, played, real, strategy_of
from gpmro_jax.search.known_table import KnownTable
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task
from gpmro_jax.tables import RewardTable

_AUTOML = "automl/automl.csv", "algorithm settings", "dataset", "error"
_PARTS = "oil", "wax", "water", "resin"


def _limited(table: RewardTable, budget: int, seed: int, limits: dict, **goal: object) -> Arms:
    known, (name,) = KnownTable.of(table, limits, **goal), limits
    table = known.table
    task = Task.of(table.decisions, table.conditions, seed=seed, reward="y", limits=limits, **goal)
    result = played(
        task, lambda _, i, j: {"y": table.rewards[i, j], name: table.outcomes[name][i, j]}, budget
    )
    strategy, best = strategy_of(task, result), known.solve().value
    value, keeps = known.value(strategy), None if result.too_early else known.keeps_limits(strategy)
    figures = {"Value": value, "Regret": abs(best - value), "Points": 100 * value / best}
    return {"limited": figures | {"Keeps the limit": keeps, "Too early": result.too_early}}


def protein(seed: int) -> Arms:
    return _limited(barley("protein"), 350, seed, {"protein": (None, 14)})


def seconds(seed: int) -> Arms:
    return _limited(
        real(*_AUTOML, "seconds"), 600, seed, {"seconds": (None, 10)}, minimize=True, chi=0
    )


def rows(seed: int) -> Arms:
    """Random rows are judged twice: by our model, and by solving the rows themselves."""
    table, goal = real(*_AUTOML), {"minimize": True, "relative": "difference"}
    task = Task.of(table.decisions, table.conditions, seed=seed, all_conditions=True, **goal)
    chosen = np.random.default_rng(seed).permutation(len(table.decisions))[:30]
    random = [
        gm.Trial(k, table.decisions[i], None, "completed", tuple(table.rewards[i].tolist()))
        for k, i in enumerate(chosen, 1)
    ]
    arms = {
        "chosen": played(task, lambda _, i, j: table.rewards[i], 30),
        "random": Search(task).result(random),
    }
    scored = {name: judged(task, table.rewards, result) for name, result in arms.items()}
    mix = gm.solve(table.rewards[chosen], **goal).strategy
    value = float((mix @ table.rewards[chosen] - table.rewards.min(0)).max())
    regret = value - gm.solve(table.rewards, **goal).value
    return scored | {"random, solved": {"Value": value, "Regret": regret}}


@cache
def _blends() -> np.ndarray:
    blends = 100 * np.random.default_rng(0).dirichlet(np.full(4, 0.7), 60_000)
    return blends[blends[:, 0] + blends[:, 1] <= 60]


def mixture(seed: int) -> Arms:
    """Four parts sum to 100, with oil + wax at most 60. Each of 4 conditions has its best blend."""
    rng = np.random.default_rng(seed)
    centres = 100 * rng.dirichlet(20 * rng.dirichlet(np.full(4, 3.0)) + 0.5, 4)

    def reward(blends: np.ndarray) -> np.ndarray:
        return 100 * np.exp(-((blends[:, None] - centres) ** 2).sum(2) / (2 * 30**2))

    def as_rows(decisions: list[dict]) -> np.ndarray:
        return np.array([[x[part] for part in _PARTS] for x in decisions])

    rules = [" + ".join(_PARTS) + " = 100", "oil + wax <= 60"]
    space = dict.fromkeys(_PARTS, gm.Interval(0, 100))
    task = Task.of(space, list("abcd"), seed=seed, constraints=rules)
    result = played(task, lambda t, _, j: rng.normal(reward(as_rows([t.decision]))[0, j], 1), 80)
    asked = as_rows([trial.decision for trial in result.evaluations] + result.decisions)
    is_feasible = (
        np.allclose(asked.sum(1), 100)
        and asked.min() >= 0
        and asked[:, :2].sum(1).max() <= 60 + 1e-9
    )
    value = (result.probabilities @ reward(as_rows(result.decisions))).min()
    points = 100 * value / gm.solve(reward(_blends())).value
    return {
        "mixture": {
            "Points": points,
            "Reaches 95": bool(points >= 95),
            "All feasible": bool(is_feasible),
        }
    }


def observed(seed: int) -> Arms:
    """Five conditions come up with the chances 40, 30, 18, 9 and 3 %."""
    rng = np.random.default_rng(seed)
    table = yields(rng, rng.normal(size=(20, 4)), 5)
    task = Task.of(*labels(table), seed=seed, observed=True)

    def measure(_: gm.Trial, i: int, __: None) -> tuple[str, float]:
        j = rng.choice(5, p=[0.4, 0.3, 0.18, 0.09, 0.03])
        return f"c{j}", rng.normal(table[i, j], NOISE)

    return {"observed": judged(task, table, played(task, measure, 100))}


CASES = {
    "limit-barley": protein,
    "limit-automl": seconds,
    "rows-automl": rows,
    "mixture": mixture,
    "observed": observed,
}
