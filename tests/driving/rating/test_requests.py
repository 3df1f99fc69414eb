"""The page's routes, without a browser."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from gpmro_jax.driving.rating.scores import Clip, Scores
from gpmro_jax.driving.rating.session import Session
from gpmro_jax.storage import Store
from gpmro_jax.web.rating.app import create_app


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scores"


def start(path, budget=None):
    client = create_app(Session(Scores.open_or_create(path, budget)), "key").test_client()
    client.get("/?token=key")
    return client


def send(client, route, **body):
    return client.post(f"/api/{route}", json=body)


def shown(client):
    return client.get("/api/state").json["clip"]


def stored(path):
    return [score for _, score in Scores(path).history().observations]


def test_a_reload_a_second_tab_and_a_restart_show_the_same_clip(path):
    client = start(path)
    after = send(client, "score", clip=shown(client)["id"], score=0.7).json
    assert (after["scored"], after["budget"], stored(path)) == (1, 60, [0.7])
    assert sum(entry["probability"] for entry in after["plan"]["strategy"]) == pytest.approx(1)
    assert client.get("/api/state").json == start(path).get("/api/state").json == after


def test_the_clip_shows_the_features_that_are_scored(path):
    clip = shown(start(path))
    pairs = zip(clip["av"], clip["hv"], strict=True)
    least = min(abs(complex(*av[:2]) - complex(*hv[:2])) for av, hv in pairs)
    drawn = clip["av"][-1][0], max(abs(y) for _, y, _ in clip["av"]), least
    assert drawn == pytest.approx(Clip.of(Scores(path).history().pending).features, abs=0.002)


def test_a_repeated_answer_changes_nothing_and_a_different_one_is_refused(path):
    client = start(path)
    first = shown(client)["id"]
    once = send(client, "score", clip=first, score=0.7).json
    assert send(client, "score", clip=first, score=0.7).json == once
    for late in send(client, "score", clip=first, score=0.2), send(client, "skip", clip=first):
        assert late.status_code == 409
        assert "not stored" in late.json["error"]
    assert stored(path) == [0.7]


def test_of_two_servers_racing_on_one_file_one_answer_wins(path):
    clients = start(path), start(path)
    with ThreadPoolExecutor(2) as pool:
        assert [clip["id"] for clip in pool.map(shown, clients)] == [1, 1]
        replies = pool.map(lambda c, y: send(c, "score", clip=1, score=y), clients, (0.1, 0.9))
        codes = {reply.status_code: y for reply, y in zip(replies, (0.1, 0.9), strict=True)}
    assert (set(codes), stored(path)) == ({200, 409}, [codes[200]])
    assert [trial.state for trial in Store(path, "scores").trials()] == ["completed", "pending"]


def test_undo_goes_back_one_answer_however_often_it_is_sent(path):
    client = start(path)
    first = shown(client)
    second = send(client, "score", clip=first["id"], score=0.7).json["clip"]
    send(client, "skip", clip=second["id"])
    assert send(client, "undo", clip=first["id"]).status_code == 409
    for clip, left in (second, [0.7]), (first, []):
        for _ in range(2):
            again = send(client, "undo", clip=clip["id"]).json["clip"]
            assert (again | {"id": clip["id"]}, stored(path)) == (clip, left)
    # A late copy of the undone request does not bring its score back.
    assert send(client, "score", clip=first["id"], score=0.7).status_code == 409
    assert stored(path) == []


def test_skips_cost_no_budget_and_never_come_back(path):
    client = start(path, budget=1)
    for _ in range(12):
        state = send(client, "skip", clip=shown(client)["id"]).json
    assert (state["scored"], state["skipped"], state["plan"]) == (0, 12, None)
    assert len(set(map(Clip.of, Scores(path).history().answered))) == 12


def test_the_budget_ends_the_clips_and_can_be_changed(path):
    client = start(path, budget=1)
    assert send(client, "score", clip=shown(client)["id"], score=1).json["clip"] is None
    further = shown(start(path, budget=2))
    assert shown(start(path)) is None
    assert send(start(path), "score", clip=further["id"], score=0).status_code == 409
    assert send(start(path, budget=2), "score", clip=further["id"], score=0).json["scored"] == 2


def test_a_score_outlives_a_failure_to_choose_the_next_clip(path, monkeypatch):
    client = start(path)
    clip = shown(client)["id"]
    with monkeypatch.context() as patch:
        patch.setattr(Session, "_choose", lambda *_: 1 / 0)
        assert send(client, "score", clip=clip, score=0.4).status_code == 500
    assert stored(path) == [0.4]
    assert send(client, "score", clip=clip, score=0.4).json["clip"]["id"] == clip + 1


def test_a_score_that_cannot_be_stored_is_not_acknowledged(path):
    client = start(path)
    clip = shown(client)["id"]
    path.unlink()
    reply = send(client, "score", clip=clip, score=0.4)
    assert reply.status_code == 503
    assert "does not exist" in reply.json["error"]


GOOD = json.dumps({"clip": 1, "score": 0.5})
BAD_SCORES = "1.01", "-0.01", "NaN", "Infinity", "1e999", "9" * 400, '"0.5"', "true", "null", "[]"
BAD_REQUESTS = [
    *((f'{{"clip": 1, "score": {score}}}', {}, 400, "from 0 to 1") for score in BAD_SCORES),
    *((f'{{"clip": {clip}, "score": 0}}', {}, 400, "whole number") for clip in ("1.0", "true")),
    *((f'{{"clip": {clip}, "score": 0}}', {}, 409, "no clip") for clip in (-1, 2, 10**30)),
    *((body, {}, 400, "not valid JSON") for body in ("", "{", b"\xff\xfe\xfd", "[" * 1000)),
    *((body, {}, 400, "these keys") for body in ("[]", "1", '{"clip": 1}', GOOD[:-1] + ',"a":1}')),
    (GOOD + " " * 2000, {}, 413, "1,024 bytes"),
    (GOOD, {"Content-Type": "text/plain"}, 415, "application/json"),
    (GOOD, {"Host": "other.example"}, 403, "Host"),
    (GOOD, {"Host": "localhost.other.example"}, 403, "Host"),
    (GOOD, {"Origin": "http://other.example"}, 403, "Origin"),
    (GOOD, {"Origin": "http://localhost:9"}, 403, "Origin"),
    (GOOD, {"Origin": "null"}, 403, "Origin"),
]


def test_bad_requests_get_a_clear_4xx_and_change_nothing(path):
    client = start(path)
    shown(client)
    before = path.read_bytes()
    for body, headers, code, message in BAD_REQUESTS:
        headers = {"Content-Type": "application/json", **headers}
        reply = client.post("/api/score", data=body, headers=headers)
        assert (reply.status_code, message in reply.json["error"]) == (code, True), (body, headers)
    for route in "/", "/api/state", "/static/page.js":
        assert client.get(route, headers={"Host": "other.example"}).status_code == 403
    assert client.get("/api/score").status_code == 405
    assert client.get("/static/../app.py").status_code == 404
    assert path.read_bytes() == before
    own = {"Host": "127.0.0.1:8765", "Origin": "http://127.0.0.1:8765"}
    reply = client.post("/api/score?token=key", json=json.loads(GOOD), headers=own)
    assert reply.status_code == 200


def test_without_the_key_nothing_is_shown_or_scored(path):
    stranger = start(path).application.test_client()
    for route in "/", "/api/state", "/api/state?token=other", "/static/page.js":
        assert stranger.get(route).status_code == 403
    assert send(stranger, "score", clip=1, score=0.5).status_code == 403
    assert Store(path, "scores").trials() == []
