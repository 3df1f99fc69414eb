"""Results that are known only as a bound, such as `<5` or `>99`."""

import re
from typing import Literal

from gpmro_jax.tables.numerals import parse_number
from gpmro_jax.tables.text import trim

Side = Literal["<", ">"]
_SIGN = re.compile(r"(?:(?P<below><=|=<|[<≤≦⩽＜])|>=|=>|[>≥≧⩾＞])\s*")


def split_side(text: str) -> tuple[Side | None, str]:
    """The side of a bound, or None if `text` has no such sign, and the rest of `text`."""
    if not (sign := _SIGN.match(text)):
        return None, text
    return "<" if sign["below"] else ">", text[sign.end() :]


def parse_censored(text: str) -> tuple[float, Side | None]:
    """A result typed on its own: `12.5` is `(12.5, None)`, and `<5` or `≤ 5%` is `(5.0, "<")`."""
    side, number = split_side(trim(text))
    return parse_number(number if side and number else text), side
