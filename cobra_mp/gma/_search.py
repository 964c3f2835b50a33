"""The default search: branch on enzymes over warm LPs, then on concentrations.

Every box is searched only for designs that beat the best one by more than the gap. That cutoff is a
bound like any other, so it tightens all the rest.
"""

import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._envelope import Box, Envelope, Rows
from cobra_mp.gma._ledger import Ledger
from cobra_mp.gma._node_lp import NodeLp, NodeSolution
from cobra_mp.gma._propagate import EmptyBox, Propagator
from cobra_mp.lp._types import Floats

P = dict(pool=16, dive=40, sp=0.3, rep=2, br=0, obbt=0)
_USED = 1e-6


@dataclass
class _Node:
    box: Box
    basis: Any = None


class EnzymeSearch:
    def __init__(self, ledger: Ledger, interface: ModuleType) -> None:
        self._ledger = ledger
        self._envelope = envelope = Envelope(ledger.problem)
        self._propagator = Propagator(envelope)
        self._lp = NodeLp(envelope, interface)
        self._scale = ledger.problem.objective_scale
        self._proofs: deque[Floats] = deque(maxlen=P["pool"])
        self._matrix = sparse.csc_array(
            (np.ones(len(envelope.column_of)), envelope.column_of, envelope.starts),
            shape=envelope.shape[::-1],
        )
        self._set_aside = -math.inf

    def run(self) -> None:
        ledger, order = self._ledger, itertools.count()
        root = _Node(self._envelope.root.copy())
        try:
            self._bound(root, -math.inf)
            ledger.cap(self._ceiling(root))
            waiting = [(-self._ceiling(root), next(order), root)]
        except EmptyBox:
            waiting = []
        while waiting and -waiting[0][0] > ledger.cutoff and not ledger.deadline.expired:
            stack = [heapq.heappop(waiting)[2]]
            for _ in range(P["dive"]):
                stack += self._children(stack.pop())
                if not stack or ledger.deadline.expired:
                    break
            for node in stack:
                heapq.heappush(waiting, (-self._ceiling(node), next(order), node))
            ledger.lower_bound_to(max(self._set_aside, -waiting[0][0] if waiting else -math.inf))
        ledger.lower_bound_to(max(self._set_aside, -waiting[0][0] if waiting else -math.inf))

    def _ceiling(self, node: _Node) -> float:
        return float(node.box.upper[self._envelope.goal] * self._scale)

    def _children(self, node: _Node) -> list[_Node]:
        ledger = self._ledger
        ledger.counters["nodes"] += 1
        try:
            solution = self._bound(node, ledger.cutoff)
        except EmptyBox:
            return []
        box, envelope = node.box, self._envelope
        undecided, left = envelope.undecided(box), envelope.changes_left(box)
        if solution.columns is None:
            ledger.counters["failed_solves"] += 1
            return self._split_blindly(node)
        usage = solution.usage * undecided
        used = box.counted | (usage > _USED)
        enzymes = frozenset(envelope.enzymes[used].tolist())
        allowed = ledger.problem.allows(enzymes)
        if allowed:
            ledger.visit(enzymes, envelope.unknowns(solution.columns))
        excess = (self._ceiling(node) - ledger.cutoff) / self._scale
        if excess <= 0:
            return []
        errors = self._errors(box, solution)
        column = int(np.argmax(errors))
        limited = np.count_nonzero(undecided) > left
        if (
            usage.max(initial=0) > _USED
            and (not allowed or limited)
            and errors[column] <= P["sp"] * excess
        ):
            ledger.counters["enz"] += 1
            return self._split_enzyme(node, int(np.argmax(usage)))
        if errors[column] <= 0:
            return self._split_blindly(node)
        return self._split_range(node, column, solution.columns[column])

    def _bound(self, node: _Node, cutoff: float) -> NodeSolution:
        box, envelope = node.box, self._envelope
        box.lower[envelope.goal] = max(box.lower[envelope.goal], cutoff / self._scale)
        self._propagator.tighten(box)
        rows = envelope.rows(box)
        for _ in range(P["rep"] if self._proofs else 0):
            before = box.upper - box.lower
            self._apply(box, rows, np.array(self._proofs))
            if not (box.upper - box.lower < 0.9 * before).any():
                break
            self._propagator.tighten(box)
            rows = envelope.rows(box)
        self._lp.load(box, rows, node.basis)
        solution = self._lp.maximise(envelope.goal)
        self._ledger.counters["lp_solves"] += 1
        if solution.multipliers is not None:
            self._proofs.append(solution.multipliers)
            self._apply(box, rows, solution.multipliers[None])
        node.basis = self._lp.solver.basis()
        return solution

    def _apply(self, box: Box, rows: Rows, multipliers: Floats) -> None:
        """Tighten the box by sums of rows. Any multipliers will do, if their signs are right."""
        above = np.where(np.isfinite(rows.upper), np.maximum(multipliers, 0), 0)
        below = np.where(np.isfinite(rows.lower), np.minimum(multipliers, 0), 0)
        sides = above @ np.where(np.isfinite(rows.upper), rows.upper, 0)
        sides += below @ np.where(np.isfinite(rows.lower), rows.lower, 0)
        self._matrix.data = rows.values
        self._propagator.apply(box, (self._matrix @ (above + below).T).T, sides)

    def _errors(self, box: Box, solution: NodeSolution) -> Floats:
        errors = self._envelope.errors(solution.columns, solution.multipliers)
        return errors * (box.upper - box.lower > tolerances.NARROWEST_RANGE)

    def _split_enzyme(self, node: _Node, enzyme: int) -> list[_Node]:
        held, changed = node.box.copy(), node.box.copy()
        switch = self._envelope.switches[enzyme]
        if held.lower[switch] > 0 or held.upper[switch] < 0:
            return [node]
        held.lower[switch] = held.upper[switch] = 0.0
        changed.counted[enzyme] = True
        return [_Node(held, node.basis), _Node(changed, node.basis)]

    def _split_range(self, node: _Node, column: int, value: float) -> list[_Node]:
        low, high = node.box.lower[column], node.box.upper[column]
        point = (min(max(value, low), high) + (low + high) / 2) / 2
        if low < 0 < high and column in self._envelope.rates:
            point = 0.0
        below, above = node.box.copy(), node.box.copy()
        below.upper[column] = above.lower[column] = point
        return [
            _Node(box, node.basis) for box in ((above, below) if value < point else (below, above))
        ]

    def _split_blindly(self, node: _Node) -> list[_Node]:
        box, envelope = node.box, self._envelope
        undecided = envelope.undecided(box)
        if np.count_nonzero(undecided) > envelope.changes_left(box):
            return self._split_enzyme(node, int(np.argmax(undecided)))
        columns = envelope.logarithms
        widths = (box.upper - box.lower)[columns]
        if widths.max(initial=0) <= tolerances.NARROWEST_RANGE:
            self._set_aside = max(self._set_aside, self._ceiling(node))
            return []
        column = columns[np.argmax(widths)]
        return self._split_range(node, column, (box.lower[column] + box.upper[column]) / 2)
