"""What the report says, held against tables whose truth is known."""

import html
import itertools
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.study.report.numbers import PERCENT, Digits, NumberAxis
from gpmro_jax.study.words import Words

LIGANDS = {"XPhos": 0, "SPhos": 20, "dppf": 45, "BINAP": 10}
SUBSTRATES = {"chloride": 0, "bromide": 25, "pyridyl": 10, "triflate": 15}
RECIPES = {"ligand": list(LIGANDS), "stirring": ["slow", "fast", "none"]}


def text_of(page):
    body = page.partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


def page_of(study, **options):
    return study.report(study.store.path.with_suffix(".html"), **options).read_text("utf-8")


def grid_of(page):
    """By row heading, each cell's kinds and text."""
    table = re.search(r'<table class="grid.*?<tbody>(.*?)</table>', page, re.DOTALL)[1]
    return {
        text_of("<body>" + heading): [
            (set(kinds.split()), html.unescape(text))
            for kinds, text in re.findall(r'<td class="(.*?)" title="[^"]*">(.*?)</td>', cells)
        ]
        for heading, cells in re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', table, re.DOTALL)
    }


def screen(path, skip=(), **options):
    """The ligand matters and the stirring does not."""
    study, rng = (
        gm.Study.create(path, RECIPES, list(SUBSTRATES), **options),
        np.random.default_rng(0),
    )
    pairs = itertools.product(study.task.decisions.entries, SUBSTRATES)
    study.add(
        (x, c, round(10 + LIGANDS[x["ligand"]] + SUBSTRATES[c] + rng.normal(), 1))
        for place, (x, c) in enumerate(pairs)
        if place not in skip
    )
    return study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return screen(tmp_path_factory.mktemp("parts") / "my screen.study", [1, 6], reward="yield (%)")


def test_the_grid_tells_each_kind_of_cell_apart(tmp_path):
    study = screen(tmp_path / "s", skip=[0, 1, 2, 3, 4])
    slow = {"ligand": "XPhos", "stirring": "slow"}
    _, slip, _ = study.add(
        [(slow, "chloride", "<12"), (slow, "bromide", 3500), (slow, "pyridyl", None)]
    )
    study.retire({"ligand": "BINAP"})
    study.retire({"condition": "triflate"})
    page = page_of(study, reader=COMMAND)
    grid, text = grid_of(page), text_of(page)

    cells = [cell for row in grid.values() for cell in row]
    assert sum("measured" in kinds for kinds, _ in cells) == 45
    assert sum("predicted" in kinds for kinds, _ in cells) == 2
    (row,) = (row for heading, row in grid.items() if "XPhos · slow" in heading)
    marked = {kind: shown for kinds, shown in row for kind in kinds}
    assert (marked["censored"], marked["suspect"], marked["failed"]) == ("<12", "3,500", "×")
    assert [heading.startswith("retired BINAP") for heading in grid] == [False] * 9 + [True] * 3
    assert all("out" in row[-1][0] for row in grid.values())

    assert study.result().suspects == [slip.id]
    assert f"gpmro tell s {slip.id} RESULT --correct" in text
    doubts = study.result().summary(Words.of(study.task).nouns).doubts
    assert len(doubts) == len(study.result().warnings)
    assert all(COMMAND.worded(doubt) in text for doubt in doubts)
    assert all(change.summary in text for change in study.changes)
    assert not re.search(r">[1-4],000<", page), "the slip stretches an axis"


def test_a_suspect_does_not_count_as_a_measurement_of_the_answer(tmp_path):
    study = screen(tmp_path / "s", skip=[25, 29, 33])
    best = study.result(at_most=1).decisions[0]
    (slip,) = study.add([(best, "bromide", 8000)])
    assert study.result().suspects == [slip.id]
    assert "Measured under 3 of the 4 conditions" in text_of(page_of(study, at_most=1))
    study.tell(slip.id, 80, correct=True)
    assert "Measured under all 4 conditions" in text_of(page_of(study, at_most=1))


def test_it_finds_the_factor_that_matters_and_its_best_level(study):
    text = text_of(page_of(study))
    size = re.search(r"ligand Best: dppf\. Worst: XPhos\. ([\d.]+)", text)[1]
    assert float(size) == pytest.approx(45, abs=2)
    assert "Easiest: bromide. Hardest: chloride." in text
    assert "stirring No clear effect" in text


def test_noise_alone_seldom_shows_a_factor_or_any_skill(tmp_path):
    text = ""
    for seed in range(5):
        study = gm.Study.create(tmp_path / str(seed), RECIPES, [1, 2, 3])
        rng = np.random.default_rng(seed)
        study.add((x, c, rng.normal()) for x in study.task.decisions.entries for c in (1, 2, 3))
        text += text_of(page_of(study))
    assert text.count("No clear effect") >= 13  # Of 15.
    assert text.count("does not clearly beat that guess") >= 3


@pytest.mark.slow
@pytest.mark.slow
def test_a_continuous_factor_is_not_credited_with_the_effect_of_another(tmp_path):
    space = {"rate": gm.Interval(1e-5, 1, log=True), "idle": gm.Interval(0, 1)}
    study, rng = (
        gm.Study.create(tmp_path / "s", space, [0, 1], minimize=True),
        np.random.default_rng(0),
    )
    study.add(
        ({"rate": 10 ** (-5 * u), "idle": v}, c, (5 * u - 2.5) ** 2 + c)
        for u, v in rng.random((24, 2))
        for c in (0, 1)
    )
    text = text_of(page_of(study))
    assert "rate Best: 0.001 to 0.01" in text
    assert "idle No clear effect" in text


def test_the_left_out_miss_is_about_the_noise(study):
    miss, naive = re.search(
        r"square\) is ([\d.]+)\. .*? by (\d+\.\d)", text_of(page_of(study))
    ).groups()
    assert 0.7 < float(miss) < 2
    assert float(naive) == pytest.approx(np.std(list(LIGANDS.values())), rel=0.15)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_says_what_average_the_safety_costs(tmp_path, sign):
    table = {"bold": [90, 80, 10], "safe": [41, 40, 42], "poor": [30, 20, 25], "odd": [5, 60, 9]}
    options = {"noise_std": 0, "at_most": 1, "minimize": sign < 0}
    study = gm.Study.create(tmp_path / "s", list(table), list("abc"), **options)
    study.add((x, c, sign * y) for x in table for c, y in zip("abc", table[x], strict=True))
    text = text_of(page_of(study)).replace("−", "")
    assert "gives up 19.0 in" in text
    assert "60.0, is that of bold" in text
    assert "under c it is predicted to give 10.0, where this decision gives 42.0" in text
    assert "gpmro ask" not in text


@pytest.mark.parametrize(
    ("goal", "name"),
    [
        (
            {"threshold": 60, "chi": 0, "best_of": 2},
            "share of conditions where yield (%) is at least",
        ),
        ({"tail": 0.5}, "mean yield (%) over the worst 50% of conditions"),
        ({"chi": 0, "relative": "ratio"}, "average yield (%) as a ratio to each condition's best"),
    ],
)
def test_other_goals_are_named_and_never_called_a_worst_case(study, goal, name):
    text = text_of(page_of(study, **goal))
    assert f"Estimated {name}" in text
    labels = [
        " ".join(f"{axes.get_xlabel()} {axes.get_ylabel()}".split())
        for axes in study.result(history=True, **goal).plot().axes
    ]
    assert name in labels[2]
    assert "yield (%)" in labels[1]
    assert not re.search("worst.case|reward", " ".join([text, *labels]), re.IGNORECASE)


def test_a_kit_has_no_shares(tmp_path):
    study = gm.Study.create(tmp_path / "s", [0, 1, 2], [0, 1], noise_std=0, best_of=2)
    study.add((x, c, 9.0 if x == c else 4.0 + x + c) for x in range(3) for c in range(2))
    text = text_of(page_of(study, total=10))
    assert text.startswith("Try this kit of 2")
    assert not re.search(r"50%|5 of 10|\bmix\b", text)
    top = study.result().plot().axes[0]
    assert (top.get_title("left")[:3], list(top.patches)) == ("Kit", [])
    assert sorted(label.get_text() for label in top.texts) == ["0", "1"]


def test_too_early_comes_first_and_shows_no_recipe(tmp_path):
    study = screen(tmp_path / "s", skip=[k for k in range(48) if k % 7])
    assert study.result().too_early
    assert study.result().decisions
    page = page_of(study, total=10)
    assert text_of(page).startswith("Too early")
    assert not re.search(r"\d%|of 10|Best", text_of(page))
    assert all("predicted" not in kinds for row in grid_of(page).values() for kinds, _ in row)
    top = study.result().plot().axes[0]
    assert (top.get_title("left")[:9], list(top.patches)) == ("Too early", [])


@pytest.mark.slow
@pytest.mark.slow
def test_a_large_grid_keeps_the_answer_and_says_what_it_leaves_out(tmp_path):
    study = gm.Study.create(tmp_path / "s", list(range(400)), list(range(70)), chi=0, noise_std=0)
    study.add((x, c, x + c / 10) for x in (0, 100, 250, 399) for c in range(0, 70, 7))
    page = page_of(study)
    grid = grid_of(page)
    assert next(iter(grid)) == f"100% {study.result().decisions[0]}"
    assert {"0", "100", "250"} <= grid.keys()
    assert "50 decisions out of 400. Shown are 60 conditions out of 70" in text_of(page)


@pytest.mark.parametrize("size", [1e-200, 1e-7, 1, 3e8, 1e149])
@pytest.mark.parametrize("ends", [(0, 1), (-0.008, 0.99), (-3, 7), (1, 1.0001), (2, 2), (0, 0)])
def test_an_axis_holds_its_values_and_its_ticks_say_where_they_are(size, ends):
    low, high = (size * end for end in ends)
    axis = NumberAxis.around([low, high, np.inf])
    assert axis.low <= low <= high <= axis.high
    assert 2 <= len(axis.ticks) <= 7
    for place, text in axis.ticks:
        assert axis.place(float(text.replace("−", "-").replace(",", ""))) == pytest.approx(
            place, abs=0.02
        )


def test_numbers_keep_the_digits_that_matter():
    assert list(map(Digits.across(0, 95), (41.26, -0.01, -1e12))) == ["41.3", "0.0", "−1e+12"]
    assert Digits.across(1e-9, 5e-9)(2.3456e-9) == "2.35e−09"
    assert [text for _, text in NumberAxis.around([0.6, 0.62], PERCENT).ticks][:2] == [
        "60.0%",
        "60.5%",
    ]


def test_a_plot_draws_any_script_without_a_missing_glyph(tmp_path, recwarn):
    labels = ["水", "ماء", "🧪", "🧫", "$x^$"]
    study = gm.Study.create(tmp_path / "s", [0, 1], labels, noise_std=0, reward="収率 ($)")
    study.add((x, c, x + j) for x in (0, 1) for j, c in enumerate(labels))
    figure = study.result(history=True).plot()
    figure.savefig(tmp_path / "plot.png", dpi=30)
    assert not [str(warning.message) for warning in recwarn if "lyph" in str(warning.message)]
    assert len({label.get_text() for label in figure.axes[1].get_yticklabels()}) == len(labels)


def test_the_report_needs_no_notebooks_backend(study):
    program = (
        "import sys, gpmro_jax, gpmro_jax.cli\n"
        "try: gpmro_jax.cli.main()\n"
        "except SystemExit as stop: print(stop.code, {'matplotlib'} & sys.modules.keys())\n"
        "import matplotlib  # As the commands that draw do."
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program, "report", study.store.path],
        env=os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"},
        text=True,
    )
    assert printed.splitlines()[-1] == "0 set()"
