import json
import os
import re
from pathlib import Path

import pytest
from PIL import Image

from gpmro_jax.driving import load_policy, simulate
from gpmro_jax.driving.drawings import run_view
from gpmro_jax.driving.planning.one_scenario import MANOEUVRES
from gpmro_jax.web import rating

POLICY = str(Path(__file__).parent / "policy" / "policy-v1.npz")


def test_plan_prints_both_strategies_and_draws_them(gpmro):
    code, out, _ = gpmro("plan", "--json", "--out", "figures")
    plans = json.loads(out)["plans"]
    assert (code, [plan["chi"] for plan in plans]) == (0, [1, 0.8])
    assert sum(entry["probability"] for entry in plans[0]["strategy"]) == pytest.approx(1)
    assert Path("figures/driving-plan.png").stat().st_size > 10_000
    assert "deterministic" in gpmro("plan")[1]


def test_build_can_be_repeated_but_not_changed(gpmro):
    first = gpmro("build", "policy", "--small")
    assert first == gpmro("build", "policy", "--small")
    assert "54 scenarios" in first[1]
    code, out, err = gpmro("build", "policy", "--small", "--caution", "0.4")
    assert (code, out) == (2, "")
    assert "other settings: caution" in err


@pytest.mark.slow
def test_simulate_prints_the_same_table_as_text_and_json_and_saves_figures(gpmro):
    code, out, _ = gpmro("simulate", POLICY, "--seed", "4", "--json")
    result = json.loads(out)
    keys = {"overtakes", "near_misses", "collisions", "off_road", "av_final", "hv_final"}
    keys |= {"emergency_brakes", "pull_aways"}
    assert (code, set(result["mixed"]), set(result["deterministic"])) == (0, keys, keys)
    assert Path(result["snapshots"]).stat().st_size > 10_000
    with Image.open(result["animation"]) as animation:
        assert animation.n_frames > 50
    assert f"{result['mixed']['av_final']:.1f} m" in gpmro("simulate", POLICY, "--seed", "4")[1]


def test_simulate_takes_the_brake_off_and_another_driver(gpmro, monkeypatch):
    monkeypatch.setattr(run_view, "save_animation", lambda *_: None)
    out = gpmro("simulate", POLICY, "--no-brake", "--hv", "worst", "--runs", "200")[1]
    expected = simulate(load_policy(POLICY), 200, brake=False, hv="worst").mixed.summary()
    assert f"{expected['av_final']:.1f} m" in out
    assert re.search(r"emergency braking +off +off", out)


@pytest.mark.slow
def test_the_snapshots_show_the_brake_or_the_collision_without_it(full_policy):
    for brake, words in (True, "emergency brake"), (False, "collided"):
        figure = run_view.snapshots_figure(simulate(full_policy, 100, brake=brake))
        texts = [*figure.legends[0].texts, *(text for axes in figure.axes for text in axes.texts)]
        assert {"emergency brake", "collided"} & {text.get_text() for text in texts} == {words}


def test_the_plan_speaks_in_the_words_of_the_page(gpmro):
    page = (Path(rating.__file__).parent / "static" / "page.js").read_text("utf-8").lower()
    assert all(words in page for words in MANOEUVRES.values())
    out = gpmro("plan", "--caution", "0.1")[1]
    assert "heads for the other car" in out
    assert "through" not in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "missing"], "gpmro drive build"),
        (["simulate", "."], "not a driving policy"),
        (["simulate", POLICY, "--runs", "0"], "at least 1"),
        (["simulate", POLICY, "--runs", "1000000000000"], "past the limit"),
        (["simulate", POLICY, "--seed", "-1"], "seed must be"),
        (["simulate", POLICY, "--hv", "wurst"], "boltzmann, worst, clairvoyant"),
        (["build", "policy", "--caution", "2"], "caution must be"),
        (["plan", "--out", POLICY], "cannot be a folder"),
    ],
)
def test_bad_input_exits_2_with_one_message(gpmro, arguments, message):
    code, out, err = gpmro(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not os.listdir()


def test_the_help_states_the_default_caution(gpmro, small_policy):
    assert f"{small_policy.settings.score.caution}]" in gpmro("build", "--help")[1]
