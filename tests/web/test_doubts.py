"""Each refusal of a doubtful table offers the control that settles it, and that control works."""

import io
import re

import pytest

import gpmro_jax as gm
from gpmro_jax.web.studies.roles import field_for

HEAD = "ligand,heat,substrate"


def offers(reply):
    named = {name for own in re.findall(r'data-offers="(.*?)"', reply.text) for name in own.split()}
    assert all(f'id="{name}"' in reply.text for name in named)
    assert "--" not in reply.words
    return named


def save(site, text, name=None, **choices):
    """Preview a table, as a file if it has a name, and save it unless it is refused."""
    fields = {f"table-{key.replace('_', '-')}": value for key, value in choices.items()}
    table = {"table-file": (io.BytesIO(text.encode()), name)} if name else {"table-text": text}
    reply = site.post("import", fields | table, action="preview")
    if 'name="seen"' not in reply.text:
        return reply
    kept = {own: site.value(reply, own) for own in ("seen", "table-upload")}
    return site.post("import", fields | kept | {"table-text": text})


def results(study):
    return [trial.reward for trial in study.trials if trial.state == "completed"]


@pytest.mark.parametrize("names", [("monday.csv", "friday.csv"), (None, None)])
@pytest.mark.parametrize(("choice", "kept"), [("replicates", [0, 0, 7]), ("recorded", [0, 7])])
def test_an_equal_result_from_another_table(site, study, names, choice, kept):
    first = f"{HEAD},reward\nXPhos,60,chloride,0\n"
    for _ in range(2):
        save(site, first, names[0])
    second = f"{first}dppf,60,pyridyl,7\n"
    reply = save(site, second, names[1])
    assert ("table-equal" in offers(reply), results(study)) == (True, [0])
    assert "Results that equal earlier ones: New replicates" in reply.words
    save(site, second, names[1], equal=choice)
    assert sorted(results(study)) == kept


def test_a_column_that_may_be_another_outcome(site, study):
    study.name_reward("yield")
    text = "id,mass (mg)\n1,12\n"
    reply, role = save(site, text), field_for("mass (mg)")
    assert all(f'[["{role}", "{own}", null]]' in reply.text for own in ("reward", "outcome"))
    save(site, text, **{role.removeprefix("table-"): "outcome"})
    assert results(study) == []
    assert [t.outcomes for t in study.trials if t.outcomes] == [{"mass (mg)": (12, None)}]


def test_a_dash_among_the_results(site, study):
    text = f"{HEAD},reward\nXPhos,60,chloride,-\ndppf,60,pyridyl,7\n"
    assert "table-read-as" in offers(save(site, text))
    save(site, text, read_as="-=0")
    assert sorted(results(study)) == [0, 7]


@pytest.mark.parametrize(
    ("text", "control", "value"),
    [
        ("ligand\nXPhos\nSPhos\ndppf\nTotal", "ignore", "Total"),
        ("10\n20\n30", "no-header", "on"),
    ],
)
def test_a_list_with_a_total_or_no_heading(site, text, control, value):
    fields = {"decisions-text": text, "conditions-text": "site\nnorth", "title": "s"}
    assert f"decisions-{control}" in offers(site.post("/new", fields))
    site.post("/new", fields | {f"decisions-{control}": value})
    assert len(gm.Study(site.folder / "s.study").task.decisions.entries) == 3


@pytest.mark.parametrize(
    ("address", "field", "limit"),
    [
        ("import", "table", 20_000),
        ("add/conditions", "table", 50_000),
        ("/new", "conditions", 50_000),
        ("/new", "decisions", 200_000),
        ("describe", "describe", 200_000),
    ],
)
def test_a_long_table_is_refused_before_its_end_is_read(site, study, address, field, limit):
    content = b"name,size\n" + b"a,1\n" * (2 * limit) + b'b,"never closed'
    reply = site.post(address, {f"{field}-file": (io.BytesIO(content), "a.csv")}, action="preview")
    assert f"past the limit of {limit:,} rows" in reply.words


def test_what_a_rule_leaves_out_is_named_at_the_start_and_at_the_bench(site):
    fields = {
        "decisions-text": "a,b,c\n33.33,33.33,33.33\n50,50,0\n50,40,0",
        "conditions-text": "site\nnorth",
        "constraints": "a + b + c = 100",
    }
    for action in "preview", "":
        assert "a=50, b=40, c=0" in site.post("/new", fields, title="t", action=action).words
    parts = dict.fromkeys("ab", gm.Interval(0, 100))
    gm.Study.create(site.folder / "s.study", parts, ["u"], constraints=["a + b = 100"]).ask()
    reply = site.post("", {"result-1": "5", "ran-1-0": "90", "ran-1-1": "90"})
    assert "never recommended: a=90, b=90" in reply.words
