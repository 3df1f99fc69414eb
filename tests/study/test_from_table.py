"""From one table of results to a study, and to its measured answer."""

import json

import pandas as pd
import pytest

import gpmro_jax as gm
from gpmro_jax.cli.app import app
from gpmro_jax.study.words import Words

LONG = """,ligand,ligand_smiles,Temp (°C),substrate,yield (%),impurity,plate,notes
0,XPhos,CP,60,chloride,90,1.5,A,
1,XPhos,CP,60,pyridyl,20,0.2,A,cloudy
2,dppf,CCP,100,chloride,30,0.7,B,
3,dppf,CCP,100,pyridyl,80,0.4,B,
4,dppf,CCP,60,chloride,35,0.9,B,
5,dppf,CCP,60,pyridyl,40,0.1,B,
"""
WIDE = "variety,north,south,Mean\nAlba,5.5,2.25,3.875\nBora,3,4.5,3.75\nCleo,1,1.5,1.25\n"


@pytest.fixture
def start(tmp_path):
    def start(text, **options):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return gm.Study.from_table(tmp_path / "s.study", tmp_path / "table.csv", **options)

    return start


def test_plain_headings_give_the_lists_the_names_and_every_detail(start):
    study = start(LONG)
    assert study.task.decisions.entries[1] == {"ligand": "dppf", "Temp (°C)": 100}
    assert [len(space.entries) for space in study.task.spaces.values()] == [3, 2]
    second = study.trials[1]
    assert (second.reward, second.note, second.block) == (20, "cloudy", "A")
    assert second.outcomes == {"impurity": (0.2, None)}
    words = Words.of(study.task)
    assert (words.condition.many, words.result) == ("substrates", "yield (%)")


def test_a_full_table_has_the_answer_that_solve_gives(start):
    study, table = start(LONG), [[90, 20], [30, 80], [35, 40]]
    exact, measured = gm.solve(table), study.measured()
    assert measured.value == pytest.approx(exact.value)
    assert sorted(measured.probabilities) == pytest.approx(sorted(exact.strategy[:2]))
    assert (measured.single_decision["Temp (°C)"], measured.single_value) == (60, 35)
    assert study.measured(limits={"impurity": (None, 1)}).value < exact.value
    study.extend(conditions=[{"substrate": "new"}])
    assert study.measured() is None
    study.retire({"substrate": "new"})
    study.fail(1, correct=True)
    assert (study.measured().failing, len(study.measured().decisions)) == (1, 1)
    study.tell(1, ">90", correct=True)
    assert study.measured() is None


@pytest.mark.parametrize("as_rows", [False, True])
def test_a_wide_table_is_read_without_its_column_of_means(start, as_rows):
    options = {"wide": True, "condition": "site", "reward": "t/ha", "all_conditions": as_rows}
    study = start(WIDE, **options)
    assert study.task.conditions.entries == [{"site": "north"}, {"site": "south"}]
    assert (study.task.reward, len(study.trials)) == ("t/ha", 3 if as_rows else 6)
    assert study.measured().single_decision == {"variety": "Bora"}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a,b,y\nx,p,1\nx,q,2\nz,p,3\n", {}, "do not show what each column is"),
        ("model,dataset,error\nx,p,1\nx,q,2\n", {}, "Lower may be better"),
        ("ligand,substrate,x1,yield\nx,p,.3,1\nx,p,.7,2\nx,q,.9,2\n", {}, "do not show"),
        ("ligand,substrate,yield\nx,p,1\nx,q,trace\n", {}, "row 3"),
        (
            "ligand,substrate,yield\nx,p,\nx,q,\n",
            {"reward": "yield", "condition": "substrate"},
            "no result",
        ),
        (LONG, {"decision": "ligand", "condition": "ligand"}, "two roles"),
    ],
)
def test_a_doubt_is_refused_and_leaves_no_file(start, tmp_path, text, options, words):
    with pytest.raises(gm.InputError, match=words):
        start(text, **options)
    assert not (tmp_path / "s.study").exists()


def test_an_existing_study_is_never_touched(start):
    study = start(LONG)
    with pytest.raises(gm.InputError):
        start(LONG)
    assert len(study.trials) == 6


def test_a_data_frame_gives_its_index_and_may_have_gaps(tmp_path):
    frame = pd.DataFrame({"north": [1.125, None], "south": [3.0, 4.0]}, index=["Alba", "Bora"])
    study = gm.Study.from_table(tmp_path / "s", frame.rename_axis("variety"), wide=True)
    found = [(t.decision["variety"], t.reward) for t in study.trials]
    assert found == [("Alba", 1.125), ("Alba", 3), ("Bora", 4)]


def test_the_command_takes_roles_names_and_every_combination(tmp_path, capsys, monkeypatch):
    (tmp_path / "t.csv").write_text("a,b,c,y\nx,1,p,1.5\nx,1,q,n.d.\nz,2,p,3\n")
    flags = "--condition c --combine --minimize --read-as n.d.=<1 --decision-name recipe --json"
    monkeypatch.chdir(tmp_path)
    app(["start", "s", "t.csv", *flags.split()], standalone_mode=False)
    assert json.loads(capsys.readouterr().out)["decisions"] == 4
    study = gm.Study(tmp_path / "s")
    assert study.task.minimize
    assert (study.trials[1].censored, Words.of(study.task).decision.many) == ("<", "recipes")
