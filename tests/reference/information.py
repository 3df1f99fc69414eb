"""The default query rule for the worst case, with loops and a linear program."""

import numpy as np
from scipy.optimize import linprog

RIVALS, OWN_VALUE, CURIOSITY, HOPE_DECAY = 4, 0.3, 1e-3, 3


def equilibrium(table):
    n, m = table.shape
    costs, total = np.append(np.zeros(n), -1), [np.append(np.ones(n), 0)]
    bounds = [(0, 1)] * n + [(None, None)]
    solved = linprog(costs, np.c_[-table.T, np.ones(m)], np.zeros(m), total, [1], bounds)
    return solved.x[:n], -solved.ineqlin.marginals


def hope(row, leader, adversary, tables):
    if leader[row] > 1e-9:
        return 1
    leads = [table[row] @ adversary - (leader @ table).min() for table in tables]
    return (1 + min(np.mean(leads), 0) ** 2 / np.var(leads)) ** -HOPE_DECAY


def slope(strategy, table, stretch):
    """Of the strategy's worst case, by the latent cells."""
    slopes, worst = np.zeros(table.shape), (strategy @ table).argmin()
    slopes[:, worst] = strategy * stretch[:, worst]
    return slopes.ravel()


def gains(tables, stretches, covariance, noise_variance):
    """By how much one more result at each cell lowers the variance of the leader's regrets."""
    leader, adversary = equilibrium(np.median(tables, 0))
    functions, leaders = [], []
    draws = list(zip(tables, stretches, strict=True))
    for own, (table, stretch) in enumerate(draws[:RIVALS]):
        rival, _ = equilibrium(table)
        of_rival = np.mean([slope(rival, *draw) for k, draw in enumerate(draws) if k != own], 0)
        leaders.append(slope(leader, table, stretch))
        functions.append(of_rival - leaders[-1])
    functions.append(OWN_VALUE * np.sum(leaders, 0) / RIVALS**0.5)
    hopes = [[hope(row, leader, adversary, tables)] for row in range(len(leader))]
    curiosity = ((CURIOSITY * stretches.mean(0)) ** 2 * hopes).ravel()

    found = []
    for cell, column in enumerate(covariance):
        after = covariance - np.outer(column, column) / (column[cell] + noise_variance[cell])
        fall = covariance - after
        found.append(sum(f @ fall @ f for f in functions) + curiosity[cell] * fall[cell, cell])
    return np.array(found)
