"""How well the proxies agree with the options that they stand for."""

import numpy as np

from gpmro_jax.search.conclude import FINAL
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.result import Estimate
from gpmro_jax.spaces.proxies import are_proxies, originals
from gpmro_jax.spaces.task import Task

_MOST_ROWS = 32
_LEAST_DECISIONS = 3


def proxy_agreement(task: Task, pools: Pools, inference: Inference) -> Estimate | None:
    """The correlation of their differences between decisions, on the decisions that were tried."""
    decisions, evidence = pools.decisions, inference.reward.evidence
    stands_for = originals(task.decisions, decisions.encoded, task.proxy)
    tried = np.argsort(-np.bincount(evidence.rows, minlength=len(stands_for)), kind="stable")
    is_proxy = are_proxies(task.decisions, decisions.encoded, task.proxy)
    is_fit = (
        np.isin(tried, evidence.rows)
        & (stands_for[tried] >= 0)
        & (is_proxy[tried] | ~is_proxy.any())
    )
    rows = tried[is_fit][: _MOST_ROWS // (1 + is_proxy.any())]
    if len(rows) < _LEAST_DECISIONS:
        return None
    both, places = np.unique([rows, stands_for[rows]], return_inverse=True)
    outlook = inference.view(both, FINAL).outlook
    proxies, real = np.clip(outlook.reward.undoomed, *outlook.reward.facts.seen)[
        :, places.reshape(2, -1)
    ].swapaxes(0, 1)
    columns = originals(task.adversary, pools.conditions.encoded[: evidence.width], task.proxy)
    is_compared = columns != np.arange(len(columns))
    is_compared = is_compared if is_compared.any() else outlook.counted[: len(columns)]
    average = real[..., outlook.counted].mean(2, keepdims=True)
    real = np.where(columns < 0, average, real[..., columns])

    def unit(tables: np.ndarray) -> np.ndarray:
        centred = (tables - tables.mean(1, keepdims=True))[..., np.flatnonzero(is_compared)]
        return centred / (np.sqrt((centred**2).sum((1, 2), keepdims=True)) + 1e-300)

    correlations = (unit(proxies) * unit(real)).sum((1, 2))
    return Estimate(*np.quantile(correlations, [0.1, 0.5, 0.9]).tolist())
