"""The flags that settle a layout, and the cells that are no plain results."""

import random
import re

import pytest

from experiments.fuzz_tables import damaged, dressed
from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, read_rewards, read_table
from tests.refusals import refused
from tests.tables.lists import read_options

LONG = ["d"], ["c"], "y"
GAME = [[4, 1], [1, 2]]


def wide(path, **options):
    return read_rewards(path, [], [], None, ReadOptions(**options))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ('"wet"\t"dry"\n"oats"\t4\t1\n"rye"\t1\t2\n', {}),
        ('"wet" "dry"\n"oats" 4 1\n"rye" 1 2\n', {}),
        ('"wet","dry"\n"1",4,1\n"2",1,2\n', {}),
        ("crop,wet,dry\n,t/ha,t/ha\noats,4,1\nrye,1,2\n", {}),
        ("crop,wet,dry\noats,4,1\ncrop,wet,dry\nrye,1,2\n", {}),
        ("4,1\n1,2\n", {"no_header": True}),
        ("Harvest\n\noats,4,1\nrye,1,2\n", {"no_header": True}),
        ("Harvest\n\nsite,oats,rye\nwet,4,1\ndry,1,2\n", {"transpose": True}),
        ("oats,rye\n4,1\n1,2\n", {"transpose": True, "no_header": True}),
        ("x,3,2\noats,4,1\nrye,1,2\n", {"header_row": 1}),
        ("d,t,u,v\na,25,4,1\nb,30,1,2\nc,9,9,9\n", {"ignore": ("T", "c")}),
        ("d,,u,v\na,25,4,1\nc,9,9,9\nb,30,1,2\n", {"ignore": ("column 2", "rows 3-3")}),
        ("d,u,v\na,4,Spur\nb,<2,2\n", {"read_as": {"spur": "1", "<2": "1"}}),
        ("d,u,v,Supplier\na,4,1,Acme\nb,1,2,Acme\n", {}),
        ('d,u,v\na,4,1\n"2,6-Lutidine",9,9\nb,1,2\n', {"ignore": ("2", "6-lutidine")}),
        ('d,u,"x, y",v\na,4,0,1\nb,1,0,2\nc,9,9,9\n', {"ignore": ("x", "y", "c")}),
    ],
    ids=range(16),
)
def test_one_game_in_many_layouts(saved, content, options):
    assert wide(saved(content), **options).rewards.tolist() == GAME


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("3,1,2\n1,4,6\n5,2,0\n", "--no-header"),
        ("oats,4,1\nrye,1,2\nspelt,3,3\n", "--no-header"),
        ("oats,4.5,7.1\nrye,1.2,2.6\n", "--no-header"),
        ("u,v,ligand\n4,1,XPhos\n1,2,SPhos\n", "--decision ligand or --decision u"),
        ("wet,dry\n4,1\n1,2\n3,3\n", "--decision wet"),
        ("d,u,v\na,80,<5\nb,30,<5\n", "'<5' is only a bound"),
        ("d,u,v\na,80,trace\nb,30,n.d.\n", "--read-as trace=0"),
        ("d,u,v\na,80,12 ± 2\nb,30,9 ± 1\n", "'9 ± 1' is not a number"),
        ("d,s1,s2\na,80,nekas\nb,30,nekas\n", "'nekas' is not a number"),
        ("d,u,v\na,80,failed\nb,30,failed\n", "Every decision failed"),
        ("d,u,v\na,80,следы\nb,30,следы\nc,5,нет\n", "--ignore v"),
        ("d,ArI,ArCl\na,SM,80\nb,tar,30\nc,mixture,5\n", "--read-as SM=0"),
        ("XPhos,<5,<2,>99\nSPhos,4,1,7\ndppf,1,2,9\n", "--no-header"),
        ("XPhos,<5,20,40\nSPhos,4,1,7\ndppf,1,2,9\n", "--no-header"),
    ],
    ids=range(14),
)
def test_a_guess_is_refused(saved, content, message):
    with refused(match=re.escape(message)):
        wide(saved(content))


def test_all_bad_cells_are_listed_at_once(saved):
    with pytest.raises(InputError) as error:
        read_rewards(saved("d,c,y\na,u,n.d.\n,v,~2\nb,u,<5\nb,v,n.d.\n"), *LONG)
    for part in [
        "row 3, column 'd' is blank",
        "row 2, column 'y' (also row 5): 'n.d.'",
        "row 3, column 'y': '~2'",
        "row 4, column 'y': '<5'",
    ]:
        assert part in str(error.value)
    assert "leave it blank" not in str(error.value)


def test_a_transposed_table_is_named_and_located_as_in_the_file(saved):
    table = wide(saved("dataset,tree,net\nsmall,1,4\nlarge,5,2\n"), transpose=True)
    assert (table.decisions[1], table.conditions[1]) == ({"decision": "net"}, {"dataset": "large"})
    with refused(match="column 3, row 'small': 'x'"):
        wide(saved("dataset,tree,net\nsmall,1,x\nlarge,5,2\n"), transpose=True)


def test_columns_without_a_header_go_by_number(saved):
    path = saved("a,u,4\na,v,1\nb,u,1\nb,v,2\n")
    with refused(match="--no-header"):
        read_rewards(path, *LONG)
    table = read_rewards(path, ["1"], ["2"], "3", ReadOptions(no_header=True))
    assert table.rewards.tolist() == GAME


def test_ignore_never_takes_a_result_for_a_label(saved):
    path = saved("d,c,y\na,1,2\na,2,5\na,3,7\n")
    with refused(match="--ignore c=2"):
        read_table(path, ReadOptions(ignore=("2",)))
    assert read_table(path, ReadOptions(ignore=("c=2",))).row_numbers == [2, 4]
    with refused(match="names no row or column"):
        read_table(path, ReadOptions(ignore=("z",)))


def test_decisions_that_failed_are_left_out_with_a_note(saved):
    path = saved("d,u,v\na,4,1\nbroken,9,failed\nb,1,2\n")
    table = wide(path)
    assert table.rewards.tolist() == GAME
    assert "d=broken" in table.notes[0]
    assert wide(path, read_as={"failed": "0"}).rewards[1].tolist() == [9, 0]


def test_a_meaning_is_not_read_with_the_files_decimal_mark(saved):
    path = saved("d;u;v\na;1,5%;trace\nb;40%;2,25%\n")
    table = wide(path, decimal="comma", read_as={"trace": "0.125"})
    assert table.rewards.tolist() == [[1.5, 0.125], [40, 2.25]]


def test_a_misspelt_label_is_named_as_the_cause_of_gaps(saved):
    with refused(match="Is d=aa in row 3 misspelt"):
        read_rewards(saved("d,c,y\na,u,1\naa,v,2\na,w,2\nb,u,3\nb,v,4\nb,w,4\n"), *LONG)


@pytest.mark.parametrize(
    "top", ["Amine scope\namine", "Aryl halides\nhalide", "Liste der Substrate\nVerbindung"]
)
def test_a_title_over_one_column_is_not_its_header(saved, top):
    with refused(match="--header-row 2"):
        read_options(saved(f"{top}\nPhCl\nPhBr\n"))


@pytest.mark.parametrize("top", ["aryl halide\nPhI", "Name of ligand\nXPhos", "base\nnone"])
def test_a_header_of_several_words_is_no_title(saved, top):
    assert len(read_options(saved(f"{top}\nPhCl\nPhBr\n"))) == 3


@pytest.mark.parametrize("check", [dressed, damaged])
def test_the_fuzzer_finds_nothing_on_its_first_seeds(tmp_path, check):
    outcomes = {check(random.Random(seed), tmp_path) for seed in range(80)}
    assert outcomes in ({"read", "settled by flags"}, {"read", "refused"})


@pytest.mark.parametrize(
    "header", ["Runs:,0,1,2", "Seed:,7,3,42\n", "0,1,2,3", "#,1,2,3", ",0,1,2"]
)
def test_columns_may_be_numbered(saved, header):
    table = wide(saved(f"{header}\nAlpha,1,2,7\nBeta,6,5,3\nGamma,4,0,9\n"))
    assert table.rewards.tolist() == [[1, 2, 7], [6, 5, 3], [4, 0, 9]]


@pytest.mark.parametrize("caption", ["Operator:,Kim,", "Date:,1 May,Kim", "Plates:,1,2\n"])
def test_a_caption_is_still_no_header(saved, caption):
    assert wide(saved(f"{caption}\ncrop,wet,dry\noats,4,1\nrye,1,2\n")).rewards.tolist() == GAME


@pytest.mark.parametrize("cell", ["<5", "≥ 99%", "n.d.", "trace", "failed", "#DIV/0!", "nichts"])
@pytest.mark.parametrize("header", ["ligand,ArCl,ArBr", '"ArCl","ArBr"'])
def test_a_first_row_without_a_number_is_no_header(saved, header, cell):
    path = saved(f"{header}\nL0,{cell},{cell}\nL1,4,1\nL2,1,2\n")
    assert wide(path, read_as={cell: "0"}).rewards.tolist() == [[0, 0], *GAME]
    if cell != "nichts":
        assert read_table(path).header[1:] == ("ArCl", "ArBr")


@pytest.mark.parametrize("filler", ["NA,NA,NA", "NA,u,NA", "a,NA,", ",,", "n/a,-,NaN"])
def test_filler_rows_are_skipped_with_a_note(saved, filler):
    path = saved(f"d,c,y,plot\n{filler},1\na,u,4,1\na,v,1,1\n{filler},2\nb,u,1,2\nb,v,2,2\n")
    table = read_rewards(path, *LONG)
    assert (table.rewards.tolist(), table.notes) == (
        GAME,
        ["Skipped rows 2, 5: no label and no result."],
    )


def test_fillers_in_a_wide_table_leave_its_doses_numbers(saved):
    table = wide(saved("dose,u,v\n0.5,4,1\nNA,NA,NA\nNA,NA,NA\n2,1,2\n"))
    assert (table.decisions, table.rewards.tolist()) == ([{"dose": 0.5}, {"dose": 2}], GAME)


def test_a_label_na_with_a_result_is_no_filler(saved):
    with refused(match="d=NA under c=v"):
        read_rewards(saved("d,c,y\nNA,u,4\nNA,v,NA\nEU,u,1\nEU,v,2\n"), *LONG)
