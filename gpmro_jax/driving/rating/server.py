"""The former name of `gpmro_jax.web.server`, kept for programs that import it from here."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    # The lookup waits until it is needed, so that `driving` itself never loads the layer above it.
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module("gpmro_jax.web.server"), name)
