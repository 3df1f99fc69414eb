"""Equations 3 to 8 in plain NumPy, solved afresh on every call. Shares no code with the package."""

import numpy as np


def radial(name, scale, a, b):
    r = np.linalg.norm((a[:, None] - b[None]) / scale, axis=-1)
    return {
        "squared_exponential": np.exp(-(r**2) / 2),
        "matern12": np.exp(-r),
        "matern32": (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
        "matern52": (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    }[name]


def categorical(scale, a, b):
    return np.exp(-((a[:, None] != b[None]) / scale).sum(-1))


def joint_points(decisions, conditions):
    return np.array([[*x, *theta] for x in decisions for theta in conditions])


def posterior(gram, noise_variance, prior_mean, cells, rewards):
    """The mean and variance of every cell, given rewards at some of them."""
    cells = np.asarray(cells, int)
    covariance = gram[np.ix_(cells, cells)] + noise_variance * np.eye(len(cells))
    gains = np.linalg.solve(covariance, gram[cells])
    mean = prior_mean + (np.asarray(rewards) - prior_mean) @ gains
    return mean, np.diag(gram) - (gains * gram[cells]).sum(0)


def bounds(mean, variance, beta, limits):
    std = np.sqrt(np.maximum(variance, 0))
    return np.maximum(mean - beta * std, limits[0]), np.minimum(mean + beta * std, limits[1]), std


def information_gain(gram, noise_variance, cells):
    block = gram[np.ix_(cells, cells)]
    return 0.5 * np.linalg.slogdet(np.eye(len(cells)) + block / noise_variance)[1]
