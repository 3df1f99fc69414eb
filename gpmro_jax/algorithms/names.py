"""The one table of the algorithms that a search takes by name. Importing it needs no JAX."""

import importlib
from typing import TYPE_CHECKING

from gpmro_jax.errors import InputError, near_matches

if TYPE_CHECKING:
    from gpmro_jax.algorithms.base import Algorithm

DEFAULT = "auto"
_OLDER_NAME = "equilibrium"
ALGORITHMS = {
    DEFAULT: "auto",
    "gp-mro": "gp_mro",
    "stable-opt": "stable_opt",
    "gp-ucb": "gp_ucb",
    "rand-max-min": "rand_max_min",
    "random": "random_queries",
}
"""Each name's file in this folder, and the function of that name in it."""


def algorithm_name(name: str) -> str:
    """The listed spelling of a name, whatever its case, hyphens or underscores."""
    letters = "".join(filter(str.isalnum, name.lower()))
    if letters == "clss":
        raise InputError("CLSS needs the whole table. Use `solve`, or `clss()` with `run`.")
    if letters == _OLDER_NAME:
        return DEFAULT
    for known in ALGORITHMS:
        if known.replace("-", "") == letters:
            return known
    raise InputError(f"There is no algorithm {name!r:.60}. {near_matches(name, ALGORITHMS)}")


def algorithm_of(given: object) -> "Algorithm":
    """The algorithm of a listed name, or `given` itself if it is one that a search can use."""
    from gpmro_jax.algorithms.base import Algorithm

    if isinstance(given, str):
        home = ALGORITHMS[given]
        given = getattr(importlib.import_module(f"{__package__}.{home}"), home)()
    if not isinstance(given, Algorithm) or given.needs_oracle:
        raise InputError(
            f"algorithm must be one of {', '.join(ALGORITHMS)}, or a value like gp_mro(beta=1)."
        )
    return given
