"""Costs, proxies and rules in a study, through the command."""

import shutil
from pathlib import Path

import pytest

import gpmro_jax as gm
from gpmro_jax.study.measured import measured_answer
from tests.cli.studies import write

INIT = "init s --decisions ligands.csv --decisions scales.csv --conditions sites.csv "
CHEAP = "--cost 'scale = 0.5: 0.1' --proxy scale=0.5"
YIELDS = {"A": 20, "B": 70, "C": 45, "D": 30}


@pytest.fixture(autouse=True)
def lists(gpmro):
    write("ligands.csv", "ligand\nA\nB\nC\nD\n")
    write("scales.csv", "scale\n0.5\n50\n")
    write("sites.csv", "site\nnorth\nsouth\n")


def test_a_study_reports_what_it_spent_and_never_recommends_a_proxy(gpmro):
    gpmro(INIT + CHEAP)
    rows = [
        f"{ligand},{scale},{site},{value + 25 * (scale == 0.5) + slip}"
        for ligand, value in YIELDS.items()
        for scale in (0.5, 50)
        for site, slip in (("north", 1), ("south", -2), ("north", 0), ("south", -1))
    ]
    write("results.csv", "\n".join(["ligand,scale,site,yield", *rows]))
    gpmro("import s results.csv")
    status, best = gpmro("status s --json"), {"ligand": "B", "scale": 50}
    assert status["strategy"][0]["decision"] == best
    assert status["spent"] == pytest.approx(17.6)
    assert status["proxy_agreement"]["estimate"] > 0.9
    assert "at a cost of 17.6" in gpmro("status s")
    study = gm.Study("s")
    assert measured_answer(study.task, study.trials).decisions == [best]
    page = study.report("r.html").read_text(encoding="utf-8")
    assert "They cost 17.6 in all" in page
    assert "The proxies" in page
    assert "ruled out" not in page


def test_costs_and_proxies_stay_with_their_level_when_the_list_grows(gpmro):
    gpmro(INIT + CHEAP)
    gm.Study("s").extend(decisions={"scale": [0.1, 5]})
    task = gm.Study("s").task
    costs = [task.cost({"ligand": "A", "scale": own}, "north") for own in (0.1, 0.5, 5, 50)]
    assert costs == [1, 0.1, 1, 1]
    assert list(task.proxy.values()) == [[0.5]]


def test_a_study_stores_a_function_only_if_one_column_explains_it(tmp_path):
    recipes = {"ligand": ["A", "B"], "scale": [1, 50]}
    study = gm.Study.create(tmp_path / "a", recipes, ["n", "s"], cost=lambda x, _: x["scale"] / 50)
    assert study.task.cost({"ligand": "B", "scale": 1}, "s") == 0.02
    with pytest.raises(gm.InputError, match="by level"):
        gm.Study.create(
            tmp_path / "b", recipes, ["n", "s"], cost=lambda x, site: x["scale"] + (site == "n")
        )
    assert not (tmp_path / "b").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cost scale=0.1", "as in scale=droplet:0.1"),
        ("--cost scale=0.5:1 --cost scale=0.5:2", "each cost once"),
        ("--cost scale=0.5:0", "above 0"),
        ("--cost size=0.5:1", "no column 'size' to give a cost"),
        ("--proxy scale", "as in scale=droplet"),
        ("--proxy ligand=E", "'E'"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_made(gpmro, flags, cause):
    assert cause in gpmro(INIT + flags, 2)
    assert not Path("s").exists()


def test_a_file_of_version_4_opens_whole(tmp_path):
    fixture = Path(__file__).parents[1] / "study/fixtures/version4.study"
    study = gm.Study(shutil.copy(fixture, tmp_path))
    task, (asked, added) = study.task, study.trials
    assert task.conditions.factors[0].interval == gm.Interval(0.5, 2, log=True)
    assert (task.perturb, task.proxy) == ({0: 0.1}, {("decisions", 1): ["model"]})
    assert task.decisions.constraints == ("width * width <= 3 or scale == 'model'",)
    assert task.names == {"decision": "design", "condition": "load"}
    assert (asked.state, asked.reward) == ("completed", 3.5)
    assert abs(asked.decision["width"] - asked.nominal["width"]) <= 0.1 + 1e-9
    assert (added.decision, added.condition) == ({"width": 1.5, "scale": "model"}, {"mass": 0.7})
    assert task.cost_of(added) == 0.25
    assert [change.kind for change in study.changes] == ["archive"]
