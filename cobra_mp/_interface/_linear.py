"""Precise solves of one changing LP, each starting from the basis and factors of the last."""

import logging
from collections import Counter
from typing import Any

import numpy as np

from cobra_mp._interface import _rounded_bounds
from cobra_mp._interface._record import PreciseAnswer, Record, unsolved
from cobra_mp._interface._rounded_bounds import Bounds
from cobra_mp._support.budget import Deadline
from cobra_mp.lp import LinearProgram
from cobra_mp.lp._binding._answer import carried_basis
from cobra_mp.lp._binding._problem import Problem
from cobra_mp.lp._types import Mask
from cobra_mp.quad._outcome import Outcome
from cobra_mp.quad._solver import PreciseSolver

_LOG = logging.getLogger("cobra_mp.quad_interface")


class LinearEngine:
    """Solves a `Problem` with all its variables taken as continuous."""

    def __init__(self, counters: Counter[str], start: Record | None = None) -> None:
        self._counters = counters
        self._solver: Any = None
        self._precision: Any = None
        self._matrix: Any = None
        self._names: tuple[list[str], list[str]] = ([], [])
        self._settled: tuple[Bounds, Mask, int, Bounds] | None = None
        """The last bounds that had to give way, and what they became."""
        self._basis = None if start is None else start.basis
        self._layout: Any = None if start is None else start.layout

    def solve(self, problem: Problem, configuration: Any, deadline: Deadline) -> PreciseAnswer:
        asked = problem.all_bounds()
        program = self._catch_up(problem, configuration.precision)
        held = np.concatenate([problem.kinds > 0, np.zeros(len(problem.rows), dtype=bool)])
        outcome = self._solve_giving_way(program, asked, held, configuration.bound_ulps, deadline)
        return self._answer(outcome, asked)

    def _catch_up(self, problem: Problem, precision: Any) -> LinearProgram:
        """The problem's program, whose matrix is the solver's own if no coefficient changed."""
        names = (problem.columns.names, problem.rows.names)
        if (
            problem.matrix is self._matrix
            and precision == self._precision
            and names == self._names
            and problem.offset == self._solver.program.offset
        ):
            return self._solver.program.replace(cost=problem.cost, sense=problem.sense)
        program, layout, basis = problem.program(), problem.layout(), self._basis
        if basis is not None:
            basis = carried_basis(basis, self._layout, layout, *problem.all_bounds())
        if precision != self._precision:
            self._solver = PreciseSolver(program, precision)
        self._solver.update(program, basis)
        self._matrix, self._precision, self._settled = problem.matrix, precision, None
        self._layout, self._basis, self._names = layout, basis, (names[0][:], names[1][:])
        return program

    def _solve_giving_way(
        self, program: LinearProgram, asked: Bounds, held: Mask, ulps: int, deadline: Deadline
    ) -> Outcome:
        """Solve within the first of these that is feasible: the bounds as asked for, with the
        rounded ones widened, and with all but the zeros widened."""
        if self._settled is not None:
            bounds, were_held, old_ulps, wider = self._settled
            if (
                _rounded_bounds.same(bounds, asked)
                and old_ulps == ulps
                and (were_held == held).all()
            ):
                return self._solve_within(program, wider, deadline)
        outcome, tried = self._solve_within(program, asked, deadline), asked
        for typed_too in (False, True):
            if outcome.status != "infeasible":
                break
            wider = _rounded_bounds.widened(asked, ulps, held, typed_too=typed_too)
            if not _rounded_bounds.same(wider, tried):
                outcome, tried = self._solve_within(program, wider, deadline), wider
        if tried is not asked and outcome.status in ("optimal", "unbounded"):
            self._settled = (asked, held, ulps, tried)
        return outcome

    def _solve_within(self, program: LinearProgram, bounds: Bounds, deadline: Deadline) -> Outcome:
        (lower, upper), n = bounds, program.shape[1]
        self._solver.update(
            program.replace(column_bounds=(lower[:n], upper[:n]), row_bounds=(lower[n:], upper[n:]))
        )
        outcome = self._solver.solve(deadline)
        self._basis = self._solver.basis
        self._counters.update(precise_solves=1, pivots=outcome.pivots)
        return outcome

    def _answer(self, outcome: Outcome, asked: Bounds) -> PreciseAnswer:
        program, message = outcome.program, outcome.message
        record = Record(program, self._layout, asked, self._precision, outcome.basis, outcome)
        if outcome.status != "optimal":
            return unsolved(outcome.status, self._layout, message, record)
        value = outcome.objective_value
        if not _rounded_bounds.same(asked, (program._lower, program._upper)):
            message = "Optimal once rounded bounds had given way; see moved_bounds."
            self._counters["solves_with_moved_bounds"] += 1
            _LOG.info(message)
            value = _within_reach(value, program, asked)
        # cobra builds bounds from these values, and fails if one lies beyond its own bound.
        values = np.clip(outcome.values.floats(), *asked) + 0.0
        duals = outcome.reduced_costs.floats() + 0.0
        return PreciseAnswer("optimal", self._layout, value, values, duals, value, message, record)


def _within_reach(value: float, program: LinearProgram, asked: Bounds) -> float:
    """An objective that is one flux stays within that flux's own bounds."""
    used = np.flatnonzero(program.cost)
    cost = program.cost[used]
    if program.offset or used.size > 2 or (np.abs(cost) != 1).any():
        return value
    ends = np.sort([cost * side[used] for side in asked], axis=0).sum(axis=1)
    return float(np.clip(value, *ends))
