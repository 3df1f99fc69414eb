"""What the experiments share: their flags, their outputs, and curves with error bands."""

import argparse
import itertools
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:  # The check of a device runs where Matplotlib is not installed.
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def parser(description: str | None) -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(description=description)
    flags.add_argument("--out", type=Path, default=Path("results"), help="folder for the outputs")
    flags.add_argument("--small", action="store_true", help="a quick setting, as in the tests")
    return flags


def in_parallel(job: Callable[..., Any], arguments: Sequence[tuple], workers: int) -> list[Any]:
    if workers == 1:
        return list(itertools.starmap(job, arguments))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(job, *zip(*arguments, strict=True)))


def save(figure: "Figure", folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=100)


def standard_error(samples: np.ndarray) -> np.ndarray:
    """Of the mean over the first axis."""
    return samples.std(0, ddof=1) / np.sqrt(len(samples))


def mean_and_error(samples: np.ndarray, digits: int = 3) -> str:
    return f"{samples.mean():.{digits}f} ± {standard_error(samples):.{digits}f}"


def draw_band(
    axes: "Axes", x: np.ndarray, samples: np.ndarray, label: str, **style: object
) -> None:
    """The mean over the first axis, with a band of one standard error."""
    mean, error = samples.mean(0), standard_error(samples) if len(samples) > 1 else 0
    (line,) = axes.plot(x, mean, label=label, **style)
    axes.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, linewidth=0)


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
