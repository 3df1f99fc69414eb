"""`gpmro ask`, `tell`, `import` and `export`: trials out and results in."""

import dataclasses
import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli import table_options as flags
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.study_model import load_model
from gpmro_jax.cli.study_output import StudyPath, counts, counts_line, trial_json, trials_table
from gpmro_jax.errors import InputError
from gpmro_jax.storage import check_not_a_store
from gpmro_jax.study.study import Study

Correct = Annotated[
    bool, typer.Option("--correct", help="Change a finished trial. Its old result stays on record.")
]
_MOST_NOTES = 10


def ask(
    path: StudyPath,
    count: Annotated[int, typer.Option(help="How many trials to propose.")] = 1,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Also write a new .csv, .tsv or .xlsx to fill in."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Propose the next trials. They are pending until you give their results."""
    from gpmro_jax.study.sheets import Layout
    from gpmro_jax.tables.writing import writable_suffix, write_sheet

    study = Study(path)
    if output is not None:
        writable_suffix(output)
        check_not_a_store(output, study.store.path)
        if output.is_file():
            raise InputError(f"{str(output)!r} exists and may hold results. Use another name.")
        if output.is_dir() or not output.parent.is_dir():
            raise InputError(f"{str(output)!r} cannot be written. Name a file in a folder.")
    load_model()
    trials, layout = study.ask(count), Layout(study.task)
    if as_json:
        show_json({"trials": [trial_json(trial, layout) for trial in trials]})
    elif trials:
        show(trials_table(trials, layout))
    if len(trials) < count:
        reason = "failed trials have ruled out every decision. Withdraw any that were bad luck"
        if study.task.noise_std == 0:
            reason = "the noise is 0, and every pair not ruled out by failures has been asked for"
        note(f"Proposed {len(trials)} of {count}, because {reason}.")
    if output is not None and trials:
        try:
            write_sheet(output, *layout.to_fill_in(trials))
        except InputError as error:
            raise InputError(
                f"{error} The trials are stored; write them with `gpmro export --pending`."
            ) from None
        note(f"Wrote {output}. Fill in its reward column, then give it to `gpmro import`.")


def tell(
    path: StudyPath,
    trial_id: Annotated[int, typer.Argument(metavar="ID", help="The trial, from `gpmro ask`.")],
    reward: Annotated[
        str,
        typer.Argument(
            metavar="REWARD", help="A number; or failed (it gave no result) or withdrawn (not run)."
        ),
    ],
    correct: Correct = False,
    as_json: JsonFlag = False,
) -> None:
    """Record the result of one trial. Repeating it is harmless."""
    from gpmro_jax.tables import parse_number

    study, word = Study(path), reward.strip().lower()
    if word in ("failed", "fail"):
        trial = study.fail(trial_id, correct)
    elif word in ("withdrawn", "withdraw"):
        trial = study.withdraw(trial_id, correct)
    else:
        try:
            number = parse_number(reward)
        except InputError as error:
            raise InputError(f"{error} With no result, write failed or withdrawn.") from None
        trial = study.tell(trial_id, number, correct)
    if as_json:
        show_json({"id": trial.id, "state": trial.state, "reward": trial.reward})
    else:
        show(f"Trial {trial.id}: {trial.state if trial.reward is None else trial.reward}")


def import_(
    path: StudyPath,
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV or Excel file.")],
    reward: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="By default 'reward', or the only column left over."),
    ] = None,
    correct: Correct = False,
    as_new: Annotated[
        bool, typer.Option("--as-new", help="Add rows without an id even if imported before.")
    ] = False,
    ignore_ids: Annotated[
        bool, typer.Option("--ignore-ids", help="The id column is your own, not the study's.")
    ] = False,
    wide: flags.Wide = False,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    header_row: flags.HeaderRow = None,
    as_json: JsonFlag = False,
) -> None:
    """Record a filled-in sheet, or earlier results. All or none, and nothing twice."""
    from gpmro_jax.study.sheets import Layout, merge, read_rows
    from gpmro_jax.tables import ReadOptions

    study = Study(path)
    layout, options = (
        Layout(study.task),
        ReadOptions(sheet, encoding, delimiter, decimal, header_row),
    )
    rows = read_rows(table, layout, options, reward=reward, wide=wide, ignore_ids=ignore_ids)
    tally = dataclasses.asdict(merge(study.store, layout, rows, correct=correct, as_new=as_new))
    notes = rows.notes + tally.pop("notes")
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"Left out {len(notes) - _MOST_NOTES} more such notes."]
    for remark in notes:
        note(remark)
    if as_json:
        return show_json(tally | counts(study.trials))
    words = {"filled_in": "filled in", "unchanged": "already recorded", "blank": "with no result"}
    outcomes = [f"{n} {words.get(name, name)}" for name, n in tally.items() if n]
    show(f"Rows: {', '.join(outcomes) or 'none'}.\n{counts_line(study.trials)}")


def export(
    path: StudyPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .csv, .tsv or .xlsx. By default CSV is printed."),
    ] = None,
    pending: Annotated[bool, typer.Option("--pending", help="Only the pending trials.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the trials as a table that `import` reads."""
    from gpmro_jax.study.sheets import Layout
    from gpmro_jax.tables import write_sheet

    study = Study(path)
    layout = Layout(study.task)
    trials = [trial for trial in study.trials if trial.state == "pending" or not pending]
    if output is not None:
        check_not_a_store(output, study.store.path)
        write_sheet(output, *layout.export(trials))
        note(f"Wrote {output}. {counts_line(trials)}")
    if as_json:
        listed = [trial_json(t, layout) | {"state": t.state, "reward": t.reward} for t in trials]
        show_json({"trials": listed, "corrections": [c._asdict() for c in study.corrections]})
    elif output is None:
        text = io.StringIO()
        write_sheet(text, *layout.export(trials))
        if sys.stdout.isatty():
            show(text.getvalue().removesuffix("\n"))
        else:  # A file or a pipe gets every label exactly, whatever the locale.
            typer.echo(text.getvalue().encode(errors="backslashreplace"), nl=False)
