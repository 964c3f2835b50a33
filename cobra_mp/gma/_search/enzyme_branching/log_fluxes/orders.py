"""The kinetic orders of a network whose terms are power laws, and whose rules are sums of them."""

import math
from dataclasses import dataclass, field

import numpy as np

from cobra_mp._support.arrays import Floats, Indices
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._kinetics.law_network import LawNetwork
from cobra_mp.gma._kinetics.network import KineticNetwork, PowerLawNetwork
from cobra_mp.gma._kinetics.signomials import LawGraph, Monomial
from cobra_mp.gma._search.problem import DesignProblem


@dataclass(frozen=True)
class KineticOrders:
    states: Indices
    """The metabolites that the orders are in: the dynamic ones, and those that equal a sum."""
    terms: Floats
    """(n_terms, n_states)"""
    metabolites: Floats
    """(n_metabolites, n_states)"""
    sums: dict[int, list[tuple[Floats, float]]] = field(default_factory=dict)
    """By metabolite: the orders and the basal value of each term of its rule."""


def kinetic_orders(problem: DesignProblem) -> KineticOrders | None:
    """None unless each flux is a power law, or one minus another, and none can overflow."""
    network = problem.network
    if not (network.basal_rates.all() and network.basal.all()):
        return None
    orders = _with_rules_put_in(network)
    if orders is None:
        return None
    signs = np.sign(network.basal_rates)
    forward, reverse = (network.summed(np.maximum(side * signs, 0.0)) for side in (1, -1))
    spans = np.abs(problem.state_range).max(axis=0)[orders.states]
    if not np.isfinite(spans).all():
        return None
    in_rules = [term for rule in orders.sums.values() for term, _ in rule]
    reach = np.abs(np.vstack([orders.terms, orders.metabolites, *in_rules])) @ spans
    reach += np.abs(problem.level_range).max()
    in_range = reach.max() <= tolerances.LARGEST_LOG_RATE / 2
    return orders if in_range and (np.maximum(forward, reverse) == 1).all() else None


def _with_rules_put_in(network: KineticNetwork) -> KineticOrders | None:
    if isinstance(network, PowerLawNetwork):
        return KineticOrders(np.arange(network.dynamic), network.orders, np.eye(network.dynamic))
    assert isinstance(network, LawNetwork)
    atoms = [*range(network.dynamic), *network.graph.assigned]
    rules = {j: _rule_of(network.graph, atoms[j]) for j in range(network.dynamic, len(atoms))}
    states = np.array([j for j in range(len(atoms)) if j not in rules or len(rules[j]) != 1])
    by_atom = {atoms[j]: unit for j, unit in zip(states, np.eye(len(states)), strict=True)}
    basal = dict(zip(atoms, network.basal, strict=True))

    def orders_of(monomial: Monomial) -> Floats:
        return sum((power * by_atom[atom] for atom, power in monomial), np.zeros(len(states)))

    def at_basal(monomial: Monomial) -> float:
        return math.prod(basal[atom] ** power for atom, power in monomial)

    sums = {}
    try:
        for j, rule in rules.items():
            if len(rule) == 1:
                by_atom[atoms[j]] = orders_of(rule[0][0])
            else:
                sums[j] = [(orders_of(term), weight * at_basal(term)) for term, weight in rule]
        terms = [orders_of(monomial) for monomial, _ in network.terms]
    except KeyError:  # An atom that is no concentration: a sum, a function or a fold change.
        return None
    return KineticOrders(states, np.array(terms), np.array([by_atom[a] for a in atoms]), sums)


def _rule_of(graph: LawGraph, assigned: int) -> tuple[tuple[Monomial, float], ...]:
    """A sum that is cut off at zero counts as the sum, since a state's range keeps it positive."""
    rule = graph.atoms[assigned].terms
    match rule:
        case ((((atom, 1.0),), weight),) if graph.atoms[atom].kind == "ramp":
            summed = graph.atoms[graph.atoms[atom].operands[0]]
            if summed.kind == "sum" and len(summed.terms) > 1:
                return tuple((term, weight * factor) for term, factor in summed.terms)
    return rule
