"""How long the pages of `gpmro serve` take on a large study, with the model fitted and in a fit.

Each time runs from sending a request until the whole page has arrived. With Chromium on the PATH,
the fitted pages are also timed until the browser has loaded them.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode, urlsplit
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import numpy as np

import gpmro_jax as gm
from experiments.common import markdown_table, parser

PAGES = {"Bench": "", "Answer": "answer", "Results": "results", "Changes": "changes"}
_RUNS = 5
_WORKING = "data-working"
_open = build_opener(ProxyHandler({}), HTTPCookieProcessor()).open


def filled_study(path: Path, ligands: int, results: int) -> list[int]:
    """Results at random pairs of 30 × `ligands` decisions and 12 conditions. Gives pending ids."""
    rng, heats = np.random.default_rng(0), [40, 60, 80, 100, 120]
    decisions = {"ligand": [f"L{i}" for i in range(ligands)], "base": list("abcdef"), "heat": heats}
    study = gm.Study.create(path, decisions, [f"s{j}" for j in range(12)])
    xs, thetas = study.task.decisions.entries, study.task.conditions.entries
    effects = rng.normal(0, 12, (ligands, 1, 1, 12)) + rng.normal(0, 6, (1, 6, 5, 1))
    table = 50 + effects.reshape(-1, 12) + rng.normal(0, 2, (len(xs), 12))
    cells = (divmod(int(cell), 12) for cell in rng.permutation(table.size)[:results])
    study.add((xs[i], thetas[j], float(table[i, j])) for i, j in cells)
    return [trial.id for trial in study.ask(_RUNS + 1)]


@contextmanager
def serving(path: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "gpmro_jax", "serve", str(path), "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        try:
            yield re.findall(r"http://\S+", run.stdout.readline())[0]
        finally:
            run.kill()


def timed(address: str, form: dict[str, str] | None = None) -> tuple[float, str]:
    began = time.perf_counter()
    with _open(address, form and urlencode(form).encode()) as reply:
        text = reply.read().decode()
    return time.perf_counter() - began, text


def until_fitted(address: str) -> float:
    began = time.perf_counter()
    while _WORKING in timed(f"{address}answer")[1]:
        time.sleep(0.5)
    return time.perf_counter() - began


def in_browser(printed: str, address: str) -> Iterator[list[str]]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-quic"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page()
        page.goto(printed)
        for name, end in PAGES.items():
            seconds = []
            for _ in range(_RUNS):
                began = time.perf_counter()
                page.goto(address + end)
                seconds.append(time.perf_counter() - began)
            yield _row(f"{name}, loaded in Chromium", seconds)


def _row(name: str, seconds: list[float]) -> list[str]:
    return [name, str(len(seconds)), f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"]


def main() -> None:
    flags = parser(__doc__).parse_args()
    ligands, results = (1, 40) if flags.small else (10, 2000)
    with tempfile.TemporaryDirectory() as folder:
        first, *others = filled_study(path := Path(folder) / "large.study", ligands, results)
        with serving(path) as printed:
            address = printed.partition("?")[0]
            timed(f"{address}changes?{urlsplit(printed).query}")  # This sets the cookie.
            rows = [_row("The first fit and all pictures", [until_fitted(address)])]
            for name, end in PAGES.items():
                rows.append(_row(name, [timed(address + end)[0] for _ in range(_RUNS)]))
            if shutil.which("chromium") and not flags.small:
                rows += in_browser(printed, address)
            rows.append(_row("Saving a result", [timed(address, {f"result-{first}": "50"})[0]]))
            # Each result starts a new fit, so the next one is saved while that is under way.
            seconds = [timed(address, {f"result-{id}": "50"})[0] for id in others]
            rows.append(_row("Saving a result during a fit", seconds))
            rows.append(_row("What was then left of the fits", [until_fitted(address)]))
    header = [f"At {results:,} results", "Runs", "Median (s)", "Longest (s)"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
