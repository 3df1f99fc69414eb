"""Trials in one SQLite file, safe against kills and other writers. It needs no NumPy or JAX."""

from gpmro_jax.storage.database import check_not_a_store
from gpmro_jax.storage.ledger import Ledger
from gpmro_jax.storage.records import Change, Correction
from gpmro_jax.storage.store import Store

__all__ = ["Change", "Correction", "Ledger", "Store", "check_not_a_store"]
