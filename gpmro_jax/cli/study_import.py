"""`gpmro import`: a table of results."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli import table_options as flags
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.study_options import KNOWLEDGE, warnings_as_notes
from gpmro_jax.cli.study_output import StudyPath, counts, counts_line
from gpmro_jax.cli.study_trials import Correct
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.errors import InputError
from gpmro_jax.study import outcomes
from gpmro_jax.study.study import Study

_MOST_NOTES = 10


def import_(
    path: StudyPath,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV, Excel or .ods file.")],
    reward: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="By default the study's name for its results."),
    ] = None,
    outcome: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="An outcome other than the reward. May be repeated."),
    ] = None,
    correct: Correct = False,
    as_new: Annotated[
        bool, typer.Option("--as-new", help="Add rows without an id even if imported before.")
    ] = False,
    as_replicates: Annotated[
        bool,
        typer.Option("--as-replicates", help="Results equal to those of another file are new."),
    ] = False,
    as_recorded: Annotated[
        bool,
        typer.Option("--as-recorded", help="Results equal to those of another file are the same."),
    ] = False,
    ignore_ids: Annotated[
        bool, typer.Option("--ignore-ids", help="The id column is your own, not the study's.")
    ] = False,
    extend: Annotated[
        bool, typer.Option("--extend", help="Add the decisions and conditions that are new.")
    ] = False,
    as_run: Annotated[
        bool,
        typer.Option(
            "--as-run", help="Where a row's settings differ from the plan, they were run."
        ),
    ] = False,
    block: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Names each result's plate, day or season, which may share an offset.",
            rich_help_panel=KNOWLEDGE,
        ),
    ] = None,
    earlier: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The results come from this other campaign, and count as far as they agree.",
            rich_help_panel=KNOWLEDGE,
        ),
    ] = None,
    read_as: flags.ReadAs = None,
    wide: flags.Wide = False,
    ignore: flags.Ignore = None,
    keep: flags.Keep = None,
    transpose: flags.Transpose = False,
    no_header: flags.NoHeader = False,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    header_row: flags.HeaderRow = None,
    match_case: flags.MatchCase = None,
    as_json: JsonFlag = False,
) -> None:
    """Record a filled-in sheet, or earlier results. All or none, and nothing twice."""
    from gpmro_jax.study.sheets import Layout, merge, read_rows
    from gpmro_jax.tables import ReadOptions, parse_read_as

    if as_recorded and (as_new or as_replicates):
        raise InputError("--as-recorded contradicts --as-new and --as-replicates. Pass one.")
    study, words = Study(path), parse_read_as(read_as or [])
    with study.store.reading() as ledger:
        layout, meanings = Layout(study.store.task(ledger)), outcomes.read_as_of(ledger) | words
    chosen = flags.selection(ignore, keep, transpose, no_header)
    options = ReadOptions(
        sheet, encoding, delimiter, decimal, header_row, match_case, meanings, **chosen
    )
    rows = read_rows(
        table,
        layout,
        options,
        reward=reward,
        wide=wide,
        ignore_ids=ignore_ids,
        extend=extend,
        block=block,
        earlier=earlier,
        outcomes=outcome or (),
    )
    with warnings_as_notes():
        merged = merge(
            study.store,
            rows,
            correct=correct,
            as_new=as_new,
            extend=extend,
            as_run=as_run,
            read_as=words,
            equal="replicates" if as_replicates else "recorded" if as_recorded else None,
        )
    tally = dataclasses.asdict(merged)
    notes, changes, doubts = (
        rows.notes + tally.pop("notes"),
        tally.pop("changes"),
        tally.pop("warnings"),
    )
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"Left out {len(notes) - _MOST_NOTES} more such notes."]
    for remark in *rows.account, *notes, *changes, *("Warning: " + doubt for doubt in doubts):
        note(remark)
    if as_json:
        doubts = list(map(COMMAND.worded, doubts))
        return show_json(tally | counts(study.trials) | {"changes": changes, "warnings": doubts})
    names = {"filled_in": "filled in", "unchanged": "already recorded", "blank": "with no result"}
    fates = [f"{n} {names.get(name, name)}" for name, n in tally.items() if n]
    show(f"Rows: {', '.join(fates) or 'none'}.\n{counts_line(study.trials)}")
