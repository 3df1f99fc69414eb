"""The `gpmro` command. Modules here import JAX only inside the commands that need it."""

import io
import os
import sys


def main() -> None:
    from gpmro_jax.cli.app import app
    from gpmro_jax.cli.output import note
    from gpmro_jax.errors import InputError, NumericalError
    from gpmro_jax.wording.progress import progress_bar

    # Commands only write files. A backend inherited from a notebook may not be installed.
    os.environ["MPLBACKEND"] = "Agg"
    for stream in sys.stdout, sys.stderr:
        # A character that the console lacks is printed as an escape, where Python would raise.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with progress_bar("Working"):
            app(prog_name="gpmro")
    except (InputError, NumericalError, OSError) as error:
        note("Error: " + str(error))
        sys.exit(1 if isinstance(error, NumericalError) else 2)
