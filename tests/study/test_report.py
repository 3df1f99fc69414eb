import re
import shutil

import pytest

import gpmro_jax as gm

HOSTILE = ["<script>alert(1)</script>", '"><img src=x>', "{{ 7 * 191 }}", "W" * 300]


def text_of(path):
    return " ".join(re.sub(r"<[^>]*>", "", path.read_text(encoding="utf-8")).split())


def filled(path, **options):
    decisions = {"<b>": ["a", "b", HOSTILE[0]], "t": [1, 2]}
    study = gm.Study.create(path, decisions, HOSTILE, **options)
    study.add(
        (decision, condition, 10.0 * ((i + j) % 2) + 0.1 * i)
        for i, decision in enumerate(study.task.decisions.entries)
        for j, condition in enumerate(HOSTILE)
    )
    return study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = filled(tmp_path_factory.mktemp("report") / "s.study")
    study.tell(1, 0.01, correct=True)
    study.report(study.store.path.with_suffix(".html"), total=7)
    return study


def test_the_report_gives_counts_certificate_and_corrections(study):
    text, result = text_of(study.store.path.with_suffix(".html")), study.result()
    assert list(map(int, re.findall(r"(\d+) of 7", text))) == result.allocate(7)
    assert f"is {result.lower:.1f} or higher" in text
    assert f"better than {result.upper:.1f}" in text
    assert "Trial 1 read 0 until" in text


def test_a_cost_is_promised_from_above(tmp_path):
    study = filled(tmp_path / "s", minimize=True, chi=0.8)
    text = text_of(study.report(tmp_path / "r.html"))
    shown = re.search(r"score of this mix is (\d+\.(\d+)) or lower", text)
    assert shown[1] == f"{study.result().upper:.{len(shown[2])}f}"
    assert "80% worst case and 20% average" in text


@pytest.mark.parametrize("bounds", [None, (0, 10)])
def test_a_young_study_promises_nothing(tmp_path, bounds):
    study = gm.Study.create(tmp_path / "s", {"x": list("abc"), "t": [1, 2]}, HOSTILE, bounds=bounds)
    assert "nothing to recommend yet" in text_of(study.report(tmp_path / "r.html", total=5))
    study.tell(study.ask()[0].id, 1.0)
    text = text_of(study.report(tmp_path / "r.html"))
    assert "only a first guess" in text
    assert "the band is its range" not in text


def test_the_plot_shows_the_certificates_course_only_if_it_was_asked_for(study):
    assert [len(study.result(history).plot().axes) for history in (False, True)] == [2, 3]


@pytest.mark.parametrize("width", [1200, 360])
def test_in_a_browser_labels_stay_text_and_the_page_fits(study, width):
    browser_path = shutil.which("chromium") or shutil.which("google-chrome")
    if browser_path is None:
        pytest.skip("Chromium is not installed")
    address, requests = study.store.path.with_suffix(".html").as_uri(), []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--disable-background-networking", "--disable-quic"]
        )
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert all(label in page.inner_text("main") for label in HOSTILE)
        assert page.locator("script").count() == 0
        assert page.locator("img").count() == 0
        charts = page.locator(".chart > svg").all()
        assert [chart.bounding_box()["width"] > 200 for chart in charts] == [True] * 3
        assert page.evaluate("document.documentElement.scrollWidth") == width
    assert requests == [address]
