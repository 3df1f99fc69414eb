"""The real tables, with the structures of their reagents where they give them."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from experiments.efficiency.families import DATA
from experiments.speed.peers.campaign import Screen
from gpmro_jax.tables import read_rewards


class Source(NamedTuple):
    name: str
    decision: list[str]
    condition: str
    reward: str = "yield"
    is_relative: bool = False
    """Whether a cell counts as a share of its condition's best."""

    @property
    def path(self) -> Path:
        return DATA / self.name / f"{self.name}.csv"

    def read(self) -> tuple[Screen, Float[np.ndarray, "n m"]]:
        table = read_rewards(self.path, self.decision, [self.condition], self.reward)
        with self.path.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        smiles = {
            column: {row[column]: row[structure] for row in rows}
            for column in [*self.decision, self.condition]
            if (structure := column.split("_")[0] + "_smiles") in rows[0]
        }
        if self.name == "additives":  # Its labels are the structures.
            smiles["additive"] = {row["additive"]: row["additive"] for row in rows}
        conditions = [entry[self.condition] for entry in table.conditions]
        screen = Screen(table.decisions, self.condition, conditions, smiles, self.is_relative)
        return screen, table.rewards


SOURCES = {
    source.name: source
    for source in [
        Source("amidation", ["activator_name", "base_name", "solvent_name"], "nucleophile_id"),
        Source("deoxyf", ["base_name", "fluoride_name"], "substrate_name"),
        Source("nib-etoh", ["ligand_name"], "electrophile_id"),
        Source("additives", ["additive"], "reaction", "area", is_relative=True),
    ]
}
