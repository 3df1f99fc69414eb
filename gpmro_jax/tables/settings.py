"""What the user can say about a file when the file does not show it."""

import csv
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from gpmro_jax.errors import InputError
from gpmro_jax.tables.limits import ANY_TABLE, Size
from gpmro_jax.tables.numerals import parse_censored, positional
from gpmro_jax.tables.text import fold, shown, trim

ONE_COLUMN = ""
FAILED = "failed"
MISSING = "NA"
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "pipe": "|", "space": " ", "none": ONE_COLUMN}
_DELIMITER_NAMES |= {"tab": "\t", "\\t": "\t"}
_DECIMAL_NAMES = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means: tell from the file."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    match_case: bool | None = None
    read_as: Mapping[str, str] = field(default_factory=dict, hash=False)
    """What words among the results stand for: a number, a bound, `failed` or `missing`."""
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    transpose: bool = False
    no_header: bool = False
    size: Size = ANY_TABLE
    """Not for the user to set: the most that the caller can use."""

    def __post_init__(self) -> None:
        meanings = {fold(text): _checked(text, value) for text, value in self.read_as.items()}
        object.__setattr__(self, "read_as", meanings)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) > 1 or delimiter in ('"', "\r", "\n", "\0"):
                raise InputError.of(
                    "unknown_delimiter",
                    "{?delimiter} takes one character, or comma, semicolon, tab, pipe, space or "
                    "none, not {given}.",
                    given=shown(self.delimiter),
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal is not None:
            if self.decimal.lower() not in _DECIMAL_NAMES:
                words = "{?decimal} takes point or comma, not {given}."
                raise InputError.of("unknown_decimal_mark", words, given=shown(self.decimal))
            object.__setattr__(self, "decimal", _DECIMAL_NAMES[self.decimal.lower()])
        if self.header_row is not None and self.header_row < 1:
            words = "{?header_row} counts from 1, so it cannot be {given}."
            raise InputError.of("no_such_row", words, given=self.header_row)
        if self.no_header and self.header_row is not None:
            words = "{?no_header} and {?header_row} contradict each other. Choose one."
            raise InputError.of("two_headers", words)

    def meaning(self, text: str) -> str:
        """`text`, or what `read_as` says that it stands for. Case and spacing do not count."""
        return self.read_as.get(fold(text), text) if self.read_as else text


def names(*lists: str) -> tuple[str, ...]:
    """Split at commas. A name with a comma of its own goes in double quotes."""
    try:
        rows = [next(csv.reader([listed], skipinitialspace=True), []) for listed in lists]
    except csv.Error as error:
        raise InputError(f"Cannot read the names {','.join(lists)!r:.60}: {error}") from None
    return tuple(name for row in rows for name in row if name.strip())


def parse_read_as(texts: Iterable[str]) -> dict[str, str]:
    """`ReadOptions.read_as` from texts such as `n.d.=0`."""
    meanings: dict[str, str] = {}
    for given in texts:
        # The last = divides them, unless it is part of <= or >= in the value.
        if not (parts := re.fullmatch(r"(.+?)=\s*((?:[<>]=)?[^=]+)", trim(given))):
            words = '{?read_as} takes TEXT=VALUE, as in n.d.=0 or "trace=<1", not {given}.'
            raise InputError.of("bad_meaning", words, given=shown(given))
        text, value = fold(parts[1]), _checked(parts[1], parts[2])
        if meanings.setdefault(text, value) != value:
            words = "{?read_as} gives {text} two meanings. Keep one."
            raise InputError.of("bad_meaning", words, text=shown(text))
    return meanings


def _checked(text: str, value: object) -> str:
    """The one spelling of `value`, with a decimal point."""
    if not fold(text):
        words = "{?read_as} needs a text before the =. A blank cell is always missing."
        raise InputError.of("bad_meaning", words)
    if fold(str(value)) in (FAILED, "fail"):
        return FAILED
    if fold(str(value)) in ("missing", "blank", fold(MISSING)):
        return MISSING
    try:
        number, side = parse_censored(str(value))
    except InputError as error:
        words = "{?read_as} {text} needs a number, a bound such as <1, failed or missing. {cause}"
        raise InputError.of("bad_meaning", words, text=shown(text), cause=str(error)) from None
    return (side or "") + positional(number)


DETECT = ReadOptions()
