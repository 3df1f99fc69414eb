"""One message, as Python, the command and the pages each word it."""

import ast
import copy
import pickle
import re
import warnings
from pathlib import Path

import pytest
import typer

import gpmro_jax as gm
from gpmro_jax.cli.app import app
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.errors import message_of, warn_caller
from gpmro_jax.tables import read_table
from gpmro_jax.web.studies.wording import PAGE, buttons_for
from gpmro_jax.wording.messages import Choice, Message, choices_of, joined


def advising(choice):
    return Message("example", "{fix}", fix=choice)


@pytest.mark.parametrize(
    ("choice", "python", "command", "page"),
    [
        (Choice(sheet=...), "`sheet`", "--sheet", "“Sheet”"),
        (Choice(chi=0), "chi=0", "--average", "the goal “All of them, on average”"),
        (Choice("extend"), "`study.extend`", "`gpmro extend`", "the Changes page"),
        (
            Choice(ignore=["a, b", "c"]),
            'ignore=["a, b", "c"]',
            """--ignore '"a, b",c'""",
            '“Leave out: "a, b",c”',
        ),
        (
            Choice(read_as={"-": "0"}),
            'read_as={"-": "0"}',
            "--read-as=-=0",
            "“Words that stand for results: -=0”",
        ),
    ],
)
def test_each_reader_gets_advice_that_it_can_follow(choice, python, command, page):
    message = advising(choice)
    assert (message, COMMAND.worded(message), PAGE.worded(message)) == (python, command, page)


def test_users_text_is_never_taken_for_a_choice_or_a_template():
    message = Message("example", "No column {name}.", name="{?sheet} --sheet")
    assert {message, COMMAND.worded(message), PAGE.worded(message)} == {
        "No column {?sheet} --sheet."
    }


def test_the_data_survives_every_way_that_a_message_travels():
    message = advising(Choice(wide=True))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.warn(message, stacklevel=1)
    for arrived in (
        "Before " + message + " after",
        joined(["first", message], "\n").replace("first", "last"),
        str(gm.InputError(message).after("Row 3: ").before(" Or not.")),
        str(pickle.loads(pickle.dumps(gm.InputError(message)))),
        copy.deepcopy(message),
        str(caught[0].message),
    ):
        assert (arrived.kind, choices_of(arrived)) == ("example", [Choice(wide=True)])


def test_a_doubtful_file_offers_a_button_for_each_reading(tmp_path):
    (tmp_path / "t.csv").write_text("My options\nbase,site\nDBU,Oslo\nTEA,Rome\n")
    with pytest.raises(gm.InputError) as refusal:
        read_table(tmp_path / "t.csv")
    message = str(refusal.value)
    assert (message.kind, message.facts["row"]) == ("title_or_only_column", 1)
    assert [button.entries for button in buttons_for(message)] == [
        [("header-row", "2", None)],
        [("delimiter", "none", None)],
    ]
    assert buttons_for(advising(Choice(read_as={"5 mg": ...}))) == []


def settings_offered():
    for file in Path(gm.__file__).parent.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        for written in re.findall(r"\{\?[^}()]+\}", source):
            yield from choices_of(Message("example", written))[0].settings.items()
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Choice":
                for own in node.keywords if not node.args else ():
                    if own.arg:
                        yield own.arg, getattr(own.value, "value", ...)


def test_every_setting_that_a_message_offers_has_a_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for own in commands for p in own.params for flag in p.opts + p.secondary_opts}
    for name, value in settings_offered():
        value = ... if isinstance(value, ast.AST) else value
        flag, *arguments = COMMAND.advice(Choice(**{name: value})).split()
        assert flag in flags
        assert "None" not in arguments


def test_a_warning_keeps_its_choices_and_has_plain_text_for_other_processes():
    with pytest.warns(UserWarning, match="wide=True") as caught:
        warn_caller(Message("wide", "Use {?wide=True}."))
    assert type(str(caught[0].message)) is str
    assert COMMAND.worded(message_of(caught[0].message)) == "Use --wide."
