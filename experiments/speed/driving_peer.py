"""The driving policy as a NumPy loop over scenarios: the benchmark's peer, and a test reference.

It shares no arithmetic with the library. It reuses what a careful author would: trajectories and
clearances among scenarios that have them in common, the kernel's terms in z₁ and z₂ among the
cells of a decision, and one table of bounds between queries. BLAS may use its threads.
"""

from functools import lru_cache, partial
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.driving import Planner, Scenario, World
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.score import Scorer

Paths = Float[np.ndarray, "2 options k"]
Table = Float[np.ndarray, "n m"]
_TIE = np.finfo(float).eps ** 0.75


def trajectories(
    world: World, speed: float, heading: float, controls: Float[np.ndarray, "options 2"]
) -> Paths:
    steering, acceleration = controls.T[..., None]
    slip = np.arctan(np.tan(steering / world.cars.steering_ratio) / 2)
    times = world.time_step * np.arange(world.steps_in(world.horizon))
    distances = np.maximum(speed + acceleration * times, 0) * world.time_step
    turns = distances * np.sin(slip) / (world.cars.wheelbase / 2)
    courses = heading + slip + turns.cumsum(1) - turns
    moves = distances * np.stack([np.cos(courses), np.sin(courses)])
    return np.pad(moves.cumsum(2), ((0, 0), (0, 0), (1, 0)))


def first_best(values: Float[np.ndarray, " p"], scale: float) -> int:
    best = values.max()
    return int((values >= best - _TIE * min(scale, abs(best))).argmax())


@lru_cache(8)
def workspace(axis: int, shape: tuple[int, ...]) -> Float[np.ndarray, "2 ..."]:
    """Two reused buffers per feature, since fresh large arrays cost more than their arithmetic."""
    return np.empty((2, *shape))


class NumpyPlanner:
    def __init__(self, world: World, planner: Planner, score: Scorer) -> None:
        self.world, self.planner, self.score = world, planner, score
        self.points, self.innovations = np.zeros((0, 3)), np.zeros(0)
        self.inverse_factor = np.zeros((0, 0))
        self.kernel: Any = planner.model.kernel
        self.prior_variance = float(np.sum(self.kernel.amplitudes**2))
        steering = np.array(world.cars.hv_steering)
        self.hv = trajectories(world, world.cars.hv_speed, 0, np.c_[steering, 0 * steering])
        self.av = lru_cache(1)(partial(trajectories, world, controls=world.cars.decisions))
        self.clearances = lru_cache(256)(self._clearances)

    def _clearances(self, speed: float, heading: float, gap: float, offset: float) -> Table:
        av_x, av_y = self.av(speed, heading)
        least = []
        for hv_x, hv_y in zip(self.hv[0] + gap, self.hv[1] + offset, strict=True):
            dx, dy = av_x - hv_x, av_y - hv_y
            dx *= dx
            dy *= dy
            dx += dy
            least.append(dx.min(1))
        return np.sqrt(np.stack(least, 1))

    def term(self, axis: int, values: Float[np.ndarray, "*cells"]) -> Float[np.ndarray, "*cells t"]:
        """The kernel's term in one feature. The result is overwritten by the next call."""
        rate, variance = np.sqrt(5) / self.kernel.scales[axis], self.kernel.amplitudes[axis] ** 2
        r, result = workspace(axis, (*values.shape, len(self.points)))
        np.subtract((rate * values)[..., None], rate * self.points[:, axis], out=r)
        np.abs(r, out=r)
        np.multiply(r, variance / 3, out=result)
        result += variance
        result *= r
        result += variance
        result *= np.exp(np.negative(r, out=r), out=r)
        return result

    def observe(self, features: Features, score: float) -> None:
        v = self.inverse_factor @ sum(self.term(i, np.array(z)) for i, z in enumerate(features))
        pivot = np.sqrt(self.prior_variance - v @ v + self.planner.model.noise_variance)
        innovation = (score - self.planner.model.mean - v @ self.innovations) / pivot
        row = np.r_[-v @ self.inverse_factor, 1] / pivot
        self.inverse_factor = np.vstack([np.pad(self.inverse_factor, ((0, 0), (0, 1))), row])
        self.innovations = np.r_[self.innovations, innovation]
        self.points = np.vstack([self.points, features])

    def bounds(self, z: Features) -> tuple[Table, Table]:
        """The truncated upper bound, and σ."""
        cross = self.term(2, z.clearance)
        cross += self.term(0, z.progress) + self.term(1, z.excursion)
        flat = z.clearance.size, len(self.points)
        v = workspace(2, cross.shape)[0].reshape(flat)
        np.matmul(cross.reshape(flat), self.inverse_factor.T, out=v)
        std = np.sqrt(np.maximum(self.prior_variance - np.einsum("ct,ct->c", v, v), 0))
        upper = np.minimum(
            self.planner.model.mean + v @ self.innovations + self.planner.beta * std, 1
        )
        return upper.reshape(z.clearance.shape), std.reshape(z.clearance.shape)

    def play(self, scenario: Scenario) -> tuple[Int[np.ndarray, " n"], int]:
        """How often each decision is picked, and the max-min decision under the true score."""
        speed, heading, lateral, gap, offset = scenario
        x, y = self.av(speed, heading)
        clearance = self.clearances(speed, heading, gap, offset)
        z = Features(x[:, -1:], np.abs(y + lateral).max(1, keepdims=True), clearance)
        upper, std = self.bounds(z)
        asks = std.max(1) > self.planner.query_threshold
        totals, counts = np.zeros(clearance.shape[1]), np.zeros(len(clearance), int)
        for _ in range(self.planner.rounds):
            weights = np.exp(self.planner.eta * (totals.min() - totals))
            decision = first_best(upper @ weights, weights.sum())
            totals += upper[decision]
            counts[decision] += 1
            if asks[decision]:
                condition = first_best(std[decision], std[decision].max())
                pair = Features(*(np.broadcast_to(f, std.shape)[decision, condition] for f in z))
                self.observe(pair, self.score(pair))
                upper, std = self.bounds(z)
                asks = std.max(1) > self.planner.query_threshold
        return counts, first_best(np.min(self.score(z), 1), 1)
