"""The benchmark's scores as a table."""

import json
from pathlib import Path

import numpy as np

from experiments.common import markdown_table, mean_and_error

Job = tuple[str, int]
Scores = dict[Job, dict]


def read_scores(file: Path) -> Scores:
    rows = map(json.loads, file.read_text().splitlines()) if file.exists() else ()
    return {(row["family"], row["seed"]): row for row in rows}


def table(jobs: list[Job], scores: Scores, earlier: Scores) -> str:
    groups = {family: [job for job in jobs if job[0] == family] for family, _ in jobs}
    header = ["Family", "Value", "Regret", "Median", "Holds", "Width", "Early", "Fell", "Seconds"]
    header += ["Earlier regret", "Change", "Median", "Holds", "Width"] * bool(earlier)
    rows = [
        [name, *_cells(own, scores), *(_beside(own, scores, earlier) if earlier else ())]
        for name, own in (groups | {"all": jobs}).items()
    ]
    rows[-1][1] = ""
    return markdown_table(header, rows)


def column(jobs: list[Job], scores: Scores, name: str) -> np.ndarray:
    values = np.array([scores[job][name] for job in jobs])
    # One fall off a cliff would otherwise be all that a mean shows.
    return np.minimum(values, 2) if name == "regret" else values


def held(jobs: list[Job], scores: Scores) -> np.ndarray:
    return column(jobs, scores, "lower_held") & column(jobs, scores, "upper_held")


def _held(jobs: list[Job], scores: Scores) -> str:
    return f"{held(jobs, scores).sum()}/{len(jobs)}"


def _median(jobs: list[Job], scores: Scores, name: str) -> str:
    return f"{np.median(column(jobs, scores, name)):.3g}"


def _cells(jobs: list[Job], scores: Scores) -> list[str]:
    """A fall counts only where the result did not say that it was too early."""
    early = column(jobs, scores, "too_early")
    return [
        f"{column(jobs, scores, 'value').mean():.4g}",
        mean_and_error(column(jobs, scores, "regret")),
        _median(jobs, scores, "regret"),
        _held(jobs, scores),
        _median(jobs, scores, "width"),
        str(early.sum()),
        str((column(jobs, scores, "fell") & ~early).sum()),
        _median(jobs, scores, "seconds"),
    ]


def _beside(jobs: list[Job], scores: Scores, earlier: Scores) -> list[str]:
    if len(jobs := [job for job in jobs if job in earlier]) < 2:
        return [""] * 5
    now, before = (column(jobs, side, "regret") for side in (scores, earlier))
    return [
        f"{before.mean():.3f}",
        mean_and_error(now - before),
        _median(jobs, earlier, "regret"),
        _held(jobs, earlier),
        _median(jobs, earlier, "width"),
    ]
