"""Weights that have labels are never read by position."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gpmro_jax as gm

COLUMNS = {"dry": [10.0, 0.0], "wet": [0.0, 10.0]}
WET = {"wet": 0.9, "dry": 0.1}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_solve_matches_a_prior_with_the_columns(frame, kind):
    assert gm.solve(frame(COLUMNS), chi=0, prior=kind(WET)).strategy.tolist() == [0, 1]


def test_nullable_columns_are_read_as_plain_ones():
    table = pd.DataFrame({"dry": [4, 1], "wet": [1.0, 2.5]}).convert_dtypes()
    assert gm.solve(table).value == pytest.approx(2)
    np.testing.assert_array_equal(gm.Problem(table, table).conditions, [[4, 1], [1, 2.5]])
    table.loc[0, "dry"] = pd.NA
    with pytest.raises(gm.InputError, match="holds NaN"):
        gm.solve(table)


def test_numbers_are_labels_too_unless_they_only_count():
    table, counted = pd.DataFrame({1: [10.0, 0.0], 0: [0.0, 10.0]}), pd.Series([0.9, 0.1])
    assert gm.solve(table, chi=0, prior=counted.to_dict()).strategy.tolist() == [0, 1]
    with pytest.raises(gm.InputError, match="row numbers"):
        gm.solve(table, chi=0, prior=counted)
    assert gm.solve(table.to_numpy(), chi=0, prior=counted).strategy.tolist() == [1, 0]
    assert gm.solve(pd.DataFrame(COLUMNS), chi=0, prior=counted).strategy.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gm.solve(np.eye(2), prior=WET), "plain list"),
        (lambda: gm.solve(np.eye(2), prior=pd.Series({1: 0.9, 0: 0.1})), "plain list"),
        (lambda: gm.solve(pd.DataFrame(COLUMNS), prior={"wet": 1}), "no weight for 'dry'"),
        (lambda: gm.solve(pd.DataFrame(COLUMNS), prior={"Wet": 1, "dry": 0}), "'Wet'"),
        (lambda: gm.solve(pd.DataFrame(np.eye(2), columns=["a", "a"]), prior={"a": 1}), "twice"),
        (lambda: gm.gp_mro(prior=pd.Series(WET)), "plain list"),
        (lambda: gm.equilibrium(prior=WET), "plain list"),
        (lambda: gm.games.best_response(np.eye(2), pd.Series(WET)), "plain list"),
    ],
)
def test_labels_that_cannot_be_matched_are_refused(call, cause):
    with pytest.raises(gm.InputError, match=cause):
        call()
