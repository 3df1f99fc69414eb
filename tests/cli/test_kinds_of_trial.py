"""Outcomes, whole rows, observed conditions, blocks and earlier campaigns, through sheets."""

import math
import shutil
from pathlib import Path

import pytest

import gpmro_jax as gm
from tests.cli.studies import write
from tests.doubles import in_turn  # noqa: F401

INIT = "init {} --decisions d.csv --conditions c.csv "
LIMITED = "--reward 'yield (%)' --limit 'impurity<=2'"


@pytest.fixture
def start(gpmro):
    write("d.csv", "ligand\nA\nB\n")
    write("c.csv", "site\nnorth\nsouth\n")

    def run(flags=""):
        run.flags = flags
        gpmro(INIT.format("s") + flags)
        return gm.Study("s")

    def check_export():
        for suffix in "csv", "xlsx":
            gpmro(f"export s -o out.{suffix}")
            gpmro(INIT.format(suffix) + run.flags)
            gpmro(f"import {suffix} out.{suffix}")
            assert repr(gm.Study(suffix).trials) == repr(gm.Study("s").trials)
            assert "filled in" not in gpmro(f"import s out.{suffix}")

    run.check_export = check_export
    return run


def header(name):
    return Path(name).read_text("utf-8-sig").splitlines()[0]


def test_outcomes_arrive_in_any_order(gpmro, start):
    study = start(LIMITED)
    gpmro("ask s --count 3 -o plate.csv")
    assert header("plate.csv") == "id,ligand,site,yield (%),impurity"
    assert "stays pending" in gpmro("tell s 1 'impurity=<0.1'")
    assert "Trial 1: 40; impurity: <0.1; cost: 7" in gpmro("tell s 1 yield=40 cost=7")
    write("plate.csv", "id,yield (%),impurity\n1,40,\n2,50,\n3,failed,9\n")
    assert "2 filled in, 1 already recorded" in gpmro("import s plate.csv")
    write("hplc.csv", "id,impurity\n2,1.5\n")
    gpmro("import s hplc.csv")
    assert "already has 1.5 for impurity" in gpmro("tell s 2 impurity=2.5", 2)
    study.tell(2, {"impurity": 2.5}, correct=True)
    assert "Kept the later correction" in gpmro("import s hplc.csv")
    assert [(t.state, t.reward, t.outcomes["impurity"]) for t in study.trials] == [
        ("completed", 40, (0.1, "<")),
        ("completed", 50, (2.5, None)),
        ("failed", None, (9, None)),
    ]
    exported = gpmro("export s --json")
    assert exported["corrections"][0]["outcomes"] == {"impurity": {"value": 1.5}}
    assert exported["trials"][0]["outcomes"]["impurity"] == {"value": 0.1, "censored": "<"}
    start.check_export()
    assert "Did you mean 'impurity'" in gpmro("tell s 1 impurty=3", 2)


def test_spare_columns_are_kept_so_that_a_limit_can_come_later(gpmro, start):
    study = start("--reward yield")
    write("log.csv", "run,ligand,site,yield,cost,pH\n1,A,north,4,7,NA\n2,B,north,5,8,6\n")
    assert "'cost', 'pH' as the other outcomes" in gpmro("import s log.csv")
    assert "with cost at most 7 and pH from 6 to 8" in gpmro(
        "goal s --limit 'cost<=7' --limit '6<=ph<=8'"
    )
    gpmro("goal s --limit cost=none --worst-case")
    assert study.task.limits == {"pH": (6, 8)}
    assert study._standing({"limits": {"cost": (1, None)}})[0].limits == {
        "pH": (6, 8),
        "cost": (1, math.inf),
    }
    assert study._standing({"limits": None})[0].limits == {}
    assert "Did you mean 'cost'" in gpmro("status s --limit 'costs<=1'", 2)
    assert "in quotes" in gpmro("goal s --limit cost", 2)
    assert "another outcome" in gpmro("goal s --reward cost", 2)
    assert study.set_goal(limits={})
    assert study.task.limits == {}


def test_whole_rows_have_a_column_for_each_condition(gpmro, start):
    study = start("--all-conditions")
    assert gpmro("ask s --count 4 -o plate.csv --json")["trials"][0]["condition"] is None
    assert header("plate.csv") == "id,ligand,north,south"
    write("plate.csv", "id,ligand,South,north\n1,A,2,\n2,B,failed,<3\n3,A,failed,failed\n4,B,,\n")
    assert "3 filled in, 1 with no result" in gpmro("import s plate.csv")
    gpmro("tell s 1 north=1")
    gpmro("tell s 4 -5 6")
    assert "already has 2" in gpmro("tell s 1 1 3", 2)
    gpmro("ask s")
    study.extend(conditions={"site": ["east"]})
    study.tell(5, {"east": 9})
    assert [(t.state, t.reward, t.censored) for t in study.trials] == [
        ("completed", (1, 2), None),
        ("completed", (3, math.nan), ("<", None)),
        ("failed", None, None),
        ("completed", (-5, 6), None),
        ("completed", (None, None, 9), None),
    ]
    assert "3 already recorded, 1 with no result" in gpmro("import s plate.csv")
    assert gpmro("export s --json")["trials"][1]["reward"] == [3, "failed"]
    write("typo.csv", "id,north,suoth\n4,-5,6\n")
    assert "'suoth' is none of the study's conditions" in gpmro("import s typo.csv", 2)
    assert "only columns of the decisions" in gpmro("ask s --where site=north", 2)


def test_a_long_table_is_gathered_into_rows_and_may_grow(gpmro, start):
    study = start(f"--all-conditions {LIMITED}")
    lines = "ligand,site,yield,impurity\nA,north,1,0.1\nB,south,failed,\nA,north,3,\n"
    write("long.csv", lines)
    assert "3 added" in gpmro("import s long.csv")
    write("long.csv", lines + "A,south,2,0.2\n")
    assert "1 filled in, 2 already recorded" in gpmro("import s long.csv")
    assert [t.reward for t in study.trials] == [(1, 2), (None, math.nan), (3, None)]
    assert study.trials[0].outcomes == {"impurity": ((0.1, 0.2), None)}
    study.add([({"ligand": "B"}, {"yield": [5, 6], "size": 3})], block="day 2")
    study.add([({"ligand": "Q"}, {"site": "west"}, 4.0)], earlier="2023")
    start.check_export()
    assert header("out.csv").startswith(
        "id,ligand,site,yield (%): north,yield (%): south,yield (%),"
    )


def test_new_conditions_of_a_product_come_last_in_a_row(tmp_path):
    conditions = {"site": ["n", "s"], "year": [1]}
    study = gm.Study.create(tmp_path / "s", ["a"], conditions, all_conditions=True)
    before = study.task.conditions.entries
    study.extend(conditions={"year": [2]})
    assert study.task.conditions.entries[:2] == before
    assert study.add([("a", {("n", 2): 7})])[0].reward == (None, None, 7, None)


def test_an_observed_condition_is_named_by_the_result(gpmro, start):
    study = start("--observed")
    gpmro("ask s --count 5 -o plate.csv")
    assert "1,A,," in Path("plate.csv").read_text("utf-8-sig")
    assert "name the one that held" in gpmro("tell s 1 5", 2)
    gpmro("tell s 1 5 --condition South")
    study.tell(2, 6, condition="north")
    study.fail(3)
    write("plate.csv", "id,ligand,site,reward\n4,B,,7\n")
    assert "name the one that held" in gpmro("import s plate.csv", 2)
    write("plate.csv", "id,ligand,site,reward\n4,B,north,7\n5,A,,\n")
    gpmro("import s plate.csv")
    sites = [trial.condition and trial.condition["site"] for trial in study.trials]
    assert (sites, {t.plan for t in study.trials}) == (
        ["south", "north", None, "north", None],
        {None},
    )
    assert "other settings" in gpmro("tell s 1 5 --condition north", 2)
    assert study.retire({"site": "north"}).pending == []
    start.check_export()


def test_each_batch_is_a_block_unless_it_is_given_one(gpmro, start):
    study = start()
    study.ask(2), study.ask(1), gpmro("ask s --block 'plate 3'")
    study.tell(2, 5, block="plate 3")
    assert [t.block for t in study.trials] == ["batch-1", "plate 3", "batch-3", "plate 3"]
    assert "is in the block" in gpmro("tell s 2 5 --block other", 2)
    for plate in 1, 2, 1:
        write("log.csv", f"plate,ligand,site,yield\n{plate},A,north,7\n")
        gpmro("import s log.csv --block plate")
    write("wide.csv", "ligand,plate,north,south\nB,9,1,2\n")
    gpmro("import s wide.csv --wide --block plate")
    assert [t.block for t in study.trials[4:]] == ["1", "2", "9", "9"]
    start.check_export()
    assert [t.block for t in gm.Study("csv").trials] == [t.block for t in study.trials]


def test_an_earlier_campaign_adds_no_option_and_no_trial_of_ours(gpmro, start):
    study = start("--bounds 0:100 --interval t=20:80")
    write("old.csv", "id,ligand,t,site,area\n7,A,30,north,5000\n8,Q,120,west,<10\n")
    for name in "2023", "2023", "2022":
        printed = gpmro(f"import s old.csv --earlier {name}")
    assert "0 completed" in printed
    assert "earlier campaigns: 4" in printed
    assert "Warning" not in printed
    assert [(t.decision, t.earlier) for t in study.trials[1:3]] == [
        ({"ligand": "Q", "t": 120}, "2023"),
        ({"ligand": "A", "t": 30}, "2022"),
    ]
    assert (study.changes, study.task.reward) == ([], None)
    assert "cannot also extend" in gpmro("import s old.csv --earlier x --extend", 2)
    with pytest.raises(gm.InputError, match="holds numbers"):
        study.add([({"ligand": "Q", "t": "hot"}, {"site": "x"}, 1)], earlier="x")
    start.check_export()


def test_descriptors_and_molecules_come_from_files(gpmro, start):
    write("x.csv", "name,supplier,size,angle\nA,Acme,1.5,\nC,Acme,2,inf\n")
    assert "no descriptors for B" in gpmro(INIT.format("s") + "--describe ligand=x.csv")
    write("y.csv", "name,angle,size\nB,4,3\n")
    gpmro("extend s --describe ligand=y.csv")
    assert gm.Study("s").task.descriptors["decisions", 0].values[:, 1].tolist() == [1.5, 3]
    assert "angle" not in gpmro("ask s")
    write("d.csv", "ligand\nCCO\nC1CC\n")
    assert "row 3, column 'ligand': 'C1CC' is not" in gpmro(INIT.format("m") + "--smiles ligand", 2)
    assert not Path("m").exists()


def test_a_file_of_version_3_opens_whole(tmp_path):
    fixture = Path(__file__).parents[1] / "study/fixtures/version3.study"
    study = gm.Study(shutil.copy(fixture, tmp_path))
    task, (run, pending, other) = study.task, study.trials
    assert (task.reward, task.limits, task.all_conditions) == (
        "yield",
        {"cost": (-math.inf, 2)},
        True,
    )
    assert task.decisions.constraints == ("oil + wax <= 100",)
    assert task.decisions.factors[0].interval == gm.Interval(0, 100, step=5)
    assert task.descriptors["conditions", 0].values.tolist() == [[1, 2], [3, 4]]
    assert task.retirements[0][0]["decisions", 0][0].low == 80
    assert (run.decision, run.plan) == ({"oil": 37, "wax": 20}, ({"oil": 35, "wax": 20}, None))
    assert (run.reward, run.censored, run.note) == ((5, math.nan), ("<", None), "cloudy")
    assert (run.outcomes, run.block) == ({"cost": ((1.5, None), None)}, "plate 1")
    assert (pending.state, other.earlier, other.condition) == ("pending", "2023", "wet")
    assert study.corrections[0].reward == (4, math.nan)


def test_a_sheet_without_ids_may_have_filler_rows(gpmro, start):
    study = start("--observed")
    write("log.csv", "ligand,site,yield\nA,north,4\nNA,NA,NA\nB,NA,\nB,,failed\nB,south,5\n")
    assert "Skipped rows 3" in gpmro("import s log.csv")
    assert [(t.state, t.reward) for t in study.trials] == [
        ("completed", 4),
        ("failed", None),
        ("completed", 5),
    ]
    write("log.csv", "ligand,site,yield\nNA,NA,NA\nNA,north,6\n")
    assert "row 3" in gpmro("import s log.csv", 2)


def test_slips_in_a_limit_or_a_result_are_named(gpmro, start):
    study = start("--limit '6<=pH' --limit '8 >= pH'")
    assert study.task.limits == {"pH": (6, 8)}
    assert "at least 8 and at most 6" in gpmro("goal s --limit '8<=pH<=6'", 2)
    gpmro("ask s")
    assert "no flag '--corect'" in gpmro("tell s 1 5 --corect", 2)
    assert "'pH=' has no value" in gpmro("tell s 1 5 pH=", 2)
    assert study.trials[0].state == "pending"


def test_the_labels_of_descriptors_may_stand_in_any_column(gpmro, start):
    write("numbers.csv", ",mass,Ligand,pKa\n0,410.5,B,inf\n1,476.7,A,7.9\n")
    (table,) = start("--describe ligand=numbers.csv").task.descriptors.values()
    assert str(table.values.tolist()) == "[[476.7, 7.9], [410.5, nan]]"
