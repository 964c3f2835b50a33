"""Linear rows for power laws over the logarithms of their fluxes."""

import numpy as np

from cobra_mp._support.arrays import Floats, Indices, Mask
from cobra_mp.gma import _tolerances as tolerances
from cobra_mp.gma._search.box import Box
from cobra_mp.gma._search.enzyme_branching.log_fluxes import net_rates
from cobra_mp.gma._search.enzyme_branching.log_fluxes.orders import KineticOrders
from cobra_mp.gma._search.enzyme_branching.log_fluxes.reformulation import LEAST_LOG, LogFluxForm
from cobra_mp.gma._search.enzyme_branching.relaxation import Rows, product_rows
from cobra_mp.gma._search.problem import DesignProblem

# Two more tangents, this share of the range in from its ends, go to a curve whose logarithm's
# range is this wide, and to a net rate whose strip is this thick.
_TANGENT_INSET, _WIDE_CURVE, _THICK_STRIP = 0.15, 2.5, 0.5
# Over a wider range of its log efficiency, a net rate is better bounded without logarithms.
_WIDEST_IN_LOGARITHMS = 4.0
# Ranges of fluxes are compared in logarithms above this share of the basal flux, and plainly below.
_SMALL_FLUX = 0.1
# A flux is split at zero if each side has this share of its range.
_LEAST_SIDE = 0.05
# A net rate's error is charged to its forward term once the flux's range is below this share of
# that term's, which counts up to this width.
_NARROW_FLUX, _WIDEST_FORWARD = 0.5, 3.0


class LogFluxRelaxation(LogFluxForm):
    """A curve has one row, between its secant and the parallel tangent. Over a narrow range, more
    tangents would save fewer LPs than they cost."""

    def __init__(self, problem: DesignProblem, orders: KineticOrders) -> None:
        super().__init__(problem, orders)
        blocks = [
            np.tile(np.c_[self.powers, self.logarithms], (3, 1)),
            np.tile(np.c_[self.log_forward, self.log_ratios, self.nets, self.log_nets], (4, 1)),
            np.tile(np.c_[self.products, self.left, self.right], (4, 1)),
        ]
        lengths = [np.full(len(block), block.shape[1]) for block in blocks]
        self._set_pattern(
            np.concatenate([np.bincount(self.linear.row_of), *lengths]),
            np.concatenate([self.linear.column_of, *(block.ravel() for block in blocks)]),
        )
        self._firsts = np.cumsum([len(self.linear.lower), *map(len, blocks[:-1])])
        self._is_flux = np.isin(np.arange(self.shape[1]), self.fluxes)

    def rows(self, box: Box) -> Rows:
        with np.errstate(all="ignore"):
            planes, sides = product_rows(box.ends(self.left), box.ends(self.right))
            blocks = [
                (self.linear.values, self.linear.lower, self.linear.upper),
                self._curve_rows(box),
                self._net_rows(box),
                (planes, np.full(sides.shape, -np.inf), sides + self.product_margins(box)),
            ]
        parts = (np.concatenate([block[part].ravel() for block in blocks]) for part in range(3))
        return self._widened(box, *parts)

    def _curve_rows(self, box: Box) -> tuple[Floats, Floats, Floats]:
        signs = 1.0 * (box.lower[self.powers] > 0) - (box.upper[self.powers] < 0)
        ends = box.ends(self.logarithms)
        known = (signs != 0) & (ends[0] > LEAST_LOG)
        sizes = np.exp(ends)
        width = np.maximum(ends[1] - ends[0], tolerances.NARROWEST_RANGE)
        slopes = -sizes[1] * np.expm1(-width) / width
        upper = (sizes - slopes * ends).max(axis=0)
        inset = _TANGENT_INSET * width
        slopes = np.array([slopes, np.exp(ends[0] + inset), np.exp(ends[1] - inset)])
        lower = slopes * (1 - np.log(slopes))
        wide = known & (width > _WIDE_CURVE)
        used = np.array([known, wide, wide])
        upper = np.array([np.where(known, upper, np.inf), *np.full((2, len(upper)), np.inf)])
        values = np.stack([signs * used, -slopes * used], axis=-1)
        return values, np.where(used, lower, -np.inf), upper

    def _net_rows(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """One row in logarithms where the direction is known, and else four planes."""
        ratios = box.ends(self.log_ratios)
        efficiency = net_rates.log_efficiency(ratios)
        directed = (ratios[0] * ratios[1] > 0) & (box.lower[self.log_nets] > LEAST_LOG)
        directed &= np.abs(efficiency[1] - efficiency[0]) < _WIDEST_IN_LOGARITHMS
        values = np.zeros((4, len(self.nets), 4))
        lower, upper = np.full(values.shape[:2], -np.inf), np.full(values.shape[:2], np.inf)
        slopes, least, most = net_rates.efficiency_strip(ratios[:, directed])
        values[0, directed] = -1.0, 0.0, 0.0, 1.0
        values[0, directed, 1] = -slopes
        lower[0, directed] = least - tolerances.ROUNDING
        upper[0, directed] = most + tolerances.ROUNDING
        wide = directed & (upper[0] - lower[0] > _THICK_STRIP)
        for slot, share in ((1, _TANGENT_INSET), (2, 1 - _TANGENT_INSET)):
            height = (efficiency[0] + share * (efficiency[1] - efficiency[0]))[wide]
            touching = np.log1p(np.sign(ratios[0, wide]) * np.exp(height))
            slope = np.exp(touching) / np.expm1(touching)
            values[slot, wide] = -1.0, 0.0, 0.0, 1.0
            values[slot, wide, 1] = -slope
            upper[slot, wide] = height - slope * touching
        rest = ~directed
        normals, upper[:, rest] = net_rates.enclosing_planes(
            box.ends(self.log_forward[rest]), ratios[:, rest], box.ends(self.nets[rest])
        )
        values[:, rest, :3] = np.moveaxis(normals, 0, -1)
        return values, lower, upper

    def loose(self, box: Box, rows: Rows, width: float) -> Mask:
        """The columns whose ranges loosen some row by more than a range of this width would."""
        loose = np.zeros(self.shape[1], dtype=bool)
        loose[self.logarithms] = self.widths(box, self.logarithms) > width
        loose[self.fluxes] = self.widths(box, self.fluxes) > width
        strips = slice(self._firsts[1], self._firsts[1] + len(self.nets))
        thickness = rows.upper[strips] - rows.lower[strips]
        loose[self.log_ratios] = thickness > width**2
        loose[self.log_forward] = np.isinf(thickness)
        return loose

    def on_log_scale(self, columns: Indices, values: Floats) -> Floats:
        """Values of the columns, on a scale on which equal widths cost the bound about alike."""
        return np.where(self._is_flux[columns], np.arcsinh(values / _SMALL_FLUX), values)

    def widths(self, box: Box, columns: Indices) -> Floats:
        low, high = self.on_log_scale(columns, box.ends(columns))
        return high - low

    def split_point(self, box: Box, column: int, value: float) -> float:
        """Where a flux turns round, or else in the middle."""
        low, high = self.on_log_scale(np.array([column]), box.ends(np.array([column])))[:, 0]
        if not self._is_flux[column]:
            return (low + high) / 2
        if min(-low, high) > _LEAST_SIDE * (high - low):
            return 0.0
        return _SMALL_FLUX * np.sinh((low + high) / 2)

    def priced_errors(self, box: Box, rows: Rows, columns: Floats, multipliers: Floats) -> Floats:
        """For each of several solutions, what the range of each column adds to its objective.

        For an undecided enzyme it is what the solution gains by changing it.
        """
        _, curves, nets, products = np.split(multipliers, self._firsts, axis=1)
        count, errors = len(columns), np.zeros(columns.shape[::-1])
        curves = np.abs(curves).reshape(count, 3, -1).sum(axis=1)
        powers, logarithms = columns[:, self.powers], columns[:, self.logarithms]
        values = rows.values[self.starts[self._firsts[1]] : self.starts[self._firsts[2]]]
        shape = (4, len(self.nets))
        prices = np.einsum("sfn,fnc->csn", nets.reshape(count, *shape), values.reshape(*shape, 4))
        forward, ratio, net = (
            columns[:, c] for c in (self.log_forward, self.log_ratios, self.nets)
        )
        with np.errstate(all="ignore"):
            misses = np.abs(curves * (np.abs(powers) - np.exp(logarithms)))
            in_logs = columns[:, self.log_nets] - forward - net_rates.log_efficiency(ratio)
            plain = np.fmin(
                np.abs(prices[2] * (net - net_rates.net_rate(forward, ratio))),
                np.abs(prices[1] * (ratio - net_rates.log_ratio_at(forward, net))),
            )
            net_misses = np.where(prices[3] != 0, np.abs(prices[3] * in_logs), plain)
        on_flux = self._is_flux[self.powers]
        np.add.at(errors, np.where(on_flux, self.powers, self.logarithms), misses.T)
        wide = self.widths(box, self.nets) >= _NARROW_FLUX * np.minimum(
            self.widths(box, self.log_forward), _WIDEST_FORWARD
        )
        np.add.at(errors, np.where(wide, self.nets, self.log_forward), net_misses.T)
        misses = columns[:, self.products] - columns[:, self.left] * columns[:, self.right]
        prices = products.reshape(count, 4, len(self.products)).sum(axis=1)
        np.add.at(errors, self.right, np.abs(prices * misses).T)
        entries = np.flatnonzero(np.isin(self.column_of, self.switches[self.undecided(box)]))
        switches = self.column_of[entries]
        effects = multipliers[:, self.row_of[entries]] * rows.values[entries] * columns[:, switches]
        np.add.at(errors, switches, effects.T)
        return np.nan_to_num(np.abs(errors.T), posinf=0.0)
