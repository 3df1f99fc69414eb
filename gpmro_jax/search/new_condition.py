"""What the answer will give under a condition that is not listed."""

import numpy as np
from scipy.special import stdtrit

from gpmro_jax.search.conclude import Conclusion
from gpmro_jax.search.result import Estimate

_LEAST_CONDITIONS = 3
_SHARES = (np.arange(50) + 0.5) / 50


def new_condition(sign: float, answer: Conclusion) -> Estimate | None:
    """Student's prediction interval on the model's latent scale, pooled over the draws.

    It takes the new condition to be exchangeable with those listed.
    """
    model, weights = answer.table.model, answer.objective.goal.prior
    if (count := 1 / (weights @ weights)) < _LEAST_CONDITIONS - 1e-6:
        return None
    warp, rewards = model.surrogate.hyperparameters.warp, answer.rewards
    latent = warp.latent(rewards)
    mean = (latent @ weights)[:, None]
    spread = np.sqrt((latent - mean) ** 2 @ weights * (count + 1) / (count - 1))[:, None]
    ends = warp.reward(np.quantile(mean + spread * stdtrit(count - 1, _SHARES), [0.1, 0.5, 0.9]))
    # Where the results end there is often a bound that nobody has stated, such as a yield of 0.
    typical = np.median(rewards, 0)
    ends = np.clip(ends, min(model.seen[0], typical.min()), max(model.seen[1], typical.max()))
    return Estimate(*np.sort(sign * ends + 0.0).tolist())
