import pytest

from gpmro_jax.wording.text import columns, describe, printable

DIRECTIONS = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
HIDDEN = "\u00ad\u200b\u2060\ufeff\U000e0041"


@pytest.mark.parametrize("character", DIRECTIONS + HIDDEN + "\x1b\x9b\r\u2028\u2029", ids=ascii)
def test_what_steers_a_terminal_or_hides_in_it_is_escaped(character):
    assert describe({"k": f"a{character}b"}) == f"k=a{ascii(character)[1:-1]}b"


@pytest.mark.parametrize(
    "text", ["Hünig\xa0base", "حلال", "می\u200cشود", "👩\u200d🔬", "小麦\u3000A"]
)
def test_the_words_of_any_script_are_left_alone(text):
    assert printable(text) == text


def test_columns_line_up_with_wide_characters_and_combining_accents():
    table = columns(["crop", "y"], [["小麦", "1"], ["ble\u0301", "2"]])
    assert table.splitlines() == ["  crop  y", "  小麦  1", "  ble\u0301   2"]
