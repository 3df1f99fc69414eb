"""One table, saved in every accepted form, gives the same values."""

import csv
import io
from contextlib import suppress
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, read_rewards
from tests.tables.lists import read_options

LABELS = [
    "NA",
    "007",
    "1e3",
    "2,6-Lutidine",
    "a;b",
    'the "best"',
    "Hünig base",
    "São Paulo",
    "x\ty",
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
TITLES = [[], [["Screen of March"], []], [["Screen, week 2"], ["Operator:", "Kim"], []]]

labels = st.lists(st.sampled_from(LABELS), min_size=2, max_size=4, unique=True)
hundredths = st.integers(-999_999, 999_999).map(lambda count: Decimal(count).scaleb(-2))
forms = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(ENCODINGS),
        "delimiter": st.sampled_from(",;\t"),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "title": st.sampled_from(TITLES),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "padding": st.sampled_from(["", " ", "\xa0"]),
        "empty_columns": st.integers(0, 2),
        "header_case": st.sampled_from([str, str.upper]),
    }
    | dict.fromkeys(["sep_line", "decimal_comma", "thousands", "percent", "gap"], st.booleans())
)


@st.composite
def grids(draw):
    bases, sites = draw(labels), draw(labels)
    decisions = [(base, float(draw(hundredths))) for base in bases]
    return decisions, sites, [[float(draw(hundredths)) for _ in sites] for _ in bases]


def lay_out(grid, wide):
    decisions, sites, rewards = grid
    if wide:
        return [["base", "dose", *sites]] + [
            [*d, *r] for d, r in zip(decisions, rewards, strict=True)
        ]
    return [["base", "dose", "site", "yield"]] + [
        [*decision, site, reward]
        for decision, row in zip(decisions, rewards, strict=True)
        for site, reward in zip(sites, row, strict=True)
    ]


def spell(cell, form):
    if isinstance(cell, float):
        cell = format(cell, ",.2f" if form["thousands"] else ".2f") + "%" * form["percent"]
        cell = cell.translate(str.maketrans(",.", ".,")) if form["decimal_comma"] else cell
    return form["padding"] + cell + form["padding"]


def as_text(rows, form):
    header = [form["header_case"](name) if name not in LABELS else name for name in rows[0]]
    rows = [[spell(cell, form) for cell in row] for row in [header, *rows[1:]]]
    if form["gap"]:
        rows.insert(2, [""] * len(header))
    text = io.StringIO()
    if form["sep_line"]:
        text.write(f"sep={form['delimiter']}{form['newline']}")
    csv.writer(
        text, delimiter=form["delimiter"], lineterminator=form["newline"], quoting=form["quoting"]
    ).writerows(form["title"] + [row + [""] * form["empty_columns"] for row in rows])
    return text.getvalue().encode(form["encoding"])


def read_back(path, wide, sites):
    # Drawn numbers can put a site on another scale than the rest, whatever the file's form.
    options = ReadOptions(keep=tuple(sites))
    table = read_rewards(path, ["base", "dose"], ["site"], None if wide else "yield", options)
    return (
        [tuple(decision.values()) for decision in table.decisions],
        [site for condition in table.conditions for site in condition.values()],
        table.rewards.tolist(),
    )


@settings(max_examples=200)
@given(grid=grids(), form=forms, wide=st.booleans())
def test_text_forms_give_the_same_rewards(saved, grid, form, wide):
    assert read_back(saved(as_text(lay_out(grid, wide), form)), wide, grid[1]) == grid


@settings(max_examples=200)
@given(grid=grids(), form=forms)
def test_text_forms_give_the_same_options_without_any_expected_name(saved, grid, form):
    listed = read_options(saved(as_text([["base", "dose"], *grid[0]], form)))
    assert [tuple(entry.values()) for entry in listed] == grid[0]


@given(grid=grids(), title=st.sampled_from(TITLES), wide=st.booleans(), percent=st.booleans())
def test_workbooks_give_the_same_rewards(saved_workbook, grid, title, wide, percent):
    def as_percentages(sheet):
        for cell in (cell for row in sheet.iter_rows() for cell in row):
            if isinstance(cell.value, float):
                cell.value, cell.number_format = float(Decimal(str(cell.value)) / 100), "0.00%"

    rows = title + lay_out(grid, wide)
    path = saved_workbook(as_percentages if percent else None, data=rows, notes=[["a"], ["b"]])
    assert read_back(path, wide, grid[1]) == grid


@given(grid=grids(), row=st.integers(1, 4))
def test_a_label_in_another_case_is_the_same_label(saved, grid, row):
    decisions, sites, rewards = grid
    grid = decisions, [*sites, "Oslo"], [[*values, 1.0] for values in rewards]
    rows = lay_out(grid, wide=False)
    rows[row][0] = rows[row][0].swapcase()
    text = io.StringIO()
    csv.writer(text).writerows([f"{c:.2f}" if isinstance(c, float) else c for c in r] for r in rows)
    assert read_back(saved(text.getvalue()), wide=False, sites=grid[1]) == grid


@settings(max_examples=400)
@given(
    content=st.text(",,,;\t\n\n\n\r\"' .%-#:aAbyé0112", max_size=40).map(str.encode) | st.binary()
)
def test_any_bytes_give_a_whole_table_or_an_input_error(saved, content):
    path = saved(content)
    with suppress(InputError):
        assert all(value != "" for entry in read_options(path) for value in entry.values())
    for decision in ([], ["a"]):
        with suppress(InputError):
            table = read_rewards(path, decision, [], None, drop_incomplete=True)
            assert table.rewards.shape == (len(table.decisions), len(table.conditions))
