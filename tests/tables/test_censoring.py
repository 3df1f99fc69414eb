import pytest

from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, parse_censored, parse_read_as
from tests.refusals import refused


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("12,5", (12.5, None)),
        ("<5", (5, "<")),
        (" >99 ", (99, ">")),
        ("≤5", (5, "<")),
        ("≥\xa095 %", (95, ">")),
        ("<= 5", (5, "<")),
        ("< 0,5", (0.5, "<")),
        ("＜５％", (5, "<")),
        ("<-1e-3", (-0.001, "<")),
    ],
)
def test_a_bound_gives_its_limit_and_side(text, expected):
    assert parse_censored(text) == expected


@pytest.mark.parametrize("text", ["<", "<LOD", "<<5", "<>5", "5<", "<5>", "<inf", "<1,234", ""])
def test_other_text_is_refused(text):
    with pytest.raises(InputError):
        parse_censored(text)


def test_read_as_gives_words_a_meaning():
    flags = ["n.d.=0", "Trace=<1", "<LOD = <= 0,5", "y=0=0", "lost=FAILED", "<=LOQ=<2"]
    options = ReadOptions(read_as=parse_read_as(flags))
    texts = ["N.D.", " trace", "<lod", "y=0", "lost", "<=LOQ", "12"]
    assert list(map(options.meaning, texts)) == ["0", "<1", "<0.5", "0", "failed", "<2", "12"]


@pytest.mark.parametrize("flags", [["trace"], ["=0"], ["a="], ["a=low"], ["a=0", "A=1"]])
def test_a_bad_read_as_is_refused(flags):
    with refused(match="--read-as"):
        parse_read_as(flags)
