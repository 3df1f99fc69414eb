"""What the user can say about a file when the file does not show it."""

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
    """Each field is the command flag of the same name. None means: tell from the file."""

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
    """No flag, but the most that the command can use."""

    def __post_init__(self) -> None:
        meanings = {fold(text): _checked(text, value) for text, value in self.read_as.items()}
        object.__setattr__(self, "read_as", meanings)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) > 1 or delimiter in ('"', "\r", "\n", "\0"):
                raise InputError(
                    "--delimiter takes one character, or comma, semicolon, tab, pipe, space or "
                    f"none, not {shown(self.delimiter)}."
                )
            object.__setattr__(self, "delimiter", delimiter)
        if self.decimal is not None:
            if self.decimal.lower() not in _DECIMAL_NAMES:
                raise InputError(f"--decimal takes point or comma, not {shown(self.decimal)}.")
            object.__setattr__(self, "decimal", _DECIMAL_NAMES[self.decimal.lower()])
        if self.header_row is not None and self.header_row < 1:
            raise InputError(f"--header-row counts from 1, so it cannot be {self.header_row}.")
        if self.no_header and self.header_row is not None:
            raise InputError("--no-header and --header-row contradict each other. Pass one.")

    def meaning(self, text: str) -> str:
        """`text`, or what `read_as` says that it stands for. Case and spacing do not count."""
        return self.read_as.get(fold(text), text) if self.read_as else text


def parse_read_as(flags: Iterable[str]) -> dict[str, str]:
    """`ReadOptions.read_as` from the values of `--read-as TEXT=VALUE`."""
    meanings: dict[str, str] = {}
    for flag in flags:
        # The last = divides them, unless it is part of <= or >= in the value.
        if not (parts := re.fullmatch(r"(.+?)=\s*((?:[<>]=)?[^=]+)", trim(flag))):
            raise InputError(
                f'--read-as takes TEXT=VALUE, as in n.d.=0 or "trace=<1", not {shown(flag)}.'
            )
        text, value = fold(parts[1]), _checked(parts[1], parts[2])
        if meanings.setdefault(text, value) != value:
            raise InputError(f"--read-as gives {shown(text)} two meanings. Keep one.")
    return meanings


def _checked(text: str, value: object) -> str:
    """The one spelling of `value`, with a decimal point."""
    if not fold(text):
        raise InputError("--read-as needs a text before the =. A blank cell is always missing.")
    if fold(str(value)) in (FAILED, "fail"):
        return FAILED
    if fold(str(value)) in ("missing", "blank", fold(MISSING)):
        return MISSING
    try:
        number, side = parse_censored(str(value))
    except InputError as error:
        raise InputError(
            f"--read-as {shown(text)} needs a number, a bound such as <1, {FAILED} or missing. "
            f"{error}"
        ) from None
    return (side or "") + positional(number)


DETECT = ReadOptions()
