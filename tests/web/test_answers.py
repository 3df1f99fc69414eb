"""What the answer's page and the report say, in Chromium, with the real model."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import gpmro_jax as gm
from gpmro_jax.study.report import render_report
from tests.doubles import InTurn
from tests.web.browsing import A4, button, says, show_at, spoilt

YIELDS = {"XPhos": (90, 70, 20), "dppf": (25, 60, 85), "SPhos": (30, 35, 30), "BINAP": (9, 12, 15)}
SUBSTRATES = [{"substrate": name} for name in ("chloride", "bromide", "pyridyl")]
JARGON = r"(?i)\b(reward|decision|condition|withdraw|pending|offset|suspect|gpmro \w|\w+=['\"])"


@pytest.fixture(autouse=True)
def without_history(monkeypatch):
    """The certificate's course takes several more fits, and is tested with the report."""
    monkeypatch.setattr("gpmro_jax.search.search.Search.history", lambda _, trials: [])


def screen(lab, name, skip=(), **options):
    study = lab.create(name, {"ligand": list(YIELDS)}, SUBSTRATES, noise_std=1, **options)
    study.add(
        ({"ligand": ligand}, substrate, float(value))
        for ligand, row in YIELDS.items()
        for substrate, value in zip(SUBSTRATES, row, strict=True)
        if value not in skip
    )
    return study


def redrawn(page, study, **changed):
    """Opens the report of a result with some other fields, which few real searches would give."""
    task, trials, result = study._standing({})
    prediction, path = (
        study._prediction(task, trials, result),
        study.store.path.with_suffix(".html"),
    )
    report = render_report(study, task, trials, replace(result, **changed), prediction, None)
    path.write_text(report.page, "utf-8")
    page.goto(path.as_uri())


def test_the_answer_speaks_the_users_words_on_the_page_and_in_its_report(lab, page):
    screen(lab, "words")
    lab.open("words", "answer")
    expect(page.locator(".verdict")).to_have_text("Use this mix of 2 ligands")
    says(page, "Every pair has been measured")
    shares = page.locator(".rows.mix .value b").all_inner_texts()
    assert sum(float(share[:-1]) for share in shares) == pytest.approx(100)
    rows = page.locator(".grid tbody th").all_inner_texts()
    assert rows[:3] == [f"{shares[0]} dppf", f"{shares[1]} XPhos", "best alone SPhos"]
    assert re.findall(JARGON, page.inner_text("main")) == []
    page.goto("about:blank")
    page.set_content(page.request.get(f"{lab.address}studies/words.study/report.html").text())
    says(page, "Use this mix of 2 ligands")
    assert re.findall(JARGON, page.inner_text("body")) == []


def test_a_failure_a_retirement_and_a_new_substrate_each_keep_the_previous_answer(lab, page):
    study, previous = screen(lab, "upset"), page.locator("#previous")

    def shows(cause):
        lab.open("upset", "answer")
        expect(previous).to_contain_text(cause)
        expect(previous.locator(".entry b")).to_have_text(["dppf", "XPhos"])

    study.fail(1, correct=True)
    shows("Trial 1 failed: ligand XPhos under substrate chloride")
    study.tell(1, 90.0, correct=True)
    study.retire({"ligand": "dppf"})
    shows("Retired 1 ligand")
    study.restore()
    lab.open("upset", "answer")
    expect(page.locator(".verdict")).to_contain_text("mix of 2")
    expect(previous).to_have_count(0)
    study.extend(conditions=[{"substrate": "nitrile"}])
    shows("Added 1 substrate")


def test_the_steps_fit_the_bench_and_the_goal_that_is_shown(lab, page):
    study = screen(lab, "steps", skip=[60])
    study.ask(where={"ligand": "BINAP"})
    study.retire({"ligand": "BINAP"})
    lab.open("steps", "answer")
    says(page, "Mark the 1 remaining trial of retired options as not run")
    assert "Finish the" not in page.inner_text(".next-steps")
    expect(button(page, re.compile(r"Get \d")).first).to_be_visible()
    lab.open("steps", "answer?use=one&against=worst&measure=result&threshold=500")
    expect(page.locator(".verdict")).not_to_contain_text("Use this")
    expect(button(page, re.compile(r"Get \d"))).to_have_count(0)
    lab.open("steps", "answer?use=one&against=worst&measure=ratio&threshold=5")
    expect(page.locator("main .fault")).to_be_visible()
    assert re.findall(r"\w+=", page.inner_text("main .fault")) == []


def test_a_low_headline_a_slight_gain_and_an_early_favourite_are_each_explained(lab, page):
    study = screen(lab, "reasons")
    result = study.result()
    redrawn(page, study, estimate=result.estimate - 9, single_estimate=result.estimate - 9.01)
    says(page, "several substrates may prove the worst")
    expect(page.locator("h1")).to_contain_text("though one ligand should do about as well")
    study.reopen(12)
    redrawn(page, study, lower=result.estimate, upper=result.estimate)
    says(page, "None beyond those is needed")
    redrawn(page, study, too_early=True)
    says(page, "The favourite so far")
    expect(page.locator(".rows.decision").first).to_contain_text("dppf")


def test_a_printed_report_has_every_column_of_its_grid_and_of_its_trials(lab, page, monkeypatch):
    monkeypatch.setattr("gpmro_jax.study.report.grid._CELL_WIDTH", 14)
    recipes = [{"ligand": f"2-dicyclohexylphosphino-2′,4′,6′-triisopropyl-{own}"} for own in YIELDS]
    study = lab.create("paper", recipes, SUBSTRATES, noise_std=1)
    study.add(
        (recipe, substrate, float(value))
        for recipe, row in zip(recipes, YIELDS.values(), strict=True)
        for substrate, value in zip(SUBSTRATES, row, strict=True)
    )
    page.goto(study.report(lab.folder / "paper.html").as_uri())
    show_at(page, A4)
    assert page.locator(".grid:visible").count() == 2
    assert page.locator(".grid .cell:visible").count() == 12
    assert spoilt(page, ".grid .cell, .trials bdi, .entry bdi") == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "choices", "single"),
    [
        ("deoxyf/deoxyf.csv", [], "with 9."),
        ("nib-etoh/nib-etoh.csv", [], "with 4.93."),
        ("amidation/amidation.csv", [], "with 5.42."),
        ("barley/steptoe.morex.pheno.txt", [], "SM189, with 3.795."),
        ("additives/additives.csv", ["Its share of the best"], "with 0.8751."),
        ("automl/automl.csv", ["A whole row", "How far it falls short"], "with 0.1724."),
        ("convolution/convolution.csv", ["A whole row", "Lower"], "530 combinations"),
    ],
)
def test_a_real_table_goes_from_its_file_to_its_known_answer(
    lab, page, file, choices, single, shared_data, monkeypatch
):
    monkeypatch.setattr(gm.Study, "_search_for", lambda _, task: InTurn(task))
    page.get_by_label("Or choose a file").set_input_files(shared_data / file)
    expect(page.locator("#outline .message").first).to_be_visible()
    page.get_by_text("Aim at another goal").click()
    for choice in choices:
        page.get_by_role("radio", name=choice).check()
    says(page, "the study will choose among")
    button(page, "Get the answer").click()
    expect(page.locator("#measured")).to_contain_text(single)
