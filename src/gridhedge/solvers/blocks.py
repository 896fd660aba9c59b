"""Split an LP's Lagrangian into blocks of rows, so that one solve gives a cut for each block.

    f(v) = min  c·x    subject to  G v + A x ≤ b (or = b),  l ≤ x ≤ u

A variable whose rows lie in several blocks is a *handover*, h. The master problem holds a copy of
it. Every other variable belongs to one block. At any duals y, with r = c + Aᵀy, block m costs at
least

    Σ_(rows i of m) y_i · (G_i v + A_i h − b_i)  +  Σ_(variables j of m) min(r_j · l_j, r_j · u_j).

This is linear in v and h. The master may take each block's bound from another solve, so it learns
far more than their sum would tell it. See Birge and Louveaux, "A multicut algorithm for two-stage
stochastic linear programs", European Journal of Operational Research 34 (1988).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Floats, Integers
from gridhedge.solvers.program import VAST, Problem

UNKNOWN = -1
"""The block of a row that is to go with its variables."""


class BlockBounds(NamedTuple):
    """Each block's lower bound: constant + by_given · v + by_handover · h."""

    constant: Floats
    by_given: Floats
    by_handover: Floats


class Blocks:
    """The blocks of a problem's rows and variables. Its first columns are the given values v."""

    def __init__(
        self,
        problem: Problem,
        given_count: int,
        of_row: Integers,
        shared: Integers,
        masters_given: int,
    ) -> None:
        """Find the handovers. The `shared` columns are to be among them in any case.

        A row that has only handovers, and the first `masters_given` of the given values, is not
        dualised. It is one of the `masters_rows`, which the master must hold.
        """
        self.problem = problem
        self.count = int(of_row.max()) + 1
        self._given_count = given_count
        entries = problem.matrix.tocoo()
        can_move = (problem.lower < problem.upper) & (np.arange(len(problem.cost)) >= given_count)
        rows = entries.row[can_move[entries.col]]
        columns = entries.col[can_move[entries.col]]

        # A row of no block goes with the last of its variables that have one.
        is_known = of_row[rows] != UNKNOWN
        of_column = _highest(columns[is_known], of_row[rows[is_known]], len(problem.cost))
        of_row = np.where(
            of_row == UNKNOWN, _highest(rows, of_column[columns], len(of_row)), of_row
        )
        self.of_row = of_row
        self._of_column = _highest(columns, of_row[rows], len(problem.cost))

        self.handovers = np.union1d(shared, columns[of_row[rows] != self._of_column[columns]])
        """Their columns."""
        is_masters = ~can_move
        is_masters[masters_given:given_count] = False
        is_masters[self.handovers] = True
        has_others = np.bincount(entries.row, ~is_masters[entries.col], len(of_row)) > 0
        has_handover = np.bincount(rows, is_masters[columns], len(of_row)) > 0
        self.masters_rows = np.flatnonzero(has_handover & ~has_others)
        self._in_a_block = np.setdiff1d(np.arange(given_count, len(problem.cost)), self.handovers)

    def bounds(self, duals: Floats, cost: Floats, upper: Floats) -> BlockBounds:
        """Return the bounds at these duals, for this cost and these upper bounds on the variables.

        They leave out the cost of the given values and of the handovers, and the problem's offset.
        """
        problem = self.problem
        duals = duals.copy()
        duals[self.masters_rows] = 0
        places = self.of_row, np.arange(len(duals))
        by_block = sparse.csr_array((duals, places), (self.count, len(duals)))
        slopes = (by_block @ problem.matrix).tocsc()

        own = self._in_a_block
        reduced_costs = (cost + slopes.sum(axis=0))[own]
        cheapest = np.where(reduced_costs < 0, upper[own], problem.lower[own]).clip(-VAST, VAST)
        constant = np.bincount(self._of_column[own], reduced_costs * cheapest, self.count)
        return BlockBounds(
            constant - by_block @ problem.rhs,
            slopes[:, : self._given_count].toarray(),
            slopes[:, self.handovers].toarray(),
        )


def _highest(groups: Integers, values: Integers, count: int) -> Integers:
    """Return the highest value in each group, and 0 for a group that has none."""
    highest = np.zeros(count, dtype=np.int64)
    np.maximum.at(highest, groups, values)
    return highest
