"""The next step of a study with limits, whole rows or observed conditions."""

import shlex

import numpy as np
import pytest

from gpmro_jax.cli.goal_options import limits_of
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.goals import with_goal
from gpmro_jax.study.next_step import next_steps


def commands(task, trials, width=0.0, aim=None):
    """Of an answer that is untested under two conditions."""
    done, untested = [t for t in trials if t.state != "pending"], [("A", "y"), ("A", "z")]
    result = Result(["A"], np.ones(1), 5, 5 + width, done, False, 1, False, untested=untested)
    steps = next_steps(task, trials, result, aim)
    return [step.choice and COMMAND.instruction(step.choice, "s") for step in steps]


def test_one_whole_row_tests_a_decision_under_every_condition():
    task = Task.of(["A", "B"], ["x", "y", "z"], all_conditions=True)
    rows = [Trial(1, "A", None, "completed", (9.0, None, np.nan))]
    rows += [Trial(2, "B", None, "completed", (1.0, 2.0, 3.0))]
    assert commands(task, rows) == ["gpmro ask s --count 1 --last"]
    assert commands(task, [*rows, Trial(3, "A", None)]) == ["gpmro tell s 3 CONDITION=RESULT ..."]


def test_no_step_asks_for_a_condition_that_cannot_be_set():
    task = Task.of(["A", "B"], ["x", "y", "z"], observed=True)
    trials = [Trial(1, "A", "x", "completed", 9.0), Trial(2, "B", None)]
    assert commands(task, trials) == ["gpmro tell s 2 RESULT --condition CONDITION", None]


@pytest.mark.parametrize("ends", [(None, 5), (1e-7, 2), (0.5, None), (None, None)])
def test_a_limit_that_is_only_tried_comes_with_the_command_that_stores_it(ends):
    aim = Task.of(["A", "B"], ["x", "y", "z"], limits={"side product": (None, 2)})
    tried = with_goal(aim, {"limits": {"side product": ends}})
    words = shlex.split(commands(tried, [Trial(1, "A", "x", "completed", 9.0)], aim=aim)[0])
    assert words[:4] == ["gpmro", "goal", "s", "--limit"]
    assert limits_of(words[4::2]) == {"side product": ends}
