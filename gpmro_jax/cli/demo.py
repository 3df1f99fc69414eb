"""`gpmro demo`: a problem where mixing matters, with no file to prepare."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli.output import JsonFlag, finite_or_none, note, show, show_json, strategy_json
from gpmro_jax.wording.text import describe

_BUDGET = 60


def demo(
    seed: Annotated[int, typer.Option(min=0, help="Seeds the noise and the search.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Solve a small made-up problem, and save a figure in the current folder."""
    import numpy as np

    from gpmro_jax.games.exact import solve
    from gpmro_jax.plots.mixing import mixing_figure
    from gpmro_jax.search.optimize import optimize

    def harvest(day: np.ndarray, rain: np.ndarray) -> np.ndarray:
        return 2 + 7 * np.exp(-0.5 * ((day - 0.8 * rain - 6) / 11) ** 2)

    rng = np.random.default_rng(seed)
    days, rains = np.arange(61), np.arange(5, 56, 5)
    if not as_json:
        show(
            "On which day do you sow, when the rains may start on any day from 5 to 55?\n"
            f"There are {len(days) * len(rains)} pairs, and we can afford {_BUDGET} noisy trials."
        )
    result = optimize(
        lambda x, theta: harvest(x["sow on day"], theta["rain"]) + rng.normal(0, 0.2),
        {"sow on day": days},
        {"rain": rains},
        _BUDGET,
        seed=seed,
    )

    table = harvest(days[:, None], rains)
    exact, chosen = solve(table), [x["sow on day"] for x in result.decisions]
    mixed, single = result.probabilities @ table[chosen], table[exact.pure_decision]
    if as_json:
        show_json(
            {
                "strategy": strategy_json(result.decisions, result.probabilities),
                "worst_case": mixed.min(),
                "lower": finite_or_none(result.lower),
                "upper": finite_or_none(result.upper),
                "mixed_optimum": exact.mixed_optimum,
                "pure_optimum": exact.pure_optimum,
            }
        )
    else:
        certificate = f"{result.lower:.2f} to {result.upper:.2f}"
        show("\nSplit the field:")
        show(result.summary().members_table())
        show(
            f"\nHarvest in the worst year, in t/ha:\n"
            f"  {mixed.min():.2f}  this mix (certificate: {certificate})\n"
            f"  {exact.pure_optimum:.2f}  the best single decision, "
            f"{describe({'sow on day': days[exact.pure_decision]})}\n"
            f"  {exact.mixed_optimum:.2f}  the best mix, had every pair been known"
        )
    tried = [
        (trial.decision["sow on day"], trial.condition["rain"]) for trial in result.evaluations
    ]
    strategy = np.bincount(chosen, result.probabilities, len(days))
    labels = "sowing day", "first day of rain", "harvest (t/ha)"
    figure = mixing_figure(days, rains, table, np.array(tried), strategy, mixed, single, labels)
    names = (Path(f"gpmro-demo{f'-{n}' if n > 1 else ''}.png") for n in itertools.count(1))
    path = next(name for name in names if not name.exists())
    figure.savefig(path, dpi=130)
    note(f"\nSaved {path}")
