"""The default search: branch on enzymes over warm LPs, then on concentrations.

Every box is searched only for designs that beat the best one by more than the gap. That cutoff is a
bound like any other, so it tightens all the rest.
"""

import heapq
import itertools
import logging
import math
from types import ModuleType

import numpy as np

from cobra_mp._support.arrays import Mask
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import Box, EmptyBox
from cobra_mp.gma._search.enzyme_branching.node_lp import NodeSolution
from cobra_mp.gma._search.enzyme_branching.obbt import Node, Tightener
from cobra_mp.gma._search.enzyme_branching.propagation import Propagator
from cobra_mp.gma._search.heuristics import Heuristics

logger = logging.getLogger(__name__)

# Nodes searched depth first, where bases and proofs carry over, before returning to the highest.
_DIVE = 40
# Most searches end before OBBT would pay. The root gets it at this node, and ever more rarely.
_NODES_BEFORE_OBBT = 25
_ROOT_OBBT_FACTOR = 8
_OBBT_ENZYMES, _OBBT_RANGES = 3, 2
# What one range's error must be, as a share of the bound's excess over the cutoff, for the range
# to get OBBT, and to be split in preference to an enzyme.
_ERROR_TO_TIGHTEN, _ERROR_TO_SPLIT = 0.05, 0.3
# The share of the excess that holding an enzyme is expected to remove, until it has been tried.
_INITIAL_PSEUDOCOST = 0.3
# Once this many LPs and most of all have failed, splitting is no cure, and a node keeps its bound.
_MOST_FAILURES = 50


class EnzymeSearch:
    """Every design above the cutoff lies in an open node, or is below `_unresolved_bound`."""

    def __init__(
        self, heuristics: Heuristics, propagator: Propagator, interface: ModuleType
    ) -> None:
        self._heuristics = heuristics
        self._incumbent = incumbent = heuristics.incumbent
        self._relaxation = propagator.relaxation
        self._tightener = Tightener(propagator, incumbent, interface)
        self._root = Node(self._relaxation.root.copy())
        self._next_root_obbt = _NODES_BEFORE_OBBT
        self._unresolved_bound = -math.inf
        """The highest bound of a node that could be neither pruned nor split."""
        self._pseudocosts = np.tile([_INITIAL_PSEUDOCOST, 1.0], (len(self._relaxation.switches), 1))
        """By enzyme: the shares of the excess that holding it has removed, and their number."""
        self._most_lps = math.inf

    @property
    def _stopped(self) -> bool:
        incumbent = self._incumbent
        return incumbent.counters["lp_solves"] >= self._most_lps or incumbent.deadline.expired

    def run(self, most_lps: float = math.inf) -> None:
        """Search until the gap closes, the time is up, or about `most_lps` have been solved."""
        incumbent, order, self._most_lps = self._incumbent, itertools.count(), most_lps
        try:
            self._bound_root()
        except EmptyBox:
            incumbent.update_dual_bound(-math.inf)
            return
        incumbent.cap_dual_bound(self._node_bound(self._root))
        open_nodes = [(-self._node_bound(node), next(order), node) for node in self._start()]
        while open_nodes and -open_nodes[0][0] > incumbent.cutoff and not self._stopped:
            stack = [heapq.heappop(open_nodes)[2]]
            for _ in range(_DIVE):
                stack += self._children(stack.pop())
                highest = -open_nodes[0][0] if open_nodes else -math.inf
                incumbent.update_dual_bound(
                    max(highest, self._unresolved_bound, *map(self._node_bound, stack))
                )
                if not stack or self._stopped:
                    break
            for node in stack:
                heapq.heappush(open_nodes, (-self._node_bound(node), next(order), node))

    def _bound_root(self) -> None:
        """A first bound, before there is any design."""
        self._tightener.bound(self._root, -math.inf)

    def _start(self) -> list[Node]:
        """Find first designs, and give the first nodes, which have the root's bound."""
        self._heuristics.start()
        return [Node(self._root.box.copy(), self._root.basis)]

    def _node_bound(self, node: Node) -> float:
        return float(
            node.box.upper[self._relaxation.objective] * self._incumbent.problem.objective_scale
        )

    def _excess(self, node: Node) -> float:
        """How far the node's bound is above what it is searched for, in the objective's units."""
        objective = self._relaxation.objective
        return float(node.box.upper[objective] - node.box.lower[objective])

    def _children(self, node: Node) -> list[Node]:
        """Bound a node, and split it unless it is done. The last child is searched first."""
        self._incumbent.counters["nodes"] += 1
        try:
            solution, done = self._bounded(node), False
        except EmptyBox:
            solution, done = None, True
        if node.held is not None:
            enzyme, before = node.held
            gain = 1.0 if done or before <= 0 else 1 - self._excess(node) / before
            self._pseudocosts[enzyme] += gain, 1
        return [] if done else self._branch(node, solution)

    def _bounded(self, node: Node) -> NodeSolution | None:
        incumbent, tightener = self._incumbent, self._tightener
        if incumbent.counters["nodes"] >= self._next_root_obbt:
            self._next_root_obbt *= _ROOT_OBBT_FACTOR
            self._tighten_root()
        node.box.intersect(self._root.box)
        solution = tightener.bound(node, incumbent.cutoff)
        if solution is not None and incumbent.counters["nodes"] > _NODES_BEFORE_OBBT:
            targets = self._obbt_targets(node, solution)
            if targets:
                tightener.obbt(node, solution.columns, targets)
                solution = tightener.bound(node, incumbent.cutoff)
        return solution

    def _tighten_root(self) -> None:
        relaxation, root = self._relaxation, self._root
        logger.debug("OBBT at the root, after %d nodes", self._incumbent.counters["nodes"])
        columns = [*relaxation.splittable, *relaxation.fluxes]
        try:
            solution = self._tightener.bound(root, self._incumbent.cutoff)
            if solution is not None:
                self._tightener.obbt(
                    root, solution.columns, [(c, s) for s in (1, -1) for c in columns]
                )
        except EmptyBox:
            root.box.upper[relaxation.objective] = -math.inf

    def _obbt_targets(self, node: Node, solution: NodeSolution) -> list[tuple[int, float]]:
        """The effects that the LP spends its changes on, and the ranges that cost it most."""
        relaxation, targets = self._relaxation, []
        usage, errors = self._usage(node, solution), self._errors(node, solution)
        if usage.sum() > relaxation.changes_left(node.box) - tolerances.UNUSED:
            most_used = np.argsort(-usage, kind="stable")[:_OBBT_ENZYMES]
            for switch in relaxation.switches[most_used[usage[most_used] > 0]]:
                targets.append((switch, math.copysign(1.0, solution.columns[switch])))
        for column in np.argsort(-errors, kind="stable")[:_OBBT_RANGES]:
            if errors[column] > _ERROR_TO_TIGHTEN * self._excess(node):
                targets += [(column, 1.0), (column, -1.0)]
        return targets

    def _usage(self, node: Node, solution: NodeSolution) -> np.ndarray:
        usage = solution.usage * self._relaxation.undecided(node.box)
        return np.where(usage > tolerances.UNUSED, usage, 0.0)

    def _errors(self, node: Node, solution: NodeSolution) -> np.ndarray:
        errors = self._relaxation.errors(solution.columns, solution.multipliers)
        return errors * (node.box.upper - node.box.lower > tolerances.NARROWEST_RANGE)

    def _branch(self, node: Node, solution: NodeSolution | None) -> list[Node]:
        incumbent = self._incumbent
        if solution is None and incumbent.deadline.expired:
            return [node]
        if solution is None:
            logger.debug("a node's LP failed, so the node is split without it")
            incumbent.counters["failed_solves"] += 1
            return self._split_widest(node)
        start = self._relaxation.unknowns(solution.columns)
        self._heuristics.follow_relaxation(self._changed(node, solution), start)
        return [] if self._node_bound(node) <= incumbent.cutoff else self._split(node, solution)

    def _changed(self, node: Node, solution: NodeSolution) -> frozenset[int]:
        """The enzymes that a solution of the relaxation suggests to change."""
        changed = node.box.counted | (self._usage(node, solution) > 0)
        return frozenset(self._relaxation.enzymes[changed].tolist())

    def _split(self, node: Node, solution: NodeSolution) -> list[Node]:
        relaxation, box = self._relaxation, node.box
        usage, errors = self._usage(node, solution), self._errors(node, solution)
        column = int(np.argmax(errors))
        limited = int(relaxation.undecided(box).sum()) > relaxation.changes_left(box)
        limited = limited or not relaxation.problem.allows(self._changed(node, solution))
        if limited and usage.any() and errors[column] <= _ERROR_TO_SPLIT * self._excess(node):
            expected = usage * np.maximum(
                self._pseudocosts[:, 0] / self._pseudocosts[:, 1], tolerances.UNUSED
            )
            return self._split_enzyme(node, int(np.argmax(expected)))
        if errors[column] > 0:
            return self._split_range(node, column, solution.columns[column])
        return self._split_widest(node)

    def _split_enzyme(self, node: Node, enzyme: int) -> list[Node]:
        held, changed = self._holding(node.box, enzyme), node.box.copy()
        changed.counted[enzyme] = True
        return [Node(held, node.basis, (enzyme, self._excess(node))), Node(changed, node.basis)]

    def _holding(self, box: Box, enzymes: int | Mask) -> Box:
        held, switches = box.copy(), self._relaxation.switches[enzymes]
        held.lower[switches] = held.upper[switches] = 0.0
        return held

    def _split_range(self, node: Node, column: int, value: float) -> list[Node]:
        point = self._relaxation.split_point(node.box, column, value)
        below, above = node.box.copy(), node.box.copy()
        below.upper[column] = above.lower[column] = point
        return [Node(box, node.basis) for box in (below, above)[:: -1 if value < point else 1]]

    def _split_widest(self, node: Node) -> list[Node]:
        """Split where the LP gives no hint, or set the node aside if that cannot help."""
        box, relaxation, counters = node.box, self._relaxation, self._incumbent.counters
        undecided, columns = relaxation.undecided(box), relaxation.splittable
        widths = (box.upper - box.lower)[columns]
        if counters["failed_solves"] <= max(_MOST_FAILURES, counters["lp_solves"] / 2):
            if np.count_nonzero(undecided) > relaxation.changes_left(box):
                return self._split_enzyme(node, int(np.argmax(undecided)))
            if widths.max(initial=0) > tolerances.NARROWEST_RANGE:
                column = columns[np.argmax(widths)]
                return self._split_range(node, column, (box.lower[column] + box.upper[column]) / 2)
        logger.debug("a node with the bound %g cannot be split", self._node_bound(node))
        self._unresolved_bound = max(self._unresolved_bound, self._node_bound(node))
        return []
