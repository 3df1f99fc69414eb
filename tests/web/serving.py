import re
import subprocess
import sys
from contextlib import contextmanager

GPMRO = [sys.executable, "-m", "gpmro_jax"]
YIELDS = {"XPhos": (90, 70, 20), "dppf": (25, 60, 85), "SPhos": (30, 35, 30), "BINAP": (9, 12, 15)}
SUBSTRATES = "chloride", "bromide", "pyridyl"


@contextmanager
def serving(path, port=0):
    """Gives the address with its key. Ends with a kill, so the server cannot tidy up."""
    command = [*GPMRO, "serve", str(path), "--port", str(port), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        try:
            yield re.search(r"http://127\.0\.0\.1:\S+", run.stdout.readline())[0]
        finally:
            run.kill()


def measured(trials):
    places = [SUBSTRATES.index(trial.condition["substrate"]) for trial in trials]
    return [YIELDS[t.decision["ligand"]][j] for t, j in zip(trials, places, strict=True)]
