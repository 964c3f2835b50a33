"""Thin, flat, empty, unbounded and ill-conditioned problems, each with a closed form."""

import math

import numpy as np
import pytest

import cobra_mp
from cobra_mp import LinearProgram, Parameter


def supply(widths, yields):
    """A supply that fills outlets of the given widths, in order of falling yield."""
    return LinearProgram(yields, [np.ones(len(yields))], (None, 0), (0, widths), "max")


@pytest.mark.parametrize("width", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_thin_phases_are_found(width, count):
    lp = supply([0.3, width, width, 10], [4, 3, 2, 1])
    parameters = [Parameter(f"p{k}", (0, 1), row_upper={"R0": 1}) for k in range(count)]
    found = cobra_mp.partition(lp, parameters)
    assert sorted(phase.gradient.iloc[0] for phase in found.phases) == [1, 2, 3, 4]
    assert found.phase_at([[(0.3 + 1.5 * width) / count] * count])[0].gradient.iloc[0] == 2
    assert found.verify(5)


@pytest.mark.parametrize("count", [5, 6, 8])
def test_many_parameters(count):
    parameters = [Parameter(f"p{k}", (0, 1), row_upper={"R0": 1}) for k in range(count)]
    found = cobra_mp.partition(supply([1, 99], [2, 1]), parameters)
    corner = 1 / math.factorial(count)
    assert [phase.volume for phase in found.phases] == pytest.approx([1 - corner, corner], rel=1e-9)
    assert found.verify(5)


def test_phases_with_nearly_equal_slopes_are_told_apart():
    lp = supply([0.3, 0.3, 10], [1 + 2e-10, 1 + 1e-10, 1])
    found = cobra_mp.partition(lp, [Parameter("p", (0, 1), row_upper={"R0": 1})])
    assert sorted(phase.volume for phase in found.phases) == pytest.approx([0.3, 0.3, 0.4])


@pytest.mark.parametrize("scale", [1e-14, 1e-7, 1e9])
def test_units_do_not_matter(scale):
    lp = LinearProgram([3, 2, 1], [[scale] * 3], (None, 0), (0, [1, 2, 3]), "max")
    found = cobra_mp.partition(lp, [Parameter("p", (-scale, 9 * scale), row_upper={"R0": 1})])
    assert [phase.share for phase in found.phases] == pytest.approx([0.3, 0.3, 0.2, 0.1])
    assert found.objective_value(2 * scale) == pytest.approx(5)


def test_a_narrow_box_far_from_the_origin():
    lp = supply([1000.0005, 10], [2, 1])
    found = cobra_mp.partition(lp, [Parameter("p", (1000, 1000.001), row_upper={"R0": 1})])
    assert found.status == "optimal"
    assert [phase.share for phase in found.phases] == pytest.approx([0.5, 0.5], abs=1e-6)


def test_quad_decides_an_ill_conditioned_basis():
    # x + y = 1 and x + (1 + 1e-12) y = 1 + 1e-12 p give y = p, if the data are read as decimals.
    lp = LinearProgram([0, 1], [[1, 1], [1, 1.000000000001]], (1, 1), (0, None))
    parameter = Parameter("p", (-1, 3), row_value={"R1": 1e-12}, shift=True)
    found = cobra_mp.partition(lp, [parameter])
    assert found.counters["quad_solves"] > 0
    assert found.regions[0].vertices.ravel() == pytest.approx([0, 1], abs=1e-13)
    assert found.objective_value(0.25) == pytest.approx(0.25, abs=1e-13)


def test_rounded_thirds_make_no_slivers():
    third = 1 / 3
    matrix = [[1, 1, 1, 0], [third, 0, 0, -1], [0, third, 0, -1]]
    lp = LinearProgram([1, 1, 0.5, 0], matrix, ([None, 0, 0], 0), (0, [1, 1, 5, third]), "max")
    found = cobra_mp.partition(lp, [Parameter("p", (0, 4), row_upper={"R0": 1})])
    assert [phase.volume for phase in found.phases] == pytest.approx([2, 2])


def test_a_facet_with_several_neighbours():
    # The second outlet is the better of two only once the first is full, at a supply of 1.
    lp = supply([1, 5, 5], [9, 1, 0])
    parameters = [
        Parameter("supply", (0, 2), row_upper={"R0": 1}),
        Parameter("price", (0, 2), cost={"C2": 1}),
    ]
    found = cobra_mp.partition(lp, parameters)
    assert sorted(region.volume for region in found.regions) == pytest.approx([1, 1, 2])
    assert len(found.boundaries) == 3
    assert found.objective_value([1.5, 1.8]) == pytest.approx(9 + 0.5 * 1.8)


def test_feasibility_and_optimality_fail_on_one_facet():
    lp = LinearProgram([-1, 0], [[1, 0]], (None, 0), (0, 1))
    found = cobra_mp.partition(
        lp, [Parameter("p", (0, 2), row_upper={"R0": 1}, cost={"C1": (-1, 1)})]
    )
    assert len(found.regions) == 2
    assert found.fluxes([0.5, 1.5]).to_numpy().tolist() == [[0.5, 0], [1, 1]]
    assert found.boundaries[0].point["p"] == pytest.approx(1)


def test_a_feasible_line():
    lp = LinearProgram([1, 0, 0], [[0, 1, -2], [1, -1, 0]], ([0, -0.5], [0, None]), (0, None))
    parameters = [Parameter("a", (0, 1), flux={"C1": 1}), Parameter("b", (0, 1), flux={"C2": 1})]
    found = cobra_mp.partition(lp, parameters)
    assert (found.status, found.dimension, found.feasible_share) == ("optimal", 1, 0)
    assert len(found.phases) == 2
    values = found.objective_value([[0.2, 0.1], [0.9, 0.45], [0.9, 0.46]])
    assert list(values) == pytest.approx([0, 0.4, np.nan], nan_ok=True)
    sides, limits = found.region_at([0.9, 0.45]).inequalities
    assert (sides @ [0.9, 0.45] <= limits + 1e-12).all()
    assert not (sides @ [0.9, 0.46] <= limits + 1e-12).all()
    assert found.verify()
    assert found.plot().lines


def test_a_single_feasible_point():
    lp = LinearProgram([2], [[1]], (0.3, 0.3))
    found = cobra_mp.partition(lp, [Parameter("p", (0, 1), flux={"C0": 1})])
    assert (found.dimension, len(found.regions)) == (0, 1)
    assert list(found.objective_value([0.3, 0.31])) == pytest.approx([0.6, np.nan], nan_ok=True)


def test_infeasible_and_unbounded_parts():
    lp = LinearProgram([0, 1], [[0, 1]], (None, 1))
    parameters = [
        Parameter("price", (-1, 1), cost={"C0": 1}),
        Parameter("need", (0, 4), lower_bound={"C1": 1}),
    ]
    found = cobra_mp.partition(lp, parameters)
    assert found.feasible_share == pytest.approx(1 / 8)
    points = [[0.5, 0.5], [-0.5, 0.5], [0.5, 2], [-0.5, 2], [0, 1]]
    statuses = ["optimal", "unbounded", "infeasible", "infeasible", "optimal"]
    assert list(found.status_at(points)) == statuses
    assert list(found.objective_value(points).isna()) == [False, True, True, True, False]
    assert found.region_at([-0.5, 0.5]) is None
    assert found.verify()
    assert {"infeasible", "unbounded"} < {
        text.get_text() for text in found.plot().get_legend().texts
    }


@pytest.mark.parametrize(("ends", "status"), [((2, 3), "infeasible"), ((0, 1), "unbounded")])
def test_no_optimum_anywhere(ends, status):
    lp = LinearProgram([-1, 0], [[0, 1]], (None, 1))
    found = cobra_mp.partition(lp, [Parameter("need", ends, lower_bound={"C1": 1})])
    assert (found.status, found.complete, found.regions) == (status, True, ())
    assert np.isnan(found.objective_value(ends[0]))
    assert found.fluxes(ends[0]).isna().all()
    assert found.phase_table().empty and found.region_table().empty and found.boundary_table().empty
    assert found.verify()
    assert found.plot().get_legend()


def test_an_lp_without_rows():
    lp = LinearProgram([0, 1], np.zeros((0, 2)), column_bounds=(-1, 2))
    found = cobra_mp.partition(lp, [Parameter("p", (-1, 1), cost={"C0": 1})])
    assert list(found.objective_value([-1, 1])) == [-3, -2]


def test_regions_with_one_solution_are_merged():
    # The tie-break's halves of the reversible column change over at zero, and nothing else does.
    lp = LinearProgram([1], [[1]], (0, 0), (-5, 5))
    found = cobra_mp.partition(lp, [Parameter("p", (-1, 1), row_value={"R0": 1})])
    assert (found.counters["cells"], len(found.regions)) == (2, 1)
    assert found.regions[0].vertices.ravel().tolist() == [-1, 1]


@pytest.mark.parametrize(("relation", "volume"), [("<=", 0.5), (">=", 0.5), ("==", 2**0.5)])
def test_constraints_on_the_parameters(relation, volume):
    parameters = [
        Parameter("a", (0, 1), row_upper={"R0": 2}),
        Parameter("b", (0, 1), row_upper={"R0": 1}),
    ]
    constraints = [({"a": 1, "b": 1}, relation, 1)]
    found = cobra_mp.partition(supply([1.5, 9], [2, 1]), parameters, constraints=constraints)
    assert sum(phase.volume for phase in found.phases) == pytest.approx(volume)
    assert found.feasible_share == pytest.approx(1)
    assert list(found.objective_value([[0.25, 0.75], [0.75, 0.25]])) == pytest.approx([2.5, 3.25])
    assert found.verify()
    with pytest.raises(ValueError, match="breaks the constraints"):
        found.objective_value([0, 0] if relation == ">=" else [1, 1])


def test_a_concave_program_with_curvature_only_along_its_equalities():
    lp = LinearProgram([0, 0], [[1, -1]], (0, 0), (-1, 1), "max", offset=3)
    found = cobra_mp.partition(
        lp, [Parameter("p", (-4, 4), cost={"C1": 1})], hessian=[[-2, 0], [0, 0]]
    )
    assert list(found.fluxes([-3, 1, 3])["C0"]) == pytest.approx([-1, 0.5, 1])
    assert found.objective_value(1) == pytest.approx(3.25)
