"""What a lab already knows: descriptors, molecules, earlier campaigns and plates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

import gpmro_jax as gm
from experiments.lab.playing import Arms, barley, judged, labels, played, real, strategy_of
from gpmro_jax.spaces.task import Task
from gpmro_jax.tables import RewardTable

Rng = np.random.Generator
NOISE = 2.0
"""On the synthetic yields, in percentage points."""


def yields(rng: Rng, traits: np.ndarray, m: int) -> np.ndarray:
    """Each condition has a best blend of the decisions' hidden traits, and these lie close."""
    best = rng.normal(0, 0.6, traits.shape[1]) + rng.normal(0, 0.45, (m, traits.shape[1]))
    distances = ((traits[:, None] - best) ** 2).mean(2)
    logit = 1.5 - 3 * distances + rng.normal(0, 0.4, m) + rng.normal(0, 0.2, distances.shape)
    return 100 / (1 + np.exp(-logit))


def _on(
    table: np.ndarray, seed: int, budget: int, noise: float, known: Sequence = (), **options: Any
) -> dict:
    task, rng = Task.of(*labels(table), seed=seed, **options), np.random.default_rng([seed, 1])
    result = played(task, lambda _, i, j: rng.normal(table[i, j], noise), budget, known)
    agreement = next((own.estimate for own in result.agreement.values()), None)
    return judged(task, table, result) | ({"Agreement": agreement} if known else {})


def descriptors(seed: int) -> Arms:
    """100 labels have 4 traits, which 20 noisy columns on wild scales describe, with blanks."""
    rng = np.random.default_rng(seed)
    table = yields(rng, traits := rng.normal(size=(100, 4)), 5)
    columns = traits @ rng.normal(size=(4, 20)) + rng.normal(0, 0.5, (100, 20))
    given = {"informative": columns, "noise": rng.normal(size=(100, 20))}
    scales = 10 ** rng.uniform(-3, 3, 20) * np.where(rng.random((100, 20)) < 0.03, np.nan, 1)
    return {"labels": _on(table, seed, 60, NOISE)} | {
        name: _on(
            table,
            seed,
            60,
            NOISE,
            describe={"decision": dict(zip(labels(table)[0], own * scales, strict=True))},
        )
        for name, own in given.items()
    }


def smiles(read: tuple[str, ...], budget: int, relative: str | None, seed: int) -> Arms:
    table, arms = real(*read), {}
    molecules = [*read[1].split(), *[read[2]] * read[2].endswith("smiles")]
    for name, columns in ("labels", None), ("SMILES", molecules):
        task = Task.of(
            table.decisions, table.conditions, seed=seed, relative=relative, smiles=columns
        )
        arms[name] = judged(
            task, table.rewards, played(task, lambda _, i, j: table.rewards[i, j], budget)
        )
    return arms


def _with_campaigns(
    table: np.ndarray, old: np.ndarray, seed: int, budget: int, noise: float
) -> Arms:
    """The campaign's conditions have other names than ours. NaN marks what it did not measure."""
    shuffled = np.random.default_rng([seed, 2]).permutation(old)
    arms = {"none": _on(table, seed, budget, noise)}
    for name, own in ("related", old), ("shuffled", shuffled), ("reversed", -old):
        known = [
            gm.Trial(0, f"d{i}", f"old{j}", "completed", float(own[i, j]), earlier=name)
            for i, j in np.argwhere(~np.isnan(own))
        ]
        arms[name] = _on(table, seed, budget, noise, known)
    return arms


def campaign(seed: int) -> Arms:
    """60 % of a screen of the same 100 labels, under 4 other conditions and on another scale."""
    rng = np.random.default_rng(seed)
    both = yields(rng, rng.normal(size=(100, 4)), 9)
    old = 30 * (both[:, 5:] + rng.normal(0, NOISE, (100, 4))) + 500
    old[rng.random(old.shape) > 0.6] = np.nan
    return _with_campaigns(both[:, :5], old, seed, 60, NOISE)


def barley_years(seed: int) -> Arms:
    """The five sites of 1991, for the eleven of 1992."""
    table = barley()
    is_old = np.array(["91" in str(site) for site in table.conditions])
    return _with_campaigns(table.rewards[:, ~is_old], table.rewards[:, is_old], seed, 100, 0.0)


def blocks(seed: int) -> Arms:
    """Eight plates of 12. Their offsets have the deviation of the decisions' means."""
    rng = np.random.default_rng(seed)
    table = yields(rng, rng.normal(size=(30, 4)), 5)
    offsets, arms = rng.normal(0, table.mean(1).std(), 8), {}
    for name, size, knows in (
        ("no offsets, no blocks", 0, False),
        ("no offsets", 0, True),
        ("offsets", 1, True),
        ("offsets, no blocks", 1, False),
    ):
        task, noise = Task.of(*labels(table), seed=seed), np.random.default_rng([seed, 1])

        def measure(trial: gm.Trial, i: int, j: int, size: int = size, noise: Rng = noise) -> float:
            return noise.normal(table[i, j] + size * offsets[(trial.id - 1) // 12], NOISE)

        arms[name] = judged(task, table, played(task, measure, 96, batch=12, has_blocks=knows))
    return arms


def new_condition(read: tuple[str, ...], budget: int, seed: int) -> Arms:
    """A quarter of the substrates is held out of the search."""
    table: RewardTable = real(*read)
    order = np.random.default_rng(seed).permutation(len(table.conditions))
    held, listed = np.split(order, [len(order) // 4])
    task = Task.of(table.decisions, [table.conditions[j] for j in listed], seed=seed)
    result = played(task, lambda _, i, j: table.rewards[i, listed[j]], budget)
    truth, found = strategy_of(task, result) @ table.rewards[:, held], result.new_condition
    inside = found and np.mean((found.lower <= truth) & (truth <= found.upper))
    width = found and found.upper - found.lower
    return {"80 % range": {"Share inside": inside, "Width": width, "Too early": result.too_early}}


_DEOXYF = "deoxyf/deoxyf.csv", "base_smiles fluoride_smiles", "substrate_smiles", "yield"
_AMIDATION = (
    "amidation/amidation.csv",
    "activator_smiles base_smiles solvent_smiles",
    "nucleophile_smiles",
    "yield",
)
_NIB = "nib-etoh/nib-etoh.csv", "ligand_name", "electrophile_id", "yield"
CASES = {
    "descriptors": descriptors,
    "smiles-additives": partial(
        smiles, ("additives/additives.csv", "additive", "reaction", "area"), 96, "ratio"
    ),
    "smiles-deoxyf": partial(smiles, _DEOXYF, 96, None),
    "smiles-amidation": partial(smiles, _AMIDATION, 96, None),
    "campaign": campaign,
    "campaign-barley": barley_years,
    "blocks": blocks,
    "new-deoxyf": partial(new_condition, _DEOXYF, 150),
    "new-nib-etoh": partial(new_condition, _NIB, 100),
}
