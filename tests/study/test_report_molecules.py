import sys

import pytest

import gpmro_jax as gm
from gpmro_jax.study.report import molecules

pytest.importorskip("rdkit.Chem.Draw.rdMolDraw2D", exc_type=ImportError)
LABELLED = "c1ccccc1* |$;;;;;;<script>$|"


@pytest.fixture
def study(tmp_path):
    molecules._drawing.cache_clear()
    yields = {"CCO": (90, 10), LABELLED: (10, 90), "CCN": (5, 5)}
    decisions = {"heat": [60], "additive": list(yields)}
    study = gm.Study.create(tmp_path / "s", decisions, [0, 1], smiles=["additive"], noise_std=0)
    study.add(({"heat": 60, "additive": x}, j, yields[x][j]) for x in yields for j in (0, 1))
    return study


def test_only_the_recommended_molecules_are_drawn_and_labels_stay_text(study, tmp_path):
    page = study.report(tmp_path / "report.html").read_text("utf-8")
    ethanol, other = sorted(page.split('<svg class="molecule"')[1:])
    assert "The structure of CCO" in ethanol
    assert "bond-1 " in ethanol.split("</svg>")[0]
    assert "bond-6 " in other.split("</svg>")[0]
    assert "<script" not in page


def test_without_rdkit_the_report_only_names_them(study, tmp_path, monkeypatch):
    for name in ["rdkit", *(name for name in sys.modules if name.startswith("rdkit."))]:
        monkeypatch.setitem(sys.modules, name, None)
    page = gm.Study(study.store.path).report(tmp_path / "report.html").read_text("utf-8")
    assert "Use this mix of 2 combinations" in page
    assert '<svg class="molecule"' not in page
