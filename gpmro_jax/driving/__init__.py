"""The overtaking planner of the paper's section 4.2. It is a research simulation.

AV is the autonomous vehicle and HV the human-driven one. Lengths are in metres, times in seconds
and angles in radians; x runs along the road and y to the left of its centre line. Besides the
package's axis letters, `s` counts scenarios, `k` time steps and `r` closed-loop runs.
"""

from gpmro_jax.driving.closed_loop.simulate import simulate
from gpmro_jax.driving.planning.one_scenario import plan
from gpmro_jax.driving.planning.settings import Planner
from gpmro_jax.driving.policy.build import build
from gpmro_jax.driving.policy.file import load_policy
from gpmro_jax.driving.rating.preferences import load_scores
from gpmro_jax.driving.world.road import Cars, Road, World
from gpmro_jax.driving.world.scenarios import Scenario, ScenarioGrid
from gpmro_jax.driving.world.score import Score

__all__ = [
    "Cars",
    "Planner",
    "Road",
    "Scenario",
    "ScenarioGrid",
    "Score",
    "World",
    "build",
    "load_policy",
    "load_scores",
    "plan",
    "simulate",
]
