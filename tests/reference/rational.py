"""Goals and their optima in exact rational arithmetic, by the textbook's simplex."""

from fractions import Fraction
from itertools import combinations


def exact(table):
    return [[Fraction(float(cell)) for cell in row] for row in table]


def average(outcomes, prior):
    return sum(q * outcome for q, outcome in zip(prior, outcomes, strict=True))


def value(outcomes, prior, chi=1, tail=None):
    worst = min(outcomes)
    if tail is not None:
        worst, left = 0, tail
        for outcome, q in sorted(zip(outcomes, prior, strict=True)):
            worst, left = worst + outcome * min(q, left) / tail, left - min(q, left)
    return chi * worst + (1 - chi) * average(outcomes, prior)


def mixed(strategy, table):
    shares = [Fraction(float(share)) for share in strategy]
    return [average(column, shares) / sum(shares) for column in zip(*table, strict=True)]


def best_mix(table, prior, chi=1, tail=None):
    """The best value, and the best average that goes with it."""
    n, m = len(table), len(prior)
    low = min(map(min, table))
    table = [[cell - low for cell in row] for row in table]
    # Shares (with a sum of at most 1, as no score is below 0), t, shortfalls, slacks, constant.
    unit = [[int(i == j) for j in range(m + 1)] for i in range(m + 1)]
    rows = [
        [
            *(-row[j] for row in table),
            1,
            *(-u * (tail is not None) for u in unit[j][:m]),
            *unit[j],
            0,
        ]
        for j in range(m)
    ]
    rows.append([*[1] * n, *[0] * (m + 1), *unit[m], 1])
    means = [average(row, prior) for row in table]
    shortfalls = [-chi * q / (tail or 1) for q in prior]
    rows.append([*((1 - chi) * mean for mean in means), chi, *shortfalls, *[0] * (m + 2)])
    rows.append([*means, *[0] * (2 * m + 3)])
    rows = [list(map(Fraction, row)) for row in rows]
    basic = list(range(n + m + 1, n + 2 * m + 2))
    while rising := [c for c in range(n + 2 * m + 2) if (rows[-2][c], rows[-1][c]) > (0, 0)]:
        c = rising[0]  # Bland's rule
        r = min((rows[r][-1] / rows[r][c], basic[r], r) for r in range(m + 1) if rows[r][c] > 0)[2]
        pivot, basic[r] = [cell / rows[r][c] for cell in rows[r]], c
        rows = [[a - row[c] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[r] = pivot
    return low - rows[-2][-1], low - rows[-1][-1]


def optimum(table, prior, chi=1, tail=None, at_most=None, best_of=None):
    """The best (value, average) over every answer of the form."""
    sets = combinations(table, min(at_most or best_of or len(table), len(table)))
    if best_of is None:
        return max(best_mix(rows, prior, chi, tail) for rows in sets)
    kits = ([max(column) for column in zip(*rows, strict=True)] for rows in sets)
    return max((value(kit, prior, chi, tail), average(kit, prior)) for kit in kits)
