"""The problem as the pivots see it: without dead ends, and with its tie-break as costs.

A cost on the size of a flux needs a reversible column in two halves, forward and reverse. The
variables are the columns, the reverse halves, and then the row activities.
"""

import hashlib

import numpy as np
from scipy import sparse

from cobra_mp.lp._affine import AffineBounds
from cobra_mp.lp._basis import with_row_activities
from cobra_mp.lp._types import Floats, Indices, Mask
from cobra_mp.parametric._program import ParametricProgram
from cobra_mp.parametric._quadratic import optimality_conditions
from cobra_mp.parametric._simplex import Costs, Limits
from cobra_mp.parametric._tableau import Equations


class WorkingForm:
    def __init__(self, program: ParametricProgram) -> None:
        self.program = program
        width, bounds = program.base.shape[1], program.bounds
        lowest, highest_lower = program.extremes(bounds.lower, bounds.lower_slope)
        lowest_upper, highest = program.extremes(bounds.upper, bounds.upper_slope)
        columns, rows = _live_part(program, lowest, highest)
        is_linear = program.hessian is None and program.tie_break != "min_norm"
        split = columns[(lowest[columns] < 0) & (highest[columns] > 0) & is_linear]
        # A bound that can pass zero belongs to neither half, and goes on a row of their difference.
        crossing = split[(highest_lower[split] > 0) | (lowest_upper[split] < 0)]

        self.origins: Indices = np.concatenate([columns, split, width + rows, crossing])
        """The variable of the program that each variable here stands for, up to its sign."""
        self.column_count = columns.size + split.size
        self.signs = np.ones(self.origins.size)
        self.signs[columns.size : self.column_count] = -1.0
        self.forward = np.searchsorted(columns, split)
        self.reverse = columns.size + np.arange(split.size)
        inner = np.arange(self.column_count)
        self.expansion = sparse.csr_array(
            (self.signs[inner], (self.origins[inner], inner)), shape=(width, self.origins.size)
        )
        """Gives the program's columns from the variables here."""

        outer = sparse.vstack(
            [program.base.matrix[rows], sparse.eye_array(width).tocsr()[crossing]]
        )
        self.matrix = sparse.csc_array(outer @ self.expansion[:, inner])
        self.equations = Equations(with_row_activities(self.matrix))
        self.limits = Limits(self._bounds(np.isin(split, crossing)))
        sizes = np.where(highest[self.origins[inner]] > 0, 1.0, -1.0)
        ties = self._ties(sizes) if is_linear else np.zeros((0, self.origins.size))
        cost = program.sign * program.cost @ self.expansion

        self.conditions: Equations | None = None
        """The optimality conditions of the QP, if there is one."""
        self.quadratic_cost = np.zeros(cost.shape)
        if program.hessian is not None:
            hessian = program.sign * program.hessian[columns][:, columns]
            self.conditions = optimality_conditions(self.equations, hessian)
            # The LP then only finds the feasible set.
            self.quadratic_cost, cost = cost, self.quadratic_cost
        elif not is_linear:
            self.conditions = optimality_conditions(self.equations, sparse.identity(columns.size))
        self.costs = Costs(cost, ties)

    def _bounds(self, crosses_zero: Mask) -> AffineBounds:
        bounds = self.program.bounds
        lower = np.column_stack([bounds.lower, bounds.lower_slope])[self.origins]
        upper = np.column_stack([bounds.upper, bounds.upper_slope])[self.origins]
        upper[self.reverse] = -lower[self.reverse]
        lower[self.forward] = lower[self.reverse] = 0.0
        unlimited = np.concatenate([self.forward[crosses_zero], self.reverse[crosses_zero]])
        upper[unlimited] = 0.0
        upper[unlimited, 0] = np.inf
        return AffineBounds(lower[:, 0], upper[:, 0], lower[:, 1:], upper[:, 1:])

    def _ties(self, sizes: Floats) -> Floats:
        """The user's levels, the total flux, and generic weights that leave no tie."""
        program, origins = self.program, self.origins[: self.column_count]
        levels = [
            (origins == program.base._column_index[name])
            * self.signs[: self.column_count]
            * (1.0 if direction == "min" else -1.0)
            for name, direction in (
                program.tie_break if isinstance(program.tie_break, tuple) else ()
            )
        ]
        if program.tie_break is not None:
            levels.append(sizes * (origins < program.flux_count))
        levels.append(sizes * [_weight(program.base.column_ids[column]) for column in origins])
        return np.pad(levels, ((0, 0), (0, self.origins.size - self.column_count)))

    def net_cone(self, active: Mask, basic: Mask) -> Mask:
        """The active margins with each pair of halves acting as one variable, free to pass zero."""
        size, cone = self.origins.size, active.copy()
        uses_reverse = basic[self.reverse]
        used = np.where(uses_reverse, self.reverse, self.forward)
        idle = np.where(uses_reverse, self.forward, self.reverse)
        cone[used] = active[size + idle]
        cone[idle] = cone[size + idle] = True
        return cone


def _weight(name: str) -> float:
    """A number from 1 to 2 that depends only on the id, and so not on the order of the model."""
    digest = hashlib.blake2s(name.encode(errors="replace"), digest_size=6).digest()
    return 1.0 + int.from_bytes(digest, "big") / 2.0**48


def _live_part(
    program: ParametricProgram, lowest: Floats, highest: Floats
) -> tuple[Indices, Indices]:
    """The columns and rows left once dead ends are gone: balances that can only hold at zero."""
    matrix, (height, width) = program.base.matrix, program.base.shape
    idle = ~program.moving_bounds & (lowest <= 0) & (highest >= 0)
    always_zero = idle & (lowest == 0) & (highest == 0)
    positive, negative = (sparse.csr_array(part, dtype=float) for part in (matrix > 0, matrix < 0))
    present = positive + negative
    can_close = always_zero[width:] & (present @ ~idle[:width] == 0)
    live, closed = ~always_zero[:width], np.zeros(height, dtype=bool)
    while True:
        rising, falling = live & (highest[:width] > 0), live & (lowest[:width] < 0)
        made = positive @ rising + negative @ falling
        used = positive @ falling + negative @ rising
        stuck = can_close & ~closed & ((made == 0) | (used == 0) | (present @ live <= 1))
        if not stuck.any():
            break
        closed |= stuck
        live &= present.T @ stuck == 0
    if not live.any():
        return np.arange(width), np.arange(height)
    return np.flatnonzero(live), np.flatnonzero(~closed)
