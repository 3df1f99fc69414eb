"""Which asymmetry makes the plan for χ = 0.8 favour the right, as the paper's does.

python -m experiments.driving_sides
"""

from dataclasses import replace
from typing import Any

import numpy as np

from experiments import common
from experiments.driving import print_rows
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.driving import Cars, Scenario, Score, World, plan
from gpmro_jax.games.exact import solve

_HV_STEERING = Cars().hv_steering
ASYMMETRIES: dict[str, dict[str, Any]] = {
    "none": {},
    **{f"HV {m:g} m to the left": {"scenario": Scenario(offset=m)} for m in (0.5, 1, 1.5, 2, 3)},
    **{f"both {m} m to the left": {"scenario": Scenario(av_lateral=m)} for m in (2, 4, 6)},
    **{f"AV turned {a} rad right": {"scenario": Scenario(av_heading=-a)} for a in (0.01, 0.02)},
    "prior on the HV's hardest left": {"prior": np.eye(len(_HV_STEERING))[-1]},
    "HV cannot steer right": {"world": World(cars=Cars(hv_steering=_HV_STEERING[5:]))},
}


def sides(**asymmetry: Any) -> dict[str, str]:
    """The percentages that pass on the left and on the right."""
    row = {}
    for chi in 1, 0.8:
        learned = plan(chi=chi, **asymmetry)
        table = Score().table(learned.encounter.av_features)
        exact = replace(learned, strategy=solve(table, chi=chi, prior=learned.prior).strategy)
        for name, each in ("GP-MRO", learned), ("exact", exact):
            row[f"{name}, χ = {chi:g}"] = "{left:.0%} / {right:.0%}".format(**each.shares)
        row[f"deterministic, χ = {chi:g}"] = str(learned.manoeuvres[learned.deterministic])
    return row


if __name__ == "__main__":
    cases = list(ASYMMETRIES.items())[: 2 if common.parser(__doc__).parse_args().small else None]
    start_jax()
    print_rows("Left / right", [{"asymmetry": name, **sides(**how)} for name, how in cases])
