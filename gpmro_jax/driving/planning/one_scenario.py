"""The mixed and the deterministic strategy for one scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Shaped

from gpmro_jax.driving.planning.queries import learn
from gpmro_jax.driving.planning.settings import LearnedScore, Planner, default_score
from gpmro_jax.driving.policy.strategies import Policy, ScoreQuery, Settings
from gpmro_jax.driving.world.features import Encounter, encounter
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import Scenario, ScenarioGrid
from gpmro_jax.driving.world.score import Score, Scorer
from gpmro_jax.games.exact import solve
from gpmro_jax.games.goals import Goal

MANOEUVRES = {
    "left": "passes left",
    "right": "passes right",
    "behind": "stays behind",
    "through": "heads for the other car",
}
"""Each kind of manoeuvre, in the words of the rating page."""


@dataclass(frozen=True, eq=False)
class Plan:
    world: World
    scenario: Scenario
    encounter: Encounter
    chi: float
    prior: Float[np.ndarray, " m"]
    strategy: Float[np.ndarray, " n"]
    """Probabilities over `world.cars.decisions`."""
    deterministic: int
    queries: tuple[ScoreQuery, ...]

    @property
    def manoeuvres(self) -> Shaped[np.ndarray, " n"]:
        """Whether each decision passes "left" or "right" of an HV that goes straight, goes
        "through" it, or ends "behind" it."""
        av, hv, straight = self.encounter.av, self.encounter.hv, _straightest(self.world)
        ahead = np.asarray(av.x > hv.x[:, [straight]])
        level = ahead.argmax(0)
        beside = np.asarray(av.y[level, np.arange(len(level))] - hv.y[level, straight])
        width = self.world.cars.width
        cases = [~ahead[-1], beside >= width, beside <= -width]
        return np.select(cases, ["behind", "left", "right"], "through")

    @property
    def shares(self) -> dict[str, float]:
        """The probability of each manoeuvre."""
        kinds = self.manoeuvres
        return {kind: round(float(self.strategy[kinds == kind].sum()), 12) for kind in MANOEUVRES}

    def values(self, score: Score | LearnedScore) -> dict[str, float]:
        """The strategy's W under `score`, beside the exact optima."""
        table = score.table(self.encounter.av_features)
        solution = solve(table, chi=self.chi, prior=self.prior)
        goal = Goal.of(table.shape[1], chi=self.chi, prior=self.prior)
        return {
            "value": float(goal.value(self.strategy @ table)),
            "mixed_optimum": solution.mixed_optimum,
            "pure_optimum": solution.pure_optimum,
        }


def _straightest(world: World) -> int:
    return int(np.abs(world.cars.hv_steering).argmin())


def plan(
    scenario: Scenario | None = None,
    score: Scorer | None = None,
    *,
    chi: float = 1.0,
    prior: Any = None,
    world: World | None = None,
    planner: Planner | None = None,
) -> Plan:
    """Run GP-MRO on one scenario, by default the paper's.

    Args:
        score: A function of the features. By default the built-in `Score` for the road, or
            what the planner has learned if it comes from `load_scores`.
        chi: The weight of the worst case. The rest goes to the average under `prior`.
        prior: Q, over the HV's steering angles. By default all of it is on the straightest.
    """
    scenario, world, planner = scenario or Scenario(), world or World(), planner or Planner()
    score = default_score(world, planner) if score is None else score
    if prior is None:
        prior = np.eye(len(world.cars.hv_steering))[_straightest(world)]
    settings = Settings.of(world, ScenarioGrid.of(scenario), score, "custom", planner)
    policy = learn(Policy.empty(settings), score, planner, chi=chi, prior=prior)
    return Plan(
        world,
        scenario,
        encounter(world, scenario),
        float(chi),
        np.asarray(prior, float),
        policy.strategy(0),
        int(policy.deterministic[0]),
        policy.queries,
    )
