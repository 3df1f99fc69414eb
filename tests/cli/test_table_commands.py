import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

COLUMNS = "--decision crop --condition year --reward y"
TABLE = {"NA": (4, 0), "007": (0, 2), "=safe": (1, 1), "dear": (5, -3)}


@pytest.fixture(autouse=True)
def table(gpmro):
    rows = [f"{crop},dry,{dry}\n{crop},wet,{wet}\n" for crop, (dry, wet) in TABLE.items()]
    Path("t.csv").write_text("crop,year,y\n" + "".join(rows))


def shares(strategy):
    return {row["decision"]["crop"]: row["probability"] for row in strategy}


def test_solve_gives_both_optima_and_the_mix(gpmro):
    answer = gpmro(f"solve t.csv {COLUMNS} --json")
    assert (answer["mixed_optimum"], answer["pure_optimum"]) == pytest.approx((4 / 3, 1))
    assert shares(answer["strategy"]) == pytest.approx({"007": 2 / 3, "NA": 1 / 3})
    text = gpmro(f"solve t.csv {COLUMNS}")
    assert "1 (crop==safe)" in text
    assert "66.7%  crop=007" in text


def test_solve_minimizes_in_the_tables_own_sign(gpmro):
    answer = gpmro(f"solve t.csv {COLUMNS} --minimize --json")
    assert (answer["mixed_optimum"], answer["pure_optimum"]) == pytest.approx((1, 1))
    Path("t.csv").write_text("crop,year,y\na,dry,-4\na,wet,0\nb,dry,0\nb,wet,-2\n")
    answer = gpmro(f"solve t.csv {COLUMNS} --minimize --json")
    assert (answer["mixed_optimum"], answer["pure_optimum"]) == pytest.approx((-4 / 3, 0))


@pytest.mark.parametrize("flags", [COLUMNS, "--decision crop", "--wide"])
def test_a_wide_matrix_gives_the_same_answer(gpmro, flags):
    rows = [f"{crop};{dry},0;{wet},0\n" for crop, (dry, wet) in TABLE.items()]
    Path("w.csv").write_text("crop;dry;wet\n" + "".join(rows), encoding="utf-16")
    assert gpmro(f"solve w.csv {flags} --json") == gpmro(f"solve t.csv {COLUMNS} --json")


def test_solve_says_that_it_averages_and_what_it_drops(gpmro):
    with open("t.csv", "a") as file:
        file.write("007,wet,6\nnew,dry,9\n")
    assert "crop=new under year=wet" in gpmro(f"solve t.csv {COLUMNS}", code=2)
    assert "Averaged the replicates of 1" in gpmro(f"solve t.csv {COLUMNS} --drop-incomplete")
    answer = gpmro(f"solve t.csv {COLUMNS} --drop-incomplete --json")
    assert answer["mixed_optimum"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("file", "decision", "condition", "optima"),
    [
        (
            "amidation/amidation.csv",
            "activator_name,base_name,solvent_name",
            "nucleophile_id",
            (13.4095, 5.42),
        ),
        ("barley/steptoe.morex.pheno.txt", "gen", "env", (4.1668, 3.795)),
    ],
    ids=["amidation", "barley"],
)
def test_solve_on_real_tables(gpmro, shared_data, file, decision, condition, optima):
    path = shlex.quote(str(shared_data / file))
    flags = f"--decision {decision} --condition {condition} --reward yield"
    answer = gpmro(f"solve {path} {flags} --json")
    assert (answer["mixed_optimum"], answer["pure_optimum"]) == pytest.approx(optima, abs=1e-4)
    assert list(answer["strategy"][0]["decision"]) == decision.split(",")


@pytest.mark.parametrize(
    ("flags", "sign"), [("", 1), ("--minimize", -1), ("--algorithm gp-mro", 1)]
)
def test_replay_scores_each_run_on_the_true_table(gpmro, flags, sign):
    answer = gpmro(f"replay t.csv {COLUMNS} --budget 8 --seeds 2 {flags} --json")
    assert answer["pure_optimum"] == 1
    assert [run["seed"] for run in answer["runs"]] == [0, 1]
    for run in answer["runs"]:
        mix = shares(run["strategy"])
        expected = sum(share * np.array(TABLE[crop]) for crop, share in mix.items())
        assert sum(mix.values()) == pytest.approx(1)
        assert run["worst_case"] == pytest.approx(sign * min(sign * expected))
        assert sign * run["worst_case"] <= sign * answer["mixed_optimum"] + 1e-9
        assert 0 < run["evaluations"] <= 8
        assert run["lower"] <= run["upper"]


def test_replay_prints_a_summary_and_has_no_bounds_after_one_cell(gpmro):
    assert "Mean true worst case" in gpmro(f"replay t.csv {COLUMNS} --budget 8 --seeds 2")
    (run,) = gpmro(f"replay t.csv {COLUMNS} --budget 1 --json")["runs"]
    assert (run["evaluations"], run["lower"], run["upper"]) == (1, None, None)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"solve none.csv {COLUMNS}", "cannot be read"),
        (f"solve . {COLUMNS}", "folder"),
        ("solve t.csv", "--decision, --condition and --reward"),
        ("solve t.csv --decision crops --condition year --reward y", "Did you mean 'crop'"),
        ("solve t.csv --decision crop --condition crop --reward y", "named twice"),
        ("solve t.csv --decision crop --condition y --reward year", "row 2, column 'year'"),
        (f"solve t.csv {COLUMNS} --chi 2", "chi"),
        (f"solve t.csv {COLUMNS} --encoding klingon", "not a text encoding"),
        (f"replay t.csv {COLUMNS}", "--budget"),
        (f"replay t.csv {COLUMNS} --budget 0", "budget"),
        (f"replay t.csv {COLUMNS} --budget 5 --seeds 0", "seeds"),
        (f"replay t.csv {COLUMNS} --budget 5 --algorithm gp-mr", "Did you mean 'gp-mro'"),
        ("demo --seed -1", "--seed"),
    ],
)
def test_bad_input_exits_2_with_one_message(gpmro, line, message):
    assert message in gpmro(f"{line} --json", code=2)


def test_a_real_process_shows_no_traceback():
    command = [sys.executable, "-m", "gpmro_jax", "solve", "none.csv", *COLUMNS.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)


def test_the_demo_beats_any_single_decision_and_keeps_an_earlier_figure(gpmro):
    Path("gpmro-demo.png").write_text("mine")
    answer = gpmro("demo --json")
    assert answer["pure_optimum"] + 1 < answer["worst_case"] <= answer["mixed_optimum"] + 1e-9
    assert Path("gpmro-demo.png").read_text() == "mine"
    with Image.open("gpmro-demo-2.png") as figure:
        assert figure.width > 1000


def test_solve_says_what_it_took_and_left_out(gpmro):
    Path("w.csv").write_text("ligand,temperature,ArCl,ArBr\nXPhos,25,4,1\nSPhos,30,1,2\n")
    assert "--ignore temperature" in gpmro("solve w.csv", 2)
    kept = gpmro("solve w.csv --keep temperature")
    assert "Conditions: 3 (condition): temperature, ArCl, ArBr" in kept
    text = gpmro("solve w.csv --ignore temperature")
    assert "Decisions: 2 (ligand): XPhos, SPhos" in text
    assert "Left out: column 'temperature'" in text
    assert "1.75" in text


PLOTS = "--decision variety --condition block --reward yield"
EXTRAS = '--ignore "params (M),Average score on 3 tasks"'


@pytest.mark.parametrize(
    ("line", "refusal", "flags", "value"),
    [
        ("leaderboard.csv --average", "'params (M)'", EXTRAS, 0.65),
        ("numbered-columns.csv --average", None, "", 2.15 / 3),
        ("first-row-censored.csv", "only a bound", '--read-as "<5=0"', 37.5),
        (f"filler-plots.csv {PLOTS}", None, "", 198 / 7),
    ],
)
def test_awkward_files_give_the_right_value(gpmro, shared_data, line, refusal, flags, value):
    folder = shared_data.parent / "cases" / "tables"
    if not (folder / line.split()[0]).is_file():
        pytest.skip("This awkward file is not beside the real tables.")
    command = f"solve {shlex.quote(str(folder))}/{line}"
    if refusal:
        message = gpmro(command, code=2)
        assert refusal in message
        assert flags in message
    assert gpmro(f"{command} {flags} --json")["value"] == pytest.approx(value, abs=1e-5)
