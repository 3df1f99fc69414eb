"""Optima of published tables, computed independently by LP and enumeration."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.tables import read_rewards

COLUMNS = {
    "deoxyf": (["base_name", "fluoride_name"], ["substrate_name"]),
    "nib-etoh": (["ligand_name"], ["electrophile_id"]),
    "amidation": (["activator_name", "base_name", "solvent_name"], ["nucleophile_id"]),
}
GOALS = [
    {},
    {"relative": "difference"},
    {"relative": "ratio"},
    {"tail": 0.25},
    {"chi": 0},
    {"threshold": 50, "chi": 0},
]
# For each goal: the best single decision, mix of two, mix of any size, and kit of two.
OPTIMA = {
    "deoxyf": [
        (9, 9.5714, 9.5714, 10),
        (-48, -33.864, -30.7229, -17),
        (0.3158, 0.4633, 0.5297, 0.5385),
        (19.8649, 20.0444, 20.0444, 27.4324),
        (57.1892, 57.1892, 57.1892, 62.6216),
        (0.6216, 0.6216, 0.6216, 0.7297),
    ],
    "nib-etoh": [
        (4.93, 5.3435, 5.3435, 5.55),
        (-49.19, -30.0589, -24.7524, -18.45),
        (0.4839, 0.6034, 0.6553, 0.6317),
        (34.0009, 35.5409, 36.2718, 40.7639),
        (63.9762, 63.9762, 63.9762, 70.6272),
        (0.7273, 0.7273, 0.7273, 0.8485),
    ],
    "amidation": [
        (5.42, 13.0963, 13.4095, 16.59),
        (-37.95, -33.4907, -30.3921, -24.29),
        (0.2098, 0.4070, 0.4568, 0.5978),
        (8.902, 15.887, 16.7229, 26.606),
        (40.509, 40.509, 40.509, 46.793),
        (0.4, 0.4, 0.4, 0.6),
    ],
}


@pytest.mark.parametrize("name", OPTIMA)
def test_reaction_screens(shared_data, name):
    table = read_rewards(shared_data / name / f"{name}.csv", *COLUMNS[name], "yield").rewards
    for goal, optima in zip(GOALS, OPTIMA[name], strict=True):
        forms = {"at_most": 1}, {"at_most": 2}, {}, {"best_of": 2}
        found = [gm.solve(table, **goal, **form).value for form in forms]
        assert found == pytest.approx(optima, abs=6e-5), goal


def test_run_times_relative_to_each_gpus_best(shared_data):
    file = shared_data / "convolution" / "convolution.csv"
    times = np.genfromtxt(file, delimiter=",", skip_header=1)[:, 7:]
    found = gm.solve(times[np.isfinite(times).all(1)], minimize=True, relative="ratio")
    assert (found.pure_optimum, found.value) == pytest.approx((1.5217, 1.5080), abs=6e-5)
