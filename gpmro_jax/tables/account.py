"""Says what a command took from a table, so that a wrong guess is seen."""

from collections.abc import Iterable, Mapping, Sequence

from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import Value, shown
from gpmro_jax.wording.text import describe, some

_FIRST, _LAST = 9, 4


def options_line(role: str, entries: Sequence[Mapping[str, Value]]) -> str:
    """Such as `Conditions: 2 (site): north, south`. Both ends of a long list are shown."""
    names = list(entries[0])
    first, last = (_FIRST, _LAST) if len(names) == 1 else (2, 1)

    def spelled(part: Sequence[Mapping[str, Value]]) -> list[str]:
        cells = (map(describe, entry.values()) for entry in part)
        return [" / ".join(c if len(c) <= 40 else c[:39] + "…" for c in own) for own in cells]

    if len(entries) > 2 * (first + last):
        items = [*spelled(entries[:first]), "…", *spelled(entries[-last:])]
    else:
        items = spelled(entries)
    separator = "; " if len(names) > 1 or any("," in item for item in items) else ", "
    columns = some(map(describe, names), len(names), limit=12)
    return f"{role}: {len(entries):,} ({columns}): {separator.join(items)}"


def left_out(table: Table, used: Iterable[int | None] | None = None) -> list[str]:
    """A line on the rows and columns of the file that play no part, if there are any."""
    taken = set(range(len(table.header)) if used is None else used)
    names = [
        shown(name) if name else f"{i + 1} (unnamed)"
        for i, name in enumerate(table.header)
        if i not in taken
    ]
    parts = list(table.left_out)
    if names:
        parts.append(f"{table.column_word}{'s' * (len(names) > 1)} {some(names, len(names), 20)}")
    return [f"Left out: {'; '.join(parts)}"] if parts else []
