"""Between a study and spreadsheets: lists of options and results in, trials out."""

import lazy_loader

# The names are in the stub. They load on first use, so that a layout needs no code for merging.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
