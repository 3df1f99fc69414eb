"""The errors that the package raises on purpose, and the wording that they share."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Iterable
from typing import Any, Self

from gpmro_jax.wording.messages import Message


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the fix.

    `str(error)` is a `Message`, with a kind, facts and choices, wherever the fix is a choice.
    """

    @classmethod
    def of(cls, kind: str, words: str, /, **facts: Any) -> Self:
        """The error with this `Message`."""
        return cls(Message(kind, words, **facts))

    def after(self, place: str) -> "InputError":
        """With `place` in front of its message."""
        return InputError(place + str(self))

    def before(self, advice: str) -> "InputError":
        """With `advice` behind its message."""
        return InputError(str(self) + advice)


class NumericalError(ArithmeticError):
    """The computation broke down, so there is no strategy to report."""


class InputWarning(UserWarning):
    """The input is doubtful."""

    def __init__(self, message: str) -> None:
        # Test runners send a warning's text between processes, and take only a plain string.
        super().__init__("".join(message))
        self.message = message


def message_of(warning: Warning | str) -> str:
    """Its text, with the kind, facts and choices if it has them."""
    return warning.message if isinstance(warning, InputWarning) else str(warning)


def warn_caller(message: str) -> None:
    """Warn at the user's own line, however many frames of ours and of equinox lie between."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("gpmro_jax.", "equinox.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(InputWarning(message), stacklevel=level)


def near_matches(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names closest to `word`, or else lists a few."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=3, cutoff=0.5)
    if close:
        return f"Did you mean {' or '.join(repr(by_folded[name]) for name in close)}?"
    names = [repr(name) for name in by_folded.values()]
    return f"Choose from {', '.join(names[:12])}{', …' if len(names) > 12 else '.'}"


def checked_count(name: str, value: object, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r:.60}.")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}. Ask for fewer.")
    return int(value)
