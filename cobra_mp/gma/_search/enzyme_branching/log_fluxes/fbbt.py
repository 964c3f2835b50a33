"""Feasibility-based bound tightening over the logarithms of the fluxes."""

import numpy as np

from cobra_mp.gma._search.box import OUTWARD, Box, tighten_products, times
from cobra_mp.gma._search.enzyme_branching.log_fluxes.net_rates import log_ratio_at, outwards
from cobra_mp.gma._search.enzyme_branching.log_fluxes.reformulation import LEAST_LOG
from cobra_mp.gma._search.enzyme_branching.log_fluxes.relaxation import LogFluxRelaxation
from cobra_mp.gma._search.enzyme_branching.propagation import Propagator


class LogFluxPropagator(Propagator):
    relaxation: LogFluxRelaxation

    def tighten(self, box: Box, passes: int = 10) -> None:
        linear = self.relaxation.all_linear.tighten
        self._until_settled(box, passes, linear, self._net_rates, self._isozymes, self._curves)

    def _curves(self, box: Box) -> None:
        powers, logarithms = self.relaxation.powers, self.relaxation.logarithms
        least, most = np.exp(box.ends(logarithms) + OUTWARD)
        least *= box.lower[logarithms] > LEAST_LOG
        low, high = box.ends(powers)
        box.narrow(
            powers, np.where(low > -least, least, -most), np.where(high < least, -least, most)
        )
        low, high = box.ends(powers)
        sizes = np.array([np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)])
        box.narrow(logarithms, *np.maximum(np.log(sizes) + OUTWARD, LEAST_LOG))

    def _net_rates(self, box: Box) -> None:
        relaxation = self.relaxation
        forward, ratios, nets = relaxation.log_forward, relaxation.log_ratios, relaxation.nets
        shares = -np.expm1(box.ends(ratios))[::-1]
        box.narrow(nets, *times(np.exp(box.ends(forward)), shares))
        rates = outwards(box.ends(nets))
        corners = log_ratio_at(box.ends(forward)[:, None], rates)
        box.narrow(ratios, corners[:, 1].min(axis=0), corners[:, 0].max(axis=0))
        # A net rate that keeps its sign needs a forward term of some size, however driven.
        ahead = rates[0] > 0
        nearest = np.where(ahead, rates[0] / shares[1], rates[1] / shares[0])
        least = np.where(ahead | (rates[1] < 0), np.log(nearest), np.nan)
        furthest = np.where(shares[0] > 0, rates[1] / shares[0], rates[0] / shares[1])
        box.narrow(forward, least, np.where(shares[0] * shares[1] > 0, np.log(furthest), np.nan))

    def _isozymes(self, box: Box) -> None:
        relaxation = self.relaxation
        if len(relaxation.products):
            margins = relaxation.product_margins(box)
            tighten_products(box, relaxation.products, relaxation.left, relaxation.right, margins)
