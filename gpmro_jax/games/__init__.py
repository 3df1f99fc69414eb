"""The zero-sum game between the learner, who picks decisions, and an adversary.

`multiplicative_weights`, `best_response` and `solve_game` work under `jit`, `vmap` and `lax.scan`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpmro_jax.games.response import best_response as best_response
    from gpmro_jax.games.simplex import solve_game as solve_game
    from gpmro_jax.games.weights import multiplicative_weights as multiplicative_weights

# Names load on first use, since the exact solver in this package starts without JAX.
_HOMES = {"best_response": "response", "multiplicative_weights": "weights", "solve_game": "simplex"}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
