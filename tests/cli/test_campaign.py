"""The campaign of docs/study.md, on a file that the first release wrote."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import gpmro_jax as gm
from gpmro_jax.tables import read_table, write_sheet
from tests.cli.studies import contents
from tests.storage.test_migration import version

ROOT = Path(__file__).parents[2]
STUDY = "coupling.study"
SUBSTRATES = ["aryl chloride", "aryl bromide", "pyridyl", "hindered", "nitrile"]
YIELDS = {
    ("XPhos", 100): [87, 84, 32, 72, 78],
    ("XPhos", 60): [64, 70, 22, 51, 41],
    ("SPhos", 100): [50, 80, 44, 60, 55],
    ("SPhos", 60): [25, 55, 30, 40, 30],
    ("dppf", 100): [28, 86, 84, 47, 3],
    ("dppf", 60): [12, 60, 66, 30, 0],
    ("RuPhos", 100): [40, 65, 20, 35, 62],
}


def run_plate(name, wells=None):
    """Types the yields into the sheet, and gives its rows."""
    table = read_table(name)
    rows = [[int(id), ligand, int(t), substrate] for id, ligand, t, substrate, _ in table.rows]
    yields = [YIELDS[row[1], row[2]][SUBSTRATES.index(row[3])] + row[0] % 3 - 1 for row in rows]
    typed = [y if y >= 5 else "<5" for y in yields[:wells]] + [None] * len(rows)
    write_sheet(name, table.header, [[*row, y] for row, y in zip(rows, typed, strict=False)])
    return rows


def recipes(status):
    return {tuple(row["decision"].values()) for row in status["strategy"]}


def test_a_whole_campaign_from_a_version_1_file(gpmro):
    shutil.copy(ROOT / "tests/study/fixtures/coupling-version1.study", STUDY)
    played, first = [], contents(STUDY)

    def play(command, rest=""):
        played.append(f"gpmro {command} {STUDY} {rest}".strip())
        return gpmro(f"{command} {STUDY} {rest}")

    def status(flags=""):
        return gpmro(f"status {STUDY} {flags} --json")

    assert (status()["too_early"], version(STUDY)) == (False, 1)
    play("ask", "--count 8 --same temperature --output plate1.xlsx")
    assert version(STUDY) == 4  # A batch is a block, which version 1 cannot hold.
    assert len({row[2] for row in run_plate("plate1.xlsx")}) == 1
    assert "8 filled in" in play("import", "plate1.xlsx")
    play("ask", "--count 4 --where ligand=SPhos --output plate2.xlsx")
    assert {row[1] for row in run_plate("plate2.xlsx", wells=2)} == {"SPhos"}

    assert "rules out: 33, 34, 35, 36" in play("retire", "ligand=SPhos")
    assert "2 filled in" in play("import", "plate2.xlsx")
    assert status()["pending_but_retired"] == [35, 36]
    play("tell", "35 withdrawn")
    play("tell", "36 withdrawn")

    assert "--extend" in gpmro(f"import {STUDY} by-hand.csv --read-as n.d.=0", code=2)
    assert "Added 1 substrate" in play("extend", "--conditions new-substrates.csv")
    assert "--read-as" in gpmro(f"import {STUDY} by-hand.csv --extend", code=2)
    said = play("import", 'by-hand.csv --extend --read-as "n.d.=<1"')
    assert "Added 1 combination: ligand=RuPhos" in said
    assert "780 (trial 37)" in said
    assert re.search(r"Retired: ligand=SPhos.*Warning: .*\b37\b", play("status"), re.DOTALL)
    assert status()["suspects"] == [37]
    play("tell", "37 78 --correct")
    assert "5 already recorded" in gpmro(f"import {STUDY} by-hand.csv")
    play("ask", "--count 4 --where substrate=nitrile --output plate3.xlsx")
    later = run_plate("plate3.xlsx")
    assert {row[3] for row in later} == {"nitrile"}
    play("import", "plate3.xlsx")

    before = Path(STUDY).read_bytes()
    play("status", "--at-most 1")
    single = status("--at-most 1")
    assert single["lower"] <= min(YIELDS["XPhos", 100]) <= single["upper"]
    assert len(recipes(single)) == 1
    assert single["too_early"] or recipes(single) == {("XPhos", 100)}
    assert Path(STUDY).read_bytes() == before
    assert "kit of up to 2" in play("goal", "--best-of 2")
    play("ask", "--count 8 --output plate4.xlsx")
    assert "SPhos" not in {row[1] for row in later + run_plate("plate4.xlsx")}
    play("import", "plate4.xlsx")
    kit, mix = status(), status("--worst-case")
    assert recipes(kit) == recipes(mix) == {("XPhos", 100), ("dppf", 100)}
    assert (kit["goal"]["best_of"], mix["goal"]["best_of"]) == (2, None)
    assert kit["lower"] <= 72 <= kit["upper"]
    # XPhos in 81 of 127 runs makes pyridyl and nitrile equally bad.
    assert mix["lower"] <= (81 * 32 + 46 * 84) / 127 <= mix["upper"] < kit["lower"]
    assert (kit["suspects"], kit["untested"], kit["too_early"]) == ([], [], False)

    play("report")
    assert "dppf" in Path("coupling.html").read_text(encoding="utf-8")
    play("export", "--output trials.csv")
    assert read_table("trials.csv").cells(4)[36:40] == ["78", "41", "<5", "<1"]
    assert "Rows: 53 already recorded." in gpmro(f"import {STUDY} trials.csv")
    record = gpmro(f"export {STUDY} --json")
    kinds = [change["kind"] for change in record["changes"]]
    assert kinds == ["retire", "extend", "read_as", "extend", "goal"]
    assert [old["trial_id"] for old in record["corrections"]] == [22, 37]
    assert (contents(STUDY)[:24], len(record["trials"])) == (first, 53)

    page = (ROOT / "docs/study.md").read_text(encoding="utf-8").partition("## The campaign")[2]
    assert "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines() == played


def test_commands_that_need_no_model_load_no_jax(tmp_path):
    study = gm.Study.create(tmp_path / "s", gm.Interval(0, 1), ["wet", "dry", "hot"])
    for trial in study.ask(6)[1:]:
        study.tell(trial.id, trial.id % 5)
    code = """
import sys
from gpmro_jax.cli import main
for line in "tell s 1 3", "retire s condition=hot", "goal s --tail 0.5", "export s", "--help":
    sys.argv[1:] = line.split()
    try:
        main()
    except SystemExit as stop:
        assert not stop.code
assert "jax" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
