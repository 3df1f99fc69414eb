"""Gathers the command groups."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from gpmro_jax.cli import (
    demo,
    drive,
    serve,
    study_changes,
    study_import,
    study_init,
    study_predict,
    study_results,
    study_start,
    study_trials,
    tables,
)
from gpmro_jax.cli.flags import PanelledCommand, with_groups
from gpmro_jax.cli.output import show, warnings_as_notes

app = typer.Typer(
    help="Find the setting, or the mix of settings, with the best worst case, from few trials.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        show(f"gpmro {version('gpmro-jax')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    pass


def _add(function: Callable[..., None], **settings: Any) -> None:
    name = function.__name__.removesuffix("_")
    command = warnings_as_notes()(with_groups(function))
    app.command(name, cls=PanelledCommand, context_settings=settings)(command)


_add(demo.demo)
_add(tables.solve)
_add(tables.replay)
_add(serve.serve)
_add(study_start.start)
_add(study_init.init)
_add(study_trials.ask)
# A negative reward would otherwise be taken for a flag.
_add(study_trials.tell, ignore_unknown_options=True)
_add(study_import.import_)
_add(study_trials.export)
_add(study_changes.extend)
_add(study_changes.retire)
_add(study_changes.restore)
_add(study_changes.goal)
_add(study_results.status)
_add(study_predict.predict)
_add(study_results.report)
app.add_typer(drive.app, name="drive")
