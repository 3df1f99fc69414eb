"""From the bytes of a text file to its text."""

import re
from itertools import islice

from gpmro_jax.errors import InputError
from gpmro_jax.tables.text import shown
from gpmro_jax.wording.messages import Message

_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"]
_UNICODE += ["utf-32", "utf-32-le", "utf-32-be"]
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_CELL_BEYOND_ASCII = re.compile(rb"(?<![^\r\n\t,;])[^\r\n\t,;\x80-\xff]*+[\x80-\xff][^\r\n\t,;]*")
_SAMPLE_CELLS = 10_000
_NOT_TEXT = Message(
    "not_text",
    "This is not a text table or a workbook. Save it as CSV or .xlsx, or use {?encoding}.",
)


def decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its code page had to be inferred."""
    notes: list[str] = []
    if encoding is None:
        encoding = _detected(data)
        if encoding not in _UNICODE:
            words = "The file is not UTF-8 and was read as {read}. If labels look wrong, name its "
            words += "code page with {?encoding}."
            notes.append(Message("guessed_encoding", words, read=encoding))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        words = "Row {row} is not valid {read}. Name the file's encoding with {?encoding}."
        raise InputError.of("wrong_encoding", words, row=row, read=encoding) from None
    except (LookupError, ValueError):
        words = "{?encoding} {given} is not a text encoding. Try utf-8, utf-16 or cp1252."
        raise InputError.of("unknown_encoding", words, given=shown(encoding)) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    return text, notes


def _detected(data: bytes) -> str:
    import chardet

    candidates = _UNICODE + _CODE_PAGES
    found = chardet.detect(_sample(data), include_encodings=candidates, compat_names=False)
    if found["encoding"] is None:
        raise InputError(_NOT_TEXT)
    return found["encoding"]


def _sample(data: bytes) -> bytes:
    """The cells that show the encoding. A table's numbers would drown its few words."""
    if b"\0" in data:  # UTF-16 and UTF-32 cannot be cut at single bytes.
        return data
    cells = () if data.isascii() else islice(_CELL_BEYOND_ASCII.finditer(data), _SAMPLE_CELLS)
    return b"".join(dict.fromkeys(cell[0] + b" " for cell in cells))
