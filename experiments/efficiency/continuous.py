"""g_poly with continuous decisions, radius 0.5 and σ = 1, from 200 evaluations of `optimize`."""

import numpy as np

import gpmro_jax as gm
from experiments.common import mean_and_error, parser
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.engine import polynomial

DECISIONS = {"x": gm.Interval(*polynomial.X_RANGE), "y": gm.Interval(*polynomial.Y_RANGE)}


def one_run(seed: int, m: int, budget: int) -> tuple[float, float, float, bool]:
    """The worst case found, both optima on a 300 × 300 grid, and whether the certificate held."""
    rng = np.random.default_rng(seed)
    conditions = polynomial.perturbations(m, 0.5, rng)

    def f(x: dict[str, float], theta: np.ndarray) -> float:
        return polynomial.g_poly(x["x"] - theta[0], x["y"] - theta[1]) + rng.normal()

    result = gm.optimize(f, DECISIONS, conditions, budget, seed=seed)
    support = np.array([[x["x"], x["y"]] for x in result.decisions])
    found = (result.probabilities @ polynomial.reward(support[:, None], conditions)).min()
    exact = gm.solve(polynomial.reward(polynomial.decision_grid(300)[:, None], conditions))
    held = result.lower <= found and exact.mixed_optimum <= result.upper
    return found, exact.pure_optimum, exact.mixed_optimum, held


if __name__ == "__main__":
    start_jax()
    seeds, m, budget = (2, 10, 30) if parser(__doc__).parse_args().small else (16, 100, 200)
    found, pure, mixed, held = np.array([one_run(seed, m, budget) for seed in range(seeds)]).T
    for name, values in ("Found", found), ("Pure optimum", pure), ("Mixed optimum", mixed):
        print(f"{name}: {mean_and_error(values, 2)}")
    print(f"Beats the pure optimum in {(found > pure).sum()} of {seeds} runs.")
    print(f"The certificate holds in {held.sum():.0f}.")
