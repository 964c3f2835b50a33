"""Optimality-based tightening of all ranges at once, on rows that follow the box as it shrinks."""

from types import ModuleType

import numpy as np

from cobra_mp._support.arrays import Floats, Mask
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import Box, EmptyBox
from cobra_mp.gma._search.enzyme_branching.log_fluxes.fbbt import LogFluxPropagator
from cobra_mp.gma._search.enzyme_branching.node_lp import NodeLp, NodeSolution
from cobra_mp.gma._search.enzyme_branching.obbt import Node
from cobra_mp.gma._search.incumbent import Incumbent

# New rows cost as much as several LPs, so they are drawn only after this many.
_LPS_IN_A_BATCH = 25
# An end gets no LP if a solution has come within this share of its range, and this share of the
# sweep's resolution more.
_NEAR_BOUND, _NEGLIGIBLE = 0.1, 0.05
# Errors in bounding a range count in full from this many times the resolution.
_FULL_WEIGHT = 5.0
# How often a trial box gets the kept proofs, each time on new rows.
_ROUNDS_OF_A_TRIAL = 2


class Sweeper:
    """A target is one end of a column's range. The first is the objective's upper end."""

    def __init__(
        self, propagator: LogFluxPropagator, incumbent: Incumbent, interface: ModuleType
    ) -> None:
        self._propagator, self._incumbent = propagator, incumbent
        self._relaxation = relaxation = propagator.relaxation
        self._lp = NodeLp(relaxation, interface, incumbent.deadline, coarse=True)
        columns = np.r_[
            relaxation.states, relaxation.fluxes, relaxation.log_ratios, relaxation.log_forward
        ]
        self._watched = np.r_[relaxation.objective, columns]
        self._targets = np.r_[relaxation.objective, columns, columns]
        self._signs = np.repeat([1.0, -1.0], [1 + len(columns), len(columns)])
        self._errors = np.zeros((len(self._targets), relaxation.shape[1]))
        """By target and column: what the column's range adds to the target's, as a share of it."""
        self._proofs = np.zeros((len(self._targets), relaxation.shape[0]))
        """By target: the multipliers of its last LP. They hold for any box, and suit a like one."""
        self._last = np.zeros(0)
        """The targets' values in the sweep's last solution."""
        self.solution: NodeSolution | None = None
        """That of the objective's last LP."""

    def forget(self) -> None:
        self._errors[:], self.solution = 0.0, None

    def errors(self, box: Box, resolution: float) -> Floats:
        """By column, how much its range has kept the other ranges from shrinking."""
        widths = self._relaxation.widths(box, self._targets)
        weights = np.minimum(widths / (_FULL_WEIGHT * resolution), 1.0)
        weights[0] = 1.0
        return weights @ np.minimum(self._errors, 1.0)

    def sweep(self, node: Node, resolution: float) -> float:
        """Push the ends of each range wider than `resolution`. Give the mean share taken off."""
        box = node.box
        before = self._relaxation.widths(box, self._watched)
        pending, self._last = np.ones(len(self._targets), dtype=bool), np.zeros(0)
        while pending.any() and not self._incumbent.deadline.expired:
            self._solve_a_batch(node, pending, resolution)
            self._apply_kept_proofs(box, rounds=1)
        return self._share_taken(before, box, resolution)

    def trial(self, part: Box, whole: Box, resolution: float) -> float:
        """The mean share of the whole's ranges that a part of it is rid of, with no LP."""
        part = part.copy()
        try:
            self._apply_kept_proofs(part, _ROUNDS_OF_A_TRIAL)
        except EmptyBox:
            return 1.0
        return self._share_taken(self._relaxation.widths(whole, self._watched), part, resolution)

    def _apply_kept_proofs(self, box: Box, rounds: int) -> None:
        proofs, propagator = self._proofs[self._proofs.any(axis=1)], self._propagator
        propagator.tighten(box, passes=3)
        for _ in range(rounds if len(proofs) else 0):
            propagator.apply(box, self._relaxation.rows(box), proofs)
            propagator.tighten(box, passes=3)

    def _share_taken(self, before: Floats, box: Box, resolution: float) -> float:
        wide = before > _NEGLIGIBLE * resolution
        wide[0] = True
        taken = before - self._relaxation.widths(box, self._watched)
        return float(np.mean((taken / (before + tolerances.NARROWEST_RANGE))[wide]))

    def _solve_a_batch(self, node: Node, pending: Mask, resolution: float) -> None:
        """The end nearest to the last solution goes next, since its LP needs the fewest pivots."""
        box, relaxation, targets, signs = node.box, self._relaxation, self._targets, self._signs
        rows = relaxation.rows(box)
        self._lp.load(box, rows, node.basis)
        low, high = relaxation.on_log_scale(targets, box.ends(targets))
        ends, widths = np.where(signs > 0, high, low), high - low + tolerances.NARROWEST_RANGE
        near = _NEAR_BOUND * widths + _NEGLIGIBLE * resolution
        pending[1:] &= ((widths > near) & relaxation.loose(box, rows, resolution)[targets])[1:]
        proofs, solved, solutions = [], [], []
        for _ in range(_LPS_IN_A_BATCH):
            target = int(np.argmax(pending))
            if self._last.size:
                slacks = signs * (ends - self._last)
                pending &= slacks > near
                target = int(np.argmin(np.where(pending, slacks / widths, np.inf)))
            if not pending.any():
                break
            pending[target] = False
            self._incumbent.counters["lp_solves"] += 1
            proof, solution = self._lp.maximize(targets[target], signs[target])
            if target == 0:
                self.solution = solution
            if proof is not None:
                proofs.append(proof)
            if solution is None:
                # The LP failed or is infeasible, and would do the same for the other targets.
                pending[:] = False
                break
            self._last = relaxation.on_log_scale(targets, solution.columns[targets])
            solved.append(target)
            solutions.append(solution.columns)
        node.basis = self._lp.solver.basis()
        if proofs:
            self._propagator.apply(box, rows, np.array(proofs))
        if solved:
            self._proofs[solved] = prices = np.array(proofs[: len(solved)])
            errors = relaxation.priced_errors(box, rows, np.array(solutions), prices)
            ranges = (box.upper - box.lower)[targets[solved], None]
            self._errors[solved] = errors / (ranges + tolerances.NARROWEST_RANGE)
