"""A power-law problem over the logarithms of its fluxes: columns, and the relations between them.

In logarithms an irreversible rate is linear, enzyme and all. A reversible one is its forward term
times one minus its mass-action ratio over the equilibrium constant, and the logarithms of both are
linear. What is left to relax is one curve for each set of coupled fluxes, and one surface for each
reversible reaction. Both are tight once the fluxes are known to within a few fold.
"""

import math

import numpy as np

from cobra_mp._support.arrays import Floats
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import OUTWARD, Box, LinearRows, summed_weights
from cobra_mp.gma._search.enzyme_branching.linear_form import Entries, LinearForm
from cobra_mp.gma._search.enzyme_branching.log_fluxes.coupling import coupled_fluxes
from cobra_mp.gma._search.enzyme_branching.log_fluxes.orders import KineticOrders
from cobra_mp.gma._search.problem import DesignProblem

# The logarithm's column holds this for any smaller flux, since a flux may be zero.
LEAST_LOG = -2 * tolerances.LARGEST_LOG_RATE
# A flux is measured in units of its basal value, or of this share of its terms if that is more.
_LEAST_NET_SHARE = 1e-9


class LogFluxForm(LinearForm):
    """The relations are linear rows and three kinds of array:

    - curves: ``|powers| = exp(logarithms)``, for fluxes, concentrations and isozymes' ratios
    - net rates: ``nets = exp(log_forward) * (1 - exp(log_ratios))``; `log_nets` is their curve's
    - isozymes: ``products = left * right``, but for `mismatch` times a reverse term

    Coupled fluxes share a column, which is 1 at the basal state.
    """

    def __init__(self, problem: DesignProblem, orders: KineticOrders) -> None:
        super().__init__(problem, orders.states)
        network, self._orders = problem.network, orders
        self._curves: list[tuple[int, int]] = []
        self._nets: list[tuple[int, int, int, int]] = []
        self._laws: list[tuple[Floats, dict[int, float]]] = []
        self._isozymes: list[tuple[int, int, int, int, float]] = []
        self._concentration_of: dict[int, int] = {}
        self._flux_of: dict[int, tuple[int, float]] = {}
        self.enzymes = np.flatnonzero(problem.changeable)
        levels = np.transpose(problem.level_range)[self.enzymes]
        self.switches = np.array([self._column(*ends) for ends in levels], dtype=int)
        self.gated = self.gates = np.zeros(0, dtype=int)
        self._add_fluxes()
        self._add_rules()
        for moiety in network.moieties * network.volumes:
            total = moiety @ network.basal[: network.dynamic]
            self._add_sum(self._concentrations(moiety), total, total)
        for limit, low, high in zip(problem.limits, *problem.limit_range, strict=True):
            self._add_sum(self._entries(limit), low, high)
        objective = self._entries(problem.objective / problem.objective_scale)
        self.objective = self._defined(summed_weights(objective))
        self._add_balances(network.stoichiometry[network.independent])
        self.linear = LinearRows(self._linear)
        # The other balances add nothing to an LP, but much to interval arithmetic.
        self._add_balances(np.delete(network.stoichiometry, network.independent, axis=0))
        self.all_linear = LinearRows(self._linear)
        self._freeze()

    def _add_fluxes(self) -> None:
        network, fluxes = self.problem.network, []
        leads, multiples = coupled_fluxes(network.stoichiometry)
        net, gross = map(network.summed, (network.basal_rates, np.abs(network.basal_rates)))
        for reaction in np.flatnonzero(multiples == 0).tolist():
            self._add_blocked(reaction)
        for lead in np.unique(leads[multiples != 0]):
            members = np.flatnonzero(leads == lead)
            surest = members[np.argmin(gross[members] / np.abs(multiples[members]))]
            size = max(abs(net[surest]), _LEAST_NET_SHARE * gross[surest])
            unit = math.copysign(size, net[surest]) / multiples[surest]
            flux, log_flux = self._column(-np.inf, np.inf), self._column(LEAST_LOG, np.inf)
            self._curves.append((flux, log_flux))
            fluxes.append(flux)
            for reaction in members.tolist():
                self._flux_of[reaction] = flux, unit * multiples[reaction]
                self._add_rate(reaction, log_flux)
            self._narrow(log_flux, LEAST_LOG, np.log(np.abs(self._bounds[flux]).max()) + 1)
        self.fluxes = np.array(fluxes, dtype=int)

    def _log_terms(self, reaction: int, unit: float) -> tuple[Floats, Floats]:
        """The sign of each term over `unit`, the forward one first, and its logarithm as weights
        of the state and the constant."""
        network = self.problem.network
        terms = np.flatnonzero(network.reaction_of == reaction)
        terms = terms[np.argsort(-network.basal_rates[terms] / unit)]
        rates = network.basal_rates[terms] / unit
        return np.sign(rates), np.c_[self._orders.terms[terms], np.log(np.abs(rates))]

    def _add_blocked(self, reaction: int) -> None:
        """With no flux, a reaction is at equilibrium."""
        signs, terms = self._log_terms(reaction, 1.0)
        if len(signs) == 2:
            self._equate(self._column(0.0, 0.0), terms[1] - terms[0], {})

    def _add_rate(self, reaction: int, log_flux: int) -> None:
        flux, unit = self._flux_of[reaction]
        signs, terms = self._log_terms(reaction, unit)
        own = self.enzymes == self.problem.network.enzyme_of[reaction]
        level = dict.fromkeys(self.switches[own].tolist(), 1.0)
        if len(signs) == 1:
            self._equate(log_flux, terms[0], level)
            ends = np.exp(np.array(self._bounds[log_flux]) + OUTWARD[:, 0])
            self._narrow(flux, *np.sort(signs[0] * ends))
            return
        forward = self._logarithm(terms[0], level)
        log_ratio = self._logarithm(terms[1] - terms[0], {})
        most = np.exp(self._bounds[forward][1] + tolerances.ROUNDING)
        self._narrow(flux, -most * np.exp(self._bounds[log_ratio][1]), most)
        self._add_isozyme(flux, terms, level)
        self._nets.append((forward, log_ratio, flux, log_flux))
        self._laws.append((terms, level))

    def _add_isozyme(self, flux: int, terms: Floats, level: dict[int, float]) -> None:
        """Reactions with one equilibrium run the same way, in the ratio of their forward terms."""
        reach = np.abs(self._bounds[: terms.shape[1]]).max(axis=1)
        for (_, _, other, _), (other_terms, other_level) in zip(
            self._nets, self._laws, strict=True
        ):
            forward, reverse = terms - other_terms
            mismatch = np.abs(forward - reverse) @ reach + tolerances.ROUNDING
            if mismatch < tolerances.NARROWEST_RANGE and other != flux:
                levels = summed_weights([*level.items(), *((c, -1.0) for c in other_level)])
                share = self._power(self._logarithm(forward, levels))
                self._isozymes.append((flux, share, other, len(self._nets), 2 * mismatch))
                return

    def _narrow(self, column: int, low: float, high: float) -> None:
        before = self._bounds[column]
        self._bounds[column] = max(before[0], low), min(before[1], high)

    def _equate(self, column: int, weights: Floats, level: dict[int, float]) -> None:
        """Make a column the sum of a level and of weights of the state and the constant."""
        reach = np.abs(self._bounds[: len(weights)]).max(axis=1)
        # Orders that should cancel leave rounding, which would only fill the LP.
        kept = np.abs(weights) > tolerances.ROUNDING
        kept[self._one] = False
        margin = np.abs(weights[:-1] * ~kept[:-1]) @ reach[:-1]
        margin += tolerances.ROUNDING * (1 + abs(weights[-1]))
        low, high = weights[-1] - margin, weights[-1] + margin
        entries = {int(j): weights[j] for j in np.flatnonzero(kept)} | level
        least, most = self._range_of(entries) if entries else (0.0, 0.0)
        self._narrow(column, least + low, most + high)
        self._linear.append(({**entries, column: -1.0}, -high, -low))

    def _logarithm(self, weights: Floats, level: dict[int, float]) -> int:
        column = self._column(-np.inf, np.inf)
        self._equate(column, weights, level)
        return column

    def _power(self, logarithm: int) -> int:
        power = self._column(*np.exp(np.array(self._bounds[logarithm]) + OUTWARD[:, 0]))
        self._curves.append((power, logarithm))
        return power

    def _state_of(self, metabolite: int) -> int:
        if metabolite in self._orders.states:
            return int(np.searchsorted(self._orders.states, metabolite))
        return self._logarithm(np.r_[self._orders.metabolites[metabolite], 0.0], {})

    def _add_rules(self) -> None:
        network, ranges = self.problem.network, np.transpose(self.problem.state_range)
        for metabolite in range(network.dynamic, len(ranges)):
            if np.isfinite(ranges[metabolite]).any():
                self._narrow(self._state_of(metabolite), *ranges[metabolite])
        for metabolite, rule in self._orders.sums.items():
            entries = [(self._rule_term(orders), basal) for orders, basal in rule]
            entries.append((self._concentration(metabolite), -network.basal[metabolite]))
            margin = tolerances.ROUNDING * sum(abs(w) * self._bounds[c][1] for c, w in entries)
            self._add_sum(entries, -margin, margin)

    def _rule_term(self, orders: Floats) -> int:
        """The column of a term over its basal value."""
        (used,) = np.nonzero(orders)
        if not len(used):
            return self._one
        if orders[used].tolist() == [1.0]:
            return self._concentration(int(self._orders.states[used[0]]))
        return self._power(self._logarithm(np.r_[orders, 0.0], {}))

    def _concentration(self, metabolite: int) -> int:
        if metabolite not in self._concentration_of:
            self._concentration_of[metabolite] = self._power(self._state_of(metabolite))
        return self._concentration_of[metabolite]

    def _concentrations(self, weights: Floats) -> Entries:
        basal, used = self.problem.network.basal, np.flatnonzero(weights).tolist()
        return [(self._concentration(j), weights[j] * basal[j]) for j in used]

    def _flows(self, weights: Floats) -> Entries:
        fluxes = self._flux_of.items()
        return [(column, weights[r] * unit) for r, (column, unit) in fluxes if weights[r]]

    def _entries(self, weights: Floats) -> Entries:
        """A sum of fluxes and concentrations, over columns."""
        count = len(self.problem.network.reactions)
        return self._flows(weights[:count]) + self._concentrations(weights[count:])

    def _add_balances(self, balances: Floats) -> None:
        for flows in map(self._flows, balances):
            if summed_weights(flows):
                self._add_sum(flows, 0.0, 0.0)

    def _freeze(self) -> None:
        lower, upper = np.array(self._bounds).T.copy()
        self.root = Box(lower, upper, self.problem.forced[self.enzymes])
        self.powers, self.logarithms = np.array(self._curves, dtype=int).reshape(-1, 2).T
        nets = np.array(self._nets, dtype=int).reshape(-1, 4).T
        self.log_forward, self.log_ratios, self.nets, self.log_nets = nets
        isozymes = np.array(self._isozymes).reshape(-1, 5).T
        self.products, self.left, self.right, self._net_of = isozymes[:4].astype(int)
        self._mismatch = isozymes[4]
        others = self.logarithms[len(self.fluxes) :]
        self.splittable = np.unique(np.r_[self.fluxes, self.log_forward, others])

    def product_margins(self, box: Box) -> Floats:
        """How far the isozymes' products can be off, since their equilibria differ by rounding."""
        reverse = (box.upper[self.log_forward] + box.upper[self.log_ratios])[self._net_of]
        return self._mismatch * np.exp(reverse)

    def unknowns(self, columns: Floats) -> Floats:
        levels = np.zeros(len(self.problem.network.enzymes))
        levels[self.enzymes] = columns[self.switches]
        return np.concatenate([self._orders.metabolites @ columns[self.states], levels])
