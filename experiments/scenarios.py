"""`run_scenarios` on two families: its queries, and its worst cases beside the known score's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

import gpmro_jax as gm
from experiments.common import markdown_table, mean_and_error, parser


class Example(NamedTuple):
    draw: Callable[[PRNGKeyArray, int], Any]
    features: Callable[[Any], Array]
    score: Callable[[Array], Array]
    model: gm.Model
    noise_std: float


def draw_farms(key: PRNGKeyArray, count: int) -> dict[str, Array]:
    onset, spread, soil = jax.random.uniform(key, (3, count))
    return {"onset": 20 + 20 * onset, "spread": 5 + 15 * spread, "soil": soil}


def farm_features(farm: dict[str, Array]) -> Array:
    """The days from the rains to sowing, and the soil, for 31 sowing days and 7 seasons."""
    rains = farm["onset"] + farm["spread"] * jnp.linspace(-1, 1, 7)
    delay = jnp.linspace(0, 60, 31)[:, None] - rains
    return jnp.stack([delay, jnp.full_like(delay, farm["soil"])], -1)


def harvest(point: Array) -> Array:
    delay, soil = point
    return 0.1 + (0.6 + 0.3 * soil) * jnp.exp(-0.5 * ((delay - 4) / (8 + 5 * soil)) ** 2)


def draw_sites(key: PRNGKeyArray, count: int) -> dict[str, Array]:
    entrances, fog = jax.random.split(key)
    return {
        "entrances": jax.random.uniform(entrances, (count, 5, 2)),
        "fog": jax.random.uniform(fog, (count,)),
    }


def site_features(site: dict[str, Array]) -> Array:
    """The offset from a guard's post to an intruder, and the fog, for 49 posts and 5 entrances."""
    posts = jnp.stack(jnp.meshgrid(*[jnp.linspace(0, 1, 7)] * 2), -1).reshape(-1, 1, 2)
    offset = jnp.abs(posts - site["entrances"])
    return jnp.concatenate([offset, jnp.full_like(offset[..., :1], site["fog"])], -1)


def detection(point: Array) -> Array:
    reach = jnp.array([0.45, 0.3]) * (1 - 0.4 * point[2])
    return 0.95 / (1 + jnp.sum((point[:2] / reach) ** 2)) ** 1.5


def examples() -> dict[str, Example]:
    matern = gm.kernels.matern52
    farms = gm.Model(0.1 * matern([20.0, 2.0]), 0.01**2, mean=0.3)
    sites = gm.Model(0.1 * matern([0.6, 0.5, 2.0]), 0.01**2, mean=0.3)
    return {
        "Sowing days": Example(draw_farms, farm_features, harvest, farms, 0.01),
        "Guard posts": Example(draw_sites, site_features, detection, sites, 0.01),
    }


def shares(example: Example, algorithm: Any, count: int, rounds: int, seed: int) -> list[float]:
    """The queries, and as shares of the optimum: the mean worst case, its 1 % quantile over the
    scenarios, and the best single decisions' mean."""
    draw_key, key = jax.random.split(jax.random.key(seed))
    scenarios = example.draw(draw_key, count)
    given = scenarios, example.features, example.score, example.model, rounds
    policy = gm.run_scenarios(key, algorithm, *given, noise_std=example.noise_std, bounds=(0, 1))
    tables = jnp.vectorize(example.score, signature="(d)->()")(
        jax.vmap(example.features)(scenarios)
    )
    found = np.einsum("sn,snm->sm", policy.strategies, tables).min(1)
    best = np.asarray(jax.vmap(gm.games.solve_game)(tables).upper)
    single = np.asarray(tables).min(2).max(1)
    ratios = (
        found.mean() / best.mean(),
        np.quantile(found / best, 0.01),
        single.mean() / best.mean(),
    )
    return [int(policy.queries), *(100 * ratio for ratio in ratios)]


def experiment(count: int, rounds: int, seeds: int) -> str:
    algorithms = {"`gp_mro()`": gm.gp_mro(), '`gp_mro(report="game")`': gm.gp_mro(report="game")}
    rows = []
    for family, example in examples().items():
        for name, algorithm in algorithms.items():
            runs = np.array([shares(example, algorithm, count, rounds, s) for s in range(seeds)])
            queries = f"{runs[:, 0].min():.0f} to {runs[:, 0].max():.0f}"
            rows.append([family, name, queries, *(mean_and_error(c, 1) for c in runs.T[1:])])
    header = ["Family", "Algorithm", "Queries", "Worst case, %", "Lowest 1 %", "One decision, %"]
    return markdown_table(header, rows)


if __name__ == "__main__":
    print(experiment(*((30, 10, 2) if parser(__doc__).parse_args().small else (2000, 100, 8))))
