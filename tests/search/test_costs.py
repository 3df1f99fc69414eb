"""Trials that differ in cost, proxies, and the callback."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpmro_jax as gm

RECIPES, SITES = [f"r{i}" for i in range(12)], ["north", "south"]
TABLE = np.random.default_rng(0).uniform(20, 60, (12, 2))
TABLE[7] = 75, 70
SCALED = {"recipe": RECIPES, "scale": ["droplet", "flask"]}
CHEAP = {"cost": {"scale": {"droplet": 0.1}}, "proxy": {"scale": "droplet"}}


def real(recipe, site):
    return TABLE[RECIPES.index(recipe), SITES.index(site)]


def flattering(x, site):
    return real(x["recipe"], site) + 40 * (x["scale"] == "droplet")


@pytest.mark.parametrize("workers", [1, 3])
def test_the_budget_is_in_the_units_of_the_costs_and_is_never_passed(workers):
    def cost(recipe, site):
        return 0.3 if site == "north" else 1.7

    with ThreadPoolExecutor(workers) as pool:
        found = gm.optimize(real, RECIPES, SITES, 20.5, cost=cost, executor=pool)
    paid = sum(cost(t.decision, t.condition) for t in found.evaluations)
    assert 20.5 - 0.3 < paid == pytest.approx(found.spent)
    assert paid <= 20.5 + 1e-9
    assert found.stop_reason == "budget"


def test_a_proxy_teaches_but_is_never_recommended_and_does_not_count():
    found = gm.optimize(flattering, SCALED, SITES, 14, **CHEAP)
    assert found.decisions == [{"recipe": "r7", "scale": "flask"}]
    assert found.lower <= 70 <= found.upper < 100
    assert sum(t.decision["scale"] == "droplet" for t in found.evaluations) > 14
    assert found.proxy_agreement.estimate > 0.7
    frame = found.to_frame()
    assert list(frame) == ["id", "recipe", "scale", "condition", "reward", "state", "cost"]
    assert frame["cost"].sum() == pytest.approx(found.spent)


@pytest.mark.slow
def test_a_proxy_among_the_conditions_is_left_out_of_the_worst_case():
    def gloomy(recipe, theta):
        return real(recipe, theta["site"]) - 50 * (theta["scale"] == "droplet")

    found = gm.optimize(
        gloomy, RECIPES, {"site": SITES, "scale": ["droplet", "flask"]}, 14, **CHEAP
    )
    assert found.decisions == ["r7"]
    assert 40 < found.lower <= 70 <= found.upper
    assert {row.condition["scale"] for row in found.by_condition} == {"flask"}


def test_proxies_alone_give_no_answer():
    known = [
        ({"recipe": r, "scale": "droplet"}, site, real(r, site)) for r in RECIPES for site in SITES
    ]
    assert gm.optimize(pytest.fail, SCALED, SITES, 2.4, resume=known, **CHEAP).too_early


def test_a_callback_sees_each_trial_and_may_stop_the_run():
    seen = []
    found = gm.optimize(real, RECIPES, SITES, 40, callback=lambda t: seen.append(t) or t.id == 15)
    assert (found.evaluations, found.stop_reason) == (seen, "callback")
    assert "after 15 evaluations" in repr(found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cost": lambda x, theta: 0}, "above 0"),
        ({"cost": {"scale": {"droplet": -1}}}, "above 0"),
        ({"cost": {"scale": {"drop": 0.1}}}, "Did you mean 'droplet'"),
        ({"cost": 2}, "a function"),
        ({"cost": lambda x, theta: 11}, "pays for no trial"),
        ({"proxy": {"size": "droplet"}}, "size"),
        ({"proxy": {"scale": ["droplet", "flask"]}}, "all of the decisions"),
        ({"proxy": "droplet"}, "is a dict"),
    ],
)
def test_bad_costs_and_proxies_are_refused_before_any_trial(options, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.optimize(pytest.fail, SCALED, SITES, 10, **options)
