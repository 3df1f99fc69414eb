"""Each algorithm as a test of whether a pick is optimal. Shares no code with the package."""

import numpy as np

ROUNDING = 1e-7


def is_best(scores, index):
    return scores[index] >= np.max(scores) - ROUNDING


def weights(past_upper_rows, eta, limits, m):
    total = np.zeros(m)
    for row in past_upper_rows:
        total += (row - limits[0]) / (limits[1] - limits[0])
    unnormalised = np.exp(-eta * (total - total.min()))
    return unnormalised / unnormalised.sum()


def value(expected, chi, prior):
    return (1 - chi) * expected @ prior + chi * expected.min(-1)


def gp_mro_allows(x, theta, upper, std, w, chi, prior):
    return is_best((1 - chi) * upper @ prior + chi * upper @ w, x) and is_best(std[x], theta)


def stable_opt_allows(x, theta, lower, upper, chi, prior):
    return is_best(value(upper, chi, prior), x) and is_best(-lower[x], theta)


def gp_ucb_allows(x, theta, upper):
    return upper[x, theta] >= upper.max() - ROUNDING


def game_value(table):
    """By the adversary's linear program, on the whole table."""
    from scipy.optimize import linprog

    n, m = table.shape
    return linprog(
        [0] * m + [1],
        np.c_[table, -np.ones(n)],
        np.zeros(n),
        [[1] * m + [0]],
        [1],
        [(0, None)] * m + [(None, None)],
    ).fun


def equilibrium_scores(mean, std, noise, width, chi, prior):
    """What each pair is worth to the default rule, where the game has one equilibrium."""
    from scipy.optimize import linprog

    n, m = mean.shape
    upper = mean + width * std
    payoffs = chi * upper + (1 - chi) * (upper @ prior)[:, None]
    free = [(0, None)] * m + [(None, None)]
    program = linprog(
        [0] * m + [1], np.c_[payoffs, -np.ones(n)], np.zeros(n), [[1] * m + [0]], [1], free
    )
    strategy, adversary = -program.ineqlin.marginals, program.x[:m]
    worst = np.eye(m)[np.argmin(strategy @ (mean - max(width, 1) * std))]
    weights = (1 - chi) * prior + chi * (adversary + worst) / 2
    return np.outer(strategy, weights) * std**2 / np.sqrt(std**2 + noise)
