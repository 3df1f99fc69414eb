"""Tells a damaged workbook from a fault in the program, which must not be blamed on the file."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpmro_jax.errors import InputError

# A warning is raised where warnings are errors. The others come from calling a library wrongly.
_NO_DAMAGE = Warning, MemoryError, ImportError, NameError, TypeError, AttributeError


class Damaged(InputError):
    def __init__(self) -> None:
        super().__init__(
            "This is not a readable Excel workbook or .ods file: it is damaged, has a password, "
            "or is another kind of file. Save it as .xlsx or CSV."
        )


@contextmanager
def parsing(also: tuple[type[Exception], ...] = ()) -> Iterator[None]:
    """Goes around a library's parser alone, never around code of ours.

    `also` names further errors with which this parser meets a damaged file.
    """
    try:
        yield
    except also as error:
        raise Damaged from error
    except (*_NO_DAMAGE, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # The parsers share no type, and a Rust panic is no Exception.
        raise Damaged from error


def whole_number(text: str | int) -> int:
    """A row, a column or a count, as a file states it."""
    with parsing():
        number = int(text)
    if not 0 <= number < 2**32:
        raise Damaged
    return number


def fields(layout: str, record: bytes, start: int = 0) -> tuple[Any, ...]:
    """The fields of a binary record."""
    if len(record) < start + struct.calcsize(layout):
        raise Damaged
    return struct.unpack_from(layout, record, start)
