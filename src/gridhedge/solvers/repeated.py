"""The LP of `parametric.py`, for the interior-point method: prepared once, and solved many times.

That method wants equations, and variables between 0 and a finite bound. So rows with one variable
become bounds, the other inequalities get a slack, and each variable is measured from its least.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Booleans, Floats
from gridhedge.solvers.interior_point import CentralPath, Variables, with_slacks
from gridhedge.solvers.newton import NewtonSystem
from gridhedge.solvers.parametric import BoundRows, duals_of_bounds, tightened
from gridhedge.solvers.program import VAST, Problem

LEAST_RANGE = 1e-13
"""A variable whose bounds meet is given this much room, since the method needs an interior."""


class Optimum(NamedTuple):
    """A solution, with the given values first."""

    x: Floats
    duals: Floats
    """As a `Solution` has them, but 0 for the rows that became bounds."""
    is_accurate: bool
    """False if rounding has kept x from meeting the rows. The duals still give a valid bound."""


class RepeatedLp:
    """A problem whose first columns are given values, which differ from solve to solve."""

    def __init__(self, problem: Problem, loosest: Floats, is_dualised: Booleans) -> None:
        """Prepare the problem.

        `loosest` are the values that leave the other variables the most room. A variable that has
        none even then is left out. So are the rows that are dualised: their duals will be given.
        """
        count = len(loosest)
        self._given = problem.matrix[:, :count]
        self._rhs = problem.rhs
        self._lower = np.maximum(problem.lower[count:], -VAST)
        self._upper = np.minimum(problem.upper[count:], VAST)
        free = problem.matrix[:, count:]
        self._by_column = free.T.tocsr()

        self._is_bound = (np.diff(free.indptr) == 1) & ~problem.equality & ~is_dualised
        self._bound_rows = free[self._is_bound]
        lower, upper = tightened(self._lower, self._upper, self._bounds_at(loosest))
        self._moving = np.flatnonzero(lower < upper)
        of_moving = free[:, self._moving]
        self._rows = np.flatnonzero(
            (np.diff(of_moving.indptr) > 0) & ~self._is_bound & ~is_dualised
        )
        self._whole_rows = free[self._rows]

        self._is_inequality = ~problem.equality[self._rows]
        self._system = NewtonSystem(with_slacks(of_moving[self._rows], self._is_inequality))

    def _bounds_at(self, values: Floats) -> BoundRows:
        rhs = self._rhs - self._given @ values
        return BoundRows.of(self._bound_rows, rhs[self._is_bound])

    def solve(
        self,
        values: Floats,
        cost: Floats,
        upper: Floats,
        given_duals: Floats,
        check_time: Callable[[], None],
    ) -> Optimum:
        """Solve at these values, with this cost and these upper bounds in place of the problem's.

        `given_duals` has an entry for every row, which is 0 unless that row is dualised.
        """
        count = len(values)
        cost = cost[count:]
        bounds = self._bounds_at(values)
        lower, upper = tightened(self._lower, np.minimum(upper[count:], self._upper), bounds)
        lower = np.minimum(lower, upper)
        rhs = (self._rhs - self._given @ values)[self._rows] - self._whole_rows @ lower

        moving = self._moving
        variables = Variables(
            cost=(cost + self._by_column @ given_duals)[moving],
            upper=np.maximum(upper - lower, LEAST_RANGE)[moving],
            origin=-lower[moving],
        )
        path = CentralPath(self._system, variables.and_slacks(self._system), rhs, check_time)
        path.follow()
        row_values = path.y
        is_accurate = path.finish()
        x = lower.copy()
        x[moving] += path.x[: len(moving)]

        duals = given_duals.copy()
        duals[self._rows] = np.where(self._is_inequality, np.maximum(-row_values, 0), -row_values)
        return Optimum(np.append(values, x), duals, is_accurate)

    def completed(self, optimum: Optimum, cost: Floats, upper: Floats) -> Floats:
        """Return the duals, with the best ones for the rows that became bounds.

        The cost and the upper bounds needn't be those of the solve.
        """
        count = self._given.shape[1]
        bounds = self._bounds_at(optimum.x[:count])
        lower, upper = tightened(self._lower, np.minimum(upper[count:], self._upper), bounds)
        duals = optimum.duals.copy()
        reduced_costs = cost[count:] + self._by_column @ duals
        duals[self._is_bound] = duals_of_bounds(bounds, lower, upper, reduced_costs)
        return duals
