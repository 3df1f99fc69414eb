"""Robust mixed strategies from few noisy trials."""

import lazy_loader

# The names are in the stub. They load on first use, so commands that need no JAX start without it.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
