"""Scores descriptors, campaigns, blocks, limits, whole rows, mixtures and observed conditions.

The arms of a case share their seeds. Scores are written to OUT/lab.jsonl.
"""

import importlib.util
import json
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from experiments.common import markdown_table, mean_and_error, parser
from experiments.efficiency.families import DATA
from experiments.lab import knowledge, trials

CASES = knowledge.CASES | trials.CASES
_SYNTHETIC = ("descriptors", "campaign", "blocks", "mixture", "observed")


def scored(job: tuple[str, int]) -> dict:
    return {"case": job[0], "seed": job[1], "arms": CASES[job[0]](job[1])}


def table(case: str, runs: list[dict]) -> str:
    arms = list(runs[0])
    names = list(dict.fromkeys(name for arm in arms for name in runs[0][arm]))

    def cell(arm: str, name: str) -> str:
        values = np.array([run[arm][name] for run in runs if run[arm].get(name) is not None])
        if len(values) < 2:
            return ""
        return f"{values.sum()}/{len(values)}" if values.dtype == bool else mean_and_error(values)

    return markdown_table([case, *names], [[arm, *(cell(arm, n) for n in names)] for arm in arms])


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    arguments.add_argument("--seeds", type=int, default=32)
    arguments.add_argument("--first-seed", type=int, default=0, help="tuning uses 100 and up")
    arguments.add_argument("--workers", type=int, default=os.cpu_count())
    arguments.add_argument("--resume", action="store_true", help="keep the scores in that file")
    flags = arguments.parse_args()
    if flags.small:
        flags.cases, flags.seeds, flags.workers = ["observed"], 2, 1
    if unknown := set(flags.cases) - set(CASES):
        arguments.error(f"There is no case {', '.join(unknown)}.")
    cases = [case for case in flags.cases or CASES if DATA.is_dir() or case in _SYNTHETIC]
    if importlib.util.find_spec("rdkit") is None:
        cases = [case for case in cases if not case.startswith("smiles")]
    if left_out := [case for case in flags.cases or CASES if case not in cases]:
        print(f"Left out, for want of data or RDKit: {', '.join(left_out)}.", file=sys.stderr)

    flags.out.mkdir(parents=True, exist_ok=True)
    file = flags.out / "lab.jsonl"
    file.open("a" if flags.resume else "w").close()
    done = {
        (r["case"], r["seed"]): r["arms"] for r in map(json.loads, file.read_text().splitlines())
    }
    seeds = range(flags.first_seed, flags.first_seed + flags.seeds)
    jobs = [(case, seed) for case in cases for seed in seeds if (case, seed) not in done]
    with ProcessPoolExecutor(flags.workers, multiprocessing.get_context("spawn")) as pool:
        for row in (map if flags.workers == 1 else pool.map)(scored, jobs):
            done[row["case"], row["seed"]] = row["arms"]
            with file.open("a") as lines:
                print(json.dumps(row), file=lines)
    print("\n\n".join(table(case, [done[case, seed] for seed in seeds]) for case in cases))


if __name__ == "__main__":
    main()
