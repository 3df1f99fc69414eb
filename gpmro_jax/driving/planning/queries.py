"""Takes the scenarios in order, and serves the queries that they make of the shared GP.

Scenarios are played ahead in batches against the posterior as it stands. Results up to the first
scenario that asks are kept and the rest dropped, so each kept result is the one that a loop over
the scenarios would have given.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import equinox as eqx
import jax
import numpy as np

from gpmro_jax.algorithms.gp_mro import GpMro, gp_mro
from gpmro_jax.arrays import cast_floats, checked
from gpmro_jax.driving.planning.rounds import CHUNK, Game, Group, advance
from gpmro_jax.driving.planning.score_posterior import Knowledge
from gpmro_jax.driving.planning.settings import Planner
from gpmro_jax.driving.policy.strategies import Policy, Query
from gpmro_jax.driving.world.features import Fan, Features, approaches
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import ScenarioGrid
from gpmro_jax.driving.world.score import Score, Scorer

_NEVER = float(np.finfo(float).max)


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
    m = len(world.cars.hv_steering)
    prior = np.full(m, 1 / m) if prior is None else prior
    counts = np.pad(policy.counts, ((0, len(grid) - done), (0, 0)))
    deterministic = np.pad(policy.deterministic, (0, len(grid) - done))
    asking, silent = (
        cast_floats(
            gp_mro(planner.beta, planner.eta, chi, prior, query_threshold=least), np.float64
        )
        for least in (planner.query_threshold, _NEVER)
    )
    oracle = _Oracle(score, planner, policy)
    with jax.enable_x64(True):
        game = new_game = jax.device_get(eqx.filter_jit(Game.new)(asking, world, planner.rounds))
    dealer = _Dealer(world, grid, new_game)

    while done < len(grid):
        algorithm: GpMro = asking if oracle.absorbed < planner.budget else silent
        groups = dealer.starting_at(done, game)
        with jax.enable_x64(True):
            results = advance(
                oracle.knowledge, algorithm, true_score, knows_score, new_game, groups
            )
        results = jax.device_get(results)
        for index, first in enumerate(groups.first):
            result = jax.tree.map(lambda leaf, index=index: leaf[index], results)
            kept = slice(done, done + int(result.reached - first))
            counts[kept] = result.counts[first : result.reached]
            deterministic[kept] = result.deterministic[first : result.reached]
            done, game = kept.stop, result.game if result.game.asks else new_game
            if game.asks:
                features = Features(*result.features.tolist())
                oracle.ask(done, int(game.state.last), int(game.condition), features)
                break
        policy = Policy(settings, counts[:done], deterministic[:done], tuple(oracle.queries))
        record(policy)
        oracle.absorb(done)
    return policy


class _Dealer:
    """Deals the scenarios out, one group to a device."""

    def __init__(self, world: World, grid: ScenarioGrid, new_game: Game) -> None:
        self.world, self.size, self.new_game = world, grid.group_size, new_game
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

    def starting_at(self, scenario: int, game: Game) -> Group:
        current, first = divmod(scenario, self.size)
        groups = [self._group(current, first, self.size, game)]
        for index in range(current + 1, current + self.devices):
            # Queries come in bursts, so work further ahead just after one would likely be dropped.
            rests = game.asks or index >= len(self.scenarios)
            idle = groups[0]._replace(end=groups[0].first)
            groups.append(idle if rests else self._group(index, 0, self.size, self.new_game))
        return jax.tree.map(lambda *leaves: np.stack(leaves), *groups)

    def _group(self, index: int, first: int, end: int, game: Game) -> Group:
        speed, heading, lateral = self.scenarios[index, 0, :3].tolist()
        av, clearances = self.approaches(speed, heading)
        return Group(*av.features(lateral, clearances), np.int32(first), np.int32(end), game)  # type: ignore[arg-type]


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
            self.queries.append(Query(scenario, decision, condition, features, answer))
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
