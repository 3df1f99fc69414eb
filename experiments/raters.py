"""Scripted raters in place of people: the plans that they get, and how soon each clip comes."""

import itertools
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from experiments import common
from gpmro_jax.cli.runtime import start_jax
from gpmro_jax.driving import Score, load_scores, plan
from gpmro_jax.driving.rating.scores import Clip, Scores
from gpmro_jax.driving.rating.session import Session
from gpmro_jax.web.rating.app import create_app

RATERS = {
    "cautious": Score(caution=0.5),
    # Keen on progress and content to pass closely, but not to touch.
    "bold": Score(caution=0.3, road_weight=0.1, full_progress=190, safe_distance=2),
}


def rate(path: Path, rater: Score, noise: float, seed: int, budget: int = 60) -> None:
    """Fill a scores file as a scripted rater would: its score plus noise, in the slider's steps."""
    session, random = Session(Scores.open_or_create(path, budget)), np.random.default_rng(seed)
    while (trial := session.current().pending) is not None:
        score = rater(Clip.of(trial).features) + random.normal(0, noise)
        session.scores.score(trial.id, round(20 * float(np.clip(score, 0, 1))) / 20)


def raters_table(folder: Path, noises: Sequence[float], seeds: int, budget: int) -> str:
    """How many plans give most of their probability to each kind of manoeuvre."""
    rows = []
    for (name, rater), noise in itertools.product(RATERS.items(), noises):
        results = []
        for seed in range(seeds):
            rate(path := folder / f"{name}-{noise}-{seed}", rater, noise, seed, budget)
            planner = load_scores(path)
            shares = plan(planner=planner).shares
            kinds = shares["behind"], shares["left"] + shares["right"], shares["through"]
            results.append((np.argmax(kinds), planner.model.noise_variance**0.5))
        likeliest, learned = np.transpose(results)
        counts = [f"{np.sum(likeliest == kind)}/{seeds}" for kind in range(3)]
        rows.append([name, f"{noise:g}", f"{np.median(learned):.3f}", *counts])
    header = ["rater", "noise", "learned noise", "brakes", "overtakes", "heads for the HV"]
    return common.markdown_table(header, rows)


def clip_seconds(path: Path, budget: int) -> list[float]:
    """The time from posting each score to having the next clip, storage included."""
    session, random = Session(Scores.open_or_create(path, budget)), np.random.default_rng(0)
    session.warm_up()
    client, seconds = create_app(session, key="key").test_client(), []
    client.get("/?token=key")
    while (trial := session.current().pending) is not None:
        score = np.clip(RATERS["bold"](Clip.of(trial).features) + random.normal(0, 0.1), 0, 1)
        start = time.perf_counter()
        response = client.post("/api/score", json={"clip": trial.id, "score": float(score)})
        seconds.append(time.perf_counter() - start)
        if response.status_code != 200:
            raise RuntimeError(response.text)
    return seconds


if __name__ == "__main__":
    small = common.parser(__doc__).parse_args().small
    noises, seeds, budget = ((0.1,), 1, 10) if small else ((0.1, 0.2), 10, 60)
    start_jax()
    with tempfile.TemporaryDirectory() as folder:
        times = clip_seconds(Path(folder) / "timed", budget)
        print(f"Next clip: median {np.median(times):.2f} s, at most {max(times):.2f} s", flush=True)
        print(raters_table(Path(folder), noises, seeds, budget))
