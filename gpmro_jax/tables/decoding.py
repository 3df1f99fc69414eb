"""From the bytes of a text file to its text."""

import codecs
import re
from collections.abc import Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.tables.text import shown

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 949, 950)]
_CODE_PAGES += ["gb18030"]
_SAMPLE_BYTES = 50_000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
# What other code pages look like in cp1252: runs of accents, symbols in words, rare letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[À-ÿ]{3}|[^\W\d][¡-¬¯±³¶¸¹»-¿×÷][a-zß-ÿ]|[ƒ†‡ˆ‹˜¤¦¨¬¯¸]|[a-z][‚„]"
)


def decode(data: bytes, encoding: str | None, expect: Sequence[str]) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be inferred."""
    encoding = encoding or _marked_encoding(data)
    notes = []
    if encoding is None:
        encoding = _code_page(data, expect)
        notes.append(
            f"The file is not UTF-8 and was read as {encoding}. "
            "If labels look wrong, name its code page with --encoding."
        )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Row {row} is not valid {encoding}. Name the file's encoding with --encoding."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {shown(encoding)} is not a text encoding. Try utf-8, utf-16 or cp1252."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise _not_text()
    return text, notes


def _not_text() -> InputError:
    return InputError(
        "This is not a text table or an Excel workbook. Save it as CSV or .xlsx, "
        "or name its encoding with --encoding."
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head) // 20):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(_CONTROL.findall(head.decode("latin-1"))) > max(8, len(head) // 20) or 0 in head:
        raise _not_text()
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    # Mostly valid UTF-8 is damaged UTF-8, which a code page would garble throughout.
    return "utf-8" if 4 * broken <= beyond_ascii else None


def _code_page(data: bytes, expect: Sequence[str]) -> str:
    from charset_normalizer import from_bytes

    lines = [(row, line) for row, line in enumerate(data.splitlines(), 1) if not line.isascii()]
    sample = b"\n".join(list(dict.fromkeys(line for _, line in lines))[:500])
    texts = {}
    for page in _CODE_PAGES:
        try:
            texts[page] = sample.decode(page)
        except UnicodeDecodeError:
            continue
    names = [name.casefold() for name in expect if not name.isascii()]
    for page, text in texts.items():
        if names and all(name in text.casefold() for name in names):
            return page
    if "cp1252" in texts and not _NOT_WESTERN.search(texts["cp1252"]):
        return "cp1252"
    guesses = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    if guesses and guesses[0].coherence > 0:
        best, *others = guesses
        if all(other.chaos > best.chaos or other.coherence < best.coherence for other in others):
            return best.encoding
    row, line = lines[0]
    pages = [guess.encoding for guess in guesses] or list(texts) or _CODE_PAGES
    choices = " or ".join(
        f"{shown(line.decode(page, 'replace'))} (--encoding {page})" for page in pages[:3]
    )
    raise InputError(
        f"The file is not UTF-8 and its code page is unclear. Row {row} may be {choices}."
    )
