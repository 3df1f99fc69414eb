"""`gpmro import`: a table of results."""

from dataclasses import asdict, replace
from typing import Annotated

from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.study_options import knowledge
from gpmro_jax.cli.study_output import StudyPath, counts, counts_line
from gpmro_jax.cli.study_trials import Correct
from gpmro_jax.cli.table_options import Meanings, Reading, TableFile, Wide
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.errors import InputError
from gpmro_jax.study import outcomes
from gpmro_jax.study.study import Study

_MOST_NOTES = 10
_REWARD = "By default the study's name for its results."
_OUTCOME = "An outcome other than the reward. May be repeated."
_AS_NEW = "Add rows without an id even if imported before."
_AS_REPLICATES = "Results equal to those of another file are new."
_AS_RECORDED = "Results equal to those of another file are the same."
_IGNORE_IDS = "The id column is your own, not the study's."
_EXTEND = "Add the decisions and conditions that are new."
_AS_RUN = "Where a row's settings differ from the plan, they were run."
_BLOCK = "Names each result's plate, day or season, which may share an offset."
_EARLIER = "The results come from this other campaign, and count as far as they agree."


def import_(
    path: StudyPath,
    table: TableFile,
    reading: Reading,
    words: Meanings,
    reward: Annotated[str | None, flag("--reward", _REWARD, "COLUMN")] = None,
    outcome: Annotated[list[str] | None, flag("--outcome", _OUTCOME, "COLUMN")] = None,
    correct: Correct = False,
    as_new: Annotated[bool, flag("--as-new", _AS_NEW)] = False,
    as_replicates: Annotated[bool, flag("--as-replicates", _AS_REPLICATES)] = False,
    as_recorded: Annotated[bool, flag("--as-recorded", _AS_RECORDED)] = False,
    ignore_ids: Annotated[bool, flag("--ignore-ids", _IGNORE_IDS)] = False,
    extend: Annotated[bool, flag("--extend", _EXTEND)] = False,
    as_run: Annotated[bool, flag("--as-run", _AS_RUN)] = False,
    block: Annotated[str | None, knowledge("--block", _BLOCK, "COLUMN")] = None,
    earlier: Annotated[str | None, knowledge("--earlier", _EARLIER, "NAME")] = None,
    wide: Wide = False,
    as_json: JsonFlag = False,
) -> None:
    """Record a filled-in sheet, or earlier results. All or none, and nothing twice."""
    from gpmro_jax.study.sheets import Layout, merge, read_rows

    if as_recorded and (as_new or as_replicates):
        raise InputError("--as-recorded contradicts --as-new and --as-replicates. Pass one.")
    study = Study(path)
    with study.store.reading() as ledger:
        layout, meanings = Layout(study.store.task(ledger)), outcomes.read_as_of(ledger) | words
    rows = read_rows(
        table,
        layout,
        replace(reading, read_as=meanings),
        reward=reward,
        wide=wide,
        ignore_ids=ignore_ids,
        extend=extend,
        block=block,
        earlier=earlier,
        outcomes=outcome or (),
    )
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
    tally = asdict(merged)
    notes = rows.notes + tally.pop("notes")
    changes, doubts = tally.pop("changes"), list(map(COMMAND.worded, tally.pop("warnings")))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"Left out {len(notes) - _MOST_NOTES} more such notes."]
    for remark in *rows.account, *notes, *changes, *("Warning: " + doubt for doubt in doubts):
        note(remark)
    if as_json:
        return show_json(tally | counts(study.trials) | {"changes": changes, "warnings": doubts})
    names = {"filled_in": "filled in", "unchanged": "already recorded", "blank": "with no result"}
    fates = [f"{n} {names.get(name, name)}" for name, n in tally.items() if n]
    show(f"Rows: {', '.join(fates) or 'none'}.\n{counts_line(study.trials)}")
