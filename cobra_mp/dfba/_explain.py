"""Words for what an LP did: which reactions switched, and why it is infeasible."""

import re

import numpy as np

from cobra_mp._support import checks
from cobra_mp.dfba._metabolism import Physiology
from cobra_mp.dfba._network import Network
from cobra_mp.dfba._region import FluxMap, Region
from cobra_mp.dfba._tableau import Obstacle
from cobra_mp.dfba._tolerances import DELTA
from cobra_mp.lp._basis import AT_LOWER, AT_UPPER
from cobra_mp.lp._types import Floats

_MAINTENANCE = re.compile(r"ATPM|NGAM", re.IGNORECASE)
_MOST_NAMED = 6


def switches(
    physiology: Physiology, old: tuple[Region, Floats], new: tuple[Region, Floats]
) -> tuple[tuple[str, ...], str]:
    """The reactions that differ between two bases, each at its point, and a line about them."""
    atlas, ids = physiology.atlas, physiology.metabolism.reaction_ids
    before, after = (_carrying(atlas.interior(region).fluxes, p) for region, p in (old, new))
    was, now = (_limiting(atlas.network, region) for region, _ in (old, new))
    groups = {
        "starts": [ids[reaction] for reaction in sorted(after - before)],
        "stops": [ids[reaction] for reaction in sorted(before - after)],
        "reaches a bound": sorted(now - was),
        "leaves a bound": sorted(was - now),
    }
    reactions = tuple(dict.fromkeys(name for names in groups.values() for name in names))
    parts = [
        f"{verb}: {checks.listed(names, _MOST_NAMED)}" for verb, names in groups.items() if names
    ]
    return reactions, "; ".join(parts)


def _carrying(fluxes: FluxMap, point: Floats) -> set[int]:
    return set(fluxes.reactions[fluxes.coefficients[:, point != 0].any(axis=1)].tolist())


def _limiting(network: Network, region: Region) -> set[str]:
    """What rests on a bound other than a constant zero."""
    status = region.basis.status
    lower, upper = network.has_nonzero_bound
    variables = np.flatnonzero(lower & (status == AT_LOWER) | upper & (status == AT_UPPER))
    return {network.variable_ids[variable] for variable in variables.tolist()}


def conflict(
    physiology: Physiology, obstacle: Obstacle, point: Floats
) -> tuple[tuple[str, ...], str]:
    """The bounds that cannot hold together, and a clause that says so."""
    network = physiology.atlas.network
    demands, limits = {}, {}
    for variable, weight in zip(obstacle.variables.tolist(), obstacle.weights, strict=True):
        coefficients = network.limits[int(weight > 0), :, variable]
        if not coefficients.any():
            continue
        sign = network.signs[variable] if variable < network.signs.size else 1.0
        name, value = network.variable_ids[variable], coefficients @ point
        text = f"{name} {'<=' if sign * weight > 0 else '>='} {sign * value + 0.0:.6g}"
        if weight * value < -DELTA:
            demands[name] = text + _meaning(physiology, name)
        else:
            limits[name] = text
    needed, given = (checks.listed(part.values(), _MOST_NAMED) for part in (demands, limits))
    if demands:
        clause = f"{needed} cannot be met" + (f" with {given}" if limits else "")
    else:
        clause = f"the bounds {given} cannot all be met"
    return tuple(demands | limits), clause


def _meaning(physiology: Physiology, name: str) -> str:
    metabolism = physiology.metabolism
    reaction = metabolism.model.reaction_index.get(name)
    title = "" if reaction is None else metabolism.reaction_names[reaction]
    if _MAINTENANCE.search(name) and "maintenance" not in title:
        title = "maintenance"
    return f" ({title})" if title and title != name else ""


def crossed_bounds(network: Network, point: Floats) -> tuple[str, float, float] | None:
    """A reaction whose moving bounds are in the wrong order, and those bounds."""
    lower, upper = point @ network.limits[:, :, network.carriers]
    for slot in np.flatnonzero(lower > upper + DELTA / 4)[:1]:
        return network.variable_ids[network.carriers[slot]], lower[slot], upper[slot]
    return None
