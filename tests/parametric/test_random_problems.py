"""Seeded, highly degenerate problems against direct solves, inside regions and on their edges."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import cobra_mp
from tests.parametric.problems import KINDS, Problem, random_problem, stationarity_error


@pytest.mark.parametrize("method", ["unique", "min_norm", None, "quadratic"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("parameters", [1, 2, 3])
def test_against_direct_solves(parameters, kind, method):
    for seed in range(2):
        check(seed, kind, parameters, method)


def test_a_reversible_column_that_cannot_reverse_on_a_flat_feasible_set():
    assert check(31, "apart", 2, "unique", size=8).dimension == 1


@pytest.mark.slow
@pytest.mark.parametrize("method", ["unique", "min_norm", "quadratic"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("parameters", [2, 3, 4])
def test_many_more_against_direct_solves(parameters, kind, method):
    for seed in range(2, 8):
        check(seed, kind, parameters, method)


def check(seed, kind, parameters, method, size=6):
    problem, random = random_problem(seed, kind, parameters, size), np.random.default_rng(seed)
    root = random.integers(-1, 2, (problem.matrix.shape[1],) * 2)
    hessian = root @ root.T + np.eye(len(root)) if method == "quadratic" else None
    options = {"tie_break": method} if hessian is None else {"hessian": hessian}
    found = cobra_mp.partition(problem.lp, problem.parameters, **options)
    assert found.complete, found.message
    assert found.verify(0).problems == ()

    regions = [found.regions[k] for k in random.permutation(len(found.regions))[:3]]
    corners = list(itertools.product(*problem.box))
    generic = list(random.uniform(*problem.box.T, (4, parameters)))
    generic += [region.center.to_numpy() for region in regions]
    special = [corners[0], corners[-1], *(region.vertices[0] for region in regions)]
    special += [boundary.point.to_numpy() for boundary in found.boundaries[:2]]
    for number, point in enumerate(generic + special):
        cost, sides, limits = problem.at(point)
        status, value = problem.solve(point)
        if hessian is not None and status == "unbounded":
            status = "optimal"
        assert found.status_at(list(point) if parameters > 1 else point[0]) == status
        claimed, solution = found.objective_value([point]).iloc[0], found.fluxes([point]).values[0]
        if status != "optimal":
            assert np.isnan(claimed) and np.isnan(solution).all()
            continue
        assert (sides @ solution <= limits + 1e-9).all()
        if hessian is not None:
            assert stationarity_error(cost + hessian @ solution, sides, limits, solution) < 1e-8
            assert claimed == pytest.approx(cost @ solution + solution @ hessian @ solution / 2)
            continue
        assert claimed == pytest.approx(value, abs=1e-8)
        assert cost @ solution == pytest.approx(value, abs=1e-8)
        # Where costs move, the optimal face is larger on a boundary than on either side of it.
        if kind == "bounds" or number < len(generic):
            face = np.vstack([sides, cost]), np.r_[limits, cost @ solution]
            check_tie_break(method, solution, *face)
    return found


def check_tie_break(method, solution, sides, limits):
    if method == "min_norm":
        assert stationarity_error(solution, sides, limits, solution) < 1e-8
    elif method == "unique":
        least = linprog(np.ones(2 * solution.size), np.hstack([sides, -sides]), limits)
        assert np.abs(solution).sum() == pytest.approx(least.fun, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_phases_do_not_depend_on_units(kind):
    for seed in range(3):
        check_rescaled(seed, kind, 2, "unique")


@pytest.mark.parametrize(("seed", "kind"), [(22, "apart"), (27, "together")])
def test_badly_scaled_rows_do_not_spoil_the_factors(seed, kind):
    check_rescaled(seed, kind, 3, "unique", size=8)


def check_rescaled(seed, kind, parameters, tie_break, size=10, decades=4):
    """Inexact factors round every datum, so that ties hold only to the last digit."""
    problem, random = random_problem(seed, kind, parameters, size), np.random.default_rng(seed)
    height, width = problem.matrix.shape
    units = 10 ** random.uniform(-decades, decades, width + height)
    columns, rows = units[:width], units[width:]
    matrix = rows[:, None] * problem.matrix / columns
    rescaled = Problem(
        matrix, problem.lower * units, problem.upper * units, problem.cost / columns, problem.box
    )
    first, second = (
        cobra_mp.partition(case.lp, case.parameters, tie_break=tie_break)
        for case in (problem, rescaled)
    )
    assert first.complete, first.message
    assert (first.status, first.dimension) == (second.status, second.dimension), second.message
    assert [phase.share for phase in second.phases] == pytest.approx(
        [phase.share for phase in first.phases], abs=1e-9
    )
    points = np.vstack(
        [random.uniform(*problem.box.T, (50, parameters)), *(r.vertices for r in first.regions)]
    )
    np.testing.assert_allclose(
        second.objective_value(points), first.objective_value(points), atol=1e-8
    )
    return second
