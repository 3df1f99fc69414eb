"""One version of the package, whose commands and calls are each timed as a process."""

import compileall
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
PATIENCE = 180
"""Seconds after which a process is stopped."""


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    output: str | None
    """None if the process was stopped."""


class Checkout:
    """The package in `source`, working in `folder`.

    A job that names a `cache` keeps its compiled programs there, and the first such job finds it
    empty. The others use this machine's cache.
    """

    def __init__(self, source: Path, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()
        # An installed package has its bytecode.
        compileall.compile_dir(source / "gpmro_jax", quiet=2)
        self._environment = os.environ | {
            "PYTHONPATH": str(source.resolve()),
            "PYTHONDONTWRITEBYTECODE": "",
        }

    def command(self, line: str, cache: str | None = None) -> Cost:
        """`gpmro` with these arguments."""
        return self._python(["-m", "gpmro_jax", *line.split()], cache)

    def call(self, name: str, *arguments: Any, cache: str | None = None) -> Cost:
        """A function of `calls.py`."""
        return self._python(["-P", str(HERE / "calls.py"), name, json.dumps(arguments)], cache)

    def _python(self, arguments: list[str], cache: str | None) -> Cost:
        environment = {"GPMRO_CACHE": str(self.folder / cache)} if cache else {}
        launcher = [sys.executable, "-IS", str(HERE / "launcher.py"), str(PATIENCE)]
        finished = subprocess.run(
            [*launcher, sys.executable, *arguments],
            cwd=self.folder,
            env=self._environment | environment,
            capture_output=True,
            text=True,
        )
        if finished.returncode:
            raise RuntimeError(f"{' '.join(arguments)} failed:\n{finished.stderr}")
        return Cost(**json.loads(finished.stdout))
