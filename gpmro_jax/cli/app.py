"""Gathers the command groups."""

import typer

from gpmro_jax.cli import demo, drive, study_init, study_results, study_trials, tables

app = typer.Typer(
    help="Find the mix of decisions with the best worst case, from few trials.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command()(demo.demo)
app.command()(tables.solve)
app.command()(tables.replay)
app.command()(study_init.init)
app.command()(study_trials.ask)
# A negative reward would otherwise be taken for a flag.
app.command(context_settings={"ignore_unknown_options": True})(study_trials.tell)
app.command("import")(study_trials.import_)
app.command()(study_trials.export)
app.command()(study_results.status)
app.command()(study_results.report)
app.add_typer(drive.app, name="drive")
