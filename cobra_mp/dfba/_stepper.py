"""scipy's integrators, one step at a time, on a clock that starts at zero.

Starting every stretch at zero leaves digits for steps far shorter than the spacing of doubles at
the true time. A tiny Km or a bound that jumps needs them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate

from cobra_mp.lp._types import Floats

METHODS = ("LSODA", "BDF", "Radau", "DOP853", "RK45", "RK23")
# Steps shorter than this share of the clock's reading have lost five of their digits.
_SHORTEST_STEP = 1e-11
# LSODA can overlook that a problem is stiff, and crawl. It shows in this many steps that take no
# Jacobian and together cover less than one longest step.
_CRAWLING_STEPS = 400


@dataclass(frozen=True)
class Accuracy:
    method: str
    rtol: float
    atol: Floats
    max_step: float


@dataclass(slots=True)
class Step:
    start: float
    end: float
    first: Floats
    last: Floats
    _dense: Callable[[Floats], Floats]

    def states(self, times: Floats) -> Floats:
        """A column for each time."""
        # A multistep method's interpolant misses the step's start by the local error. Steep
        # kinetics would turn that gap into a jump of the bounds.
        values = self._dense(np.concatenate([[self.start], times]))
        remaining = (self.end - times) / (self.end - self.start)
        return values[:, 1:] + (self.first - values[:, 0])[:, None] * remaining


class Stepper:
    def __init__(
        self,
        derivative: Callable[[float, Floats], list[float]],
        state: Floats,
        length: float,
        accuracy: Accuracy,
    ) -> None:
        self._accuracy = accuracy
        self._solver = getattr(integrate, accuracy.method)(
            derivative,
            0.0,
            state.copy(),
            length,
            rtol=accuracy.rtol,
            atol=accuracy.atol,
            max_step=accuracy.max_step,
        )
        self._state = state
        self._steps = 0
        self._checkpoint = (0.0, 0)
        self.trouble = ""
        """Why the method should make way for another, once it should."""
        self.needs_new_clock = False

    def step(self) -> Step | None:
        """The next step, or None if none can be made."""
        solver, start = self._solver, self._solver.t
        message = solver.step()
        self.needs_new_clock = solver.t - start < _SHORTEST_STEP * start
        if solver.status == "failed" or solver.t <= start:
            self.trouble = message or "Its step has shrunk to nothing."
            return None
        self._steps += 1
        if self._steps % _CRAWLING_STEPS == 0 and self._accuracy.method == "LSODA":
            time, jacobians = self._checkpoint
            if solver.njev == jacobians and solver.t - time < self._accuracy.max_step:
                self.trouble = "It has overlooked that the problem is stiff."
            self._checkpoint = (solver.t, solver.njev)
        step = Step(start, solver.t, self._state, solver.y, solver.dense_output())
        self._state = solver.y
        return step
