"""What each process does. It imports the package only once it knows which checkout is meant."""

import importlib
import sys
from pathlib import Path


def prepare(checkout: Path | None) -> None:
    """Picks the package that is scored."""
    if checkout:
        sys.path.insert(0, str(checkout.resolve()))
        importlib.import_module("gpmro_jax")
        del sys.path[0]  # The experiments stay this checkout's.


def scored(job: tuple[str, int]) -> dict:
    from experiments.benchmark.scoring import score

    return {"family": job[0], "seed": job[1], **score(*job)._asdict()}
