"""No bound may cut off a design: random networks against enumeration and random steady states."""

import itertools
import math

import numpy as np
import pytest

from cobra_mp import _optlang_highs
from cobra_mp._support.budget import Deadline
from cobra_mp.gma._designs.request import METHODS, make_request
from cobra_mp.gma._search import optlang_program
from cobra_mp.gma._search.enzyme_branching.lp_solvers import WarmHighs
from cobra_mp.gma._search.enzyme_branching.node_lp import NodeLp
from cobra_mp.gma._search.enzyme_branching.power_laws.fbbt import PowerLawPropagator
from cobra_mp.gma._search.enzyme_branching.power_laws.relaxation import PowerLawRelaxation
from cobra_mp.gma._search.heuristics import Heuristics
from cobra_mp.gma._search.incumbent import Incumbent
from cobra_mp.gma._search.methods import SEARCHES
from cobra_mp.gma._search.pozo.methods import SpatialSearch
from cobra_mp.gma._search.pozo.milp_relaxation import LogForm, PiecewiseRelaxation
from cobra_mp.gma._search.problem import DesignPoint
from tests.gma.networks import (
    assert_sound,
    basal_state,
    random_network,
    rates,
    steady_concentrations,
    tangled_network,
    to_model,
)

RANGES = {"fold_change_range": (0.25, 4.0), "concentration_range": (0.25, 4.0)}


def flux_if_allowed(network, folds, reaction):
    found = steady_concentrations(network, folds)
    if found is None or not all(
        1 / 4 < found[m] / c < 4 for m, c in basal_state(network)[0].items()
    ):
        return None
    forward, reverse = rates(network, found, folds)
    return (forward - reverse)[[r["id"] for r in network["reactions"]].index(reaction)]


def enumerated(network, reaction, changes, steps):
    """The flux at each allowed point of a grid over every set of enzymes."""
    enzymes = list(dict.fromkeys(r["enzyme"] for r in network["reactions"]))
    grid = itertools.product(
        itertools.combinations(enzymes, changes),
        itertools.product(np.geomspace(0.25, 4, steps), repeat=changes),
    )
    fluxes = [flux_if_allowed(network, dict(zip(*point, strict=True)), reaction) for point in grid]
    return [flux for flux in fluxes if flux is not None]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))]
)
def test_random_networks_agree_with_enumeration(seed):
    network = random_network(seed, size=3)
    model, changes = to_model(network), 1 + seed % 2
    reaction = network["reactions"][seed % len(network["reactions"])]["id"]
    fluxes = enumerated(network, reaction, changes, 41 if changes == 1 else 7)
    for direction, sign in (("max", 1), ("min", -1)):
        values = []
        for method, solver in [
            *((method, None) for method in METHODS),
            (METHODS[seed % 3], "glpk"),
        ]:
            options = {"direction": direction, "method": method, "solver": solver, "gap": 0.01}
            design = model.gma.optimize(reaction, max_changes=changes, **RANGES, **options)
            assert design.status == "optimal"
            assert_sound(network, design, changes, **RANGES)
            assert sign * design.bound >= max(sign * flux for flux in fluxes) - 1e-9
            values.append((sign * design.objective_value, sign * design.bound))
        assert max(value for value, _ in values) <= min(bound for _, bound in values) + 1e-9


def random_design(seed):
    """A problem, and one of its designs that is found without the package."""
    random, network = np.random.default_rng(seed), random_network(seed, size=5)
    problem = make_request(to_model(network), "product", max_changes=2, **RANGES).problem
    arrays = problem.network
    while True:
        folds = {e: 4 ** random.uniform(-1, 1) for e in random.choice(arrays.enzymes, 2)}
        value = flux_if_allowed(network, folds, "product")
        if value is not None:
            found = steady_concentrations(network, folds)
            state = np.log([found[name] for name in arrays.metabolites] / arrays.basal)
            levels = np.log([folds.get(name, 1.0) for name in arrays.enzymes])
            return problem, DesignPoint(value, state, levels), random


def shrink_around(box, point, columns, random):
    for side, margin in ((box.lower, -1e-7), (box.upper, 1e-7)):
        shares = random.choice([1.0, 0.5, 0.01], len(columns))
        side[columns] = point[columns] + margin + shares * (side[columns] - point[columns])


def lifted(relaxation, point):
    """A design's values of the relaxation's columns, which its state and levels determine."""
    box, propagator = relaxation.root.copy(), PowerLawPropagator(relaxation)
    box.lower[relaxation.states], box.upper[relaxation.states] = (
        point.state - 1e-9,
        point.state + 1e-9,
    )
    propagator.tighten(box)
    rates_ = (box.lower + box.upper)[relaxation.rates] / 2
    effects = np.expm1(point.levels[relaxation.owners]) * rates_
    box.lower[relaxation.effects], box.upper[relaxation.effects] = effects - 1e-7, effects + 1e-7
    propagator.tighten(box)
    columns = (box.lower + box.upper) / 2
    changed = point.levels[relaxation.enzymes] != 0
    columns[relaxation.gates] = 1.0
    columns[relaxation.switches[~changed]] = 0.0
    return columns


@pytest.mark.parametrize("seed", range(30))
def test_the_default_relaxation_and_its_tightening_keep_a_random_design(seed):
    problem, point, random = random_design(seed)
    relaxation = PowerLawRelaxation(problem)
    columns = lifted(relaxation, point)
    assert columns[relaxation.objective] * problem.objective_scale == pytest.approx(
        point.value, rel=1e-5
    )
    box, propagator, lp = (
        relaxation.root.copy(),
        PowerLawPropagator(relaxation),
        NodeLp(relaxation, _optlang_highs, Deadline()),
    )
    box.lower[relaxation.objective] = columns[relaxation.objective] - 1e-5
    for _ in range(4):
        propagator.tighten(box)
        rows = relaxation.rows(box)
        sums = np.bincount(relaxation.row_of, rows.values * columns[relaxation.column_of])
        assert (rows.lower - 1e-5 <= sums).all() and (sums <= rows.upper + 1e-5).all()
        lp.load(box, rows, None)
        for column in (relaxation.objective, *random.choice(len(columns), 6)):
            proof = lp.maximize(column, random.choice([-1.0, 1.0]))[0]
            noisy = proof * random.normal(1, 0.01, (3, len(proof)))
            propagator.apply(box, rows, np.vstack([proof, noisy]))
        assert (box.lower - 1e-5 <= columns).all() and (columns <= box.upper + 1e-5).all()
        assert not (box.counted & (point.levels[relaxation.enzymes] == 0)).any()
        shrink_around(box, columns, relaxation.states, random)


@pytest.mark.parametrize("seed", range(12))
def test_the_papers_relaxation_and_its_tightening_keep_a_random_design(seed):
    problem, point, random = random_design(seed)
    form, incumbent = LogForm(problem), Incumbent(problem, Deadline())
    logarithms = np.r_[point.unknowns, form.exponents @ point.unknowns]
    incumbent.best = DesignPoint(point.value / 1.0201, point.state, point.levels)
    ranges = SpatialSearch(Heuristics(incumbent), _optlang_highs)._root()
    shrink_around(ranges, logarithms, np.arange(form.size, len(logarithms)), random)
    form.tighten(ranges, incumbent.cutoff)
    assert (ranges.lower - 1e-9 <= logarithms).all() and (logarithms <= ranges.upper + 1e-9).all()
    ranges.lower[: form.size] = ranges.upper[: form.size] = point.unknowns
    relaxation = PiecewiseRelaxation(form, _optlang_highs, 3, integer=True)
    relaxation.load(ranges, relaxation.even_breaks(ranges), incumbent.cutoff)
    assert relaxation.maximize_objective(math.inf, 0.0).bound >= point.value


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(16, 100))]
)
def test_no_search_rules_out_a_design_that_it_is_not_shown(seed, monkeypatch):
    # With no local solves, nothing can hide a relaxation that is wrong.
    random, network = np.random.default_rng(seed), tangled_network(seed)
    model, sign = to_model(network), random.choice([1, -1])
    reactions = [r["id"] for r in network["reactions"]]
    enzymes = list(dict.fromkeys(str(r["enzyme"]) for r in random.choice(network["reactions"], 5)))
    objective = {str(name): sign for name in random.choice(reactions, 1 + seed % 2)}
    options = {"max_changes": 1 + seed % 3, "enzymes": enzymes, "gap": 1e-4, **RANGES}
    known = model.gma.optimize(objective, **options)
    assert known.status == "optimal"
    assert_sound(network, known, **options)
    problem = make_request(model, objective, **options).problem
    monkeypatch.setattr(Heuristics, "solve", lambda *_: None)
    monkeypatch.setattr(Heuristics, "start", lambda *_: None)
    monkeypatch.setattr(
        Deadline, "expired", property(lambda _: incumbent.counters["nodes"] >= nodes)
    )
    for search, nodes in (("enzyme_branching", 60), ("spatial", 2)):  # noqa: B007
        incumbent = Incumbent(problem, Deadline())
        worse = known.objective_value - 1e-3 * problem.magnitude(known.objective_value)
        incumbent.best = DesignPoint(worse, np.zeros(0), np.zeros(0))
        SEARCHES[search](Heuristics(incumbent), _optlang_highs)
        assert incumbent.dual_bound >= known.objective_value - 1e-9 * problem.objective_scale


@pytest.mark.parametrize("solver", [None, "glpk"])
def test_huge_forward_and_reverse_terms_cannot_hide_an_imbalance(solver):
    # Here the terms of a reaction can outgrow its net flux 1e15-fold, where any state seems steady.
    network = random_network(1, unit=1e-12, back_flow=1e5, order=9)
    ranges = {"fold_change_range": (1, 10), "concentration_range": (0.01, 100)}
    design = to_model(network).gma.optimize(
        "uptake", max_changes=1, flux_limits={"step0": (1.27e-11, None)}, solver=solver, **ranges
    )
    fluxes = design.fluxes
    assert design.status == "optimal"
    assert fluxes["step1"] == pytest.approx(fluxes["step0"], rel=1e-6, abs=0)


@pytest.fixture
def no_greedy_start(monkeypatch):
    """Leaves it to the search to find the optimum, so that a wrong pruning would show."""
    monkeypatch.setattr(Heuristics, "improve", lambda self: None)


def make_the_solver_unreliable(monkeypatch, seed):
    honest, random = WarmHighs.maximize, np.random.default_rng(seed)

    def unreliable(self, cost, deadline):
        columns, duals = honest(self, cost, deadline)
        lies = [(None, None), (None, duals), (columns, duals * random.normal(1, 1, len(duals)))]
        return [*lies, *[(columns, duals)] * 4][random.integers(7)]

    monkeypatch.setattr(WarmHighs, "maximize", unreliable)


@pytest.mark.parametrize("seed", range(4))
def test_a_solver_that_fails_or_lies_cannot_spoil_the_bound(seed, monkeypatch, no_greedy_start):
    model = to_model(random_network(seed))
    best = model.gma.optimize("product", max_changes=2, gap=1e-4, **RANGES).objective_value
    make_the_solver_unreliable(monkeypatch, seed)
    design = model.gma.optimize("product", max_changes=2, **RANGES)
    assert design.status == "optimal"
    assert design.bound >= best


def test_a_bound_that_a_design_beats_is_withdrawn(branch, monkeypatch):
    monkeypatch.setattr(LogForm, "interval_bound", lambda *_: 3.0)
    design = branch.gma.optimize("product", max_changes=1, method="spatial")
    assert (design.status, design.bound) == ("numeric", math.inf)


@pytest.mark.parametrize("method", METHODS)
def test_a_solver_that_always_fails_proves_nothing(method, monkeypatch, no_greedy_start):
    model = to_model(random_network(1))
    best = model.gma.optimize("product", max_changes=2, **RANGES).objective_value
    monkeypatch.setattr(
        optlang_program.EditedProgram,
        "solve",
        lambda *_: optlang_program.RelaxationAnswer("numeric"),
    )
    design = model.gma.optimize("product", max_changes=2, method=method, solver="glpk", **RANGES)
    assert design.status == "numeric"
    assert design.bound >= best
    assert design.counters["failed_solves"] > 0
