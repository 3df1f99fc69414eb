"""What the answer will give under a condition that is not listed."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from gpmro_jax.models.data import taken
from gpmro_jax.models.posterior import typical_link
from gpmro_jax.models.warp import Warp
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array
from gpmro_jax.search.conclude import Conclusion
from gpmro_jax.search.result import Estimate

_LEAST_CONDITIONS = 3
_SHARES = (np.arange(50) + 0.5) / 50


def new_condition(sign: float, answer: Conclusion) -> Estimate | None:
    """Student's prediction interval on the model's latent scale, pooled over the draws.

    It takes the new condition to be exchangeable with those listed.
    """
    from scipy.special import stdtrit

    outlook, rewards = answer.view.outlook, answer.assessment.rewards
    weights = outlook.goal.prior
    if (count := 1 / (weights @ weights)) < _LEAST_CONDITIONS - 1e-6:
        return None
    process, posterior = taken(answer.view.known.given, 0)
    warp = typical_link(process, posterior.parameters).warp
    multiples = stdtrit(count - 1, _SHARES) * np.sqrt((count + 1) / (count - 1))
    ends = np.quantile(_predicted(warp, rewards, weights, multiples), [0.1, 0.5, 0.9])
    # Where the results end there is often a bound that nobody has stated, such as a yield of 0.
    known = np.r_[outlook.reward.facts.seen, np.median(rewards, 0)]
    return Estimate(*np.sort(sign * np.clip(ends, known.min(), known.max()) + 0.0).tolist())


@step
def _predicted(
    warp: Warp,
    rewards: Float[Array, "draws m"],
    weights: Float[Array, " m"],
    multiples: Float[Array, " k"],
) -> Float[Array, "draws k"]:
    latent = warp.latent(rewards)
    mean = (latent @ weights)[:, None]
    spread = jnp.sqrt((latent - mean) ** 2 @ weights)[:, None]
    return warp.reward(mean + spread * multiples)
