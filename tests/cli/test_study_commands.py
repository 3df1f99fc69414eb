import csv
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpmro_jax as gm
from gpmro_jax.study.tables import read_table, write_sheet

DOCS = Path(__file__).parents[2] / "docs"
INIT = "init s --decisions recipes.csv --conditions substrates.csv"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def contents(path="s"):
    return [(t.id, t.decision, t.condition, t.state, t.reward) for t in gm.Study(path).trials]


def rewards():
    return [trial.reward for trial in gm.Study("s").trials]


def test_the_tutorial_runs(gpmro):
    page = (DOCS / "study.md").read_text(encoding="utf-8")
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        gpmro(line.removeprefix("gpmro "))
    status = gpmro("status coupling.study --total 20 --json")
    assert (status["completed"], status["pending"], status["failed"]) == (23, 4, 1)
    assert 0 <= status["lower"] < status["upper"] <= 100
    assert sum(row["probability"] for row in status["strategy"]) == pytest.approx(1)
    assert sum(row["count"] for row in status["strategy"]) == 20
    assert " of 20" in Path("coupling.html").read_text(encoding="utf-8")


def test_the_notebook_alone_calls_for_two_ligands(gpmro):
    gpmro(f"{INIT} --bounds 0:100")
    gpmro("import s notebook.csv")
    strategy = gpmro("status s --json")["strategy"]
    assert {row["decision"]["ligand"] for row in strategy[:2]} == {"XPhos", "dppf"}


def test_a_published_table_is_imported_as_it_is(gpmro, shared_data):
    path = shared_data / "amidation" / "amidation.csv"
    table = read_table(path)
    for name, columns in (
        ("d", ["base_name", "solvent_name", "activator_name"]),
        ("c", ["nucleophile_id"]),
    ):
        write_sheet(f"{name}.csv", columns, zip(*map(table.cells, columns), strict=True))
    gpmro("init s --decisions d.csv --conditions c.csv")
    for _ in range(2):
        gpmro(f"import s {shlex.quote(str(path))}")
        assert rewards() == table.numbers("yield")


def test_commands_work_on_a_study_made_in_python(gpmro):
    gm.Study.create("s", [(1, 2), (3, 4)], [2.0, 4.0])
    (trial,) = gpmro("ask s --json")["trials"]
    assert [*trial["decision"], *trial["condition"]] == ["decision_1", "decision_2", "condition"]


@pytest.mark.parametrize("line", ["--help", "tell s 1 -1.5"])
def test_quick_commands_import_no_numerical_library(gpmro, line):
    gpmro(INIT)
    gpmro("ask s")
    code = (
        "import atexit, sys; from gpmro_jax.cli import main; heavy = {'jax', 'numpy', 'matplotlib'}"
        "\natexit.register(lambda: print(heavy & sys.modules.keys())); main()"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, *line.split()], text=True)
    assert printed.splitlines()[-1] == "set()"


def test_tell_takes_numbers_as_typed_and_states(gpmro):
    gpmro(INIT)
    assert gpmro("status s --json")["lower"] is None
    gpmro("ask s --count 5")
    for number, text in enumerate(["-1.5", "-1e-3", "12,5%", "failed", "withdrawn"], 1):
        gpmro(f"tell s {number} {text}")
    assert "--correct" in gpmro("tell s 1 2", code=2)
    assert "write failed" in gpmro("tell s 1 nan", code=2)
    assert gpmro("tell s 1 -2 --correct --json") == {"id": 1, "state": "completed", "reward": -2}
    assert rewards() == [-2, -0.001, 12.5, None, None]


def test_init_passes_its_options_on(gpmro):
    write("sites.csv", "Sites of the trial this year\nsite,share\nOslo,3\nRome,1\n")
    gpmro(
        "init s --interval t=-5:2,5 --conditions sites.csv --header-row auto --header-row 2 "
        "--prior share --chi 0.5 --minimize --bounds -1: --noise-std 0.1 "
        "--algorithm GP_MRO --seed 4"
    )
    task = gm.Study("s").task
    assert task.decisions.factors[0].interval == gm.Interval(-5, 2.5)
    assert task.conditions.entries == [{"site": "Oslo"}, {"site": "Rome"}]
    assert (task.prior.tolist(), task.chi, task.minimize) == ([0.75, 0.25], 0.5, True)
    assert (task.bounds[0], task.noise_std, task.algorithm, task.seed) == (-1, 0.1, "gp-mro", 4)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--interval 20:80", "temperature=20:80"),
        ("--interval t=80:20", "LOW:HIGH"),
        ("--interval Temperature=20:80", "both an interval and a column"),
        ("--bounds 100", "LOW:HIGH"),
        ("--chi nan", "between 0 and 1"),
        ("--prior substrat", "Did you mean 'substrate'"),
        ("--header-row top", "number or auto"),
    ],
)
def test_a_bad_init_creates_nothing(gpmro, flags, message):
    assert message in gpmro(f"{INIT} {flags}", code=2)
    assert not Path("s").exists()


def test_nothing_overwrites_a_study_or_a_sheet_of_results(gpmro):
    gpmro(INIT)
    before = Path("s").read_bytes()
    Path("link").symlink_to("s")
    shutil.copy("s", "other")
    assert "never overwritten" in gpmro(INIT, code=2)
    for command in "ask", "export", "report":
        for target in "./s", "link", "other":
            assert "holds a study" in gpmro(f"{command} s --output {target}", code=2)
    assert "may hold results" in gpmro("ask s --output notebook.csv", code=2)
    assert "Use .xlsx" in gpmro("ask s --output batch.xls", code=2)
    assert Path("s").read_bytes() == Path("other").read_bytes() == before


def test_ask_says_why_it_gives_fewer(gpmro):
    gpmro(f"{INIT} --noise-std 0")
    assert "Proposed 24 of 30, because the noise is 0" in gpmro("ask s --count 30")


def test_importing_adds_nothing_twice_but_keeps_replicates(gpmro):
    gpmro(INIT)
    log = "Yield;SUBSTRATE;temperature;ligand\n1,5;pyridyl;60;dppf\n1,5;pyridyl;60;dppf\n"
    write("log.csv", log)
    assert gpmro("import s log.csv --json")["added"] == 2
    gpmro("tell s 2 15 --correct")
    assert gpmro("import s log.csv --json")["unchanged"] == 2
    write("log.csv", log + "1,5;pyridyl;60;dppf\n;hindered;60;dppf\nfailed;hindered;60;XPhos\n")
    for _ in range(2):
        gpmro("import s log.csv")
        assert rewards() == [1.5, 15, 1.5, None]
    assert gpmro("import s log.csv --as-new --json")["added"] == 4


def test_a_sheet_is_imported_as_it_fills(gpmro):
    gpmro(INIT)
    gpmro("ask s --count 3")
    write("b.csv", "id,reward\n3,91\n1,\n")
    gpmro("import s b.csv")
    gpmro("tell s 3 19 --correct")
    write("b.csv", "id,reward\n3,91\n1,4\n")
    assert "Kept the later correction" in gpmro("import s b.csv")
    assert rewards() == [4, None, 19]
    write("b.csv", "id,reward\n1,5\n")
    assert "--correct" in gpmro("import s b.csv", code=2)
    assert gpmro("import s b.csv --correct --json")["corrected"] == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",dpf,60,pyridyl,2", "Did you mean 'dppf'"),
        (",dppf,60,pyridyl,high", "not a number"),
        ("2,dppf,60,pyridyl,2", "no trial 2"),
        ("1,PPh3,,,1", "not 'PPh3'"),
        ("1,,,,2", "comes twice"),
        ("A7,dppf,60,pyridyl,2", "--ignore-ids"),
    ],
)
def test_an_import_is_all_or_nothing(gpmro, row, message):
    gpmro(INIT)
    gpmro("ask s")
    write("b.csv", f"id,ligand,temperature,substrate,y\n1,,,,1\n,dppf,60,pyridyl,1\n{row}\n")
    error = gpmro("import s b.csv", code=2)
    assert "row 4" in error
    assert message in error
    assert rewards() == [None]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Run no.,ligand,temperature,substrate,by,notes,Yield (%)\n"
        "3 May,1,dppf,60,pyridyl,Ana,2,-1.5\n3 May,2,dppf,60,hindered,Ana,,2\n",
        "id,ligand,temperature,substrate,y\nA7,dppf,60,pyridyl,-1.5\nA8,dppf,60,hindered,2\n",
        "ligand,temperature,condition,y\ndppf,60,pyridyl,-1.5\ndppf,60,hindered,2\n",
        "ligand,temperature,Pyridyl,hindered\ndppf,60,-1.5,2\nXPhos,60,,\n",
    ],
    ids=["notebook", "own ids", "by role", "wide"],
)
def test_earlier_results_need_no_flag(gpmro, text):
    gpmro(INIT)
    write("log.csv", text)
    for _ in range(2):
        gpmro("import s log.csv")
        found = [(condition["substrate"], reward) for _, _, condition, _, reward in contents()]
        assert found == [("pyridyl", -1.5), ("hindered", 2)]


@pytest.mark.parametrize(
    ("columns", "cells", "message", "flag"),
    [
        ("substrate,yield,purity", "pyridyl,4,99", "--reward: 'yield', 'purity'", "--reward yield"),
        ("substrate,yield,mass", "pyridyl,,4", "--reward: 'yield', 'mass'", "--reward mass"),
        ("substrate,plate", "pyridyl,4", "column of results", "--reward plate"),
        ("substrate,id,y", "pyridyl,0,4", "--ignore-ids", "--ignore-ids"),
    ],
)
def test_a_doubtful_layout_takes_a_flag(gpmro, columns, cells, message, flag):
    gpmro(INIT)
    write("log.csv", f"ligand,temperature,{columns}\ndppf,60,{cells}\n")
    assert message in gpmro("import s log.csv", code=2)
    gpmro(f"import s log.csv {flag}")
    assert rewards() == [4]


def test_results_need_only_the_columns_that_tell_options_apart(gpmro):
    write("d.csv", "base,pKa,notes\nDBU,12,\nTBD,12,dry it\nTEA,10.7,\n")
    assert "'notes' was left out" in gpmro("init s --decisions d.csv --conditions substrates.csv")
    write("log.csv", "pKa,substrate,y\n12,pyridyl,3\n")
    assert "no column 'base'" in gpmro("import s log.csv", code=2)
    write("log.csv", "base,substrate,y\ntbd,pyridyl,3\n")
    gpmro("import s log.csv")
    assert contents()[0][1] == {"base": "TBD", "pKa": 12}


def test_columns_named_like_each_other_or_the_studys_own_stay_apart(gpmro):
    write("d.csv", "id,dose\n2,1\n1,5\n")
    write("c.csv", "state,Dose,reward\nfailed,5,7\nOhio,1,8\n")
    gpmro("init s --decisions d.csv --conditions c.csv")
    write("own.csv", "id,dose,state,Dose,reward,y\n2,1,failed,5,7,0.5\n")
    gpmro("import s own.csv")
    condition = {"state": "failed", "Dose": 5, "reward": 7}
    assert contents() == [(1, {"id": 2, "dose": 1}, condition, "completed", 0.5)]
    write("out.csv", gpmro("export s"))
    assert read_table("out.csv").header == (
        *("id", "decision.id", "decision.dose", "condition.state", "condition.Dose"),
        *("condition.reward", "reward", "state"),
    )
    assert gpmro("import s out.csv --json")["unchanged"] == 1


def test_a_resaved_sheet_still_matches_continuous_decisions(gpmro):
    write("d.csv", "lot,base\n007,DBU\n008,TEA\n")
    gpmro("init s --decisions d.csv --interval t=20:80 --conditions substrates.csv")
    asked = gpmro("ask s --count 3 --output b.csv --json")["trials"]
    assert {(t["decision"]["lot"], t["decision"]["base"]) for t in asked} <= {
        ("007", "DBU"),
        ("008", "TEA"),
    }
    table = read_table("b.csv")
    for shift, code in (1, 2), (0, 0):
        with open("b.csv", "w", newline="") as file:
            rows = [
                (number, int(lot), base, f"{float(t) + shift:.1f}".replace(".", ","), site, 5)
                for number, lot, base, t, site, _ in table.rows
            ]
            csv.writer(file, delimiter=";").writerows([table.header, *rows])
        gpmro("import s b.csv", code)
    assert rewards() == [5, 5, 5]
    gpmro("export s --output out.csv")
    gpmro("init fresh --decisions d.csv --interval t=20:80 --conditions substrates.csv")
    gpmro("import fresh out.csv")
    assert contents("fresh") == contents()


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_hostile_labels_survive_every_command(gpmro, suffix):
    labels = ["=1+1", "'); DROP TABLE trials;--", "[red]\x1b[2J", '<i>"a,\nb"', "NA", "007"]
    sites = [" µ 水 ", "$\\frac{", "@x\ty", "1e3"]
    write_sheet(f"d.{suffix}", ["=name", "n"], [[label, n] for n, label in enumerate(labels)])
    write_sheet(f"c.{suffix}", ["<site>"], [[site] for site in sites])
    for name in "s", "fresh":
        gpmro(f"init {name} --decisions d.{suffix} --conditions c.{suffix}")
    printed = gpmro(f"ask s --count 12 --output b.{suffix}")
    table = read_table(f"b.{suffix}")
    rows = [[*row[:-1], result] for result, row in enumerate(table.rows[:9])]
    write_sheet(f"b.{suffix}", table.header, rows)
    gpmro(f"import s b.{suffix}")
    gpmro("tell s 10 failed")
    gpmro("tell s 11 withdrawn")
    every_label = [[label, sites[n % 4], n] for n, label in enumerate(labels)]
    write_sheet(f"log.{suffix}", ["=name", "<site>", "y"], every_label)
    gpmro(f"import s log.{suffix}")
    assert "\x1b" not in printed + gpmro("status s")
    gpmro("report s")
    assert '<i>"a' not in Path("s.html").read_text(encoding="utf-8")
    assert not re.search(r'(^|,)"?[=@]', gpmro("export s"), re.MULTILINE)

    gpmro(f"export s --output out.{suffix}")
    for name in "s", "fresh", "fresh":
        gpmro(f"import {name} out.{suffix}")
    assert contents("fresh") == contents()
    listed = gpmro("export fresh --json")["trials"]
    assert len(listed) == 18
    assert {trial["decision"]["=name"] for trial in listed} == set(labels)
    assert {trial["condition"]["<site>"] for trial in listed} == set(sites)
