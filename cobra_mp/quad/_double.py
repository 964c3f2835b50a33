"""Pivoting in double precision: step D, and the zooms that magnify what it left undone."""

from typing import NamedTuple

import numpy as np

from cobra_mp.lp._basis import BASIC, Basis
from cobra_mp.lp._highs import HighsSolver
from cobra_mp.lp._types import Floats, Indices
from cobra_mp.quad._effort import Effort
from cobra_mp.quad._equations import Equations
from cobra_mp.quad._problem import Problem
from cobra_mp.quad._rationals import Rationals, scaled_floats
from cobra_mp.quad._tolerances import (
    DOUBLE_TOLERANCE,
    FAR_BOUND_BITS,
    FIRST_MAGNIFICATION_BITS,
    LARGEST_COST_BITS,
    LARGEST_ROW_COST_BITS,
    ORDINARY_BITS,
)
from cobra_mp.quad._vertex import Vertex

DM, RT = 4, 0
_FITTING_SIMPLEX, _DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 0, 1, 4
_ENTRIES_WORTH_PRESOLVING = 5_000
# HiGHS's numbers for the presolve rules that are left out. The search for dependent equations has
# a time limit, so its result varies, and the others take many times the solve on ME models.
_SLOW_PRESOLVE_RULES = (10, 11, 12, 13, 17)
# Below this many entries HiGHS ends so soon that Ctrl-C can wait for it.
_ENTRIES_WORTH_INTERRUPTING = 25_000


class Guess(NamedTuple):
    """Where HiGHS stopped. Its status is an opinion, and only steers the search."""

    status: str
    basis: Basis
    culprit: int | None = None
    """The basic variable that it could not bring within its bounds."""


class Magnification(NamedTuple):
    """The exponents of 2 by which HiGHS sees the scaled values and the scaled costs enlarged."""

    primal: int
    dual: int


class DoubleSolver:
    """HiGHS on the scaled equations, kept from one solve to the next."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._matrix = equations.scaled[:, : equations.columns]
        nothing = np.zeros(equations.variables)
        self._cost = nothing[: equations.columns]
        self._highs = HighsSolver(self._cost, self._matrix, nothing, nothing)
        self._highs.set_tolerance(DOUBLE_TOLERANCE)
        self._highs.set_options(
            simplex_scale_strategy=0,
            presolve_rule_off=sum(1 << rule for rule in _SLOW_PRESOLVE_RULES),
        )
        self._basis: Basis | None = None
        self.magnification = Magnification(0, 0)
        """That of the last call of `start`."""

    def start(self, problem: Problem, basis: Basis | None, effort: Effort) -> Guess:
        """Solve the problem itself, from the basis or cold."""
        exponents = self._equations.exponents
        lower, upper = (_scaled(side, -exponents) for side in problem.bounds.sides)
        cost = _scaled(problem.cost, exponents)
        typical = _typical(np.concatenate([lower[1][lower[0] != 0], upper[1][upper[0] != 0]]))
        # The wider the entries range, the further the values that matter lie below the bounds.
        primal = min(FIRST_MAGNIFICATION_BITS, self._equations.spread // 2)
        self.magnification = Magnification(
            primal - (typical if abs(typical) > ORDINARY_BITS else 0),
            DM - _typical(cost[1][cost[0] != 0]),
        )
        self._pose(problem, basis, lower, upper, cost, self.magnification)
        if basis is not None:
            return self._run(problem, basis, _FITTING_SIMPLEX, "double_pivots", effort)
        if self._matrix.nnz > _ENTRIES_WORTH_PRESOLVING:
            guess = self._run(problem, None, _DUAL_SIMPLEX, "double_pivots", effort, presolve=True)
            # Presolve leaves a basis only at an optimum.
            if guess.status == "optimal":
                return guess
        return self._run(problem, None, _DUAL_SIMPLEX, "double_pivots", effort)

    def values(self) -> Floats:
        """HiGHS's own values of the columns, straight after `start`."""
        columns = self._equations.columns
        fractions, exponents = np.frexp(self._highs.solution().values[:columns])
        exponents = exponents + self._equations.exponents[:columns] - self.magnification.primal
        return scaled_floats(fractions, exponents, np.finfo(float).maxexp - 1)

    def zoom(
        self, vertex: Vertex, previous: Magnification, failures: int
    ) -> tuple[Guess, Magnification]:
        """Solve for the step from the vertex to the optimum, with its violations enlarged to 1.

        A side with no violation keeps its previous magnification, so that what has been gained
        there stays in view. After failures, other settings are tried.
        """
        problem, exponents = vertex.problem, self._equations.exponents
        values, violations = vertex.primal.values, vertex.primal.violations.copy()
        if problem.idle_bound is not None:
            variable, sign = problem.idle_bound
            if violations[variable] == sign and not problem.bounds.fixed[variable]:
                violations[variable] = 0
        unit = values.denominator // problem.bounds.denominator
        lower, upper = (
            _scaled(_gaps(side, values, unit), -exponents) for side in problem.bounds.sides
        )
        cost = _scaled(vertex.dual.reduced_costs, exponents)
        beyond = np.concatenate([lower[1][violations < 0], upper[1][violations > 0]])
        primal = -int(beyond.max()) if beyond.size else previous.primal
        dual = -int(cost[1][vertex.improving].max()) if vertex.improving.any() else previous.dual
        retreat = 8 * (failures // 2) + RT
        magnification = Magnification(primal - retreat, dual - retreat)
        self._pose(problem, vertex.basis, lower, upper, cost, magnification)
        method = _DUAL_SIMPLEX if bool(beyond.size) == (failures % 2 == 0) else _PRIMAL_SIMPLEX
        vertex.effort.count("zooms")
        return self._run(problem, vertex.basis, method, "zoom_pivots", vertex.effort), magnification

    def _pose(
        self,
        problem: Problem,
        basis: Basis | None,
        lower: tuple[Floats, Indices],
        upper: tuple[Floats, Indices],
        cost: tuple[Floats, Indices],
        magnification: Magnification,
    ) -> None:
        bounds, sides = problem.bounds, []
        for (fractions, exponents), exists, sign in (
            (lower, bounds.has_lower, -1),
            (upper, bounds.has_upper, 1),
        ):
            exponents = exponents + magnification.primal
            far = (exponents > FAR_BOUND_BITS) & (fractions * sign > 0)
            side = scaled_floats(fractions, exponents, FAR_BOUND_BITS)
            sides.append(np.where(exists & ~far, side, sign * np.inf))
        if problem.idle_bound is not None:
            # Without it, a problem that is barely infeasible has an optimum just beyond it. That is
            # far easier to find than a ray, and its duals are one.
            variable, sign = problem.idle_bound
            if not bounds.fixed[variable] and (basis is None or basis.status[variable] == BASIC):
                sides[sign > 0][variable] = sign * np.inf
        self._highs.set_all_bounds(np.minimum(*sides), sides[1])

        # HiGHS has no costs on rows, so these go to the columns. A fixed row's cost is a constant.
        columns = self._equations.columns
        fractions, exponents = np.where(bounds.fixed, 0.0, cost[0]), cost[1] + magnification.dual
        total = scaled_floats(fractions[:columns], exponents[:columns], LARGEST_COST_BITS)
        if fractions[columns:].any():
            of_rows = scaled_floats(fractions[columns:], exponents[columns:], LARGEST_ROW_COST_BITS)
            total = total + of_rows @ self._matrix
        changed = np.flatnonzero(total != self._cost)
        if changed.size:
            self._highs.set_cost(total[changed], changed)
        self._cost = total

    def _run(
        self,
        problem: Problem,
        basis: Basis | None,
        method: int,
        counter: str,
        effort: Effort,
        presolve: bool = False,
    ) -> Guess:
        highs, equations = self._highs, self._equations
        if basis is None:
            highs.forget_basis()
        elif basis != self._basis:
            highs.set_basis(basis)
        self._basis = None
        highs.set_options(simplex_strategy=method, presolve="on" if presolve else "off")
        before = highs.iterations
        limit = 1000 + (3 if basis is None else 1) * equations.variables
        status = highs.solve(
            effort.deadline.remaining,
            limit,
            interruptible=self._matrix.nnz > _ENTRIES_WORTH_INTERRUPTING,
        )
        found = highs.basis()
        # After a failure HiGHS's count can be anything.
        pivots = highs.iterations - before
        effort.count(counter, pivots if pivots <= limit else 0)
        if found is None:
            return Guess(status, basis or problem.slack_basis())
        self._basis = problem.bounds.fitted(found)
        if status == "infeasible" and method != _PRIMAL_SIMPLEX and not presolve:
            return Guess(status, self._basis, self._culprit(found))
        return Guess(status, self._basis)

    def _culprit(self, basis: Basis) -> int | None:
        """HiGHS's ray is the culprit's row of the basis's inverse."""
        ray = self._highs.dual_ray() if self._matrix.nnz else None
        if ray is None:
            return None
        basic = basis.basic
        return int(basic[np.abs(ray @ self._equations.scaled)[basic].argmax()])


def _gaps(side: Rationals, values: Rationals, unit: int) -> Rationals:
    gaps = -values.numerators
    gaps[side.support] += side.numerators[side.support] * unit
    return Rationals(gaps, values.denominator)


def _scaled(numbers: Rationals, exponents: Indices) -> tuple[Floats, Indices]:
    fractions, own_exponents = numbers.parts()
    return fractions, own_exponents + exponents


def _typical(exponents: Indices) -> int:
    return int(np.median(exponents)) if exponents.size else 0
