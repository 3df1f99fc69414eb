"""An export comes back whole, and a result stays with its own option."""

import pytest

import gpmro_jax as gm
from gpmro_jax.tables import read_table
from tests.cli.studies import write

LISTS = {"metal": ["Co", "Ni"]}, {"gas": ["air", "day"]}
PAIRS = [("Co", "air"), ("Ni", "air"), ("Ni", "day")]
BENZENE, CYCLOHEXANE = "c1ccccc1", "C1CCCCC1"


def everything(path):
    return [(trial, trial.block) for trial in gm.Study(path).trials]


def results(reward, names, number):
    return {reward: number + 0.5} | {name: number + place for place, name in enumerate(names)}


@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize("all_conditions", [False, True])
@pytest.mark.parametrize(
    "names",
    [
        ["sd", "total", "day", "mean", "n", "plate", "rank", "cost"],
        ["id", "state", "note", "block", "earlier", "date", "Metal", "gas", "condition"],
        ["trial.id", "trial.note", "2024", "=1+1", "a: b", "unit", "Unnamed: 0", "air"],
    ],
    ids=["summaries", "columns", "odd"],
)
def test_outcomes_of_any_name_come_back(gpmro, names, all_conditions, is_named):
    study = gm.Study.create("s", *LISTS, reward="yield (%)", all_conditions=all_conditions)
    name = "yield (%)" if is_named else None
    gm.Study.create("fresh", *LISTS, reward=name, all_conditions=all_conditions)
    for number, (metal, gas) in enumerate(PAIRS, 1):
        own = results("yield (%)", names, number)
        given = [[own, own]] if all_conditions else [{"gas": gas}, own]
        (trial,) = study.add([({"metal": metal}, *given)], block=number)
        study.tell(trial.id, {}, note="cloudy")
    gpmro("export s --output out.csv")
    for path in "fresh", "fresh", "s":
        gpmro(f"import {path} out.csv")
    assert everything("fresh") == everything("s")
    assert gm.Study("fresh").task.reward == "yield (%)"
    assert gpmro("export fresh") == gpmro("export s")


@pytest.mark.parametrize("name", ["yield (%)", "day", "block", "state", "total", "metal"])
def test_the_result_goes_by_the_studys_name_and_a_lone_batch_keeps_its_block(gpmro, name):
    study, _ = (gm.Study.create(path, *LISTS, reward=name) for path in ("s", "fresh"))
    for trial in study.ask(2):
        study.tell(trial.id, 3.5 * trial.id)
    gpmro("export s --output out.xlsx")
    assert read_table("out.xlsx").header[3].removeprefix("trial.") == name
    gpmro("import fresh out.xlsx")
    stored = [(trial.reward, trial.block, trial.date) for trial in gm.Study("fresh").trials]
    assert stored == [(3.5, "batch-1", None), (7, "batch-1", None)]


def test_an_export_serves_a_study_of_another_of_its_outcomes(gpmro):
    study = gm.Study.create("s", *LISTS, reward="yield")
    study.add([({"metal": "Co"}, {"gas": "air"}, {"yield": 40, "total": 3})])
    fresh = gm.Study.create("fresh", *LISTS, reward="total")
    gpmro("export s --output out.csv")
    gpmro("import fresh out.csv")
    assert (fresh.trials[0].reward, fresh.trials[0].outcomes["yield"].value) == (3, 40)


def test_an_earlier_campaigns_carbon_monoxide_does_not_become_cobalt(gpmro):
    study, _, other = (gm.Study.create(path, *LISTS) for path in ("s", "fresh", "other"))
    study.add([({"metal": "CO"}, {"gas": "air"}, 5)], earlier="2023")
    gpmro("export s --output out.csv")
    gpmro("import fresh out.csv")
    assert everything("fresh") == everything("s")
    gpmro("import other out.csv --earlier theirs")
    assert other.trials[0].decision == {"metal": "CO"}


def test_an_export_that_has_two_spellings_keeps_them_apart(gpmro):
    study, _ = (gm.Study.create(path, *LISTS) for path in ("s", "fresh"))
    study.add([({"metal": metal}, {"gas": "air"}, 5) for metal in ("Co", "co")], extend=True)
    gpmro("export s --output out.csv")
    gpmro("import fresh out.csv --extend")
    assert everything("fresh") == everything("s")


@pytest.mark.parametrize("is_declared", [True, False])
def test_benzene_is_never_taken_for_cyclohexane(gpmro, is_declared):
    if is_declared:
        pytest.importorskip("rdkit")
    smiles = ["mol"] * is_declared
    study = gm.Study.create("s", {"mol": [CYCLOHEXANE]}, ["u"], smiles=smiles)
    study.ask(1)
    write("new.csv", f"mol,condition,y\n{BENZENE},u,90\n")
    write("batch.csv", f"id,mol,y\n1,{BENZENE},90\n")
    for command in (
        "import s new.csv",
        "import s batch.csv",
        f"ask s --where mol={BENZENE}",
        f"retire s mol={BENZENE}",
        f"tell s 1 90 --as-run mol={BENZENE}",
    ):
        assert BENZENE in gpmro(command, code=2)
    write("list.csv", f"mol\n{BENZENE}\n")
    assert "Added" in gpmro("extend s --decisions list.csv")
    write("new.csv", f"mol,condition,y\n{BENZENE},u,90\nc1ccncc1,u,1\nC1CCNCC1,u,2\n")
    gpmro("import s new.csv --extend")
    stored = [trial.decision["mol"] for trial in study.trials]
    assert stored == [CYCLOHEXANE, BENZENE, "c1ccncc1", "C1CCNCC1"]


def test_in_a_column_of_smiles_case_counts_without_a_ring_too(gpmro):
    gm.Study.create("s", {"SMILES": ["CO", "CCO"]}, ["u"])
    write("t.csv", "SMILES,y\nCo,1\n")
    assert "in which case counts" in gpmro("import s t.csv --ignore-case", code=2)


def test_benzene_does_not_get_the_descriptors_of_cyclohexane(gpmro):
    table = {CYCLOHEXANE: [1.0], "CCO": [2.0]}
    with pytest.warns(UserWarning, match=f"no descriptors for {BENZENE}"):
        gm.Study.create("s", {"mol": [BENZENE, "CCO"]}, ["u"], describe={"mol": table})
