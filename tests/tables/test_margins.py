"""Summaries, counters and ranks never pass for options, and ordinary tables raise no alarm."""

import shlex

import numpy as np
import pytest

from experiments.table_alarms import TABLES, verdict
from gpmro_jax.tables import ReadOptions, read_rewards
from gpmro_jax.tables.settings import names
from tests.refusals import refused
from tests.tables.lists import read_options

BODY = "crop,north,south,east\noats,4.1,1.3,2.2\nrye,1.4,2.8,7.7\nspelt,3.3,5.1,6.0\n"
MATRIX = [[4.1, 1.3, 2.2], [1.4, 2.8, 7.7], [3.3, 5.1, 6.0]]


def with_columns(*columns, front=False):
    rows = zip(BODY.splitlines(), *(column.split() for column in columns), strict=True)
    return "\n".join(",".join(row[::-1] if front else row) for row in rows)


def advised(path, *columns, **options):
    """The table as read with the --ignore that its refusal offers."""
    with refused(match="--ignore") as refusal:
        read_rewards(path, *columns, ReadOptions(**options))
    flag = shlex.split(str(refusal.value).rpartition("--ignore ")[2].partition(", or ")[0])[0]
    return read_rewards(path, *columns, ReadOptions(ignore=names(flag), **options))


@pytest.mark.parametrize(
    "content",
    [
        BODY + "Mean,2.9,3.1,5.3\nLSD (0.05),0.4,ns,0.3\nCV (%),8.1,9.4,7.0\n",
        BODY + "Trial mean,3.4,3.0,4.1\n",
        BODY + "Vidēji,2.93,3.07,5.30\nRS 0.05,0.4,0.5,0.3\n",
        BODY + "Kopā,8.8,9.2,15.9\n",
        BODY + '"Sum, all",8.8,9.2,15.9\n',
        BODY + "Max,4.1,5.1,7.7\n",
        BODY.replace("oats", "gads,2020,2021,2020\noats"),
        BODY.replace("oats", ",2020,2021,2020\noats"),
        BODY.replace("oats", "ortača,2.93,3.07,5.3\noats"),
        BODY.replace("spelt", "Subtotal,5.5,4.1,9.9\nspelt"),
        with_columns("ならし 2.53 3.97 4.8", "ばらつき 1.43 3.31 1.37"),
        with_columns("novirze 1.43 3.31 1.37"),
        with_columns("SD 0.2 0.3 0.1"),
        with_columns("east_sd 0.2 0.3 0.1"),
        with_columns("Rank 3 2 1"),
        with_columns("n 4 4 4"),
        with_columns("Entry 17 4 23", front=True),
        with_columns("Eil. 1 2 3", front=True),
        with_columns("Gads 2020 2021 2021"),
        with_columns("All 7.6 11.9 14.4") + "\nAll,8.8,9.2,15.9,33.9",
    ],
    ids=range(20),
)
def test_margins_are_refused_with_the_flag_that_removes_them(saved, content):
    assert advised(saved(content), ["crop"], [], None).rewards.tolist() == MATRIX


def test_a_rank_is_known_by_its_order(saved):
    rows = zip("abcde", [5.1, 2.2, 7.3, 1.4, 3.5], [2, 4, 1, 5, 3], strict=True)
    path = saved("d,u,v,vieta\n" + "".join(f"{d},{y},{y + 1.5},{r}\n" for d, y, r in rows))
    assert advised(path, [], [], None).rewards.shape == (5, 2)


@pytest.mark.parametrize(
    "closing", ["Total,,10\n", "Mean,u,2.5\nMean,v,2.5\n", "a,Total,5\nb,Total,5\n"]
)
def test_margins_in_long_form(saved, closing):
    path = saved("d,c,y\na,u,4\na,v,1\nb,u,1\nb,v,4\n" + closing)
    assert advised(path, ["d"], ["c"], "y").rewards.shape == (2, 2)


def test_the_advice_leaves_out_every_row_of_a_margin_in_several_columns(saved):
    rows = {"a,x": (4.13, 1.27, 2.2), "b,y": (1.42, 2.81, 7.7), "kopā,viss": (5.55, 4.08, 9.9)}
    lines = (f"{d},{c},{y}" for d, ys in rows.items() for c, y in zip("uvw", ys, strict=True))
    path = saved("\n".join(["d,e,c,y", *lines]))
    assert advised(path, ["d", "e"], ["c"], "y").rewards.shape == (2, 3)


@pytest.mark.parametrize(
    "content",
    [
        "d,u,v\nann,0,0\nbob,6.25,0.15\ncy,6.25,0.15\n",
        "d,heads,tails\nleft,1,0\nright,0,1\nhedge,0.5,0.5\n",
        "d,u,v,w\nlow,1,2,3\nmid,2,4,6\nhigh,7,1,4\n",
        "ligand,easy,hard\nXPhos,80,1\nSPhos,95,2\ndppf,60,3\n",
        "dose,u,v,w\n1,1.5,2.25,3.7\n2,3,4.5,7.4\n3,4.5,6.75,11.1\n",
        "d,c1,c2,c3\nL1,11.5,2.25,3.7\nL2,3,4.5,7.4\nL3,14.5,6.75,11.1\n",
        "crop,ND,MN,SD\noats,4,1,7\nrye,1,2,5\n",
        "name,batch,flow\nAna,4,1\nBen,1,2\nMax,3,9\n",
        "d,mean north,mean south\noats,4,1\nrye,1,2\n",
        "d,yes,no\ngo,4,1\nstay,1,2\n",
        "solver,p,q,r\nann,1,2,3\nbob,2,3,1\ncy,3,1,2\n",
        "crop,2019,2020\noats,4,1\nrye,1,2\n",
        "lot,25,60,100\noats,42,17,88\nrye,11,26,73\n",
        "d,u,v\nann,2011,1987\nbob,1500,2400\ncy,1800,900\n",
    ],
    ids=range(14),
)
def test_ordinary_tables_raise_no_alarm(saved, content):
    table = read_rewards(saved(content), [], [], None)
    assert (table.notes, len(table.decisions)) == ([], content.count("\n") - 1)


def test_random_tables_are_not_refused():
    rng = np.random.default_rng(1)
    draws = list(TABLES.values()) * 15
    verdicts = [verdict(rng, draw(rng, *rng.integers(2, 6, 2))) for draw in draws]
    assert "refused" not in verdicts


def test_an_option_with_the_name_of_a_summary_is_read_or_can_be_kept(saved):
    rows = zip(["knn", "tree", "mean"] * 2, "uuuvvv", [9, 7, 1, 8, 6, 2], strict=True)
    path = saved("d,c,y\n" + "".join(f"{d},{c},{y}\n" for d, c, y in rows))
    assert len(read_rewards(path, ["d"], ["c"], "y").decisions) == 3
    path = saved(BODY + "Total,1,2,3\n")
    assert len(read_rewards(path, [], [], None, ReadOptions(keep=("total",))).decisions) == 4


def test_a_list_may_end_in_its_centre_point_but_not_in_its_total(saved):
    head = "name,t,p\nlow,20.5,1.25\nhigh,81,7.75\n"
    assert len(read_options(saved(head + "centre,50.75,4.5\n"))) == 3
    with refused(match="the sum of those before it"):
        read_options(saved(head + "kopā,101.5,9\n"))
