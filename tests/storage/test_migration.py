"""From formats 1, 2 and 3 to 4: only when needed, and whole or not at all."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

import gpmro_jax as gm
from gpmro_jax.storage import Store
from tests.storage.test_processes import script, start_together

OLD = Path(__file__).parents[1] / "study/fixtures/version1.study"
DPPF = {"ligand": "dppf", "temperature": 60}


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(OLD, tmp_path / "s"))


def version(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def contents(path):
    with Store(path, "study").reading() as ledger:
        changes = [change.summary for change in ledger.changes()]
        records = ledger.corrections(), ledger.imported_ids(), changes
        return version(path), ledger.settings(), ledger.trials(), *records


def test_reading_refusals_and_idle_changes_leave_every_byte(path):
    study = gm.Study(path)
    assert study.changes == []
    assert study.extend({"ligand": ["dppf"]}, ["bromide"]) is None
    assert study.restore() is study.restore({"ligand": "dppf"}) is study.set_goal(chi=0.75) is None
    for refused in (
        lambda: study.tell(1, "<5"),
        lambda: study.retire({"temperature": [60, 100]}),
        lambda: study.add([(DPPF, "new", "<5"), (DPPF, "new", float("nan"))], extend=True),
    ):
        with pytest.raises(gm.InputError):
            refused()
    assert path.read_bytes() == OLD.read_bytes()


def test_what_version_1_could_hold_keeps_it_at_1(path):
    study = gm.Study(path)
    study.tell(14, 0.5)
    study.tell(14, 0.25, correct=True)
    study.add([(DPPF, "bromide", 1.0)], extend=True)
    assert (version(path), len(study.trials), len(study.corrections)) == (1, 15, 2)


@pytest.mark.parametrize(
    "change",
    [
        lambda study: study.add([(DPPF, "bromide", "<0")]),
        lambda study: study.extend(conditions=["nitrile"]),
        lambda study: study.retire({"ligand": "dppf"}),
        lambda study: study.set_goal(at_most=1),
    ],
)
def test_a_change_that_needs_a_newer_version_keeps_everything(path, change):
    watcher, (_, _, trials, corrections, imported, _) = gm.Study(path), contents(path)
    change(gm.Study(path))
    now = contents(path)
    assert (now[0], now[2][:14], now[3], now[4] - {15}) == (4, trials, corrections, imported)
    assert watcher.tell(14, ">0.5").censored == ">"
    task = watcher.task
    assert (task.seed, task.minimize, task.algorithm, task.goal.chi) == (7, True, "gp-mro", 0.75)


def test_damage_is_not_given_a_new_checksum(path):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute("UPDATE trials SET reward = 3 WHERE id = 2")
    before = path.read_bytes()
    with pytest.raises(gm.InputError, match="damaged"):
        gm.Study(path).tell(14, "<5")
    assert path.read_bytes() == before


_KILLER = """
import os, shutil, signal, sqlite3, sys
from gpmro_jax.storage import Store
old, folder = sys.argv[1:]
connect = sqlite3.connect

def change(path, steps):
    def count(statement):
        nonlocal steps
        if (steps := steps - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(*arguments, **options):
        connection = connect(*arguments, **options)
        # With so small a cache, pages reach the file long before the commit.
        connection.execute("PRAGMA cache_size = 1")
        connection.execute("PRAGMA cache_spill = 1")
        connection.set_trace_callback(count)
        return connection

    store = Store(path, "study")
    sqlite3.connect = watched
    with store.writing() as ledger:
        ledger.settle(14, "completed", 5.0, censored="<")
        ledger.change("goal", "Changed.", {}, tail=0.5)
    count("closed")

for steps in range(1000):
    path = shutil.copy(old, f"{folder}/{steps:03}")
    if not (child := os.fork()):
        change(path, steps)
        os._exit(0)
    if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) != -signal.SIGKILL:
        sys.exit(code)
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs fork and SIGKILL")
def test_a_kill_at_each_statement_leaves_the_old_file_or_the_new(tmp_path):
    subprocess.run([sys.executable, "-c", _KILLER, OLD, tmp_path], check=True)
    *undone, committed, unharmed = files = sorted(tmp_path.glob("???"))
    half_written = [file for file in undone if file.read_bytes() != OLD.read_bytes()]
    assert len(undone) > 30
    assert len(half_written) > 10
    old = contents(shutil.copy(OLD, tmp_path / "old.study"))
    for file in undone:
        assert contents(file) == old
        assert gm.Study(file).tell(14, "<5").censored == "<"
    told = replace(old[2][-1], state="completed", reward=5.0, censored="<")
    new = 4, old[1] | {"tail": 0.5}, [*old[2][:-1], told], *old[3:5], ["Changed."]
    assert contents(committed) == contents(unharmed) == new
    assert len(os.listdir(tmp_path)) == len(files) + 1


def test_writers_at_once_migrate_once_and_lose_nothing(path):
    code = """
store, writer = Store(sys.argv[1], "study"), int(sys.argv[2])
print("ready", flush=True); input()
for step in range(8):
    side = "<" if step >= writer else None
    with store.writing() as ledger:
        trial = ledger.add(Trial(0, writer, step, "completed", step, censored=side))
        if step == 4:
            ledger.change("goal", str(writer), {}, seed=ledger.settings()["seed"] + 1)
    assert store.trials()[trial.id - 1] == trial
print("done")
"""
    before = contents(path)
    assert start_together([script(code, path, writer) for writer in range(1, 7)]) == ["done\n"] * 6
    now, settings, trials, corrections, _, changes = contents(path)
    assert (now, settings["seed"], trials[:14], corrections) == (4, 13, before[2], before[3])
    assert sorted(changes) == list("123456")
    assert sorted((t.decision, t.condition, t.censored) for t in trials[14:]) == [
        (writer, step, "<" if step >= writer else None)
        for writer in range(1, 7)
        for step in range(8)
    ]


def test_scores_stay_at_version_1(tmp_path):
    assert version(Store.create(tmp_path / "study", "study", {}).path) == 4
    path = Store.create(tmp_path / "scores", "scores", {}).path
    assert version(path) == 1
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 2")
    with pytest.raises(gm.InputError, match="newer than the 1"):
        Store(path, "scores")


@pytest.mark.parametrize("name", ["version1", "version2"])
def test_a_note_migrates_an_older_file_whole(tmp_path, name):
    path = Path(shutil.copy(OLD.with_stem(name), tmp_path / "s"))
    before, settings, trials, *records = contents(path)
    task = gm.Study(path).task
    last = next(trial for trial in reversed(trials) if trial.state == "pending")
    gm.Study(path).withdraw(last.id, note="spilt")
    told = replace(last, state="withdrawn", note="spilt")
    assert before == int(name[-1])
    assert contents(path) == (4, settings, [told if t is last else t for t in trials], *records)
    assert gm.Study(path).task.retirements == task.retirements


def test_version_2_kept_a_blend_under_one_name(tmp_path):
    study = gm.Study(shutil.copy(OLD.with_stem("blend-version2"), tmp_path / "s"))
    first = study.trials[0].decision
    assert first == {"oil": 0, "wax": 50, "base": "a", "t": 36.95185}
    assert first["oil and wax"] == {"oil": 0, "wax": 50}
    for _ in range(2):
        asked = [trial.decision for trial in study.ask(8)]
        assert {(x["oil"], x["wax"], x["base"]) for x in asked} <= {(0, 0, "a"), (0, 50, "a")}
        study.retire({"t": ">70"})
