"""Takes the scenarios in order, and serves the queries that they make of the shared GP.

The score may be a person's, and each answer is saved, so this loop runs on the host where that
of `run_scenarios` is compiled. The rounds of both are those of `policy.rounds`.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import numpy as np

from gpmro_jax.algorithms.gp_mro import gp_mro
from gpmro_jax.driving.planning.groups import CHUNK, Group, play_group
from gpmro_jax.driving.planning.score_posterior import Knowledge
from gpmro_jax.driving.planning.settings import Planner
from gpmro_jax.driving.policy.strategies import Policy, ScoreQuery
from gpmro_jax.driving.world.features import Fan, Features, approaches
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import ScenarioGrid
from gpmro_jax.driving.world.score import Score, Scorer
from gpmro_jax.policy.rounds import Advance, Rules, ScenarioState, Stretch
from gpmro_jax.programs.numerics import cast_floats, checked

_GROUPS_AHEAD = 2
"""So many are played at once, each on a thread. A query drops those after its own."""


def learn(
    policy: Policy,
    score: Scorer,
    planner: Planner,
    record: Callable[[Policy], None] = lambda policy: None,
    chi: float = 1.0,
    prior: Any = None,
) -> Policy:
    """Finish `policy`. `record` sees it after each new answer and each batch of scenarios."""
    settings, done = policy.settings, len(policy.counts)
    world, grid = settings.world, settings.grid
    knows_score = np.array(type(score) is Score)
    true_score = cast_floats(score if type(score) is Score else Score(), np.float64)
    n, m = len(world.cars.decisions), len(world.cars.hv_steering)
    counts = np.pad(policy.counts, ((0, len(grid) - done), (0, 0)))
    deterministic = np.pad(policy.deterministic, (0, len(grid) - done))
    algorithm = gp_mro(planner.beta, planner.eta, chi, prior)
    algorithm = cast_floats(algorithm.with_goal(algorithm.goal.over(m)), np.float64)
    oracle = _Oracle(score, planner, policy)
    with jax.enable_x64(True):
        new = eqx.filter_jit(ScenarioState.new)(algorithm, (n, m), planner.rounds, np.float64)
        algorithm, true_score = jax.device_put((algorithm, true_score))
    dealer = _Dealer(world, grid)

    def play(group: Group, knowledge: Knowledge, asked: int) -> Advance:
        threshold = planner.query_threshold if asked < planner.budget else np.inf
        rules = Rules(algorithm, np.array([0.0, 1.0]), np.array(threshold))
        with jax.enable_x64(True):
            return jax.device_get(play_group(knowledge, rules, true_score, knows_score, new, group))

    def start(scenario: int, begun: ScenarioState) -> Future[Advance]:
        return threads.submit(
            play, dealer.group_from(scenario, begun), oracle.knowledge, oracle.absorbed
        )

    with ThreadPoolExecutor(_GROUPS_AHEAD) as threads:
        ahead = deque([start(done, new)] if done < len(grid) else [])
        while ahead:
            picks, reached, asker = ahead.popleft().result()
            first = done % grid.group_size
            kept = slice(done, done + int(reached - first))
            counts[kept] = picks.counts[first:reached]
            deterministic[kept] = picks.deterministic[first:reached]
            done = kept.stop
            if asker.asks:
                features = Features(*picks.last_features[reached].tolist())
                oracle.ask(done, int(asker.state.last), int(asker.condition), features)
            policy = Policy(settings, counts[:done], deterministic[:done], tuple(oracle.queries))
            try:
                if oracle.absorb(done):
                    ahead.clear()
                if asker.asks:  # Queries come in bursts, so work further ahead would be dropped.
                    ahead.append(start(done, asker))
                else:
                    firsts = range(done, len(grid), grid.group_size)[len(ahead) : _GROUPS_AHEAD]
                    ahead += [start(first, new) for first in firsts]
            finally:  # The answer is saved while the next group plays, and whatever happens.
                record(policy)
    return policy


class _Dealer:
    """Makes the groups of scenarios."""

    def __init__(self, world: World, grid: ScenarioGrid) -> None:
        self.world, self.size = world, grid.group_size
        self.scenarios = grid.points.reshape(-1, grid.group_size, 5)
        # Consecutive groups differ only in the AV's lateral position, and so share this.
        self.approaches = lru_cache(_GROUPS_AHEAD + 1)(self._approaches)

    def _approaches(self, speed: float, heading: float) -> tuple[Fan, Any]:
        # Padded, so that a single plan and most grids run the same compiled program.
        padding = (0, -self.size % (4 * CHUNK)), (0, 0)
        placements = np.pad(self.scenarios[0, :, 3:], padding, "edge")
        with jax.enable_x64(True):
            return jax.device_get(approaches(self.world, speed, heading, placements))

    def group_from(self, scenario: int, begun: ScenarioState) -> Group:
        index, first = divmod(scenario, self.size)
        speed, heading, lateral = self.scenarios[index, 0, :3].tolist()
        av, clearances = self.approaches(speed, heading)
        stretch = Stretch(np.int32(first), np.int32(self.size), begun)  # type: ignore[arg-type]
        return Group(*av.features(lateral, clearances), stretch)


class _Oracle:
    """Answers queries, from the record if an interrupted build has asked them before."""

    def __init__(self, score: Scorer, planner: Planner, policy: Policy) -> None:
        self.score, self.planner, self.queries = score, planner, list(policy.queries)
        # The unfinished scenario starts over, and takes its recorded answers as it gets to them.
        self.asked = sum(query.scenario < len(policy.counts) for query in self.queries)
        self.knowledge, self.absorbed = self._knowledge(None), self.asked

    def ask(self, scenario: int, decision: int, condition: int, features: Features) -> None:
        if self.asked == len(self.queries):
            answer = float(checked(f"The score of {features}", self.score(features)))
            self.queries.append(ScoreQuery(scenario, decision, condition, features, answer))
        # Another machine's rounding may lead elsewhere. The recorded answer is still good data.
        self.asked += 1

    def absorb(self, done: int) -> bool:
        """Bring the posterior up to date, with any answers that finished scenarios left over.

        Returns whether it has changed.
        """
        self.asked = max(self.asked, sum(query.scenario < done for query in self.queries))
        if has_news := self.asked > self.absorbed:
            start = self.knowledge if self.asked == self.absorbed + 1 else None
            self.knowledge, self.absorbed = self._knowledge(start), self.asked
        return has_news

    def _knowledge(self, start: Knowledge | None) -> Knowledge:
        answers = [(query.features, query.score) for query in self.queries[: self.asked]]
        with jax.enable_x64(True):
            return Knowledge.of(self.planner.model, [*self.planner.observations, *answers], start)
