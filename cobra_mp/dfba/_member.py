"""One organism during a run: its basis, what to watch, and what to do when a margin is crossed."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cobra_mp._support.budget import Deadline
from cobra_mp.dfba import _explain
from cobra_mp.dfba._atlas import Journey, NoOptimum
from cobra_mp.dfba._callbacks import CallbackError
from cobra_mp.dfba._history import NO_MAP, Activity, History, Phase, compact_history
from cobra_mp.dfba._log import Entry, Stop, clock
from cobra_mp.dfba._metabolism import Physiology
from cobra_mp.dfba._pieces import Pieces
from cobra_mp.dfba._reading import FluxReader
from cobra_mp.dfba._region import Region
from cobra_mp.dfba._tableau import Obstacle
from cobra_mp.dfba._tolerances import DELTA, NO_BOUND, WAKING_WIDTH, WAKING_WIDTH_RANGE
from cobra_mp.lp._types import Floats

# The waking layer is left only this many widths past its faces, so that noise switches nothing.
_LAYER_OVERSHOOT = 0.25
# And it is entered this far in, so that rounding cannot put the organism back outside.
_LAYER_ENTRY = 1e-6


@dataclass(frozen=True)
class Moment:
    """Where the run stands when a basis is needed."""

    time: float
    sample: Floats
    uncertainty: Callable[[], Floats]
    """Gives how far the error in the states may have moved each entry of the sample."""
    before: Floats
    """The sample just before, which differs if something has jumped."""
    ahead: Floats | None = None
    """A later sample, as the dynamics so far would have it."""


class Member:
    def __init__(
        self,
        name: str,
        physiology: Physiology,
        first_column: int,
        log: list[Entry],
        rtol: float,
        deadline: Deadline,
    ) -> None:
        self.name = name
        self.physiology = physiology
        self.reader = FluxReader(name, physiology)
        self.journey = Journey(Counter(), deadline)
        width = physiology.atlas.network.outward.size
        self.columns = slice(first_column, first_column + width)
        self.watched = np.zeros((0, width))
        self.resting_columns = np.zeros(0, dtype=int)
        """The entries of a sample on which the fluxes depend."""
        self.regions: dict[Region, int] = {}
        self.phases: list[Phase] = []
        self.is_dormant = False
        self.is_waiting = True
        """Whether no margin tells when to solve again, so that every breakpoint must."""
        self._log = log
        self._region: Region | None = None
        self._activity: Activity | None = None
        self._layer_width = float(np.clip(WAKING_WIDTH * rtol, *WAKING_WIDTH_RANGE))

    def update(self, moment: Moment) -> bool:
        """Find what holds from now on. Tells whether the dynamics change."""
        point = moment.sample[self.columns]
        self.journey.counters["solves"] += 1
        self.is_waiting = False
        if self._activity is not None and self._activity.ratios(point).min() <= 0:
            return self._sleep(moment, None)
        found, loosening = self._solve(point, moment)
        if isinstance(found, Region):
            return self._enter(found, loosening, moment)
        if isinstance(found, NoOptimum) and found.status != "infeasible":
            raise self._failure(found, moment.time)
        crossed = _explain.crossed_bounds(self.physiology.atlas.network, point)
        if crossed is not None and self.physiology.crossed_bounds_are_error:
            reaction, lower, upper = crossed
            raise CallbackError(
                f"{self.name}: the lower bound of {reaction!r}, {lower:.12g}, is above its upper "
                f"bound, {upper:.12g}, at {clock(moment.time)}."
            )
        obstacle = found if isinstance(found, Obstacle) else None
        if self.physiology.dormancy is not None:
            return self._sleep(moment, obstacle)
        reactions, cause = self._cause(obstacle, point)
        self._log.append(Entry(moment.time, "infeasible", self.name, reactions, cause))
        raise Stop("infeasible", f"{self.name} is infeasible at {clock(moment.time)}: {cause}.")

    def wait(self, time: float) -> None:
        """Stay out of the system, with no fluxes."""
        self.is_waiting = True
        self.watched = self.watched[:0]
        self.phases.append(Phase(time, NO_MAP))
        self.reader.use(None, None)

    def _solve(
        self, point: Floats, moment: Moment
    ) -> tuple[Region | Obstacle | NoOptimum, Floats | None]:
        """The basis, and on the edge of feasibility how far the bounds are loosened for it."""
        atlas = self.physiology.atlas
        found = atlas.solve(point, self._region, self.journey)
        if not isinstance(found, Obstacle):
            return found, None
        loosening = atlas.network.outward * (moment.uncertainty()[self.columns] + 4 * DELTA)
        ahead = point if moment.ahead is None else moment.ahead[self.columns]
        if min(found.margin @ (ahead + loosening), found.margin @ (point + loosening / 2)) < 0:
            return found, None
        # Half must be enough, so that the other half is room to go on in.
        halfway = atlas.solve(point + loosening / 2, self._region, self.journey)
        if not isinstance(halfway, Region):
            return halfway, None
        return atlas.solve(point + loosening, halfway, self.journey), loosening

    def _enter(self, region: Region, loosening: Floats | None, moment: Moment) -> bool:
        point, atlas = moment.sample[self.columns], self.physiology.atlas
        interior = atlas.interior(region)
        if (np.abs(point[interior.resting_slots]) > NO_BOUND / 2).any():
            raise self._failure(NoOptimum("unbounded"), moment.time)
        self.watched = interior.watched
        if loosening is not None:
            self.watched = self.watched.copy()
            self.watched[:, 0] += self.watched @ loosening
        activity = self._watch_layer(point)
        if self._region is not None and region is not self._region:
            self.journey.counters["basis_changes"] += 1
            self.journey.counters["bases_reused"] += region in self.regions
            if not self.is_dormant:
                old = (self._region, moment.before[self.columns])
                changes = _explain.switches(self.physiology, old, (region, point))
                self._log.append(Entry(moment.time, "basis", self.name, *changes))
        self._note_dormancy(activity is not None, moment, None)
        self._region = region
        self.resting_columns = self.columns.start + interior.resting_slots
        number = self.regions.setdefault(region, len(self.regions))
        self.phases.append(Phase(moment.time, number, activity))
        return self.reader.use(interior.fluxes, activity)

    def _watch_layer(self, point: Floats) -> Activity | None:
        """Add the faces of the waking layer to the margins. Gives the layer if the point is in."""
        layer = self._activity
        if layer is None:
            return None
        ratios = layer.ratios(point)
        if ratios.min() >= 1:
            self.watched = np.vstack([self.watched, layer.margins(1 - _LAYER_ENTRY)])
            return None
        above = -layer.margins(1 + _LAYER_OVERSHOOT)[ratios.argmin()]
        self.watched = np.vstack([self.watched, layer.margins(-_LAYER_OVERSHOOT), above])
        return layer

    def _sleep(self, moment: Moment, obstacle: Obstacle | None) -> bool:
        point = moment.sample[self.columns]
        if obstacle is not None:
            self._learn(obstacle.margin, point)
        self.watched = self.watched[:0]
        if self._activity is not None and (ratios := self._activity.ratios(point)).min() <= 0:
            self.watched = -self._activity.margins(_LAYER_ENTRY)[[ratios.argmin()]]
        self.is_waiting = self.watched.size == 0
        self._note_dormancy(True, moment, obstacle)
        self.resting_columns = self.resting_columns[:0]
        self.phases.append(Phase(moment.time, NO_MAP))
        return self.reader.use(None, None)

    def _learn(self, margin: Floats, point: Floats) -> None:
        """Put a waking layer on the feasible side of an obstacle, one width away from it."""
        # The DELTA terms wake the organism where the demand itself has gone to zero.
        width = self._layer_width * np.where(margin * point < 0, -margin, 0.0)
        scale = min(DELTA / 16, -(margin @ point) / 4)
        width[0] += scale
        surplus = margin - width
        surplus[0] += 3 * scale
        rows = surplus[None], width[None]
        if self._activity is not None:
            known = self._activity.numerators, self._activity.denominators
            rows = np.vstack([known[0], rows[0]]), np.vstack([known[1], rows[1]])
        self._activity = Activity(*rows)

    def _note_dormancy(self, is_dormant: bool, moment: Moment, obstacle: Obstacle | None) -> None:
        if is_dormant and not self.is_dormant:
            reactions, cause = (
                self._cause(obstacle, moment.sample[self.columns])
                if obstacle is not None or self._activity is None
                else ((), "it is starving again")
            )
            self._log.append(Entry(moment.time, "dormant", self.name, reactions, cause))
        elif self.is_dormant and not is_dormant:
            self._log.append(Entry(moment.time, "revived", self.name))
        self.is_dormant = is_dormant

    def _cause(self, obstacle: Obstacle | None, point: Floats) -> tuple[tuple[str, ...], str]:
        if obstacle is None:
            return (), "the model's fixed bounds cannot all be met, however wide the moving ones"
        return _explain.conflict(self.physiology, obstacle, point)

    def _failure(self, outcome: NoOptimum, time: float) -> Stop:
        if outcome.status == "time_limit":
            return Stop("time_limit", f"The time limit was reached at {clock(time)}.")
        cause = (
            "is unbounded. Give the fluxes in its objectives finite bounds"
            if outcome.status == "unbounded"
            else "cannot be solved in double precision"
        )
        return Stop("failed", f"At {clock(time)} the LP of {self.name} {cause}.")

    def history(self, samples: Pieces) -> History:
        physiology = self.physiology
        return compact_history(
            physiology.metabolism.reaction_ids,
            samples.with_values(samples.values[:, :, self.columns]),
            [physiology.atlas.interior(region).fluxes for region in self.regions],
            self.phases,
            physiology.dormancy,
        )
