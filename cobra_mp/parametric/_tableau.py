"""A basis that can pivot, and whose every solve says how far it can be trusted.

Metabolic models hold real slopes of 1e-6 and less beside fluxes of 1000, so no fixed threshold
tells zero from nonzero. Each solve therefore also pushes two random rounding errors through the
basis, which shows the noise of each entry by itself.
"""

import copy
from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from cobra_mp.lp._basis import BASIC, Basis, BasisFactors
from cobra_mp.lp._inverse import BasisInverse
from cobra_mp.lp._types import Floats
from cobra_mp.parametric._estimate import Estimate
from cobra_mp.parametric._precise import PreciseEquations
from cobra_mp.parametric._residuals import ExactProducts, decimal_excess
from cobra_mp.parametric._tolerances import (
    BALANCED,
    BEYOND_REFINEMENT,
    DOUBT_AFTER_REFINEMENT,
    EPSILON,
    ERROR_IN_NOISES,
    ILL_CONDITIONED,
    REFINEMENT_DUST,
    SURELY_NONZERO,
    SURELY_ZERO,
)

# By then the updates cost as much in each solve as the factors do.
_UPDATES_BEFORE_REFACTORING = 40


class Equations:
    """``matrix @ z = 0``, in the forms that the solves need."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self.matrix = sparse.csc_array(matrix)
        self.matrix.indices = self.matrix.indices.astype(np.int32)
        self.matrix.indptr = self.matrix.indptr.astype(np.int32)
        self.by_row, self.transposed = sparse.csr_array(matrix), self.matrix.T
        self.sizes_by_row, self.sizes_transposed = abs(self.by_row), abs(self.transposed)
        random = np.random.default_rng(0)
        self.probes = random.standard_normal((2, 1, matrix.shape[0]))
        self.nudges = random.uniform(1.0, 2.0, 2 * matrix.shape[1])
        """Generic positive numbers, for the perturbations that prevent cycling."""

    @cached_property
    def precise(self) -> PreciseEquations:
        return PreciseEquations(self.matrix)

    @cached_property
    def exact_by_row(self) -> ExactProducts:
        return ExactProducts(self.by_row)

    @cached_property
    def exact_transposed(self) -> ExactProducts:
        return ExactProducts(self.transposed)

    def __getstate__(self) -> dict[str, object]:
        # The quad solver cannot be pickled, and a worker makes its own.
        return {name: value for name, value in vars(self).items() if name != "precise"}


class Tableau:
    """The factors of a basis, and the pivots made since, in product form."""

    def __init__(self, equations: Equations, basis: Basis) -> None:
        self.equations = equations
        self.status = basis.status.copy()
        self.tally: Counter[str] = Counter()
        self.sharp = False
        """Whether solutions and reduced costs are refined exactly even if no zero is in doubt."""
        self.refactor()

    def refactor(self) -> None:
        self._inverse = BasisInverse.of(BasisFactors(self.equations.matrix, self.basis))
        self._basic = self._inverse.factors.basic.copy()

    @property
    def basis(self) -> Basis:
        return Basis(self.status)

    def copy(self) -> "Tableau":
        twin = copy.copy(self)
        twin.status, twin._basic = self.status.copy(), self._basic.copy()
        return twin

    def pivot(self, entering: int, leaving: int, side: int, column: Estimate) -> None:
        """Exchange two variables. `column` is the entering one's; the other goes to `side`."""
        place = int((self._basic == leaving).argmax())
        self._inverse = self._inverse.after_pivot(place, -column.value[self._basic])
        self._basic[place] = entering
        self.status[entering], self.status[leaving] = BASIC, side
        self.tally["pivots"] += 1
        if self._inverse.positions.size >= _UPDATES_BEFORE_REFACTORING:
            self.refactor()

    def column(self, variable: int) -> Estimate:
        """How every variable moves as this nonbasic one rises."""
        return self._complete(self._unit(variable), False).part(0)

    def row(self, variable: int) -> Estimate:
        """How this basic variable moves as each nonbasic one rises, with -1 for itself."""
        row = self._price(self._unit(variable), None, False).part(0)
        row.value[variable] = -1.0
        return row

    def complete(self, nonbasic: Floats) -> Estimate:
        """All variables from the nonbasic ones, for each row of `nonbasic`."""
        result = Estimate(np.zeros(nonbasic.shape), np.zeros(nonbasic.shape))
        used = nonbasic.any(axis=1)
        if used.any():
            result.value[used], result.error[used] = self._balanced(nonbasic[used])
        return result

    def reduced_costs(self, costs: Floats, errors: Floats | None = None) -> Estimate:
        """For each row of `costs`, which are data unless they come with `errors`."""
        result = Estimate(np.zeros(costs.shape), np.zeros(costs.shape))
        used = costs.any(axis=1)
        if used.any():
            given_errors = None if errors is None else errors[used]
            result.value[used], result.error[used] = self._price(
                costs[used], given_errors, self.sharp
            )
        return result

    def _balanced(self, nonbasic: Floats) -> Estimate:
        """A solution that still meets every equation once its noise is zero, so nothing is lost."""
        equations = self.equations
        for sharp, doubt in ((self.sharp, 1.0), (True, DOUBT_AFTER_REFINEMENT)):
            values = self._complete(nonbasic, sharp, doubt)
            sizes = _times(equations.sizes_by_row, np.abs(values.value))
            if (np.abs(_times(equations.by_row, values.value)) <= BALANCED * sizes).all():
                return values
        return Estimate.of_data(self._in_quad(PreciseEquations.complete, nonbasic))

    def _unit(self, variable: int) -> Floats:
        unit = np.zeros((1, self.status.size))
        unit[0, variable] = 1.0
        return unit

    def _complete(self, nonbasic: Floats, sharp: bool, doubt: float = 1.0) -> Estimate:
        equations, values = self.equations, nonbasic.copy()
        values[:, self._basic] = self._inverse.solve(-_times(equations.by_row, nonbasic))
        residual = -_times(equations.by_row, values)
        sizes = _times(equations.sizes_by_row, np.abs(values))
        correction, basic_noise = _split(self._inverse.solve(self._with_probes(residual, sizes)))
        values[:, self._basic] += correction
        noise = EPSILON * np.abs(values)
        noise[:, self._basic] += basic_noise

        def refined() -> Floats:
            zero = np.zeros(self._basic.size)
            exact = np.array([equations.exact_by_row.residual(zero, row) for row in values])
            exact -= _times(equations.by_row, decimal_excess(nonbasic))
            values[:, self._basic] += self._inverse.solve(exact)
            return values

        in_quad = partial(self._in_quad, PreciseEquations.complete, nonbasic)
        return self._settled(values, doubt * noise, np.abs(values), sharp, refined, in_quad)

    def _price(self, costs: Floats, errors: Floats | None, sharp: bool) -> Estimate:
        equations = self.equations
        duals = self._inverse.solve_transposed(costs[:, self._basic])
        reduced = costs - _times(equations.transposed, duals)
        sizes = np.abs(costs) + _times(equations.sizes_transposed, np.abs(duals))
        if errors is not None:
            sizes += errors / (ERROR_IN_NOISES * EPSILON)
        again = self._with_probes(reduced[:, self._basic], sizes[:, self._basic])
        correction, noise = _split(
            _times(equations.transposed, self._inverse.solve_transposed(again))
        )
        reduced -= correction
        reduced[:, self._basic] = 0.0
        noise += EPSILON * sizes
        if errors is not None:
            return _without_noise(reduced, noise)

        def refined() -> Floats:
            exact = np.array(list(map(equations.exact_transposed.residual, costs, duals)))
            exact -= _times(
                equations.transposed, self._inverse.solve_transposed(exact[:, self._basic])
            )
            exact[:, self._basic] = 0.0
            return exact

        in_quad = partial(self._in_quad, PreciseEquations.reduced_costs, costs)
        return self._settled(reduced, noise, sizes, sharp, refined, in_quad)

    def _settled(
        self,
        values: Floats,
        noise: Floats,
        terms: Floats,
        sharp: bool,
        refined: Callable[[], Floats],
        in_quad: Callable[[], Floats],
    ) -> Estimate:
        """The values with their zeros made exact, by as much precision as that takes."""
        sizes = np.abs(values)
        spread = float((noise.max(axis=1) / terms.max(axis=1)).max())
        if not spread <= BEYOND_REFINEMENT:
            return Estimate.of_data(in_quad())
        in_doubt = ((sizes > SURELY_ZERO * noise) & (sizes < SURELY_NONZERO * noise)).any()
        if spread <= ILL_CONDITIONED and not (in_doubt or sharp):
            return _without_noise(values, noise)
        self.tally["refined_solves"] += 1
        # Rounding in the data, as in 1/3, leaves true values of the size of the noise. They must
        # stay zeros, as in the other solves, unless the noise is so large as to hide real ones.
        settled = _without_noise(refined(), noise * ILL_CONDITIONED / max(spread, ILL_CONDITIONED))
        return Estimate.of_data(settled.value) if sharp else settled

    def _in_quad(self, solve: Callable[..., Floats], given: Floats) -> Floats:
        self.tally["quad_solves"] += 1
        return solve(self.equations.precise, self.basis, given)

    def _with_probes(self, residual: Floats, sizes: Floats) -> Floats:
        return np.concatenate([residual, *(sizes * self.equations.probes)])


def _times(matrix: sparse.csr_array, vectors: Floats) -> Floats:
    """The product with each row of `vectors`. For a few, one at a time is scipy's quickest way."""
    return np.array([matrix @ vector for vector in vectors])


def _split(answers: Floats) -> tuple[Floats, Floats]:
    """The correction and the noise, from the answers to a residual and its two probes."""
    count = len(answers) // 3
    sizes = np.abs(answers)
    dust = REFINEMENT_DUST * sizes[:count].max(axis=1, keepdims=True, initial=0.0)
    return answers[:count], EPSILON * np.maximum(sizes[count:-count], sizes[-count:]) + dust


def _without_noise(values: Floats, noise: Floats) -> Estimate:
    kept = np.abs(values) > SURELY_ZERO * noise
    return Estimate(values * kept, ERROR_IN_NOISES * noise * kept)
