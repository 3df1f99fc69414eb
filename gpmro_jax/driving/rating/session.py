"""Joins the scores file, the model and the planner into what the page shows."""

import threading
from functools import lru_cache
from typing import Any

from gpmro_jax.driving.planning.one_scenario import plan
from gpmro_jax.driving.planning.score_posterior import LEAST_CAPACITY, Observation
from gpmro_jax.driving.rating.choosing import choose_clip
from gpmro_jax.driving.rating.pictures import clip_picture, plan_picture, world_picture
from gpmro_jax.driving.rating.preferences import fitted_planner
from gpmro_jax.driving.rating.scores import Clip, History, Scores
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.road import World

_WORLD = World()


class Session:
    """It holds only caches. The file is the whole state, so tabs and restarts agree."""

    def __init__(self, scores: Scores) -> None:
        self.scores = scores
        self._lock = threading.Lock()
        self._planner = lru_cache(2)(fitted_planner)
        self._plan_picture = lru_cache(2)(self._draw_plan)

    def warm_up(self) -> None:
        """Compile all that a later answer could need, for both sizes of the posterior."""
        for count in (1, LEAST_CAPACITY) if self.scores.budget >= LEAST_CAPACITY else (1,):
            made_up = ((Features(100.0, 5.0, 5.0), 0.5),) * count
            choose_clip(_WORLD, self._planner(made_up), History((), None))
            self._draw_plan(made_up)
        self.state()

    def current(self) -> History:
        return self.scores.current(self._choose)

    def state(self) -> dict[str, Any]:
        with self._lock:  # Two tabs would otherwise do the same work twice.
            history = self.current()
            observations, pending = history.observations, history.pending
            clip = last = None
            if pending is not None and not self.scores.is_spent(history):
                clip = {"id": pending.id, **clip_picture(_WORLD, Clip.of(pending))}
            if history.answered:
                last = {"id": history.answered[-1].id, "score": history.answered[-1].reward}
            return {
                "world": world_picture(_WORLD),
                "budget": self.scores.budget,
                "scored": len(observations),
                "skipped": len(history.answered) - len(observations),
                "clip": clip,
                "last": last,
                "plan": self._plan_picture(observations) if observations else None,
            }

    def _choose(self, history: History) -> Clip:
        return choose_clip(_WORLD, self._planner(history.observations), history)

    def _draw_plan(self, observations: tuple[Observation, ...]) -> dict[str, Any]:
        planner = self._planner(observations)
        noise = float(planner.model.noise_variance) ** 0.5
        return {**plan_picture(plan(world=_WORLD, planner=planner)), "noise": noise}
