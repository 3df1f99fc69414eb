"""The command's words for the choices that the library offers: flags and commands."""

import math
import re
import shlex
from collections.abc import Iterator
from typing import Any

from gpmro_jax.wording.messages import Choice, Reader

_COMMANDS = {"add": "import", "set_goal": "goal", "result": "status"}
"""The methods of `Study` whose command has another name."""
_OWN_FLAGS = {
    ("chi", 0): "--average",
    ("equal", "recorded"): "--as-recorded",
    ("equal", "replicates"): "--as-replicates",
    ("match_case", False): "--ignore-case",
    ("minimize", False): "--maximize",
    ("relative", None): "--worst-case",
}
"""The values that have a flag to themselves."""
_FLAGS = {"limits": "--limit", "outcomes": "--outcome"}


class CommandReader(Reader):
    def advice(self, choice: Choice) -> str:
        words = " ".join(_arguments(choice))
        return f"`{self.instruction(choice, '')}`" if choice.action else words

    def instruction(self, choice: Choice, file: str) -> str:
        command = _COMMANDS.get(choice.action or "", choice.action or "")
        study = [shlex.quote(f"./{file}" if file.startswith("-") else file)] if file else []
        return " ".join(["gpmro", command, *study, *_arguments(choice)])


COMMAND = CommandReader()


def _arguments(choice: Choice) -> Iterator[str]:
    settings = dict(choice.settings)
    if "id" in settings:
        yield str(settings.pop("id"))
        yield from _results(settings.pop("reward"))
        if settings.pop("condition", None):
            yield "--condition CONDITION"
    for name, value in settings.items():
        yield from _flags(name, value)


def _results(reward: Any) -> list[str]:
    """What `tell` takes: a whole row, or the reward and then the other outcomes by name."""
    if isinstance(reward, list):
        return ["CONDITION=RESULT ..."]
    others = list(reward)[1:] if isinstance(reward, dict) else []
    return ["RESULT", *(shlex.quote(f"{name}=VALUE") for name in others)]


def _flags(name: str, value: Any) -> list[str]:
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if value is ... or value is True:
        return [flag]
    if name == "limits":
        texts = [rule for outcome, ends in value.items() for rule in _rules(outcome, ends)]
    elif name == "read_as":
        texts = [f"{word}={'NUMBER' if own is ... else own}" for word, own in value.items()]
    elif name == "outcomes":
        texts = value
    elif isinstance(value, list):
        texts = [",".join(map(_as_listed, value))]
    elif (name, value) in _OWN_FLAGS:
        return [_OWN_FLAGS[name, value]]
    else:
        texts = [_number(value) if isinstance(value, float) else str(value)]
    # Without the equals sign, a dash would look like the start of another flag.
    return [f"{flag}{'=' if text.startswith('-') else ' '}{_quoted(text)}" for text in texts]


def _rules(outcome: str, ends: tuple[float | None, float | None]) -> list[str]:
    rules = [
        f"{outcome}{sign}{_number(end)}"
        for sign, end in zip((">=", "<="), ends, strict=True)
        if end is not None and math.isfinite(end)
    ]
    return rules or [f"{outcome}=none"]


def _number(value: float) -> str:
    return str(value).removesuffix(".0")


def _as_listed(name: str) -> str:
    """One of several names that have commas between them."""
    needs_quotes = "," in name or name.startswith('"')
    return '"' + name.replace('"', '""') + '"' if needs_quotes else name


def _quoted(text: str) -> str:
    """Double quotes where they will do, since every shell takes them."""
    if re.fullmatch(r"[\w.,=+/-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'
