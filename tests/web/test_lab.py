"""A day in a lab, in Chromium. No model is fitted."""

import csv

import pytest
from playwright.sync_api import expect

import gpmro_jax as gm
from tests.doubles import in_turn  # noqa: F401
from tests.web.browsing import A4, button, open_tab, paste, says, show_at, spoilt

RECIPES = {"ligand": ["XPhos", "dppf"], "temperature": [60, 100]}
SUBSTRATES = [{"substrate": "chloride"}, {"substrate": "pyridyl"}]
SCREEN = """Ligand\tAryl halide\tYield (%)\tBy
XPhos\tchloride\t90\tAl
XPhos\tpyridyl\t55\tAl
dppf\tchloride\tn.d.\tBo
dppf\tpyridyl\t40\tAl
"""
LONG_NAMES = {
    "precatalyst": ["tris(dibenzylideneacetone)dipalladium(0)"],
    "ligand": ["2-dicyclohexylphosphino-2′,4′,6′-triisopropylbiphenyl", "Xantphos"],
    "base": ["K3PO4", "1,8-diazabicyclo[5.4.0]undec-7-ene"],
    **{f"additive {place}": ["tetrabutylammonium bromide"] for place in range(7)},
}


def test_a_finished_sheet_becomes_a_study_with_its_measured_answer(lab, page):
    page.goto(f"{lab.address}new")
    page.get_by_label("Decisions", exact=True).fill(SCREEN.replace("n.d.", "3"))
    page.get_by_role("link", name="Start from that table instead").click()
    paste(page, SCREEN)
    expect(page.get_by_label("Yield (%)", exact=True)).to_have_value("reward")
    page.get_by_label("By", exact=True).select_option(label="Leave out")
    page.get_by_label("Aryl halide").select_option(label="What I cannot choose")
    button(page, "n.d.=0").click()
    says(page, "among 2 ligands under 2 aryl halides")
    page.get_by_label("Name of the study").fill("screen")
    button(page, "Get the answer").click()
    expect(page.locator("#measured")).to_contain_text("is exactly 55")
    expect(page.locator("#measured")).to_contain_text("XPhos")
    assert [t.reward for t in gm.Study(lab.folder / "screen.study").trials] == [90, 55, 0, 40]


def test_a_wide_sheet_has_its_row_of_means_left_out_by_a_button(lab, page):
    text = "variety,north,south,west\nAlba,5,2,4\nBora,3,4.5,6\nCleo,1,2.5,2\nMean,3,3,4\n"
    upload = {"name": "harvest.csv", "mimeType": "text/csv", "buffer": text.encode()}
    mistaken = upload | {"name": "other.csv", "buffer": SCREEN.encode()}
    for own in mistaken, upload:
        page.get_by_label("Or choose a file").set_input_files(own)
        says(page, f"Reading the file {own['name']}")
    button(page, "Leave out: Mean").click()
    page.get_by_label("Name for what you cannot choose").fill("site")
    says(page, "among 3 varieties under 3 sites")
    button(page, "Get the answer").click()
    says(page, "Every variety has been tried under every site")
    assert len(gm.Study(lab.folder / "harvest.study").trials) == 9


def test_a_study_shows_what_it_is_and_is_named_renamed_and_archived(lab, page):
    ranges = {"ligand": ["XPhos"], "heat": gm.Interval(20, 90)}
    study = lab.create("old", ranges, SUBSTRATES, limits={"impurity": (None, 2)})
    study.add([({"ligand": "dppf", "heat": 30}, SUBSTRATES[0], 5.0)], earlier="in ethanol")
    lab.open("old", "overview")
    for fact in "2 substrates", "from 20 to 90", "impurity at most 2", "in ethanol: 1 result":
        says(page, fact)
    page.get_by_label("Name for what you choose").fill("recipe")
    page.get_by_label("Name of the result").fill("yield (%)")
    button(page, "Use these names").click()
    says(page, "One recipe under one substrate")
    page.get_by_label("Name of the study").fill("spring")
    button(page, "Rename").click()
    says(page, "It was 'old'")
    button(page, "Archive the study").click()
    says(page, "The study is archived")
    page.goto(lab.address)
    expect(page.get_by_role("link", name="spring")).to_be_hidden()
    page.get_by_text("Archived: 1").click()
    expect(page.get_by_role("link", name="spring")).to_be_visible()
    assert not (lab.folder / "old.study").exists()
    assert len(gm.Study(lab.folder / "spring.study").trials) == 1


def test_a_heading_is_matched_a_campaign_is_named_and_an_import_is_undone(lab, page):
    study = lab.create("import", RECIPES, SUBSTRATES, reward="yield")
    lab.open("import", "import")
    paste(page, "ligand,Temp (°C),substrate,yield\nXPhos,60,chloride,41\ndppf,100,pyridyl,7")
    expect(page.locator("main .fault")).to_be_visible()
    assert page.locator(".how + .fields :is(input, select):visible").count() <= 3
    page.get_by_label("Temp (°C)").select_option(label="temperature")
    page.get_by_label("Another campaign’s").check()
    says(page, "so that it is kept apart")
    assert not button(page, "Save 2 results").count()
    page.get_by_label("This campaign’s").check()
    button(page, "Save 2 results of this campaign").click()
    says(page, "Saved 2 results")
    assert [t.decision["temperature"] for t in study.trials] == [60, 100]
    page.get_by_text("Undo it").click()
    button(page, "Undo this import").click()
    says(page, "Undid the import")
    assert [t.state for t in study.trials] == ["withdrawn"] * 2
    assert [old.reward for old in study.corrections] == [41, 7]


def test_a_value_on_the_wrong_trial_is_cleared_or_the_trial_is_sent_back(lab, page):
    study = lab.create("slip", RECIPES, SUBSTRATES, bounds=(0, 100), limits={"tar": (0, 9)})
    first, second = study.ask(2)
    study.tell(first.id, {"reward": 50.0, "tar": 1.0})
    with pytest.warns(UserWarning, match="outside the bounds"):
        study.tell(second.id, {"reward": 450.0, "tar": 1.0})
    lab.open("slip", "results?find=out+of+range")
    expect(page.locator(".sheet tbody tr")).to_have_count(1)
    page.get_by_role("link", name="Edit trial 2").click()
    says(page, "Is 450 right?")
    page.get_by_label("result of trial 2").fill("")
    button(page, "Save").click()
    says(page, "Cleared 1 value of trial 2, which is back at the bench")
    lab.open("slip", "results/1")
    button(page, "Send it back to the bench").click()
    says(page, "2 trials to run")
    assert [(t.reward, list(t.outcomes)) for t in study.trials] == [(None, []), (None, ["tar"])]
    assert [old.reward for old in study.corrections] == [450, 50]


def test_after_asking_the_keys_go_to_the_grid_and_the_plate_is_named(lab, page):
    study = lab.create("keys", RECIPES, SUBSTRATES, reward="yield (%)")
    lab.open("keys")
    page.get_by_text("Hold or share columns").click()
    page.get_by_label("Name of the plate").fill("plate 7")
    page.get_by_label("How many trials?").fill("3")
    page.keyboard.press("Enter")
    expect(page.locator("#result-1")).to_be_focused()
    says(page, "3 trials to run · plate 7")
    header, first, *_ = csv.reader(page.request.get(page.url + "batch.csv").text().splitlines())
    assert (header[-2:], first[-1]) == (["yield (%)", "plate or day"], "plate 7")
    page.keyboard.type("78\nnot run")
    page.keyboard.press("Control+Enter")
    says(page, "Saved 2 results")
    expect(page.locator("#result-3")).to_be_focused()
    assert [t.state for t in study.trials] == ["completed", "withdrawn", "pending"]
    open_tab(page, "Results")
    page.get_by_label("Find trials").fill("not run")
    page.keyboard.press("Enter")
    expect(page.locator(".sheet tbody th")).to_have_text(["2"])


def test_a_draft_stays_with_its_study_and_a_conflict_comes_into_view(lab, page):
    lab.create("twice", RECIPES, SUBSTRATES).ask(2)
    lab.open("twice")
    page.locator("#result-2").fill("12")
    (lab.folder / "twice.study").unlink()
    study = lab.create("twice", RECIPES, SUBSTRATES)
    study.ask(40)
    page.reload()
    page.locator("#result-1").fill("43")
    says(page, "1 of 40 typed")
    study.tell(1, 41.0)
    page.locator("#result-40").focus()
    button(page, "Save results").click()
    expect(page.get_by_label("Keep that")).to_be_focused()
    expect(page.get_by_text("saved elsewhere meanwhile")).to_be_in_viewport()


@pytest.mark.parametrize("columns", [3, 10])
def test_no_column_is_lost_and_no_name_broken_on_any_screen_or_on_paper(lab, page, columns):
    recipes = dict(list(LONG_NAMES.items())[:columns])
    substrates = [{"substrate": f"{place}-chloro-N-methylindole"} for place in range(60)]
    limits = dict.fromkeys(["impurity (%)", "ee (%)"], (0, 100))
    lab.create(f"wide{columns}", recipes, substrates, limits=limits).ask(4)
    lab.open(f"wide{columns}")
    for width in 1280, 800, 360, A4:
        show_at(page, width)
        assert spoilt(page, ".setting bdi, [data-cell]") == [], width
    assert page.locator(".setting bdi:visible").count() == 4 * (columns + 1)
    lab.open(f"wide{columns}", "results")
    assert spoilt(page, ".setting bdi") == []


def test_a_whole_row_of_sixty_keeps_its_names_whole(lab, page):
    substrates = [f"{place}-chloro-(trifluoromethyl)benzene" for place in range(60)]
    lab.create("rows", RECIPES, substrates, all_conditions=True).ask()
    lab.open("rows")
    for width in 1280, 360, A4:
        show_at(page, width)
        assert spoilt(page, ".whole-row bdi, [data-cell]") == [], width
