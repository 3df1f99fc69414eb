"""Numbers and bounds, as people write them. A percent sign is a unit: `12.5%` is 12.5."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import Literal

from gpmro_jax.errors import InputError
from gpmro_jax.tables.text import StoredNumber, shown, trim

Side = Literal["<", ">"]
_SIGN = re.compile(r"(?:(?P<below><=|=<|[<≤≦⩽＜])|>=|=>|[>≥≧⩾＞])\s*")
_MISSING = {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}
_LONGEST_NUMBER = 400
_ASCII_FORMS = str.maketrans(dict.fromkeys("−–‐‑‒", "-") | {"’": "'"})
# Most cells look like this. Unless three digits follow it, a point cannot group thousands.
_SIMPLE = re.compile(r"-?\d{1,15}(?:\.(?:\d\d?|\d{4,20}))?", re.ASCII)
_PLAIN = re.compile(r"[+-]?(?!0\d)(?!\d{16})(?=[.,]?\d)[\d.,' ]*\d\.? ?%?", re.ASCII)
# A decimal mark or a signed exponent tells a number from a code, such as the well 1E3.
_SCIENTIFIC = re.compile(r"[+-]?(?:\d*[.,]\d*[eE][+-]?|\d+[eE][+-])\d+", re.ASCII)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    group = f"[{thousands}' ]"
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+{group}\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?P<exponent>[eE][+-]?\d+)? ?%?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def to_ascii(text: str) -> str:
    if text.isascii():
        return text
    # Only wide digits and special spaces: full compatibility folding would turn 10² into 102.
    return "".join(
        unicodedata.normalize("NFKC", char)
        if unicodedata.decomposition(char).startswith(("<wide>", "<noBreak>")) or char.isspace()
        else char
        for char in text
    ).translate(_ASCII_FORMS)


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING


def readings(text: str) -> dict[str, float]:
    """The finite value of `text` under each decimal mark that makes it a number."""
    if isinstance(text, StoredNumber):
        return dict.fromkeys(_PATTERNS, float(text.removesuffix("%")))
    if _SIMPLE.fullmatch(text):
        return dict.fromkeys("." if "." in text else _PATTERNS, float(text))
    found: dict[str, float] = {}
    if len(text) > _LONGEST_NUMBER:
        return found
    text = to_ascii(text)
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            sign, whole, fraction, exponent = match.groups("")
            digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
            value = float(f"{sign}{digits}.{fraction}{exponent}")
            if math.isfinite(value):
                found[mark] = value
    return found


def are_simple(texts: Iterable[str]) -> bool:
    """Whether each is blank, or a number that `float` reads and that cannot be misread."""
    return all(map(_SIMPLE.fullmatch, filter(None, texts)))


def is_plain(text: str) -> bool:
    """Whether `text` is a quantity, as opposed to a code such as `007` or `1e3`."""
    forms = _PLAIN, _SCIENTIFIC
    return bool(readings(text)) and any(form.fullmatch(to_ascii(text)) for form in forms)


def are_plain(texts: Collection[str]) -> bool:
    """Whether all are quantities. Beside `1e-3`, `1e3` is one too."""
    has_exponents = any(map(_SCIENTIFIC.fullmatch, texts))
    return all(is_plain(t) or (has_exponents and "e" in t.lower() and readings(t)) for t in texts)


def marks_shown(found: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks that at least one of these readings cannot do without."""
    return {mark for reading in found if len(reading) == 1 for mark in reading}


def positional(number: float, shift: int = 0) -> str:
    """The shortest exact text of `number` times 10^shift, without an exponent."""
    text = str(number)
    if not shift and "." in text and "e" not in text:
        return text.removesuffix(".0")
    return format(Decimal(text).scaleb(shift).normalize(), "f")


def parse_number(text: str) -> float:
    """A number typed on its own, with either decimal mark and perhaps a percent sign."""
    found = readings(trim(text))
    if not found:
        raise InputError(f"{shown(text)} is not a finite number. Write it like 12.5.")
    if "," in to_ascii(text) and len(set(found.values())) > 1:
        raise InputError(
            f"{shown(text)} is ambiguous. Write {positional(found[','])} or "
            f"{positional(found['.'])}."
        )
    return found["."] if "." in found else found[","]


def split_side(text: str) -> tuple[Side | None, str]:
    """The side of a bound, or None if `text` has no such sign, and the rest of `text`."""
    if not (sign := _SIGN.match(text)):
        return None, text
    return "<" if sign["below"] else ">", text[sign.end() :]


def parse_censored(text: str) -> tuple[float, Side | None]:
    """A result typed on its own: `12.5` is `(12.5, None)`, and `<5` or `≤ 5%` is `(5.0, "<")`."""
    side, number = split_side(trim(text))
    return parse_number(number if side and number else text), side
