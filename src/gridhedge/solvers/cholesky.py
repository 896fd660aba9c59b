"""Solve K y = r again and again, for a sparse symmetric K whose entries change but stay in place.

K is factorised as L D Lᵀ, one row of L at a time. Where L's entries lie is worked out once. For the
method, see Davis, Direct Methods for Sparse Linear Systems (2006), chapter 4. In a year's LP each
step is tied only to its neighbours and to the sizes, so L has a few entries for each row, and the
work grows only as the number of steps does.

K is positive definite in some of its rows, and negative definite in the others. Such a matrix
needs no pivoting (Vanderbei, "Symmetric quasidefinite matrices", SIAM Journal on Optimization 5,
1995).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridhedge.base.arrays import Floats, Integers
from gridhedge.solvers.compiled import compiled

DENSE = 4000
"""A row with more neighbours than this goes last. It would only slow the search for an order."""
CANCELLED = 1e-15
"""A pivot below this share of its diagonal entry is rounding error, and is replaced by a safe one.

Its row can't be left out, since it may still say something about the unknowns that come after it.
"""
NEGLIGIBLE = 1e-100
"""Entries fade along the year. They are dropped before they reach the slow subnormal numbers."""


class _Pattern(NamedTuple):
    """Where the entries of L lie below its diagonal, both by row and by column."""

    row_starts: Integers
    columns: Integers
    """The column of each entry, row by row."""
    places: Integers
    """For each of those entries, its place in the list by column."""
    column_starts: Integers
    rows: Integers
    """The row of each entry, column by column."""


class Factors:
    """L and D, for the matrices that have one pattern."""

    def __init__(self, rows: Integers, columns: Integers, signs: Floats) -> None:
        """Lay out the factors of a K that has entries in these places, and their mirror images.

        Places may repeat, and must include the diagonal. `signs` are those of the diagonal.
        """
        size = len(signs)
        self._order = _minimum_degree(rows, columns, size)
        self._rank = np.argsort(self._order)
        rows = self._rank[rows]
        columns = self._rank[columns]
        keys = np.maximum(rows, columns) * size + np.minimum(rows, columns)
        distinct, self.places = np.unique(keys, return_inverse=True)
        """For each of those places, its index among the entries that `factorise` takes."""
        self.entry_count = len(distinct)

        lower = sparse.csr_array((np.ones(len(distinct)), np.divmod(distinct, size)), (size, size))
        self._lower = (_unsigned(lower.indptr), _unsigned(lower.indices))
        self._pattern = _pattern_of_factor(lower)
        self._signs = signs[self._order]
        self._below = np.empty(len(self._pattern.rows))
        self._inverse_pivots = np.empty(size)

    def factorise(self, entries: Floats) -> None:
        """Factorise the matrix that has these entries."""
        factors = (self._below, self._inverse_pivots)
        _factorise(*self._lower, entries, *self._pattern, self._signs, *factors)

    def solve(self, right: Floats) -> Floats:
        """Return y."""
        pattern = self._pattern
        values = right.take(self._order)
        _substitute(pattern.column_starts, pattern.rows, self._below, self._inverse_pivots, values)
        return values.take(self._rank)


def _minimum_degree(rows: Integers, columns: Integers, size: int) -> Integers:
    """Return an order of elimination that keeps L sparse. SuperLU finds it."""
    half = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
    neighbours = (half + half.T).sign()
    is_dense = np.diff(neighbours.indptr) > DENSE
    others = np.flatnonzero(~is_dense)
    # SuperLU gives its order only with a factorisation. A dominant diagonal makes one exist.
    dominant = neighbours[others][:, others] + 2 * DENSE * sparse.eye_array(len(others))
    options = {"SymmetricMode": True}
    factors = splu(dominant.tocsc(), "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options=options)
    return np.append(others[np.argsort(factors.perm_c)], np.flatnonzero(is_dense))


def _unsigned(indices: Integers) -> Integers:
    """Return indices that compiled code need not test for being negative."""
    return indices.astype(np.uint32)


def _pattern_of_factor(lower: sparse.csr_array) -> _Pattern:
    """Find where L has entries, given the matrix's entries on and below its diagonal."""
    row_starts, columns = _reach(lower.indptr.astype(np.int64), lower.indices.astype(np.int64))
    by_row = sparse.csr_array((np.ones(len(columns)), columns, row_starts), lower.shape)
    by_column = by_row.tocsc()
    by_column.data = np.arange(len(columns))
    by_row = by_column.tocsr()  # this sorts each row, and carries each entry's place along
    parts = by_row.indptr, by_row.indices, by_row.data, by_column.indptr, by_column.indices
    return _Pattern(*map(_unsigned, parts))


@compiled
def _reach(starts: Integers, columns: Integers) -> tuple[Integers, Integers]:
    """List the columns of each row of L, by walking up the elimination tree from its entries."""
    height = len(starts) - 1
    parent = np.full(height, -1)
    last_seen_in = np.full(height, -1)
    row_starts = np.full(height + 1, 0)
    reached = [0][:0]
    for row in range(height):
        last_seen_in[row] = row
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            while last_seen_in[column] != row:
                reached.append(column)
                last_seen_in[column] = row
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]
        row_starts[row + 1] = len(reached)
    return row_starts, np.array(reached)


@compiled
def _factorise(
    starts: Integers,
    columns: Integers,
    entries: Floats,
    factor_starts: Integers,
    factor_columns: Integers,
    places: Integers,
    column_starts: Integers,
    factor_rows: Integers,
    signs: Floats,
    below: Floats,
    inverse_pivots: Floats,
) -> None:
    """Fill in L and D⁻¹. Each row of L solves a triangular system with the rows above it."""
    work = np.zeros(len(inverse_pivots))
    for row in range(len(inverse_pivots)):
        for entry in range(starts[row], starts[row + 1]):
            work[columns[entry]] = entries[entry]
        diagonal = work[row]
        work[row] = 0.0
        pivot = diagonal
        for entry in range(factor_starts[row], factor_starts[row + 1]):
            column = factor_columns[entry]
            value = work[column]
            work[column] = 0.0
            if abs(value) < NEGLIGIBLE:
                below[places[entry]] = 0.0
                continue
            for above in range(column_starts[column], places[entry]):
                work[factor_rows[above]] -= below[above] * value
            multiplier = value * inverse_pivots[column]
            below[places[entry]] = multiplier
            pivot -= multiplier * value
        rounding = CANCELLED * abs(diagonal)
        if signs[row] * pivot <= rounding:
            pivot = signs[row] * 100 * rounding
        inverse_pivots[row] = 1 / pivot


@compiled
def _substitute(
    starts: Integers, rows: Integers, below: Floats, inverse_pivots: Floats, right: Floats
) -> None:
    """Solve L D Lᵀ y = right, in place."""
    height = len(right)
    for column in range(height):
        value = right[column]
        for entry in range(starts[column], starts[column + 1]):
            right[rows[entry]] -= below[entry] * value
    for column in range(height - 1, -1, -1):
        value = right[column] * inverse_pivots[column]
        for entry in range(starts[column], starts[column + 1]):
            value -= below[entry] * right[rows[entry]]
        right[column] = value
