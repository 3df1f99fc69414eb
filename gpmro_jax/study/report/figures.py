"""The report's two charts, as image addresses that hold their own data."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpmro_jax.plots.results import draw_certificate
from gpmro_jax.plots.style import BLUE, tidy
from gpmro_jax.storage.trials import Trial

_SIZE = (4.4, 3.0)
"""In inches: small, so that the labels stay legible at the width of a phone."""


def certificate_image(history: Sequence[tuple[int, float, float]]) -> str:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplots()
    draw_certificate(axes, np.array(history).reshape(-1, 3))
    tidy(axes, "The range so far", "finished trials", "worst case")
    return _address(figure)


def results_image(completed: Sequence[Trial]) -> str:
    figure = Figure(figsize=_SIZE, layout="constrained")
    axes = figure.subplots()
    ids, rewards = np.array([(trial.id, trial.reward) for trial in completed]).T
    axes.plot(ids, rewards, "o", color=BLUE, markersize=4, alpha=0.7, markeredgewidth=0)
    axes.set_xlim(0, 1.02 * ids.max() + 1)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    tidy(axes, "Measured results", "trial", "result")
    return _address(figure)


def _address(figure: Figure) -> str:
    image = io.BytesIO()
    with rc_context({"svg.hashsalt": "report"}):  # Otherwise its ids are random.
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
