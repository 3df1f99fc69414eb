from pathlib import Path

import pytest

SOLVE = "solve t.csv --wide --reward yield"


@pytest.fixture(autouse=True)
def table(gpmro):
    Path("t.csv").write_text("recipe,s1,s2,s3\na,80,10,0\nb,20,60,0\nc,45,30,0\n")


@pytest.mark.parametrize(
    ("flags", "value", "goal"),
    [
        ("", 0, "highest worst-case expected yield"),
        ("--minimize --average", 25, "lowest average yield"),
        ("--relative ratio", 23 / 38, "as a ratio"),
        ("--relative difference --at-most 1", -35, "yield minus each condition's best"),
        ("--tail 0.5 --best-of 2", 20, "mean yield over the worst 50% of conditions"),
        ("--threshold 50 --average --best-of 2", 2 / 3, "share of conditions where yield is at"),
    ],
)
def test_solve_answers_each_goal_and_names_it(gpmro, flags, value, goal):
    answer = gpmro(f"{SOLVE} {flags} --json")
    assert (answer["lower"], answer["value"], answer["upper"]) == pytest.approx([value] * 3)
    assert goal in gpmro(f"{SOLVE} {flags}")


def test_a_kit_is_shown_as_a_kit(gpmro):
    text = gpmro(f"{SOLVE} --threshold 50 --average --best-of 2")
    assert "Best kit of up to 2:" in text
    assert "%" not in text
    assert "worst" not in text.lower()


def test_warnings_name_the_conditions(gpmro):
    assert "equally badly under condition=s3." in gpmro(SOLVE)
    assert "condition=s3 is 0" in gpmro(f"{SOLVE} --relative ratio --json")["warnings"][0]


def test_a_least_cost_of_0_has_no_sign(gpmro):
    Path("t.csv").write_text("recipe,s1,s2\na,0,0\nb,1,2\n")
    assert "-0" not in gpmro(f"{SOLVE} --minimize") + str(gpmro(f"{SOLVE} --minimize --json"))


def test_replay_gives_each_runs_true_value(gpmro):
    answer = gpmro("replay t.csv --wide --average --budget 6 --json")
    (run,) = answer["runs"]
    means = {"a": 30, "b": 80 / 3, "c": 25}
    mean = sum(row["probability"] * means[row["decision"]["recipe"]] for row in run["strategy"])
    assert (answer["value"], run["value"]) == pytest.approx((30, mean))


def test_replay_scores_a_kit_by_its_best_member(gpmro):
    flags = "--threshold 50 --average --best-of 2 --budget 9"
    (run,) = gpmro(f"replay t.csv --wide {flags} --json")["runs"]
    kit = {row["decision"]["recipe"] for row in run["strategy"]}
    assert run["value"] == pytest.approx(len(kit & {"a", "b"}) / 3)
    assert "Kit of seed 0" in gpmro(f"replay t.csv --wide {flags}")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--average --chi 0.5", "Drop one"),
        ("--at-most 1 --best-of 2", "not both"),
        ("--tail 0", "above 0"),
        ("--relative diff", "'difference'"),
    ],
)
def test_goals_that_make_no_sense_exit_2(gpmro, flags, message):
    assert message in gpmro(f"{SOLVE} {flags}", code=2)
    assert message in gpmro(f"replay t.csv --wide --budget 5 {flags}", code=2)
