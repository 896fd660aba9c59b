"""The master problem of the cutting planes.

It chooses the sizes z, and an estimate θ_y of each year's cost:

    minimise    investment(z) + the mean of the θ_y      (or of the k largest)
    subject to  θ_y ≥ each optimality cut of year y
                z meets each feasibility cut
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.bracket import Certificate, ShadowPrices
from gridhedge.methods.chronological.one_store import OneStoreYear
from gridhedge.methods.chronological.subproblem import Choice, Cuts, Subproblem
from gridhedge.model.component import Capacity
from gridhedge.model.first_stage import add_capacity
from gridhedge.model.horizon import Horizon, OperatingYear
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.ccg import Target
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.program import Program

LEAST_VIOLATION = 3e-8
"""A cut that is broken by less than this would not move the master."""
SHARE_OF_GAP = 0.3
"""Where tiers are not convex, a choice is solved to this share of the gap."""

YearType = Callable[[Program, OperatingYear, Capacity[Expr]], Subproblem]
"""This adds a year's variables and its bill to the master, and returns its subproblem."""


class CutMaster:
    """The master problem.

    It also holds each year's billed peaks and totals, and the rows of the bill that depend on them.
    """

    def __init__(self, horizon: Horizon, year_type: YearType = OneStoreYear) -> None:
        """Build it, with subproblems of this type."""
        self.horizon = horizon
        self.program = program = Program()
        capacity = add_capacity(program, horizon.system)
        least_costs = [year.period.weight * year.least_cost for year in horizon.years]
        self.year_costs = program.variables(len(horizon.years), lower=np.array(least_costs))

        self.years: list[Any] = []
        """Each year's subproblem, as `year_type` has returned it."""
        self._named_rows: list[list[tuple[str, slice]]] = []
        """For each year, the rows of its bill whose duals go into the certificate."""
        self.year_of_column = np.full(program.width, -1)
        """The index of the year whose meters or bill each column is part of, or else −1."""
        for index, year in enumerate(horizon.years):
            named_before = len(program.named)
            subproblem = year_type(program, year, capacity)
            program.require(self.year_costs[index] >= year.period.weight * subproblem.cost)
            self.years.append(subproblem)
            self._named_rows.append(program.named[named_before:])
            added = np.full(program.width - len(self.year_of_column), index)
            self.year_of_column = np.append(self.year_of_column, added)

        self.width_of_years = program.width - int(self.year_costs.columns[0, 0])
        """The number of the years' variables. Only masters that agree on it can share cuts."""

        costs = [self.year_costs[index] for index in range(len(horizon.years))]
        self.lp = Growing(program.minimising(horizon.add_total(program, capacity, costs)))
        self.cuts: list[tuple[int, Cuts, slice]] = []
        """Each comes with the index of its year, and its rows in the LP."""
        self.columns_of_block = [
            np.zeros((int(year.blocks.max()) + 1, program.width), dtype=bool)
            for year in horizon.years
        ]
        """For each year, by block and column: whether an optimality cut has had the variable."""

    @property
    def is_convex(self) -> bool:
        """Whether it is an LP, with no integers and no curves."""
        return not (self.lp.problem.integer.any() or self.program.curves)

    def add_cuts(self, year: int, cuts: Cuts) -> None:
        """Add cuts from the year of this index."""
        rows = cuts.add_to(self.lp)
        self.cuts.append((year, cuts, rows))
        is_used = self.columns_of_block[year]
        # The last variables of a year's optimality cuts are its blocks' costs, one to each row.
        if np.array_equal(cuts.rows[:, -len(is_used) :], -np.eye(len(is_used))):
            is_used[:, cuts.columns] |= cuts.rows[:, 1:] != 0

    def separate(self, cuts_by_year: Sequence[Sequence[Cuts]], solution: Floats) -> bool:
        """Add every year's cuts, and say whether any of them cuts this solution off."""
        violation = 0.0
        for year, cuts_of_year in enumerate(cuts_by_year):
            for cuts in cuts_of_year:
                self.add_cuts(year, cuts)
                violation = max(violation, cuts.violation(solution))
        return violation > LEAST_VIOLATION

    def target_of_a_choice(self, target: Target) -> Target:
        """Return the gap to which a choice is solved.

        A hull or a curve is never exact in a whole box, so it needs part of the gap.
        """
        if not (self.program.part_of_switch or self.program.curves):
            return target
        return replace(target, gap=SHARE_OF_GAP * target.gap)

    def choice_at(self, x: Floats) -> Choice:
        """Return what makes the master convex round a solution whose integers are whole."""
        arguments = [x[curve.arguments] for curve, _ in self.program.curves]
        return Choice(x[np.flatnonzero(self.lp.problem.integer)].round(), arguments)

    def certificate(self, duals: Floats) -> Certificate:
        """Sum the hourly prices behind the cuts, each weighted by its cut's dual in the master."""
        years = [ShadowPrices() for _ in self.horizon.years]
        for prices, named_rows in zip(years, self._named_rows, strict=True):
            prices.add_duals(named_rows, duals, step=1)
        size_count = len(self.horizon.system.sizes)
        for year, cuts, rows in self.cuts:
            weights = duals[rows].clip(0)
            if weights.any():
                cuts.add_prices(years[year], weights)
                years[year].arrays["earned"] -= weights @ cuts.rows[:, 1 : 1 + size_count]
        return Certificate.of(self.horizon, self.program, duals, years)
