"""Fluxes that the balances hold in a fixed ratio, such as those of an unbranched pathway."""

import numpy as np

from cobra_mp._support.arrays import Floats, Indices
from cobra_mp.gma._search.box import summed_weights


def coupled_fluxes(stoichiometry: Floats) -> tuple[Indices, Floats]:
    """By reaction: a leading one, and the multiple of its flux that every steady state has.

    The multiple is zero for a blocked reaction. A balance between two sets of coupled fluxes
    joins them, which may leave another balance with only two.
    """
    leads, multiples = np.arange(stoichiometry.shape[1]), np.ones(stoichiometry.shape[1])
    joined = True
    while joined:
        joined = False
        for balance in stoichiometry:
            flows = balance * multiples
            used = np.flatnonzero(flows)
            weights = summed_weights(zip(leads[used], flows[used], strict=True))
            if len(weights) in (1, 2):
                (lead, weight), *others = weights.items()
                members, joined = leads == lead, True
                for other, other_weight in others:
                    leads[members] = other
                    multiples[members] *= -other_weight / weight
                multiples[members] *= len(others)
    return leads, multiples
