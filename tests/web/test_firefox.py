"""The real command, in Firefox. Playwright cannot drive a stock Firefox, so Marionette does."""

import shutil
import socket
from contextlib import suppress

import pytest
from marionette_driver import By, Wait, errors
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

import gpmro_jax as gm
from tests.web.serving import SUBSTRATES, YIELDS, measured, serving

OFFLINE = {"network.dns.forceResolve": "127.0.0.1", "network.trr.mode": 5, "network.proxy.type": 0}


class Window:
    def __init__(self, firefox):
        self.firefox = firefox

    def find(self, path):
        return self.firefox.find_element(By.XPATH, path)

    def click(self, words):
        self.find(
            f"//*[self::a or self::button][starts-with(normalize-space(), '{words}')]"
        ).click()

    def type(self, label, text):
        field = self.find(f"//*[@aria-label='{label}' or @id=//label[.='{label}']/@for]")
        field.clear()
        field.send_keys(text)

    def says(self, text):
        def has_it(_):
            with suppress(errors.JavascriptException):  # The page was being replaced.
                return text in self.firefox.execute_script("return document.body.innerText")

        Wait(self.firefox, timeout=60).until(has_it, message=text)


@pytest.fixture
def window(tmp_path_factory):
    if not (path := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("there is no firefox on PATH")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    home = str(tmp_path_factory.mktemp("firefox"))
    firefox = Marionette(
        bin=path, port=port, headless=True, workspace=home, gecko_log=home, prefs=OFFLINE
    )
    try:
        firefox.start_session()
        firefox.timeout.implicit = 60
        yield Window(firefox)
    finally:
        firefox.cleanup()


@pytest.mark.slow
def test_from_nothing_to_an_answer_through_changes_and_mistakes(window, tmp_path):
    with serving(tmp_path) as address:
        window.firefox.navigate(address)
        window.click("Start a study from lists")
        window.type("Name of the study", "coupling")
        window.type("Highest possible result", "100")
        window.type("Conditions", "\n".join(["substrate", *SUBSTRATES]))
        window.type("Decisions", "\n".join(["ligand", *YIELDS]))
        window.says("The study will choose among 4 ligands under 3 substrates")
        window.click("Create the study")
        window.type("How many trials?", "2")
        window.click("Get the trials")
        window.says("2 trials to run")

        study = gm.Study(tmp_path / "coupling.study")
        first, second = measured(study.trials)
        window.type("result of trial 1", f"780{Keys.ENTER}low{Keys.ENTER}")
        window.says("Is 780 right?")
        window.firefox.refresh()
        window.says("2 of 2 typed, not saved yet")
        window.click("Save results")
        window.says("Nothing was saved yet")
        window.type("result of trial 2", f"{second}{Keys.CONTROL}{Keys.ENTER}")
        window.says("Saved 2 results")
        window.click("Results")
        window.find("//a[@aria-label='Edit trial 1']").click()
        window.type("result of trial 1", f"{first}{Keys.ENTER}")
        window.says("Saved 1 result")

        lines = [("ligand", *SUBSTRATES), *((x, *row) for x, row in YIELDS.items())]
        (table := tmp_path / "notebook.csv").write_text(
            "".join(",".join(map(str, line)) + "\n" for line in lines)
        )
        window.click("Add from a table")
        window.find("//input[@type='file']").send_keys(str(table))
        window.says("The study has an equal result")
        window.find("//option[.='New replicates']").click()
        window.click("Save 12 results")
        window.says("Saved 12 results")
        window.click("Changes")
        window.find("//option[.='BINAP']").click()
        window.click("Retire these")
        window.says("In use: 3 of 4")
        window.click("Answer")
        window.says("Use this mix of 2 ligands")
        assert window.find("//div[@class='track']/span").rect["width"] > 20
    assert [trial.reward for trial in study.trials] == measured(study.trials)
    assert [old.reward for old in study.corrections] == [780]
