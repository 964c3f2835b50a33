"""`model.solve`, and what it says about a model."""

import warnings
from fractions import Fraction

import cobra
import numpy as np
import pytest

import cobra_mp
from cobra_mp import CobraMPWarning, LinearProgram, errors
from cobra_mp.quad import check_consistency
from tests.quad.oracle import fraction
from tests.quad.programs import TEXTBOOK_GROWTH, model_of

pytestmark = pytest.mark.filterwarnings("error::cobra_mp.CobraMPWarning")


def test_the_solution_is_cobras_own(textbook):
    before = cobra.io.to_json(textbook)
    solution, theirs = textbook.solve(), textbook.optimize()
    assert isinstance(solution, cobra.Solution)
    assert solution.objective_value == float(TEXTBOOK_GROWTH)
    assert abs(fraction(solution.precise.objective_value) - TEXTBOOK_GROWTH) < 1e-33
    assert solution.fluxes.index.equals(theirs.fluxes.index)
    assert solution.fluxes.to_numpy() == pytest.approx(theirs.fluxes.to_numpy(), abs=1e-8)
    assert solution.shadow_prices["glc__D_e"] == pytest.approx(theirs.shadow_prices["glc__D_e"])
    assert "EX_glc__D_e" in textbook.summary(solution).to_string()
    assert cobra.io.to_json(textbook) == before


@pytest.mark.parametrize("limit_on_halves", [False, True])
@pytest.mark.parametrize(
    ("name", "side"),
    [("EX_glc__D_e", "lower_bound"), ("ATPM", "lower_bound"), ("EX_fru_e", "lower_bound")],
)
def test_reduced_costs_are_derivatives(textbook, limit_on_halves, name, side):
    reaction = textbook.reactions.get_by_id(name)
    if limit_on_halves:
        total = reaction.forward_variable + reaction.reverse_variable
        textbook.add_cons_vars(textbook.problem.Constraint(total, ub=500))
    if name == "EX_fru_e":
        reaction.lower_bound = -1
    solution = textbook.solve()
    setattr(reaction, side, getattr(reaction, side) - 0.001)
    slope = (solution.objective_value - textbook.slim_optimize()) / 0.001
    assert solution.reduced_costs[name] == pytest.approx(slope, rel=1e-6)


def test_coupling_constraints_are_part_of_the_problem():
    model = model_of(
        {
            "supply": ({"a": 1}, 0, 10),
            "use": ({"a": -1},),
            "synthesis": ({"a": -1}, 0, 1000),
        },
        "use",
    )
    use, synthesis = (model.reactions.get_by_id(r).flux_expression for r in ("use", "synthesis"))
    model.add_cons_vars(model.problem.Constraint(use - 1e15 * synthesis, ub=0, name="coupling"))
    precise = model.solve("exact").precise
    assert precise.primal["synthesis"] == Fraction(10, 10**15 + 1)
    assert precise.dual["coupling"] > 0


def test_a_warm_start_needs_few_pivots_and_follows_the_ids(textbook):
    first = textbook.solve()
    for start in (first, first.precise, first.precise.basis):
        assert textbook.solve(warm_start=start).precise.stages["pivots"].sum() == 0
    textbook.remove_reactions(["ACALD", "PGI"])
    textbook.add_boundary(textbook.metabolites.pyr_c, "demand")
    cold, warm = textbook.solve().precise, textbook.solve(warm_start=first).precise
    assert warm.objective_value == cold.objective_value
    assert warm.stages["pivots"].sum() < cold.stages["pivots"].sum() / 2
    with pytest.raises(errors.InputTypeError, match="optimize"):
        textbook.solve(warm_start=textbook.optimize())


def test_a_model_with_no_objective_is_refused(textbook):
    textbook.objective = {}
    with pytest.raises(errors.InputError, match="no objective"):
        textbook.solve()


def test_a_conflict_is_told_in_the_models_ids():
    model = model_of(
        {
            "uptake": ({"a": 1}, 0, 1),
            "convert": ({"a": -1, "b": 2},),
            "maintenance": ({"b": -1}, 2.5, 1000),
            "bystander_in": ({"c": 1},),
            "bystander_out": ({"c": -1},),
        },
        "bystander_out",
    )
    solution = model.solve()
    assert solution.fluxes.isna().all() and np.isnan(solution.objective_value)
    assert solution.precise.conflict[["kind", "side", "bound"]].to_records().tolist() == [
        ("maintenance", "reaction", "lower", 2.5),
        ("uptake", "reaction", "upper", 1),
        ("a", "metabolite", "both", 0),
        ("b", "metabolite", "both", 0),
    ]
    words = "maintenance >= 2.5, uptake <= 1, given the balances of a, b"
    with pytest.raises(cobra.exceptions.Infeasible, match=words):
        model.solve(raise_error=True)


def test_the_conflict_alone_is_infeasible_and_names_the_missing_food(textbook):
    textbook.reactions.EX_glc__D_e.lower_bound = -0.1
    precise = textbook.solve().precise
    assert "ATPM >= 8.39, EX_glc__D_e >= -0.1" in precise.message
    sides = precise.conflict["side"]
    for reaction in textbook.reactions:
        side = sides.get(reaction.id)
        reaction.bounds = (
            reaction.lower_bound if side == "lower" else -np.inf,
            reaction.upper_bound if side == "upper" else np.inf,
        )
    textbook.slim_optimize()
    assert textbook.solver.status == "infeasible"


def carrier_cycle(share, least=0):
    """Three turns of `load` fill what one turn of `unload` empties, if `share` is a third."""
    return model_of(
        {
            "supply": ({"a": 1}, 0, 9),
            "load": ({"a": -1, "b": 1, "empty": -share, "full": share},),
            "unload": ({"b": -3, "full": -1, "empty": 1, "product": 1},),
            "export": ({"product": -1}, least, 1000),
        },
        "export",
    )


@pytest.mark.parametrize("precision", ["double", "quad", "exact"])
def test_a_third_that_blocks_a_pathway_is_named(precision):
    with pytest.warns(CobraMPWarning, match=r"last digit.* in load\. .*optimum is 3\b") as caught:
        solution = carrier_cycle(1 / 3).solve(precision)
    assert solution.objective_value == 0
    assert caught[0].filename == __file__
    with pytest.warns(CobraMPWarning, match=r"in load\."):
        carrier_cycle(1 / 3).solve(precision, warm_start=solution)


def test_a_third_that_makes_a_model_infeasible_is_named():
    with pytest.warns(CobraMPWarning, match=r"\(infeasible\).* in load\."):
        assert carrier_cycle(1 / 3, least=1).solve().status == "infeasible"


def test_a_third_that_makes_something_from_nothing_is_named():
    model = model_of(
        {
            "split": ({"a": -1 / 3, "b": 1},),
            "join": ({"b": -3, "a": 1},),
            "export": ({"a": -1},),
        },
        "export",
    )
    with pytest.warns(CobraMPWarning, match=r"in split\."):
        assert 0 < model.solve().objective_value < 1e-12


def test_a_third_that_makes_a_program_unbounded_is_named():
    lp = LinearProgram([0, 0, 1], [[-1 / 3, 1, -1], [1, -3, 0]], sense="max")
    with pytest.warns(CobraMPWarning, match=r"\(unbounded\).* in C0\."):
        assert cobra_mp.solve(lp).status == "unbounded"


def test_a_rounded_bound_that_is_just_out_of_reach_is_named(textbook):
    textbook.reactions.Biomass_Ecoli_core.lower_bound = np.nextafter(float(TEXTBOOK_GROWTH), 1)
    with pytest.warns(CobraMPWarning, match="in Biomass_Ecoli_core"):
        assert textbook.solve().status == "infeasible"


def test_no_warning_where_the_last_digit_does_not_matter(textbook):
    assert carrier_cycle(0.333).solve().objective_value == 0
    textbook.reactions.PGI.add_metabolites({"h_c": 1 / 3})
    textbook.reactions.EX_glc__D_e.lower_bound = -29 / 3
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for reaction in textbook.reactions[::4]:
            with textbook:
                reaction.knock_out()
                textbook.solve()


def test_the_textbook_model_is_consistent_without_its_biomass(textbook):
    found = check_consistency(textbook)
    assert found.is_consistent and found.inconsistent == ()
    assert set(found.excluded) == {"Biomass_Ecoli_core", *(r.id for r in textbook.boundary)}
    assert (found.masses >= 1e-4).all()
    for reaction in textbook.reactions:
        balance = sum(a * found.masses[m.id] for m, a in reaction.metabolites.items())
        assert reaction.id in found.excluded or abs(balance) < 1e-15
    assert "Biomass_Ecoli_core" not in check_consistency(textbook, exclude=[]).excluded


def test_a_lost_proton_makes_the_protons_inconsistent(textbook):
    textbook.reactions.PGI.add_metabolites({"h_c": 1})
    found = check_consistency(textbook)
    assert set(found.inconsistent) == {"h_c", "h_e"}
    assert "h_c" in found.message
    assert check_consistency(textbook, exclude=["PGI", "Biomass_Ecoli_core"]).is_consistent


def test_the_largest_mass_limits_the_ratio_of_masses():
    model = model_of({"polymerise": ({"monomer": -1e9, "polymer": 1},)})
    assert check_consistency(model).is_consistent
    assert check_consistency(model, largest_mass=1e4).inconsistent == ("monomer",)


def test_consistency_claims_nothing_without_a_proof_and_checks_its_input(textbook):
    found = check_consistency(textbook, time_limit=0)
    assert (found.status, found.is_consistent, found.inconsistent) == ("time_limit", False, ())
    with pytest.raises(errors.UnknownIdError, match="PGI"):
        check_consistency(textbook, exclude="PGII")
    with pytest.raises(errors.InputError, match="largest_mass"):
        check_consistency(textbook, largest_mass=1e-9)
