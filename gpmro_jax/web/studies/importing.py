"""A filled-in sheet or earlier results: first a preview of what would change, then the change."""

from typing import NamedTuple

from flask import Blueprint, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.retiring import retired_ids
from gpmro_jax.study.sheets import Layout, Tally, merge, read_rows
from gpmro_jax.study.sheets.merging import Equal
from gpmro_jax.study.sheets.rows import read_sheet
from gpmro_jax.tables.limits import RESULTS
from gpmro_jax.web.studies import roles
from gpmro_jax.web.studies.entering import saved_notice
from gpmro_jax.web.studies.forms import (
    Notice,
    desk,
    done,
    doubts_heard,
    field,
    is_preview,
    page,
    refusal,
)
from gpmro_jax.web.studies.snapshot import Snapshot, digest, transaction
from gpmro_jax.web.studies.sources import Source, meanings_in

routes = Blueprint("importing", __name__)
_EQUAL: dict[str, Equal] = {"replicates": "replicates", "recorded": "recorded"}


class Preview(NamedTuple):
    """What a sheet does to the study."""

    tally: Tally
    notes: list[str]
    layout: Layout
    rows: list[tuple[Trial | None, Trial]]
    """Each trial that changes, before and after."""

    @property
    def key(self) -> str:
        rows = [(old and vars(old), vars(new)) for old, new in self.rows]
        return digest([rows, self.tally.changes])


class _UnseenError(Exception):
    """The change is not the one that the preview showed."""


@routes.route("/import", methods=["GET", "POST"])
def sheet() -> ResponseReturnValue:
    effect, is_outdated = None, False
    g.usual, g.columns = {"campaign": "other" if field("table-earlier") else "this"}, ([], 0)
    with refusal("table"):
        if request.method == "POST" and (source := Source("table", "The table")):
            try:
                effect = _merge(source, None if is_preview() else field("seen"))
            except _UnseenError:
                effect, is_outdated, g.status = _merge(source, None), True, 409
            if not is_preview() and not is_outdated:
                return done("results.show", _notices(effect))
        elif request.method == "POST" and not is_preview():
            raise InputError("Choose a file, or paste a table.")
    return page("import.html", effect=effect, columns=g.columns, is_outdated=is_outdated)


def _merge(source: Source, seen: str | None) -> Preview:
    """Keep the change only if it has the key `seen`. So a form sent twice adds nothing twice."""
    known, words = desk().snapshot(), meanings_in(f"{source.prefix}-read-as")
    extend = bool(source.field("extend"))
    with source.file() as path:
        options = source.options(RESULTS, known.meanings | words)
        table = read_sheet(path, known.layout, options)
        g.columns = roles.matched(table, known.layout), len(table.rows)
        picked = roles.as_picked(table, known.layout)
        rows = read_rows(
            picked.table,
            known.layout,
            options,
            reward=picked.reward,
            wide=picked.wide or bool(source.field("wide")),
            ignore_ids=bool(source.field("ignore-ids")),
            extend=extend,
            block=picked.block,
            earlier=_campaign(source),
            outcomes=picked.outcomes,
            origin=source.origin,
        )
        with doubts_heard(), transaction(desk().path, keep=seen is not None) as study:
            before = {trial.id: trial for trial in study.trials}
            tally = merge(
                study.store,
                rows,
                correct=bool(source.field("correct")),
                as_new=bool(source.field("as-new")),
                as_run=bool(source.field("as-run")),
                extend=extend,
                read_as=words,
                equal=_EQUAL.get(source.field("equal")),
            )
            after = Snapshot(study)
            pairs = [(before.get(trial.id), trial) for trial in after.trials]
            changed = [(old, new) for old, new in pairs if _differs(old, new)]
            notes = list(map(source.renamed, [*rows.account, *rows.notes, *tally.notes]))
            if retired := retired_ids(after.task, [new for _, new in changed]):
                tally.warnings.append(
                    f"Results of retired options: {len(retired):,}. They teach the model, but "
                    "count in the answer only if you restore those on the Changes page."
                )
            effect = Preview(tally, notes, after.layout, changed)
            if seen not in (None, effect.key):
                raise _UnseenError
    return effect


def _campaign(source: Source) -> str | None:
    """The name of the other campaign, or None for this one."""
    if (field("campaign") or g.usual["campaign"]) == "this":
        return None
    if not source.field("earlier"):
        raise InputError.of("unnamed_campaign", "Fill in {?earlier}, so that it is kept apart.")
    return source.field("earlier")


def _differs(old: Trial | None, new: Trial) -> bool:
    """By their text, since an entry may be an array."""
    return old is None or repr(vars(old)) != repr(vars(new))


def _notices(effect: Preview) -> list[Notice]:
    return [
        saved_notice([new for _, new in effect.rows]),
        *(Notice("note", change) for change in effect.tally.changes),
        *(Notice("doubt", doubt) for doubt in effect.tally.warnings),
    ]
