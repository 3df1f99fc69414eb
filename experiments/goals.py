"""How close the search comes to each goal's exact optimum, on the real tables."""

import sys
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

import gpmro_jax as gm
from experiments.common import in_parallel, markdown_table, mean_and_error, parser
from experiments.efficiency.families import DATA
from gpmro_jax.cli.runtime import usable_cores
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task
from gpmro_jax.tables import RewardTable, read_rewards

_COLUMNS = {
    "deoxyf": (["base_name", "fluoride_name"], ["substrate_name"]),
    "nib-etoh": (["ligand_name"], ["electrophile_id"]),
    "amidation": (["activator_name", "base_name", "solvent_name"], ["nucleophile_id"]),
}
GOALS: dict[str, dict[str, Any]] = {
    "ratio": {"relative": "ratio"},
    "difference": {"relative": "difference"},
    "tail": {"tail": 0.25},
    "kit": {"best_of": 2, "threshold": 50, "chi": 0},
    "single": {"at_most": 1},
    "two": {"at_most": 2},
    "average": {"chi": 0},
}


class Outcome(NamedTuple):
    value: float
    optimum: float
    held: bool
    rows: list[int]


@cache
def table(name: str) -> RewardTable:
    return read_rewards(DATA / name / f"{name}.csv", *_COLUMNS[name], "yield")


def trials_of(
    name: str, queries: str, aims: dict[str, Any], budget: int, seed: int
) -> list[gm.Trial]:
    """The trials that a search for this goal, a search for the worst case, or chance would run."""
    decisions, conditions, rewards = (
        table(name).decisions,
        table(name).conditions,
        table(name).rewards,
    )
    if queries == "random":
        cells = np.random.default_rng(seed).permutation(rewards.size)[:budget]
        pairs = enumerate(zip(*np.divmod(cells, len(conditions)), strict=True), 1)
        return [
            gm.Trial(k, decisions[i], conditions[j], "completed", rewards[i, j])
            for k, (i, j) in pairs
        ]
    task = Task.of(decisions, conditions, seed=seed, **(aims if queries == "aimed" else {}))
    search, trials = Search(task, budget), []
    while len(trials) < budget:
        (trial,) = search.propose(trials)
        cell = task.decisions.index(trial.decision), task.conditions.index(trial.condition)
        trials.append(replace(trial, state="completed", reward=float(rewards[cell])))
    return trials


def outcome(name: str, aims: dict[str, Any], trials: list[gm.Trial], seed: int) -> Outcome:
    task, rewards = (
        Task.of(table(name).decisions, table(name).conditions, seed=seed, **aims),
        table(name).rewards,
    )
    result, goal = Search(task).result(trials), task.goal
    rows = [task.decisions.index(decision) for decision in result.decisions]
    value = float(goal.value(goal.outcomes(result.probabilities, goal.scores(rewards)[rows])))
    optimum = gm.solve(rewards, **aims).value
    return Outcome(
        value, optimum, result.lower - 1e-9 <= value and optimum <= result.upper + 1e-9, rows
    )


def compared(name: str, goals: list[str], budget: int, seed: int) -> list[list[Outcome]]:
    """For each goal, its outcome after aimed, worst-case and random queries."""
    others = [trials_of(name, queries, {}, budget, seed) for queries in ("worst case", "random")]
    return [
        [
            outcome(name, GOALS[goal], trials, seed)
            for trials in (trials_of(name, "aimed", GOALS[goal], budget, seed), *others)
        ]
        for goal in goals
    ]


def for_the_average(budget: int, seed: int) -> Outcome:
    aims = GOALS["average"]
    return outcome("deoxyf", aims, trials_of("deoxyf", "aimed", aims, budget, seed), seed)


def bayes_ucb(rewards: np.ndarray, budget: int, seed: int) -> tuple[int, int]:
    """A Gaussian Bayes-UCB bandit's most played arm, and its best mean. Conditions come at random.

    It is told the rewards' true deviation within a row, and uses the quantile 1 − 1/t.
    """
    rng, (n, m) = np.random.default_rng(seed), rewards.shape
    plays, sums, deviation = np.zeros(n), np.zeros(n), np.sqrt(rewards.var(1).mean())
    for t in range(1, budget + 1):
        counts = np.maximum(plays, 1)
        hopes = sums / counts + ndtri(1 - 1 / (t + 1)) * deviation / np.sqrt(counts)
        arm = np.argmax(np.where(plays == 0, 1e9 + rng.random(n), hopes))
        plays[arm], sums[arm] = plays[arm] + 1, sums[arm] + rewards[arm, rng.integers(m)]
    return int(np.lexsort((sums, plays))[-1]), int(np.argmax(sums / np.maximum(plays, 1)))


def main(seeds: int, workers: int, is_small: bool) -> None:
    screens = ["ratio", "difference", "tail", "kit"]
    settings = [("deoxyf", screens, 250), ("nib-etoh", screens, 250)]
    settings.append(("amidation", ["single", "two"], 150))
    rows, held = [], []
    for name, goals, budget in [("deoxyf", ["kit"], 20)] if is_small else settings:
        count = seeds * (2 if name == "amidation" else 1)
        runs = in_parallel(compared, [(name, goals, budget, s) for s in range(count)], workers)
        for place, goal in enumerate(goals):
            aimed = [run[place][0] for run in runs]
            values = np.array([[one.value for one in run[place]] for run in runs]).T
            exact = f"{np.isclose(values[0], aimed[0].optimum).sum()}/{count}"
            means = map(mean_and_error, values)
            rows.append([name, goal, f"{aimed[0].optimum:.3f}", *means, exact])
            held += [one.held for one in aimed]
    header = ["Table", "Goal", "Optimum", "Aimed", "Worst-case queries", "Random", "Aimed is exact"]
    print(markdown_table(header, rows), end="\n\n")

    rewards, rows = table("deoxyf").rewards, []
    best_two = np.argsort(-rewards.mean(1))[:2]
    for budget in (20,) if is_small else (50, 100):
        ours = in_parallel(for_the_average, [(budget, s) for s in range(6 * seeds)], workers)
        bandit = np.array([bayes_ucb(rewards, budget, s) for s in range(60 * seeds)]).T
        picks = [one.rows[0] for one in ours], *bandit
        rows.append([str(budget), *(mean_and_error(np.isin(p, best_two), 2) for p in picks)])
        held += [one.held for one in ours]
    print(markdown_table(["Trials", "chi=0", "Bandit, most played", "Bandit, best mean"], rows))
    print(f"\nThe certificate holds in {sum(held)} of {len(held)} aimed runs.")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=16)
    arguments.add_argument("--workers", type=int, default=usable_cores())
    flags = arguments.parse_args()
    if not DATA.is_dir():
        sys.exit("This needs the real tables in ../shared/data. See docs/results.md.")
    main(2 if flags.small else flags.seeds, 1 if flags.small else flags.workers, flags.small)
