"""The paper's second experiment: f(x, θ) = g_poly(x − θ), with θ from a disc."""

from pathlib import Path

import jax
import numpy as np
from jaxtyping import Array
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

import gpmro_jax as gm
from experiments import polynomial
from experiments.common import parser, save
from experiments.comparison import COLOURS, GAME, METHODS, Curve, draw_performance, final_table
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.plots.style import tidy

FITTING_PAIRS = 300
GLOBAL_MAXIMUM = np.array([2.82, 4.01])


def perturbed(x: Array, theta: Array) -> Array:
    return x - theta


def fitted_model(
    decisions: np.ndarray, conditions: np.ndarray, rng: np.random.Generator
) -> gm.Model:
    """Maximum likelihood on noisy rewards at random pairs, which no method gets to observe."""
    xs, thetas = (rng.choice(points, FITTING_PAIRS) for points in (decisions, conditions))
    rewards = polynomial.reward(xs, thetas) + rng.normal(size=FITTING_PAIRS)
    kernel = float(rewards.var()) * gm.kernels.matern52([1.0, 1.0])
    start = gm.Model(kernel, 1.0, rewards.mean(), features=perturbed)
    return gm.fit(start, xs, thetas, rewards, fit_noise=False)


def game_curve(traces: gm.Trace, problem: gm.Problem, model: gm.Model, table: np.ndarray) -> Curve:
    """Solving on a million cells is slow, so it is done half way and at the end."""
    runs, rounds = traces.reward.shape
    checkpoints, worst_cases = np.array([rounds // 2, rounds]), np.empty((runs, 2))
    for run, place in np.ndindex(worst_cases.shape):
        fields = traces.decision_index, traces.condition_index, traces.reward
        seen = gm.Observations(*(np.asarray(field)[run, : checkpoints[place]] for field in fields))
        worst_cases[run, place] = (gm.assess(seen, problem, model).strategy @ table).min()
    return Curve(checkpoints, worst_cases)


def draw_strategies(axes: Axes, decisions: np.ndarray, strategies: dict[str, np.ndarray]) -> None:
    x, y = np.meshgrid(*(np.linspace(*r, 120) for r in (polynomial.X_RANGE, polynomial.Y_RANGE)))
    levels = np.arange(-40, 25, 5)
    filled = axes.contourf(x, y, polynomial.g_poly(x, y), levels, cmap="Greys_r", extend="min")
    axes.figure.colorbar(filled, label="g_poly")
    for (name, strategy), marker, size in zip(
        strategies.items(), "osD", (160, 60, 16), strict=True
    ):
        shown, colour = strategy > 0.01, COLOURS.get(name, "black")
        axes.scatter(*decisions[shown].T, size, colour, marker=marker, edgecolors="w", label=name)
    axes.legend(loc="center", fontsize=8, markerscale=0.6)
    tidy(axes, "Supports (mass over 1 %), first seed", "x₁", "x₂")


def experiment(
    side: int, m: int, rounds: int, seeds: int, radius: float, out: Path
) -> dict[str, Curve]:
    rng = np.random.default_rng(0)
    decisions, conditions = polynomial.decision_grid(side), polynomial.perturbations(m, radius, rng)
    table = polynomial.reward(decisions[:, None], conditions)
    problem = gm.Problem(decisions, conditions, polynomial.reward, 1.0, (table.min(), table.max()))
    model, exact = fitted_model(decisions, conditions, rng), gm.solve(table)
    keys = jax.random.split(jax.random.key(0), seeds)

    traces = {
        name: gm.run_many(keys, rule, problem, model, rounds) for name, rule in METHODS.items()
    }
    curves = {
        name: Curve(np.arange(1, rounds + 1), np.asarray(trace.worst_cases(table)))
        for name, trace in traces.items()
    }
    curves[GAME] = game_curve(traces["GP-MRO"], problem, model, table)

    figure = Figure(figsize=(13, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    strategies = {name: np.asarray(traces[name].strategy[0]) for name in ("StableOpt", "GP-MRO")}
    draw_strategies(left, decisions, strategies | {"mixed optimum": exact.strategy})
    draw_performance(right, curves, exact.mixed_optimum, exact.pure_optimum)
    right.set_yscale("symlog", linthresh=1)
    right.set_ylim(top=exact.mixed_optimum + 0.25 * abs(exact.mixed_optimum))
    right.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 2, 5)))
    right.yaxis.set_major_formatter("{x:g}")
    save(figure, out, f"g-poly-{radius:g}")

    print(f"\nRadius {radius:g}\n{final_table(curves, exact.mixed_optimum, exact.pure_optimum)}")
    near_top = np.linalg.norm(decisions - GLOBAL_MAXIMUM, axis=1) < 0.6
    ours, best = np.mean(traces["GP-MRO"].strategy @ near_top), exact.strategy @ near_top
    print(f"Mass near the global maximum: GP-MRO {ours:.0%}, mixed optimum {best:.0%}", flush=True)
    return curves


if __name__ == "__main__":
    flags = parser(__doc__).parse_args()
    start_jax(all_cores=True)
    with jax.enable_x64(True):
        for radius in 1.0, 0.5:
            experiment(*((12, 8, 20, 2) if flags.small else (100, 100, 200, 10)), radius, flags.out)
