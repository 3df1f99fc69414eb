"""Loads the model for a study's command, where start-up is most of the wait."""

import atexit
import gc
import importlib
from functools import cache

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.study.study import Study


def load_model(study: Study) -> None:
    _load(needs_jax=study.task.algorithm != DEFAULT)


@cache
def _load(needs_jax: bool) -> None:
    # These modules live until the process ends, so searching them for garbage is wasted time:
    # while they load, in every later collection, and once more at exit.
    gc.disable()
    try:
        if needs_jax:
            start_jax()
        importlib.import_module("gpmro_jax.search.search")
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)
