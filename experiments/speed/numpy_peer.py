"""GP-MRO in incremental NumPy: cached rows of L⁻¹K, one BLAS product per round, reused buffers."""

import numpy as np

from experiments.speed.workloads import BETA, Workload

_TIE = np.finfo(float).eps ** 0.75


def first_best(values: np.ndarray, scale: float) -> int:
    best = values.max()
    return int((values >= best - _TIE * min(scale, abs(best))).argmax())


def _matern(scaled_squares: np.ndarray, scratch: np.ndarray) -> np.ndarray:
    """Matérn 5/2 from 5r², in place."""
    r = np.sqrt(scaled_squares, out=scratch)
    scaled_squares *= 1 / 3
    scaled_squares += r
    scaled_squares += 1
    scaled_squares *= np.exp(np.negative(r, out=r), out=r)
    return scaled_squares


def play(workload: Workload, noises: np.ndarray) -> np.ndarray:
    """The (decision, condition) picks, as (runs, rounds, 2), for given noise draws."""
    decisions, conditions = workload.sets()
    (n, m), (low, high) = (len(decisions), len(conditions)), workload.bounds
    xs, thetas = (np.sqrt(5) / workload.scale * points for points in (decisions, conditions))
    rate = np.sqrt(8 * np.log(m) / workload.rounds) / (high - low)
    rows = np.empty((workload.rounds, n * m))
    mean, variance, work, scratch = np.empty((4, n, m))
    picks = np.empty((*noises.shape, 2), int)

    for run, noise in enumerate(noises):
        mean[:], variance[:], totals = 0, 1, np.zeros(m)
        for t in range(workload.rounds):
            weights = np.exp(rate * (totals.min() - totals))
            upper = np.sqrt(variance, out=work)
            upper *= BETA
            upper += mean
            np.minimum(upper, high, out=upper)
            i = first_best(upper @ (weights / weights.sum()), high - low)
            std = np.sqrt(variance[i])
            j = first_best(std, std.max())
            totals += upper[i]
            picks[run, t] = i, j

            to_x, to_theta = ((xs - xs[i]) ** 2).sum(1), ((thetas - thetas[j]) ** 2).sum(1)
            if workload.separable:
                np.outer(_matern(to_x, np.empty(n)), _matern(to_theta, np.empty(m)), out=work)
            else:
                _matern(np.add.outer(to_x, to_theta, out=work), scratch)
            inverse_pivot = (variance[i, j] + workload.noise_std**2) ** -0.5
            row = np.matmul(rows[:t, i * m + j].copy(), rows[:t], out=rows[t]).reshape(n, m)
            np.subtract(work, row, out=row)
            row *= inverse_pivot
            reward = workload.reward(decisions[i], conditions[j]) + noise[t]
            mean += np.multiply(row, (reward - mean[i, j]) * inverse_pivot, out=work)
            variance -= np.square(row, out=work)
    return picks
