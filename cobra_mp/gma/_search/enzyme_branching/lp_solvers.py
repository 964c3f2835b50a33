"""The solvers behind a node's LP. Each keeps a pattern of entries, and takes new values for it.

In `load`, `lower` and `upper` bound the columns and then the rows. `maximize` gives the columns and
the row duals, or no columns and a ray that shows infeasibility, or neither.
"""

from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from cobra_mp._support.arrays import Floats, Indices, Mask
from cobra_mp._support.budget import Deadline
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.optlang_program import EditedProgram
from cobra_mp.lp import Basis
from cobra_mp.lp._internal import AT_LOWER, BASIC, HighsSolver

_ITERATIONS_FOR_EACH_ROW = 20
# A smaller LP ends too soon for Ctrl-C to be worth a check at each pivot.
_MOST_ROWS_UNINTERRUPTED = 10_000
_DUAL, _PRIMAL = 1, 4  # HiGHS's codes for its simplex methods.
# A coarse LP goes without entries this small, and without rows that it can break by no more.
_LEAST_ENTRY = tolerances.COARSE_LP_TOLERANCE / 1000
_LEAST_VIOLATION = tolerances.COARSE_LP_TOLERANCE / 10


class _RestartableSolver(HighsSolver):
    """Keeps bases in HiGHS's own form. Converting them at every node would slow the search."""

    def own_basis(self) -> Any:
        return self._highs.getBasis()

    def restart_from(self, basis: Any) -> None:
        if basis is not None and basis.valid:
            self._highs.setBasis(basis)


class WarmHighs:
    """HiGHS without optlang in between, since each node restarts from its parent's basis."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self._order = np.lexsort((rows, columns))
        starts = np.r_[0, np.cumsum(np.bincount(columns, minlength=shape[1]))].astype(np.int32)
        indices = rows[self._order].astype(np.int32)
        self._matrix = sparse.csc_array((np.ones(len(rows)), indices, starts), shape=shape)
        sides = np.zeros(sum(shape))
        self._highs = _RestartableSolver(
            np.zeros(shape[1]), self._matrix, sides, sides, tolerance=tolerances.LP_TOLERANCE
        )
        # The rows come scaled, and exact edge weights would cost more than the pivots they save.
        self._highs.set_options(simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1)

    def load(self, values: Floats, lower: Floats, upper: Floats, basis: Any) -> None:
        self._matrix.data = values[self._order]
        self._solved = False
        self._highs.load(np.zeros(self._matrix.shape[1]), self._matrix, lower, upper)
        self._highs.restart_from(basis)

    def basis(self) -> Any:
        return self._highs.own_basis()

    def maximize(self, cost: Floats, deadline: Deadline) -> tuple[Floats | None, Floats | None]:
        highs = self._highs
        highs.set_cost(-cost)
        # New bounds leave the last basis dual feasible, and a new cost leaves it primal feasible.
        highs.set_options(simplex_strategy=_PRIMAL if self._solved else _DUAL)
        self._solved = True
        for _ in range(2):
            status = highs.solve(
                deadline.remaining,
                _ITERATIONS_FOR_EACH_ROW * highs.rows,
                interruptible=highs.rows > _MOST_ROWS_UNINTERRUPTED,
            )
            if status == "time_limit":
                break
            if status == "optimal":
                found = highs.solution()
                return found.values[: highs.columns], -found.reduced_costs[highs.columns :]
            ray = highs.dual_ray() if status == "infeasible" else None
            if ray is not None:
                return None, -ray
            highs.forget_basis()
            highs.set_options(simplex_strategy=_DUAL)
        return None, None


class CoarseHighs(WarmHighs):
    """For long runs of LPs that differ only in their cost, and whose columns start at zero.

    HiGHS is spared the columns that are fixed and the rows that cannot bind.
    """

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        super().__init__(rows, columns, shape)
        self._rows, self._columns, self._shape = rows[self._order], columns[self._order], shape
        self._highs.set_tolerance(tolerances.COARSE_LP_TOLERANCE)
        self._highs.set_options(
            primal_simplex_bound_perturbation_multiplier=0.0, simplex_price_strategy=0
        )

    def load(self, values: Floats, lower: Floats, upper: Floats, basis: Any) -> None:
        (height, count), values = self._shape, values[self._order]
        self._free = free = upper[:count] > 0
        entries = free[self._columns] & (np.abs(values) > _LEAST_ENTRY)
        reach = values * entries * upper[self._columns]
        most, least = (np.bincount(self._rows, np.maximum(s * reach, 0), height) for s in (1, -1))
        violations = np.maximum(most - upper[count:], least + lower[count:])
        self._binding = binding = violations > _LEAST_VIOLATION
        entries &= binding[self._rows]
        starts = np.r_[0, np.cumsum(np.bincount(self._columns[entries], minlength=count)[free])]
        places = (np.cumsum(binding) - 1)[self._rows[entries]]
        matrix = sparse.csc_array(
            (values[entries], places.astype(np.int32), starts.astype(np.int32)),
            shape=(binding.sum(), free.sum()),
        )
        self._kept, self._solved = np.r_[free, binding], False
        self._highs.load(np.zeros(matrix.shape[1]), matrix, lower[self._kept], upper[self._kept])
        if basis is not None:
            self._highs.set_basis(Basis(basis[self._kept]))

    def basis(self) -> Any:
        found = self._highs.basis()
        if found is None:
            return None
        status = np.repeat([AT_LOWER, BASIC], self._shape[::-1])
        status[self._kept] = found.status
        return status

    def maximize(self, cost: Floats, deadline: Deadline) -> tuple[Floats | None, Floats | None]:
        found, duals = super().maximize(cost[self._free], deadline)
        return _scattered(found, self._free), _scattered(duals, self._binding)


def _scattered(values: Floats | None, places: Mask) -> Floats | None:
    if values is None:
        return None
    whole = np.zeros(len(places))
    whole[places] = values
    return whole


class OptlangLp:
    """Any optlang solver. It gives no ray, so infeasibility is shown by the duals of the least
    violation, for which each row has two slack columns."""

    def __init__(
        self, interface: ModuleType, rows: Indices, columns: Indices, shape: tuple[int, int]
    ) -> None:
        self._count, self._slacks = shape[1], 2 * shape[0]
        self._program = EditedProgram(
            interface,
            np.r_[rows, np.arange(self._slacks) // 2],
            np.r_[columns, self._count + np.arange(self._slacks)],
            np.zeros(self._count + self._slacks, dtype=bool),
        )

    def load(self, values: Floats, lower: Floats, upper: Floats, basis: None) -> None:
        self._data = np.r_[values, np.tile([1.0, -1.0], self._slacks // 2)], lower, upper

    def basis(self) -> None:
        return None

    def maximize(self, cost: Floats, deadline: Deadline) -> tuple[Floats | None, Floats | None]:
        values, lower, upper = self._data
        for slack in (0.0, 1e3):
            self._program.load(
                values,
                np.insert(lower, self._count, np.zeros(self._slacks)),
                np.insert(upper, self._count, np.full(self._slacks, slack)),
            )
            weights = np.r_[cost * (not slack), np.full(self._slacks, -float(bool(slack)))]
            answer = self._program.solve(weights, deadline.remaining)
            if answer.columns is not None:
                return None if slack else answer.columns[: self._count], answer.duals
        return None, None
