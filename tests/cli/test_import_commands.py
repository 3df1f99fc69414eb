import csv
import re
from pathlib import Path

import pytest

from gpmro_jax.tables import read_table, write_sheet
from tests.cli.studies import INIT, contents, rewards, write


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


def test_a_word_with_a_new_meaning_corrects_its_trial_and_adds_none(gpmro):
    gpmro(INIT)
    write(
        "log.csv", "ligand,temperature,substrate,yield\ndppf,60,pyridyl,n.d.\ndppf,60,pyridyl,7\n"
    )
    gpmro("import s log.csv --read-as n.d.=0")
    assert "--correct" in gpmro("import s log.csv --read-as n.d.=<1", code=2)
    assert rewards() == [0, 7]
    assert gpmro("import s log.csv --read-as n.d.=<1 --correct --json")["corrected"] == 1
    assert gpmro("import s log.csv --json")["unchanged"] == 2
    assert rewards() == [1, 7]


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
        *("condition.reward", "y", "state"),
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


LOG = "ligand,temperature,substrate,yield\n"


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_bounds_are_stored_and_exported_as_typed(gpmro, suffix):
    gpmro(INIT)
    cells = ["<5", "≥ 99,5%", "< 0,125", "Trace", "12,5"]
    log = LOG + "".join(f"dppf,60,pyridyl,{cell.replace(',', '·')}\n" for cell in cells)
    write("log.csv", log.replace(",", ";").replace("·", ","))
    gpmro('import s log.csv --read-as "trace=<1.125"')
    gpmro(f"export s --output out.{suffix}")
    assert read_table(f"out.{suffix}").cells("yield") == [
        "<5",
        ">99.5",
        "<0.125",
        "<1.125",
        "12.5",
    ]
    assert gpmro(f"import s out.{suffix} --json")["unchanged"] == 5
    assert gpmro("import s log.csv --json")["unchanged"] == 5


def test_a_wide_column_of_bounds_is_imported(gpmro):
    gpmro(INIT)
    write("w.csv", "ligand;temperature;pyridyl;hindered;Mean\ndppf;60;8,5;<1,125;\n")
    assert "--ignore Mean" in gpmro("import s w.csv --extend", code=2)
    assert "columns 'pyridyl', 'hindered' as the condition" in gpmro("import s w.csv --ignore Mean")
    assert re.findall(r"([^,]+),completed", gpmro("export s")) == ["8.5", "<1.125"]


def test_every_fault_of_a_sheet_is_listed_with_advice_that_keeps_zeros(gpmro):
    gpmro(INIT)
    write("log.csv", LOG + "dppf,60,pyridyl,n.d.\ndpf,60,pyridyl,3\ndppf,60,hindered,NR\n")
    error = gpmro("import s log.csv", code=2)
    for part in "row 2", "row 3", "row 4", "'dpf'", "'NR'", "--read-as n.d.=0", '"n.d.=<1"':
        assert part in error
    assert "blank" not in error
    assert rewards() == []


@pytest.mark.parametrize("cells", ["12 mg", "<5", "trace", "failed", "Spuren"])
def test_unreadable_yields_never_make_another_column_the_reward(gpmro, cells):
    gpmro(INIT)
    write("log.csv", f"ligand,temperature,substrate,isolated,hours\ndppf,60,pyridyl,{cells},2\n")
    assert "--reward: 'isolated', 'hours'" in gpmro("import s log.csv", code=2)


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        ("dppf,60,pyridyl,4\n", "--no-header", "'substrate' as the condition"),
        ("ligand,dppf\ntemperature,60\npyridyl,4\n", "--transpose", "rows 'pyridyl'"),
        (LOG + "dppf,60,pyridyl,4\nTotal,,,4\n", "--ignore Total", "Left out: row 3"),
        (LOG + "dppf,60,pyridyl,4\ndppf,60,hindered,-\n", "--read-as=-=missing", "no result"),
        (f"Eil.,{LOG}1,dppf,60,pyridyl,4\n2,dppf,60,hindered,\n", "", "Left out: column 'Eil.'"),
    ],
)
def test_import_says_how_it_read_the_sheet(gpmro, text, flags, said):
    gpmro(INIT)
    write("log.csv", text)
    assert said in gpmro(f"import s log.csv {flags}")
    assert rewards() == [4]


def test_init_and_extend_say_what_they_took_and_take_the_same_flags(gpmro):
    write("d.csv", "Entry,base\n1,DBU\n2,TEA\n")
    write("c.csv", "site,share\nOslo,0.25\nRome,0.6\nBern,0.15\nKopā,1\n")
    init = "init s --decisions d.csv --conditions c.csv --prior share --average"
    assert "--ignore Kopā" in gpmro(init, code=2)
    assert "Did you mean 'Entry'" in gpmro(f"{init} --ignore Entri,Kopā", code=2)
    text = gpmro(f"{init} --ignore Entry,Kopā")
    assert "Decisions: 2 (base): DBU, TEA\nConditions: 3 (site): Oslo, Rome, Bern" in text
    write("more.csv", "TBD\nMTBD\n")
    assert "2 (base): TBD, MTBD" in gpmro("extend s --decisions more.csv --no-header")
    text = gpmro("init bare --decisions more.csv --conditions more.csv --no-header")
    assert "Conditions: 2 (condition): TBD, MTBD" in text
