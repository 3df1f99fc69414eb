"""What the user can say about a file when the file does not show it."""

from dataclasses import dataclass

from gpmro_jax.errors import InputError
from gpmro_jax.tables.text import shown

ONE_COLUMN = ""
_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
    "none": ONE_COLUMN,
}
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

    def __post_init__(self) -> None:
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


DETECT = ReadOptions()
