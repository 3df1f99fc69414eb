"""Molecules as Morgan fingerprints (Rogers and Hahn, 2010), computed by RDKit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import InputError

BITS = 2048
_RADIUS = 2


class SmilesError(InputError):
    """A label is not a molecule."""

    def __init__(self, label: Any) -> None:
        super().__init__(label)
        self.label = label

    def __str__(self) -> str:
        return f"{self.label!r:.200} is not a molecule in SMILES. Correct it, or leave it out."


def fingerprints(labels: Sequence[Any], is_required: bool) -> Float[np.ndarray, "k bits"] | None:
    """A row of bits for each SMILES string. Without RDKit it is None, unless it `is_required`."""
    try:
        from rdkit.Chem import rdFingerprintGenerator
    except ImportError:
        if not is_required:
            return None
        raise InputError(
            "SMILES need RDKit. Install it with: pip install 'gpmro-jax[chem]'"
        ) from None

    generator = rdFingerprintGenerator.GetMorganGenerator(
        radius=_RADIUS, fpSize=BITS, includeChirality=True
    )
    rows = np.empty((len(labels), BITS))
    for row, label in zip(rows, labels, strict=True):
        if (molecule := parsed(label)) is None:
            raise SmilesError(label)
        row[:] = generator.GetFingerprintAsNumPy(molecule)
    return rows


def parsed(label: Any) -> Any:
    """RDKit's molecule, or None if the label is not one."""
    from rdkit import Chem, rdBase

    parser: Any = Chem.SmilesParserParams()
    parser.parseName = False  # Otherwise "N methyl" would be ammonia with a name.
    with rdBase.BlockLogs():
        is_text = isinstance(label, str) and label.isascii()
        molecule = Chem.MolFromSmiles(label.strip(), parser) if is_text else None
    return molecule if molecule is not None and molecule.GetNumAtoms() else None
