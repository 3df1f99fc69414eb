"""Shows users' labels as plain text."""

import unicodedata
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

# Controls, lone surrogates, invisible formatting such as U+202E, and line and paragraph breaks.
_ESCAPED_CATEGORIES = {"Cc", "Cs", "Cf", "Zl", "Zp"}
# Persian, the scripts of India and emoji are spelled with these two, which reorder nothing.
_JOINERS = "\u200c\u200d"


def printable(text: str) -> str:
    """`text` with an escape for each character that could steer a terminal or hide in it."""
    return text if text.isprintable() else "".join(map(_escaped, text))


def _escaped(character: str) -> str:
    is_unsafe = unicodedata.category(character) in _ESCAPED_CATEGORIES
    return repr(character)[1:-1] if is_unsafe and character not in _JOINERS else character


def _width(text: str) -> int:
    """The cells that `text` takes in a terminal: two for a Chinese character, none for a mark."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def plain(value: Any) -> Any:
    """Python's own values for an array or an array's scalar, and anything else as it is."""
    if not hasattr(value, "tolist") or isinstance(value, type):
        return value
    items = value.tolist()
    if getattr(getattr(value, "dtype", None), "kind", None) not in ("m", "M"):
        return items
    if isinstance(items, list):
        return list(map(plain, value))
    # Python's times stop at microseconds, so NumPy would turn a finer one into an integer.
    return value[()] if isinstance(items, int) else items


def describe(entry: Any) -> str:
    """A decision or a condition, on one line."""
    if isinstance(entry, Mapping):
        return ", ".join(f"{describe(name)}={describe(value)}" for name, value in entry.items())
    entry = plain(entry)
    if isinstance(entry, list | tuple):
        return f"({', '.join(map(describe, entry))})"
    return f"{entry:.6g}" if isinstance(entry, float) else printable(str(entry))


def some(items: Iterable[str], total: int, limit: int = 5, separator: str = ", ") -> str:
    """The first few of `total` items, as a phrase."""
    first = [item for _, item in zip(range(limit), items, strict=False)]
    return separator.join(first) + (f" and {total - limit:,} more" if total > limit else "")


def columns(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Container[int] = ()
) -> str:
    """An indented, aligned table. The columns numbered in `right` are aligned right."""
    lines = [header, *rows]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]

    def align(index: int, cell: str) -> str:
        padding = " " * (widths[index] - _width(cell))
        return padding + cell if index in right else cell + padding

    return "\n".join(
        "  " + "  ".join(align(*cell) for cell in enumerate(line)).rstrip() for line in lines
    )
