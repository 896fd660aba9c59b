"""An LP with a few linking variables, such as sizes, prepared for the interior-point method.

A row that bounds one variable by a constant, or by a multiple of one linking variable, becomes a
bound. The other inequalities get a slack, and each variable is measured from its least.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Floats
from gridhedge.base.errors import GridhedgeError
from gridhedge.solvers.interior_point import CentralPath, Variables, with_slacks
from gridhedge.solvers.newton import LONG_COLUMN, NewtonSystem
from gridhedge.solvers.parametric import BoundRows, duals_of_bounds, tightened
from gridhedge.solvers.program import VAST, Problem

AT_BOUND = 1e-7
"""A linking variable that ends this near to a bound is put on it."""


class LinkedLp:
    """One solve of a problem, whose integers are relaxed. It can be looked at on the way."""

    def __init__(self, problem: Problem, check_time: Callable[[], None]) -> None:
        self._problem = problem
        self._lower = np.maximum(problem.lower, -VAST)
        self._upper = np.minimum(problem.upper, VAST)
        self._is_row = np.ones(len(problem.rhs), dtype=bool)
        """False for the rows that have become bounds."""
        self._take_constant_bounds()
        ranges = self._upper - self._lower
        rhs = problem.rhs - problem.matrix @ self._lower
        slopes = self._take_linked_bounds(ranges, rhs)

        self._moving = moving = np.flatnonzero((ranges > 0) | (np.diff(slopes.indptr) > 0))
        matrix = problem.matrix[:, moving]
        is_empty = np.diff(matrix.indptr) == 0
        missed = np.where(problem.equality, np.abs(rhs), -rhs)[is_empty & self._is_row]
        self.is_infeasible = max(missed.max(initial=0), -ranges.min()) > AT_BOUND
        """Whether the bounds alone show that there is no solution."""
        self._rows = np.flatnonzero(self._is_row & ~is_empty)
        matrix = with_slacks(matrix[self._rows], ~problem.equality[self._rows])
        slopes = slopes[moving][:, moving]
        slopes.resize(matrix.shape[1], matrix.shape[1])

        self._system = NewtonSystem(matrix, slopes)
        variables = Variables(problem.cost[moving], ranges[moving], -self._lower[moving])
        self._offset = problem.offset + float((problem.cost * self._lower).sum())
        self._path = CentralPath(
            self._system, variables.and_slacks(self._system), rhs[self._rows], check_time
        )

    def _moving_entries(self) -> sparse.csr_array:
        return self._problem.matrix @ sparse.diags_array(1.0 * (self._lower < self._upper))

    def _take_constant_bounds(self) -> None:
        """Turn the inequalities that have only one variable into its bounds."""
        problem = self._problem
        entries = self._moving_entries()
        self._constant_rows = np.flatnonzero((np.diff(entries.indptr) == 1) & ~problem.equality)
        fixed = np.where(self._lower < self._upper, 0.0, self._lower)
        rhs = (problem.rhs - problem.matrix @ fixed)[self._constant_rows]
        self._constant_bounds = BoundRows.of(entries[self._constant_rows], rhs)
        self._lower, self._upper = tightened(self._lower, self._upper, self._constant_bounds)
        self._is_row[self._constant_rows] = False

    def _take_linked_bounds(self, ranges: Floats, rhs: Floats) -> sparse.csr_array:
        """Turn rows x ≤ u + g · v into bounds. Return G, and put each u into `ranges`."""
        entries = self._moving_entries()
        width = entries.shape[1]
        is_linking = np.bincount(entries.indices, minlength=width) > LONG_COLUMN
        rows = np.flatnonzero((np.diff(entries.indptr) == 2) & ~self._problem.equality)
        places = entries.indptr[rows]
        link_is_second = is_linking[entries.indices[places + 1]]
        own = np.where(link_is_second, places, places + 1)
        link = np.where(link_is_second, places + 1, places)
        columns, links = entries.indices[own], entries.indices[link]
        constants = rhs[rows] / entries.data[own]
        slopes = -entries.data[link] / entries.data[own]

        is_bound = is_linking[links] & ~is_linking[columns] & (entries.data[own] > 0)
        is_bound &= (slopes > 0) & (constants > -1e-12)
        # The variable loses its own upper bound, so the new one must imply it.
        widest = constants + slopes * ranges[links]
        is_bound &= (ranges[columns] >= VAST) | (widest <= ranges[columns] * (1 + 1e-12))
        _, first = np.unique(columns[is_bound], return_index=True)
        taken = np.flatnonzero(is_bound)[first]

        self._linked_rows = rows[taken]
        self._linked_columns = columns[taken]
        self._linked_coefficients = entries.data[own[taken]]
        self._is_row[self._linked_rows] = False
        ranges[columns[taken]] = constants[taken].clip(0)
        return sparse.csr_array((slopes[taken], (columns[taken], links[taken])), (width, width))

    def follow(self, gap: float = 0.0, cutoff: float = np.inf) -> None:
        """Go on until the duality gap is this small, or the bound reaches the cutoff."""
        self._path.follow(gap, cutoff - self._offset)

    @property
    def bound(self) -> float:
        """A lower bound on the optimum, which the `duals` prove."""
        return self._path.bound + self._offset

    @property
    def x(self) -> Floats:
        """The present point, which may still miss the rows."""
        x = self._lower.copy()
        x[self._moving] += self._path.x[: len(self._moving)]
        return x

    @property
    def duals(self) -> Floats:
        """The present dual of each row, as a `Solution` has them."""
        problem = self._problem
        duals = np.zeros(len(problem.rhs))
        duals[self._rows] = -self._path.y
        reduced_costs = problem.cost + problem.matrix.T @ duals
        gains = np.maximum(-reduced_costs[self._linked_columns], 0)
        duals[self._linked_rows] = gains / self._linked_coefficients
        reduced_costs = problem.cost + problem.matrix.T @ duals
        duals[self._constant_rows] = duals_of_bounds(
            self._constant_bounds, self._lower, self._upper, reduced_costs
        )
        return duals

    def finish(self, tie_breaks: Floats) -> Floats:
        """Go on to the end with these small costs added, and return the solution.

        The bound and the duals are then no longer of use.
        """
        self._path.add_to_costs(tie_breaks[self._moving])
        if not self._path.finish():
            raise GridhedgeError("The interior-point method lost its accuracy.")
        x = self.x
        links = self._moving[self._system.linking]
        for bounds in self._lower, self._upper:
            near = links[np.abs(x[links] - bounds[links]) < AT_BOUND]
            x[near] = bounds[near]
        return x
