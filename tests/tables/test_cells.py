import re

import pytest

from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, Table, parse_number
from tests.refusals import refused


def column(*cells, delimiter=",", **options):
    rows, numbers = [(cell,) for cell in cells], list(range(2, len(cells) + 2))
    return Table(("y",), rows, numbers, delimiter=delimiter, options=ReadOptions(**options))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (column("1,5", "2,250", "", "n/a"), [1.5, 2.25, None, None]),
        (column("1,234", "980.5"), [1234, 980.5]),
        (column("1.234", "980,5"), [1234, 980.5]),
        (column("1\u202f234,5", "1'234.5", "12,34,567.5"), [1234.5, 1234.5, 1234567.5]),
        (column("−3.5", "12.5 %", "1e3", ".5"), [-3.5, 12.5, 1000, 0.5]),
        (column("1.234"), [1.234]),
        (column("1,234", delimiter=";"), [1.234]),
        (column("1,234", decimal="point"), [1234]),
        (column("1,234", decimal="comma"), [1.234]),
    ],
)
def test_rewards(table, expected):
    assert table.numbers("y") == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (column("7", "1,234"), "row 3, column 'y': '1,234' is 1234 with --decimal point"),
        (column("1.234", delimiter=";"), "--decimal"),
        (column("1.5", "2,5", "1,234"), "--decimal"),
        (column("1.5", "0.75", "2,345"), "--decimal"),
        (column("1.5", decimal="comma"), "not a number with this --decimal"),
        (column("40%", "0.5"), "may be a fraction"),
        *((column(cell), "not a number") for cell in ("<5", "inf", "1e999", "1_0", "10²", "1,2,3")),
    ],
)
def test_doubtful_rewards_are_refused(table, message):
    with refused(match=re.escape(message)):
        table.numbers("y")


def test_labels_in_another_column_do_not_turn_a_decimal_into_thousands():
    table = Table(("position", "y"), [("2,6", "1.234")], [2])
    with refused(match="--decimal"):
        table.numbers("y")


def test_long_and_control_text_is_tamed_in_messages():
    with pytest.raises(InputError) as error:
        column("\x1b[31m" + "x" * 5000).numbers("y")
    assert "\x1b" not in str(error.value)
    assert len(str(error.value)) < 250


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["20", "-5", "0"], [20, -5, 0]),
        (["0,5", "2"], [0.5, 2.0]),
        (["10%", "20%"], [10, 20]),
        (["3.5e-6", "1e-5", "0.0001", "2.5E3", "10e-4"], [3.5e-6, 1e-5, 1e-4, 2500.0, 1e-3]),
        (["3,5E-6", "0,25"], [3.5e-6, 0.25]),
        (["1e-1", "1e0", "1e1"], [0.1, 1.0, 10.0]),
        (["314.", "300.5", ".5", "1.e-3"], [314.0, 300.5, 0.5, 0.001]),
        (["thf", "THF", "DMF", "THF"], ["THF", "THF", "DMF", "THF"]),
        *(
            (cells, cells)
            for cells in (
                ["NA", "1"],
                ["007", "8"],
                ["1e3", "2"],
                ["1E3", "2E10"],
                ["1.1", "1.10"],
                ["Co", "CO"],
                ["12345678901234567", "1"],
            )
        ),
    ],
)
def test_factor_values(cells, expected):
    assert repr(column(*cells).values("y")) == repr(expected)


def test_one_label_among_numbers_is_pointed_out():
    table = column("20", "30", "4O")
    assert table.values("y") == ["20", "30", "4O"]
    assert "'4O' is no plain number" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "number"),
    [(" 12,5 ", 12.5), ("12.5%", 12.5), ("−1e-3", -0.001), ("1.234", 1.234), ("0,125", 0.125)],
)
def test_typed_number(text, number):
    assert parse_number(text) == number


@pytest.mark.parametrize("text", ["1,234", "nan", "inf", "1e999", "", "12 kg"])
def test_typed_number_that_is_ambiguous_or_not_finite(text):
    with refused(match=re.escape(repr(text))):
        parse_number(text)
