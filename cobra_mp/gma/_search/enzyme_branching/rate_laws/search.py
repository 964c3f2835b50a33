"""Branch-and-bound on a recast problem.

Its relaxation is far looser over wide ranges than that of power laws, so a node spends LPs on
tightening its ranges before it is split.
"""

from types import ModuleType

import numpy as np

from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import Box
from cobra_mp.gma._search.enzyme_branching.branch_and_bound import EnzymeSearch
from cobra_mp.gma._search.enzyme_branching.node_lp import NodeSolution
from cobra_mp.gma._search.enzyme_branching.obbt import Node
from cobra_mp.gma._search.enzyme_branching.propagation import Propagator
from cobra_mp.gma._search.enzyme_branching.rate_laws.relaxation import RecastRelaxation
from cobra_mp.gma._search.heuristics import Heuristics

# A recast law is several relations deep, and a bound crosses one in each pass.
_PASSES_FOR_EACH_LAW = 3
# Tangents are moved at most this often, while that promises this share of the bound's excess.
_CUT_ROUNDS, _WORTHWHILE_CUT = 3, 0.1
# OBBT is repeated at most this often, while it takes this share off the mean range.
_OBBT_ROUNDS, _WORTHWHILE_OBBT = 20, 0.15
# After the first LPs, one more set of enzymes is explored for each so many.
_LPS_BEFORE_EXPLORING, _LPS_FOR_EACH_EXPLORATION = 100, 30


class RecastPropagator(Propagator):
    relaxation: RecastRelaxation

    def tighten(self, box: Box, passes: int = 10) -> None:
        switches, relations = self.relaxation.switches, self.relaxation.relations
        for _ in range(passes * _PASSES_FOR_EACH_LAW):
            # A switch is 0 or 1, so any bound within decides it.
            box.upper[switches] = np.floor(box.upper[switches] + tolerances.UNUSED)
            self._count(box)
            box.lower[switches[box.counted]] = 1.0
            if not relations.tighten(box):
                break
        self._count(box)
        relations.match_logarithms(box)


class RecastSearch(EnzymeSearch):
    _relaxation: RecastRelaxation

    def __init__(self, heuristics: Heuristics, interface: ModuleType) -> None:
        problem = heuristics.incumbent.problem
        relaxation = RecastRelaxation(problem)
        self._propagator = RecastPropagator(relaxation)
        super().__init__(heuristics, self._propagator, interface)
        self._obbt_columns = np.r_[relaxation.fluxes, : problem.network.dynamic]
        self._next_exploration = _LPS_BEFORE_EXPLORING

    def _bound_root(self) -> None:
        self._propagator.tighten(self._root.box)

    def _bounded(self, node: Node) -> NodeSolution | None:
        box, columns = node.box, self._obbt_columns
        self._explore()
        solution = self._with_cuts(node)
        for _ in range(_OBBT_ROUNDS):
            if solution is None or self._stopped:
                break
            before = (box.upper - box.lower)[columns] + tolerances.NARROWEST_RANGE
            self._tightener.sweep(node, solution.columns, columns)
            solution = self._with_cuts(node)
            after = (box.upper - box.lower)[columns] + tolerances.NARROWEST_RANGE
            if np.mean(1 - after / before) < _WORTHWHILE_OBBT:
                break
        return solution

    def _explore(self) -> None:
        counters = self._incumbent.counters
        while counters["lp_solves"] > self._next_exploration and self._heuristics.explore():
            self._next_exploration += _LPS_FOR_EACH_EXPLORATION

    def _with_cuts(self, node: Node) -> NodeSolution | None:
        for _ in range(_CUT_ROUNDS):
            solution = self._tightener.bound(node, self._incumbent.cutoff)
            if self._incumbent.counters["nodes"] == 1:
                # The root can take minutes, and its bound holds for all designs.
                self._incumbent.update_dual_bound(self._node_bound(node))
            if solution is None:
                break
            gain = self._relaxation.refine(solution.columns, solution.multipliers)
            if gain < _WORTHWHILE_CUT * self._excess(node):
                break
        return solution
