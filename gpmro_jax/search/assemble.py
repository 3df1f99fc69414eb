"""Puts together all that is known: the trials, descriptors, earlier campaigns and limits."""

from collections.abc import Sequence

from gpmro_jax.models.data import Grid
from gpmro_jax.search.cache import Cache, Same
from gpmro_jax.search.campaigns import campaigns_of, trends_of
from gpmro_jax.search.encode import Pool, grid_of, not_retired
from gpmro_jax.search.evidence import Evidence, evidence_of
from gpmro_jax.search.host_model import HostModel
from gpmro_jax.search.inference import Inference, Limited
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial


def inference_of(
    task: Task,
    pool: Pool,
    trials: Sequence[Trial],
    basis: int,
    cache: Cache,
    block: str | None = None,
) -> Inference:
    """The parameters rest on the first `basis` finished trials. The next trial is in `block`."""
    own, campaigns = [trial for trial in trials if not trial.earlier], campaigns_of(trials)
    encoded = pool.encoded, task.conditions.encoded
    plain = cache.recall("grid", pool, lambda: grid_of(task, *encoded, cache, task.all_conditions))

    def evidence(outcome: str | None, sign: float) -> Evidence:
        def trends() -> Grid:
            return plain._replace(trends=trends_of(task, pool, campaigns, outcome, sign, cache))

        key = Same(plain), tuple(trial for trial in trials if trial.earlier)
        grid = cache.part(("trends", outcome)).recall("grid", key, trends) if campaigns else plain
        return evidence_of(task, grid, pool, own, basis, cache, outcome, sign, block)

    limited = []
    for number, (name, ends) in enumerate(task.limits.items(), 4):
        sign = 1.0 if ends[1] == float("inf") else -1.0
        host = HostModel(evidence(name, sign), [task.seed, number], cache.part(name), is_wary=True)
        limited.append(Limited(name, host, sign, ends))
    rewards, scope = evidence(None, task.sign), not_retired(task, pool)
    return Inference(rewards, task.goal, scope, task.seed, cache, tuple(limited))
