"""Boxes of columns, and interval arithmetic on them that rounds outwards.

An interval, or an array of them, has its low ends in the first row and its high ends in the second.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cobra_mp._support.arrays import Floats, Indices, Mask
from cobra_mp.gma import _tolerances as tolerances

OUTWARD = tolerances.ROUNDING * np.array([[-1.0], [1.0]])
# An end this far beyond a row's basal terms counts as infinite, so that it cannot swamp the others.
_SWAMPING = 1e13

_Key = TypeVar("_Key")


class EmptyBox(Exception):
    """No design lies within the bounds that are being tightened."""


@dataclass
class Box:
    """Bounds on the columns, and the enzymes that are counted as changed."""

    lower: Floats
    upper: Floats
    counted: Mask

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy(), self.counted.copy())

    def intersect(self, other: "Box") -> None:
        np.maximum(self.lower, other.lower, out=self.lower)
        np.minimum(self.upper, other.upper, out=self.upper)
        self.counted |= other.counted

    def ends(self, columns: Indices) -> Floats:
        return np.array([self.lower[columns], self.upper[columns]])

    def narrow(self, columns: Indices, lower: Floats | float, upper: Floats | float) -> None:
        """NaN says nothing of a column."""
        np.fmax.at(self.lower, columns, lower)
        np.fmin.at(self.upper, columns, upper)


def times(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    corners = (left[:, None] * right).reshape(4, -1)
    low, high = np.minimum.reduce(corners), np.maximum.reduce(corners)
    return low - tolerances.ROUNDING * np.abs(low), high + tolerances.ROUNDING * np.abs(high)


def tighten_products(
    box: Box, products: Indices, left: Indices, right: Indices, margins: Floats | float = 0.0
) -> None:
    """By ``products = left * right``, which holds to within `margins`."""
    slack = np.sign(OUTWARD) * margins
    box.narrow(products, *(times(box.ends(left), box.ends(right)) + slack))
    for factor, other in ((left, right), (right, left)):
        known = box.lower[other] * box.upper[other] > 0
        ends = (box.ends(products) + slack)[:, known]
        box.narrow(factor[known], *times(ends, 1 / box.ends(other[known])))


class LinearRows:
    """``lower <= matrix @ columns <= upper``, by rows. No row is empty, and no entry zero."""

    def __init__(self, rows: Sequence[tuple[Mapping[int, float], float, float]]) -> None:
        lengths = np.array([len(entries) for entries, _, _ in rows], dtype=int)
        self.starts = np.cumsum(lengths) - lengths
        self.row_of = np.repeat(np.arange(len(rows)), lengths)
        self.column_of = np.array([column for row in rows for column in row[0]], dtype=int)
        self.values = np.array([value for row in rows for value in row[0].values()])
        self.lower, self.upper = np.array([row[1:] for row in rows]).reshape(-1, 2).T

    def summed(self, entries: np.ndarray) -> np.ndarray:
        """By row, over the last axis."""
        return np.add.reduceat(entries, self.starts, axis=-1)

    def tighten(self, box: Box) -> None:
        """What each row and the other columns' bounds say of each column."""
        rows = self.row_of
        ends = self.values * box.ends(self.column_of)
        # The most that each term can be, and the most that its negative can.
        reach = np.array([np.maximum(*ends), -np.minimum(*ends)])
        endless = reach > _SWAMPING
        swamped = endless.any()
        if swamped:
            reach[endless] = 0.0
        totals = self.summed(reach + tolerances.ROUNDING * np.abs(reach))
        totals[0] -= self.lower
        totals[1] += self.upper
        rest = totals[:, rows] - reach
        if swamped:
            rest[self.summed(endless * 1)[:, rows] > endless] = np.inf
        one, other = -rest[0] / self.values, rest[1] / self.values
        rising = self.values > 0
        box.narrow(self.column_of, np.where(rising, one, other), np.where(rising, other, one))


def summed_weights(entries: Iterable[tuple[_Key, float]]) -> dict[_Key, float]:
    """The weight of each column. Weights that cancel leave only rounding, which is dropped."""
    parts: dict[_Key, list[float]] = {}
    for column, weight in entries:
        parts.setdefault(column, []).append(weight)
    return {
        column: sum(weights)
        for column, weights in parts.items()
        if abs(sum(weights)) > tolerances.ROUNDING * sum(map(abs, weights))
    }
