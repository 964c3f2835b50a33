"""The lexicographic simplex method: the optimal basis at a point, or just beyond it.

Beyond a facet, each value and each reduced cost is a number plus an arbitrarily small multiple of
its derivative. Comparing such pairs in order finds the next region with no step, so no region is
too thin to be found (Baric, Jones and Morari). Tie-breaks are further levels of the reduced costs.
The last level of each ratio test is a generic perturbation, which rules out cycling.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cobra_mp._support.budget import Deadline
from cobra_mp.errors import SolverError
from cobra_mp.lp._affine import AffineBounds
from cobra_mp.lp._basis import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Basis
from cobra_mp.lp._types import Floats, Mask
from cobra_mp.parametric._chart import Probe
from cobra_mp.parametric._estimate import Estimate, leading_entries
from cobra_mp.parametric._tableau import Tableau

# A run pivots on updated numbers until they are worn, and the next starts from fresh ones. Exact
# arithmetic needs three runs; the limit is only there to end a cycle.
MOST_RUNS = 200


class UndecidedError(SolverError):
    """The pivots came to no conclusion."""


class OutOfTimeError(Exception):
    """The time limit passed."""


class Limits:
    """Bounds that move with the parameters. Margins are all the lower ones, then the upper ones."""

    def __init__(self, bounds: AffineBounds) -> None:
        self.bounds = bounds
        self.size = bounds.lower.size
        lower, upper = bounds.terms
        self.fixed: Mask = (lower == upper).all(axis=0)
        sides = np.hstack([-lower, upper])
        self.finite: Mask = np.isfinite(sides[0])
        self.sides = Estimate.of_data(np.where(self.finite, sides, 0.0))

    @classmethod
    def cone(cls, active: Mask, parameters: int) -> "Limits":
        """The directions that a solution can take while these of its margins are zero."""
        size = active.size // 2
        still = np.zeros((size, parameters))
        lower, upper = np.where(active[:size], 0.0, -np.inf), np.where(active[size:], 0.0, np.inf)
        return cls(AffineBounds(lower, upper, still, still))

    def fixing(self, variables: Mask, status: Floats) -> "Limits":
        """These limits, with the given variables held where they rest."""
        rest = self.bounds.nonbasic_map(Basis(status))
        return Limits(AffineBounds.of_terms(*np.where(variables, rest, self.bounds.terms)))

    def margins(self, values: Estimate) -> Estimate:
        """How far the values are inside their bounds; 0 where there is no bound."""
        value = np.hstack([values.value, -values.value]) + self.sides.value
        error = np.hstack([values.error, values.error]) + self.sides.error
        return Estimate.cleaned(value * self.finite, error)

    def seat(self, status: Floats) -> None:
        """In place, move each nonbasic variable that rests on no bound to one, if it has one."""
        has_lower, has_upper = self.finite[: self.size], self.finite[self.size :]
        seated = ((status == AT_LOWER) & has_lower) | ((status == AT_UPPER) & has_upper)
        loose = ~seated & (status != BASIC)
        status[loose] = np.where(has_lower, AT_LOWER, np.where(has_upper, AT_UPPER, AT_ZERO))[loose]

    def moves(self, status: Floats) -> tuple[Mask, Mask]:
        """Which nonbasic variables can rise, and which can fall."""
        movable = ~self.fixed & (status != BASIC)
        return movable & (status != AT_UPPER), movable & (status != AT_LOWER)


@dataclass(frozen=True)
class Costs:
    """What is minimised: an affine function of the parameters, and then constant tie-breaks."""

    primary: Floats
    ties: Floats
    errors: Floats | None = None
    """Of the primary cost, if it was computed. There are then no ties."""

    @cached_property
    def rows(self) -> Floats:
        return np.vstack([self.primary, self.ties])


@dataclass(frozen=True)
class Optimum:
    """An optimal basis's values, margins and primary reduced costs, as affine functions."""

    values: Estimate
    margins: Estimate
    reduced: Estimate


@dataclass(frozen=True)
class Barrier:
    """An affine function that is negative at the probe, and nowhere that has an optimum."""

    kind: str
    """"infeasible", or "unbounded": where it is negative, any feasible problem is unbounded."""
    function: Estimate
    variable: int = -1
    """For an unbounded problem, the one that can move without end."""


def optimise(
    tableau: Tableau, limits: Limits, costs: Costs, probe: Probe, deadline: Deadline
) -> Optimum | Barrier:
    """Pivot from any basis to the one that is optimal at the probe."""
    terms = len(costs.primary)
    for _ in range(MOST_RUNS):
        values = tableau.complete(limits.bounds.nonbasic_map(tableau.basis))
        margins = limits.margins(values)
        reduced = tableau.reduced_costs(costs.rows, costs.errors)
        primary = reduced.part(slice(terms))
        room = probe.levels(margins)
        prices = Estimate.stacked(probe.levels(primary), reduced.part(slice(terms, None)))
        run = _Run(tableau, limits, room, prices, deadline)
        feasible = run.violated() is None
        if run.improving() is None:
            if feasible:
                return Optimum(values, margins, primary)
        elif (room.value[0] >= 0).all():
            # Costs first, at the point itself. Beyond it, feasibility may fail too.
            run.room = room if feasible else room.part(slice(1))
            if (ray := run.primal()) is not None:
                variable, direction = ray
                slope = primary.part((slice(None), [variable]))
                return Barrier("unbounded", slope if direction > 0 else slope.negated(), variable)
            continue
        else:
            run.prices = prices.part(slice(0))
        if (margin := run.dual()) is not None:
            return Barrier("infeasible", margins.part((slice(None), [margin])))
    raise UndecidedError("The simplex method did not settle.")


def refutation(tableau: Tableau, limits: Limits, weights: Floats, probe: Probe) -> Barrier | None:
    """The barrier that another solver's proof of infeasibility yields, if the proof holds.

    Its `weights` for the basic variables, with the reduced costs of the others, give a sum that is
    zero for every solution. So the greatest value that the bounds allow it must not be negative.
    """
    weights = (weights * (tableau.status == BASIC))[None]
    terms = Estimate.of_data(weights).plus(tableau.reduced_costs(weights).negated()).part(0)
    for sign in (1.0, -1.0):
        rates = both_sides(terms, -sign)
        used = np.flatnonzero(rates.value > 0)
        if limits.finite[used].all():
            sides = limits.sides.part((slice(None), used))
            error = sides.error @ rates.value[used] + np.abs(sides.value) @ rates.error[used]
            function = Estimate.cleaned((sides.value @ rates.value[used])[:, None], error[:, None])
            if probe.levels(function).value[0, 0] < 0:
                return Barrier("infeasible", function)
    return None


def most_negative(levels: Floats) -> int | None:
    """The column that is most negative in the first level where any turns negative."""
    undecided = np.ones(levels.shape[1], dtype=bool)
    for level in levels:
        wrong = level * undecided
        worst = int(wrong.argmin())
        if wrong[worst] < 0:
            return worst
        undecided &= level == 0
    return None


def both_sides(rates: Estimate, sign: float = 1.0) -> Estimate:
    """The rates of the margins, from those of the variables."""
    value = sign * rates.value
    return Estimate(np.concatenate([value, -value]), np.concatenate([rates.error, rates.error]))


def pivot_budget(tableau: Tableau, deadline: Deadline) -> "range":
    if deadline.expired:
        raise OutOfTimeError
    return range(100 + tableau.status.size // 10)


class _Run:
    """Pivots of one kind. A run reports a dead end only if it met it on freshly solved numbers."""

    def __init__(
        self, tableau: Tableau, limits: Limits, room: Estimate, prices: Estimate, deadline: Deadline
    ) -> None:
        self.tableau, self.limits, self.deadline = tableau, limits, deadline
        self.room, self.prices = room, prices

    def violated(self, weights: Floats | float = 1.0) -> int | None:
        return most_negative(self.room.value / weights)

    def improving(self, weights: Floats | None = None) -> tuple[int, float] | None:
        """A variable that lowers the cost, and its direction."""
        rises, falls = self.limits.moves(self.tableau.status)
        direction = np.where(leading_entries(self.prices.value) < 0, rises, falls * -1.0)
        gains = self.prices.value * (direction if weights is None else direction / weights)
        variable = most_negative(gains)
        return None if variable is None else (variable, direction[variable])

    def dual(self) -> int | None:
        """Regain feasibility, or give the margin that cannot be mended."""
        tableau, size = self.tableau, self.limits.size
        rises, falls = self.limits.moves(tableau.status)
        prices = self.prices.with_exact_level(
            (1.0 * rises - falls) * tableau.equations.nudges[:size]
        )
        weights = np.ones(2 * size)  # Devex: estimates of the lengths of the rows.
        for count in pivot_budget(tableau, self.deadline):
            if (margin := self.violated(weights)) is None:
                break
            leaving, sign = margin % size, 1.0 if margin < size else -1.0
            row = tableau.row(leaving)
            gain = Estimate(sign * row.value, row.error)
            rises, falls = self.limits.moves(tableau.status)
            candidates = np.flatnonzero(((gain.value > 0) & rises) | ((gain.value < 0) & falls))
            if not candidates.size:
                return None if count else margin
            entering = _steadiest(prices.least_ratios(candidates, gain), gain)
            column = tableau.column(entering)
            _require_pivot(column.value[leaving], row.value[entering])
            rates = self._margin_rates(column)
            is_fresh = self.room.eliminate(margin, rates)
            weights = np.maximum(
                weights, np.abs(weights[margin] / rates.value[margin] * rates.value)
            )
            is_fresh &= prices.eliminate(entering, row)
            tableau.pivot(entering, leaving, AT_LOWER if sign > 0 else AT_UPPER, column)
            if not is_fresh:
                break
        return None

    def primal(self) -> tuple[int, float] | None:
        """Regain optimality, or give the variable and direction that nothing stops."""
        tableau, size = self.tableau, self.limits.size
        resting = np.concatenate([tableau.status == AT_LOWER, tableau.status == AT_UPPER])
        widened = ~resting & ~np.tile(self.limits.fixed, 2)
        room = self.room.with_exact_level(widened * tableau.equations.nudges)
        weights = np.ones(size)  # Devex: estimates of the lengths of the edges.
        for count in pivot_budget(tableau, self.deadline):
            if (move := self.improving(weights)) is None:
                break
            entering, direction = move
            column = tableau.column(entering)
            loss = self._margin_rates(column, -direction)
            candidates = np.flatnonzero(loss.value > 0)
            if not candidates.size:
                return None if count else move
            margin = _steadiest(room.least_ratios(candidates, loss), loss)
            leaving, side = margin % size, AT_LOWER if margin < size else AT_UPPER
            is_fresh = room.eliminate(margin, loss)
            if leaving == entering:
                tableau.status[entering] = side
                continue
            row = tableau.row(leaving)
            _require_pivot(column.value[leaving], row.value[entering])
            is_fresh &= self.prices.eliminate(entering, row)
            scale = weights[entering] / abs(row.value[entering])
            weights = np.maximum(weights, scale * np.abs(row.value))
            tableau.pivot(entering, leaving, side, column)
            if not is_fresh:
                break
        return None

    def _margin_rates(self, column: Estimate, sign: float = 1.0) -> Estimate:
        rates = both_sides(column, sign)
        return Estimate(rates.value * self.limits.finite, rates.error)


def _steadiest(ties: "np.ndarray", rates: Estimate) -> int:
    return int(ties[np.abs(rates.value[ties]).argmax()])


def _require_pivot(from_column: float, from_row: float) -> None:
    if not from_column * from_row > 0:
        raise UndecidedError("A row and a column disagree on their common entry.")
