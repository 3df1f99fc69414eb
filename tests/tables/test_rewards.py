import pytest

from gpmro_jax.tables import ReadOptions, read_rewards, read_table
from gpmro_jax.tables.wide import unfold
from tests.refusals import refused

COLUMNS = ["d"], ["c"], "y"
GAPPY = "d,c,y,note\na,u,1,\na,v,2,NA\nb,u,NA,x\nb,v,4,\ne,u,5,\n"


def test_replicates_are_averaged_with_a_note(saved):
    table = read_rewards(saved("d,c,y\na,u,1\na,u,2\na,u,\na,v,5\n"), *COLUMNS)
    assert table.rewards.tolist() == [[1.5, 5.0]]
    assert "replicates of 1 of the 2" in table.notes[0]


def test_missing_cells_are_named(saved):
    with refused(match=r"d=b under c=u \(row 4\); d=e under c=v.*--drop-inc"):
        read_rewards(saved(GAPPY), *COLUMNS)


def test_incomplete_decisions_can_be_dropped(saved):
    table = read_rewards(saved(GAPPY), *COLUMNS, drop_incomplete=True)
    assert (table.decisions, table.rewards.tolist()) == ([{"d": "a"}], [[1, 2]])
    assert "d=b; d=e" in table.notes[0]
    with refused(match="No decision is complete"):
        read_rewards(saved("d,c,y\na,u,1\nb,v,2\n"), *COLUMNS, drop_incomplete=True)


def test_spellings_with_their_own_cells_stay_apart(saved):
    path = saved("d,c,y\nCo,u,1\nCo,v,2\nCO,u,3\nCO,v,4\n")
    assert read_rewards(path, *COLUMNS).rewards.tolist() == [[1, 2], [3, 4]]
    assert read_rewards(path, *COLUMNS, ReadOptions(match_case=False)).rewards.tolist() == [[2, 3]]


def test_smiles_are_never_merged(saved):
    table = read_table(saved("ring_smiles,c\nC1CCCCC1,u\nC1CCCCC1,v\nc1ccccc1,w\n"))
    assert table.values("ring_smiles")[-1] == "c1ccccc1"


def test_wide_matrix_with_a_blank_corner_and_numeric_conditions(saved):
    table = read_rewards(saved(",20,30,note\na,1,2,ok\nb,3,4,\n"), ["d"], ["t"], "y", wide=True)
    assert (table.decisions, table.conditions) == ([{"d": "a"}, {"d": "b"}], [{"t": 20}, {"t": 30}])
    assert table.rewards.tolist() == [[1, 2], [3, 4]]
    assert "'note'" in table.notes[0]


def test_wide_to_long_keeps_gaps_and_row_numbers(saved):
    table, _ = unfold(read_table(saved("d;u;v\na;1,5;\n")), ["d"], "c", "y")
    assert (table.values("c"), table.numbers("y")) == (["u", "v"], [1.5, None])
    assert table.row_numbers == [2, 2]


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("d,u,v\na,1,2\na,3,4\n", COLUMNS, "--wide"),
        ("d,c,y\na,1,1\na,2,2\n", (["d"], [], None), "--reward"),
        ("d,c,y\na,u,1\n", (["d"], ["D"], "y"), "named twice"),
        ("d,u,v,Mean\na,1,3,2\n", (["d"], [], None), "'Mean' looks like a summary"),
        ("d,u,v\na,1,x\nb,2,3\n", (["d"], [], None), "row 2, column 'v'"),
    ],
)
def test_unusable_layouts(saved, content, columns, message):
    with refused(match=message):
        read_rewards(saved(content), *columns)


def test_a_huge_grid_is_refused(saved):
    path = saved("d,c,y\n" + "".join(f"{i},{i},1\n" for i in range(4000)))
    with refused(match="16,000,000 pairs"):
        read_rewards(path, *COLUMNS)


@pytest.mark.parametrize(
    ("name", "decision", "condition", "shape", "pure_value"),
    [
        ("barley/steptoe.morex.pheno.txt", ["gen"], "env", (152, 16), 3.795),
        (
            "amidation/amidation.csv",
            ["activator_name", "base_name", "solvent_smiles"],
            "nucleophile_name",
            (96, 10),
            5.42,
        ),
    ],
)
def test_real_tables(shared_data, name, decision, condition, shape, pure_value):
    table = read_rewards(shared_data / name, decision, [condition], "yield")
    assert (table.rewards.shape, table.notes) == (shape, [])
    assert table.rewards.min(axis=1).max() == pure_value


@pytest.mark.parametrize(
    ("name", "decision", "condition", "shape"),
    [
        ("deoxyf", ["base_name", "fluoride_name"], "substrate_name", (20, 37)),
        ("nib-etoh", ["ligand_name"], "electrophile_id", (23, 33)),
    ],
)
def test_real_screens_raise_no_alarm(shared_data, name, decision, condition, shape):
    table = read_rewards(shared_data / name / f"{name}.csv", decision, [condition], "yield")
    assert (table.rewards.shape, table.notes) == (shape, [])


def test_a_real_wide_table_with_failures(shared_data):
    path = shared_data / "convolution" / "convolution.csv"
    table = read_rewards(path, read_table(path).header[:7], [], None)
    assert (table.rewards.shape, len(table.notes)) == ((3832, 6), 1)
