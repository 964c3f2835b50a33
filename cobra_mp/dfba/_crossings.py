"""Finding the first time in a piece at which a watched margin turns negative."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from cobra_mp.dfba._pieces import GRID, TO_BERNSTEIN, TO_GRID
from cobra_mp.lp._types import Floats

# A crossing is located to this share of its piece, about the rounding in the piece's states.
_LOCATION = 1e-13


class Watcher(Protocol):
    """Something that must be told when ``watched @ sample[columns]`` has a negative entry."""

    columns: slice
    watched: Floats


@dataclass(slots=True)
class Piece:
    start: float
    end: float
    samples: Floats
    """A row for each node."""
    sample_at: Callable[[float], Floats]
    """The true values, from the callbacks."""


def is_crossed(watcher: Watcher, sample: Floats) -> bool:
    return bool((watcher.watched @ sample[watcher.columns] < 0).any())


def first_crossing(
    piece: Piece, watchers: Sequence[Watcher], after: float
) -> tuple[float, Floats] | None:
    """The time and the sample just past the first crossing. No margin is negative at `after`."""
    hull = TO_BERNSTEIN @ piece.samples
    blocks = []
    for watcher in watchers:
        margins = watcher.watched @ hull[:, watcher.columns].T
        if margins.size and margins.min() < 0:
            in_doubt = watcher.watched[margins.min(axis=1) < 0]
            blocks.append(np.zeros((len(in_doubt), hull.shape[1])))
            blocks[-1][:, watcher.columns] = in_doubt
    if not blocks:
        return None
    rows = np.vstack(blocks)
    times = piece.start + GRID * (piece.end - piece.start)
    times[-1] = piece.end
    negative = rows @ (TO_GRID @ piece.samples).T < 0
    for index in np.flatnonzero(negative.any(axis=0) & (times > after)):
        # The polynomial only points the way: the callbacks decide.
        sample = piece.sample_at(times[index])
        if any(is_crossed(watcher, sample) for watcher in watchers):
            broken = rows[rows @ sample < 0]
            return _locate(piece, broken, after, (float(times[index]), sample))
    return None


def _locate(
    piece: Piece, rows: Floats, safe: float, crossed: tuple[float, Floats]
) -> tuple[float, Floats]:
    if len(rows) == 0:
        return crossed
    earliest = [crossed]

    def least_margin(time: float) -> float:
        sample = crossed[1] if time == crossed[0] else piece.sample_at(time)
        margin = float((rows @ sample).min())
        if margin < 0 and safe < time < earliest[0][0]:
            earliest[0] = (time, sample)
        # Never zero, so that the search ends with a crossed time beside the root.
        return margin if margin < 0 and time > safe else max(margin, 1e-300)

    tolerance = max(_LOCATION * (piece.end - piece.start), 1e-300)
    brentq(least_margin, safe, crossed[0], xtol=tolerance, disp=False)
    return earliest[0]
