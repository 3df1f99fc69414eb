"""A full table's exact answer, and replayed runs beside it, as text and as JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpmro_jax.cli.output import finite_or_none, strategy_json
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.games.exact import Solution
from gpmro_jax.games.goals import Goal
from gpmro_jax.search.known_table import KnownTable
from gpmro_jax.search.summary import exact_summary, support
from gpmro_jax.tables import Entry, RewardTable
from gpmro_jax.wording.text import columns

if TYPE_CHECKING:
    from gpmro_jax.search.replay import Replay
    from gpmro_jax.search.result import Result


@dataclass(frozen=True)
class Solved:
    table: RewardTable
    goal: Goal
    goal_name: str
    best: Solution
    has_limits: bool = False

    @classmethod
    def of(cls, table: RewardTable, reward: str | None, **keywords: Any) -> Solved:
        known = KnownTable.of(table, **keywords)
        table = replace(known.table, account=known.table.account + known.account())
        return cls(table, known.goal, known.goal.name(reward), known.solve(), bool(known.limits))

    def agrees_with(self, other: Solved) -> bool:
        """Whether both name the same decisions, with the same shares and figures."""
        (names, figures), (other_names, other_figures) = self._verdict(), other._verdict()
        return names == other_names and np.allclose(figures, other_figures, rtol=1e-9, atol=0)

    def _verdict(self) -> tuple[list[Entry], list[float]]:
        best, (members, shares) = self.best, support(self.table.decisions, self.best)
        names = [self.table.decisions[best.pure_decision], *members]
        return names, [best.value, best.average, best.mixed_optimum, best.pure_optimum, *shares]

    def json(self) -> dict[str, Any]:
        best = self.best
        bounds = {"average": best.average, "lower": best.lower, "upper": best.upper}
        return {
            **self._optima_json(),
            **bounds,
            "strategy": strategy_json(*support(self.table.decisions, self.best)),
        }

    def text(self) -> str:
        return "\n".join(
            [
                *self._question(),
                exact_summary(self.table.decisions, self.goal, self.best).text(COMMAND),
            ]
        )

    def runs_json(self, runs: Sequence[Replay]) -> dict[str, Any]:
        limits = ({"keeps_limits": run.keeps_limits} if self.has_limits else {} for run in runs)
        each = [_run_json(run) | own for run, own in zip(runs, limits, strict=True)]
        return {**self._optima_json(), "runs": each}

    def runs_text(self, runs: Sequence[Replay]) -> str:
        goal, first = self.goal, runs[0].result
        truth = "true worst case" if goal.is_lowest_reward else "true value"
        rows = [
            [
                str(run.seed),
                str(len(run.result.evaluations)),
                f"{run.value:.4g}" + " (breaks a limit)" * (not run.keeps_limits),
                f"[{run.result.lower + 0.0:.4g}, {run.result.upper + 0.0:.4g}]",
            ]
            for run in runs
        ]
        header = "seed", "evaluations", truth, "certificate"
        exact = exact_summary(self.table.decisions, self.goal, self.best)
        optima = (exact.figures | exact.reasons).values()
        lines = [*self._question(), *(f"{label}: {text}" for label, text in optima)]
        lines.append(columns(header, rows, range(4)))
        if len(runs) > 1:
            lines.append(f"Mean {truth}: {sum(run.value for run in runs) / len(runs):.4g}")
        lines.append(f"{'Kit' if goal.best_of else 'Strategy'} of seed 0:")
        lines.append(first.summary().members_table())
        doubts = dict.fromkeys([*_worded(self.best), *_worded(first)])
        return "\n".join([*lines, *(f"Warning: {doubt}" for doubt in doubts)])

    def _question(self) -> list[str]:
        n, m = self.table.rewards.shape
        return [
            f"{n:,} decision{'s' * (n != 1)} under {m:,} condition{'s' * (m != 1)}",
            *self.table.account,
            f"Goal: the {'highest' if self.goal.sign > 0 else 'lowest'} {self.goal_name}",
        ]

    def _optima_json(self) -> dict[str, Any]:
        return {
            "goal": self.goal.name(),
            "value": self.best.value,
            "mixed_optimum": self.best.mixed_optimum,
            "pure_optimum": self.best.pure_optimum,
            "pure_decision": self.table.decisions[self.best.pure_decision],
            "warnings": _worded(self.best),
        }


def _run_json(run: Replay) -> dict[str, Any]:
    return {
        "seed": run.seed,
        "evaluations": len(run.result.evaluations),
        "value": run.value,
        "worst_case": run.worst_case,
        "lower": finite_or_none(run.result.lower + 0.0),
        "upper": finite_or_none(run.result.upper + 0.0),
        "strategy": strategy_json(run.result.decisions, run.result.probabilities),
        "warnings": _worded(run.result),
    }


def _worded(answer: Solution | Result) -> list[str]:
    return list(map(COMMAND.worded, answer.warnings))
