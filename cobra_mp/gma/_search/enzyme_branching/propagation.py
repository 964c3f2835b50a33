"""Tightening a box by the limit on changes, and by dual proofs: weighted sums of its rows.

Every method tightens the box in place. `EmptyBox` says that it holds no design.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cobra_mp._support.arrays import Floats
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import Box, EmptyBox
from cobra_mp.gma._search.enzyme_branching.relaxation import Relaxation, Rows

# Another pass is worth its time while some range shrinks by this share.
_WORTHWHILE = 0.1


class Propagator:
    """A subclass provides `tighten`, by interval arithmetic on the relations of its relaxation."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        pattern = (np.ones(len(relaxation.column_of)), relaxation.column_of, relaxation.starts)
        self._transposed = sparse.csc_array(pattern, shape=relaxation.shape[::-1])
        position = {enzyme: index for index, enzyme in enumerate(relaxation.enzymes)}
        self._excluded = [
            np.array([position[enzyme] for enzyme in enzymes], dtype=int)
            for enzymes in relaxation.problem.excluded
        ]

    def tighten(self, box: Box, passes: int = 10) -> None:
        """Apply every relation until little changes."""
        raise NotImplementedError

    def _until_settled(self, box: Box, passes: int, *relations: Callable[[Box], None]) -> None:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            self._count(box)
            for _ in range(passes):
                before = box.upper - box.lower
                for tighten in relations:
                    tighten(box)
                after = box.upper - box.lower
                if after.min() < 0:
                    raise EmptyBox
                if not (after < (1 - _WORTHWHILE) * before - tolerances.NARROWEST_RANGE).any():
                    break
            self._count(box)

    def _count(self, box: Box) -> None:
        """Count the enzymes that must change, and hold the rest once the limit is reached."""
        relaxation, switches = self.relaxation, self.relaxation.switches
        gated, gates = relaxation.gated, relaxation.gates
        box.lower[gates[(box.lower[gated] > 0) | (box.upper[gated] < 0)]] = 1.0
        box.counted |= (box.lower[switches] > 0) | (box.upper[switches] < 0)
        left = relaxation.changes_left(box)
        if left < 0 or (box.lower > box.upper).any():
            raise EmptyBox
        held = ~box.counted if left == 0 else np.zeros_like(box.counted)
        for enzymes in self._excluded:
            others = enzymes[~box.counted[enzymes]]
            if len(others) == 0:
                raise EmptyBox
            held[others] |= len(others) == 1
        box.lower[switches[held]] = box.upper[switches[held]] = 0.0
        if len(gated):
            box.narrow(gated[box.upper[gates] == 0], 0.0, 0.0)
        if (box.lower > box.upper).any():
            raise EmptyBox

    def apply(self, box: Box, rows: Rows, multipliers: Floats) -> None:
        """Tighten by weighted sums of the rows, one for each row of `multipliers`.

        The sums hold whatever the multipliers are, so they need no trust in where those came from.
        """
        has_upper, has_lower = np.isfinite(rows.upper), np.isfinite(rows.lower)
        above, below = (
            np.maximum(multipliers, 0) * has_upper,
            np.minimum(multipliers, 0) * has_lower,
        )
        sides = above @ np.where(has_upper, rows.upper, 0) + below @ np.where(
            has_lower, rows.lower, 0
        )
        self._transposed.data = rows.values
        self._inequalities(box, (self._transposed @ (above + below).T).T, sides)

    def _inequalities(self, box: Box, matrix: Floats, sides: Floats) -> None:
        """Tighten by ``matrix @ columns <= sides``, knowing that few enzymes can change.

        Of the undecided enzymes, only as many as are left can help to meet a row.
        """
        relaxation = self.relaxation
        undecided = np.flatnonzero(relaxation.undecided(box))
        switches, left = relaxation.switches[undecided], relaxation.changes_left(box)
        if left < 0:
            raise EmptyBox
        positive = matrix > 0
        ends = np.where(positive, box.lower, box.upper)
        least = matrix * ends
        slack = sides - least.sum(axis=1)
        column_slack = slack[:, None]
        if len(switches) > left:
            gains = -least[:, switches]
            ranked = np.sort(gains, axis=1)
            slack -= ranked[:, : len(switches) - left].sum(axis=1)
            column_slack = np.repeat(slack[:, None], matrix.shape[1], axis=1)
            last_in = ranked[:, [-left]] if left else np.inf
            column_slack[:, switches] -= np.maximum(last_in - gains, 0)
            needed = (gains - ranked[:, [-left - 1]] > slack[:, None]).any(axis=0)
            box.counted[undecided[needed]] = True
        if slack.min() < 0:
            raise EmptyBox
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            reach = ends + column_slack / matrix
        lower = np.maximum(box.lower, np.where(matrix < 0, reach, -np.inf).max(axis=0))
        upper = np.minimum(box.upper, np.where(positive, reach, np.inf).min(axis=0))
        if len(switches) > left:
            # For an undecided enzyme these bounds assume that it changes, which it need not.
            useless = (lower[switches] > upper[switches]) | (column_slack[:, switches] < 0).any(
                axis=0
            )
            if (useless & needed).any():
                raise EmptyBox
            lower[switches[useless]] = upper[switches[useless]] = 0.0
            optional = switches[~needed]
            lower[optional] = np.minimum(lower[optional], 0)
            upper[optional] = np.maximum(upper[optional], 0)
        if (lower > upper).any():
            raise EmptyBox
        box.lower, box.upper = lower, upper
