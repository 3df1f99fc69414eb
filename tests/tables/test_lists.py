"""A list's first option is not lost as its header, and its total is not taken for an option."""

import pytest

from gpmro_jax.tables import ReadOptions
from tests.refusals import refused
from tests.tables.lists import read_options


@pytest.mark.parametrize(
    "rows",
    [
        "A|B|C",
        "L1|L2|L3",
        "site A|site B",
        "XPhos|SPhos|dppf",
        "K2CO3|Cs2CO3|KOH",
        "DBU|TEA|pyridine",
        "Pd(OAc)2|PdCl2",
        "ethanol|methanol|water",
        "wet|dry",
        "dry season|wet season",
        "bromobenzene|chlorobenzene",
        "XPhos,DBU|SPhos,DBU|XPhos,TEA",
    ],
)
def test_a_first_row_like_the_others_may_be_an_option(saved, rows):
    path, count = saved(rows.replace("|", "\n")), rows.count("|")
    with refused(match="may be the header or the first option"):
        read_options(path)
    assert len(read_options(path, ReadOptions(no_header=True))) == count + 1
    assert len(read_options(path, ReadOptions(header_row=1))) == count


@pytest.mark.parametrize(
    "rows",
    [
        "base|K2CO3|DBU",
        "c|u|v",
        "SMILES|CCO|CCN",
        "GPU|A100|H100",
        "amine|methylamine|ethylamine",
        "ligand|ligand 1|ligand 2",
        "ArylHalide|PhBr|PhCl",
        "T1|20|40",
        "pooling|first|attention|mean|sum",
        "name|Total Recall|Alien|Heat",
    ],
)
def test_ordinary_lists_raise_no_alarm(saved, rows):
    assert len(read_options(saved(rows.replace("|", "\n")))) == rows.count("|")


@pytest.mark.parametrize("total", ["Total", "TOTAL: 2", "Grand total", "Summe", "合计"])
@pytest.mark.parametrize("rows", ["ligand|XPhos|SPhos|{}", "dose|10|20|{}", "d,e|a,u|b,v|{},all"])
def test_a_total_is_no_option(saved, rows, total):
    path = saved(rows.format(total).replace("|", "\n"))
    with refused(match=f"Row 4, '{total}', looks like"):
        read_options(path)
    assert len(read_options(path, ReadOptions(ignore=(total,)))) == 2
