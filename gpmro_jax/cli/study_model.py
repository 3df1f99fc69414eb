"""Loads the model for a study's command, where start-up is most of the wait."""

import atexit
import gc
import importlib
from functools import cache

from gpmro_jax.cli.runtime import start_jax


@cache
def load_model() -> None:
    # JAX's modules live until the process ends, so searching them for garbage is wasted time:
    # while they load, in every later collection, and once more at exit.
    gc.disable()
    try:
        start_jax()
        importlib.import_module("gpmro_jax.search.trip")
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)
