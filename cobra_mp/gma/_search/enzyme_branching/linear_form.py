"""Laying out the columns of a relaxation, and the linear rows between them."""

import numpy as np

from cobra_mp._support.arrays import Indices
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import summed_weights
from cobra_mp.gma._search.enzyme_branching.relaxation import Relaxation
from cobra_mp.gma._search.problem import DesignProblem

Entries = list[tuple[int, float]]


class LinearForm(Relaxation):
    """The first columns are the state of the given metabolites, and a constant 1."""

    def __init__(self, problem: DesignProblem, metabolites: Indices) -> None:
        self.problem = problem
        self._bounds: list[tuple[float, float]] = []
        self._linear: list[tuple[dict[int, float], float, float]] = []
        ranges = np.transpose(problem.state_range)[metabolites]
        self.states = np.array([self._column(low, high) for low, high in ranges])
        self._one = self._column(1.0, 1.0)

    def _column(self, low: float, high: float) -> int:
        self._bounds.append((low, high))
        return len(self._bounds) - 1

    def _range_of(self, entries: dict[int, float]) -> tuple[float, float]:
        ends = np.array([sorted(w * np.array(self._bounds[c])) for c, w in entries.items()])
        margin = tolerances.ROUNDING * np.abs(ends).sum()
        return ends[:, 0].sum() - margin, ends[:, 1].sum() + margin

    def _defined(self, entries: dict[int, float]) -> int:
        """A column that equals a sum of others."""
        if not entries:
            return self._column(0.0, 0.0)
        if list(entries.values()) == [1.0]:
            return next(iter(entries))
        column = self._column(*self._range_of(entries))
        self._linear.append(({**entries, column: -1.0}, 0.0, 0.0))
        return column

    def _add_sum(self, entries: Entries, low: float, high: float) -> None:
        summed = summed_weights(entries)
        if not summed:
            # The sum is zero, so the row is met always or never.
            summed, low, high = {self._one: 1.0}, 1.0 + (low > 0 or high < 0), np.inf
        scale = max(map(abs, summed.values()))
        self._linear.append(({c: w / scale for c, w in summed.items()}, low / scale, high / scale))
