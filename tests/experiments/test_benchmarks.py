import ast
import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpmro_jax as gm
from experiments.benchmark.ablations import ABLATIONS
from experiments.benchmark.variant import with_constants
from experiments.efficiency import scoring, summary
from experiments.efficiency.families import HELD_OUT, TUNED
from experiments.speed import engine_side, numpy_peer, waiting
from experiments.speed.workloads import Workload


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    "workload",
    [
        Workload("waves", 20, 5, 15, runs=3),
        Workload("g_poly", 1600, 100, 90, cache_mb=60),
        Workload("g_poly", 1600, 100, 90, separable=True),
    ],
    ids=["many", "lazy joint", "lazy separable"],
)
@pytest.mark.slow
def test_the_numpy_peer_makes_the_engines_picks(workload):
    theirs = numpy_peer.play(workload, engine_side.noises(workload))
    np.testing.assert_array_equal(engine_side.player(workload)(), theirs)


@pytest.mark.slow
def test_the_speed_benchmark_runs_its_sides_in_processes():
    command = [sys.executable, "-m", "experiments.speed", "--small"]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert output.count("×**") == 6


@pytest.mark.slow
def test_the_check_of_a_device_needs_only_the_cores_packages():
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['flask', 'matplotlib', 'narwhals', "
        "'platformdirs', 'typer'])); from experiments.speed.device import main; main()"
    )
    flags = ["--small", "--only", "runs", "scenarios", "--dtypes", "float64"]
    command = [sys.executable, "-c", script, *flags]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert "NumPy's picks in 4 of 4" in output
    assert "% of the optimum" in output


@pytest.mark.slow
@pytest.mark.parametrize(("name", "last"), [("trust", "| all |"), ("lab", "| observed |")])
def test_the_experiments_on_the_search_run(name, last, tmp_path):
    command = [sys.executable, "-m", f"experiments.{name}", "--small", "--out", tmp_path]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert output.splitlines()[-1].startswith(last)


@pytest.mark.parametrize("name", TUNED | HELD_OUT)
def test_each_family_draws_a_new_table_per_seed(name):
    first, second = ((TUNED | HELD_OUT)[name](np.random.default_rng(seed)) for seed in (0, 1))
    assert first.table.shape == (len(first.decisions), len(first.conditions))
    assert np.abs(first.table - second.table).max() > 0.1


@pytest.mark.slow
def test_the_default_has_less_regret_than_the_papers_method():
    rules = scoring.RULES
    rows = [
        r for rule in rules for s in (0, 1) for r in scoring.score_run("few-conditions", s, rule)
    ]
    ours, theirs = (
        summary.pick(rows, "regret", final=True, method=m) for m in ("default", "GP-MRO")
    )
    assert ours.mean() < theirs.mean() / 2
    assert all(name in summary.tables(rows) for rule in rules for name in rule)
    assert len(summary.regret_figure(rows).axes[0].lines) == 6


def test_waiting_runs_the_baselines_own_code(tmp_path):
    package = tmp_path / "older" / "gpmro_jax"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(
        "class InputError(Exception): ...\n"
        "def optimize(*arguments):\n"
        "    ballast = b'x' * 400_000_000\n"
        "    raise InputError(len(ballast))\n"
    )
    flags = ["--small", "--only", "refusal", "--baseline", package.parent, "--out", tmp_path]
    command = [sys.executable, "-m", "experiments.speed.waiting", *flags]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    header, _, row = (line.strip("| ").split(" | ") for line in output.split("\n")[2:5])
    cells = dict(zip(header, row, strict=True))
    assert float(cells["Peak MB"]) < 400 < float(cells["Baseline's MB"])
    assert (tmp_path / "waiting.md").read_text(encoding="utf-8") == output


def test_waiting_times_a_studys_commands(tmp_path):
    bench = waiting.Bench(tmp_path, None, small=True)
    header, *rows = waiting.replicates(bench)
    assert [len(row) for row in rows] == [len(header)] * 2
    states = [trial.state for trial in gm.Study(bench.new.folder / "copy").trials]
    assert states == ["completed"] * 40 + ["pending"]


def test_every_ablation_changes_a_constant_that_exists(tmp_path):
    copy = with_constants(list(ABLATIONS), tmp_path) / "gpmro_jax"
    for setting in ABLATIONS:
        *modules, name = setting.split("=")[0].split(".")
        value = ast.literal_eval(setting.split("=")[1])
        assert getattr(importlib.import_module(".".join(["gpmro_jax", *modules])), name) != value
        source = copy.joinpath(*modules).with_suffix(".py").read_text(encoding="utf-8")
        assert f"\n{name} = {value!r}\n" in source
    with pytest.raises(SystemExit, match="no constant CAPS"):
        with_constants(["models.penalties.CAPS=1"], tmp_path)
