"""Changes one tuned constant at a time, and scores that on the families that it is there for.

A rule is switched off where a value can do that. Scores that are in OUT already are kept.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from experiments.benchmark.summary import Job, Scores, column, held, read_scores
from experiments.common import markdown_table, mean_and_error, parser

FIRST_SEED = 100
PANELS = {
    "tables": (["amidation", "nib-etoh", "smooth-noisy", "standouts"], 8),
    "cliffs": (["momentum", "loaded-beam", "loops-penalty"], 8),
    "failures": (["loops-failure"], 12),
    "divergence": (["pid"], 6),
    "relative": (["nib-etoh-difference"], 8),
    "penalties": (["penalties"], 16),
    "crashes": (["crashes", "partial-crashes"], 10),
    "censored": (["pass-or-fail", "censored-limit"], 12),
    "replicates": (["equal-replicates"], 24),
    "slips": (["careless"], 16),
    "ranges": (["step"], 6),
    "peaks": (["lone-peak", "factorial"], 12),
}
"""Each has some families, and a count of seeds."""
ABLATIONS = {
    "models.sampler.CLIMBS=1": "tables",
    "models.sampler.LEAPS=3": "tables",
    "models.sampler.CLIMBING_RATE=0.05": "tables",
    "models.sampler.ACCEPTANCE=0.4": "tables",
    "method.information.HOPE_DECAY=0": "tables",
    "models.paths.RADIAL_FEATURES=32": "tables",
    "models.cells.FARTHEST=1e9": "relative",
    "method.schedule.ANSWER_SAMPLES=8": "tables",
    "method.information.RIVALS=2": "tables",
    "method.information.OWN_VALUE=0.0": "tables",
    "method.information.CURIOSITY=1e-9": "tables",
    "method.eligibility.CLOSING=0.0": "tables",
    "method.eligibility.NO_NOISE=0.0": "tables",
    "method.next_trial.MANY_SAMPLES=1": "tables",
    "method.answer.PRICE=0.0": "tables",
    "method.answer.SMALL_SHARE=1e-9": "tables",
    "games.sampled.CUTS=6": "tables",
    "games.sampled.TAIL=0.005": "tables",
    "method.first_trials.SPREAD={'pair': 16, 'row': 4, 'observed': 8}": "tables",
    "models.penalties.CONTINUOUS_GAP=2.0": "cliffs",
    "models.penalties.DIVERGENCE=1e30": "divergence",
    "models.penalties.CAP=1e30": "cliffs",
    "models.penalties.VARIETY=0.0": "cliffs",
    "method.climbing._FIRST_STRIDE=0.01": "cliffs",
    "method.climbing.CLIMBING_STEPS=1": "cliffs",
    "method.climbing.NEIGHBOURS=(0.0,)": "cliffs",
    "search.candidates.POOL=128": "cliffs",
    "search.candidates.ROUNDS=1": "cliffs",
    "search.candidates._SPREAD_SHARE=1000": "cliffs",
    "models.penalties.EDGE=1e30": "ranges",
    "method.attack.MARGIN=0.0": "ranges",
    "method.attack.CORNER=1e9": "ranges",
    "search.cliffs.WARNINGS=0": "ranges",
    "search.cliffs._FINALIST_PLACES=0": "ranges",
    "method.eligibility.PROBES=0.0": "failures",
    "method.outlook.RULED_OUT=0.999999": "failures",
    "models.penalties.GAP=10.0": "penalties",
    "method.outlook.FAILURE_DEPTH=2.0": "penalties",
    "models.cells.LEAST_CRASH_RATE=0.0": "crashes",
    "models.crashes.LEAST_DROP=1e30": "crashes",
    "models.penalties._ENOUGH=1": "censored",
    "models.gibbs.CENSORED_PASSES=1": "censored",
    "method.certificate._OPEN_EVERY=1000": "censored",
    "models.reading._MANY_STEPS=1e30": "replicates",
    "method.first_trials.RETESTS=(10000,)": "replicates",
    "method.first_trials.REPLICATES={'pair': 0, 'row': 0, 'observed': 0}": "replicates",
    "models.priors.SPIKE_COUNTS=(1.0, 0.0, 0.0, 0.0, 0.0, 0.0)": "peaks",
    "models.posterior.SWEEPS=1": "slips",
    "models.reading._AGREEING_CELLS=1000": "slips",
}


def scores_of(setting: str | None, panel: str, out: Path) -> Scores:
    label = setting.split("=")[0] if setting else "unchanged"
    families, seeds = PANELS[panel]
    command = [sys.executable, "-m", "experiments.benchmark", *families, "--resume"]
    command += ["--first-seed", str(FIRST_SEED), "--seeds", str(seeds), "--workers", "1"]
    command += ["--label", label, "--out", str(out), *(["--set", setting] if setting else [])]
    cache = {"GPMRO_CACHE": str(out / "programs")}  # These must not push out the user's own.
    subprocess.run(command, env=os.environ | cache, stdout=subprocess.DEVNULL, check=True)
    return read_scores(out / "benchmark" / f"{label}.jsonl")


def compared(jobs: list[Job], changed: Scores, unchanged: Scores) -> list[str]:
    def both(name: str) -> list[np.ndarray]:
        return [column(jobs, side, name) for side in (changed, unchanged)]

    regrets, widths, early = both("regret"), both("width"), both("too_early")
    falls = [(fell & ~own).sum() for fell, own in zip(both("fell"), early, strict=True)]
    return [
        mean_and_error(np.subtract(*regrets)),
        f"{np.median(widths[0]) / np.median(widths[1]):.2f}×",
        f"{held(jobs, changed).sum() - held(jobs, unchanged).sum():+d}",
        f"{early[0].sum() - early[1].sum():+d}",
        f"{falls[0] - falls[1]:+d}",
    ]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--panels", nargs="+", choices=PANELS, default=list(PANELS))
    flags = arguments.parse_args()
    rows = []
    for panel in flags.panels:
        families, seeds = PANELS[panel]
        jobs = [(family, FIRST_SEED + seed) for family in families for seed in range(seeds)]
        unchanged = scores_of(None, panel, flags.out)
        for setting in (own for own in ABLATIONS if ABLATIONS[own] == panel):
            changed = scores_of(setting, panel, flags.out)
            rows.append([f"`{setting}`", panel, *compared(jobs, changed, unchanged)])
    header = ["Change", "Panel", "Regret", "Width", "Holds", "Too early", "Fell"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
