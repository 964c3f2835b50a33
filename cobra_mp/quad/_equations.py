"""The equations ``[A, -I] @ z = 0`` of an LP: exact and unscaled, and in doubles and scaled."""

from functools import cached_property

import numpy as np
from scipy import sparse

from cobra_mp.lp._basis import with_row_activities
from cobra_mp.lp._types import Indices, Mask
from cobra_mp.quad._rationals import NO_SIZE, Integers, Rationals, scaled_floats, sizes, zeros
from cobra_mp.quad._tolerances import LARGEST_ENTRY_BITS, SCALING_PASSES


class IntegerMatrix:
    """A sparse matrix of integers of any size, with its entries in the order of their rows."""

    def __init__(self, height: int, rows: Indices, columns: Indices, entries: Integers) -> None:
        self.height, self.rows, self.columns, self.entries = height, rows, columns, entries

    def times(self, vector: Integers, nonzero: Mask | None = None) -> Integers:
        """The exact product. Only the entries that meet a nonzero of `vector` cost anything."""
        if nonzero is None:
            nonzero = vector.astype(bool)
        used = np.flatnonzero(nonzero[self.columns])
        product = zeros(self.height)
        if used.size:
            rows, starts = _runs(self.rows[used])
            terms = self.entries[used] * vector[self.columns[used]]
            product[rows] = np.add.reduceat(terms, starts)
        return product

    def largest_terms(self, vector: Integers) -> Indices:
        """The size in bits, to within 1, of the largest term of each sum in `times`."""
        largest = np.full(self.height, NO_SIZE)
        rows, starts = _runs(self.rows)
        if rows.size:
            terms = self.entry_sizes + sizes(vector)[self.columns]
            largest[rows] = np.maximum.reduceat(terms, starts)
        return largest

    @cached_property
    def entry_sizes(self) -> Indices:
        return sizes(self.entries)


def _runs(rising: Indices) -> tuple[Indices, Indices]:
    """The distinct values, and where each begins."""
    is_first = np.ones(rising.size, bool)
    is_first[1:] = rising[1:] != rising[:-1]
    starts = np.flatnonzero(is_first)
    return rising[starts], starts


class Equations:
    """``[A, -I]`` over the n columns and the m row activities.

    Variable j is ``2**exponents[j]`` times its scaled self, and each equation is scaled as its row
    activity is. Scaling by powers of two loses nothing. It serves the approximate solvers and the
    comparison of sizes; residuals are always those of the original data.
    """

    def __init__(self, matrix: sparse.csc_array) -> None:
        self.rows, self.columns = matrix.shape
        self.variables = self.rows + self.columns
        full = with_row_activities(matrix)
        rows = full.indices.astype(np.intp)
        columns = np.repeat(np.arange(self.variables), np.diff(full.indptr))

        exact = Rationals.from_decimals(full.data)
        self.denominator = exact.denominator
        self.transposed = IntegerMatrix(self.variables, columns, rows, exact.numerators)
        order = np.argsort(rows, kind="stable")
        self.exact = IntegerMatrix(self.rows, rows[order], columns[order], exact.numerators[order])

        self.exponents = _geometric_exponents(matrix)
        self.row_exponents = self.exponents[self.columns :]
        fractions, entry_sizes = np.frexp(full.data)
        entry_sizes = entry_sizes + self.exponents[columns] - self.row_exponents[rows]
        entries = scaled_floats(fractions, entry_sizes, LARGEST_ENTRY_BITS)
        self.scaled = sparse.csc_array((entries, full.indices, full.indptr), shape=full.shape)

        self.spread = int(np.ptp(entry_sizes)) if entry_sizes.size else 0
        """The bits between the smallest and the largest scaled entry."""
        self.column_sizes = np.zeros(self.variables, np.int64)
        """For each variable, a bound in bits on the sum of its scaled entries' magnitudes."""
        filled, starts = _runs(columns)
        if filled.size:
            count_sizes = np.frexp(np.diff(full.indptr)[filled] - 1)[1]
            self.column_sizes[filled] = np.maximum.reduceat(entry_sizes, starts) + count_sizes

    def of_basis(self, basic: Indices, transposed: bool) -> IntegerMatrix:
        """The exact basis matrix, with its columns in the rising order of `basic`."""
        place = np.full(self.variables, -1)
        place[basic] = np.arange(basic.size)
        whole = self.transposed if transposed else self.exact
        kept = np.flatnonzero(place[whole.rows if transposed else whole.columns] >= 0)
        rows, columns, entries = whole.rows[kept], whole.columns[kept], whole.entries[kept]
        if transposed:
            return IntegerMatrix(self.rows, place[rows], columns, entries)
        return IntegerMatrix(self.rows, rows, place[columns], entries)


def _geometric_exponents(matrix: sparse.csc_array) -> Indices:
    """Exponents that bring the geometric mean of every row and column near 1."""
    pattern = sparse.csc_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    logs = pattern.copy()
    logs.data = np.log2(np.abs(matrix.data))
    row_logs, column_logs = logs.sum(axis=1), logs.sum(axis=0)
    row_counts = np.maximum(pattern.sum(axis=1), 1)
    column_counts = np.maximum(pattern.sum(axis=0), 1)
    flipped = pattern.T
    of_rows, of_columns = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[1])
    for _ in range(SCALING_PASSES):
        of_rows = (row_logs + pattern @ of_columns) / row_counts
        of_columns = (flipped @ of_rows - column_logs) / column_counts
    return np.rint(np.concatenate([of_columns, of_rows])).astype(np.int64)
