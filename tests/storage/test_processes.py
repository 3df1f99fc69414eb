import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from gpmro_jax.storage import Store
from gpmro_jax.storage.trials import Trial

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and permissions")


@pytest.fixture
def store(tmp_path):
    store = Store.create(tmp_path / "s", "study", {"seed": 3})
    with store.writing() as ledger:
        for number in range(40):
            ledger.add(Trial(0, number, "hot"))
    return store


def script(code, *arguments):
    preamble = (
        "import os, sys\nfrom gpmro_jax.errors import InputError\n"
        "from gpmro_jax.storage import Store\nfrom gpmro_jax.storage.trials import Trial\n"
    )
    return subprocess.Popen(
        [sys.executable, "-c", preamble + code, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def start_together(processes):
    assert all(process.stdout.readline() == "ready\n" for process in processes)
    for process in processes:
        process.stdin.write("\n")
        process.stdin.flush()
    return [process.communicate()[0] for process in processes]


def test_one_of_several_racing_creators_wins(tmp_path):
    code = """
print("ready", flush=True); input()
try:
    Store.create(sys.argv[1], "study", {"by": sys.argv[2]})
    print("created")
except InputError as error:
    print(error)
"""
    answers = start_together([script(code, tmp_path / "s", number) for number in range(6)])
    assert sum("never overwritten" in answer for answer in answers) == 5
    assert Store(tmp_path / "s", "study").settings == {"by": str(answers.index("created\n"))}
    assert os.listdir(tmp_path) == ["s"]


def test_kills_lose_nothing_acknowledged(store):
    code = """
store = Store(sys.argv[1], "study")
while True:
    with store.writing() as ledger:
        trial = ledger.add(Trial(0, "x", "y"))
        ledger.settle(trial.id, "completed", trial.id / 7)
    print(trial.id, flush=True)
"""
    acknowledged, rng = [], random.Random(0)
    for _ in range(10):
        process = script(code, store.path)
        acknowledged.append(process.stdout.readline())
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(rng.uniform(0, 0.03))
        process.kill()
        with process:
            acknowledged += [line for line in process.stdout if line.endswith("\n")]
    stored = {trial.id: trial.reward for trial in Store(store.path, "study").trials()[40:]}
    assert set(map(int, acknowledged)) <= stored.keys()
    assert all(reward == number / 7 for number, reward in stored.items())


def test_a_kill_with_the_file_half_written_is_undone(store):
    code = """
with Store(sys.argv[1], "study").writing() as ledger:
    ledger.settle(2, "completed", 1.0)
    for _ in range(60):  # More than SQLite's cache holds, so that pages reach the file.
        ledger.add(Trial(0, "x" * 100_000, "y"))
    print("ready", flush=True); input()
"""
    before, size = store.trials(), store.path.stat().st_size
    with script(code, store.path) as process:
        assert process.stdout.readline() == "ready\n"
        process.kill()
    assert store.path.stat().st_size > size
    assert Store(store.path, "study").trials() == before
    assert list(store.path.parent.iterdir()) == [store.path]


def test_eight_concurrent_writers_lose_nothing_and_share_no_id(store):
    code = """
from gpmro_jax.study.asking import hand_out
def propose(known, count):
    return [Trial(len(known) + 1 + i, len(known) + i, sys.argv[2]) for i in range(count)]
store = Store(sys.argv[1], "study")
print("ready", flush=True); input()
for _ in range(12):
    (trial,) = hand_out(store, propose, 1)
    with store.writing() as ledger:
        ledger.settle(trial.id, "completed", float(sys.argv[2]))
    print(trial.id)
"""
    answers = start_together([script(code, store.path, writer) for writer in range(8)])
    told = [(int(n), writer) for writer, answer in enumerate(answers) for n in answer.split()]
    assert len(told) == 96
    assert sorted(told) == [(trial.id, trial.reward) for trial in store.trials()[40:]]


_ATTEMPTS = """
os.chdir(os.path.dirname(sys.argv[1]))
store = Store(sys.argv[1], "study")
{restrict}
def write():
    with store.writing() as ledger:
        ledger.add(Trial(0, "x" * 50_000, "y"))
for attempt in write, lambda: Store.create("new", "study", dict(text="x" * 50_000)):
    try:
        attempt()
    except InputError as error:
        print(error)
print(len(store.trials()))
"""


@posix
@pytest.mark.parametrize("room", [0, 30_000])
def test_a_full_disk_changes_nothing(store, room):
    before = store.path.read_bytes()
    restrict = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    answer = script(_ATTEMPTS.format(restrict=restrict), store.path).communicate()[0]
    *errors, count = answer.splitlines()
    assert ["disk is full" in error for error in errors] == [True, True]
    assert int(count) == 40
    assert store.path.read_bytes() == before
    assert list(store.path.parent.iterdir()) == [store.path]


@posix
def test_a_read_only_folder_can_be_read_but_not_changed(store):
    # Root ignores permissions, and other users cannot enter pytest's own folders.
    restrict = "if os.getuid() == 0: os.setuid(65534)"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copy(store.path, folder))
        path.chmod(0o666)
        path.parent.chmod(0o555)
        answer = script(_ATTEMPTS.format(restrict=restrict), path).communicate()[0]
        *errors, count = answer.splitlines()
        assert ["read-only" in error for error in errors] == [True, True]
        assert int(count) == 40
        assert path.read_bytes() == store.path.read_bytes()
