"""A precise solve as the interface remembers it: floats at once, and full digits on demand."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import gmpy2
import numpy as np
import pandas as pd

from cobra_mp._interface._rounded_bounds import Bounds
from cobra_mp.lp import Basis, LinearProgram
from cobra_mp.lp._binding._answer import Answer
from cobra_mp.lp._binding._problem import Layout
from cobra_mp.quad import PreciseSolution
from cobra_mp.quad._outcome import Outcome
from cobra_mp.quad._solver import PreciseSolver

_REVERSE_HALF = re.compile(r"(.+)_reverse_[0-9a-f]{5}")


class Record:
    """One LP solve. The bounds of `program` are wider than those `asked` for if they gave way."""

    def __init__(
        self,
        program: LinearProgram,
        layout: Layout,
        asked: Bounds,
        precision: Any,
        basis: Basis | None,
        outcome: Outcome | None = None,
    ) -> None:
        self.program, self.layout, self.asked = program, layout, asked
        self.precision, self.basis = precision, basis
        if outcome is not None:
            self.outcome = outcome

    def __reduce__(self) -> tuple[Any, ...]:
        return Record, (self.program, self.layout, self.asked, self.precision, self.basis)

    @cached_property
    def outcome(self) -> Outcome:
        """Where the digits were not kept, the basis gives them again."""
        solver = PreciseSolver(self.program, self.precision)
        solver.update(self.program, self.basis)
        return solver.solve()

    @cached_property
    def solution(self) -> PreciseSolution:
        return PreciseSolution(self.outcome)


@dataclass(frozen=True)
class PreciseAnswer(Answer):
    message: str = ""
    record: Record | None = field(default=None, repr=False)
    """None if no one LP stands behind the status."""


def unsolved(
    status: str, layout: Layout, message: str, record: Record | None = None
) -> PreciseAnswer:
    nothing = np.full(layout.columns + layout.rows, np.nan)
    return PreciseAnswer(status, layout, math.nan, nothing, nothing, math.nan, message, record)


def moved_bounds(record: Record | None) -> pd.DataFrame:
    """The bounds asked for that the solution lies beyond."""
    rows = [] if record is None else [*_moved(record, "lower"), *_moved(record, "upper")]
    return pd.DataFrame(rows, columns=["name", "kind", "side", "bound", "moved_to"])


def _moved(record: Record, side: str) -> Iterator[tuple[str, str, str, float, float]]:
    program = record.program
    sign, asked, used = (
        (-1, record.asked[0], program._lower)
        if side == "lower"
        else (1, record.asked[1], program._upper)
    )
    names = program.column_ids + program.row_ids
    for index in np.flatnonzero(asked != used).tolist():
        values, bound = record.outcome.values, asked.item(index)
        if values is not None and sign * (values[index] - gmpy2.mpq(Fraction(repr(bound)))) > 0:
            kind = "variable" if index < program.shape[1] else "constraint"
            yield names[index], kind, side, bound, used.item(index)


def net_fluxes(solution: PreciseSolution) -> pd.Series:
    """Forward less reverse, for each pair of variables that is named as cobra names them."""
    primal = solution.primal.to_dict()
    bits = 53 if solution.precision == "exact" else solution.precision
    with gmpy2.context(precision=bits):
        fluxes = {
            match[1]: primal[match[1]] - value
            for name, value in primal.items()
            if (match := _REVERSE_HALF.fullmatch(name)) and match[1] in primal
        }
    return pd.Series(fluxes, name="fluxes", dtype=object)
