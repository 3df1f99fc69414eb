"""Sizes and averages beside a leaderboard's tasks are named at once, and conditions are not."""

import re
import shlex

import numpy as np
import pytest

from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, read_rewards
from gpmro_jax.tables.settings import names
from tests.refusals import refused

SCORES = np.random.default_rng(0).uniform(0.3, 0.9, (6, 4)).round(3)
TASKS = dict(zip(["digits", "flowers", "traffic", "pets"], SCORES.T, strict=True))
SIZES = [12.5, 88.1, 151.3, 427.9, 986.1, 2539.6]
BILLIONS = [0.5, 1.5, 7, 13, 34, 70]
WEIGHTED = (SCORES @ [0.1, 0.2, 0.3, 0.4]).round(3)


def as_csv(columns):
    rows = zip(["ant", "bee", "cat", "dog", "elk", "fox"], *columns.values(), strict=True)
    return "\n".join(";".join(map(str, row)) for row in [["model", *columns], *rows])


def objection(path, **options):
    """Whether the table is refused, and the names in the one --ignore that is advised."""
    try:
        notes = read_rewards(path, [], [], None, ReadOptions(decimal=".", **options)).notes
        is_refused, text = False, "".join(map(COMMAND.worded, notes))
    except InputError as error:
        is_refused, text = True, COMMAND.worded(str(error))
    flags = re.findall(r"--ignore (.*?), or use --keep", text)
    assert len(flags) <= 1
    return is_refused, {name for flag in flags for name in names(*shlex.split(flag))}


@pytest.mark.parametrize("in_front", [True, False])
@pytest.mark.parametrize(
    "extras",
    [
        {"params (M)": SIZES, "Average score on 4 tasks": SCORES.mean(1).round(4)},
        {"#Params (B)": BILLIONS, "GFLOPs": SIZES, "Average ⬆️": SCORES.mean(1).round(2)},
        {"Average perf. on 38 datasets": WEIGHTED},
        {"Model Size (MB)": SIZES, "Max Tokens": [512, 512, 8192, 512, 4096, 32768]},
        {"Avg. vision": SCORES[:, [0, 2]].mean(1).round(3), "param_count": SIZES},
        {"Elo": [1210, 1105, 1288, 1150, 1302, 1190], "Overall score": WEIGHTED},
        {"Params": ["7B", "13B", "125M", "1B", "70B", "3B"], "mean accuracy": WEIGHTED},
        {"size_mb": BILLIONS, "latency_ms": SIZES},
        {"Avg. vision": WEIGHTED},
        {"Größe": SIZES, "Stromverbrauch": SIZES[::-1]},
    ],
    ids=range(10),
)
def test_all_extra_columns_are_named_in_one_flag(saved, extras, in_front):
    path = saved(as_csv(extras | TASKS if in_front else TASKS | extras))
    refused, advised = objection(path)
    # In front, a column of words such as 7B is skipped as a description.
    assert (refused, advised | {"Params"}) == (True, {*extras, "Params"})
    table = read_rewards(path, [], [], None, ReadOptions(decimal=".", ignore=tuple(advised)))
    assert table.rewards.tolist() == SCORES.tolist()


def test_a_size_among_percentages_is_known_by_its_name_and_a_fraction_by_its_scale(saved):
    percentages = {name: (100 * scores).round(1) for name, scores in TASKS.items()}
    crop = [0.875, 0.9, 1, 0.95, 0.875, 1]
    assert objection(saved(as_csv({"params": BILLIONS} | percentages))) == (True, {"params"})
    assert objection(saved(as_csv({"Latency": BILLIONS} | percentages))) == (True, {"Latency"})
    assert objection(saved(as_csv({"crop_pct": crop} | percentages))) == (True, {"crop_pct"})


@pytest.mark.parametrize("order", ["a b x c d y", "x a b y c d"])
@pytest.mark.parametrize("labels", [("Avg (easy)", "Avg (hard)"), ("Reasoning", "Coding")])
def test_the_tasks_between_the_means_of_groups_are_kept(saved, order, labels):
    means = SCORES[:, :2].mean(1).round(4), SCORES[:, 2:].mean(1).round(4)
    columns = dict(zip("abcdxy", [*TASKS.items(), *zip(labels, means, strict=True)], strict=True))
    path = saved(as_csv(dict(columns[key] for key in order.split())))
    assert objection(path) == (True, set(labels))


def test_where_every_task_is_an_average_only_the_overall_one_is_extra(saved):
    extras = {"Rank": [2, 1, 4, 3, 6, 5], "Model Size": SIZES, "Average (56 datasets)": WEIGHTED}
    tasks = {f"{name} Average (14 datasets)": scores for name, scores in TASKS.items()}
    assert objection(saved(as_csv(extras | tasks))) == (True, set(extras))


def test_means_beside_their_deviations_are_the_conditions(saved):
    means = {f"{name} mean": scores for name, scores in TASKS.items()}
    spreads = {f"{name} sd": (scores[::-1] / 9).round(3) for name, scores in TASKS.items()}
    assert objection(saved(as_csv(means | spreads))) == (True, set(spreads))


def test_a_counter_a_column_of_words_and_a_size_are_named_together(saved):
    precision = ["half", "full"] * 3
    text = as_csv({"params": SIZES} | TASKS | {"Precision": precision})
    path = saved("\n".join(f"{n or 'Pos'};{line}" for n, line in enumerate(text.splitlines())))
    with refused(match="--ignore Pos,Precision,params,"):
        read_rewards(path, ["model"], [], None, ReadOptions(decimal="."))


def test_keep_makes_a_condition_of_any_column(saved):
    path = saved(as_csv({"params": SIZES, "Elo": SIZES[::-1]} | TASKS))
    assert objection(path, keep=("params", "Elo")) == (False, set())


@pytest.mark.parametrize(
    "header",
    [
        "dry season,average season,wet season,flood",
        "high temperature,humid,dusty,low memory",
        "mean north,mean south,mean east,mean west",
        "boot time,load time,save time,idle",
        "size 10,size 20,sparse,dense",
    ],
)
def test_conditions_with_such_words_raise_no_alarm(saved, header):
    path = saved(as_csv(dict(zip(header.split(","), SCORES.T, strict=True))))
    assert objection(path) == (False, set())


@pytest.mark.parametrize(
    "scales", [[100, 100, 100, 8], [100, 3, 3, 3], [3, 20, 150, 900], [900, 700, 2500, 400]]
)
def test_hard_conditions_and_spread_out_scales_raise_no_alarm(saved, scales):
    path = saved(as_csv(dict(zip(TASKS, (SCORES * scales).round(2).T, strict=True))))
    assert objection(path) == (False, set())
