"""How often the check for margins objects to an ordinary table, and how often it misses one.

No label here is in the vocabulary, so all that is found is found by arithmetic.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from string import ascii_lowercase

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.tables import Table, wide_to_long
from gpmro_jax.text import columns

Draw = Callable[[np.random.Generator, int, int], np.ndarray]

TABLES: dict[str, Draw] = {
    "0 or 1": lambda rng, n, m: rng.integers(0, 2, (n, m)),
    "integers to 5": lambda rng, n, m: rng.integers(0, 6, (n, m)),
    "integers to 100": lambda rng, n, m: rng.integers(0, 101, (n, m)),
    "many zeros": lambda rng, n, m: rng.integers(-80, 101, (n, m)).clip(0),
    "field trial": lambda rng, n, m: (
        rng.normal(6, 1.5, m) + rng.normal(0, 0.5, (n, 1)) + rng.normal(0, 0.4, (n, m))
    ).round(1),
    "run times": lambda rng, n, m: rng.lognormal(0, 2, (n, m)).round(3),
}
MARGINS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean row": lambda x: np.vstack([x, x.mean(0).round(2)]),
    "total row": lambda x: np.vstack([x, x.sum(0).round(6)]),
    "mean column": lambda x: np.c_[x, x.mean(1).round(1)],
    "SD column": lambda x: np.c_[x, x.std(1, ddof=1).round(2)],
    "rank column": lambda x: np.c_[x, 1 + (x.mean(1)[:, None] < x.mean(1)).sum(1)],
    "counter column": lambda x: np.c_[1 + np.arange(len(x)), x],
}
VERDICTS = "refused", "noted", "silent"


def verdict(rng: np.random.Generator, matrix: np.ndarray) -> str:
    def word() -> str:
        return "q" + "".join(rng.choice(list(ascii_lowercase), 6))

    rows = [(word(), *map(str, row)) for row in matrix.tolist()]
    table = Table(("name", *(word() for _ in matrix.T)), rows, list(range(2, len(rows) + 2)))
    try:
        return "noted" if wide_to_long(table, ["name"]).notes else "silent"
    except InputError:
        return "refused"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true")
    count = 5 if parser.parse_args().small else 300
    rng = np.random.default_rng(0)
    tallies: dict[str, Counter[str]] = {}
    for name, draw in TABLES.items():
        shapes = rng.integers(2, 9, (count, 2))
        tallies[f"ordinary: {name}"] = Counter(verdict(rng, draw(rng, *own)) for own in shapes)
    for name, add in MARGINS.items():
        draws = [TABLES["integers to 100"], TABLES["field trial"]] * (max(count // 5, 1))
        tables = (add(draw(rng, *rng.integers(3, 9, 2))) for draw in draws)
        tallies[f"with a {name}"] = Counter(verdict(rng, table) for table in tables)
    rows = [[name, *(str(own[key]) for key in VERDICTS)] for name, own in tallies.items()]
    print(columns(("tables", *VERDICTS), rows, right=(1, 2, 3)))


if __name__ == "__main__":
    main()
