"""Where the results cannot answer the goal, the result says why."""

import numpy as np
import pytest

import gpmro_jax as gm

TABLE = 80 + 3 * np.random.default_rng(0).normal(size=(4, 8)) + np.array([[0], [8], [-5], [-9]])


@pytest.fixture
def filled(tmp_path):
    def fill(result, **aims):
        study = gm.Study.create(tmp_path / "s", list("abcd"), list("stuvwxyz"), **aims)
        study.add([("abcd"[i], "stuvwxyz"[j], result(i, j)) for i, j in np.ndindex(TABLE.shape)])
        return study

    return fill


@pytest.mark.parametrize(("threshold", "said"), [(500, "No result"), (0.5, "Every result")])
def test_a_threshold_to_one_side_of_all_results(filled, threshold, said):
    aims = {"threshold": threshold, "chi": 0}
    for answer in gm.solve(TABLE, **aims), filled(lambda *at: TABLE[at], **aims).result():
        assert f"{said} meets the threshold" in " ".join(answer.warnings)
    assert not gm.solve(TABLE, threshold=80, chi=0).warnings


def test_results_that_only_pass_or_fail(filled):
    result = filled(lambda *at: ">80" if TABLE[at] > 80 else "<80", threshold=80, chi=0).result()
    assert result.too_early
    assert "enter 1 or 0" in " ".join(result.warnings)


def test_a_condition_without_a_number_has_no_ratio(filled):
    study = filled(lambda i, j: "<5" if j == 2 else TABLE[i, j] * (1 + j) / 8, relative="ratio")
    assert "Every result under u is below" in " ".join(study.result().warnings)
    assert "Every result under" not in " ".join(study.result(relative="difference").warnings)


def test_a_suspect_is_quoted_as_typed_and_repeated_once(filled):
    study = filled(lambda *at: ">900" if at == (1, 2) else TABLE[at])
    assert "gave >900" in " ".join(study.result().warnings)
    study.tell(11, 3.0, correct=True)
    assert [(t.decision, t.condition) for t in study.ask(8)].count(("b", "u")) == 1


def test_decisions_that_failures_rule_out_are_named():
    def f(x, c):
        return None if (x, c) == ("b", "u") else TABLE["abcd".index(x), "stuvwxyz".index(c)]

    said = " ".join(gm.optimize(f, list("abcd"), list("stuvwxyz"), 60, noise_std=0).warnings)
    assert "ruled out" in said
    assert "such as b." in said


def test_a_label_without_a_result_is_named_and_doubted(tmp_path):
    study = gm.Study.create(tmp_path / "s", list("abcde"), list("stuvwxyz"))
    study.add([("abcd"[i], "stuvwxyz"[j], TABLE[i, j]) for i, j in np.ndindex(TABLE.shape)] * 2)
    result = study.result()
    assert "no result has, so it is a guess that they do no better, such as e" in str(result)
    assert result.upper > TABLE.min(1).max()
