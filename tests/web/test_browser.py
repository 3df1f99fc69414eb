"""The real command, in Chromium."""

import html
import io
import queue
import re
import shlex
import shutil
import subprocess
import webbrowser
from urllib.parse import urlsplit

import openpyxl
import pytest
from playwright.sync_api import expect

import gpmro_jax as gm
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.web.server import open_in_browser
from gpmro_jax.web.studies.example import create_example
from tests.doubles import InTurn
from tests.web.browsing import button, open_tab, says
from tests.web.serving import GPMRO, SUBSTRATES, YIELDS, measured, serving

MARKUP = "<script>alert(1)</script>", '"><img src=x>', "{{ 7 * 191 }}", "W" * 300
PASTE = """(cell, text) => cell.dispatchEvent(Object.assign(
    new Event("paste", {bubbles: true, cancelable: true}),
    {clipboardData: {getData: () => text}}))"""
UNLABELLED = """() => [...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
    .filter((field) => !field.labels.length && !field.ariaLabel).map((field) => field.name)"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("studies")


@pytest.fixture(scope="module")
def printed(folder):
    with serving(folder) as printed:
        yield printed


@pytest.fixture
def address(page, printed):
    """The address without its key, which the browser now has in a cookie."""
    page.goto(printed)
    return printed.partition("?")[0]


def waiting(path, count=3):
    study = gm.Study.create(path, list(YIELDS), list(SUBSTRATES))
    study.ask(count)
    return study


def test_from_nothing_to_an_answer_through_changes_and_mistakes(page, address, folder):
    page.goto(address)
    page.get_by_role("link", name="Start a study").click()
    page.get_by_label("Decisions", exact=True).fill("ligand\nXPhos\nSPhos\nBINAP")
    says(page, "Read as 3 decisions")
    page.get_by_label("Conditions", exact=True).fill("\n".join(["substrate", *SUBSTRATES]))
    page.get_by_label("Highest possible result").fill("100")
    button(page, "Create the study").click()
    says(page, "Give the study a name")
    page.get_by_label("Name of the study").fill("coupling")
    button(page, "Create the study").dblclick()
    says(page, "The study is ready")

    study, cells = gm.Study(folder / "coupling.study"), page.locator("[data-cell=result]")
    page.get_by_label("How many trials?").fill("4")
    button(page, "Get the trials").dblclick()
    expect(cells.first).to_be_focused()
    true = measured(study.trials)
    for typed in 780, "low", *true[2:]:
        page.keyboard.type(f"{typed}\n")
    says(page, "Is 780 right?")
    page.keyboard.press("Enter")
    says(page, "Nothing was saved yet")
    cells.nth(1).fill(str(true[1]))
    button(page, "Save results").dblclick()
    says(page, "Saved 4 results")

    open_tab(page, "Results")
    page.get_by_role("link", name="Edit trial 1").click()
    cells.fill(str(true[0]))
    cells.press("Enter")
    says(page, "Saved 1 result")
    open_tab(page, "Changes")
    page.get_by_role("link", name="Add ligands").click()
    page.get_by_label("New ligands").fill("ligand\ndppf")
    says(page, "Added 1 ligand")
    assert len(study.task.decisions.entries) == 3
    button(page, "Add them").click()
    page.get_by_label("ligand", exact=True).select_option("BINAP")
    button(page, "Retire these").first.click()
    says(page, "In use: 3 of 4")

    open_tab(page, "Bench")
    page.get_by_label("How many trials?").fill("6")
    button(page, "Get the trials").click()
    expect(cells).to_have_count(6)
    column = "".join(f"{value}\r\n" for value in measured(study.trials[4:]))
    cells.nth(1).evaluate(PASTE, column)
    says(page, "You pasted 6 lines, but there is room for 5")
    cells.first.evaluate(PASTE, column)
    button(page, "Save results").click()
    says(page, "Saved 6 results")
    page.get_by_role("link", name="Add them from a table").click()
    notebook = [f"{ligand}\t" + "\t".join(map(str, row)) for ligand, row in YIELDS.items()]
    page.get_by_label("Paste the table").fill(
        "\n".join(["\t".join(["ligand", *SUBSTRATES]), *notebook])
    )
    equal = page.locator(".offered").get_by_label("Results that equal earlier ones")
    equal.select_option(label="New replicates")
    button(page, "Save 12 results").click()
    says(page, "Saved 12 results")
    open_tab(page, "Answer")
    expect(page.locator(".verdict")).to_have_text("Use this mix of 2 ligands")
    assert [t.reward for t in study.trials] == measured(study.trials)
    assert {decision["ligand"] for decision in study.result().decisions} == {"XPhos", "dppf"}

    page.get_by_text("Try another goal").click()
    page.get_by_label("Use one ligand everywhere").check()
    button(page, "Show that answer").click()
    expect(page.locator(".verdict")).to_have_text("Use this one ligand")
    assert study.task.goal.at_most is None
    button(page, "Make it the study’s goal").first.click()
    says(page, "The goal is now")
    assert (study.task.goal.at_most, [old.reward for old in study.corrections]) == (1, [780])


def test_typing_survives_a_reload_and_a_server_that_has_stopped(page, tmp_path):
    study, cells = waiting(tmp_path / "any name #1.db"), page.locator("[data-cell=result]")
    with serving(study.store.path) as address:
        page.goto(address)
        cells.first.fill("41")
        page.reload()
        expect(cells.first).to_have_value("41")
    cells.nth(1).fill("<5")
    button(page, "Trial 3 failed").click()
    button(page, "Note or other settings for trial 3").click()
    page.keyboard.type("The vial broke.")
    button(page, "Save results").click()
    says(page, "The server does not answer")
    with serving(study.store.path, urlsplit(address).port):
        page.reload()
        says(page, "3 of 3 typed, not saved yet")
        button(page, "Save results").click()
        says(page, "Saved 3 results")
        assert page.evaluate("() => localStorage.length") == 0
    assert [trial.reward for trial in study.trials] == [41, 5, None]
    assert study.trials[2].note == "The vial broke."


def test_the_browser_gets_in_through_a_private_file_and_keeps_two_servers_apart(
    page, address, tmp_path, monkeypatch
):
    opened = queue.SimpleQueue()
    monkeypatch.setattr(webbrowser, "open", opened.put)
    waiting(tmp_path / "own.study")
    with serving(tmp_path / "own.study") as printed:
        bare, _, key = printed.partition("?token=")
        assert page.goto(bare).status == 403
        open_in_browser(printed)
        launcher = opened.get(timeout=60)
        assert key not in launcher
        page.goto(launcher, wait_until="commit")
        page.wait_for_url(bare)
        assert page.reload().status == 200
        says(page, "3 trials to run")
        assert key not in page.content() + page.evaluate("() => document.cookie")
        assert page.goto(address).status == 200


def test_two_tabs_that_disagree_get_a_conflict_even_after_a_reload(page, address, folder):
    study, other = waiting(folder / "tabs.study"), page.context.new_page()
    for tab in page, other:
        tab.goto(f"{address}studies/tabs.study/")
    other.locator("#result-1").fill("41")
    page.locator("#result-1").fill("43")
    button(other, "Save results").click()
    says(other, "Saved 1 result")
    button(page, "Save results").click()
    says(page, "Nothing was saved yet")
    page.reload()
    says(page, "saved elsewhere meanwhile, as 41")
    assert study.trials[0].reward == 41
    page.get_by_label("Replace it with 43").check()
    button(page, "Save results").click()
    says(page, "Saved 1 result")
    assert (study.trials[0].reward, study.corrections[0].reward) == (43, 41)


def test_a_block_is_pasted_into_whole_rows(page, address, folder, monkeypatch):
    monkeypatch.setattr(gm.Study, "_search_for", lambda _, task: InTurn(task))
    study = gm.Study.create(folder / "rows.study", list(YIELDS), SUBSTRATES, all_conditions=True)
    study.ask(2)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{address}studies/rows.study/")
    first = page.get_by_label("chloride of trial 1")
    first.evaluate(PASTE, "1\t2\t3\t4\r\n")
    says(page, "too many columns")
    first.evaluate(PASTE, "1\t2\t3\r\n4\t\t6\r\n")
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360
    button(page, "Save results").click()
    says(page, "Saved 2 results")
    assert [trial.reward for trial in study.trials] == [(1, 2, 3), (4, None, 6)]


def test_the_sheet_goes_out_and_comes_back_after_a_preview(page, address, folder):
    study, filled = waiting(folder / "sheet.study"), io.BytesIO()
    page.goto(f"{address}studies/sheet.study/")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the sheet").click()
    book = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
    place = [cell.value for cell in book.active[1]].index("reward") + 1
    book.active.cell(2, place, 12.5), book.active.cell(3, place, "trace")
    book.save(filled)
    page.get_by_role("link", name="Upload it filled in").click()
    page.wait_for_load_state()
    upload = {"name": "batch.xlsx", "mimeType": "text/plain", "buffer": filled.getvalue()}
    page.get_by_label("Or choose a file").set_input_files(upload)
    page.locator(".offered").get_by_label("Words that stand for results").fill("trace=<1")
    says(page, "2 filled in")
    page.reload()
    says(page, "2 filled in")
    assert {trial.state for trial in study.trials} == {"pending"}
    button(page, "Save 2 results").click()
    says(page, "Saved 2 results")
    assert [(t.reward, t.censored) for t in study.trials] == [(12.5, None), (1, "<"), (None, None)]


def test_the_reports_next_command_runs_and_does_what_the_button_does(page, address, folder):
    study = gm.Study.create(folder / "next step.study", list(YIELDS), list(SUBSTRATES))
    study.add([("XPhos", "chloride", 90.0), ("dppf", "bromide", 60.0)])
    shutil.copy(study.store.path, folder / "twin.study")
    report = study.report(folder / "report.html", reader=COMMAND)
    command = html.unescape(re.search(r"<pre>(gpmro .*?)</pre>", report.read_text("utf-8"))[1])
    subprocess.run([*GPMRO, *shlex.split(command)[1:]], cwd=folder, check=True, capture_output=True)
    count = len(study.trials) - 2
    page.goto(f"{address}studies/twin.study/answer")
    button(page, f"Get {count} trials").click()
    expect(page.locator("[data-cell=result]")).to_have_count(count)
    assert gm.Study(folder / "twin.study").trials == study.trials


def test_on_a_phone_every_page_fits_has_labels_and_keeps_text_as_text(page, address, folder):
    path = folder / "<i>&amp;.study"
    study = gm.Study.create(path, {"<b>": MARKUP}, MARKUP, reward=MARKUP[1])
    pairs = [(x, theta) for x in study.task.decisions.entries for theta in MARKUP]
    study.add((x, theta, float(i % 5)) for i, (x, theta) in enumerate(pairs))
    study.ask(2, where={"<b>": MARKUP[3]})
    study.retire({"<b>": MARKUP[0]})
    page.set_viewport_size({"width": 360, "height": 740})
    own = ["", "answer", "results", "results/1", "import", "changes", "add/decisions"]
    own += ["describe", "overview", "absent"]
    for place in "", "new", "start", *(f"studies/{path.name}/{end}" for end in own):
        page.goto(address + place)
        expect(page.locator("[data-working]")).to_have_count(0)
        page.locator("details").evaluate_all("(all) => all.forEach((own) => (own.open = true))")
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360, place
        assert page.evaluate(UNLABELLED) == [], place
        assert page.locator("body script, img").count() == 0, place
        assert "1337" not in page.inner_text("main").replace(str(folder), "")
        if place.endswith(("answer", "results")):
            assert all(label in page.inner_text("main") for label in MARKUP), place


def test_a_printed_batch_is_the_grid_alone(page, address, folder):
    waiting(folder / "print.study")
    page.goto(f"{address}studies/print.study/")
    page.emulate_media(media="print")
    assert page.locator("[data-cell=result]:visible").count() == 3
    assert page.locator("button:visible, a.button:visible, .tabs:visible").count() == 0


def test_the_report_wraps_its_commands_on_a_phone_and_unfolds_in_print(page, tmp_path):
    study = create_example(tmp_path / "a-study-with-a-rather-long-name.study")
    study.ask()
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(study.report(tmp_path / "report.html").as_uri())
    assert page.locator("pre").first.evaluate("(own) => own.scrollWidth <= own.clientWidth")
    folded = page.locator("details:not([open])").last
    height = folded.bounding_box()["height"]
    page.emulate_media(media="print")
    assert folded.bounding_box()["height"] > 10 * height


def test_observed_conditions_are_pasted_with_many_outcomes(page, address, folder, monkeypatch):
    monkeypatch.setattr(gm.Study, "_search_for", lambda _, task: InTurn(task))
    limits = dict.fromkeys("abcdefgh", (0, 9))
    study = gm.Study.create(folder / "o.study", [1, 2], SUBSTRATES, observed=True, limits=limits)
    study.ask(2)
    page.goto(f"{address}studies/o.study/")
    page.get_by_label("that held in trial 1").evaluate(PASTE, "bromide\t5\t\t7\npyridyl\t6\t8\n")
    assert page.locator(".grid-frame").evaluate("(own) => own.scrollWidth <= own.clientWidth")
    button(page, "Save results").click()
    says(page, "Saved 2 results")
    found = [(t.condition, t.reward, t.outcomes) for t in study.trials]
    assert found == [("bromide", 5, {"b": (7, None)}), ("pyridyl", 6, {"a": (8, None)})]
