"""The quick ways through a large file give what the careful ways give."""

from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from gpmro_jax.errors import InputError
from gpmro_jax.tables.numerals import positional
from gpmro_jax.tables.results import read_results
from gpmro_jax.tables.settings import ReadOptions
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import clean, cleaner_for

CELLS = st.sampled_from(["", "7", "-0", "012", "1.5", "0.25", "1.234", "1,234", "2,5", "40%", "<5"])


@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=3), st.sampled_from([None, ".", ","]))
def test_simple_columns_read_as_they_do_cell_by_cell(rows, decimal):
    def read(**options):
        table = Table(("a", "b"), rows, [2, 3, 4], options=ReadOptions(decimal=decimal, **options))
        try:
            return read_results(table, [1, 0])
        except InputError as error:
            return str(error)

    assert read() == read(read_as={"a word that no cell holds": "0"})


@given(st.text(" \t\x1f\xa0\u3000\u200b\ufeff'=a", max_size=5))
def test_the_cleaner_for_a_text_cleans_its_cells(cell):
    assert cleaner_for(f"a,{cell}")(cell) == clean(cell)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_positional_is_the_shortest_decimal(number):
    assert positional(number) == format(Decimal(repr(number)).normalize(), "f")
