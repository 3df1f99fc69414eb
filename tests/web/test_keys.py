"""Only whoever has the printed address gets in."""

import pytest

from gpmro_jax.web import keys

PAGES = (
    "/",
    "/new",
    "/studies/s.study/",
    "/studies/s.study/results.csv",
    "/static/app.js",
    "/absent",
)


@pytest.fixture
def stranger(site):
    return site.client.application.test_client()


@pytest.mark.parametrize("guess", [None, "", "ke", "keys", "KEY", "kéy"])
def test_without_the_key_nothing_is_read_or_changed(site, study, stranger, guess):
    before = study.store.path.read_bytes()
    if guess is not None:
        stranger.set_cookie("gpmro-", guess)
    for address in PAGES:
        for send in stranger.get, stranger.post:
            reply = send(address, query_string={"token": guess}, data={"result-1": "5"})
            assert (reply.status_code, reply.headers.get("Set-Cookie")) == (403, None)
            assert str(site.folder) not in reply.text
    assert study.store.path.read_bytes() == before


def test_the_key_in_an_address_becomes_a_cookie_of_that_port(study, stranger):
    reply = stranger.get("http://localhost:8770/studies/s.study/results.csv?token=key")
    assert reply.status_code == 200
    cookie = stranger.get_cookie("gpmro-8770")
    assert (cookie.http_only, cookie.same_site) == (True, "Lax")
    assert stranger.get("http://localhost:8770/").status_code == 200
    assert stranger.get("http://localhost:8771/").status_code == 403


def test_each_folder_has_a_key_that_lasts_until_the_secret_is_deleted(tmp_path):
    key, secret = keys.key_for(tmp_path), keys.own_folder() / "secret"
    assert key == keys.key_for(tmp_path / "sub" / "..") != keys.key_for(tmp_path / "sub")
    assert [path.stat().st_mode & 0o777 for path in (secret.parent, secret)] == [0o700, 0o600]
    assert list(tmp_path.iterdir()) == []
    secret.unlink()
    assert keys.key_for(tmp_path) != key


def test_where_no_secret_can_be_kept_each_run_has_a_key_of_its_own(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(keys, "user_state_path", lambda *_, **__: tmp_path / "file" / "state")
    assert keys.key_for(tmp_path) != keys.key_for(tmp_path)
