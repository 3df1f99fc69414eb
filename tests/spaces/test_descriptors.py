"""Descriptors, fingerprints, and the codes of another campaign's entries."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task

LIGANDS = {"ligand": ["A", "B"], "t": [20, 40]}
FRAME = {"name": ["B", "Z", "A"], "size": [3, 0, 1], "angle": [None, 0, 2e9]}


@pytest.mark.parametrize(
    "table",
    [
        {"B": [3, None], "a": np.array([1, 2e9])},
        {"A": {"size": 1, "angle": 2e9}, "B": {"angle": np.inf, "size": 3}},
        pd.DataFrame(FRAME).set_index("name"),
        pd.DataFrame(FRAME).convert_dtypes(),
        pl.DataFrame(FRAME, strict=False),
    ],
)
def test_rows_are_matched_by_label(table):
    found = Task.of(LIGANDS, [1], describe={"Ligand": table}).descriptors["decisions", 0]
    np.testing.assert_array_equal(found.values, [[1, 2e9], [3, np.nan]])
    assert not found.is_fingerprint


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"describe": {"ligands": {"A": [1]}}}, "Did you mean 'ligand'"),
        ({"describe": {"ligand": {"X": [1]}}}, "no row for any"),
        ({"describe": {"ligand": {"A": [1], "B": [1, 2]}}}, "'B' has 2 numbers"),
        ({"describe": {"ligand": {"A": ["big"]}}}, "no number"),
        ({"describe": {"ligand": {"A": range(5001)}}}, "past the limit"),
        ({"describe": {"ligand": pd.DataFrame({"x": [1, 2]}, ["A", "A"])}}, "two rows"),
        ({"describe": {"ligand": {"A": 1}}, "smiles": ["ligand"]}, "not both"),
        ({"smiles": ["ligand"]}, "'A' is not a molecule"),
    ],
)
def test_a_bad_table_is_refused_by_its_cause(options, cause):
    with pytest.raises(gm.InputError, match=cause):
        Task.of(LIGANDS, [1], **options)


def test_a_study_keeps_rows_for_later_labels_and_names_those_without(tmp_path):
    with pytest.warns(UserWarning, match="'condition' has no descriptors for b"):
        study = gm.Study.create(
            tmp_path / "s", [1], ["a", "b"], describe={"condition": {"a": 1, "c": 3}}
        )
    with pytest.warns(UserWarning, match="for b, d"):
        study.extend(conditions=["c", "d"])
    more = {"condition": {"d": 4, "b": 2}}
    assert "for 4 labels" in study.extend(describe=more).summary
    assert study.extend(describe=more) is None
    (found,) = gm.Study(tmp_path / "s").task.descriptors.values()
    assert found.values.tolist() == [[1], [2], [3], [4]]


def test_molecules_are_stored_and_open_without_rdkit(tmp_path, monkeypatch):
    study = gm.Study.create(tmp_path / "s", ["CCO", "OCC", "c1ccccc1"], [1], smiles=["decision"])
    study.extend(["CCCO"])
    monkeypatch.setitem(sys.modules, "rdkit.Chem", None)
    with pytest.warns(UserWarning, match="RDKit is missing, for CCN"):
        study.extend(["CCN"])
    bits, is_fingerprint = gm.Study(tmp_path / "s").task.descriptors["decisions", 0]
    shared = bits @ bits[0]
    assert is_fingerprint
    assert shared[0] == shared[1] > shared[3] > shared[2] == 0
    assert np.isnan(bits[4]).all()
    with pytest.raises(gm.InputError, match=r"gpmro-jax\[chem\]"):
        Task.of(["CCO"], [1], smiles=["decision"])


def test_foreign_entries_keep_the_scale_and_get_fresh_codes():
    columns = {"ligand": ["A", "B"], "t": [20, 40], "dose": [0.01, 0.1, 1], "p": gm.Interval(1, 3)}
    space = Space(columns, "decisions")
    rows = [("X", 60, 10, 4), ("B", 30, 0.1, 2), ("Y", 20, 0, 0), ("X", 40, 1, 3)]
    expected = [[2, 2, 1.5, 1.5], [1, 0.5, 0.5, 0.5], [3, 0, -1, -0.5], [2, 1, 1, 1]]
    np.testing.assert_allclose(space.encode_foreign(map(space.entry, rows)), expected)
    own = [space.entry(("B", 40, 0.1, 1.7))]
    np.testing.assert_array_equal(space.encode_foreign(own), space.encode(own))


NUMBERED = pd.DataFrame({"id": [1, 2, 3], "pKa": [10.5, 20.5, 30.5]})


@pytest.mark.parametrize(
    "table",
    [
        NUMBERED,
        NUMBERED[::-1],
        NUMBERED.set_index("id"),
        NUMBERED.set_index("id").rename_axis(None),
        NUMBERED.set_index("id").pKa,
        NUMBERED.set_axis([2, 3, 4]).rename(columns={"id": "ligand"}),
        NUMBERED.set_axis([7, 8, 9]),
    ],
)
def test_row_numbers_are_not_taken_for_labels(table):
    task = Task.of({"ligand": [1, 2, 3]}, [1], describe={"ligand": table})
    assert task.descriptors["decisions", 0].values.tolist() == [[10.5], [20.5], [30.5]]


@pytest.mark.parametrize(
    "table",
    [NUMBERED.pKa, NUMBERED[["pKa"]], NUMBERED[1:], NUMBERED.assign(id=[2.0, 4.5, 7.1])],
)
def test_a_frame_that_does_not_show_its_labels_is_refused(table):
    with pytest.raises(gm.InputError, match="row numbers"):
        Task.of({"ligand": [1, 2, 3]}, [1], describe={"ligand": table})
