"""What becomes of the scores: plans, policies, and clear errors for the wrong file."""

import json
import shutil
import socket
from pathlib import Path

import pytest

from experiments.raters import RATERS, rate
from gpmro_jax.driving import Score, load_policy, load_scores, plan
from gpmro_jax.driving.rating.preferences import fitted_planner
from gpmro_jax.driving.rating.scores import Clip, Scores
from gpmro_jax.driving.rating.session import Session
from gpmro_jax.storage import Store
from gpmro_jax.web import server

VERSION_1 = Path(__file__).with_name("version1.scores")
"""20 scores of the scripted cautious rater, then a skip, an undone score and a pending clip."""


@pytest.mark.parametrize(
    ("rater", "manoeuvres"), [("cautious", ["behind"]), ("bold", ["left", "right"])]
)
@pytest.mark.slow
def test_60_noisy_scores_give_a_scripted_rater_its_plan(tmp_path, rater, manoeuvres):
    rate(tmp_path / "scores", RATERS[rater], noise=0.1, seed=2026)
    planner = load_scores(tmp_path / "scores")
    result = plan(planner=planner)
    assert (len(planner.observations), result.queries) == (60, ())
    assert sum(result.shares[manoeuvre] for manoeuvre in manoeuvres) > 0.8
    assert (result.strategy @ result.world.cars.decisions[:, 1] < -2) == (rater == "cautious")
    assert max(features.excursion for features, _ in planner.observations) > Score().road_edge


def test_the_noise_is_learned():
    clips = [features for features, _ in load_scores(VERSION_1).observations]
    for noise in 0.03, 0.2:
        scores = [(z, Score()(z) + sign * noise) for z in clips for sign in (-1, 1)]
        assert fitted_planner(scores).model.noise_variance ** 0.5 == pytest.approx(noise, rel=0.4)


def test_a_version_1_file_still_loads_and_carries_on(tmp_path):
    session = Session(Scores(shutil.copy(VERSION_1, tmp_path)))
    state = session.state()
    assert (state["scored"], state["skipped"], state["budget"]) == (20, 1, 20)
    session = Session(Scores(tmp_path / VERSION_1.name, budget=30))
    pending = session.current().pending
    session.scores.score(pending.id, 0.35)
    observations = load_scores(tmp_path / VERSION_1.name).observations
    assert (pending.id, observations[20:]) == (24, ((Clip.of(pending).features, 0.35),))


def test_plan_and_build_go_by_the_scores(gpmro):
    shutil.copy(VERSION_1, "scores")
    code, out, _ = gpmro("plan", "--scores", "scores", "--json")
    result = json.loads(out)["plans"][0]
    assert (code, result["scores"], result["queries"]) == (0, 20, 0)
    assert result["shares"] == plan(planner=load_scores("scores")).shares
    assert result["shares"]["behind"] > 0.8
    assert "stays behind" in gpmro("plan", "--scores", "scores")[1]

    assert "from 20 scores" in gpmro("build", "policy", "--small", "--scores", "scores")[1]
    policy = load_policy("policy")
    assert (policy.settings.score, policy.queries, policy.is_finished) == ("rated", (), True)
    Scores("scores", budget=30).score(24, 0.5)
    code, _, err = gpmro("build", "policy", "--small", "--scores", "scores")
    assert (code, "observations 20, not 21" in err) == (2, True)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("drive rate study --port 0", "is a study file, but a scores file is needed"),
        ("drive plan --scores study", "is a study file, but a scores file is needed"),
        ("status empty", "is a scores file, but a study file is needed"),
        ("tell empty 1 0.5", "is a scores file, but a study file is needed"),
        ("drive build empty", "not a driving policy"),
        ("drive rate thesis --port 0", "is not a scores file of gpmro"),
        ("drive plan --scores thesis", "is not a scores file of gpmro"),
        ("drive rate cut --port 0", "Restore it from a copy."),
        ("drive rate newer --port 0", "Upgrade gpmro-jax"),
        ("drive rate missing/new --port 0", "cannot be created"),
        ("drive rate new --port 0 --budget 0", "at least 1"),
        ("drive rate new --port 0 --budget 251", "past the limit of 250"),
        ("drive rate new --port 65536", "from 0 to 65535"),
        ("drive plan --scores new", "Make it with `gpmro drive rate`"),
        ("drive build new --scores empty", "holds no scores yet"),
        ("drive plan --scores empty --caution 0.3", "Give one"),
    ],
)
def test_bad_input_exits_2_and_changes_no_file(gpmro, command, message):
    Store.create("study", "study", {})
    Store.create("newer", "scores", {"version": 2})
    Scores.open_or_create("empty")
    Path("thesis").write_text("my thesis " * 100)
    Path("cut").write_bytes(VERSION_1.read_bytes()[:5000])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = gpmro(*command.split(), group=())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_it_listens_on_loopback_and_names_a_port_in_use(gpmro):
    with server.listen(0) as taken:
        host, port = taken.getsockname()
        code, _, err = gpmro("rate", "scores", "--port", str(port))
        assert (host, taken.family) == ("127.0.0.1", socket.AF_INET)
    assert (code, Path("scores").exists()) == (2, False)
    assert f"Port {port} is in use" in err
