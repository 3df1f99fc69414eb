"""Ranges and tolerances, through the pages."""

import pytest

import gpmro_jax as gm
from tests.web.test_kinds_of_trial import check_every_page


@pytest.mark.slow
def test_a_study_may_have_ranges_and_tolerances_in_place_of_a_list(site):
    ranges = {"range-0": ("a", 0, 1), "range-1": ("b", 0, 1)}
    fields = {
        f"{row}-{part}": str(value)
        for row, values in ranges.items()
        for part, value in zip(("name", "low", "high"), values, strict=True)
    }
    span = {"span-0-name": "load", "span-0-low": "0", "span-0-high": "2"}
    assert site.post("/new", fields | span, title="t").status_code == 200
    assert gm.Study(site.folder / "t.study").task.conditions.factors[0].interval == gm.Interval(
        0, 2
    )
    site.post("/studies/t.study/changes/range/2", {"low-2": "0", "high-2": "3"})
    assert gm.Study(site.folder / "t.study").task.conditions.factors[0].interval == gm.Interval(
        0, 3
    )

    site.post("/new", fields, title="s", tolerances="a = ±0.1\nb=0.05")
    site.post("ask", count="2", after="0")
    assert "2 trials to run" in site.settled().words
    site.post("", {"result-1": "80", "result-2": "70"})
    assert [trial.reward for trial in gm.Study(site.folder / "s.study").trials] == [80, 70]
    check_every_page(site)


def test_a_study_may_have_costs_and_proxies(site):
    fields = {"decisions-text": "scale\ndroplet\nflask\nreactor", "conditions-text": "site\nn\ns"}
    site.post("/new", fields, title="s", costs="scale = droplet: 0.1", proxies="scale = droplet")
    shown = site.get("/studies/s.study/overview").text
    assert "costs 0.1" in shown
    assert "is a proxy" in shown
