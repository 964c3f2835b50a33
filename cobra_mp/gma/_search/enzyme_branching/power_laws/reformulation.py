"""The default search's form of a power-law problem: columns, and the simple relations between them.

A flux is its enzyme's fold change times an unchanged rate, which depends on concentrations alone.
This form keeps the two apart, as ``flux = unchanged rate + effect``. A power law then spans
only the range that concentrations give it, however far its enzyme may change, and an enzyme that
serves one reaction needs no variable of its own. All columns are relative to the basal state.
"""

import numpy as np

from cobra_mp._support.arrays import Floats
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._kinetics.network import PowerLawNetwork
from cobra_mp.gma._search.box import Box, LinearRows, summed_weights
from cobra_mp.gma._search.enzyme_branching.linear_form import Entries, LinearForm
from cobra_mp.gma._search.enzyme_branching.power_laws.lumps import Lump, lumps
from cobra_mp.gma._search.problem import DesignProblem

# A net rate is measured in units of its basal value, or of this share of its terms if that is more.
_LEAST_NET_SHARE = 1e-3


class Reformulation(LinearForm):
    """The relations are linear rows and four kinds of array:

    - curves: ``powers = exp(orders * logarithms)``, each compared with one of `bases`
    - products: ``products = left * right``
    - cones: ``fluxes = rates + effects``, a multiple of `rates` from `least_fold` to `most_fold`
    - gates: `gated` is zero where `gates` is, for enzymes that serve several reactions
    """

    def __init__(self, problem: DesignProblem) -> None:
        assert isinstance(problem.network, PowerLawNetwork)
        super().__init__(problem, np.arange(problem.network.dynamic))
        self._network = network = problem.network
        self._curves: list[tuple[int, int, int, float, float]] = []
        self._products: list[tuple[int, int, int]] = []
        self._powers: dict[bytes, int] = {}
        self._single: dict[int, list[tuple[float, int]]] = {}
        self._add_fluxes()
        for balance in network.stoichiometry[network.independent]:
            self._add_sum(self._over(self._balanced, balance), 0.0, 0.0)
        for moiety in network.moieties * network.volumes:
            total = moiety @ network.basal
            self._add_sum(self._concentrations(moiety), total, total)
        for limit, low, high in zip(problem.limits, *problem.limit_range, strict=True):
            self._add_sum(self._entries(limit), low, high)
        objective = self._entries(problem.objective / problem.objective_scale)
        self.objective = self._defined(summed_weights(objective))
        self._chain_curves()
        self._freeze()

    def _power(self, orders: Floats) -> int:
        """The column of a product of powers. Terms with the same orders share it."""
        key, used = (orders + 0.0).tobytes(), np.flatnonzero(orders).tolist()
        if not used:
            return self._one
        if key not in self._powers:
            if len(used) == 1:
                logarithm, order = used[0], orders[used[0]]
            else:
                logarithm, order = self._defined({j: orders[j] for j in used}), 1.0
            ends = np.sort(order * np.array(self._bounds[logarithm]))
            self._powers[key] = self._column(
                *np.exp(ends + tolerances.ROUNDING * np.array([-1, 1]))
            )
            self._single.setdefault(logarithm, []).append((order, self._powers[key]))
        return self._powers[key]

    def _chain_curves(self) -> None:
        """Relate each power of a quantity to the next lower one, which it follows far more closely
        than it follows the logarithm."""
        for logarithm, powers in self._single.items():
            for sign in (1, -1):
                base, base_order = logarithm, 0.0
                for order, column in sorted(powers, key=lambda power: abs(power[0])):
                    if order * sign > 0:
                        self._curves.append((column, logarithm, base, order, base_order))
                        base, base_order = column, order

    def _unchanged_rate(self, lump: Lump) -> tuple[int, float]:
        """The column of a lump's rate at the basal enzyme level, and that column's unit."""
        network = self._network
        rates = lump.weights[network.reaction_of] * network.basal_rates
        terms = np.flatnonzero(rates)
        powers = [self._power(network.orders[term]) for term in terms]
        entries = summed_weights(zip(powers, rates[terms], strict=True))
        if len(entries) <= 1:
            return next(iter(entries.items()), (self._one, 0.0))
        if len(terms) == 2 and rates[terms].prod() < 0 and self._one not in powers:
            # Near equilibrium the two terms move together, which only their ratio shows.
            ratio = self._power(network.orders[terms[1]] - network.orders[terms[0]])
            if ratio != powers[0]:
                self._products.append((powers[1], ratio, powers[0]))
        unit = max(abs(rates.sum()), _LEAST_NET_SHARE * np.abs(rates).max())
        return self._defined({power: rate / unit for power, rate in entries.items()}), unit

    def _add_fluxes(self) -> None:
        """Write each flux over columns, and give each enzyme a switch: a column that is zero
        unless the enzyme changes."""
        problem = self.problem
        self._balanced: dict[int, tuple[int, float]] = {}
        self._named: dict[int, tuple[int, float]] = {}
        driven: dict[int, dict[int, tuple[int, int]]] = {}
        parts = []
        for lump in lumps(problem):
            column, unit = self._unchanged_rate(lump)
            if problem.changeable[lump.enzyme]:
                by_rate = driven.setdefault(lump.enzyme, {})
                if column not in by_rate:
                    by_rate[column] = self._add_effect(lump.enzyme, column)
                column = by_rate[column][1]
            members = np.flatnonzero(lump.weights).tolist()
            if lump.in_balances:
                self._balanced[members[0]] = column, unit
            if len(members) == 1:
                self._named[members[0]] = column, unit
            else:
                parts.append((lump, members, column, unit))
        for lump, members, column, unit in parts:
            if members[0] in self._named:
                self._add_sum([*self._over(self._named, lump.weights), (column, -unit)], 0.0, 0.0)
        self._add_switches(driven)

    def _folds(self, enzyme: int) -> Floats:
        return np.exp([side[enzyme] for side in self.problem.level_range])

    def _add_effect(self, enzyme: int, rate: int) -> tuple[int, int]:
        """The columns of what the enzyme's change adds to a rate, and of the resulting flux."""
        corners = np.outer(self._folds(enzyme) - 1, self._bounds[rate]) * (1 + tolerances.ROUNDING)
        effect = self._column(min(corners.min(), 0.0), max(corners.max(), 0.0))
        return effect, self._defined({rate: 1.0, effect: 1.0})

    def _add_switches(self, driven: dict[int, dict[int, tuple[int, int]]]) -> None:
        self.enzymes = np.array(sorted(driven), dtype=int)
        switches, gates, cones = [], [], []
        for enzyme in self.enzymes:
            folds, by_rate = self._folds(enzyme), driven[enzyme]
            cones += [(*columns, rate, enzyme) for rate, columns in by_rate.items()]
            effects = [effect for effect, _ in by_rate.values()]
            if len(effects) == 1:
                switches.append(effects[0])
                continue
            switches.append(self._column(0.0, 1.0))
            change = self._column(*(folds - 1))
            gates += [(column, switches[-1]) for column in (*effects, change)]
            self._products += [(effect, change, rate) for rate, (effect, _) in by_rate.items()]
        self.switches = np.array(switches, dtype=int)
        self.gated, self.gates = np.array(gates, dtype=int).reshape(-1, 2).T
        self.effects, self.fluxes, self.rates, self.owners = np.array(cones, int).reshape(-1, 4).T
        self.least_fold, self.most_fold = np.exp(np.array(self.problem.level_range)[:, self.owners])

    def _over(self, fluxes: dict[int, tuple[int, float]], weights: Floats) -> Entries:
        return [(column, weights[r] * unit) for r, (column, unit) in fluxes.items() if weights[r]]

    def _concentrations(self, weights: Floats) -> Entries:
        basal = self.problem.network.basal
        return [
            (self._power(np.eye(1, len(basal), int(j))[0]), weights[j] * basal[j])
            for j in np.flatnonzero(weights)
        ]

    def _entries(self, weights: Floats) -> Entries:
        """A sum of fluxes and concentrations, over columns."""
        count = len(self.problem.network.reactions)
        return self._over(self._named, weights[:count]) + self._concentrations(weights[count:])

    def _freeze(self) -> None:
        lower, upper = np.array(self._bounds).T.copy()
        self.root = Box(lower, upper, self.problem.forced[self.enzymes])
        curves = np.array(self._curves).reshape(-1, 5).T
        self.powers, self.logarithms, self.bases = curves[:3].astype(int)
        self.orders, self.base_orders = curves[3:]
        self.products, self.left, self.right = np.array(self._products, int).reshape(-1, 3).T
        self._branched_on = np.arange(len(lower))
        self._branched_on[self.powers] = self.logarithms
        self.splittable = np.unique(self.logarithms)
        self.linear = LinearRows(self._linear)

    def unknowns(self, columns: Floats) -> Floats:
        rates = columns[self.rates]
        folds = 1 + columns[self.effects] / np.where(rates == 0, np.inf, rates)
        levels = np.zeros(len(self.problem.network.enzymes))
        levels[self.owners] = np.log(np.clip(folds, self.least_fold, self.most_fold))
        return np.concatenate([columns[self.states], levels])
