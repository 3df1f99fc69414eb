"""`gpmro status` and `report`: what to do, given the results so far."""

from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.goal_options import GoalChanges
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.runtime import load_model
from gpmro_jax.cli.study_output import StudyPath
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.study.study import Study

_OUTPUT = "By default the study's name, ending in .html."
Total = Annotated[
    int | None,
    typer.Option(min=1, max=10**12, help="Split this many batches or plots into whole counts."),
]


def status(
    path: StudyPath, goal: GoalChanges, total: Total = None, as_json: JsonFlag = False
) -> None:
    """Show the progress, the current strategy and its certificate.

    A goal's flags ask another question of the same trials, and leave the study as it is.
    """
    study = Study(path)
    load_model(study.task.algorithm)
    from gpmro_jax.cli.study_status import status_json, status_text
    from gpmro_jax.study.next_step import next_steps

    standing = study._standing(goal)
    steps = next_steps(*standing, aim=study.task)
    if as_json:
        show_json(status_json(standing, steps, total, str(path)))
    else:
        show(status_text(standing, steps, total, str(path)))


def report(
    path: StudyPath,
    goal: GoalChanges,
    output: Annotated[Path | None, flag("--output -o", _OUTPUT)] = None,
    total: Total = None,
    as_json: JsonFlag = False,
) -> None:
    """Write an HTML page on what to do, and how sure that is."""
    study = Study(path)
    load_model(study.task.algorithm)
    beside = path.with_suffix(".report.html" if path.suffix.lower() == ".html" else ".html")
    written = study.report(output or beside, total, reader=COMMAND, **goal)
    if as_json:
        show_json({"report": str(written)})
    else:
        # A pipe or a device may be the standard output, which then holds the page alone.
        (show if written.is_file() else note)(f"Wrote {written}. Open it in a browser.")
