"""Takes the scenarios in order, and serves the queries that they make of the shared GP.

The score may be a person's, and each answer is saved, so this loop runs on the host where that
of `run_scenarios` is compiled. The rounds of both are those of `policy.rounds`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import numpy as np

from gpmro_jax.algorithms.gp_mro import gp_mro
from gpmro_jax.driving.planning.groups import CHUNK, Group, play_groups
from gpmro_jax.driving.planning.score_posterior import Knowledge
from gpmro_jax.driving.planning.settings import Planner
from gpmro_jax.driving.policy.strategies import Policy, ScoreQuery
from gpmro_jax.driving.world.features import Fan, Features, approaches
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import ScenarioGrid
from gpmro_jax.driving.world.score import Score, Scorer
from gpmro_jax.policy.rounds import Rules, ScenarioState, Stretch
from gpmro_jax.programs.numerics import cast_floats, checked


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
    algorithm = cast_floats(gp_mro(planner.beta, planner.eta, chi, prior).over(m), np.float64)
    oracle = _Oracle(score, planner, policy)
    with jax.enable_x64(True):
        new = eqx.filter_jit(ScenarioState.new)(algorithm, (n, m), planner.rounds, np.float64)
    begun = new = jax.device_get(new)
    dealer = _Dealer(world, grid, new)

    while done < len(grid):
        threshold = planner.query_threshold if oracle.absorbed < planner.budget else np.inf
        rules = Rules(algorithm, np.array([0.0, 1.0]), np.array(threshold))
        groups = dealer.starting_at(done, begun)
        with jax.enable_x64(True):
            ahead = play_groups(oracle.knowledge, rules, true_score, knows_score, new, groups)
        ahead = jax.device_get(ahead)
        for index, first in enumerate(groups.stretch.first):
            picks, reached, asker = jax.tree.map(lambda leaf, index=index: leaf[index], ahead)
            kept = slice(done, done + int(reached - first))
            counts[kept] = picks.counts[first:reached]
            deterministic[kept] = picks.deterministic[first:reached]
            done, begun = kept.stop, asker if asker.asks else new
            if asker.asks:
                features = Features(*picks.last_features[reached].tolist())
                oracle.ask(done, int(asker.state.last), int(asker.condition), features)
                break
        policy = Policy(settings, counts[:done], deterministic[:done], tuple(oracle.queries))
        record(policy)
        oracle.absorb(done)
    return policy


class _Dealer:
    """Deals the scenarios out, one group to a device."""

    def __init__(self, world: World, grid: ScenarioGrid, new: ScenarioState) -> None:
        self.world, self.size, self.new = world, grid.group_size, new
        self.scenarios = grid.points.reshape(-1, grid.group_size, 5)
        self.devices = jax.device_count()
        # Consecutive groups differ only in the AV's lateral position, and so share this.
        self.approaches = lru_cache(self.devices + 1)(self._approaches)

    def _approaches(self, speed: float, heading: float) -> tuple[Fan, Any]:
        placements = self.scenarios[0, :, 3:]
        with jax.enable_x64(True):
            av, clearances = jax.device_get(approaches(self.world, speed, heading, placements))
        # Padded, so that a single plan and most grids run the same compiled program.
        return av, np.pad(clearances, ((0, -self.size % (4 * CHUNK)), (0, 0), (0, 0)))

    def starting_at(self, scenario: int, begun: ScenarioState) -> Group:
        current, first = divmod(scenario, self.size)
        groups = [self._group(current, first, self.size, begun)]
        for index in range(current + 1, current + self.devices):
            # Queries come in bursts, so work further ahead just after one would likely be dropped.
            rests = begun.asks or index >= len(self.scenarios)
            idle = groups[0]._replace(
                stretch=groups[0].stretch._replace(end=groups[0].stretch.first)
            )
            groups.append(idle if rests else self._group(index, 0, self.size, self.new))
        return jax.tree.map(lambda *leaves: np.stack(leaves), *groups)

    def _group(self, index: int, first: int, end: int, begun: ScenarioState) -> Group:
        speed, heading, lateral = self.scenarios[index, 0, :3].tolist()
        av, clearances = self.approaches(speed, heading)
        stretch = Stretch(np.int32(first), np.int32(end), begun)  # type: ignore[arg-type]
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

    def absorb(self, done: int) -> None:
        """Bring the posterior up to date, with any answers that finished scenarios left over."""
        self.asked = max(self.asked, sum(query.scenario < done for query in self.queries))
        if self.asked > self.absorbed:
            start = self.knowledge if self.asked == self.absorbed + 1 else None
            self.knowledge, self.absorbed = self._knowledge(start), self.asked

    def _knowledge(self, start: Knowledge | None) -> Knowledge:
        answers = [(query.features, query.score) for query in self.queries[: self.asked]]
        with jax.enable_x64(True):
            return Knowledge.of(self.planner.model, [*self.planner.observations, *answers], start)
