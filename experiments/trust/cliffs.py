"""Continuous decisions whose cost falls off a cliff: it diverges under some of the conditions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import gpmro_jax as gm

Rng = np.random.Generator


class Cliff(NamedTuple):
    decisions: dict[str, gm.Interval]
    conditions: list[Any]
    costs: Callable[[np.ndarray], np.ndarray]
    """From rows of decisions to their cost under each condition."""
    fallen: float
    """A cost of this or more is off the cliff."""
    budget: int
    fails: bool = False
    """Whether a trial off the cliff gives no result, in place of its cost."""


def momentum(rng: Rng) -> Cliff:
    """Heavy-ball descent on three quadratics: steps per factor e, or 100 if it diverges."""
    flattest = rng.uniform(0.05, 0.5, 3)
    curvatures = np.stack([flattest, flattest * rng.uniform(8, 25, 3)], -1)

    def costs(rows: np.ndarray) -> np.ndarray:
        step, push = 10 ** rows[:, 0, None, None], rows[:, 1, None, None]
        trace = 1 + push - step * curvatures
        root = np.sqrt(trace**2 - 4 * push + 0j)
        rate = np.maximum(abs(trace + root), abs(trace - root)).max(-1) / 2
        return np.where(rate < 1, np.minimum(-1 / np.log(np.minimum(rate, 1 - 1e-9)), 99), 100)

    decisions = {"log_step": gm.Interval(-2, 1), "momentum": gm.Interval(0, 0.99)}
    return Cliff(decisions, ["first", "second", "third"], costs, 100, 60)


def loaded_beam(rng: Rng) -> Cliff:
    """The lightest beam is the best, until a load breaks it. Nothing warns of that."""
    loads, penalty = rng.uniform(0.6, 1.6, (4, 2)), 10 ** rng.uniform(2, 9)

    def costs(rows: np.ndarray) -> np.ndarray:
        width, height = rows[:, :1], rows[:, 1:]
        breaks = (width * height**2 < loads[:, 0]) | (width**2 * height < 0.5 * loads[:, 1])
        return np.where(breaks, penalty, 1 + width * height + 0.1 * loads.sum(1) / height)

    decisions = {"width": gm.Interval(0.3, 2.5), "height": gm.Interval(0.3, 2.5)}
    return Cliff(decisions, ["a", "b", "c", "d"], costs, penalty, 80)


def pid(rng: Rng) -> Cliff:
    """PID gains for five lags with delay. The cost is the mean error, which grows if unstable."""
    gain, lag, delay = rng.uniform(0.7, 1.6, 5), rng.uniform(0.6, 2, 5), rng.integers(2, 7, 5)
    step, steps = 0.1, 200

    def costs(rows: np.ndarray) -> np.ndarray:
        p, i, d = (rows[:, k, None] for k in range(3))
        inputs, plants = np.zeros((steps + 8, len(rows), 5)), np.arange(5)
        inner, output, summed, error = np.zeros((4, len(rows), 5))
        for t in range(steps):
            rate = (inner - output) / 0.3
            summed = summed + step * (1 - output)
            inputs[t] = p * (1 - output) + i * summed - d * rate
            inner = inner + step * (gain * inputs[t - delay, :, plants].T - inner) / lag
            output = output + step * rate
            error = error + step * np.abs(1 - output)
        return error

    decisions = {"p": gm.Interval(0, 4), "i": gm.Interval(0.05, 2), "d": gm.Interval(0, 1)}
    return Cliff(decisions, list("vwxyz"), costs, steps * step, 150)


def loops(rng: Rng) -> Cliff:
    """PI gains for five sampled loops. One is so sensitive that most gains make it diverge."""
    gain = np.r_[rng.uniform(0.3, 1.3, 4), rng.uniform(4, 8)]
    delay, pole, steps, diverged = rng.integers(1, 5, 5), rng.uniform(0.85, 0.92, 5), 200, 1e4

    def costs(rows: np.ndarray) -> np.ndarray:
        p, i = 10 ** rows.T[:, :, None]
        inputs, plants = np.zeros((steps + 8, len(rows), 5)), np.arange(5)
        output, summed, error = np.zeros((3, len(rows), 5))
        for t in range(steps):
            summed = summed + 1 - output
            inputs[t] = p * (1 - output) + i * summed
            output = pole * output + (1 - pole) * gain * inputs[t - delay, :, plants].T
            output = np.clip(output, -1e6, 1e6)
            error = error + (1 - output) ** 2
        # A loop whose swing has grown is unstable, even if its error is still small.
        swings = np.ptp(inputs[:steps].reshape(4, -1, len(rows), 5), axis=1)
        return np.where((swings[-1] > swings[0]) | (error > diverged), diverged, error)

    decisions = {"log_p": gm.Interval(-1.5, 1.5), "log_i": gm.Interval(-2.5, 0.5)}
    return Cliff(decisions, list("abcde"), costs, diverged, 80)


CLIFFS = {"momentum": momentum, "loaded-beam": loaded_beam, "pid": pid, "loops": loops}
