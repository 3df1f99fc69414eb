"""Tables as people save them: one reader and one writer for every command."""

import lazy_loader

# The names are in the stub. They load on first use, so that reading a number needs no NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
