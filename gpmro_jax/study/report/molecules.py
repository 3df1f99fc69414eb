"""Drawings of a decision's molecules, where RDKit is there to make them."""

from functools import lru_cache
from typing import Any

from markupsafe import Markup

from gpmro_jax.spaces.molecules import parsed
from gpmro_jax.spaces.task import Task

_WIDTH, _HEIGHT = 220, 140
_MOST_ATOMS = 150
"""A larger molecule cannot be read at this size, and is slow to lay out."""
_FRAME = Markup(
    '<svg class="molecule" role="img" aria-label="The structure of {}" viewBox="0 0 {} {}">{}</svg>'
)


def drawings(task: Task, decision: Any) -> Markup:
    """One for each of the decision's columns of SMILES."""
    labels = task.decisions.values(decision)
    return Markup().join(
        _drawing(str(labels[column.place]))
        for column, table in sorted(task.descriptions.items())
        if table.is_fingerprint and column.role == "decisions"
    )


@lru_cache(256)
def _drawing(label: str) -> Markup:
    try:
        from rdkit.Chem.Draw import rdMolDraw2D
    except ImportError:
        return Markup()

    # What follows a space may name atoms in the user's own words, which must not become markup.
    molecule = parsed(label.strip().partition(" ")[0])
    if molecule is None or molecule.GetNumAtoms() > _MOST_ATOMS:
        return Markup()
    canvas = rdMolDraw2D.MolDraw2DSVG(_WIDTH, _HEIGHT)
    options: Any = canvas.drawOptions()
    options.clearBackground, options.fixedBondLength = False, 20
    rdMolDraw2D.PrepareAndDrawMolecule(canvas, molecule)
    canvas.FinishDrawing()
    whole = canvas.GetDrawingText()
    strokes = whole[whole.index(">", whole.index("<svg")) + 1 : whole.rindex("</svg>")]
    return _FRAME.format(label, _WIDTH, _HEIGHT, Markup(strokes))
