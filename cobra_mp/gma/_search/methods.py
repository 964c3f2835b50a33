"""The global searches by name, and what a new one must provide."""

import math
from collections import Counter
from types import ModuleType
from typing import Protocol

from cobra_mp._support.budget import Deadline
from cobra_mp.gma._kinetics.network import PowerLawNetwork
from cobra_mp.gma._search.enzyme_branching.branch_and_bound import EnzymeSearch
from cobra_mp.gma._search.enzyme_branching.log_fluxes.orders import kinetic_orders
from cobra_mp.gma._search.enzyme_branching.log_fluxes.search import LogFluxSearch
from cobra_mp.gma._search.enzyme_branching.power_laws.fbbt import PowerLawPropagator
from cobra_mp.gma._search.enzyme_branching.power_laws.relaxation import PowerLawRelaxation
from cobra_mp.gma._search.enzyme_branching.rate_laws.search import RecastSearch
from cobra_mp.gma._search.heuristics import Heuristics
from cobra_mp.gma._search.incumbent import Incumbent
from cobra_mp.gma._search.optlang_program import interface_of
from cobra_mp.gma._search.pozo.methods import outer_approximation, spatial_branch_and_bound
from cobra_mp.gma._search.problem import DesignPoint, DesignProblem

_LPS_OF_A_SHORT_SEARCH = 10
# Most searches for one change close sooner, and then faster than over the fluxes' logarithms.
_LPS_BEFORE_LOG_FLUXES = 400
# A recast LP is slow, so only the root is solved. Its bound and designs serve a short time limit.
_RECAST_LPS_BEFORE_LOG_FLUXES = 1


class Search(Protocol):
    def __call__(self, heuristics: Heuristics, interface: ModuleType) -> None:
        """Close the gap of ``heuristics.incumbent``, with LPs or MILPs from an optlang interface.

        A search finds designs only through `heuristics`, which checks them. It reports each bound
        as soon as it is proved, since Ctrl-C may come at any moment, and returns once the
        incumbent's deadline has passed.
        """


def local_search(heuristics: Heuristics, interface: ModuleType) -> None:
    """For laws that no relaxation covers. It gives no bound."""
    heuristics.start()
    while heuristics.explore():
        pass


class _ShortDeadline(Deadline):
    """Passes after a count of work, so that what is found by then is the same in every run."""

    def __init__(self, seconds: float, counters: Counter[str]) -> None:
        super().__init__(seconds)
        self._counters = counters

    @property
    def expired(self) -> bool:
        return self._counters["lp_solves"] >= _LPS_OF_A_SHORT_SEARCH or super().expired


def designs_of_a_short_search(problem: DesignProblem, deadline: Deadline) -> list[DesignPoint]:
    """The best first."""
    incumbent = Incumbent(problem, deadline)
    incumbent.deadline = _ShortDeadline(deadline.remaining, incumbent.counters)
    enzyme_branching(Heuristics(incumbent), interface_of(None))
    return sorted(incumbent.found.values(), key=lambda point: -point.value)


def enzyme_branching(heuristics: Heuristics, interface: ModuleType) -> None:
    incumbent = heuristics.incumbent
    problem = incumbent.problem
    orders = kinetic_orders(problem) if problem.max_changes == 1 else None
    if isinstance(problem.network, PowerLawNetwork):
        propagator = PowerLawPropagator(PowerLawRelaxation(problem))
        search, most_lps = EnzymeSearch(heuristics, propagator, interface), _LPS_BEFORE_LOG_FLUXES
    else:
        search, most_lps = RecastSearch(heuristics, interface), _RECAST_LPS_BEFORE_LOG_FLUXES
    search.run(math.inf if orders is None else most_lps)
    still_open = incumbent.dual_bound > incumbent.cutoff and not incumbent.deadline.expired
    if orders is not None and still_open:
        LogFluxSearch(heuristics, orders, interface).run()


SEARCHES: dict[str, Search] = {
    "enzyme_branching": enzyme_branching,
    "spatial": spatial_branch_and_bound,
    "outer_approximation": outer_approximation,
}
