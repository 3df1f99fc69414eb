"""Times the engine against NumPy and BoTorch, and checks that all sides make the same picks."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from experiments.common import markdown_table, parser, usable_cores
from experiments.speed import machine
from experiments.speed.workloads import Workload

BOTORCH_RUNS = 4
PARTS = "many", "grids", "box", "driving", "growth"


def in_process(module: str, *arguments: str, **environment: str) -> dict[str, Any]:
    command = [sys.executable, "-m", f"experiments.speed.{module}", *arguments]
    finished = subprocess.run(
        command, env=os.environ | environment, stdout=subprocess.PIPE, text=True, check=True
    )
    return json.loads(finished.stdout)


def run_side(
    side: str, workload: Workload, folder: str, devices: int = 0, compares: bool = True
) -> dict[str, Any]:
    """Many runs use one device per core, as the docs advise. One run uses XLA's threads."""
    devices = devices or (usable_cores() if workload.runs > 1 else 1)
    result = in_process("side", side, json.dumps(asdict(workload)), folder, DEVICES=str(devices))
    if compares and result.get("same", workload.runs) != workload.runs:
        sys.exit(f"{side} made other picks than the engine on {workload}.")
    print(side, workload, result, file=sys.stderr, flush=True)
    return result


def cells(ours: dict[str, Any], theirs: dict[str, Any]) -> list[str]:
    return [
        f"{ours['compile']:.1f}",
        f"{ours['seconds']:.2f}",
        f"{theirs['seconds']:.1f}",
        f"**{theirs['seconds'] / ours['seconds']:.1f}×**",
        f"{ours['megabytes']:,.0f}",
        f"{theirs['megabytes']:,.0f}" if "megabytes" in theirs else "",
    ]


def against_peers(
    many: Workload, large: Workload, folder: str, small: bool, parts: Sequence[str]
) -> dict[Workload, Any]:
    rates = machine.bytes_per_second(8 if small else 800), machine.products_per_second()
    workloads = [
        ("many", "many runs", many),
        ("grids", "large grid, separable", replace(large, separable=True)),
        ("grids", "large grid, joint", large),
        ("grids", "the same, `cache_mb=0`", replace(large, cache_mb=0)),
        ("box", "a `Box` in place of that grid", replace(large, box=True)),
    ]
    rows, floors, ours, theirs, notes = [], [], {}, {}, []
    for name, workload in ((name, own) for part, name, own in workloads if part in parts):
        plain = replace(workload, cache_mb=None, box=False)
        ours[workload] = run_side("jax", workload, folder)
        theirs[plain] = theirs.get(plain) or run_side(
            "numpy", plain, folder, compares=not workload.box
        )
        rows.append([name, *cells(ours[workload], theirs[plain])])
        if not workload.box:
            products = workload.runs * workload.n * workload.m * workload.rounds**2 / 2
            least = 8 * products / rates[0], products / rates[1]
            floors.append([name, *(f"{ours[workload]['seconds'] / own:.2f}" for own in least)])
        if workload is many:
            notes += botorch_note(many, ours[many]["seconds"], folder, small)
            rows.append(
                ["the same, one device", *cells(run_side("jax", many, folder, 1), theirs[many])]
            )
    if "driving" in parts and not small:
        driving = in_process("driving")
        side = {"compile": driving["compile_seconds"], "seconds": driving["steady_seconds"]}
        side["megabytes"] = driving["peak_megabytes"]
        rows.append(["driving policy", *cells(side, {"seconds": driving["numpy_seconds"]})])
        notes.append(f"Driving: NumPy played {driving['numpy_sample']:,} scenarios.")
    header = ["Workload", "Compile (s)", "Steady (s)", "NumPy (s)", "Ratio", "MB", "NumPy's MB"]
    print(markdown_table(header, rows), *notes, sep="\n\n")
    print(f"\nBandwidth {rates[0] / 1e9:.0f} GB/s, products {rates[1] / 1e9:.0f} G/s.\n")
    print(markdown_table(["Our time, as a multiple of", "streaming", "multiplying"], floors))
    return ours


def botorch_note(many: Workload, seconds: float, folder: str, small: bool) -> list[str]:
    if small or importlib.util.find_spec("botorch") is None:
        return ["BoTorch is left out."]
    per_run = (
        run_side("botorch", replace(many, runs=BOTORCH_RUNS), folder)["seconds"] / BOTORCH_RUNS
    )
    return [f"BoTorch: {per_run:.2f} s per run, {per_run * many.runs / seconds:,.0f}× ours."]


def scaling(many: Workload, large: Workload, known: dict[Workload, Any], folder: str) -> None:
    few, separable = replace(many, runs=many.runs // 4), replace(large, separable=True)
    changes = {
        "10× the runs": (many, {"runs": 10 * many.runs}),
        "10× the decisions": (few, {"n": 10 * many.n}),
        "10× the rounds": (few, {"rounds": 10 * many.rounds}),
        "10× the decisions, large separable grid": (separable, {"n": 10 * large.n}),
        "float32, many runs": (many, {"dtype": "float32"}),
        "float32, large separable grid": (separable, {"dtype": "float32"}),
        "float32, large joint grid": (large, {"dtype": "float32"}),
    }
    rows = []
    for name, (base, change) in changes.items():
        before = known[base] = known.get(base) or run_side("jax", base, folder)
        after = run_side("jax", replace(base, **change), folder)
        rows.append([name, *(f"{after[k] / before[k]:.2f}×" for k in ("seconds", "megabytes"))])
    print("", markdown_table(["Change", "Time", "Peak memory"], rows), sep="\n")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    small, parts = (flags := options.parse_args()).small, flags.only
    many = Workload("waves", 20, 5, 8, 4) if small else Workload("waves", 100, 30, 40, 1024)
    large = Workload("g_poly", 100, 8, 12) if small else Workload("g_poly", 10_000, 100, 200)
    with tempfile.TemporaryDirectory() as folder:
        results = against_peers(many, large, folder, small, parts)
        if "growth" in parts and not small:
            scaling(many, large, results, folder)
