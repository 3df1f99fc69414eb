"""`gpmro solve` and `gpmro replay`, on a full table of results."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, NamedTuple

from gpmro_jax import tables
from gpmro_jax.algorithms.names import DEFAULT, algorithm_name
from gpmro_jax.cli import study_options as options
from gpmro_jax.cli.flags import Group, flag
from gpmro_jax.cli.goal_options import GoalFlags, Minimize
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.cli.table_options import Meanings, Reading, TableFile, Wide, reading
from gpmro_jax.tables.settings import names

if TYPE_CHECKING:
    from gpmro_jax.cli.solved import Solved
    from gpmro_jax.tables.doubts import Agree

_DECISION = "The columns that you choose, with commas between."
_DROP = "Leave out decisions that lack a result for some condition."
_BUDGET = "How many cells, or whole rows, each run may pay for."


class _Question(NamedTuple):
    """The flags that both commands take."""

    table: TableFile
    goal: GoalFlags
    options: Reading
    words: Meanings
    decision: Annotated[str, flag("--decision", _DECISION)] = ""
    condition: Annotated[str, flag("--condition", "The columns that you cannot control.")] = ""
    reward: Annotated[str | None, flag("--reward", "The column of results.")] = None
    minimize: Minimize = False
    wide: Wide = False
    drop_incomplete: Annotated[bool, reading("--drop-incomplete", _DROP)] = False
    as_json: JsonFlag = False

    def read(self, agree: "Agree | None" = None) -> "tables.RewardTable":
        rewards = tables.read_rewards(
            self.table,
            names(self.decision),
            names(self.condition),
            self.reward,
            replace(self.options, read_as=self.words),
            wide=self.wide,
            drop_incomplete=self.drop_incomplete,
            others=list(self.goal.get("limits", ())),
            agree=agree,
        )
        # Text output includes the account.
        for remark in rewards.notes + rewards.account * self.as_json:
            note(remark)
        return rewards

    def solved(self, rewards: "tables.RewardTable") -> "Solved":
        from gpmro_jax.cli.solved import Solved

        return Solved.of(rewards, self.reward, minimize=self.minimize, **self.goal)


def solve(asked: Annotated[_Question, Group(_Question)]) -> None:
    """The exact best mix or kit, and the best single decision, of a full table."""
    rewards = asked.read(lambda one, other: asked.solved(one).agrees_with(asked.solved(other)))
    solved = asked.solved(rewards)
    show_json(solved.json()) if asked.as_json else show(solved.text())


def replay(
    asked: Annotated[_Question, Group(_Question)],
    budget: Annotated[int, flag("--budget", _BUDGET)],
    seeds: Annotated[int, flag("--seeds", "How many runs, with seeds 0, 1, ...")] = 1,
    algorithm: options.Algorithm = DEFAULT,
    all_conditions: options.AllConditions = False,
    describe: options.Describe = None,
    smiles: options.Smiles = None,
) -> None:
    """Hide a full table, pay for one cell at a time, and score the result against the truth."""
    rewards = asked.read()
    solved = asked.solved(rewards)
    if algorithm_name(algorithm) != DEFAULT:
        start_jax()
    from gpmro_jax.search.replay import replay_runs

    runs = replay_runs(
        rewards,
        budget,
        seeds,
        minimize=asked.minimize,
        algorithm=algorithm,
        all_conditions=all_conditions,
        describe=options.descriptors_of(describe, asked.options),
        smiles=smiles,
        **asked.goal,
    )
    show_json(solved.runs_json(runs)) if asked.as_json else show(solved.runs_text(runs))
