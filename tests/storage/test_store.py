import os
import pickle
import random
import sqlite3
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Store, database
from gpmro_jax.storage.trials import Trial


@pytest.fixture
def store(tmp_path):
    store = Store.create(tmp_path / "a #1?%20.study", "study", {"seed": 3})
    with store.writing() as ledger:
        for number in range(40):
            ledger.add(Trial(0, {"base": f"b{number}"}, ("hot", 1), payoffs=(0.1, 1 / 3, -1e-300)))
        ledger.settle(1, "completed", 12.5)
    return store


def test_trials_come_back_exactly_from_one_file(store):
    again = Store(store.path, "study")
    assert again.settings == {"seed": 3}
    assert again.trials()[0] == Trial(
        1, {"base": "b0"}, ("hot", 1), "completed", 12.5, (0.1, 1 / 3, -1e-300)
    )
    assert list(store.path.parent.iterdir()) == [store.path]


def test_a_result_can_be_undone_on_record(store):
    with store.writing() as ledger:
        ledger.settle(1, "pending", correct=True)
        ledger.settle(1, "pending", correct=True)
        ledger.settle(1, "completed", -0.0)
        assert [old[:3] for old in ledger.corrections()] == [(1, "completed", 12.5)]
    assert store.trials()[0].reward == 0


def test_a_failed_transaction_changes_nothing(store):
    def change():
        with store.writing() as ledger:
            ledger.settle(2, "completed", 1.0)
            ledger.add(Trial(1, "x", "y"))

    before = store.trials()
    with pytest.raises(InputError, match="trial 1 already"):
        change()
    assert store.trials() == before


def test_another_kind_of_file_is_refused(store):
    with pytest.raises(InputError, match="is a study file, but a scores file"):
        Store(store.path, "scores")


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("id,reward\n1,2\n" * 20), "not a study"),
        (lambda path: path.write_bytes(b""), "not a study"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not a study"),
        (lambda path: execute(path, "PRAGMA user_version = 5"), "version 5.*Upgrade"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET reward = 13.5 WHERE id = 1"), "damaged"),
        (lambda path: execute(path, "UPDATE metadata SET settings = '{'"), "damaged"),
        (lambda path: execute(path, "DROP TABLE trials"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET state = CAST(state AS BLOB)"), "damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b"GER PRI", b"GEZ PRI")),
            "damaged",
        ),
    ],
)
def test_an_unusable_file_is_explained_and_left_alone(store, spoil, message):
    spoil(store.path)
    before = store.path.read_bytes()
    with pytest.raises(InputError, match=message), Store(store.path, "study").writing() as ledger:
        ledger.settle(1, "failed", correct=True)
    assert store.path.read_bytes() == before
    assert list(store.path.parent.iterdir()) == [store.path]


def test_a_flipped_bit_is_noticed_or_harmless(store):
    whole, trials, rng = store.path.read_bytes(), store.trials(), random.Random(0)
    used = [place for place, byte in enumerate(whole) if byte]
    refused = 0
    for place in [*range(120), *rng.sample(used, 500)]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.randrange(8)
        store.path.write_bytes(damaged)
        try:
            opened = Store(store.path, "study")
            assert (opened.settings, opened.trials()) == ({"seed": 3}, trials)
        except InputError:
            refused += 1
    assert refused > 400


def test_opening_a_missing_file_does_not_create_it(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        Store(tmp_path / "none", "study")
    assert not list(tmp_path.iterdir())


def test_creating_works_without_hard_links(tmp_path, monkeypatch):
    def unsupported(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", unsupported)
    store = Store.create(tmp_path / "s", "study", {"seed": 1})
    assert store.settings == {"seed": 1}
    assert list(tmp_path.iterdir()) == [store.path]


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (PureWindowsPath(r"\\server\share\a b.study"), "file:////server/share/a%20b.study"),
        (PureWindowsPath(r"C:\lab\#1.study"), "file:///C:/lab/%231.study"),
        (PureWindowsPath(r"\\?\C:\lab\s"), "file:////%3F/C:/lab/s"),
        (PurePosixPath("/lab/é?"), "file:///lab/%C3%A9%3F"),
    ],
)
def test_an_address_has_no_host(path, expected):
    assert database.address(path) == f"{expected}?mode=rw"


@pytest.mark.skipif(os.name != "posix", reason="here two slashes also start a local path")
def test_sqlite_takes_the_address_of_a_network_path_and_syncs_in_full(store):
    with database.transaction(Path(f"/{store.path}"), write=True) as connection:
        assert connection.execute("PRAGMA fullfsync").fetchone() == (1,)


@pytest.mark.skipif(os.name != "posix", reason="these are the limits of POSIX")
@pytest.mark.parametrize("name", ["n" * 250, "é" * 200, "/".join(["folder" * 20] * 5)])
def test_an_overlong_path_is_called_that(store, tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with pytest.raises(InputError, match="too long"):
        Store.create(path, "study", {})
    with suppress(OSError):
        store.path.rename(path)
    with pytest.raises(InputError, match="too long"), Store(path, "study").writing() as ledger:
        ledger.settle(2, "failed")


def test_a_corrected_bound_stays_on_record_and_a_correction_still_has_four_fields(store):
    with store.writing() as ledger:
        ledger.settle(2, "completed", 5, censored="<")
        with pytest.raises(InputError, match="completed with <5"):
            ledger.settle(2, "completed", 5)
        assert ledger.settle(2, "failed", correct=True, censored="<").censored is None
        (old,) = pickle.loads(pickle.dumps(ledger.corrections()))
    assert (old[:3], len(old), old.censored) == ((2, "completed", 5), 4, "<")


@pytest.mark.parametrize("took_effect", [True, False])
def test_an_error_at_the_commit_is_reported_as_what_it_did(tmp_path, monkeypatch, took_effect):
    store, connect = Store.create(tmp_path / "s", "study", {}), sqlite3.connect

    class Failing(sqlite3.Connection):
        def execute(self, statement, *values):
            if statement != "COMMIT" or not self.total_changes:
                return super().execute(statement, *values)
            super().execute("COMMIT" if took_effect else "ROLLBACK")
            error = sqlite3.OperationalError("disk I/O error")
            error.sqlite_errorcode = sqlite3.SQLITE_IOERR_DIR_FSYNC
            raise error

    monkeypatch.setattr(sqlite3, "connect", lambda *a, **k: connect(*a, **k, factory=Failing))
    saved = pytest.warns(RuntimeWarning, match="do not repeat it")
    lost = pytest.raises(InputError, match="nothing was changed")
    with saved if took_effect else lost, store.writing() as ledger:
        ledger.add(Trial(0, "a", "b", "completed", 1.0))
    assert len(store.trials()) == took_effect
