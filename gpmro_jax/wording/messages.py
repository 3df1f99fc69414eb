"""An error or a note as data: its kind, its facts, and the choices that would settle it."""

import ast
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from string import Formatter
from typing import Any, SupportsIndex


@dataclass(frozen=True, init=False)
class Choice:
    """Something that the user could do, in the library's own keywords.

    `Choice(header_row=3)` is the same request with another setting, and `Choice("ask", last=True)`
    is a call of that method of `Study`. A value of `...` is one that only the user knows.
    """

    action: str | None
    settings: Mapping[str, Any]

    def __init__(self, action: str | None = None, /, **settings: Any) -> None:
        object.__setattr__(self, "action", action)
        object.__setattr__(self, "settings", settings)


Part = str | Choice


class Message(str):
    """As a string it is worded for Python. Another `Reader` words its choices in its own way.

    `+`, `replace` and `joined` keep the data. An f-string and `str.join` lose it.

    Args:
        kind: A name that programs can test for.
        words: A literal template. `{name}` is that fact, which may be a `Choice` or a `Message`.
            A choice that needs no fact is written in place, after a question mark: `{?sheet}`,
            `{?wide=True}` or `{?ask(last=True)}`.
    """

    kind: str
    facts: dict[str, Any]
    parts: tuple[Part, ...]

    def __new__(cls, kind: str, words: str, /, **facts: Any) -> "Message":
        return _assembled(kind, facts, _filled(words, facts))

    def __add__(self, other: str) -> str:
        return joined([self, other])

    def __radd__(self, other: str) -> str:
        return joined([other, self])

    def replace(self, old: str, new: str, count: SupportsIndex = -1, /) -> "Message":
        parts = (p.replace(old, new, count) if isinstance(p, str) else p for p in self.parts)
        return _assembled(self.kind, self.facts, parts)

    def __str__(self) -> "Message":
        """So `str(error)` is the error's message, with its data."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _assembled, (self.kind, self.facts, self.parts)


class Reader:
    """Words choices as Python. The command and the pages each have a subclass."""

    def worded(self, text: str) -> str:
        """A `Message` with advice that this reader can follow. Other text stays as it is."""
        return self.spelled(_parts(text))

    def spelled(self, parts: Iterable[Part]) -> str:
        return "".join(part if isinstance(part, str) else self.advice(part) for part in parts)

    def advice(self, choice: Choice) -> str:
        """The choice as a noun, to follow "use" or "with"."""
        if choice.action:
            return f"`{self.instruction(choice, '')}`"
        settings = choice.settings.items()
        return ", ".join(f"`{name}`" if v is ... else _keyword(name, v) for name, v in settings)

    def instruction(self, choice: Choice, file: str) -> str | None:
        """What to type to take an action on the study in `file`. None if nothing is typed."""
        keywords = ", ".join(_keyword(*setting) for setting in choice.settings.items())
        return f"study.{choice.action}" + (f"({keywords})" if keywords else "")


PYTHON = Reader()


def choices_of(text: str) -> list[Choice]:
    """What would settle a message. Plain text offers nothing."""
    return [part for part in _parts(text) if isinstance(part, Choice)]


def joined(texts: Iterable[str], separator: str = "") -> str:
    """`separator.join`, with every choice kept. The kind and the facts are the first message's."""
    texts = list(texts)
    first = next((text for text in texts if isinstance(text, Message)), None)
    if first is None:
        return separator.join(texts)
    parts = [part for text in texts for part in (separator, *_parts(text))]
    return _assembled(first.kind, first.facts, parts[1:])


def _parts(text: str) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Message) else (text,)


def _filled(words: str, facts: Mapping[str, Any]) -> Iterator[Part]:
    for literal, name, form, _ in Formatter().parse(words):
        yield literal
        if name is None:
            continue
        fact = _written(name[1:]) if name.startswith("?") else facts[name]
        if isinstance(fact, Choice):
            yield fact
        else:
            yield from _parts(fact if isinstance(fact, Message) else format(fact, form or ""))


def _written(choice: str) -> Choice:
    if choice.isidentifier():
        return Choice(**{choice: ...})
    action, _, settings = choice.removesuffix(")").rpartition("(")
    name, _, value = settings.partition("=")
    return Choice(action or None, **({name: ast.literal_eval(value)} if name else {}))


def _assembled(kind: str, facts: dict[str, Any], parts: Iterable[Part]) -> Message:
    parts = tuple(parts)
    message = str.__new__(Message, PYTHON.spelled(parts))
    message.kind, message.facts, message.parts = kind, facts, parts
    return message


def _keyword(name: str, value: Any) -> str:
    return f"{name}={_literal(value)}"


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_literal(key)}: {_literal(own)}" for key, own in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, str) and value.isprintable():
        return json.dumps(value, ensure_ascii=False)
    return "..." if value is ... else repr(value)
