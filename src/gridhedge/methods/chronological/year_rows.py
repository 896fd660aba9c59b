"""The LP that `year_lp.py` solves: one year's dispatch at a point of the master.

Its first columns are given. They are the sizes, the billed peaks, the totals, and the reserves that
the stores must hold for outages. The totals' rows are dualised. The bill is not here, since the
master holds it.
"""

from functools import cached_property

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.linear import add_peak_rows
from gridhedge.methods.chronological.refinements import RefinedYear, Refinements, RowsOfRun
from gridhedge.model.accounts import Meters
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.blocks import UNKNOWN, Blocks
from gridhedge.solvers.program import VAST, Program, columns_of
from gridhedge.solvers.repeated import RepeatedLp


class YearRows:
    """The LP, split into the year's blocks.

    Whatever the refinements, it has the same given columns and the same handovers.
    """

    def __init__(self, refinements: Refinements) -> None:
        self.year = year = refinements.year
        self.program = program = Program()
        capacity = {size.name: program.variables() for size in year.system.sizes}
        meters = Meters.new(program, year)
        self.point_width = program.width
        """The number of given columns that are variables of the master."""
        outage = year.outage
        pools = np.empty(0) if outage is None or outage.is_announced else outage.pools
        reserves = [program.variables(year.period.steps) for _ in pools]
        self.reserve_columns = [columns_of(reserve) for reserve in reserves]
        """For each pool of stores: what it must hold at the end of each step."""
        self._given_count = program.width

        run_starts = np.flatnonzero(np.diff(year.blocks)) + 1
        runs = np.split(np.arange(year.period.steps), run_starts)
        self.model = RefinedYear(program, year, capacity, runs, elastic=True)
        add_peak_rows(program, year, self.model.flows, meters)
        for reserve, weights in zip(reserves, pools, strict=True):
            program.require(self._held(weights) >= reserve)
        self.total_rows = {name: self._add_total(name, meters) for name in year.totals}
        placed = [*self.total_rows.values(), *self.model.refine(refinements)]

        self.problem = program.minimising(self.model.cost)
        self.slack = program.coefficients(self.model.slack)
        """For each column, by how much a unit of it misses the year's constraints."""
        shared = np.concatenate([columns_of(), *(wear.shared for wear in self.model.wear)])
        self.blocks = Blocks(
            self.problem, self._given_count, self._block_of_row(placed), shared, len(capacity)
        )

    def _held(self, weights: Floats) -> Expr:
        """Return the energy that a pool with these weights holds at the end of each step."""
        assert self.year.outage
        levels = [self.model.flows[store.flows.level] for store in self.year.outage.stores]
        return total(level * weight for level, weight in zip(levels, weights, strict=True))

    def _add_total(self, name: str, meters: Meters) -> RowsOfRun:
        """Define a total by a row for each of its cells."""
        metered = self.year.totals[name]
        first_row = self.program.height
        value = metered.of(self.model.flows, self.year.period.step)
        self.program.require(value == meters.totals[name])
        a_step_of_cell = np.zeros(metered.count, dtype=np.int64)
        a_step_of_cell[metered.cells] = np.arange(self.year.period.steps)
        return RowsOfRun(slice(first_row, self.program.height), a_step_of_cell)

    def _block_of_row(self, placed: list[RowsOfRun]) -> Integers:
        """Return each row's block. Rows that come one for each step are in their steps' blocks."""
        of_row = np.full(self.program.height, UNKNOWN)
        for rows in self.program.row_groups():
            if rows.stop - rows.start == self.year.period.steps:
                of_row[rows] = self.year.blocks
        for rows, steps in placed:
            of_row[rows] = self.year.blocks[steps]
        return of_row

    @cached_property
    def lp(self) -> RepeatedLp:
        """The problem, prepared for the interior-point method."""
        system = self.year.system
        loosest = np.zeros(self._given_count)
        loosest[: self.point_width] = VAST
        loosest[: len(system.sizes)] = [min(size.largest, VAST) for size in system.sizes]
        is_dualised = np.zeros(self.program.height, dtype=bool)
        for rows, _ in self.total_rows.values():
            is_dualised[rows] = True
        problem = self.problem
        if system.spills_freely:  # it needs no slack for a surplus
            problem = problem.fixing(columns_of(self.model.flows["surplus"]), 0.0)
        return RepeatedLp(problem, loosest, is_dualised)
