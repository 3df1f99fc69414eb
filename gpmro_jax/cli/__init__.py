"""The `gpmro` command. Modules here import JAX only inside the commands that need it."""

import os
import sys


def main() -> None:
    from gpmro_jax.cli.app import app
    from gpmro_jax.cli.output import note
    from gpmro_jax.cli.streams import escape_unencodable, native_output_discarded
    from gpmro_jax.errors import InputError, NumericalError
    from gpmro_jax.progress import progress_bar

    # Commands only write files. A backend inherited from a notebook may not be installed.
    os.environ["MPLBACKEND"] = "Agg"
    escape_unencodable()
    try:
        with native_output_discarded(), progress_bar("Working"):
            app(prog_name="gpmro")
    except (InputError, OSError) as error:
        note(f"Error: {error}")
        sys.exit(2)
    except NumericalError as error:
        note(f"Error: {error}")
        sys.exit(1)
