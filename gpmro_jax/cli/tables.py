"""`gpmro solve` and `gpmro replay`, on a full table of results."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.algorithms.names import ALGORITHMS, DEFAULT, algorithm_name
from gpmro_jax.cli import goal_options as goals
from gpmro_jax.cli import table_options as reading
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.cli.study_options import (
    AllConditions,
    Describe,
    Smiles,
    descriptors_of,
    warnings_as_notes,
)
from gpmro_jax.tables import ReadOptions, RewardTable, parse_read_as, read_rewards
from gpmro_jax.tables.doubts import Agree

TableFile = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV, Excel or .ods file.")]
Decision = Annotated[str, typer.Option(help="The columns that you choose, with commas between.")]
Condition = Annotated[str, typer.Option(help="The columns that you cannot control.")]
Reward = Annotated[str | None, typer.Option(help="The column of results.")]
Minimize = Annotated[
    bool, typer.Option("--minimize", help="Lower results are better.", rich_help_panel=goals.PANEL)
]


def solve(
    table: TableFile,
    decision: Decision = "",
    condition: Condition = "",
    reward: Reward = None,
    minimize: Minimize = False,
    chi: goals.Chi = None,
    average: goals.Average = False,
    relative: goals.Relative = None,
    threshold: goals.Threshold = None,
    tail: goals.Tail = None,
    at_most: goals.AtMost = None,
    best_of: goals.BestOf = None,
    limit: goals.Limit = None,
    wide: reading.Wide = False,
    drop_incomplete: reading.DropIncomplete = False,
    ignore: reading.Ignore = None,
    keep: reading.Keep = None,
    transpose: reading.Transpose = False,
    no_header: reading.NoHeader = False,
    read_as: reading.ReadAs = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    header_row: reading.HeaderRow = None,
    match_case: reading.MatchCase = None,
    as_json: JsonFlag = False,
) -> None:
    """The exact best mix or kit, and the best single decision, of a full table."""
    options = ReadOptions(
        *(sheet, encoding, delimiter, decimal, header_row, match_case),
        read_as=parse_read_as(read_as or []),
        **reading.selection(ignore, keep, transpose, no_header),
    )
    asked = goals.keywords(
        chi=chi,
        average=average,
        relative=relative,
        threshold=threshold,
        tail=tail,
        at_most=at_most,
        best_of=best_of,
        limit=limit,
    )
    from gpmro_jax.cli.solved import Solved

    def solved_on(rewards: RewardTable) -> Solved:
        return Solved.of(rewards, reward, minimize=minimize, **asked)

    def agree(one: RewardTable, other: RewardTable) -> bool:
        return solved_on(one).agrees_with(solved_on(other))

    rewards = _read(
        table, decision, condition, reward, options, wide, drop_incomplete, limit, as_json, agree
    )
    solved = solved_on(rewards)
    show_json(solved.json()) if as_json else show(solved.text())


def replay(
    table: TableFile,
    budget: Annotated[
        int, typer.Option(help="How many cells, or whole rows, each run may pay for.")
    ],
    decision: Decision = "",
    condition: Condition = "",
    reward: Reward = None,
    minimize: Minimize = False,
    chi: goals.Chi = None,
    average: goals.Average = False,
    relative: goals.Relative = None,
    threshold: goals.Threshold = None,
    tail: goals.Tail = None,
    at_most: goals.AtMost = None,
    best_of: goals.BestOf = None,
    limit: goals.Limit = None,
    seeds: Annotated[int, typer.Option(help="How many runs, with seeds 0, 1, ...")] = 1,
    algorithm: Annotated[str, typer.Option(help=f"One of {', '.join(ALGORITHMS)}.")] = DEFAULT,
    all_conditions: AllConditions = False,
    describe: Describe = None,
    smiles: Smiles = None,
    wide: reading.Wide = False,
    drop_incomplete: reading.DropIncomplete = False,
    ignore: reading.Ignore = None,
    keep: reading.Keep = None,
    transpose: reading.Transpose = False,
    no_header: reading.NoHeader = False,
    read_as: reading.ReadAs = None,
    sheet: reading.Sheet = None,
    encoding: reading.Encoding = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    header_row: reading.HeaderRow = None,
    match_case: reading.MatchCase = None,
    as_json: JsonFlag = False,
) -> None:
    """Hide a full table, pay for one cell at a time, and score the result against the truth."""
    options = ReadOptions(
        *(sheet, encoding, delimiter, decimal, header_row, match_case),
        read_as=parse_read_as(read_as or []),
        **reading.selection(ignore, keep, transpose, no_header),
    )
    rewards = _read(
        table, decision, condition, reward, options, wide, drop_incomplete, limit, as_json
    )
    asked = goals.keywords(
        chi=chi,
        average=average,
        relative=relative,
        threshold=threshold,
        tail=tail,
        at_most=at_most,
        best_of=best_of,
        limit=limit,
    )
    from gpmro_jax.cli.solved import Solved

    solved = Solved.of(rewards, reward, minimize=minimize, **asked)
    if algorithm_name(algorithm) != DEFAULT:
        start_jax()
    from gpmro_jax.search.replay import replay_runs

    asked |= {"describe": descriptors_of(describe, options), "smiles": smiles}
    with warnings_as_notes():
        runs = replay_runs(
            rewards,
            budget,
            seeds,
            minimize=minimize,
            algorithm=algorithm,
            all_conditions=all_conditions,
            **asked,
        )
    show_json(solved.runs_json(runs)) if as_json else show(solved.runs_text(runs))


def _read(
    path: Path,
    decision: str,
    condition: str,
    reward: str | None,
    options: ReadOptions,
    wide: bool,
    drop_incomplete: bool,
    limit: list[str] | None,
    as_json: bool,
    agree: Agree | None = None,
) -> RewardTable:
    names = reading.names(decision), reading.names(condition)
    rewards = read_rewards(
        path,
        *names,
        reward,
        options,
        wide=wide,
        drop_incomplete=drop_incomplete,
        others=list(goals.limits_of(limit or [])),
        agree=agree,
    )
    for remark in rewards.notes + rewards.account * as_json:  # Text output includes the account.
        note(remark)
    return rewards
