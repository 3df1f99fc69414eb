"""Limits, whole rows, observed conditions, descriptors and earlier campaigns, through the pages."""

import math

import gpmro_jax as gm
from gpmro_jax.web.studies.roles import field_for
from tests.doubles import in_turn  # noqa: F401

LISTS = {"decisions-text": "ligand\nXPhos\nSPhos\ndppf", "conditions-text": "site\nnorth\nsouth"}
LIMIT = {"limit-0-name": "impurity", "limit-0-high": "2"}


def started(site, fields):
    assert site.post("/new", LISTS | fields, title="s", reward="yield").status_code == 200
    site.post("ask", count="2", after="0", block="plate 1")
    assert "2 trials to run" in site.settled().words
    return gm.Study(site.folder / "s.study")


def check_every_page(site):
    for address in "/", "", "answer", "results", "results/1", "changes", "import", "describe":
        reply = site.settled(address)
        assert reply.status_code == 200, address
        assert "message fault" not in reply.text.split("<main")[1].split("</main")[0], reply.words


def test_an_outcome_may_come_before_or_after_the_reward_and_its_limit_may_change(site):
    study = started(site, LIMIT | {"limit-1-name": "pH"})
    assert (study.task.outcomes, study.task.limits) == (
        ("impurity", "pH"),
        {"impurity": (-math.inf, 2)},
    )
    site.post("", {"result-1": "80", "result-2-1": "<0.5"})
    assert [trial.state for trial in study.trials] == ["completed", "pending"]
    assert site.post("", {"result-2": "70", "result-2-1": "3"}).status_code == 409
    site.post(
        "",
        {
            "result-2": "70",
            "result-1-1": "1.5",
            "block-2": "plate 2",
            "was-2": site.value(site.get(), "was-2"),
        },
    )
    found = [(t.reward, tuple(t.outcomes["impurity"]), t.block) for t in study.trials]
    assert found == [(80, (1.5, None), "plate 1"), (70, (0.5, "<"), "plate 2")]
    check_every_page(site)
    tried = site.settled("answer", use="mix", **LIMIT | {"limit-0-high": "5"})
    assert "with impurity at most 5. The study has not changed" in tried.words
    assert site.post("changes/goal", LIMIT | {"limit-0-low": "3"}).status_code == 422
    site.post("changes/goal", LIMIT | {"limit-0-high": ""})
    assert study.task.limits == {}


def test_a_whole_row_is_typed_cell_by_cell_and_finished_later(site):
    study = started(site, {"trial": "row", "high": "100"})
    assert (
        "At least one is outside" in site.post("", {"result-1-0-1": "780"}, action="preview").words
    )
    for slip in {"result-1": "5"}, {"result-1": "failed", "result-1-0-0": "5"}:
        assert site.post("", slip).status_code == 422
    site.post("", {"result-1-0-1": "<5", "result-2": "withdrawn"})
    assert site.value(site.get("results/1"), "result-1-0-1") == "<5"
    site.post("results/1", {"result-1-0-0": "40", "result-1-0-1": "<5"})
    first, second = study.trials
    assert (first.reward, first.censored, second.state) == ((40, 5), (None, "<"), "withdrawn")
    assert study.corrections == []
    check_every_page(site)


def test_a_result_names_the_condition_that_was_observed(site):
    study = started(site, {"trial": "observed"})
    assert "with the field “Which held?”." in site.post("", {"result-1": "5"}).words
    site.post("", {"result-1": "5", "ran-1-1": "south", "result-2": "failed"})
    assert [trial.condition for trial in study.trials] == [{"site": "south"}, None]
    assert site.post("", {"result-1": "5", "ran-1-1": "north"}).status_code == 409
    assert 'name="where-1"' not in site.get().text
    check_every_page(site)


def test_descriptors_are_given_at_the_start_or_later(site):
    partial = {"describe-text": "ligand,angle,pKa\nXPhos,210,7.9\nSPhos,200,7.1"}
    assert "no descriptors for dppf" in site.post("/new", LISTS | partial, action="preview").words
    study, more = started(site, partial), {"describe-text": "ligand,angle,pKa\ndppf,170,4"}
    assert "for 3 labels" in site.post("describe", more, action="preview").words
    assert study.changes == []
    site.post("describe", more)
    assert [table.values.shape for table in study.task.descriptions.values()] == [(3, 2)]
    assert site.post("describe", smiles="site").status_code == 422


def test_another_campaign_is_imported_under_its_name_with_its_plates(site):
    study = started(site, {})
    table = "ligand,site,day,yield\nXPhos,north,mon,40\nBINAP,east,tue,9"
    fields = {"table-text": table, "table-earlier": "ethanol", field_for("day"): "block"}
    site.post(
        "import", fields, seen=site.value(site.post("import", fields, action="preview"), "seen")
    )
    assert [(t.earlier, t.block) for t in study.trials[2:]] == [
        ("ethanol", "mon"),
        ("ethanol", "tue"),
    ]
    assert "2 from other campaigns" in site.get("results").words
    assert "BINAP" in site.get("results/4").words
    check_every_page(site)
