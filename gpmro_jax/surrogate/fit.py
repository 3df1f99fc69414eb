"""From the evidence to the model: a posterior over every pair, and what is ruled out."""

from typing import NamedTuple

from gpmro_jax.gp.posterior import GridPosterior
from gpmro_jax.surrogate.evidence import Evidence
from gpmro_jax.surrogate.failures import Usable, usable
from gpmro_jax.surrogate.memory import Memory
from gpmro_jax.surrogate.prior import Surrogate


class Model(NamedTuple):
    evidence: Evidence
    usable: Usable
    fitted: tuple[Surrogate, GridPosterior] | None
    """None until a trial has a result."""


def fit(evidence: Evidence, memory: Memory) -> Model:
    """A pending trial is taken to come out at its predicted mean."""
    decisions, m = evidence.decisions, len(evidence.conditions)
    allowed = usable(decisions, m, evidence.outcomes, memory.failures)
    if len(evidence.completed.values) == 0:
        return Model(evidence, allowed, None)
    fitted = memory.rewards.posterior(decisions, evidence.completed, evidence.pending)
    return Model(evidence, allowed, fitted)
