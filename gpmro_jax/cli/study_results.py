"""`gpmro status` and `report`: what to do, given the results so far."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli import goal_options as goals
from gpmro_jax.cli.output import JsonFlag, show, show_json
from gpmro_jax.cli.study_model import load_model
from gpmro_jax.cli.study_options import WorstCase, asked_goal
from gpmro_jax.cli.study_output import StudyPath, counts, counts_line, trials_table
from gpmro_jax.study.study import Study
from gpmro_jax.text import columns, describe

Total = Annotated[
    int | None,
    typer.Option(min=1, max=10**12, help="Split this many batches or plots into whole counts."),
]
_MOST_PENDING_SHOWN = 20


def status(
    path: StudyPath,
    total: Total = None,
    worst_case: WorstCase = False,
    chi: goals.Chi = None,
    average: goals.Average = False,
    relative: goals.Relative = None,
    threshold: goals.Threshold = None,
    tail: goals.Tail = None,
    at_most: goals.AtMost = None,
    best_of: goals.BestOf = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the progress, the current strategy and its certificate."""
    from gpmro_jax.study.sheets import Layout

    goal = asked_goal(worst_case, chi, average, relative, threshold, tail, at_most, best_of)
    study = Study(path)
    load_model()
    trials, layout, result = study.trials, Layout(study.task), study.result(**goal)
    decisions = list(map(layout.decisions.cells, result.decisions))
    shares = result.allocate(total) if total and decisions else []
    if as_json:
        strategy = [
            {"decision": decision, "probability": probability}
            | ({"count": shares[place]} if shares else {})
            for place, (decision, probability) in enumerate(
                zip(decisions, result.probabilities.tolist(), strict=True)
            )
        ]
        figures = {"lower": result.lower, "upper": result.upper, "estimate": result.estimate}
        by_condition = [
            row._asdict() | {"condition": layout.conditions.cells(row.condition)}
            for row in result.by_condition
        ]
        return show_json(
            counts(trials)
            | {"strategy": strategy}
            | {name: value if math.isfinite(value) else None for name, value in figures.items()}
            | {"minimize": result.minimize, "by_condition": by_condition}
            | {"disproved_bounds": result.disproved_bounds}
            | {"unmeasured": list(map(layout.conditions.cells, result.unmeasured_conditions))}
        )
    show(counts_line(trials))
    if decisions:
        single = layout.decisions.cells(result.single_decision)
        result = replace(result, decisions=decisions, single_decision=single)
    show(repr(result))
    if shares:
        rows = [(str(n), describe(entry)) for n, entry in zip(shares, decisions, strict=True) if n]
        show(f"Out of {total}:\n{columns(('count', 'decision'), rows, right=(0,))}")
    if pending := [trial for trial in trials if trial.state == "pending"]:
        cut = f" (the first {_MOST_PENDING_SHOWN})" * (len(pending) > _MOST_PENDING_SHOWN)
        show(f"Pending{cut}:\n{trials_table(pending[:_MOST_PENDING_SHOWN], layout)}")


def report(
    path: StudyPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="By default the study's name, ending in .html."),
    ] = None,
    total: Total = None,
    worst_case: WorstCase = False,
    chi: goals.Chi = None,
    average: goals.Average = False,
    relative: goals.Relative = None,
    threshold: goals.Threshold = None,
    tail: goals.Tail = None,
    at_most: goals.AtMost = None,
    best_of: goals.BestOf = None,
    as_json: JsonFlag = False,
) -> None:
    """Write an HTML page on what to do, and how sure that is."""

    goal = asked_goal(worst_case, chi, average, relative, threshold, tail, at_most, best_of)
    study = Study(path)
    load_model()
    beside = path.with_suffix(".report.html" if path.suffix.lower() == ".html" else ".html")
    written = study.report(output or beside, total, **goal)
    if as_json:
        show_json({"report": str(written)})
    else:
        show(f"Wrote {written}. Open it in a browser.")
