"""Reading an optlang model into arrays, without changing it."""

from typing import Any

import numpy as np
import optlang.interface
import swiglpk
from scipy import sparse

from cobra_mp._support import checks
from cobra_mp.errors import InputTypeError, UnsupportedError
from cobra_mp.lp._program import LinearProgram


def read_optlang(model: Any) -> LinearProgram:
    """The LP of an optlang model. Integer variables and nonlinear terms are refused."""
    if not isinstance(model, optlang.interface.Model):
        raise InputTypeError(f"model must be an optlang Model, not {type(model).__name__}.")
    model.update()
    variables, constraints = list(model.variables), list(model.constraints)
    integers = [variable.name for variable in variables if variable.type != "continuous"]
    if integers:
        raise UnsupportedError(
            f"This needs a linear program, but the model has integer variables: "
            f"{checks.listed(integers, 5)}. Remove them or make them continuous."
        )
    if hasattr(model, "_linear_program"):
        # The project's own optlang binding holds its data as arrays already.
        return model._linear_program()
    is_glpk = model.interface.__name__.startswith("optlang.glpk")
    cost, offset, matrix = _read_glpk(model) if is_glpk else _read_any(model)
    return LinearProgram(
        cost,
        matrix,
        row_bounds=([row.lb for row in constraints], [row.ub for row in constraints]),
        column_bounds=([column.lb for column in variables], [column.ub for column in variables]),
        sense=model.objective.direction,
        row_ids=[row.name for row in constraints],
        column_ids=[column.name for column in variables],
        offset=offset,
        name=model.name or "",
    )


def _read_glpk(model: Any) -> tuple[list[float], float, sparse.csr_array]:
    """Ask GLPK itself, which is ten times quicker than going through optlang."""
    problem = model.problem
    rows, columns = swiglpk.glp_get_num_rows(problem), swiglpk.glp_get_num_cols(problem)
    row_indices, row_values = swiglpk.intArray(columns + 1), swiglpk.doubleArray(columns + 1)
    starts, indices, values = [0], [], []
    for row in range(1, rows + 1):
        entries = range(1, swiglpk.glp_get_mat_row(problem, row, row_indices, row_values) + 1)
        indices += [row_indices[entry] - 1 for entry in entries]
        values += [row_values[entry] for entry in entries]
        starts.append(len(indices))
    cost = [swiglpk.glp_get_obj_coef(problem, column) for column in range(1, columns + 1)]
    matrix = sparse.csr_array((values, indices, starts), shape=(rows, columns), dtype=float)
    return cost, float(getattr(model, "_objective_offset", 0)), matrix


def _read_any(model: Any) -> tuple[Any, float, sparse.csr_array]:
    position = {variable.name: index for index, variable in enumerate(model.variables)}
    cost = np.zeros(len(position))
    terms, offset = _linear_terms(model.objective, "The objective")
    for name, value in terms.items():
        cost[position[name]] = value
    starts, indices, values = [0], [], []
    for constraint in model.constraints:
        what = f"The constraint {constraint.name!r}"
        if getattr(constraint, "indicator_variable", None) is not None:
            raise UnsupportedError(
                f"{what} has an indicator variable; this needs a linear program."
            )
        terms, _ = _linear_terms(constraint, what)
        indices += [position[name] for name in terms]
        values += list(terms.values())
        starts.append(len(indices))
    shape = (len(starts) - 1, len(position))
    return cost, offset, sparse.csr_array((values, indices, starts), shape=shape, dtype=float)


def _linear_terms(item: Any, what: str) -> tuple[dict[str, float], float]:
    """The coefficients by variable name, and the constant."""
    terms, constant = {}, 0.0
    for term, coefficient in item.expression.expand().as_coefficients_dict().items():
        if term.is_Number:
            constant += float(term * coefficient)
        elif term.is_Symbol:
            terms[term.name] = float(coefficient)
        else:
            raise UnsupportedError(f"{what} is not linear ({term}); this needs a linear program.")
    return terms, constant
