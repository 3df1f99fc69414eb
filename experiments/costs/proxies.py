"""Regret at equal spend without a proxy, with a noisy and biased one, and with a useless one.

A proxy costs a tenth. Scores are added to OUT/proxies.jsonl, and a stored run is not repeated.
"""

import json

import numpy as np

import gpmro_jax as gm
from experiments.benchmark.families import real_table
from experiments.common import markdown_table, mean_and_error, parser
from experiments.efficiency import families

ARMS = "none", "biased", "useless"
PRICE = 0.1


def made_up(rng: np.random.Generator) -> tuple[list[dict], np.ndarray, int]:
    """Forty unrelated recipes under four conditions, as yields."""
    logits = rng.normal(size=(40, 1)) + 0.6 * rng.normal(size=(40, 4)) + 0.5 * rng.normal(size=4)
    return [{"recipe": f"r{i}"} for i in range(40)], 100 / (1 + np.exp(-logits)), 40


def amidation(rng: np.random.Generator) -> tuple[list[dict], np.ndarray, int]:
    table = real_table("amidation")
    return table.decisions, table.rewards, 50


def barley(rng: np.random.Generator) -> tuple[list[dict], np.ndarray, int]:
    """In decitonnes to the hectare, which puts it on about the same scale."""
    table = families.FAMILIES["barley"](rng)
    return [{"line": f"l{i}"} for i in range(len(table.table))], 10 * table.table, 50


TABLES = {"made-up": made_up, "amidation": amidation, "barley": barley}


def scored(name: str, arm: str, seed: int) -> dict:
    """The biased proxy gives 0.7 of the truth plus 10, with a fifth of its spread in a fixed error
    for each cell, and as much again in noise. The useless one is that of a shuffled table."""
    rng = np.random.default_rng([seed, *name.encode()])
    recipes, table, budget = TABLES[name](rng)
    error = 0.2 * 0.7 * table.std()
    cheap = 0.7 * table + 10 + rng.normal(0, error, table.shape)
    cheap = cheap[rng.permutation(len(cheap))] if arm == "useless" else cheap
    scales = ["flask"] + ["droplet"] * (arm != "none")
    decisions = [recipe | {"scale": scale} for recipe in recipes for scale in scales]

    def f(x: dict, condition: str) -> float:
        cell = decisions.index(x) // len(scales), int(condition[1:])
        return (
            rng.normal(cheap[cell], error)
            if x["scale"] == "droplet"
            else rng.normal(table[cell], 1)
        )

    options = {"cost": {"scale": {"droplet": PRICE}}, "proxy": {"scale": "droplet"}}
    conditions = [f"c{j}" for j in range(table.shape[1])]
    found = gm.optimize(
        f, decisions, conditions, budget, seed=seed, **options if arm != "none" else {}
    )
    rows = [decisions.index(x) // len(scales) for x in found.decisions]
    value, best = float((found.probabilities @ table[rows]).min()), gm.solve(table).value
    on_proxies = PRICE * sum(t.decision["scale"] == "droplet" for t in found.evaluations)
    holds = bool(found.lower <= value and best <= found.upper)
    figures = {"regret": best - value, "share": on_proxies / budget, "holds": holds}
    return {"table": name, "arm": arm, "seed": seed, "too_early": found.too_early, **figures}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--tables",
        nargs="+",
        choices=TABLES,
        default=list(TABLES)[: 1 + 2 * families.DATA.is_dir()],
    )
    arguments.add_argument("--seeds", type=int, default=32)
    arguments.add_argument("--first-seed", type=int, default=0, help="tuning uses 100 and up")
    flags = arguments.parse_args()
    flags.out.mkdir(parents=True, exist_ok=True)
    (file := flags.out / "proxies.jsonl").touch()
    runs = {
        (r["table"], r["arm"], r["seed"]): r for r in map(json.loads, file.read_text().splitlines())
    }
    seeds = range(flags.first_seed, flags.first_seed + flags.seeds)
    for job in ((name, arm, seed) for seed in seeds for name in flags.tables for arm in ARMS):
        if job not in runs:
            runs[job] = scored(*job)
            with file.open("a") as lines:
                print(json.dumps(runs[job]), file=lines)

    def row(name: str, arm: str) -> list[str]:
        regret, share, holds, early = (
            np.array([runs[name, arm, seed][key] for seed in seeds])
            for key in ("regret", "share", "holds", "too_early")
        )
        return [
            name,
            arm,
            mean_and_error(regret, 2),
            f"{share.mean():.0%}",
            str(holds.sum()),
            str(early.sum()),
        ]

    header = ["Table", "Proxy", "Regret", "Spent on it", f"Holds, of {len(seeds)}", "Too early"]
    print(markdown_table(header, [row(name, arm) for name in flags.tables for arm in ARMS]))


if __name__ == "__main__":
    main()
