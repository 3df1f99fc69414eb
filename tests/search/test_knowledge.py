"""What descriptors, earlier campaigns and blocks teach the model, and what they must not."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task

LABELS, CONDITIONS = [f"d{i}" for i in range(30)], list("abc")
TRAITS = np.random.default_rng(0).permutation(np.linspace(-2, 2, 30))
TABLE = 50 * np.exp(-((TRAITS[:, None] - [0.3, 0.5, 0.7]) ** 2)) + [0, 5, 10]
BEST = int(TABLE.min(1).argmax())
POOR_HALF = [i for i in np.argsort(TRAITS)[::2] if i != BEST]


def trials_of(rows, table=TABLE, first=1, **fields):
    cells = [(i, j) for i in rows for j in range(3)]
    return [
        gm.Trial(k, LABELS[i], CONDITIONS[j], "completed", float(table[i, j]), **fields)
        for k, (i, j) in enumerate(cells, first)
    ]


def result_of(trials, **options):
    return Search(Task.of(LABELS, CONDITIONS, **options)).result(trials)


def error_of_unmeasured(trials, **options):
    predicted = Search(Task.of(LABELS, CONDITIONS, **options)).predict(trials)
    return np.abs(np.delete(predicted.estimate - TABLE, POOR_HALF, 0)).mean()


def test_descriptors_tell_of_labels_that_were_never_tried_and_noise_does_no_harm():
    rng, trials = np.random.default_rng(1), trials_of(POOR_HALF)
    telling = np.c_[1e4 * TRAITS, 1e-3 * TRAITS + 7, np.ones(30)]
    plain, informed, *misled = (
        error_of_unmeasured(
            trials,
            describe=None if own is None else {"decision": dict(zip(LABELS, own, strict=True))},
        )
        for own in (None, telling, *rng.normal(size=(6, 30, 3)))
    )
    assert informed < plain / 3
    assert np.mean(misled) < 1.15 * plain


@pytest.mark.parametrize("slope", [30, -0.01])
@pytest.mark.slow
def test_a_campaign_teaches_on_any_scale_and_says_how_it_agrees(slope):
    own = trials_of(POOR_HALF)
    both = own + trials_of(range(30), slope * TABLE + 500, 100, earlier="old")
    assert error_of_unmeasured(both) < error_of_unmeasured(own) / 3
    assert np.sign(slope) * result_of(both).agreement["old"].estimate > 0.8


def test_a_shuffled_campaign_is_found_out():
    own, shuffled = trials_of(POOR_HALF), np.random.default_rng(2).permutation(TABLE)
    both = own + trials_of(range(30), shuffled, 100, earlier="old")
    assert error_of_unmeasured(both) < 1.15 * error_of_unmeasured(own)
    assert abs(result_of(both).agreement["old"].estimate) < 0.5


def test_a_campaign_alone_certifies_nothing():
    found = result_of(trials_of(range(30), earlier="old") + trials_of([0], first=100))
    assert found.too_early


def test_linked_plates_lose_their_offsets():
    def error(is_named):
        trials = []
        for plate, offset in enumerate([-20, 0, 20]):
            rows = [*range(10 * plate, 10 * plate + 10), (10 * plate + 10) % 30]
            block = f"plate {plate}" if is_named else None
            trials += trials_of(rows, TABLE + offset, len(trials) + 1, block=block)
        return (Search(Task.of(LABELS, CONDITIONS)).predict(trials).estimate - TABLE).std()

    assert error(is_named=True) < 1 < 10 < error(is_named=False)


def test_one_label_per_plate_leaves_the_certificate_wide_and_says_why():
    plain = result_of(trials_of(range(30)))
    mixed_up = result_of(
        [t for i in range(30) for t in trials_of([i], first=3 * i + 1, block=f"plate {i}")]
    )
    assert mixed_up.upper - mixed_up.lower > 2 * (plain.upper - plain.lower)
    assert any("block" in warning for warning in mixed_up.warnings)


def test_the_range_for_a_new_condition_is_that_of_the_listed_ones():
    levels = np.random.default_rng(0).permutation(np.linspace(20, 80, 25))
    task = Task.of(["good", "poor"], [f"c{j}" for j in range(25)], noise_std=0)
    trials = [
        gm.Trial(25 * i + j + 1, name, f"c{j}", "completed", level - 10.0 * i)
        for i, name in enumerate(["good", "poor"])
        for j, level in enumerate(levels)
    ]
    assert Search(task).result(trials).new_condition == pytest.approx((26, 50, 74), abs=4)
