"""Regret against evaluations, for each query rule, on the real tables and synthetic families."""

import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from experiments.common import parser, save, usable_cores
from experiments.efficiency.families import DATA, FAMILIES, REAL
from experiments.efficiency.scoring import RULES, score_family
from experiments.efficiency.summary import regret_figure, tables
from gpmro_jax.cli.runtime import start_jax

if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=16)
    arguments.add_argument("--workers", type=int, default=usable_cores())
    methods = [next(iter(rule)) for rule in RULES]
    arguments.add_argument("--methods", nargs="+", choices=methods[1:], default=methods[1:])
    flags = arguments.parse_args()
    families = ["few-conditions"] if flags.small else list(FAMILIES)
    if not DATA.is_dir():
        print("The real tables are left out: they are not in ../shared/data.", file=sys.stderr)
        families = [family for family in families if family not in REAL]
    score = partial(
        score_family,
        seeds=range(2 if flags.small else flags.seeds),
        methods=[methods[0], *flags.methods],
    )
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(flags.workers, context, initializer=start_jax) as pool:
        scores = [row for rows in pool.map(score, families) for row in rows]
    flags.out.mkdir(parents=True, exist_ok=True)
    (flags.out / "efficiency.json").write_text(json.dumps(scores))
    save(regret_figure(scores), flags.out, "efficiency")
    print(tables(scores))
