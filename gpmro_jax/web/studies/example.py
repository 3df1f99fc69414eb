"""A study to look around in. Its yields are made up."""

import itertools
from pathlib import Path

import numpy as np

from gpmro_jax.study.study import Study

_SUBSTRATES = "aryl chloride", "aryl bromide", "pyridyl", "hindered", "nitrile"
_YIELDS = {
    "XPhos": (88, 84, 34, 72, 58),
    "SPhos": (64, 78, 42, 55, 47),
    "Xantphos": (30, 66, 86, 44, 76),
    "dppf": (14, 58, 62, 22, 51),
}
_BASES = {"K3PO4": 1.0, "Cs2CO3": 0.85}
_TEMPERATURES = {60: 0.7, 100: 1.0}
_SHARE_MEASURED = 0.8


def create_example(path: Path) -> Study:
    recipes = {"ligand": list(_YIELDS), "base": list(_BASES), "temperature": list(_TEMPERATURES)}
    conditions = [{"substrate": name} for name in _SUBSTRATES]
    study = Study.create(
        path, recipes, conditions, bounds=(0, 100), reward="yield (%)", names={"decision": "recipe"}
    )
    rng, results = np.random.default_rng(0), []
    for recipe, place in itertools.product(study.task.decisions.entries, range(len(conditions))):
        vigour = _BASES[recipe["base"]] * _TEMPERATURES[recipe["temperature"]]
        measured = round(_YIELDS[recipe["ligand"]][place] * vigour + rng.normal(0, 1.5), 1)
        if vigour == 1 or rng.random() < _SHARE_MEASURED:
            results.append((recipe, conditions[place], measured))
    study.add(results[i] for i in rng.permutation(len(results)))
    return study
