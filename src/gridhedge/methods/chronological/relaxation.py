"""The master's LP relaxation in a box, which tightens as the box narrows.

A tier that falls has a binary δ in each month. Its big-M rows relax to a chord, which can miss a
tenth of the bill, and branching on 36 such binaries would never end. But given the sizes, each
month chooses its tier nearly by itself. So each month is replaced by the convex hull of its two
cases. With x the sizes and the month's own variables, a *copy* y stands for δ · x, and each row
a · x ≤ b in those variables alone gives two:

    a · y ≤ b · δ,        a · (x − y) ≤ b · (1 − δ).

Those rows include the month's cuts, and the sides of the box. The hull is exact for a month whose
best tier is the same throughout the box. So narrowing a few sizes settles all the months at once.
This is the lifting of Balas, Ceria and Cornuéjols, "A lift-and-project cutting plane algorithm for
mixed 0–1 programs", Mathematical Programming 58 (1993).

The bill's curves are restated on the box too. Cuts and lifted rows wait in a pool, and are in the
LP only while they bind.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.subproblem import Box, Cuts
from gridhedge.solvers.algebra import Expr, joined
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.program import Problem, Solution, variables_at

BROKEN = 1e-7
"""A row of the pool that is broken by more than this enters the LP."""
WORTH_A_ROUND = 0.2
"""More rows are added only if they could give a bound this share of what it lacks."""
SLACK_ROWS = 200
"""The LP's slack rows go back to the pool whenever it has gained this many rows."""
FIRST_LIFTED_GROUP = 10**12
"""This keeps the numbers of the lifted rows' groups apart from those of the cuts."""


class _Rows(NamedTuple):
    """The inequalities matrix · x ≤ rhs. Of each group, only one at a time enters the LP."""

    matrix: sparse.csr_array
    rhs: Floats
    group: Integers

    @staticmethod
    def stacked(parts: list["_Rows"]) -> "_Rows":
        matrices, sides, groups = zip(*parts, strict=True)
        matrix = sparse.vstack(matrices, format="csr")
        return _Rows(matrix, np.concatenate(sides), np.concatenate(groups))


class Relaxation:
    """The LP, with the pool of its rows. Its first rows and columns are the master's."""

    def __init__(self, master: CutMaster) -> None:
        self._master = master
        base = master.lp.problem
        self._size_count = len(master.horizon.system.sizes)
        self._switches = np.array(list(master.program.part_of_switch), dtype=int)
        self._is_copied = _columns_of_each_switch(master)
        """By switch and column of the master."""
        width = len(base.cost)
        self._copy_of = width - 1 + self._is_copied.cumsum().reshape(self._is_copied.shape)
        self._width = width + int(self._is_copied.sum())

        self._lp = Growing(_widened(base, self._width))
        self._cost = self._lp.problem.cost
        self._goal_row = self._lp.add_rows(base.cost[None], np.arange(width), np.array([np.inf]))
        side_count = 4 * len(self._switches) * self._size_count
        self._side_rows = self._lp.add_rows(
            np.zeros((side_count, 0)), np.arange(0), np.zeros(side_count)
        )
        self._first_pooled_row = self._lp.height
        self._height_when_lean = self._lp.height
        self._in_lp = np.arange(0)
        """The rows of the pool that the LP has, in its order."""
        self._pool = self._lifted(self._own_rows())
        self._cut_count = 0
        horizon = master.horizon
        most_weight = max(year.period.weight for year in horizon.years)
        self._most_weight = max(horizon.shares) * most_weight / horizon.priced_years
        """The most that a unit of a month's cost counts in the total."""
        self._mean_slopes = np.ones(self._size_count)
        """For each size, the mean absolute value of its coefficient in the latest cuts."""
        self.add_new_cuts()

    @property
    def is_outgrown(self) -> bool:
        """Whether a month's new cuts have variables of which it has no copies."""
        return not np.array_equal(self._is_copied, _columns_of_each_switch(self._master))

    def add_new_cuts(self) -> None:
        """Put the cuts that the master has gained into the pool."""
        new = self._master.cuts[self._cut_count :]
        self._cut_count += len(new)
        if new:
            rows = _Rows.stacked([self._as_rows(year, cuts) for year, cuts, _ in new])
            self._pool = _Rows.stacked([self._pool, rows, self._lifted(rows)])
            self._mean_slopes = abs(rows.matrix[:, : self._size_count]).mean(axis=0)

    def confine_to(self, box: Box) -> None:
        """Bound the master's variables by this box, and restate the rows that depend on it."""
        self._lp.set_bounds(np.arange(len(box.low)), box.low, box.high)
        for curve, rows in self._master.program.curves:
            ranges = box.low[curve.arguments], box.high[curve.arguments]
            self._lp.restate(rows, curve.rows(*ranges))
        if self._switches.size:
            self._lp.restate(self._side_rows, self._lifted_sides(box))

    def solve(self, enough: float = np.inf) -> Solution:
        """Solve it, with every row of the pool that binds. A bound of `enough` may end it early."""
        while True:
            solution = self._lp.solve()
            if solution.x is None or solution.bound >= enough:
                return solution
            broken, excess = self._most_broken(solution.x)
            if not broken.size or self._is_hopeless(solution, excess, enough):
                break
            self._lp.add_sparse_rows(self._pool.matrix[broken], self._pool.rhs[broken])
            self._in_lp = np.append(self._in_lp, broken)
        if self._lp.height > self._height_when_lean + SLACK_ROWS:
            self._in_lp = self._in_lp[self._lp.drop_slack_rows(self._first_pooled_row)]
            self._height_when_lean = self._lp.height
        return solution

    def minimise(self, cost: Floats, goal: float = np.inf) -> Solution:
        """Minimise another cost of the master's variables, with the real one at most the goal."""
        self._lp.set_limit(self._goal_row.start, goal - self._lp.problem.offset)
        self._lp.set_cost(cost)
        solution = self.solve()
        self._lp.set_limit(self._goal_row.start, np.inf)
        self._lp.set_cost(self._cost)
        return solution

    def losses_of_hulls(self, solution: Solution, box: Box) -> Floats:
        """For each size, estimate what the hulls would gain if its range were one point."""
        assert solution.duals is not None and solution.x is not None
        sizes = slice(self._size_count)
        if not self._switches.size:
            return np.zeros(self._size_count)
        duals = solution.duals[self._side_rows].reshape(4, len(self._switches), self._size_count)
        is_on = solution.x[self._switches]
        is_split = np.minimum(is_on, 1 - is_on) > 1e-6
        on = is_on * is_split
        off = (1 - is_on) * is_split
        above_low = solution.x[sizes] - box.low[sizes]
        below_high = box.high[sizes] - solution.x[sizes]
        by_low = (on @ duals[0] + off @ duals[1]) * above_low
        return by_low + (on @ duals[2] + off @ duals[3]) * below_high

    def spreads(self, x: Floats) -> Floats:
        """For each size, return how far the hulls pull its copies apart, in money."""
        sizes = slice(self._size_count)
        copies = x[self._copy_of[:, sizes]]
        apart = np.abs(copies - np.outer(x[self._switches], x[sizes])).sum(axis=0)
        return np.where(apart > 1e-6, apart * self._mean_slopes, 0.0)

    def _is_hopeless(self, solution: Solution, excess: Floats, enough: float) -> bool:
        """Return whether rows broken by so much could lift the hulls only part of the way."""
        at_stake = self._most_weight * excess.sum()
        lacking = enough - solution.bound
        return bool(self._switches.size) and at_stake < WORTH_A_ROUND * lacking < np.inf

    def _most_broken(self, x: Floats) -> tuple[Integers, Floats]:
        """Return the row that `x` breaks most in each group of the pool, and by how much."""
        excess = self._pool.matrix @ x - self._pool.rhs
        excess[self._in_lp] = 0
        broken = np.flatnonzero(excess > BROKEN)
        worst_first = broken[np.argsort(-excess[broken], kind="stable")]
        _, firsts = np.unique(self._pool.group[worst_first], return_index=True)
        return worst_first[firsts], excess[worst_first[firsts]]

    def _as_rows(self, year: int, cuts: Cuts) -> _Rows:
        """Return cuts as rows. Those of one year and block are a group."""
        rows, places = np.nonzero(cuts.rows[:, 1:])
        count = len(cuts.rows)
        starts = np.searchsorted(rows, np.arange(count + 1))
        entries = cuts.rows[rows, 1 + places], cuts.columns[places], starts
        matrix = sparse.csr_array(entries, shape=(count, self._width))
        group = year + len(self._master.horizon.years) * np.arange(count)
        return _Rows(matrix, -cuts.rows[:, 0], group)

    def _own_rows(self) -> _Rows:
        """Return the master's own rows, and the bounds on all but its sizes, as inequalities."""
        base = self._lp.problem
        is_fixed = np.ones(len(base.rhs), dtype=bool)
        for _, rows in self._master.program.curves:
            is_fixed[rows] = False
        is_bounded = np.arange(self._width) >= self._size_count
        has_lower = is_bounded & np.isfinite(base.lower)
        has_upper = is_bounded & np.isfinite(base.upper)
        identity = sparse.eye_array(self._width, format="csr")
        matrices = [base.matrix[is_fixed], -base.matrix[base.equality]]
        matrices += [-identity[has_lower], identity[has_upper]]
        sides = [base.rhs[is_fixed], -base.rhs[base.equality]]
        sides += [-base.lower[has_lower], base.upper[has_upper]]
        rhs = np.concatenate(sides)
        return _Rows(sparse.vstack(matrices, format="csr"), rhs, -1 - np.arange(len(rhs)))

    def _lifted(self, rows: _Rows) -> _Rows:
        """Multiply each row by δ and by 1 − δ, for each switch δ that has all of its variables."""
        count, width = self._is_copied.shape
        is_own = self._is_copied.copy()
        is_own[np.arange(count), self._switches] = True
        strangers = abs(rows.matrix[:, :width]) @ (~is_own).T.astype(float)
        row, switch = np.nonzero(strangers == 0)
        matrix = rows.matrix[row]
        rhs = rows.rhs[row]

        # δ · δ is δ, so a switch is its own copy.
        copy_of = np.where(self._is_copied, self._copy_of, np.arange(width))
        copies = copy_of[np.repeat(switch, np.diff(matrix.indptr)), matrix.indices]
        on_copies = sparse.csr_array((matrix.data, copies, matrix.indptr), shape=matrix.shape)
        at_switch = rhs, self._switches[switch], np.arange(len(rhs) + 1)
        when_on = on_copies - sparse.csr_array(at_switch, shape=matrix.shape)
        group = 2 * (rows.group[row] * count + switch) + FIRST_LIFTED_GROUP
        return _Rows.stacked(
            [_Rows(when_on, np.zeros(len(rhs)), group), _Rows(matrix - when_on, rhs, group + 1)]
        )

    def _lifted_sides(self, box: Box) -> Expr:
        """Return the box's sides on the sizes, times δ and times 1 − δ, as expressions ≤ 0."""
        columns = np.tile(np.arange(self._size_count), len(self._switches))
        size = variables_at(columns)
        copy = variables_at(self._copy_of[:, : self._size_count].ravel())
        is_on = variables_at(np.repeat(self._switches, self._size_count))
        low = box.low[columns]
        high = box.high[columns]
        when_on = copy + 0.0 * size  # every row needs the same number of terms
        when_off = size - copy
        return joined(
            [
                is_on * low - when_on,
                (1 - is_on) * low - when_off,
                when_on - is_on * high,
                when_off - (1 - is_on) * high,
            ]
        )


def _columns_of_each_switch(master: CutMaster) -> Booleans:
    """Return the variables of which each switch has copies, by switch and column.

    They are the sizes, those of its month's cuts and of its own rows, and any that a row ties to
    one of the month's alone, as it does a billed peak.
    """
    matrix = master.lp.problem.matrix
    parts = master.program.part_of_switch
    is_copied = np.zeros((len(parts), matrix.shape[1]), dtype=bool)
    if not parts:
        return is_copied
    size_count = len(master.horizon.system.sizes)
    has_entry = (matrix != 0).astype(float)
    pairs = has_entry[np.diff(has_entry.indptr) == 2]
    switches = np.array(list(parts))
    for index, (column, month) in enumerate(parts.items()):
        is_copied[index] = master.columns_of_block[master.year_of_column[column]][month]
    is_copied[:, :size_count] = False
    is_copied |= (pairs.T @ (pairs @ is_copied.T)).T > 0
    is_copied |= (has_entry[:, switches].T @ has_entry).toarray() > 0
    is_copied[:, :size_count] = True
    is_copied[:, switches] = False
    return is_copied


def _widened(problem: Problem, width: int) -> Problem:
    """Return the problem with further columns, which are free and cost nothing."""
    added = (0, width - len(problem.cost))
    matrix = problem.matrix.copy()
    matrix.resize((len(problem.rhs), width))
    return replace(
        problem,
        matrix=matrix,
        cost=np.pad(problem.cost, added),
        lower=np.pad(problem.lower, added, constant_values=-np.inf),
        upper=np.pad(problem.upper, added, constant_values=np.inf),
        integer=np.pad(problem.integer, added),
    )
