"""Finds the answers that hang on the last digit of a computed number, such as 1/3.

The certificate says how much each number of the data matters: a coefficient counts with its row's
multiplier and its column's value. A pathway that is blocked has the value 0, so the values of
step D, which cannot see the last digit, are tried as well.
"""

import numpy as np

from cobra_mp._support import checks
from cobra_mp.lp._program import LinearProgram
from cobra_mp.lp._types import Floats, Mask
from cobra_mp.quad._outcome import Outcome
from cobra_mp.quad._rationals import as_float, decimal_value
from cobra_mp.quad._tolerances import COMPUTED_DIGITS, DECISIVE_SHARE, DOUBLE_NOISE, LAST_DIGIT


def last_digit_warning(outcome: Outcome) -> str | None:
    program, rough = outcome.program, outcome.double_values
    with np.errstate(all="ignore"):
        names, other = _decisive_ids(outcome)
    if not names:
        return None
    found = outcome.status if outcome.objective is None else f"{outcome.objective_value:.6g}"
    text = (
        f"The answer ({found}) depends on the last digit of rounded numbers in "
        f"{checks.listed(names)}. Each number is read as the decimal that it prints as, so "
        "0.3333333333333333 is not 1/3."
    )
    if other and rough is not None:
        text += (
            f" Within double precision the optimum is {program.cost @ rough + program.offset:.6g}."
        )
    return text + " Rewrite these with whole numbers or short decimals, or widen the bounds."


def _decisive_ids(outcome: Outcome) -> tuple[list[str], bool]:
    """The ids, and whether it is the solution of step D that shows them."""
    program, rough = outcome.program, outcome.double_values
    if outcome.bound_multipliers is not None and rough is not None:
        multipliers = outcome.bound_multipliers
        used = multipliers.support
        limits = np.where(multipliers.signs > 0, program._lower, program._upper)[used]
        margin = sum(
            multipliers[j] * decimal_value(v) for j, v in zip(used, limits.tolist(), strict=True)
        )
        return _explaining(program, multipliers.floats(), rough, as_float(margin)), True
    if outcome.reduced_costs is None or outcome.values is None:
        return [], False
    multipliers = outcome.reduced_costs.floats() * (1 if program.sense == "min" else -1)
    objective = abs(outcome.objective_value)
    if rough is not None:
        distance = abs(program.cost @ rough + program.offset - outcome.objective_value)
        noise = DOUBLE_NOISE * np.abs(program.cost).max(initial=0) * np.abs(rough).max(initial=0)
        if distance > max(noise, DECISIVE_SHARE * objective):
            names = _explaining(program, multipliers, rough, distance)
            if names:
                return names, True
    values = outcome.values.floats()[: program.shape[1]]
    return _explaining(program, multipliers, values, DECISIVE_SHARE * objective), False


def _explaining(
    program: LinearProgram, multipliers: Floats, values: Floats, change: float
) -> list[str]:
    """The columns and rows whose last digits can together move the answer by `change`."""
    matrix, columns = program.matrix, program.shape[1]
    owners = np.repeat(np.arange(columns), np.diff(matrix.indptr))
    limits = np.where(multipliers > 0, program._lower, np.where(multipliers < 0, program._upper, 0))
    numbers = np.concatenate([matrix.data, limits])
    weights = np.concatenate([multipliers[columns + matrix.indices] * values[owners], multipliers])
    owners = np.concatenate([owners, np.arange(len(limits))])
    effects = LAST_DIGIT * np.abs(numbers * weights)
    if not 0 < change <= effects.sum():
        return []
    effects[effects > 0] *= _are_computed(numbers[effects > 0])
    if not change <= effects.sum():
        return []
    totals = np.bincount(owners, effects)
    ids = program.column_ids + program.row_ids
    order = np.argsort(-totals, kind="stable")
    return [ids[j] for j in order[totals[order] >= DECISIVE_SHARE * totals.max()]]


def _are_computed(numbers: Floats) -> Mask:
    return np.array([float(f"{x:.{COMPUTED_DIGITS - 1}g}") != x for x in numbers], dtype=bool)
