"""The real command, in a real browser."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from gpmro_jax.driving.rating.scores import Scores

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = "--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")


@contextmanager
def server(folder, port):
    """Ends with a kill, which leaves the server no chance to tidy up."""
    command = [sys.executable, "-m", "gpmro_jax", "drive", "rate", "scores", "--budget", "5"]
    with subprocess.Popen(
        [*command, "--port", str(port)], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as run:
        try:
            yield re.search(r"http://127\.0\.0\.1:\S+", run.stdout.readline())[0]
        finally:
            run.kill()


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))  # For the server's secret.
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser.new_page(viewport={"width": 360, "height": 740})
        browser.close()


def test_every_score_survives_an_undo_a_reload_and_a_restart(tmp_path, page):
    def stored():
        return [score for _, score in Scores(tmp_path / "scores").history().observations]

    def press(*keys, then):
        for key in keys:
            page.keyboard.press(key)
        expect(page.locator("#count")).to_have_text(then)

    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    message, facts = page.locator("#message"), page.locator("#facts")
    with server(tmp_path, 0) as address:
        page.goto(address)
        press(then="0 of 5 scored")
        car = page.locator("#clip .car.hv")
        expect(car).not_to_have_attribute("transform", car.get_attribute("transform"))
        spellings = {"10": "10", "7.5": "7.5", "7,3": "7.3", ".5": "0.5", "10.0": "10", "0": "0"}
        for keys, score in (spellings | dict.fromkeys(["15", "100", "-3"], "not chosen")).items():
            page.keyboard.type(f"t{keys}")
            expect(page.locator("#chosen")).to_have_text(score)
        expect(message).to_contain_text("-3 is no score")
        press("t", "7", "9", "Backspace", "Enter", then="1 of 5 scored")
        press("Enter", then="1 of 5 scored")
        expect(message).to_have_text("Choose a score first.")
        held = []
        page.route("**/api/score", lambda route: held.append(route), times=1)
        with page.expect_request("**/api/score"):
            press("2", "ArrowRight", "r", "Enter", "7", then="1 of 5 scored")
        while not held:
            page.wait_for_timeout(10)
        held[0].continue_()
        press(then="2 of 5 scored")
        page.keyboard.type(".5")
        expect(page.locator("#chosen")).to_have_text("7.5")
        third = facts.inner_text()
        page.locator("#score").fill("9")
        page.locator("#save").dblclick()
        press(then="3 of 5 scored")
        assert stored() == [0.7, 0.25, 0.9]
        page.locator("#undo").dblclick()
        press(then="2 of 5 scored")
        expect(page.locator("#score")).to_be_focused()
        page.reload()
        expect(facts).to_have_text(third)
        press("1", "0", "Enter", then="3 of 5 scored")
        press("s", then="3 of 5 scored, 1 skipped")
        waiting = facts.inner_text()
        assert page.locator("#plan .mixed").count() > 0
        assert page.evaluate("() => document.documentElement.scrollWidth") == 360

    page.keyboard.press("0")
    page.keyboard.press("Enter")
    expect(message).to_contain_text("The server does not answer")
    with server(tmp_path, urlsplit(address).port):
        expect(facts).to_have_text(waiting)
        press("Enter", then="4 of 5 scored, 1 skipped")
        page.reload()
        press(then="4 of 5 scored, 1 skipped")
        press("7", ".", "5", "Enter", then="5 of 5 scored, 1 skipped")
        expect(page.locator("#finished")).to_be_visible()
    assert stored() == [0.7, 0.25, 1.0, 0.0, 0.75]
    assert errors == []
    assert {urlsplit(url).netloc for url in requests} == {urlsplit(address).netloc}
    assert "token" not in page.url
