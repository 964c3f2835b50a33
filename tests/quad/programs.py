"""Programs and models that several test files use."""

from fractions import Fraction
from functools import cache

import cobra

from cobra_mp import LinearProgram
from tests.quad.oracle import fraction
from tests.reference import reference_json, reference_path

# By SoPlex 9 in exact arithmetic.
TEXTBOOK_GROWTH = Fraction("8.739215069684304067241183952049152674001e-1")


@cache
def reference_program(name):
    file = reference_json("lp/reference.json")[name]["file"]
    return LinearProgram.read_mps(reference_path(f"lp/{file}"))


def assert_reference(solution, name, digits=30):
    case = reference_json("lp/reference.json")[name]
    assert solution.status == case["status"]
    assert solution.verify(), solution.verify()
    if case["objective"] is not None:
        error = fraction(solution.objective_value) / Fraction(case["objective"]) - 1
        assert abs(error) < Fraction(1, 10**digits)


def small_program(status="optimal"):
    """max x + y with 3x + y <= 2 and x + 3y <= 1 is 3/4, at x = 5/8 and y = 1/8."""
    return LinearProgram(
        [1, 1],
        [[3, 1], [1, 3]],
        row_bounds=(None, None if status == "unbounded" else [2, 1]),
        column_bounds=([1 if status == "infeasible" else 0, 0], None),
        sense="max",
        row_ids=["first", "second"],
        column_ids=["x", "y"],
    )


def model_of(reactions, objective=None):
    """`reactions` maps each id to its stoichiometry and, optionally, its bounds."""
    model = cobra.Model("toy")
    names = sorted({name for stoichiometry, *_ in reactions.values() for name in stoichiometry})
    model.add_metabolites([cobra.Metabolite(name, compartment="c") for name in names])
    for name, (stoichiometry, *bounds) in reactions.items():
        reaction = cobra.Reaction(name)
        model.add_reactions([reaction])
        reaction.add_metabolites(stoichiometry)
        reaction.bounds = bounds or (0, 1000)
    if objective:
        model.objective = objective
    return model
