"""One version of the package, whose commands and calls are each timed as a process."""

import compileall
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
PATIENCE = 90
"""Seconds after which a process is stopped."""


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float
    output: str | None
    """None if the process was stopped."""


class Checkout:
    """The package in `source`, working in `folder`, with an empty cache of compiled programs."""

    def __init__(self, source: Path, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()
        # An installed package has its bytecode.
        compileall.compile_dir(source / "gpmro_jax", quiet=2)
        own = {name: v for name, v in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        self._environment = own | {
            "PYTHONPATH": str(source.resolve()),
            "PYTHONDONTWRITEBYTECODE": "",
        }

    def command(self, line: str, cache: str = "cache") -> Cost:
        """`gpmro` with these arguments. It keeps compiled programs under the name `cache`."""
        return self._python(
            ["-m", "gpmro_jax", *line.split()],
            JAX_COMPILATION_CACHE_DIR=str(self.folder / cache),
            JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0",
        )

    def call(self, name: str, *arguments: Any) -> Cost:
        """A function of `calls.py`. As in a user's script, there is no compile cache."""
        return self._python(["-P", str(HERE / "calls.py"), name, json.dumps(arguments)])

    def _python(self, arguments: list[str], **environment: str) -> Cost:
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
