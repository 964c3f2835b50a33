"""The kinetic orders of a network whose terms and rules are all power laws."""

from dataclasses import dataclass

import numpy as np

from cobra_mp._support.arrays import Floats
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._kinetics.law_network import LawNetwork
from cobra_mp.gma._kinetics.network import KineticNetwork, PowerLawNetwork
from cobra_mp.gma._kinetics.signomials import Monomial
from cobra_mp.gma._search.problem import DesignProblem


@dataclass(frozen=True)
class KineticOrders:
    """In the dynamic metabolites."""

    terms: Floats
    """(n_terms, n_dynamic)"""
    metabolites: Floats
    """(n_metabolites, n_dynamic)"""


def kinetic_orders(problem: DesignProblem) -> KineticOrders | None:
    """None unless each flux is a power law, or one minus another, and none can overflow."""
    network = problem.network
    orders = _with_rules_put_in(network)
    if orders is None or not network.basal_rates.all():
        return None
    signs = np.sign(network.basal_rates)
    forward, reverse = (network.summed(np.maximum(side * signs, 0.0)) for side in (1, -1))
    spans = np.abs(problem.state_range).max(axis=0)[: network.dynamic]
    reach = np.abs(np.vstack([orders.terms, orders.metabolites])) @ spans
    reach += np.abs(problem.level_range).max()
    in_range = reach.max() <= tolerances.LARGEST_LOG_RATE / 2
    return orders if in_range and (np.maximum(forward, reverse) == 1).all() else None


def _with_rules_put_in(network: KineticNetwork) -> KineticOrders | None:
    if isinstance(network, PowerLawNetwork):
        return KineticOrders(network.orders, np.eye(network.dynamic))
    assert isinstance(network, LawNetwork)
    by_atom = dict(enumerate(np.eye(network.dynamic)))

    def orders_of(monomial: Monomial) -> Floats:
        return sum((power * by_atom[atom] for atom, power in monomial), np.zeros(network.dynamic))

    try:
        for atom in network.graph.assigned:
            rule = network.graph.atoms[atom].terms
            if len(rule) != 1:
                return None
            by_atom[atom] = orders_of(rule[0][0])
        terms = [orders_of(monomial) for monomial, _ in network.terms]
    except KeyError:  # An atom that is no concentration: a sum, a function or a fold change.
        return None
    return KineticOrders(np.array(terms), np.array(list(by_atom.values())))
