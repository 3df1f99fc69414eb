"""BayBE's default recommender, with its chemical encoding wherever the table has structures.

The condition is an ordinary parameter. A `TaskParameter` is for past campaigns that inform a new
one, and fits a full covariance of the tasks: hundreds of numbers here, from 96 results.
"""

import baybe
import pandas as pd
from baybe.parameters import CategoricalParameter, SubstanceParameter
from baybe.searchspace import SearchSpace
from baybe.targets import NumericalTarget

from experiments.speed.peers.campaign import Cell, Screen


class Campaign:
    def __init__(self, screen: Screen, seed: int, in_turn: bool) -> None:
        self._screen, self._in_turn = screen, in_turn
        baybe.Settings(random_seed=seed).activate()
        parameters = [
            SubstanceParameter(name, screen.smiles[name])
            if name in screen.smiles
            else CategoricalParameter(name, labels)
            for name, labels in screen.levels().items()
        ]
        self._campaign = baybe.Campaign(
            SearchSpace.from_product(parameters),
            NumericalTarget("yield").to_objective(),
            allow_recommending_already_measured=False,  # A repeat would give the same number.
        )

    def ask(self, turns: list[str], last: bool) -> list[Cell]:
        self._pending = (
            self._under(turns) if self._in_turn else self._campaign.recommend(len(turns))
        )
        return [self._screen.cell(row) for row in self._pending.to_dict("records")]

    def _under(self, conditions: list[str]) -> pd.DataFrame:
        pending = None
        for condition in conditions:
            allowed = pd.DataFrame({self._screen.condition_column: [condition]})
            self._campaign.toggle_discrete_candidates(allowed, exclude=False)
            self._campaign.toggle_discrete_candidates(allowed, exclude=True, complement=True)
            pending = pd.concat([pending, self._campaign.recommend(1, pending)])
        return pending

    def tell(self, rewards: list[float]) -> None:
        self._campaign.add_measurements(self._pending.assign(**{"yield": rewards}))

    def conclude(self) -> dict[str, list[float]]:
        posterior = self._campaign.posterior_stats(pd.DataFrame(self._screen.grid()))
        return {name: posterior[f"yield_{name}"].tolist() for name in ("mean", "std")}
