"""Gathers the command groups."""

from functools import partial
from typing import Annotated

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
    study_trials,
    tables,
)
from gpmro_jax.cli.grouped_help import GroupedCommand
from gpmro_jax.cli.output import show

app = typer.Typer(
    help="Find the mix of decisions with the best worst case, from few trials.",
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


command = partial(app.command, cls=GroupedCommand)
command()(demo.demo)
command()(tables.solve)
command()(tables.replay)
command()(serve.serve)
command()(study_init.init)
command()(study_trials.ask)
# A negative reward would otherwise be taken for a flag.
command(context_settings={"ignore_unknown_options": True})(study_trials.tell)
command("import")(study_import.import_)
command()(study_trials.export)
command()(study_changes.extend)
command()(study_changes.retire)
command()(study_changes.restore)
command()(study_changes.goal)
command()(study_results.status)
command()(study_predict.predict)
command()(study_results.report)
app.add_typer(drive.app, name="drive")
