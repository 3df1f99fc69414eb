"""`gpmro drive`: the paper's overtaking planner."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.errors import InputError
from gpmro_jax.wording.progress import no_progress
from gpmro_jax.wording.text import columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gpmro_jax.driving import Planner, Score
    from gpmro_jax.driving.planning.one_scenario import Plan
    from gpmro_jax.driving.planning.settings import LearnedScore
    from gpmro_jax.storage.outputs import Output

app = typer.Typer(
    help="Plan overtakes against a human driver. A research simulation, not for real vehicles.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

PolicyPath = Annotated[Path, typer.Argument(metavar="POLICY", help="The policy file.")]
Out = Annotated[Path, typer.Option(metavar="FOLDER", help="Where to save the figures.")]
_CAUTION = "The score's weight on keeping clear, 0 to 0.75. [default: 0.24]"
_SCORES = "Go by these ratings in place of the built-in score."
_BUDGET = "Stop at this many scores in all. [default: the file's first, or 60]"
_DRIVER = (
    "How the other car steers: boltzmann, as in the paper; worst, against our strategy; or "
    "clairvoyant, against the manoeuvre that we drew."
)
Caution = Annotated[float | None, flag("--caution", _CAUTION)]
ScoresFlag = Annotated[Path | None, flag("--scores", _SCORES, "SCORES")]
_TRADEOFFS = 1.0, 0.8
_ROWS = {
    "overtakes": "overtakes",
    "av_final": "mean final position, AV",
    "hv_final": "mean final position, HV",
    "emergency_brakes": "runs with emergency braking",
    "pull_aways": "runs with an emergency pull-away",
    "near_misses": "near misses (centres under 1.5 m apart)",
    "collisions": "collisions (bodies overlap)",
    "off_road": "road exits",
}


@app.command()
def plan(
    caution: Caution = None, scores: ScoresFlag = None, out: Out = Path(), as_json: JsonFlag = False
) -> None:
    """Plan the paper's scenario, for χ = 1 and χ = 0.8, and draw the strategies."""
    start_jax()
    from gpmro_jax import driving
    from gpmro_jax.driving.drawings.plan_view import plan_figure

    score, planner = _preferences(caution, scores)
    figure = _output(out, "driving-plan.png")
    plans = [driving.plan(score=score, chi=chi, planner=planner) for chi in _TRADEOFFS]
    figure.write(_png(plan_figure(plans), dpi=110))
    results = [_plan_result(plan, score, planner) for plan in plans]
    if as_json:
        show_json({"plans": results, "figure": str(figure.path)})
    else:
        show("\n\n".join(map(_plan_text, results)))
        note(f"Saved {figure.path}.")


@app.command()
def build(
    policy: PolicyPath,
    caution: Caution = None,
    scores: ScoresFlag = None,
    small: Annotated[bool, typer.Option("--small", help="A coarse grid, for a trial.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Plan every scenario of a grid. After an interruption, run it again to carry on."""
    start_jax()
    from gpmro_jax import driving

    grid = driving.ScenarioGrid.small() if small else None
    score, planner = _preferences(caution, scores)
    given = None if caution is None else score  # Else a begun file may have a say.
    built = driving.build(
        policy, given, grid=grid, planner=planner, score_name="rated", progress=True
    )
    scenarios, queries, rated = len(built.counts), len(built.queries), len(planner.observations)
    if as_json:
        show_json(
            {"scenarios": scenarios, "queries": queries, "scores": rated, "policy": str(policy)}
        )
    else:
        source = f"{rated} scores" if rated else f"{queries:,} queries"
        show(f"{policy} holds strategies for {scenarios:,} scenarios, from {source}.")


@app.command()
def simulate(
    policy: PolicyPath,
    runs: Annotated[int, typer.Option(help="How many runs of 10 s for each policy.")] = 1000,
    seed: Annotated[int, typer.Option(help="The seed of both drivers' choices.")] = 0,
    brake: Annotated[bool, typer.Option(help="The emergency brake, for both policies.")] = True,
    hv: Annotated[str, flag("--hv", _DRIVER, "DRIVER")] = "boltzmann",
    out: Out = Path(),
    as_json: JsonFlag = False,
) -> None:
    """Drive the mixed and the deterministic policy in closed loop, and compare them."""
    start_jax()
    from gpmro_jax import driving
    from gpmro_jax.driving.drawings.run_view import save_animation, snapshots_figure

    loaded = driving.load_policy(policy)
    snapshots = _output(out, "driving-snapshots.png")
    animation = _output(out, "driving-animation.gif")
    simulation = driving.simulate(loaded, runs, seed, brake=brake, hv=hv)
    snapshots.write(_png(snapshots_figure(simulation), dpi=100))
    save_animation(simulation, frames := io.BytesIO())
    animation.write(frames.getvalue())
    results = {name: part.summary() for name, part in simulation._asdict().items()}
    if as_json:
        files = {"snapshots": str(snapshots.path), "animation": str(animation.path)}
        show_json({"runs": runs, "seed": seed, "brake": brake, "hv": hv, **results, **files})
        return

    def cell(key: str, value: float) -> str:
        if not brake and key in ("emergency_brakes", "pull_aways"):
            return "off"
        return f"{value:.1f} m" if key.endswith("_final") else f"{value:,}/{runs:,}"

    rows = [
        [label, *(cell(key, result[key]) for result in results.values())]
        for key, label in _ROWS.items()
    ]
    show(columns(["", *results], rows, right=(1, 2)))
    note(f"Saved {snapshots.path} and {animation.path}.")


@app.command()
def rate(
    scores: Annotated[Path, typer.Argument(metavar="SCORES", help="The file that keeps them.")],
    port: Annotated[int, typer.Option(help="On this computer. 0 takes any free one.")] = 8765,
    budget: Annotated[int | None, flag("--budget", _BUDGET)] = None,
    as_json: JsonFlag = False,
) -> None:
    """Score clips of driving in a browser, for `plan --scores` and `build --scores`."""
    start_jax()
    from gpmro_jax.driving.rating.scores import Scores
    from gpmro_jax.driving.rating.session import Session
    from gpmro_jax.web import keys, server
    from gpmro_jax.web.rating.app import create_app

    with server.listen(port) as listener:
        session = Session(Scores.open_or_create(scores, budget))
        note("Preparing the planner…")
        session.warm_up()
        key = keys.key_for(scores)
        url = server.address(listener, key)
        if as_json:
            show_json({"url": url, "budget": session.scores.budget})
        else:
            show(f"Rate the clips at {url}")
        note("Each score is saved at once. Ctrl-C stops; the same command carries on.")
        with no_progress():
            server.serve(create_app(session, key), listener)
    count = len(session.scores.history().observations)
    note(f"{scores} holds {count} of {session.scores.budget} scores.")


def _preferences(
    caution: float | None, scores: Path | None
) -> tuple["Score | LearnedScore", "Planner"]:
    from gpmro_jax.driving import Planner, Score, load_scores
    from gpmro_jax.driving.planning.settings import LearnedScore

    if scores is None:
        return Score() if caution is None else Score(caution=caution), Planner()
    if caution is not None:
        raise InputError("--caution sets the built-in score, which --scores replaces. Give one.")
    planner = load_scores(scores)
    return LearnedScore(planner), planner


def _output(out: Path, name: str) -> "Output":
    from gpmro_jax.storage.outputs import Output

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out {str(out)!r} cannot be a folder: {error.strerror}.") from None
    return Output(out / name, purpose=name)


def _png(figure: "Figure", dpi: int) -> bytes:
    figure.savefig(content := io.BytesIO(), format="png", dpi=dpi)
    return content.getvalue()


def _plan_result(plan: "Plan", score: "Score | LearnedScore", planner: "Planner") -> dict[str, Any]:
    def action(decision: int) -> dict[str, Any]:
        steering, acceleration = plan.world.cars.decisions[decision].tolist()
        manoeuvre = str(plan.manoeuvres[decision])
        return {"steering": steering, "acceleration": acceleration, "manoeuvre": manoeuvre}

    likeliest = (-plan.strategy).argsort(kind="stable")[: (plan.strategy > 0).sum()]
    return {
        "chi": plan.chi,
        "queries": len(plan.queries),
        "scores": len(planner.observations),
        "shares": plan.shares,
        "strategy": [{**action(i), "probability": float(plan.strategy[i])} for i in likeliest],
        "deterministic": action(plan.deterministic),
        **plan.values(score),
    }


def _plan_text(result: dict[str, Any]) -> str:
    from gpmro_jax.driving.planning.one_scenario import MANOEUVRES

    def row(share: str, action: dict[str, Any]) -> list[str]:
        steering, acceleration = action["steering"], action["acceleration"]
        return [share, f"{steering:+.4f}", f"{acceleration:+.1f}", MANOEUVRES[action["manoeuvre"]]]

    likely = [action for action in result["strategy"] if action["probability"] >= 0.03]
    rows = [row(f"{action['probability']:.0%}", action) for action in likely]
    if others := result["strategy"][len(likely) :]:
        share = sum(action["probability"] for action in others)
        rows.append([f"{share:.0%}", "", "", f"{len(others)} others"])
    rows.append(row("deterministic", result["deterministic"]))
    header = ["probability", "steering (rad)", "acceleration (m/s²)", "manoeuvre"]
    source, value = ("scores", "Estimated") if result["scores"] else ("queries", "True")
    return (
        f"χ = {result['chi']:g}, after {result[source]} {source}\n"
        f"{columns(header, rows, right=(0, 1, 2))}\n"
        f"  {value} value {result['value']:.3f}. The best mix has {result['mixed_optimum']:.3f}, "
        f"and the deterministic strategy {result['pure_optimum']:.3f}."
    )
