"""From the bytes of a text file to its text."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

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
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874)]
_CODE_PAGES += ["gb18030", "cp932", "cp949", "cp950"]
_SAMPLE_BYTES = 50_000
_NOT_TEXT = "This is not a text table or a workbook. Save it as CSV or .xlsx, or pass --encoding."
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
# What other code pages look like in cp1252: runs of accents, symbols in words, rare letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[À-ÿ]{3}|[^\W\d][¡-¬¯±³¶¸¹»-¿×÷][a-zß-ÿ]|[ƒ†‡ˆ‹˜¤¦¨¬¯¸]|[a-z][‚„Ÿ]"
    r"|[£¥¯][a-zß-ÿ]{2}"
)
# The bytes of the characters in daily use. Text of another code page falls outside them.
_EVERYDAY = {
    "gb18030": rb"[\xa1\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_LATIN_PAGES = {"cp1250", "cp1254", "cp1257", "cp1258"}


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
        raise InputError(_NOT_TEXT)
    return text, notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head) // 20):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(_CONTROL.findall(head.decode("latin-1"))) > max(8, len(head) // 20) or 0 in head:
        raise InputError(_NOT_TEXT)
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
        with suppress(UnicodeDecodeError):
            texts[page] = sample.decode(page)
    names = [name.casefold() for name in expect if not name.isascii()]
    for page, text in texts.items():
        if names and all(name in text.casefold() for name in names):
            return page
    if "cp1252" in texts and not _NOT_WESTERN.search(texts["cp1252"]):
        return "cp1252"
    likely = [page for page, text in texts.items() if page != "cp1252" and _is_likely(text, page)]
    if len(likely) == 1 and likely[0] not in _LATIN_PAGES:
        return likely[0]
    guesses = list(from_bytes(sample, cp_isolation=likely)) if likely else []
    if guesses and guesses[0].coherence > 0:
        best, *others = guesses
        if all(other.chaos > best.chaos or other.coherence < best.coherence for other in others):
            return best.encoding
    row, line = lines[0]
    ranked = sorted(likely, key=lambda page: page not in _EVERYDAY)
    pages = list(dict.fromkeys([*ranked, *texts])) or _CODE_PAGES
    choices = " or ".join(
        f"{shown(line.decode(page, 'replace'))} (--encoding {page})"
        for page in pages[: max(3, len(likely))]
    )
    raise InputError(
        f"The file is not UTF-8 and its code page is unclear. Row {row} may be {choices}."
    )


def _is_likely(text: str, page: str) -> bool:
    """Whether most of what lies beyond ASCII looks like words of that code page."""
    words = [w for w in re.findall(r"[A-Za-z\x80-\x9f\xa1-\U0010ffff]+", text) if not w.isascii()]
    if page in _EVERYDAY:
        codes = [own.encode(page) for own in "".join(words) if not own.isascii()]
        usual = sum(bool(re.fullmatch(_EVERYDAY[page], code, re.DOTALL)) for code in codes)
        # An accent and the letter after it also make a pair, but one inside a Latin word.
        inside = sum(
            bool(re.search(r"[a-z][^\x00-\x7f](?:[a-z]|$)|^[^\x00-\x7f][a-z]", w)) for w in words
        )
        return 5 * usual >= 4 * len(codes) and 2 * inside < len(words)
    words = [word.strip("«»„“”‘’°±µ–—…") for word in words]
    return 5 * sum(_is_word(word, page) for word in words) >= 4 * len(words)


def _is_word(word: str, page: str) -> bool:
    if not all(unicodedata.category(own)[0] in "LM" or own == "’" for own in word):
        return False
    if re.search(r"[^\x00-\x7f]{5}" if page in _LATIN_PAGES else r"[A-Za-z][^\x00-\x7f]", word):
        return False
    return not any(a.islower() and b.isupper() for a, b in pairwise(word))
