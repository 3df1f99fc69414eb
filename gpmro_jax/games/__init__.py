"""The zero-sum game between the learner, who picks decisions, and an adversary.

`multiplicative_weights`, `best_response` and `solve_game` work under `jit`, `vmap` and `lax.scan`.
"""

import lazy_loader

# The names are in the stub. They load on first use, since the exact solver starts without JAX.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
