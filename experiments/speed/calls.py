"""A user's scripts, for `waiting`. They use only public names, so they run on any checkout.

python calls.py FUNCTION ARGUMENTS_JSON
"""

import itertools
import json
import sys
import time

import numpy as np

import gpmro_jax as gm


def optimize(n: int, m: int, budget: int, columns: tuple[int, int] = (3, 2)) -> float:
    """The seconds that a search on n × m takes, once the package is imported."""
    rng = np.random.default_rng(0)
    decisions, conditions = rng.random((n, columns[0])), rng.random((m, columns[1]))

    def f(x: np.ndarray, theta: np.ndarray) -> float:
        wave = np.sin(3 * x[0] + 4 * theta[0]) + np.cos(3 * x[1] * theta[1])
        return wave - x[2] ** 2 + 0.05 * rng.normal()

    search, start = gm.optimize, time.perf_counter()
    result = search(f, decisions, conditions, budget)
    if len(result.evaluations) != budget:
        sys.exit(f"The search ended after {len(result.evaluations)} of {budget} evaluations.")
    return time.perf_counter() - start


def mixture(parts: int, m: int, budget: int) -> float:
    """The best worst loss found for a blend of data, where each training gives every domain's."""
    rng, names = np.random.default_rng(0), [f"part{number}" for number in range(parts)]
    helps = rng.random((m, parts)) ** 3

    def losses(decision: dict[str, float]) -> list[float]:
        return (1 + (0.01 + helps @ [decision[name] for name in names]) ** -0.3).tolist()

    shares = {name: gm.Interval(0, 1) for name in names}
    domains, rule = [f"domain {j}" for j in range(m)], " + ".join(names) + " = 1"
    result = gm.optimize(
        losses, shares, domains, budget, all_conditions=True, minimize=True, constraints=[rule]
    )
    return result.estimate


def refuse(factors: int, levels: int, m: int) -> str:
    """The error for a product of levels that is past a limit."""
    decisions = {f"factor {number}": list(range(levels)) for number in range(factors)}
    try:
        gm.optimize(lambda x, theta: 0.0, decisions, list(range(m)), 20)
    except gm.InputError as error:
        return str(error)
    sys.exit("The input was accepted.")


def fill_study(path: str, ligands: int, temperatures: int, m: int, results: int) -> None:
    """A screen of ligands × 5 bases × temperatures on m substrates.

    Pairs are drawn without repeats for as long as there are new ones.
    """
    rng = np.random.default_rng(0)
    by_ligand, by_base = rng.normal(size=(ligands, m)), rng.normal(size=(5, m))
    levels = list(itertools.product(range(ligands), range(5), np.linspace(20, 120, temperatures)))
    decisions = [{"ligand": f"L{a}", "base": f"B{b}", "heat": float(t)} for a, b, t in levels]
    conditions = [{"substrate": f"S{number}"} for number in range(m)]
    cells = np.resize(rng.permutation(len(levels) * m), results)
    if results < len(levels) * m:
        cells[-2:] = cells[:2]  # Without replicates, `ask` may propose some and skip the model.
    rows = []
    for i, j in zip(*np.divmod(cells, m), strict=True):
        ligand, base, heat = levels[i]
        logit = by_ligand[ligand, j] + 0.5 * by_base[base, j] - ((heat - 80) / 50) ** 2
        reward = 100 / (1 + np.exp(-logit)) + rng.normal(0, 2)
        rows.append((decisions[i], conditions[j], round(float(reward), 2)))
    gm.Study.create(path, decisions, conditions).add(rows)


def fill_rows(path: str, n: int, m: int, rows: int) -> None:
    """Whole rows of a table of rank 5 with noise."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(n, 5)) @ rng.normal(size=(5, m)) + rng.normal(0, 0.3, (n, m))
    decisions, conditions = [f"model {i}" for i in range(n)], [f"set {j}" for j in range(m)]
    study = gm.Study.create(path, decisions, conditions, all_conditions=True)
    study.add([(decisions[i], table[i].tolist()) for i in [*range(rows - 1), 0]])


if __name__ == "__main__":
    name, arguments = sys.argv[1:]
    function = {own.__name__: own for own in (optimize, mixture, refuse, fill_study, fill_rows)}[
        name
    ]
    print(json.dumps(function(*json.loads(arguments))))
