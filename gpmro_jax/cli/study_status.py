"""Where a study stands, as text and as JSON."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpmro_jax.cli.output import finite_or_none, strategy_json
from gpmro_jax.cli.study_output import counts, counts_line, goal_json, trials_table
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.search.result import Result
from gpmro_jax.search.search import still_to_test
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.retiring import retired_ids, retired_words
from gpmro_jax.study.sheets import Layout
from gpmro_jax.wording.summary import Step
from gpmro_jax.wording.text import columns, describe, some

Standing = tuple[Task, Sequence[Trial], Result]
_MOST_PENDING_SHOWN = 20
_MOST_UNTESTED_SHOWN = 4


def status_json(standing: Standing, steps: Sequence[Step], total: int | None, file: str) -> Any:
    task, trials, result = standing
    layout = Layout(task)
    decision, condition = layout.decisions.cells, layout.adversary.cells
    strategy = strategy_json(map(decision, result.decisions), result.probabilities)
    if total and strategy:
        strategy = [
            row | {"count": n} for row, n in zip(strategy, result.allocate(total), strict=True)
        ]
    figures = "lower", "upper", "estimate", "average"
    return {
        **counts(trials),
        "goal": goal_json(task),
        "too_early": result.too_early,
        "strategy": strategy,
        **{name: finite_or_none(getattr(result, name)) for name in figures},
        "minimize": result.minimize,
        "by_condition": [
            {"condition": condition(row.condition)}
            | {name: finite_or_none(getattr(row, name)) for name in figures[:3]}
            for row in result.by_condition
        ],
        "hardest": list(map(condition, result.hardest)),
        "limits": [
            {"outcome": own.outcome, "chance": finite_or_none(own.chance)} for own in result.limits
        ],
        "new_condition": result.new_condition and list(result.new_condition),
        "agreement": {name: own._asdict() for name, own in result.agreement.items()},
        "spent": result.spent,
        "proxy_agreement": result.proxy_agreement and result.proxy_agreement._asdict(),
        "warnings": list(map(COMMAND.worded, result.warnings)),
        "caveats": [caveat._asdict() for caveat in result.caveats],
        "suspects": result.suspects,
        "untested": [
            {"decision": decision(x), "condition": condition(c)} for x, c in result.untested
        ],
        "retired": retired_words(task),
        "pending_but_retired": retired_ids(task, _pending(trials)),
        "next": [
            {"advice": step.advice, "command": _command(step, file), "trials": step.trials}
            for step in steps
        ],
    }


def status_text(standing: Standing, steps: Sequence[Step], total: int | None, file: str) -> str:
    task, trials, result = standing
    layout, pending = Layout(task), _pending(trials)
    lines = [counts_line(trials)]
    if retired := retired_words(task):
        lines.append(f"Retired: {'; '.join(retired)}.")
    if result.decisions:
        decisions = list(map(layout.decisions.cells, result.decisions))
        single = layout.decisions.cells(result.single_decision)
        result = replace(result, decisions=decisions, single_decision=single)
    lines.append(result.summary().text(COMMAND))
    if not result.too_early:
        lines += _untested(task, result, pending) + _allocation(result, total)
    if pending:
        cut = f" (the first {_MOST_PENDING_SHOWN})" * (len(pending) > _MOST_PENDING_SHOWN)
        lines.append(f"Pending{cut}:\n{trials_table(pending[:_MOST_PENDING_SHOWN], layout)}")
    if ids := retired_ids(task, pending):
        lines.append(
            f"Pending, but retired: {some(map(str, ids), len(ids), _MOST_PENDING_SHOWN)}. Give "
            "their results, or tell them as withdrawn."
        )
    for place, step in enumerate(steps):
        lines.append(f"{'Then' if place else 'Next'}: {step.advice}")
        if command := _command(step, file):
            lines.append(f"  {command}")
    return "\n".join(lines)


def _command(step: Step, file: str) -> str | None:
    return None if step.choice is None else COMMAND.instruction(step.choice, file)


def _pending(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.state == "pending"]


def _untested(task: Task, result: Result, pending: Sequence[Trial]) -> list[str]:
    if not (every := still_to_test(task, [], result)):
        return []
    left, cells = still_to_test(task, pending, result), Layout(task).decisions.cells
    if not left:
        return ["The pending trials will measure all that is untested."]
    waiting = len(every) - len(left)
    named = (
        describe(cells(x)) + f" under {describe(c)}" * (not task.all_conditions) for x, c in left
    )
    return [
        f"Measuring what is untested would take {len(left):,} more trial{'s' * (len(left) > 1)}"
        f"{f', besides {waiting:,} pending' * bool(waiting)}: "
        f"{some(named, len(left), _MOST_UNTESTED_SHOWN, '; ')}."
    ]


def _allocation(result: Result, total: int | None) -> list[str]:
    if not total:
        return []
    if result.is_kit:
        return [f"A kit is not shared out: try all of it on each of the {total}."]
    shares = zip(result.allocate(total), result.decisions, strict=True)
    rows = [(str(count), describe(entry)) for count, entry in shares if count]
    return [f"Out of {total}:\n{columns(('count', 'decision'), rows, right=(0,))}"]
