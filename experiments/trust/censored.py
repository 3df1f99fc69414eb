"""Amidation with its yields as numbers, and with every yield under 5 entered as "<5"."""

import sys

import numpy as np

from experiments.common import in_parallel, markdown_table, mean_and_error, parser
from experiments.efficiency.families import DATA, REAL
from experiments.trust.faults import Lab
from experiments.trust.scoring import judged
from gpmro_jax.cli.runtime import usable_cores


def one_run(limit: float, is_small: bool, seed: int) -> tuple[float, bool]:
    """The answer's true worst case, and whether the certificate held."""
    decisions, conditions, table, _, budget = REAL["amidation"](np.random.default_rng(seed))
    budget = 20 if is_small else budget
    lab = Lab(decisions, conditions, table, lambda i, j, _: table[i, j], budget, None, limit)
    value, score = judged(lab, seed)
    return value, score.lower_held and score.upper_held


if __name__ == "__main__":
    is_small = parser(__doc__).parse_args().small
    if not DATA.is_dir():
        sys.exit("This needs the real tables in ../shared/data. See docs/results.md.")
    seeds, workers, rows = *((2, 1) if is_small else (32, usable_cores())), []
    for name, limit in ("Numbers", -np.inf), ("`<5`", 5.0):
        jobs = [(limit, is_small, seed) for seed in range(seeds)]
        values, held = np.array(in_parallel(one_run, jobs, workers)).T
        rows.append([name, mean_and_error(values, 2), f"{held.sum():.0f}/{seeds}"])
    print(markdown_table(["Low yields", "True worst case", "Certificate holds"], rows))
