import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from gpmro_jax.driving import ScenarioGrid, Score, build, load_policy, simulate
from gpmro_jax.driving.policy import file as policy_file
from gpmro_jax.driving.policy.strategies import Policy
from gpmro_jax.errors import InputError

VERSION_1 = Path(__file__).with_name("policy-v1.npz")
RELEASED_SUMMARY = {"overtakes": 411, "collisions": 7, "off_road": 19, "av_final": 141.905864}
"""What the release that wrote that file gave for its mixed policy, in 1,000 runs of seed 4."""
HUGE = b"(54000000000, 121), }"


def edited(folder, name, change):
    path = folder / "edited.npz"
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return path


def header_with(**fields):
    return lambda content: json.dumps({**json.loads(content), **fields})


def array_with(change):
    def rewrite(content):
        np.save(result := io.BytesIO(), change(np.load(io.BytesIO(content))))
        return result.getvalue()

    return rewrite


def test_a_version_1_file_still_loads():
    policy = load_policy(VERSION_1)
    assert policy.is_finished
    assert policy.counts.shape == (54, 121)
    assert policy.settings.score.caution == 0.295
    assert policy.settings.world.cars.steering_ratio == 16
    for query in policy.queries:
        assert query.score == pytest.approx(policy.settings.score(query.features))


def test_a_version_1_file_drives_as_it_did_and_by_its_own_score():
    policy = load_policy(VERSION_1)
    as_released = {"runs": 1000, "seed": 4, "brake": False, "use_heading": False}
    runs = simulate(policy, **as_released).mixed
    assert runs.summary() == pytest.approx(runs.summary() | RELEASED_SUMMARY)
    for caution, is_same in (0.295, True), (Score().caution, False):
        other = simulate(policy, **as_released, hv_score=Score(caution=caution)).mixed
        assert np.array_equal(other.conditions, runs.conditions) == is_same
    assert simulate(policy, 1000, 4).mixed.summary()["collisions"] == 0


def test_a_build_begun_with_the_first_default_score_carries_on_with_it(gpmro):
    whole = load_policy(VERSION_1)
    queries = tuple(query for query in whole.queries if query.scenario < 30)
    begun = Policy(whole.settings, whole.counts[:30], whole.deterministic[:30], queries)
    policy_file.save_policy(begun, Path("policy"))
    assert "caution 0.295, not 0.24" in gpmro("build", "policy", "--small", "--caution", "0.24")[2]
    assert gpmro("build", "policy", "--small")[0] == 0
    assert load_policy("policy").settings == whole.settings
    np.testing.assert_array_equal(load_policy("policy").counts, whole.counts)


def test_a_policy_comes_back_unchanged_and_numpy_can_open_it(tmp_path, small_policy):
    policy_file.save_policy(small_policy, tmp_path / "policy")
    loaded = load_policy(tmp_path / "policy")
    assert (loaded.settings, loaded.queries) == (small_policy.settings, small_policy.queries)
    np.testing.assert_array_equal(loaded.deterministic, small_policy.deterministic)
    with np.load(tmp_path / "policy", allow_pickle=False) as arrays:
        np.testing.assert_array_equal(arrays["counts"], small_policy.counts)


@pytest.mark.parametrize("size", [100, 1500, 3000, -1])
def test_a_truncated_file_is_named_as_such(tmp_path, size):
    (tmp_path / "cut").write_bytes(VERSION_1.read_bytes()[:size])
    with pytest.raises(InputError, match="truncated or damaged"):
        load_policy(tmp_path / "cut")


def test_a_flipped_byte_is_refused_or_harmless(tmp_path):
    content, whole, refused = VERSION_1.read_bytes(), load_policy(VERSION_1), 0
    for position in range(0, len(content), 13):
        damaged = bytearray(content)
        damaged[position] ^= 0xFF
        (tmp_path / "flipped").write_bytes(damaged)
        try:
            policy = load_policy(tmp_path / "flipped")
        except InputError:
            refused += 1
        else:
            assert policy.queries == whole.queries
            np.testing.assert_array_equal(policy.counts, whole.counts)
    assert refused > 100


@pytest.mark.parametrize("kind", ["empty", "text", "npz"])
def test_a_foreign_file_is_neither_read_nor_overwritten(tmp_path, kind):
    path = tmp_path / "foreign.npz"
    if kind == "npz":
        np.savez(path, counts=np.arange(3))
    else:
        path.write_text("" if kind == "empty" else "my thesis")
    before = path.read_bytes()
    for use in load_policy, lambda path: build(path, grid=ScenarioGrid.small()):
        with pytest.raises(InputError, match="not a driving policy"):
            use(path)
    assert path.read_bytes() == before


def test_a_newer_file_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match=r"version 2.*Upgrade"):
        load_policy(edited(tmp_path, "settings.json", header_with(version=2, world=None)))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("settings.json", header_with(version="one")),
        ("settings.json", header_with(version=0)),
        ("settings.json", header_with(grid={"gaps": []})),
        ("settings.json", header_with(world=[])),
        ("settings.json", lambda content: content + b" " * 2**20),
        ("counts.npy", array_with(lambda counts: counts + 1)),
        ("counts.npy", array_with(lambda counts: counts.astype(object))),
        ("counts.npy", lambda content: content.replace(b"(54, 121), }" + b" " * 9, HUGE)),
        ("deterministic.npy", array_with(lambda decisions: decisions + 121)),
        ("query_pairs.npy", array_with(lambda pairs: -pairs)),
        ("query_values.npy", array_with(lambda values: values * np.nan)),
    ],
)
def test_contents_that_do_not_fit_are_refused(tmp_path, name, change):
    with pytest.raises(InputError, match="damaged"):
        load_policy(edited(tmp_path, name, change))


def test_an_oversized_file_is_refused(monkeypatch):
    monkeypatch.setattr(policy_file, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="past the limit"):
        load_policy(VERSION_1)


def test_an_unfinished_policy_is_not_simulated():
    with pytest.raises(InputError, match="0 of its 54 scenarios"):
        simulate(Policy.empty(load_policy(VERSION_1).settings))
