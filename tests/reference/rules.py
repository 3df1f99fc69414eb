"""Each algorithm as a test of whether a pick is optimal. Shares no code with the package."""

import numpy as np

ROUNDING = 1e-7


def is_best(scores, index):
    return scores[index] >= np.max(scores) - ROUNDING


def weights(past_upper_rows, eta, limits, m, caps=None):
    total = np.zeros(m)
    for row in past_upper_rows:
        total += (row - limits[0]) / (limits[1] - limits[0])
    caps, full = np.ones(m) if caps is None else caps, np.zeros(m, bool)
    while not full.all():  # Those that overflow keep their cap, and the others share the rest.
        shares = np.exp(-eta * (total[~full] - total[~full].min()))
        w = caps.copy()
        w[~full] = (1 - caps[full].sum()) * shares / shares.sum()
        if (w <= caps).all():
            return w
        full |= w > caps
    return caps


def widest_range(past_upper_rows):
    """The limits that rescale the rewards where no bounds are given."""
    return 0, max(map(np.ptp, past_upper_rows), default=0) or 1


def uniform_strategy(decisions, n, burn_in=0):
    """`burn_in` is a Fraction, so that the count is exact."""
    kept = decisions[int(burn_in * len(decisions)) :]
    return np.bincount(kept, minlength=n) / len(kept)


def worst_weights(expected, caps=None):
    w = np.zeros(len(expected))
    for j in np.argsort(expected, kind="stable"):
        w[j] = min(1 - w.sum(), 1 if caps is None else caps[j])
    return w


def value(expected, chi, prior, tail=None):
    """The tail's mean is by the formula of Rockafellar and Uryasev."""
    worst = expected.min(-1)
    if tail is not None:
        shortfalls = np.maximum(expected[..., :, None] - expected[..., None, :], 0)
        worst = (expected - shortfalls @ prior / tail).max(-1)
    return (1 - chi) * expected @ prior + chi * worst


def gp_mro_allows(x, theta, upper, std, w, chi, prior):
    return is_best((1 - chi) * upper @ prior + chi * upper @ w, x) and is_best(std[x], theta)


def stable_opt_allows(x, theta, lower, upper, chi, prior):
    return is_best(value(upper, chi, prior), x) and is_best(-lower[x], theta)


def stable_opt_allows_for_tail(x, theta, lower, upper, std, chi, prior, tail):
    w = (1 - chi) * prior + chi * worst_weights(lower[x], prior / tail)
    return is_best(value(upper, chi, prior, tail), x) and is_best(w * std[x], theta)


def gp_ucb_allows(x, theta, upper):
    return upper[x, theta] >= upper.max() - ROUNDING


def game(table, caps=None):
    """The value, the strategy and the weights, by the adversary's linear program."""
    from scipy.optimize import linprog

    n, m = table.shape
    limits = [(0, None if caps is None else caps[j]) for j in range(m)] + [(None, None)]
    program = linprog(
        [0] * m + [1], np.c_[table, -np.ones(n)], np.zeros(n), [[1] * m + [0]], [1], limits
    )
    return program.fun, -program.ineqlin.marginals, program.x[:m]


def game_value(table, caps=None):
    return game(table, caps)[0]


def equilibrium_scores(mean, std, noise, width, chi, prior, tail=None):
    """What each pair is worth to the default rule, where the game has one equilibrium."""
    upper, caps = mean + width * std, None if tail is None else prior / tail
    _, strategy, adversary = game(chi * upper + (1 - chi) * (upper @ prior)[:, None], caps)
    worst = worst_weights(strategy @ (mean - max(width, 1) * std), caps)
    weights = (1 - chi) * prior + chi * (adversary + worst) / 2
    return np.outer(strategy, weights) * std**2 / np.sqrt(std**2 + noise)
