"""Whether the rewards kept to their stated bounds. It travels out of `jit` with a result."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.arrays import Scalar
from gpmro_jax.gp.status import warn_caller

_NOISE_WIDTHS = 7


class RewardRange(NamedTuple):
    seen: Float[Array, "*runs 2"]
    bounds: Float[Array, "*runs 2"]
    passed: Bool[Array, "*runs 2"]
    """Whether a reward lay further past each bound than noise can explain."""

    @classmethod
    def of(
        cls,
        rewards: Float[Array, "t *m"],
        queried: Bool[Array, " t"],
        bounds: Float[Array, " 2"],
        noise_std: Scalar,
    ) -> Self:
        rewards, counts = rewards.reshape(len(queried), -1), queried[:, None]
        least = jnp.min(rewards, where=counts, initial=jnp.inf)
        most = jnp.max(rewards, where=counts, initial=-jnp.inf)
        slack = _NOISE_WIDTHS * noise_std + 1e-3 * (bounds[1] - bounds[0])
        passed = jnp.stack([least < bounds[0] - slack, most > bounds[1] + slack])
        return cls(jnp.stack([least, most]), bounds, passed)

    def warn_if_passed(self) -> None:
        """Truncation at bounds that the reward passes makes the picks and the certificate wrong."""
        if (runs := np.flatnonzero(np.asarray(self.passed).any(-1))).size:
            (least, most), (low, high) = (np.reshape(pair, (-1, 2))[runs[0]] for pair in self[:2])
            warn_caller(
                f"Rewards from {least:.4g} to {most:.4g} were seen, but the problem's bounds are "
                f"({low:g}, {high:g}). The result cannot be trusted: widen `bounds`."
            )
