"""`gpmro ask`, `tell` and `export`: trials out and results in."""

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.output import JsonFlag, note, show, show_exactly, show_json
from gpmro_jax.cli.runtime import load_model
from gpmro_jax.cli.study_options import trials_flag, values_by_column
from gpmro_jax.cli.study_output import (
    StudyPath,
    change_json,
    counts_line,
    outcome_json,
    outcome_line,
    trial_json,
    trials_table,
)
from gpmro_jax.cli.table_options import Meanings
from gpmro_jax.errors import InputError
from gpmro_jax.study import outcomes, telling
from gpmro_jax.study.study import Study
from gpmro_jax.tables.writing import csv_lines, sheet_bytes, writable_suffix

_CORRECT = "Change a finished trial. Its old result stays on record."
_BLOCK = "The plate, day or season. By default each batch of `ask` is a block of its own."
_WHERE = 'Only pairs with this value, or in a range such as "t>80". May be repeated.'
_SAME = "One value for the whole batch. May be repeated."
_LAST = "The last batch: first measure the answer's untested pairs."
_SHEET = "Also write a new .csv, .tsv or .xlsx to fill in."
_RESULTS = (
    'A number, a bound such as "<5", failed (no result) or withdrawn (not run). Other outcomes, '
    "and the cells of a whole row, are written NAME=VALUE."
)
_HELD = "The condition that held, if observed. For several columns, repeat it as COLUMN=VALUE."
_AS_RUN = "A setting that differed from the plan. May be repeated."
_EXPORT = "A .csv, .tsv or .xlsx. By default CSV is printed."
Correct = Annotated[bool, flag("--correct", _CORRECT)]
Block = Annotated[str | None, trials_flag("--block", _BLOCK, "NAME")]


def ask(
    path: StudyPath,
    count: Annotated[int, flag("--count", "How many trials to propose.")] = 1,
    where: Annotated[list[str] | None, flag("--where", _WHERE, "COLUMN=VALUE")] = None,
    same: Annotated[list[str] | None, flag("--same", _SAME, "COLUMN")] = None,
    last: Annotated[bool, flag("--last", _LAST)] = False,
    block: Block = None,
    output: Annotated[Path | None, flag("--output -o", _SHEET)] = None,
    as_json: JsonFlag = False,
) -> None:
    """Propose the next trials. They are pending until you give their results."""
    from gpmro_jax.study.sheets import Layout

    study = Study(path)
    if output is not None:
        writable_suffix(output)
    # A sheet that is still blank may be on someone's bench, so not even that is replaced.
    file = None if output is None else study.store.output(output, None)
    load_model(study.task.algorithm)
    trials = study.ask(count, values_by_column(study, where or []), same or [], last, block=block)
    layout = Layout(study.task)
    if as_json:
        show_json({"trials": [trial_json(trial, layout) for trial in trials]})
    elif trials:
        show(trials_table(trials, layout))
    if len(trials) < count:
        reason = "failed trials have ruled out every decision. Withdraw any that were bad luck"
        if study.task.noise_std == 0:
            reason = "the noise is 0, and every pair not ruled out by failures has been asked for"
        among = " among those that --where and --same allow" * bool(where or same)
        note(f"Proposed {len(trials)} of {count}{among}, because {reason}.")
    if file is not None and trials:
        try:
            file.write(sheet_bytes(file.path, *layout.to_fill_in(trials)))
        except InputError as error:
            remedy = " The trials are stored; write them with `gpmro export --pending`."
            raise error.before(remedy) from None
        task = layout.task
        is_plain = not (task.all_conditions or task.observed or task.outcomes)
        what = "reward column" if is_plain else "empty columns"
        note(f"Wrote {output}. Fill in its {what}, then give it to `gpmro import`.")


def tell(
    path: StudyPath,
    trial_id: Annotated[int, typer.Argument(metavar="ID", help="The trial, from `gpmro ask`.")],
    results: Annotated[list[str], typer.Argument(metavar="REWARD...", help=_RESULTS)],
    words: Meanings,
    correct: Correct = False,
    condition: Annotated[list[str] | None, trials_flag("--condition", _HELD, "VALUE")] = None,
    as_run: Annotated[list[str] | None, trials_flag("--as-run", _AS_RUN, "COLUMN=VALUE")] = None,
    block: Block = None,
    remark: Annotated[str | None, trials_flag("--note", "Free text to keep with it.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Record the result of one trial. Repeating it is harmless."""
    for text in results:
        if re.match(r"--[a-z]", text):  # Unknown flags arrive here, as negative rewards must.
            raise InputError(f"There is no flag {text!r:.60}. `gpmro tell --help` lists them.")
        if text.endswith("="):
            raise InputError(
                f"{text!r:.60} has no value. Leave out a result that is still missing."
            )
    study = Study(path)
    named = [text if "=" in text else f"condition={text}" for text in condition or []]
    settings = values_by_column(study, [*(as_run or []), *named])
    with study.store.writing() as ledger:
        news = outcomes.remember(ledger, words)
        told = telling.typed_results(study.store, ledger, results)
        pair = telling.pair_with(study.store, ledger, trial_id, settings)
        trial, doubts = telling.tell(
            study.store, ledger, trial_id, told, correct, *pair, remark, block
        )
    if as_json:
        show_json({"id": trial.id} | outcome_json(trial))
    else:
        show(outcome_line(trial))
    if news:
        note(news)
    for doubt in doubts:
        note("Warning: " + doubt)


def export(
    path: StudyPath,
    output: Annotated[Path | None, flag("--output -o", _EXPORT)] = None,
    pending: Annotated[bool, flag("--pending", "Only the pending trials.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the trials as a table that `import` reads."""
    from gpmro_jax.study.sheets import Layout

    study = Study(path)
    trials = [trial for trial in study.trials if trial.state == "pending" or not pending]
    layout = Layout(study.task)
    if output is not None:
        file = study.store.output(output, "pending trials" if pending else "export")
        file.write(sheet_bytes(output, *layout.export(trials)))
        note(f"Wrote {output}. {counts_line(trials)}")
    if as_json:
        show_json(
            {
                "trials": [trial_json(trial, layout) | outcome_json(trial) for trial in trials],
                "corrections": [old._asdict() | outcome_json(old) for old in study.corrections],
                "changes": list(map(change_json, study.changes)),
            }
        )
    elif output is None:
        lines = csv_lines(*layout.export(trials))
        show("".join(lines).removesuffix("\n")) if sys.stdout.isatty() else show_exactly(lines)
