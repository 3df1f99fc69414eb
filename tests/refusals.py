"""Errors of the library, as the command words them."""

import re
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.errors import InputError


@contextmanager
def refused(match):
    """Like `pytest.raises`, where `value` is the text that the command would print."""
    refusal = SimpleNamespace()
    with pytest.raises(InputError) as raised:
        yield refusal
    refusal.value = COMMAND.worded(str(raised.value))
    assert re.search(match, refusal.value), refusal.value
