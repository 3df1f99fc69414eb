"""The compiled loop: one `lax.scan` per run, and many runs over chunks and devices."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, ["problems", "theory"])[0]
