"""Small random LPs, and their exact answers from a textbook tableau that shares no code."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np

from cobra_mp import LinearProgram

KINDS = ("plain", "degenerate", "rank_deficient", "badly_scaled", "wild", "nearly_singular")


def exact(value):
    return Fraction(repr(float(value)))


def fraction(number):
    return Fraction(*map(int, number.as_integer_ratio()))


def exact_answer(lp):
    """The status and the objective, by Bland's rule on x = p - q with every bound as a row."""
    n = lp.shape[1]
    lines = [*np.eye(n), *lp.matrix.toarray()]
    lower, upper = (np.r_[lp.column_bounds[k], lp.row_bounds[k]] for k in (0, 1))
    limits = [
        ([sign * exact(a) for a in line], sign * exact(bound))
        for sign, side in ((1, upper), (-1, lower))
        for line, bound in zip(lines, side, strict=True)
        if math.isfinite(bound)
    ]
    m, sign = len(limits), 1 if lp.sense == "min" else -1
    # The columns are one artificial variable, p, q, the slacks and the right side.
    rows = [
        [Fraction(-1), *a, *(-x for x in a), *(Fraction(i == k) for k in range(m)), b]
        for i, (a, b) in enumerate(limits)
    ]
    cost = [sign * exact(c) for c in lp.cost]
    rows.append([0, *cost, *(-c for c in cost)] + [0] * (m + 1))
    rows.append([1] + [0] * (2 * n + m + 1))
    basic = list(range(1 + 2 * n, 1 + 2 * n + m))
    if any(b < 0 for _, b in limits):
        _pivot(rows, basic, min(range(m), key=lambda i: rows[i][-1]), 0)
        _minimise(rows, basic, m + 1, first=0)
        # The artificial variable wins every tie, so it leaves as soon as it is zero.
        if 0 in basic:
            return "infeasible", None
    if not _minimise(rows, basic, m, first=1):
        return "unbounded", None
    return "optimal", -sign * rows[m][-1] + exact(lp.offset)


def _minimise(rows, basic, objective, first):
    while True:
        costs = rows[objective][:-1]
        column = next((j for j in range(first, len(costs)) if costs[j] < 0), None)
        if column is None:
            return True
        ratios = [
            (rows[i][-1] / rows[i][column], variable, i)
            for i, variable in enumerate(basic)
            if rows[i][column] > 0
        ]
        if not ratios:
            return False
        _pivot(rows, basic, min(ratios)[2], column)


def _pivot(rows, basic, row, column):
    rows[row] = [x / rows[row][column] for x in rows[row]]
    for i, line in enumerate(rows):
        if i != row and line[column]:
            rows[i] = [
                x - line[column] * y if y else x for x, y in zip(line, rows[row], strict=True)
            ]
    basic[row] = column


def random_program(seed, kind, largest=6):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    m, n = random.integers(1, largest + 1, 2)
    matrix = random.integers(-4, 5, (m, n)) * (random.random((m, n)) < 0.7)
    if kind in ("rank_deficient", "nearly_singular") and m > 1:
        matrix[m // 2 :] = random.integers(-2, 3, (m - m // 2, m // 2)) @ matrix[: m // 2]
    point = random.integers(-3, 4, n) * (kind != "degenerate" or random.random(n) < 0.3)
    centre = np.r_[point, matrix @ point] + (random.random(n + m) < 0.1)
    widths = [0, 0, 0, 1, np.inf] if kind == "degenerate" else [0, 1, 3, np.inf, np.inf]
    lower, upper = (centre + sign * random.choice(widths, n + m) for sign in (-1, 1))
    cost = random.integers(-3, 4, n) * (random.random(n) < random.choice([0.3, 1]))
    if kind == "nearly_singular":
        matrix = matrix * (1 + random.integers(-1, 2, (m, n)) * 2.0**-52)
        lower[n:] = upper[n:] = centre[n:]
    if kind == "wild":
        matrix, cost = (
            shifted(x, random.choice([0, 0, 0, -13, -40, 20, 40], x.shape)) for x in (matrix, cost)
        )
        powers = random.choice([0, 0, -40, -90, 40], n + m)
        lower, upper = shifted(lower, powers), shifted(upper, powers)
    lp = LinearProgram(
        cost,
        matrix,
        (lower[n:], upper[n:]),
        (lower[:n], upper[:n]),
        str(random.choice(["min", "max"])),
        offset=random.choice([0, 0, 0.1]),
    )
    return rescaled(lp, random, 40) if kind == "badly_scaled" else lp


@partial(np.vectorize, otypes=[float])
def shifted(value, power):
    """The decimal point moved, which a multiplication in doubles would not do exactly."""
    return float(Decimal(repr(float(value))).scaleb(int(power)))


def rescaled(lp, random, most):
    """The same problem in other units, if its numbers have at most 15 digits."""
    rows, columns = (random.integers(-most, most + 1, count) for count in lp.shape)
    return lp.replace(
        cost=shifted(lp.cost, columns),
        matrix=shifted(lp.matrix.toarray(), rows[:, None] + columns),
        row_bounds=tuple(shifted(side, rows) for side in lp.row_bounds),
        column_bounds=tuple(shifted(side, -columns) for side in lp.column_bounds),
    )


def permuted(lp, random):
    rows, columns = (random.permutation(count) for count in lp.shape)
    return lp.replace(
        cost=lp.cost[columns],
        matrix=lp.matrix[rows][:, columns],
        row_bounds=tuple(side[rows] for side in lp.row_bounds),
        column_bounds=tuple(side[columns] for side in lp.column_bounds),
    )


def assert_answer(solution, status, objective):
    """The right status with its proof, and the objective right to its last bit or so."""
    assert solution.status == status
    assert solution.verify(), solution.verify()
    if status == "optimal":
        allowed = (
            0 if solution.precision == "exact" else abs(objective) / 2 ** (solution.precision - 1)
        )
        assert abs(fraction(solution.objective_value) - objective) <= allowed
