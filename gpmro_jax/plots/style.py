"""What all figures share."""

import unicodedata
from functools import cache

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#6b6b6b"


def literal(label: str, most: int = 46) -> str:
    """A user's label, shortened in the middle, with nothing that matplotlib would read as math.

    A character that no installed font has is spelled out, since empty boxes all look the same.
    """
    shapes = [shape for shape in map(_drawable, label) if shape]
    if sum(map(_width, shapes)) > most:
        head, tail = _fitting(shapes, most // 2), _fitting(shapes[::-1], most // 2 - 1)
        shapes = [*head, "…", *tail[::-1]]
    return "".join(shapes).replace("$", r"\$")


def add_fallback_fonts(figure: Figure) -> None:
    """Give each text the installed fonts that have the characters which its own font lacks."""
    for text in figure.findobj(Text):
        more = [family for family in map(_family_with, text.get_text()) if family]
        if more:
            text.set_fontfamily([*text.get_fontfamily(), *dict.fromkeys(more)])


def tidy(axes: Axes, title: str, xlabel: str = "", ylabel: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.spines[["top", "right"]].set_visible(False)


def _drawable(character: str) -> str:
    if _family_with(character) is not None:
        return character
    is_invisible = unicodedata.category(character) in ("Cf", "Mn")
    return "" if is_invisible else f"[{unicodedata.name(character, hex(ord(character))).lower()}]"


def _width(shape: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in shape)


def _fitting(shapes: list[str], room: int) -> list[str]:
    return [shape for shape in shapes if (room := room - _width(shape)) >= 0]


def _family_with(character: str) -> str | None:
    """Empty if the default font will do, and None if no font will."""
    if character.isascii():
        return ""
    default = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "" if default.get_char_index(ord(character)) else _fallback(character)


@cache
def _fallback(character: str) -> str | None:
    for font in _upright_fonts():
        if _has(font.fname, character):
            return font.name
    return None


@cache
def _upright_fonts() -> list[font_manager.FontEntry]:
    """Sans-serif ones first. Last Resort has a box for every character."""
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal") and "Resort" not in font.name
    ]
    return sorted(fonts, key=lambda font: ("Sans" not in font.name, "Mono" in font.name, font.name))


def _has(file: str, character: str) -> bool:
    try:
        return bool(font_manager.get_font(file).get_char_index(ord(character)))
    except (OSError, RuntimeError):  # matplotlib's list outlives fonts that were removed.
        return False
