"""Which clip to show next."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.algorithms.base import Algorithm, Choice
from gpmro_jax.algorithms.equilibrium import equilibrium
from gpmro_jax.driving.planning.score_posterior import Knowledge
from gpmro_jax.driving.planning.settings import Planner
from gpmro_jax.driving.rating.scores import Clip, History
from gpmro_jax.driving.world.features import Features, encounter
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import Scenario
from gpmro_jax.gp.confidence import Belief
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.programs.numerics import Index, cast_floats

# Few options in the paper's scenario leave the road, yet a policy must know about the edge.
_NEAR_THE_EDGE = (
    Scenario(20.0, 0.04, 8.0, 25.0, -3.0),
    Scenario(20.0, -0.08, -8.0, 18.0, 1.0),
    Scenario(23.0, 0.08, 4.0, 32.0, 0.0),
)
_EDGE_EVERY = 5


def choose_clip(world: World, planner: Planner, history: History) -> Clip:
    """The pair that the equilibrium rule would evaluate, among those not yet answered."""
    number = len(history.answered)
    turn, place = divmod(number + 1, _EDGE_EVERY)
    scenario = Scenario() if place else _NEAR_THE_EDGE[turn % len(_NEAR_THE_EDGE)]
    features = encounter(world, scenario).av_features
    shown = np.zeros(features.shape[:2], bool)
    for clip in map(Clip.of, history.answered):
        shown[clip.decision, clip.condition] |= clip.scenario == scenario
    with jax.enable_x64(True):
        knowledge = Knowledge.of(planner.model, planner.observations)
        algorithm = cast_floats(equilibrium(), np.float64)
        choice = _select(algorithm, knowledge, features, shown, np.array(number))
    pair = int(choice.decision), int(choice.condition)
    return Clip(scenario, *pair, Features(*features[pair].tolist()))


@eqx.filter_jit
def _select(
    algorithm: Algorithm,
    knowledge: Knowledge,
    features: Float[Array, "n m 3"],
    shown: Bool[np.ndarray, "n m"],
    number: Index | np.ndarray,
) -> Choice:
    n, m = shown.shape
    mean, variance = knowledge.process.predict(features.reshape(-1, 3))
    # The rule passes over a pair whose next score would be all noise.
    noise = jnp.where(shown, jnp.inf, knowledge.process.noise_variance)
    posterior = Tabulated(mean.reshape(n, m), variance.reshape(n, m))
    beta, limits = jnp.asarray(algorithm.beta), jnp.array([0.0, 1.0])
    belief = Belief(posterior, beta, limits, jnp.ones(()), noise)
    state = algorithm.init((n, m), 1, mean.dtype)
    return algorithm.select(jax.random.key(number), state, belief)[0]
