"""No command writes over anything of the user's."""

import shutil
from pathlib import Path

import pytest

import gpmro_jax as gm
from gpmro_jax.errors import InputError
from gpmro_jax.storage.outputs import Output
from tests.cli.studies import write

REWRITTEN = ["export s", "export s --pending", "predict s", "report s"]


@pytest.fixture
def study(gpmro):
    study = gm.Study.create("s", ["A", "B"], ["u", "v"])
    study.add([("A", "u", 7.0), ("B", "v", 3.0)])
    return study


@pytest.mark.parametrize("command", ["ask s", *REWRITTEN])
def test_a_file_of_the_users_is_kept(gpmro, study, command):
    before = Path("notebook.csv").read_bytes()
    assert "left as it is" in gpmro(f"{command} --output notebook.csv", code=2)
    assert Path("notebook.csv").read_bytes() == before
    assert len(study.trials) == 2


@pytest.mark.parametrize("command", REWRITTEN)
def test_our_own_output_is_rewritten_until_it_is_edited(gpmro, study, command):
    out = Path("out.csv")
    out.touch()
    gpmro(f"{command} --output out.csv")
    first = out.read_bytes()
    study.tell(1, 8.0, correct=True)
    study.ask(1)
    gpmro(f"{command} --output out.csv")
    assert out.read_bytes() != first
    out.write_bytes(edited := out.read_bytes() + b"55.5")
    gpmro(f"{command} --output out.csv", code=2)
    assert out.read_bytes() == edited


def test_an_export_is_replaced_only_by_one_that_has_all_its_results(gpmro, study):
    shutil.copy("s", "backup")
    study.add([("A", "v", 55.5)])
    gpmro("export s --output out.csv")
    for other in "export s --pending", "predict s", "ask s", "export backup":
        gpmro(f"{other} --output out.csv", code=2)
    shutil.copy("backup", "s")
    gpmro("export s --output out.csv", code=2)
    assert "55.5" in Path("out.csv").read_text(encoding="utf-8")


def test_a_page_beside_the_study_is_kept(gpmro, study):
    write("s.html", "<p>My summary</p>")
    gpmro("report s", code=2)
    with pytest.raises(InputError, match="left as it is"):
        study.report("s.html")
    assert Path("s.html").read_text(encoding="utf-8") == "<p>My summary</p>"


def test_a_figure_of_the_users_is_kept(gpmro):
    write("driving-plan.png", "mine")
    assert "left as it is" in gpmro("drive plan", code=2)


def test_a_file_that_is_saved_during_the_work_is_kept(gpmro):
    output = Output("out.csv", "export")
    write("out.csv", "mine")
    with pytest.raises(InputError, match="left as it is"):
        output.write(b"ours")
