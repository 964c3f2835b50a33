"""The second search for one change: no bound over the fluxes' logarithms may cut off a design."""

import numpy as np
import pytest

from cobra_mp import _optlang_highs
from cobra_mp._support.budget import Deadline
from cobra_mp.gma import Concentration
from cobra_mp.gma._designs.request import make_request
from cobra_mp.gma._search import methods
from cobra_mp.gma._search.enzyme_branching.log_fluxes import net_rates
from cobra_mp.gma._search.enzyme_branching.log_fluxes.coupling import coupled_fluxes
from cobra_mp.gma._search.enzyme_branching.log_fluxes.fbbt import LogFluxPropagator
from cobra_mp.gma._search.enzyme_branching.log_fluxes.obbt import Sweeper
from cobra_mp.gma._search.enzyme_branching.log_fluxes.orders import kinetic_orders
from cobra_mp.gma._search.enzyme_branching.log_fluxes.relaxation import LogFluxRelaxation
from cobra_mp.gma._search.enzyme_branching.obbt import Node
from cobra_mp.gma._search.heuristics import Heuristics
from cobra_mp.gma._search.incumbent import Incumbent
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
from tests.gma.sbml_files import Sbml
from tests.gma.test_validity import RANGES, enumerated, make_the_solver_unreliable, shrink_around
from tests.gma.test_validity_on_rate_laws import seeds


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(methods, "_LPS_BEFORE_LOG_FLUXES", 0)
    monkeypatch.setattr(methods, "_RECAST_LPS_BEFORE_LOG_FLUXES", 0)


def network_with_isozymes(seed):
    """Reversible steps are split between two enzymes that share their equilibrium."""
    random, network = np.random.default_rng([seed, 2]), tangled_network(seed)
    basal = basal_state(network)[0]
    for r in [r for r in network["reactions"] if r["reverse"]]:
        name, order = str(random.choice(list(basal))), random.uniform(-1, 1)
        laws = (r["gamma"], r["orders"]), r["reverse"]
        forward, reverse = (
            (0.3 * gamma / basal[name] ** order, orders | {name: orders.get(name, 0) + order})
            for gamma, orders in laws
        )
        twin = {"id": f"{r['id']}_iso", "enzyme": f"{r['id']}_iso", "reverse": reverse}
        network["reactions"].append(r | twin | {"gamma": forward[0], "orders": forward[1]})
        r["gamma"], r["reverse"] = 0.7 * r["gamma"], (0.7 * r["reverse"][0], r["reverse"][1])
    return network


def test_fluxes_of_a_pathway_are_coupled_and_those_of_a_dead_end_blocked():
    # in -> A -> 2 B; B -> out or C; C -> D, which nothing uses.
    balances = [[1, -1, 0, 0, 0], [0, 2, -1, -1, 0], [0, 0, 0, 1, -1], [0, 0, 0, 0, 1]]
    leads, multiples = coupled_fluxes(np.array(balances, dtype=float))
    assert len(set(leads[:3])) == 1
    assert multiples / multiples[0] == pytest.approx([1, 1, 2, 0, 0])


@pytest.mark.parametrize("seed", range(3))
def test_the_planes_and_the_strip_hold_a_reversible_rate(seed):
    random, count = np.random.default_rng(seed), 500
    widths = 10 ** random.uniform(-3, 0.7, (2, 1, count))
    forward, ratio = random.normal(size=(2, 1, count)) + widths * np.array([[-1], [1]])
    shares = random.beta(0.2, 0.2, (2, 400, count))
    x, y = forward[0] + shares[0] * np.ptp(forward, 0), ratio[0] + shares[1] * np.ptp(ratio, 0)
    rate = np.exp(x) - np.exp(x + y)
    net = np.sort(rate[:2], axis=0)
    with np.errstate(all="ignore"):
        normals, most = net_rates.enclosing_planes(forward, ratio, net)
        slope, low, high = net_rates.efficiency_strip(ratio)
    heights = np.einsum("cfn,csn->sfn", normals, np.array([x, y, rate]))
    inside = (net[0] <= rate) & (rate <= net[1])
    assert np.isfinite(most).all()
    assert ((heights <= most + 1e-9).all(axis=1) | ~inside).all()
    directed = ratio[0] * ratio[1] > 0
    offsets = np.log(np.abs(rate)) - x - slope * y
    assert ((low - 1e-8 <= offsets) & (offsets <= high + 1e-8))[:, directed].all()


@pytest.mark.parametrize("seed", seeds(30, 300))
def test_sweeps_keep_a_random_design(seed):
    random, network = np.random.default_rng(seed), network_with_isozymes(seed)
    index = random.integers(len(network["reactions"]))
    target = network["reactions"][index]["id"]
    problem = make_request(to_model(network), target, max_changes=1, **RANGES).problem
    arrays, state = problem.network, np.array([np.inf])
    while np.abs(state).max() > np.log(4):
        folds = {str(random.choice(arrays.enzymes)): 4 ** random.uniform(-1, 1)}
        if found := steady_concentrations(network, folds):
            state = np.log([found[name] for name in arrays.metabolites] / arrays.basal)
    forward, reverse = rates(network, found, folds)
    relaxation = LogFluxRelaxation(problem, kinetic_orders(problem))
    known = np.r_[relaxation.states, relaxation.switches, relaxation.objective]
    point = np.zeros(relaxation.shape[1])
    levels = np.log([folds.get(name, 1.0) for name in arrays.enzymes])
    point[known] = np.r_[state, levels, (forward - reverse)[index] / problem.objective_scale]
    node, propagator = Node(relaxation.root.copy()), LogFluxPropagator(relaxation)
    sweeper, box = Sweeper(propagator, Incumbent(problem, Deadline()), _optlang_highs), node.box
    box.narrow(known[-1:], point[known[-1]] - 1e-6, np.inf)
    for resolution in (0.1, 0.01, 0.01, 0.001):
        propagator.tighten(box)
        sweeper.sweep(node, resolution)
        assert (box.lower - 1e-7 <= point)[known].all() and (point <= box.upper + 1e-7)[known].all()
        shrink_around(box, point, relaxation.states, random)


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_random_networks_agree_with_enumeration(seed, at_once):
    network = network_with_isozymes(seed)
    model, reaction = to_model(network), network["reactions"][seed % 3]["id"]
    fluxes = enumerated(network, reaction, 1, 41)
    for direction, sign, solver in (("max", 1, None), ("min", -1, None), ("max", 1, "glpk")):
        options = {"direction": direction, "solver": solver, "gap": 0.01, "time_limit": 60}
        design = model.gma.optimize(reaction, max_changes=1, **RANGES, **options)
        assert design.status == "optimal"
        assert_sound(network, design, 1, **RANGES)
        assert sign * design.bound >= max(sign * flux for flux in fluxes) - 1e-9


def posed(seed):
    """A model, and a problem with any of: a sum or a concentration as its objective, a limit on a
    flux, and an enzyme that must change."""
    random, network = np.random.default_rng(seed), network_with_isozymes(seed)
    model, sign = to_model(network), int(random.choice([1, -1]))
    reactions = [str(r["id"]) for r in random.permutation(network["reactions"])]
    objective = dict.fromkeys(reactions[: 1 + seed % 2], sign)
    options = {"max_changes": 1, "gap": 1e-4, **RANGES}
    if seed % 3 == 0:
        objective[Concentration("M1")] = sign
    if seed % 4 == 0:
        options["flux_limits"] = {"uptake": (random.uniform(8, 14), None)}
    if seed % 5 == 0:
        enzymes = dict.fromkeys((r["enzyme"] for r in network["reactions"]), (0.25, 4.0))
        options["fold_change_range"] = enzymes | {next(iter(enzymes)): (1.1, 3.0)}
    return model, objective, options


def posed_with_a_pool(seed, folder):
    """A branched pathway with a cofactor A, whose other form B is a total less its holders."""
    random, sbml = np.random.default_rng(seed), Sbml(folder, level=(3, 2)).emptied()
    for name in "XYZ":
        sbml.species(name, 1.0)
    rest = f"3.5 - A - 0.25 * X^{1 + seed % 3} - 0.25 * Y * Z"
    sbml.assigned("B", f"max({rest}, 0)" if seed % 2 else rest)
    steps = {
        "supply": ({"X": 1}, "3 / X^{} * (B / 2)^{}"),
        "charge": ({"X": -1, "Y": 1, "A": 1}, "5 * X^{} * (B / 2)^{} - 3 * Y * A"),
        "spill": ({"X": -1}, "X^{} / A^{}"),
        "convert": ({"Y": -1, "Z": 1}, "2 * Y^{} / Z^{}"),
        "export": ({"Z": -1}, "2 * Z^{} * A^{}"),
        "spend": ({"A": -1}, "2 * A^{} / (B / 2)^{}"),
    }
    for name, (changes, law) in steps.items():
        sbml.reaction(name, changes, law.format(*random.uniform(0.2, 1, 2).round(2)))
    target = Concentration("B") if seed % 5 == 0 else str(random.choice(list(steps)))
    options = {"max_changes": 1, "gap": 1e-4, "concentration_range": {"B": (0.7, 1.3)}}
    return sbml.read(), {target: int(random.choice([1, -1]))}, options


@pytest.mark.parametrize("seed", seeds(20, 200))
def test_the_search_neither_misses_nor_rules_out_the_optimum_of_the_first(
    seed, monkeypatch, at_once
):
    assert_agrees_with_the_first_search(*posed(seed), monkeypatch)


@pytest.mark.filterwarnings("ignore:.*basal state is unstable")
@pytest.mark.parametrize("seed", seeds(10, 100))
def test_the_same_with_a_rule_that_is_a_sum(seed, tmp_path, monkeypatch, at_once):
    model, objective, options = posed_with_a_pool(seed, tmp_path)
    assert kinetic_orders(make_request(model, objective, **options).problem).sums
    assert_agrees_with_the_first_search(model, objective, options, monkeypatch)


def assert_agrees_with_the_first_search(model, objective, options, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(methods, "kinetic_orders", lambda _: None)
        known = model.gma.optimize(objective, **options)
    monkeypatch.setattr(Heuristics, "improve", lambda _: None)
    monkeypatch.setattr(Heuristics, "explore", lambda _: False)
    design = model.gma.optimize(objective, **options)
    assert design.status == known.status and known.status in ("optimal", "infeasible")
    if known.status == "infeasible":
        return
    assert design.objective_value == pytest.approx(known.objective_value, rel=2e-4, abs=1e-6)

    # With no local solves, nothing can hide a relaxation that is wrong.
    problem = make_request(model, objective, **options).problem
    incumbent = Incumbent(problem, Deadline())
    worse = known.objective_value - 1e-3 * problem.magnitude(known.objective_value)
    incumbent.best = DesignPoint(worse, np.zeros(0), np.zeros(0))
    monkeypatch.setattr(Heuristics, "solve", lambda *_: None)
    monkeypatch.setattr(Deadline, "expired", property(lambda _: incumbent.counters["nodes"] > 15))
    methods.enzyme_branching(Heuristics(incumbent), _optlang_highs)
    assert incumbent.dual_bound >= known.objective_value - 1e-9 * problem.objective_scale


@pytest.mark.parametrize(("most", "best"), [(10, 6 * 5**0.8), (2, 12)])
def test_a_rule_that_is_a_power_law_is_put_in_and_keeps_its_range(tmp_path, most, best):
    # With k times the supply, A = k^0.4, and both R and the flux grow with k^0.8.
    sbml = Sbml(tmp_path).emptied()
    sbml.assigned("R", "A^2")
    sbml.reaction("make", {"A": 1}, "6 / A^0.5")
    sbml.reaction("use", {"A": -1}, "6 * R")
    model, options = sbml.read(), {"max_changes": 1, "concentration_range": {"R": (0.1, most)}}
    assert kinetic_orders(make_request(model, "use", **options).problem) is not None
    design = model.gma.optimize("use", gap=1e-5, **options)
    assert design.status == "optimal"
    assert design.objective_value == pytest.approx(best) and design.bound >= best


@pytest.mark.parametrize("rule", ["4 - A", "max(4 - A, 0)"])
@pytest.mark.parametrize(("least", "charged"), [(0.01, 100 / 26), (0.08, 3.84)])
def test_a_conserved_total_keeps_the_range_of_its_rest(tmp_path, at_once, rule, least, charged):
    # With k times the charging, A = 4 k^2 / (1 + k^2), and the flux is its root.
    sbml = Sbml(tmp_path, level=(3, 2)).emptied()
    sbml.assigned("B", rule)
    sbml.reaction("charge", {"A": 1}, "B^0.5")
    sbml.reaction("spend", {"A": -1}, "A^0.5")
    options = {"max_changes": 1, "concentration_range": {"B": (least, 10)}, "gap": 1e-5}
    design = sbml.read().gma.optimize("spend", **options)
    assert design.status == "optimal"
    assert design.objective_value == pytest.approx(charged**0.5) and design.bound >= charged**0.5


@pytest.mark.parametrize("seed", range(4))
def test_a_solver_that_fails_or_lies_cannot_spoil_the_bound(seed, monkeypatch, at_once):
    network = random_network(seed)
    make_the_solver_unreliable(monkeypatch, seed)
    monkeypatch.setattr(Heuristics, "improve", lambda _: None)
    monkeypatch.setattr(Heuristics, "explore", lambda _: False)
    design = to_model(network).gma.optimize("product", max_changes=1, **RANGES)
    assert design.status == "optimal"
    assert design.bound >= max(enumerated(network, "product", 1, 41))
