"""Planes around a reversible rate, ``net = exp(log_forward) * (1 - exp(log_ratio))``, in a box.

Ranges have the shape (2, n_reactions). A point or a normal has (log_forward, log_ratio, net) in its
first axis. Callers let numpy give NaN and infinities in silence.
"""

import numpy as np

from cobra_mp._support.arrays import Floats
from cobra_mp.gma._search.box import OUTWARD

# The corners of each face of a tetrahedron, and the one that is left.
_FACES = np.array([[0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 3, 1], [1, 2, 3, 0]]).T


def net_rate(log_forward: Floats, log_ratio: Floats) -> Floats:
    return -np.exp(log_forward) * np.expm1(log_ratio)


def log_ratio_at(log_forward: Floats, net: Floats) -> Floats:
    """Minus infinity where even the forward term alone is too small."""
    return np.log1p(-np.minimum(net * np.exp(-log_forward), 1.0))


def log_efficiency(log_ratio: Floats) -> Floats:
    """The logarithm of the net rate's size over the forward term. Concave on each side of 0."""
    return np.log(np.abs(np.expm1(log_ratio)))


def outwards(ranges: Floats) -> Floats:
    return ranges + OUTWARD * np.abs(ranges)


def efficiency_strip(log_ratio: Floats) -> tuple[Floats, Floats, Floats]:
    """The secant's slope, and the least and the most of `log_efficiency` less that slope's line."""
    ends = log_efficiency(log_ratio)
    slope = np.nan_to_num((ends[1] - ends[0]) / (log_ratio[1] - log_ratio[0]), posinf=0, neginf=0)
    touching = np.clip(-np.log1p(-1 / slope), *log_ratio)
    at_ends = ends - slope * log_ratio
    top = np.fmax(log_efficiency(touching) - slope * touching, at_ends.max(axis=0))
    return slope, at_ends.min(axis=0), top


def enclosing_planes(log_forward: Floats, log_ratio: Floats, net: Floats) -> tuple[Floats, Floats]:
    """Four normals (3, 4, n_reactions), and the most that each reaches on the surface.

    The normals are those of the tetrahedron between the surface's corners. For a plain product its
    faces would be McCormick's planes.
    """
    ratios = log_ratio_at(log_forward[:, None], net[::-1]).clip(*log_ratio).reshape(4, -1)
    forward = np.repeat(log_forward, 2, axis=0)
    corners = np.array([forward, ratios, net_rate(forward, ratios).clip(*net)])
    first, second, third, apex = (corners[:, corner] for corner in _FACES)
    one, other = second - first, third - first
    normals = one[[1, 2, 0]] * other[[2, 0, 1]] - one[[2, 0, 1]] * other[[1, 2, 0]]
    normals *= np.where((normals * (apex - first)).sum(axis=0) > 0, -1.0, 1.0)
    normals = np.nan_to_num(normals / np.abs(normals).max(axis=0))
    return normals, _support(normals, log_forward, log_ratio, outwards(net))


def _support(normals: Floats, log_forward: Floats, log_ratio: Floats, net: Floats) -> Floats:
    """The surface is a saddle everywhere, so a plane's highest point lies on one of the six arcs
    that the box cuts. Each arc has at most one stationary point."""
    a, b, c = normals[:, None]
    heights = []

    forward = log_forward[:, None]
    low = np.maximum(log_ratio_at(forward, net[1]), log_ratio[0])
    high = np.minimum(log_ratio_at(forward, net[0]), log_ratio[1])
    for ratio in (low, high, np.log(b / c * np.exp(-forward)).clip(low, high)):
        height = a * forward + b * ratio + c * net_rate(forward, ratio)
        heights.append(np.where(low <= high, height, np.nan))

    ratio = log_ratio[:, None]
    share = -np.expm1(ratio)
    ends = np.log(np.maximum(net[:, None, None] / share, 0.0))
    low = np.fmax(np.minimum(*ends), log_forward[0])
    high = np.fmin(np.maximum(*ends), log_forward[1])
    for forward in (low, high, np.log(-a / (c * share)).clip(low, high)):
        height = a * forward + b * ratio + c * net_rate(forward, ratio)
        heights.append(np.where(low <= high, height, np.nan))

    # The arcs of a constant net rate end on the other four.
    rate, ratio = net[:, None], -np.log1p(-a / b)
    forward = np.log(rate * (a - b) / a)
    inside = (ratio >= log_ratio[0]) & (ratio <= log_ratio[1])
    inside = inside & (forward >= log_forward[0]) & (forward <= log_forward[1])
    heights.append(np.where(inside, a * forward + b * ratio + c * rate, np.nan))
    highest = np.fmax.reduce(np.concatenate(heights))
    return np.where(np.isnan(highest), np.inf, highest)
