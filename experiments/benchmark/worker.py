"""What each process does. It imports the package only once it knows which checkout is meant."""

import ast
import importlib
import os
import sys
from pathlib import Path


def prepare(checkout: Path | None, settings: list[str], folder: Path) -> None:
    """Picks the package that is scored, and overrides some of its constants for an ablation."""
    if checkout:
        sys.path.insert(0, str(checkout.resolve()))
        importlib.import_module("gpmro_jax")
        del sys.path[0]  # The experiments stay this checkout's.
    if settings:  # Stored programs hold the constants that they were compiled with.
        os.environ["GPMRO_CACHE"] = str(folder / "programs" / "+".join(settings))
    for setting in settings:
        place, value = setting.split("=", 1)
        home, name = place.rsplit(".", 1)
        module = importlib.import_module(f"gpmro_jax.{home}")
        getattr(module, name)  # A misspelt name must not pass for an ablation without effect.
        setattr(module, name, ast.literal_eval(value))


def scored(job: tuple[str, int]) -> dict:
    from experiments.benchmark.scoring import score

    return {"family": job[0], "seed": job[1], **score(*job)._asdict()}
