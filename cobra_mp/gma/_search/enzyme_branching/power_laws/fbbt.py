"""Feasibility-based bound tightening on power laws: interval arithmetic, with no LP."""

import numpy as np

from cobra_mp.gma._search.box import OUTWARD, Box, tighten_products, times
from cobra_mp.gma._search.enzyme_branching.power_laws.relaxation import PowerLawRelaxation
from cobra_mp.gma._search.enzyme_branching.propagation import Propagator


class PowerLawPropagator(Propagator):
    relaxation: PowerLawRelaxation

    def __init__(self, relaxation: PowerLawRelaxation) -> None:
        super().__init__(relaxation)
        folds = np.array([relaxation.least_fold, relaxation.most_fold])
        self._multiples = (
            np.r_[relaxation.fluxes, relaxation.fluxes, relaxation.rates],
            np.hstack([1 / folds, 1 - 1 / folds, folds - 1]),
            np.r_[relaxation.rates, relaxation.effects, relaxation.effects],
        )

    def tighten(self, box: Box, passes: int = 10) -> None:
        linear = self.relaxation.linear.tighten
        self._until_settled(box, passes, linear, self._curves, self._products, self._cones)

    def _curves(self, box: Box) -> None:
        relaxation = self.relaxation
        powers, logarithms, orders = relaxation.powers, relaxation.logarithms, relaxation.orders
        ends = np.log([box.lower[powers], box.upper[powers]]) + OUTWARD
        ends /= orders
        box.narrow(logarithms, ends.min(axis=0), ends.max(axis=0))
        ends = orders * np.array([box.lower[logarithms], box.upper[logarithms]])
        box.narrow(powers, *np.exp(np.sort(ends, axis=0) + OUTWARD))

    def _products(self, box: Box) -> None:
        relaxation = self.relaxation
        if len(relaxation.products):
            tighten_products(box, relaxation.products, relaxation.left, relaxation.right)

    def _cones(self, box: Box) -> None:
        """What the range of its fold change says of a reaction's flux, rate and effect."""
        sources, factors, targets = self._multiples
        box.narrow(targets, *times(box.ends(sources), factors))
