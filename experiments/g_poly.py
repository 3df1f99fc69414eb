"""The paper's second experiment, f(x, θ) = g_poly(x − θ), under each choice that it leaves open."""

from itertools import product
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import gpmro_jax as gm
from experiments.common import parser
from experiments.comparison import GAME, Curve, methods, worst_cases
from experiments.g_poly_map import CHOICES, SHOWN, Cell, Outcome, curves_of, draw, summary
from gpmro_jax.engine import polynomial, problems
from gpmro_jax.engine.problems import FITTING_PAIRS

GOOD_REWARD = -15.0
CACHE_MB = 2600
FAR_BEHIND = "GP-UCB", "RandMaxMin"
"""These play the first seed only, since a run on a million cells is dear."""
GLOBAL_MAXIMUM = np.array([2.82, 4.01])


class Draw(NamedTuple):
    """What a seed decides before any method plays."""

    problem: gm.Problem
    table: np.ndarray
    rng: np.random.Generator

    @classmethod
    def of(cls, side: int, m: int, radius: float, seed: int) -> "Draw":
        rng = np.random.default_rng(seed)
        conditions = polynomial.perturbations(m, radius, rng)
        return cls(*problems.perturbed_polynomial(side, conditions), rng)

    def sample(self, least: float) -> gm.Observations:
        """Noisy rewards at random pairs, among those whose true reward is at least `least`."""
        cells = self.rng.choice(np.flatnonzero(self.table >= least), FITTING_PAIRS)
        rewards = self.table.flat[cells] + self.rng.normal(size=FITTING_PAIRS)
        return gm.Observations(*divmod(cells, self.table.shape[1]), rewards)


def joined(*parts: gm.Observations | gm.Trace) -> gm.Observations:
    fields = "decision_index", "condition_index", "reward"
    return gm.Observations(*(np.concatenate([getattr(p, f) for p in parts]) for f in fields))


def play_seed(side: int, m: int, rounds: int, radius: float, seed: int) -> Outcome:
    """Every method in every cell, on the same perturbations, model, earlier data and noise."""
    problem, table, _ = chance = Draw.of(side, m, radius, seed)
    key, exact = jax.random.key(seed), gm.solve(table)
    outcome = Outcome(exact.mixed_optimum, exact.pure_optimum, exact.strategy, {}, {})
    scales = dict(zip(CHOICES.scale, (np.ptp(table), table.max() - GOOD_REWARD), strict=True))
    for fitting, least in zip(CHOICES.fitting, (-np.inf, GOOD_REWARD), strict=True):
        sample = chance.sample(least)
        model = problems.polynomial_model(problem, sample)
        for earlier in CHOICES.earlier:
            given = jax.tree.map(lambda field, count=earlier: field[:count], sample)
            options = {"observations": given if earlier else None, "cache_mb": CACHE_MB}
            traces: dict[str, gm.Trace] = {}
            for scale in CHOICES.scale:
                for name, rule in methods(scales[scale]).items():
                    is_new = name not in traces or hasattr(rule, "scale")
                    if is_new and (seed == 0 or name not in FAR_BEHIND):
                        traces[name] = gm.run(key, rule, problem, model, rounds, **options)
                for report, (name, trace) in product(CHOICES.report, traces.items()):
                    cell = Cell(fitting, earlier, scale, report)
                    outcome.curves[cell, name] = worst_cases(trace, table, report)
                    outcome.picks[cell, name] = np.asarray(trace.reports.decisions[:, 0])
                    if name == "GP-MRO" and cell in SHOWN.values():
                        game = gm.assess(joined(given, trace), problem, model).strategy
                        outcome.curves[cell, GAME] = (np.asarray(game) @ table).min()[None]
    return outcome


def experiment(
    side: int, m: int, rounds: int, seeds: int, radius: float, out: Path
) -> dict[str, Curve]:
    outcomes = [play_seed(side, m, rounds, radius, seed) for seed in range(seeds)]
    return conclude(outcomes, side, radius, out)


def conclude(outcomes: list[Outcome], side: int, radius: float, out: Path) -> dict[str, Curve]:
    decisions = polynomial.decision_grid(side)
    draw(outcomes, decisions, radius, out)
    near_top = np.linalg.norm(decisions - GLOBAL_MAXIMUM, axis=1) < 0.6
    print(f"\nRadius {radius:g}\n\n{summary(outcomes, near_top)}", flush=True)
    return curves_of(outcomes, SHOWN["Plain"])


if __name__ == "__main__":
    flags = parser(__doc__).parse_args()
    with jax.enable_x64(True):
        for radius in 1.0, 0.5:
            experiment(*((12, 8, 20, 2) if flags.small else (100, 100, 200, 3)), radius, flags.out)
