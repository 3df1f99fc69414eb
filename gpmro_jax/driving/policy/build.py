"""The offline policy: GP-MRO for every scenario of a grid, kept on disk as it goes."""

import os
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gpmro_jax.driving.planning.queries import learn
from gpmro_jax.driving.planning.settings import Planner, default_score
from gpmro_jax.driving.policy.file import MOST_BYTES, load_policy, save_policy
from gpmro_jax.driving.policy.strategies import Policy, Settings
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import ScenarioGrid
from gpmro_jax.driving.world.score import Score, Scorer
from gpmro_jax.errors import InputError
from gpmro_jax.wording.progress import progress_bar

_SECONDS_BETWEEN_SAVES = 5.0
_FIRST_DEFAULT_CAUTION = 0.295


def build(
    path: str | os.PathLike[str] | None = None,
    score: Scorer | None = None,
    *,
    world: World | None = None,
    grid: ScenarioGrid | None = None,
    planner: Planner | None = None,
    score_name: str = "custom",
    progress: bool = False,
) -> Policy:
    """Build a policy, or finish the one at `path`. No answered query is asked again.

    Args:
        path: Where to keep it. Each answer is written there before the next query.
        score: A function of the features. By default the built-in `Score` for the road, or
            what the planner has learned if it comes from `load_scores`.
        score_name: Stored in place of a score that is not a `Score`. Give different scores
            different names, and a build refuses to carry on with the wrong one.
    """
    world, grid, planner = world or World(), grid or ScenarioGrid(), planner or Planner()
    file = None if path is None else Path(path)
    stored = load_policy(file) if file is not None and file.exists() else None
    if score is None:
        score = _default_for(stored, default_score(world, planner))
    if 2 * len(grid) * len(world.cars.decisions) > 0.9 * MOST_BYTES:
        raise InputError("The policy would be too large. Use fewer scenarios or decisions.")
    saved = Policy.empty(Settings.of(world, grid, score, score_name, planner))
    if stored is not None:
        _check_same(str(file), stored.settings, saved.settings)
        saved = stored
    elif file is not None:
        save_policy(saved, file)  # Fail now, not after the first answer.
    if saved.is_finished:
        return saved
    saved_at = time.monotonic()

    with progress_bar("Scenarios", len(grid), progress) as show:

        def record(policy: Policy) -> None:
            nonlocal saved, saved_at
            has_answer = len(policy.queries) > len(saved.queries)
            is_due = time.monotonic() - saved_at > _SECONDS_BETWEEN_SAVES
            if file is not None and (has_answer or is_due or policy.is_finished):
                save_policy(policy, file)
                saved, saved_at = policy, time.monotonic()
            show(len(policy.counts), f"{len(policy.queries)} queries")

        return learn(saved, score, planner, record)


def _default_for(stored: Policy | None, default: Scorer) -> Scorer:
    """A file that was begun with the first release's default score carries on with it."""
    if stored is None or not isinstance(default, Score):
        return default
    first = replace(default, caution=_FIRST_DEFAULT_CAUTION)
    return first if stored.settings.score == first else default


def _check_same(name: str, stored: Settings, given: Settings) -> None:
    if stored != given:
        changes = "; ".join(_changes("", asdict(stored), asdict(given)))
        raise InputError(
            f"{name!r} was built with other settings: {changes}. "
            "Use the same settings, or give another path."
        )


def _changes(name: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(key, old.get(key), new.get(key))
    elif old != new:
        old, new = ("built-in" if isinstance(value, dict) else value for value in (old, new))
        yield f"{name} {old!s:.70}, not {new!s:.70}"
