"""How a command declares its flags, one by one or as a group that it gets as one value."""

import functools
import inspect
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import typer
from typer.core import TyperCommand


def flag(name: str, help: str, metavar: str | None = None, panel: str | None = None) -> Any:
    """`name` may be several, with spaces between. `panel` is its heading in the help."""
    return typer.Option(*name.split(), help=help, metavar=metavar, rich_help_panel=panel)


class Group(NamedTuple):
    """In `Annotated`, it stands for the flags of `read`, and has the value that `read` returns."""

    read: Callable[..., Any]


def with_groups(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` as Typer needs it, with a parameter for each flag of each group."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for parameter in inspect.signature(function).parameters.values():
        mark = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(mark, Group):
            groups[parameter.name] = with_groups(mark.read)
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @functools.wraps(function, updated=())
    def call(**values: Any) -> Any:
        for name, read in groups.items():
            own = {flag: values.pop(flag) for flag in inspect.signature(read).parameters}
            values[name] = read(**own)
        return function(**values)

    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return call


class PanelledCommand(TyperCommand):
    """Typer heeds a flag's panel only when it draws help with Rich, which is slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels: dict[str, list[Any]] = defaultdict(list, Arguments=[], Options=[])
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                panels[getattr(parameter, "rich_help_panel", None) or usual].append(record)
        for title, records in panels.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
