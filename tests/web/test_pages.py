"""The pages of a study, without a browser."""

import io
import threading

import pytest

import gpmro_jax as gm
from gpmro_jax.study.settings import stored_goal
from gpmro_jax.web.studies import goal_form
from gpmro_jax.web.studies.wording import controls_named, for_page
from gpmro_jax.wording.messages import Choice, Message

LISTS = {"decisions-text": "ligand\nXPhos\nSPhos", "conditions-text": "substrate\na\nb"}


def advising(choice):
    return Message("example", "Use {fix}.", fix=choice)


def outcomes(study):
    return [(trial.state, trial.reward, trial.censored) for trial in study.trials]


def rewards(study):
    return [trial.reward for trial in study.trials]


def test_the_form_makes_the_study_that_python_would(site):
    fields = LISTS | {
        "conditions-text": "site;share\nnorth;0,75\nsouth;0,25",
        "conditions-prior": "share",
        **{"range-1-name": "dose", "range-1-low": "0.1", "range-1-high": "10"},
        "range-1-scale": "log",
    }
    goal = {"use": "few", "at_most": "3", "against": "tail", "tail": "30", "measure": "ratio"}
    more = {"direction": "lower", "reward": "cost", "low": "0", "noise": "0.5", "seed": "7"}
    assert "study is ready" in site.post("/new", fields | goal | more, title="s").words
    same = gm.Study.create(
        site.folder / "same",
        {"ligand": ["XPhos", "SPhos"], "dose": gm.Interval(0.1, 10.0, log=True)},
        [{"site": "north"}, {"site": "south"}],
        **{"at_most": 3, "tail": 0.3, "relative": "ratio", "prior": [0.75, 0.25], "seed": 7},
        **{"minimize": True, "reward": "cost", "bounds": (0, None), "noise_std": 0.5},
    )
    own = gm.Study(site.folder / "s.study").store.settings
    assert own == same.store.settings | {"token": own["token"]}
    assert "already" in site.post("/new", fields, title="s").words


def test_a_refused_form_names_every_fault_and_keeps_the_text_and_the_upload(site):
    upload = io.BytesIO(b"substrate\na\nb"), "list.csv"
    reply = site.post("/new", {"conditions-file": upload}, title="a/b", low="few", reward="yield")
    assert reply.status_code == 422
    for fault in "cannot name a file", "List the decisions", "Lowest possible":
        assert fault in reply.words
    assert site.value(reply, "reward") == "yield"
    again = {
        "decisions-text": "x\n1\n2",
        "conditions-upload": site.value(reply, "conditions-upload"),
    }
    assert type(site)(site.folder).post("/new", again, title="s").status_code == 200
    assert len(gm.Study(site.folder / "s.study").task.prior) == 2


def test_an_ambiguous_list_is_met_with_the_control_that_settles_it(site):
    fields = {"decisions-text": "dose\tform\n1,250\ta\n2,500\tb", "action": "preview"}
    reply = site.post("/new", fields)
    assert 'data-offers="decisions-decimal "' in reply.text
    assert "The list" in reply.words
    assert "--" not in reply.words
    assert "1.25" in site.post("/new", fields | {"decisions-decimal": "comma"}).words
    assert list(site.folder.iterdir()) == []


@pytest.mark.parametrize(
    "goal",
    [
        {},
        {"chi": 0.0, "threshold": 50.5},
        {"chi": 0.07, "tail": 0.29, "at_most": 1},
        {"tail": 0.57, "best_of": 3, "relative": "difference", "threshold": -1e-7},
        {"at_most": 4, "relative": "ratio"},
    ],
)
def test_the_questions_can_state_any_goal(site, study, goal):
    wanted = gm.Study.create(site.folder / "other", ["a"], ["b", "c"], **goal).task
    study.set_goal(best_of=2, chi=0.5, threshold=3)
    site.post("changes/goal", goal_form.answers_for(wanted))
    assert stored_goal(study.task) == stored_goal(wanted)


def test_a_grid_is_saved_whole_or_not_at_all_and_once(site, study):
    fields = {"result-1": "7,5", "result-2": "<5", "result-3": "failed", "result-4": "n.d."}
    reply = site.post("", fields)
    assert (reply.status_code, rewards(study)) == (422, [None] * 4)
    assert [site.value(reply, name) for name in fields] == list(fields.values())
    assert "Saved 4 results" in site.post("", fields | {"read-as": "n.d.=0"}).words
    assert "nothing new" in site.post("", fields).words
    assert outcomes(study) == [
        ("completed", 7.5, None),
        ("completed", 5, "<"),
        ("failed", None, None),
        ("completed", 0, None),
    ]
    assert study.corrections == []


def test_a_preview_queries_a_doubtful_value_and_writes_nothing(site, study):
    before = study.store.path.read_bytes()
    reply = site.post("", {"result-1": "780", "result-2": "x", "read-as": "x=1"}, action="preview")
    assert "Is 780 right?" in reply.words
    assert study.store.path.read_bytes() == before


def test_a_result_that_the_page_did_not_show_is_never_overwritten(site, study):
    def mark():
        return site.value(site.get("results/1"), "was-1")

    study.tell(1, 41)
    reply, first = site.post("", {"result-1": "43", "result-2": "9"}), mark()
    assert (reply.status_code, rewards(study)[:2]) == (409, [41, None])
    assert "saved elsewhere meanwhile, as 41" in reply.words
    study.tell(1, 42, correct=True)
    second = mark()
    assert site.post("", {"result-1": "43", "settle-1": f"replace {first}"}).status_code == 409
    site.post("", {"result-1": "43", "settle-1": "keep", "result-2": "9"})
    assert rewards(study)[:2] == [42, 9]
    site.post("", {"result-1": "43", "settle-1": f"replace {second}"})
    assert site.post("results/1", {"result-1": "44", "was-1": second}).status_code == 409
    site.post("results/1", {"result-1": "44", "was-1": mark()})
    assert (rewards(study)[0], [old.reward for old in study.corrections]) == (44, [41, 42, 43])


def test_notes_and_settings_as_run_are_kept_and_guarded_like_results(site, study):
    planned = study.trials[0].decision
    other = str(160 - planned["heat"])
    assert "details of 1 trial to run" in site.post("", {"note-1": "cloudy"}).words
    assert "Changes page" in site.post("", {"result-1": "5", "ran-1-1": "75"}).words
    for _ in range(2):
        site.post("", {"result-1": "5", "note-1": "new lot", "ran-1-1": other})
    trial = study.trials[0]
    assert (trial.note, trial.decision["heat"]) == ("cloudy; new lot", int(other))
    assert (trial.plan[0], study.corrections) == (planned, [])
    assert f"planned: {planned['heat']}" in site.get("results", find="cloudy").words
    stale = {"result-1": "5", "was-1": site.value(site.get("results/1"), "was-1"), "note-1": "x"}
    study.tell(1, 5, note="spilt")
    assert site.post("results/1", stale).status_code == 409
    site.post("results/1", stale | {"was-1": site.value(site.get("results/1"), "was-1")})
    assert study.trials[0].note == "x"
    assert "with the note “cloudy; new lot; spilt”" in site.get("changes").words


def test_several_lists_are_combined_under_the_rules(site):
    fields = LISTS | {"decisions2-text": "oil,wax\n10,20\n60,50", "conditions2-text": "lot\np\nq"}
    fields["constraints"] = "oil + wax <= 100\r\n"
    assert "2 combinations under 4 cases" in site.post("/new", fields, action="preview").words
    assert "'oil'" in site.post("/new", fields | {"constraints": "oli < 3"}, title="s").words
    site.post("/new", fields, title="s")
    assert "Rules: oil + wax <= 100" in site.get("changes").words
    site.post("ask", count="1", after="0")
    site.settled()
    site.post("", {"result-1": "5", "ran-1-0": "SPhos"})
    (trial,) = gm.Study(site.folder / "s.study").trials
    assert (trial.decision["ligand"], trial.decision["oil"], trial.reward) == ("SPhos", 10, 5)


def test_a_batch_is_asked_for_once_with_its_columns_held_and_shared(site, study):
    fields = {"count": "3", "after": "4", "where-0": "dppf", "same-1": "on"}
    for server in site, site, type(site)(site.folder):
        server.post("ask", fields)
        server.settled()
    batch = [trial.decision for trial in study.trials[4:]]
    assert (len(batch), batch[0]["ligand"]) == (3, "dppf")
    assert batch == [batch[0]] * 3
    for bad in {"count": "0"}, {"count": "2.5"}, {"count": "9999"}, {"where-0": "absent"}:
        assert site.post("ask", fields | {"after": "7"} | bad).status_code == 422


def test_results_are_saved_while_the_model_is_busy(site, study, monkeypatch):
    is_free, standing = threading.Event(), gm.Study._standing
    monkeypatch.setattr(gm.Study, "_standing", lambda *a: is_free.wait(60) and standing(*a))
    assert "Working out the answer" in site.get("answer").words
    assert "Taking in the results" in site.post("", {"result-1": "5"}).words
    assert rewards(study)[0] == 5
    is_free.set()
    assert "From 1 result" in site.settled("answer").words
    study.tell(2, 6)
    assert "From 2 results" in site.settled("answer").words


def test_a_fit_that_breaks_down_is_said_and_tried_again(site, study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(gm.Study, "_standing", lambda *_: 1 / 0)
        assert "broke down" in site.settled("answer").words
    assert "Too early" in site.settled("answer").words


def test_an_import_saves_only_what_its_preview_showed(site, study):
    fields = {"table-text": "ligand,heat,substrate,yield\ndppf,60,pyridyl,12", "table-as-new": "on"}
    preview = site.post("import", fields, action="preview")
    assert ("1 new" in preview.words, len(study.trials)) == (True, 4)
    assert site.post("import", fields).status_code == 409
    codes = [
        site.post("import", fields, seen=site.value(preview, "seen")).status_code for _ in "12"
    ]
    assert (codes, rewards(study)[4:]) == ([200, 409], [12])


def test_the_example_has_an_answer_and_another_goal_leaves_it_as_it_is(site):
    site.post("/example")
    study, start = gm.Study(site.folder / "Example.study"), "/studies/Example.study/"
    assert "6 trials to run" in site.settled(start).words
    assert "Use this mix" in site.settled(f"{start}answer").words
    kit = {"use": "kit", "best_of": "2"}
    assert "Try this kit of 2" in site.settled(f"{start}answer", **kit).words
    assert "Try this kit of 2" in site.get(f"{start}report.html", **kit).words
    assert "Type a number" in site.get(f"{start}answer", use="kit").words
    assert study.changes == []
    assert len(site.get(f"{start}predictions.csv").text.splitlines()) == 1 + 16 * 5
    assert len(site.get(f"{start}results.csv").text.splitlines()) == 1 + len(study.trials)
    assert [path.name for path in site.folder.iterdir()] == ["Example.study"]


def test_a_range_is_held_and_widened(site):
    span = gm.Interval(1, 100, log=True)
    study = gm.Study.create(site.folder / "s.study", {"dose": span, "form": ["a", "b"]}, [1, 2])
    site.post("ask", {"count": "1", "after": "0", "where-0": "37"})
    site.settled()
    assert study.trials[0].decision["dose"] == 37
    site.post("changes/range/0", {"low-0": "1", "high-0": "500"})
    assert study.task.decisions.factors[0].interval == gm.Interval(1, 500, log=True)
    assert "Retired" in site.post("changes/decisions", {"decisions-0": "300:500"}).words
    assert site.post("changes/range/0", {"low-0": "0", "high-0": "500"}).status_code == 422


@pytest.mark.parametrize(
    ("message", "worded", "controls"),
    [
        (advising(Choice(header_row=3)), "Use “Row of the headings: 3”.", ["header-row"]),
        (advising(Choice(correct=True)), "Use “Replace results that differ”.", ["correct"]),
        (advising(Choice("extend")), "Use the Changes page.", []),
        ("No column 'a --sheet'.", "No column 'a --sheet'.", []),
    ],
)
def test_messages_name_controls_and_leave_users_text_alone(message, worded, controls):
    assert (for_page(message), controls_named(message)) == (worded, controls)
