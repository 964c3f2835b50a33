"""Algorithm 1 of Harwood, Höffner and Barton (2016): keep each basis until a margin is crossed."""

import math
import threading
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy

from cobra_mp._support.budget import Deadline, Progress
from cobra_mp.dfba._crossings import Piece, Watcher, first_crossing, is_crossed
from cobra_mp.dfba._equations import Equations, System
from cobra_mp.dfba._events import EventWatcher
from cobra_mp.dfba._log import Entry, Stop, clock
from cobra_mp.dfba._member import Member, Moment
from cobra_mp.dfba._pieces import NODES, TO_TAIL, Pieces
from cobra_mp.dfba._stepper import Accuracy, Step, Stepper
from cobra_mp.dfba._tolerances import ACCUMULATED_ERROR, PIECE_ERROR
from cobra_mp.lp._types import Floats

# Before scipy 1.17, LSODA keeps its state in globals, and two threads must not run it at once.
_LSODA_IS_GLOBAL = tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17)
_INTEGRATOR_LOCK = threading.RLock() if _LSODA_IS_GLOBAL else nullcontext()

# A jump in a bound is narrowed to a millionth of its step, and no step is cut up without end.
_MOST_HALVINGS, _MOST_PIECES = 20, 200
# Pieces are accurate to this at least, so that loose tolerances miss no crossing.
_LOOSEST_PIECE = 1e-6
# A step that passed over a feature of an active bound is taken again in this many.
_RETAKEN_STEPS = 16
# A run has stalled if this many steps and switches find no new basis, and cover less than this
# share of the time span: at that pace it would need hours.
_STALL_WORK, _STALL_SHARE = 5000, 1e-5


@dataclass
class _SignWatcher:
    """States that pass below zero within a step.

    A law such as G / (Km + G) is back at 1 beyond its pole, so a long step can miss that G ran out.
    """

    columns: slice
    watched: Floats


class Simulation:
    """One run. Whenever it is stopped, `trajectory` gives what has been computed."""

    def __init__(
        self, system: System, accuracy: Accuracy, deadline: Deadline, progress: Progress
    ) -> None:
        self.log: list[Entry] = []
        self.counters: Counter[str] = Counter()
        self.members: list[Member] = []
        column = len(system.initial)
        for name, physiology in system.organisms.items():
            self.members.append(Member(name, physiology, column, self.log, accuracy.rtol, deadline))
            column = self.members[-1].columns.stop
        self._events = EventWatcher(system.events, column, self.log) if system.events else None
        self._watchers: list[Watcher] = [*self.members, *([self._events] if self._events else [])]
        self._equations = Equations(system, self.members, self._events, self.counters)
        self._system, self._accuracy = system, accuracy
        self._deadline, self._progress = deadline, progress

        self._size = len(system.initial)
        sample = np.zeros(self._watchers[-1].columns.stop if self._watchers else column)
        sample[: self._size] = list(system.initial.values())
        self._now = (system.t_span[0], sample)
        self._pieces: list[tuple[float, float, Floats]] = []
        self._piece_rtol = PIECE_ERROR * min(accuracy.rtol, _LOOSEST_PIECE)
        self._piece_atol = np.full(sample.size, self._piece_rtol)
        self._piece_atol[: self._size] = PIECE_ERROR * accuracy.atol
        self._noise = ACCUMULATED_ERROR * accuracy.atol
        self._work, self._stall_check = 0, (system.t_span[0], 0)

    def run(self) -> None:
        """Integrate to the end of the time span, or raise `Stop`."""
        start, end = self._system.t_span
        breakpoints = set(self._system.breakpoints)
        with _INTEGRATOR_LOCK, warnings.catch_warnings():
            # Its failures are handled, by another method or as a status.
            warnings.filterwarnings("ignore", message="lsoda")
            for stop in [*sorted(time for time in breakpoints if start < time < end), end]:
                self._equations.window = (
                    math.nextafter(start, stop) if start in breakpoints else start,
                    math.nextafter(stop, start) if stop in breakpoints else stop,
                )
                self._begin(start)
                self._advance(stop, self._accuracy)
                start = stop

    def trajectory(self) -> Pieces:
        """The samples so far. A last piece of no length holds the final one."""
        time, sample = self._now
        pieces = [piece for piece in self._pieces if piece[0] < time]
        pieces.append((time, 0.0, np.tile(sample, (NODES.size, 1))))
        return Pieces(*map(np.array, zip(*pieces, strict=True)))

    def _begin(self, time: float) -> None:
        """Start afresh, as anything may have jumped."""
        before = self._now[1]
        state = dict(zip(self._equations.names, before[: self._size].tolist(), strict=True))
        if time > self._system.t_span[0]:
            self.log.append(Entry(time, "breakpoint"))
        if self._system.jump is not None:
            self.log += self._system.jump(time, state)
        self._equations.origin = time
        sample = self._equations.sample(0.0, np.array(list(state.values())))
        self._now = (time, sample)
        self._check_budget()
        if self._events is not None:
            self._events.update(time, sample)
        moment = self._moment(0.0, sample, before, None)
        for member in self.members:
            if self._system.is_absent and self._system.is_absent(member.name, state):
                member.wait(time)
            elif member.is_waiting or is_crossed(member, sample):
                member.update(moment)

    def _moment(
        self, reading: float, sample: Floats, before: Floats, ahead: Floats | None
    ) -> Moment:
        uncertainty = cache(lambda: self._equations.uncertainty(reading, sample, self._accuracy))
        return Moment(self._now[0], sample, uncertainty, before, ahead)

    def _advance(self, stop: float, accuracy: Accuracy) -> None:
        """Integrate up to a time before which nothing is known to jump."""
        method = accuracy.method
        while self._now[0] < stop:
            steps = self.counters["steps"]
            trouble = self._stretch(stop, replace(accuracy, method=method))
            if trouble and method != "LSODA" and self.counters["steps"] == steps:
                raise Stop("failed", f"{method} failed at {clock(self._now[0])}. {trouble}")
            method = "BDF" if trouble and accuracy.method == "LSODA" else accuracy.method

    def _stretch(self, stop: float, accuracy: Accuracy) -> str:
        """Integrate until the dynamics change. Gives the integrator's complaint, if it has one."""
        origin = self._equations.origin = self._now[0]
        self.counters["restarts"] += 1
        length = stop - origin
        stepper = Stepper(self._equations.derivative, self._now[1][: self._size], length, accuracy)
        while True:
            self._check_budget()
            step = stepper.step()
            if step is None:
                return "" if stepper.needs_new_clock else stepper.trouble
            self.counters["steps"] += 1
            piece = self._piece(step, step.start, step.end)
            unresolved = self._unresolved(piece)
            if unresolved.any() and self._passed_over_a_feature(step, unresolved, accuracy):
                shorter = replace(accuracy, max_step=(step.end - step.start) / _RETAKEN_STEPS)
                self._advance(min(origin + step.end, stop), shorter)
                return ""
            watchers = self._watchers + self._sign_watchers(step)
            for part in self._halves(step, piece) if unresolved.any() else [piece]:
                if not self._follow(part, watchers, stop):
                    return ""
            if step.end >= length:
                self._now = (stop, self._now[1])
                return ""
            if stepper.trouble or stepper.needs_new_clock:
                return stepper.trouble

    def _piece(self, step: Step, start: float, end: float) -> Piece:
        equations = self._equations
        readings = start + NODES * (end - start)
        readings[-1] = end
        states = step.states(readings).T.tolist()
        if start == step.start:
            states[0] = step.first.tolist()
        if end == step.end:
            states[-1] = step.last.tolist()
        samples = equations.samples(readings.tolist(), states)

        def sample_at(reading: float) -> Floats:
            if reading == end:
                return samples[-1]
            return equations.sample(reading, step.states(np.array([reading]))[:, 0])

        return Piece(start, end, samples, sample_at)

    def _unresolved(self, piece: Piece) -> Floats:
        """Which entries of the samples the piece's polynomial does not follow closely."""
        samples = piece.samples
        tail = np.abs(TO_TAIL @ samples)
        return tail[0] + tail[1] > self._piece_atol + self._piece_rtol * np.abs(samples[3])

    def _passed_over_a_feature(self, step: Step, unresolved: Floats, accuracy: Accuracy) -> bool:
        is_long = step.end - step.start > self._accuracy.max_step / _RETAKEN_STEPS
        return (
            is_long
            and accuracy.max_step == self._accuracy.max_step
            and any(unresolved[member.resting_columns].any() for member in self.members)
        )

    def _halves(self, step: Step, whole: Piece) -> Iterator[Piece]:
        """The step in pieces that are each resolved, in the order of time."""
        pending, count = [(whole.start, whole.end, 0)], 0
        while pending:
            start, end, depth = pending.pop()
            piece = self._piece(step, start, end) if depth else whole
            middle = (start + end) / 2
            may_halve = depth < _MOST_HALVINGS and count < _MOST_PIECES and start < middle < end
            if may_halve and self._unresolved(piece).any():
                pending += [(middle, end, depth + 1), (start, middle, depth + 1)]
                count += 1
            else:
                yield piece

    def _sign_watchers(self, step: Step) -> list[Watcher]:
        below = step.last < -self._noise
        if not below.any():
            return []
        rows = np.identity(self._size)[below & (step.first > self._noise)]
        return [_SignWatcher(slice(0, self._size), rows)]

    def _follow(self, piece: Piece, watchers: list[Watcher], stop: float) -> bool:
        """Go through a piece. Tells whether its end was reached with the dynamics unchanged."""
        origin, reading = self._equations.origin, piece.start
        self._pieces.append((origin + piece.start, piece.end - piece.start, piece.samples))
        while (crossing := first_crossing(piece, watchers, reading)) is not None:
            reading, sample = crossing
            self._now = (min(origin + reading, stop), sample)
            moment = self._moment(reading, sample, sample, piece.samples[-1])
            changed = False
            for watcher in [each for each in watchers if is_crossed(each, sample)]:
                if isinstance(watcher, Member):
                    changed |= watcher.update(moment)
                elif isinstance(watcher, EventWatcher):
                    watcher.update(moment.time, sample)
                else:
                    changed = True
            if changed:
                return False
            self._check_budget()
        self._now = (min(origin + piece.end, stop), piece.samples[-1])
        return True

    def _check_budget(self) -> None:
        time, (start, end) = self._now[0], self._system.t_span
        if self._deadline.expired:
            raise Stop("time_limit", f"The time limit was reached at {clock(time)}.")
        self._work += 1
        if self._work % 16 == 0:
            self._progress.update(time - start, clock(time))
        if self._work % _STALL_WORK == 0:
            earlier, bases = self._stall_check
            self._stall_check = (time, sum(len(member.regions) for member in self.members))
            if time - earlier < _STALL_SHARE * (end - start) and bases == self._stall_check[1]:
                raise Stop(
                    "failed",
                    f"The run has stalled at {clock(time)}. A bound or a derivative probably "
                    "switches on and off with a state there; make it continuous. With an explicit "
                    "method, the problem may be stiff.",
                )
