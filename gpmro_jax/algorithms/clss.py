"""CLSS: Algorithm 1 of Chen, Lucier, Singer and Syrgkanis (NeurIPS 2017)."""

from typing import Any, ClassVar

from jaxtyping import ArrayLike

from gpmro_jax.algorithms.gp_mro import GpMro, gp_mro


class Clss(GpMro):
    needs_oracle: ClassVar[bool] = True


def clss(
    eta: ArrayLike | None = None,
    chi: ArrayLike = 1.0,
    prior: Any = None,
    *,
    tail: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    burn_in: ArrayLike | None = None,
) -> Clss:
    """GP-MRO's game, played on the true objective. It shows what knowing f would be worth."""
    return Clss(**vars(gp_mro(0.0, eta, chi, prior, tail=tail, scale=scale, burn_in=burn_in)))
