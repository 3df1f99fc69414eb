import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpmro_jax as gm
from gpmro_jax.tables import read_table, write_sheet
from tests.cli.studies import INIT, rewards, write

DOCS = Path(__file__).parents[2] / "docs"


def test_the_tutorial_runs(gpmro):
    page = (DOCS / "study.md").read_text(encoding="utf-8")
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines():
        gpmro(line.removeprefix("gpmro "))
    status = gpmro("status coupling.study --worst-case --total 20 --json")
    assert (status["completed"], status["pending"], status["failed"]) == (28, 22, 1)
    assert 0 <= status["lower"] < status["upper"] <= 100
    assert sum(row["probability"] for row in status["strategy"]) == pytest.approx(1)
    assert sum(row["count"] for row in status["strategy"]) == 20
    gpmro("report coupling.study --worst-case --total 20")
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
    assert (task.prior.tolist(), task.goal.chi, task.minimize) == ([0.75, 0.25], 0.5, True)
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
