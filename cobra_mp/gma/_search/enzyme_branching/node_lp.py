"""The LP of one box in the default search.

The solver only suggests multipliers. What they prove is worked out from the rows themselves, so a
wrong or inexact answer can cost time but cannot cut off a design.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from cobra_mp import _optlang_highs
from cobra_mp._support.arrays import Floats
from cobra_mp._support.budget import Deadline
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import Box
from cobra_mp.gma._search.enzyme_branching.lp_solvers import CoarseHighs, OptlangLp, WarmHighs
from cobra_mp.gma._search.enzyme_branching.relaxation import Relaxation, Rows

# In a coarse LP, a row whose sides are this close is an equation, which saves pivots.
_CLOSEST_SIDES = tolerances.COARSE_LP_TOLERANCE / 100


@dataclass(frozen=True)
class NodeSolution:
    multipliers: Floats
    columns: Floats
    usage: Floats
    """By enzyme: the share of one change that the solution spends on it."""


class NodeLp:
    """The relaxation's rows, and one more that limits the changes.

    For that row each undecided switch is split into a rise and a fall, each scaled to [0, 1]: the
    convex hull of the disjunction "lower, unchanged or higher", with no binary variable.

    A `coarse` LP measures each column from its lower bound, in units of its range. A loose
    tolerance then costs the same small share of every range, and saves pivots.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        interface: ModuleType,
        deadline: Deadline,
        *,
        coarse: bool = False,
    ) -> None:
        self._relaxation, self._deadline, self._coarse = relaxation, deadline, coarse
        rows, columns = relaxation.shape
        falls = columns + np.arange(len(relaxation.switches))
        fall_of = np.full(columns, -1)
        fall_of[relaxation.switches] = falls
        self._mirrored = np.flatnonzero(fall_of[relaxation.column_of] >= 0)
        self._row_of = np.r_[
            relaxation.row_of, relaxation.row_of[self._mirrored], [rows] * 2 * len(falls)
        ]
        self._row_of = self._row_of.astype(int)
        self._column_of = np.r_[
            relaxation.column_of,
            fall_of[relaxation.column_of[self._mirrored]],
            relaxation.switches,
            falls,
        ]
        pattern = (self._row_of, self._column_of, (rows + 1, columns + len(falls)))
        highs = CoarseHighs if coarse else WarmHighs
        self.solver = (
            highs(*pattern) if interface is _optlang_highs else OptlangLp(interface, *pattern)
        )

    def load(self, box: Box, rows: Rows, basis: Any) -> None:
        relaxation, switches = self._relaxation, self._relaxation.switches
        undecided = relaxation.undecided(box)
        lower = np.concatenate([box.lower, np.zeros(len(switches))])
        upper = np.concatenate([box.upper, -box.lower[switches] * undecided])
        lower[switches[undecided]] = 0.0
        if self._coarse:
            self._origin = lower.copy()
            lower, upper = lower - self._origin, upper - self._origin
            shifts = np.bincount(
                relaxation.row_of, rows.values * self._origin[relaxation.column_of]
            )
            rows = Rows(rows.values, rows.lower - shifts, rows.upper - shifts)
        self._units = np.maximum(np.maximum(-lower, upper), 1e-100)
        self._undecided = undecided
        values = np.concatenate(
            [rows.values, -rows.values[self._mirrored], undecided, undecided], dtype=float
        )
        count = len(values) - 2 * len(switches)
        values[:count] *= self._units[self._column_of[:count]]
        sizes = np.full(relaxation.shape[0] + 1, 1e-100)
        np.maximum.at(sizes, self._row_of, np.abs(values))
        sizes[-1] = 1.0
        self._sizes = sizes[:-1]
        if self._coarse:
            tight = rows.upper - rows.lower < _CLOSEST_SIDES * self._sizes
            rows = Rows(rows.values, np.where(tight, rows.upper, rows.lower), rows.upper)
        self.solver.load(
            values / sizes[self._row_of],
            np.concatenate([lower / self._units, rows.lower / sizes[:-1], [-np.inf]]),
            np.concatenate(
                [upper / self._units, rows.upper / sizes[:-1], [relaxation.changes_left(box)]]
            ),
            basis,
        )

    def maximize(
        self, column: int, sign: float, penalty: float = 0.0
    ) -> tuple[Floats | None, NodeSolution | None]:
        """Maximise `sign` times a column, less `penalty` for each change that is spent.

        An infeasible LP gives multipliers and no solution; a failed one gives neither.
        """
        count, switches = self._relaxation.shape[1], self._relaxation.switches
        cost = np.zeros(len(self._units))
        cost[column] = sign
        cost[count:] = -cost[switches] * self._units[count:] / self._units[switches]
        charges = penalty / self._units[column] * self._undecided
        cost[switches] -= charges
        cost[count:] -= charges
        scaled, duals = self.solver.maximize(cost, self._deadline)
        if duals is None or not np.isfinite(duals).all():
            return None, None
        multipliers = duals[:-1] / self._sizes * self._units[column]
        if scaled is None:
            return multipliers, None
        columns = scaled * self._units
        if self._coarse:
            columns += self._origin
        columns[switches] -= columns[count:]
        usage = (scaled[switches] + scaled[count:]) * self._undecided
        return multipliers, NodeSolution(multipliers, columns[:count], usage)
