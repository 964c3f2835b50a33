"""Branch-and-bound for one change, in which each node is swept until its ranges stop shrinking.

With one change the designs lie on curves, one for each enzyme. Narrow ranges make the relaxation
tight, which narrows them further, so a box closes in on those curves once it is small enough.
"""

import math
from types import ModuleType

import numpy as np

from cobra_mp._support.arrays import Floats, Mask
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.enzyme_branching.branch_and_bound import EnzymeSearch
from cobra_mp.gma._search.enzyme_branching.log_fluxes.fbbt import LogFluxPropagator
from cobra_mp.gma._search.enzyme_branching.log_fluxes.obbt import Sweeper
from cobra_mp.gma._search.enzyme_branching.log_fluxes.orders import KineticOrders
from cobra_mp.gma._search.enzyme_branching.log_fluxes.relaxation import LogFluxRelaxation
from cobra_mp.gma._search.enzyme_branching.node_lp import NodeSolution
from cobra_mp.gma._search.enzyme_branching.obbt import Node
from cobra_mp.gma._search.heuristics import Heuristics

# Sweeps are repeated while they take this share off the mean range.
_WORTHWHILE_SWEEP = 0.05
# Ranges narrower than this are not worth an LP while the bound is off by this share or more.
# Errors go with the square of a width, which gives the resolution for smaller shares.
_RESOLUTION, _SHARE_AT_FULL_RESOLUTION = 0.1, 0.02
# The enzymes are split in two once they account for this many times the worst range's error.
_ERROR_TO_SPLIT_ENZYMES = 5.0
# An enzyme is a contender if it makes this share of the best design's gain.
_CONTENDING = 0.5
# This many of the ranges with the largest errors are split on trial.
_TRIAL_SPLITS = 6


class LogFluxSearch(EnzymeSearch):
    _relaxation: LogFluxRelaxation

    def __init__(
        self, heuristics: Heuristics, orders: KineticOrders, interface: ModuleType
    ) -> None:
        incumbent = heuristics.incumbent
        self._propagator = LogFluxPropagator(LogFluxRelaxation(incumbent.problem, orders))
        super().__init__(heuristics, self._propagator, interface)
        self._sweeper = Sweeper(self._propagator, incumbent, interface)

    def _bound_root(self) -> None:
        self._propagator.tighten(self._root.box)

    def _start(self) -> list[Node]:
        """Try each enzyme alone. Those far from the best are then ruled out cheaply, together."""
        while self._heuristics.explore():
            pass
        incumbent, root = self._incumbent, self._root
        least = incumbent.value - (1 - _CONTENDING) * abs(
            incumbent.value - incumbent.problem.basal_value
        )
        near = [
            e for point in incumbent.found.values() if point.value >= least for e in point.changed
        ]
        return self._split_enzymes(root, np.isin(self._relaxation.enzymes, near)) or [root]

    def _resolution(self, node: Node) -> float:
        problem, bound = self._incumbent.problem, self._node_bound(node)
        share = self._excess(node) * problem.objective_scale / problem.magnitude(bound)
        share = min(max(share, problem.gap), _SHARE_AT_FULL_RESOLUTION)
        return _RESOLUTION * math.sqrt(share / _SHARE_AT_FULL_RESOLUTION)

    def _bounded(self, node: Node) -> NodeSolution | None:
        incumbent, sweeper = self._incumbent, self._sweeper
        least = incumbent.cutoff / incumbent.problem.objective_scale
        node.box.narrow(np.array([self._relaxation.objective]), least, math.inf)
        self._propagator.tighten(node.box)
        sweeper.forget()
        while sweeper.sweep(node, self._resolution(node)) > _WORTHWHILE_SWEEP:
            pass
        return sweeper.solution

    def _split(self, node: Node, solution: NodeSolution) -> list[Node]:
        relaxation, box, resolution = self._relaxation, node.box, self._resolution(node)
        errors = self._sweeper.errors(box, resolution)
        effects = errors[relaxation.switches] * relaxation.undecided(box)
        errors[relaxation.switches] = 0.0
        errors *= box.upper - box.lower > tolerances.NARROWEST_RANGE
        if effects.sum() > _ERROR_TO_SPLIT_ENZYMES * errors.max():
            halves = self._split_enzymes(node, _leading_half(effects))
            if halves:
                return halves
        worst = np.argsort(-errors, kind="stable")[:_TRIAL_SPLITS].tolist()
        splits = [self._split_range(node, c, solution.columns[c]) for c in worst if errors[c] > 0]
        if not splits:
            return self._split_widest(node)
        return max(
            splits,
            key=lambda pair: math.prod(self._sweeper.trial(n.box, box, resolution) for n in pair),
        )

    def _changed(self, node: Node, solution: NodeSolution) -> frozenset[int]:
        usage = self._usage(node, solution)
        changed = node.box.counted | (usage > 0) & (usage == usage.max(initial=0.0))
        return frozenset(self._relaxation.enzymes[changed].tolist())

    def _split_enzymes(self, node: Node, chosen: Mask) -> list[Node]:
        """The one change is among the chosen enzymes, or the others. Empty if either has none."""
        undecided = self._relaxation.undecided(node.box)
        groups = undecided & ~chosen, undecided & chosen
        if not all(group.any() for group in groups):
            return []
        return [Node(self._holding(node.box, group), node.basis) for group in groups]


def _leading_half(effects: Floats) -> Mask:
    """The largest effects, up to half of their sum, and at least one."""
    order = np.argsort(-effects, kind="stable")
    count = max(int(np.count_nonzero(np.cumsum(effects[order]) <= effects.sum() / 2)), 1)
    return np.isin(np.arange(len(effects)), order[:count])
