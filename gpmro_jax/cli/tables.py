"""`gpmro solve` and `gpmro replay`, on a full table of results."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpmro_jax.algorithms.names import ALGORITHMS
from gpmro_jax.cli import table_options as reading
from gpmro_jax.cli.output import JsonFlag, finite_or_none, note, show, show_json, strategy_json
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, RewardTable, read_rewards
from gpmro_jax.text import columns, describe, strategy_table

if TYPE_CHECKING:
    from gpmro_jax.search.replay import Optimum, Replay

TableFile = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV or Excel file.")]
Decision = Annotated[str, typer.Option(help="The columns that you choose, with commas between.")]
Condition = Annotated[str, typer.Option(help="The columns that you cannot control.")]
Reward = Annotated[str | None, typer.Option(help="The column of results.")]
Minimize = Annotated[bool, typer.Option("--minimize", help="Lower results are better.")]
Chi = Annotated[float, typer.Option(help="Weight of the worst case; the rest is on the average.")]


def solve(
    table: TableFile,
    decision: Decision = "",
    condition: Condition = "",
    reward: Reward = None,
    minimize: Minimize = False,
    chi: Chi = 1.0,
    wide: reading.Wide = False,
    drop_incomplete: reading.DropIncomplete = False,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    header_row: reading.HeaderRow = None,
    match_case: reading.MatchCase = None,
    as_json: JsonFlag = False,
) -> None:
    """The exact best mix, and the best single decision, of a full table."""
    options = ReadOptions(sheet, encoding, delimiter, decimal, header_row, match_case)
    rewards = _read(table, decision, condition, reward, options, wide, drop_incomplete)
    from gpmro_jax.search.replay import optimum

    best = optimum(rewards, minimize, chi)
    if as_json:
        strategy = strategy_json(best.decisions, best.probabilities)
        show_json({**_optima_json(best), "strategy": strategy})
    else:
        show(f"{_optima_text(rewards, best)}\n{strategy_table(best.decisions, best.probabilities)}")


def replay(
    table: TableFile,
    budget: Annotated[int, typer.Option(help="How many cells each run may pay for.")],
    decision: Decision = "",
    condition: Condition = "",
    reward: Reward = None,
    minimize: Minimize = False,
    chi: Chi = 1.0,
    seeds: Annotated[int, typer.Option(help="How many runs, with seeds 0, 1, ...")] = 1,
    algorithm: Annotated[
        str, typer.Option(help=f"One of {', '.join(ALGORITHMS)}.")
    ] = "equilibrium",
    wide: reading.Wide = False,
    drop_incomplete: reading.DropIncomplete = False,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    header_row: reading.HeaderRow = None,
    match_case: reading.MatchCase = None,
    as_json: JsonFlag = False,
) -> None:
    """Hide a full table, pay for one cell at a time, and score the result against the truth."""
    options = ReadOptions(sheet, encoding, delimiter, decimal, header_row, match_case)
    rewards = _read(table, decision, condition, reward, options, wide, drop_incomplete)
    start_jax()
    from gpmro_jax.search.replay import optimum, replay_runs

    runs = replay_runs(rewards, budget, seeds, minimize=minimize, chi=chi, algorithm=algorithm)
    best = optimum(rewards, minimize, chi)
    if as_json:
        show_json({**_optima_json(best), "runs": list(map(_run_json, runs))})
        return
    rows = [
        [
            str(seed),
            str(len(result.evaluations)),
            f"{worst_case:.4g}",
            f"[{result.lower:.4g}, {result.upper:.4g}]",
        ]
        for seed, result, worst_case in runs
    ]
    mean = sum(run.worst_case for run in runs) / len(runs)
    show(_optima_text(rewards, best))
    show(columns(("seed", "evaluations", "true worst case", "certificate"), rows, range(4)))
    if len(runs) > 1:
        show(f"Mean true worst case: {mean:.4g}")
    first = runs[0].result
    show(f"Strategy of seed 0:\n{strategy_table(first.decisions, first.probabilities.tolist())}")


def _read(
    path: Path,
    decision: str,
    condition: str,
    reward: str | None,
    options: ReadOptions,
    wide: bool,
    drop_incomplete: bool,
) -> RewardTable:
    names = _names(decision), _names(condition)
    rewards = read_rewards(
        path, *names, reward, options, wide=wide, drop_incomplete=drop_incomplete
    )
    for remark in rewards.notes:
        note(remark)
    return rewards


def _names(listed: str) -> list[str]:
    """Split at commas. A name with a comma of its own goes in double quotes."""
    import csv

    try:
        names = next(csv.reader([listed], skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"Cannot read the column names {listed!r:.60}: {error}") from None
    return [name for name in names if name.strip()]


def _optima_text(rewards: RewardTable, best: Optimum) -> str:
    return (
        f"{len(rewards.decisions):,} decisions under {len(rewards.conditions):,} conditions\n"
        f"Best single decision: {best.pure:.6g} ({describe(best.pure_decision)})\n"
        f"Best mix:             {best.mixed:.6g}"
    )


def _optima_json(best: Optimum) -> dict[str, Any]:
    return {
        "mixed_optimum": best.mixed,
        "pure_optimum": best.pure,
        "pure_decision": best.pure_decision,
    }


def _run_json(run: Replay) -> dict[str, Any]:
    return {
        "seed": run.seed,
        "evaluations": len(run.result.evaluations),
        "worst_case": run.worst_case,
        "lower": finite_or_none(run.result.lower),
        "upper": finite_or_none(run.result.upper),
        "strategy": strategy_json(run.result.decisions, run.result.probabilities),
    }
