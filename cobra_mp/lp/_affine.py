"""A basis's solution as an affine map of the bounds.

Reduced costs do not depend on bounds. So an optimal basis stays optimal while its basic variables
stay within theirs, and until then the solution is affine in whatever moves the bounds.
"""

from dataclasses import dataclass

import numpy as np

from cobra_mp.lp._basis import AT_LOWER, AT_UPPER, BASIC, Basis, BasisFactors, nonbasic_values
from cobra_mp.lp._types import Floats, Indices, Mask

# On genome-scale models, slopes of 1e-6 are real (biomass coefficients), and rounding stays below
# 1e-11. Smaller slopes are zeros, above all those of the basic slacks of dependent rows.
SLOPE_NOISE = 1e-11


@dataclass(frozen=True)
class AffineBounds:
    """The bounds of all variables at the parameters p: ``lower + lower_slope @ p``, and so on.

    Slopes have a row for each variable and a column for each parameter.
    """

    lower: Floats
    upper: Floats
    lower_slope: Floats
    upper_slope: Floats

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        return self.lower + self.lower_slope @ point, self.upper + self.upper_slope @ point

    def nonbasic_map(self, basis: Basis) -> Floats:
        """Each variable's offset and then its slopes, with 0 in place of the basic ones."""
        values = np.zeros((self.lower.size, 1 + self.lower_slope.shape[1]))
        values[:, 0] = nonbasic_values(basis, self.lower, self.upper)
        for side, slope in ((AT_LOWER, self.lower_slope), (AT_UPPER, self.upper_slope)):
            resting = np.flatnonzero(basis.status == side)
            values[resting, 1:] = slope[resting]
        return values


@dataclass(frozen=True)
class Margins:
    """How far variables are inside their bounds: ``offset + slope @ p``, a row for each bound."""

    variables: Indices
    is_upper: Mask
    offset: Floats
    slope: Floats


@dataclass(frozen=True)
class AffineSolution:
    """All variables of one basis at the parameters p: ``offset + slope @ p``."""

    offset: Floats
    slope: Floats
    margins: Margins
    """The margins that move with p. The basis is feasible where none of them is negative."""

    def at(self, point: Floats) -> Floats:
        return self.offset + self.slope @ point


def affine_solution(factors: BasisFactors, bounds: AffineBounds) -> AffineSolution:
    """The solution of a basis, and the conditions on the parameters that keep it feasible."""
    status = factors.basis.status
    values = factors.complete(bounds.nonbasic_map(factors.basis))
    offset, slope = values[:, 0].copy(), values[:, 1:].copy()
    slope[(np.abs(slope) < SLOPE_NOISE) & (status == BASIC)[:, None]] = 0.0
    return AffineSolution(offset, slope, _moving_margins(offset, slope, bounds))


def _moving_margins(offset: Floats, slope: Floats, bounds: AffineBounds) -> Margins:
    # Nonbasic variables count too: a moving bound can cross the one that the variable rests on.
    offsets = np.concatenate([offset - bounds.lower, bounds.upper - offset])
    slopes = np.concatenate([slope - bounds.lower_slope, bounds.upper_slope - slope])
    slopes[np.abs(slopes) < SLOPE_NOISE] = 0.0
    moving = np.flatnonzero(np.isfinite(offsets) & slopes.any(axis=1))
    return Margins(moving % offset.size, moving >= offset.size, offsets[moving], slopes[moving])
