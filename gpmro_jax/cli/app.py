"""Gathers the command groups."""

import typer

app = typer.Typer(
    help="Find the mix of decisions with the best worst case, from few trials.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
