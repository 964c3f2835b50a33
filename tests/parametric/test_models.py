"""Metabolic models against cobra's own solves."""

import cobra
import numpy as np
import pytest
from cobra.flux_analysis import flux_variability_analysis, pfba

from cobra_mp import Parameter
from tests.parametric.problems import GLUCOSE_AND_OXYGEN
from tests.reference import shared_model

BIOMASS = "Biomass_Ecoli_core"
PRICES = {"EX_ac_e": (0, 0.05), "EX_etoh_e": (0, 0.05)}
NITROGEN, PHOSPHATE = {"EX_nh4_e": (0, 10)}, {"EX_pi_e": (0, 1)}


def apply(model, ranges, point):
    """Give the model the point's values, in the order of the keywords."""
    targets = [(kind, name) for kind, entries in ranges.items() for name in entries]
    for (kind, name), value in zip(targets, map(float, point), strict=True):
        reaction = model.reactions.get_by_id(name)
        if kind == "uptake":
            reaction.lower_bound = -value
        elif kind == "flux":
            reaction.bounds = value, value
        elif kind == "cost":
            reaction.objective_coefficient = value
        else:
            setattr(reaction, kind, value)


def check_against_cobra(model, ranges, count, tolerance=1e-8, **options):
    found = model.mp.partition(**ranges, **options)
    assert found.status == "optimal"
    assert found.verify(count).problems == ()
    box = found.ranges.to_numpy()
    for point in np.random.default_rng(1).uniform(*box.T, (count, len(box))):
        with model:
            apply(model, ranges, point)
            expected = model.slim_optimize()
        assert found.objective_value([point]).iloc[0] == pytest.approx(
            expected, abs=tolerance, nan_ok=True
        )
    return found


@pytest.mark.parametrize("tie_break", ["unique", "min_norm", None, [("EX_ac_e", "max")]])
@pytest.mark.parametrize(
    "ranges",
    [
        {"lower_bound": {"ATPM": (0, 200)}, "upper_bound": {"PGI": (-20, 20)}},
        {"uptake": {"EX_o2_e": (0, 20)}, "flux": {"PGI": (-30, 12)}},
        {"cost": PRICES | {BIOMASS: (-1, 1)}},
        {"uptake": {"EX_o2_e": (0, 20)}, "cost": PRICES},
    ],
)
def test_every_kind_of_parameter(ranges, tie_break):
    check_against_cobra(shared_model("textbook"), ranges, 15, tie_break=tie_break)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["iJR904", "iJO1366", "iMM904", "iND750", "iML1515"])
@pytest.mark.parametrize(
    "ranges",
    [
        pytest.param({"uptake": GLUCOSE_AND_OXYGEN | NITROGEN}, id="three bounds"),
        pytest.param({"uptake": GLUCOSE_AND_OXYGEN | NITROGEN | PHOSPHATE}, id="four bounds"),
        pytest.param({"uptake": {"EX_o2_e": (0, 15)}, "cost": PRICES}, id="costs and a bound"),
    ],
)
def test_genome_scale(name, ranges):
    # GLPK works to 1e-7; `verify` holds the partition to 1e-8 against tighter solves.
    check_against_cobra(shared_model(name), ranges, 20, tolerance=1e-6)


def test_bounds_and_costs_at_genome_scale():
    ranges = {"uptake": {"EX_glc__D_e": (5, 10), "EX_o2_e": (3, 8)}, "cost": {"EX_ac_e": (0, 0.02)}}
    check_against_cobra(shared_model("iJR904"), ranges, 10, tolerance=1e-6)


@pytest.mark.parametrize(
    ("name", "ranges", "tie_break"),
    [
        # Planes that are small differences of large fluxes, around regions 1e-8 wide.
        ("iND750", {"uptake": {"EX_pi_e": (0, 1000)}, "flux": {"GLCS2": (0, 20)}}, "unique"),
        # All but three millionths of the box is infeasible.
        (
            "iJR904",
            {"lower_bound": {"PTPATi": (0, 20)}, "upper_bound": {"ACLS": (0, 20)}},
            "unique",
        ),
        pytest.param(
            "iMM904",
            {"uptake": {"EX_glc__D_e": (0, 1000), "EX_etha_e": (0, 1)}},
            "min_norm",
            marks=pytest.mark.slow,
        ),
        # Hundreds of pivots across one facet, over which bounds on the errors compound.
        pytest.param(
            "salmonella",
            {"uptake": {"EX_pi_e": (0.2, 0.5)}, "flux": {"O2tex": (6.5, 8)}},
            "min_norm",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_wide_boxes_around_trace_fluxes(name, ranges, tie_break):
    found = shared_model(name).mp.partition(**ranges, tie_break=tie_break)
    assert found.status == "optimal"
    assert found.verify(5).problems == ()


def test_the_default_is_parsimonious_and_drives_no_loop(textbook, plane):
    for point in ([5, 8], [10, 2], [2, 14]):
        with textbook:
            apply(textbook, {"uptake": GLUCOSE_AND_OXYGEN}, point)
            assert plane.fluxes(point).abs().sum() == pytest.approx(pfba(textbook).objective_value)
    assert all(plane.fluxes(region.vertices).abs().max(axis=None) < 100 for region in plane.regions)


def test_fluxes_depend_on_neither_the_box_nor_the_order_of_the_model(textbook, plane):
    shuffled = cobra.Model()
    shuffled.add_reactions([reaction.copy() for reaction in reversed(textbook.reactions)])
    shuffled.objective = BIOMASS
    other = shuffled.mp.partition(uptake={"EX_o2_e": (0, 30), "EX_glc__D_e": (1, 9)})
    for region in other.regions:
        if (point := region.center)["EX_o2_e"] <= 15:
            difference = other.fluxes(point) - plane.fluxes(point)
            assert difference.abs().max() < 1e-10


def test_a_list_of_tie_breaks_reaches_the_flux_variability_range(textbook):
    with textbook:
        apply(textbook, {"uptake": GLUCOSE_AND_OXYGEN}, [5, 8])
        ends = flux_variability_analysis(textbook, ["FRD7"]).loc["FRD7"]
    for direction, expected in zip(("min", "max"), ends, strict=True):
        tie_break = [(textbook.reactions.FRD7, direction)]
        found = textbook.mp.partition(uptake=GLUCOSE_AND_OXYGEN, tie_break=tie_break)
        assert found.fluxes([5, 8])["FRD7"] == pytest.approx(expected, abs=1e-6)


def test_one_parameter_moves_bounds_a_constraint_and_a_cost(textbook):
    reactions = textbook.reactions
    pool = textbook.problem.Constraint(
        reactions.PGI.forward_variable
        + reactions.PGI.reverse_variable
        + reactions.CS.flux_expression,
        ub=3,
        name="pool",
    )
    textbook.add_cons_vars(pool)
    parameter = Parameter(
        "feed",
        (0, 10),
        uptake={reactions.EX_glc__D_e: 0.7, "EX_fru_e": (0.3, 1)},
        lower_bound={"PGI": -0.1},
        row_upper={pool: 0.5},
        cost={"EX_ac_e": 0.002},
    )
    found = textbook.mp.partition(parameters=[parameter])
    assert list(found.fluxes(5).index) == [reaction.id for reaction in reactions]
    for feed in np.linspace(0, 10, 12).tolist():
        reactions.EX_glc__D_e.lower_bound, reactions.EX_fru_e.lower_bound = (
            -0.7 * feed,
            -0.3 * feed - 1,
        )
        reactions.PGI.lower_bound, pool.ub = -0.1 * feed, 0.5 * feed
        reactions.EX_ac_e.objective_coefficient = 0.002 * feed
        assert found.objective_value(feed) == pytest.approx(textbook.slim_optimize(), nan_ok=True)


def test_uptake_through_an_exchange_that_is_written_backwards(textbook, plane):
    exchange = textbook.reactions.EX_glc__D_e
    exchange *= -1
    found = textbook.mp.partition(uptake=GLUCOSE_AND_OXYGEN)
    assert found.objective_value([5, 8]) == pytest.approx(plane.objective_value([5, 8]))
    assert found.fluxes([5, 8])["EX_glc__D_e"] == pytest.approx(5)
    assert list(found.phases[0].shadow_prices) == pytest.approx(list(plane.phases[0].shadow_prices))


def test_a_bound_that_passes_the_other_is_infeasible(textbook):
    found = textbook.mp.partition(lower_bound={"EX_ac_e": (0, 4)}, upper_bound={"EX_ac_e": (0, 4)})
    assert found.parameters == ("EX_ac_e:lower_bound", "EX_ac_e:upper_bound")
    assert found.feasible_share == pytest.approx(0.5)
    assert list(found.status_at([[1, 2], [2, 2], [2, 1]])) == ["optimal", "optimal", "infeasible"]


def test_the_model_is_left_as_it_was(textbook):
    before = textbook.solver.to_json()
    textbook.mp.partition(
        uptake={"EX_o2_e": (0, 20)}, flux={"PGI": (-5, 5)}, cost={"EX_ac_e": (0, 1)}
    )
    assert textbook.solver.to_json() == before


def test_phases_name_their_limits_and_products(textbook, plane):
    respiring, fermenting = plane.phase_at([2, 14]), plane.phase_at([10, 2])
    assert respiring.limiting == ("EX_glc__D_e",)
    assert set(respiring.secreted) == {"EX_co2_e", "EX_h2o_e", "EX_h_e"}
    assert fermenting.limiting == ("EX_glc__D_e", "EX_o2_e")
    assert {"EX_ac_e", "EX_etoh_e", "EX_for_e"} < set(fermenting.secreted)
    assert list(fermenting.shadow_prices) == pytest.approx(list(fermenting.gradient))
    assert plane.phase_table().loc[respiring.index, "limiting"] == respiring.limiting

    apply(textbook, {"uptake": GLUCOSE_AND_OXYGEN}, [10, 2])
    growth = textbook.slim_optimize()
    textbook.reactions.ATPM.lower_bound += 0.01
    assert fermenting.binding["ATPM"] == pytest.approx((textbook.slim_optimize() - growth) / 0.01)


def test_a_limit_that_is_no_parameter_has_its_shadow_price(textbook):
    phase = textbook.mp.partition(uptake={"EX_o2_e": (0, 30)}).phase_at(29)
    growth = textbook.slim_optimize()
    textbook.reactions.EX_glc__D_e.lower_bound -= 0.1
    assert dict(phase.shadow_prices) == {
        "EX_glc__D_e": pytest.approx((textbook.slim_optimize() - growth) / 0.1)
    }


def test_boundaries_name_what_switches(plane):
    assert len(plane.boundaries) >= len(plane.regions) - 1
    for boundary in plane.boundaries:
        sides = [
            boundary.point + 1e-4 * (region.center - boundary.point) for region in boundary.regions
        ]
        before, after = (np.sign(plane.fluxes(side)) for side in sides)
        assert set(boundary.switched_on) == set(before.index[(before == 0) & (after != 0)])
        assert set(boundary.switched_off) == set(before.index[(before != 0) & (after == 0)])
        assert set(boundary.reversed) == set(before.index[before * after < 0])
    table = plane.boundary_table()
    assert any(
        "EX_ac_e" in on + off for on, off in zip(table.switched_on, table.switched_off, strict=True)
    )


def test_uniqueness_agrees_with_flux_variability(textbook, plane):
    assert not plane.region_table()["unique"].any()  # FRD7 and SUCDi form a loop.
    textbook.reactions.FRD7.knock_out()
    found = textbook.mp.partition(uptake=GLUCOSE_AND_OXYGEN)
    assert set(found.region_table()["unique"]) == {True, False}
    for region in found.regions:
        apply(textbook, {"uptake": GLUCOSE_AND_OXYGEN}, region.center)
        ranges = flux_variability_analysis(textbook)
        assert region.unique == ((ranges.maximum - ranges.minimum).max() < 1e-6)


def test_active_reactions_and_degeneracy(textbook, plane):
    region = plane.region_at([2, 14])
    fluxes = plane.fluxes(region.center)
    assert set(region.active_reactions) == set(fluxes.index[fluxes != 0])
    # Of the reactions that carry flux, glucose uptake and maintenance are on their bounds.
    assert region.degeneracy == len(textbook.metabolites) - (len(region.active_reactions) - 2)
