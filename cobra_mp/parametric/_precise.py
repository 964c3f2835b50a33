"""A basis's solves in quad precision, for what double precision cannot decide."""

import numpy as np
from scipy import sparse

from cobra_mp.lp._basis import Basis, BasisFactors
from cobra_mp.lp._types import Floats


class PreciseEquations:
    def __init__(self, matrix: sparse.csc_array) -> None:
        self.matrix = matrix

    def complete(self, basis: Basis, nonbasic: Floats) -> Floats:
        v = BasisFactors(self.matrix, basis).complete(nonbasic.T).T
        return v * (np.abs(v) > 1e-12)

    def reduced_costs(self, basis: Basis, costs: Floats) -> Floats:
        v = BasisFactors(self.matrix, basis).reduced_costs(costs.T).T
        return v * (np.abs(v) > 1e-12)
