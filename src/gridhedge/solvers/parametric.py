"""An LP that is solved again and again, as its first columns are set to new values v:

    f(v) = min_x  c₁·v + c₂·x  subject to  A₂ x ≤ b − A₁ v.

With the rows' duals y, the slope of f is c₁ + A₁ᵀy, which is what a Benders cut needs. Many rows,
such as output ≤ size, are left with one variable once v is given, and are passed to the solver as
bounds. Presolve would do that too, but a warm start skips presolve.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Floats, Integers
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Problem, Solution
from gridhedge.solvers.search import Search


class BoundRows(NamedTuple):
    """Inequalities with one variable each. A positive coefficient makes `limits` an upper bound."""

    columns: Integers
    coefficients: Floats
    limits: Floats

    @staticmethod
    def of(rows: sparse.csr_array, rhs: Floats) -> "BoundRows":
        """Read rows that have one entry each."""
        return BoundRows(rows.indices, rows.data, rhs / rows.data)


def solve_at(engine: Engine, problem: Problem, values: Floats, search: Search) -> Solution:
    """Solve with the first columns at these values.

    The solution has the duals of every row. Its reduced costs start with the slope in each value.
    """
    count = len(values)
    given = problem.matrix[:, :count]
    free = problem.matrix[:, count:]
    rhs = problem.rhs - given @ values

    is_bound = (np.diff(free.indptr) == 1) & ~problem.equality
    bounds = BoundRows.of(free[is_bound], rhs[is_bound])
    lower, upper = tightened(problem.lower[count:], problem.upper[count:], bounds)
    smaller = Problem(
        cost=problem.cost[count:],
        offset=problem.offset + float(problem.cost[:count] @ values),
        matrix=free[~is_bound],
        rhs=rhs[~is_bound],
        equality=problem.equality[~is_bound],
        lower=np.minimum(lower, upper),
        upper=upper,
        integer=problem.integer[count:],
    )
    solution = engine.solve(smaller, search)
    if solution.x is None:
        return solution
    solution = replace(solution, x=np.append(values, solution.x))
    if solution.duals is None or solution.reduced_costs is None:  # it has integers
        return solution

    duals = np.zeros(len(rhs))
    duals[~is_bound] = solution.duals
    duals[is_bound] = duals_of_bounds(bounds, lower, upper, solution.reduced_costs)
    slopes = np.append(problem.cost[:count] + given.T @ duals, solution.reduced_costs)
    return replace(solution, reduced_costs=slopes, duals=duals)


def tightened(lower: Floats, upper: Floats, bounds: BoundRows) -> tuple[Floats, Floats]:
    """Return the columns' bounds, tightened by these rows."""
    lower = lower.copy()
    upper = upper.copy()
    is_upper = bounds.coefficients > 0
    np.minimum.at(upper, bounds.columns[is_upper], bounds.limits[is_upper])
    np.maximum.at(lower, bounds.columns[~is_upper], bounds.limits[~is_upper])
    return lower, upper


def duals_of_bounds(
    bounds: BoundRows, lower: Floats, upper: Floats, reduced_costs: Floats
) -> Floats:
    """Give each column's reduced cost to the first of the rows that set its active bound."""
    columns = bounds.columns
    implied = np.maximum(-reduced_costs[columns] / bounds.coefficients, 0)
    tightest = np.where(bounds.coefficients > 0, upper[columns], lower[columns])
    binding = np.flatnonzero((bounds.limits == tightest) & (implied > 0))
    _, first_of_column = np.unique(columns[binding], return_index=True)
    binding = binding[first_of_column]
    duals = np.zeros(len(columns))
    duals[binding] = implied[binding]
    return duals
