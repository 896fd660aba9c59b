"""The LP that `whole_lp.py` solves: the sizes, and each year with its bill."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.bracket import Certificate
from gridhedge.methods.chronological.linear import add_peak_rows
from gridhedge.methods.chronological.refinements import RefinedYear, Refinements
from gridhedge.model.accounts import Meters, add_accounts
from gridhedge.model.component import Capacity
from gridhedge.model.first_stage import add_capacity
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.program import Problem, Program, columns_of

FIRMER_TIE_BREAKS = 10
"""Here they come only after the bound, so they can't weaken it, and have few iterations to act."""


class Units(NamedTuple):
    """The least and the most number of units, for each size that is built in them."""

    least: Floats
    most: Floats


class WholeRows:
    """The whole problem as a program, with the years' present refinements."""

    def __init__(self, horizon: Horizon, refinements: list[Refinements], tolerance: float) -> None:
        self.horizon = horizon
        self.program = program = Program()
        capacity = add_capacity(program, horizon.system)
        self.unit_columns = np.arange(len(capacity), program.width)
        self.years: list[RefinedYear] = []
        self._rows: list[slice] = []
        self.first_columns: list[int] = []
        """Where each year's columns start. Refinements of the years before it move that."""
        costs = [self._add_year(capacity, of_year) for of_year in refinements]
        self.problem = program.minimising(horizon.add_total(program, capacity, costs))
        weight = FIRMER_TIE_BREAKS / len(horizon.years)
        tie_breaks = weight * total(year.tie_breaks(tolerance) for year in self.years)
        self.tie_breaks = program.coefficients(tie_breaks)

    def _add_year(self, capacity: Capacity[Expr], refinements: Refinements) -> Expr:
        """Add a year with its bill, and return its cost."""
        program = self.program
        year = refinements.year
        first_row = program.height
        self.first_columns.append(program.width)
        model = RefinedYear(program, year, capacity, [np.arange(year.period.steps)], elastic=False)
        meters = Meters.new(program, year, most_peak=year.grid.most_import)
        add_peak_rows(program, year, model.flows, meters)
        for name, metered in year.totals.items():
            program.require(metered.of(model.flows, year.period.step) == meters.totals[name], name)
        cost = model.cost + add_accounts(program, year, capacity, meters)
        model.refine(refinements)
        self.years.append(model)
        self._rows.append(slice(first_row, program.height))
        return year.period.weight * cost

    def restricted(self, units: Units, stopped: Sequence[Integers]) -> Problem:
        """Return the problem with these numbers of units, and with some columns held at 0.

        Those are listed for each year, if for any, and are counted from its first.
        """
        columns = [first + own for first, own in zip(self.first_columns, stopped, strict=False)]
        problem = self.problem.fixing(np.concatenate([columns_of(), *columns]), 0.0)
        problem.lower[self.unit_columns] = units.least
        problem.upper[self.unit_columns] = units.most
        in_units = [pair for pair in enumerate(self.horizon.system.sizes) if pair[1].unit]
        for (column, size), least, most in zip(in_units, *units, strict=True):
            problem.lower[column] = size.existing + least * size.unit
            problem.upper[column] = size.existing + most * size.unit
        return problem

    def cost_of(self, x: Floats) -> float:
        """Return the total cost of a solution."""
        return float((self.problem.cost * x).sum()) + self.problem.offset

    def certificate(self, duals: Floats) -> Certificate:
        """Sort the duals into each year's prices."""
        by_size = self.problem.matrix[:, : len(self.horizon.system.sizes)]
        weights = self.horizon.weights(self.program, duals)
        years = []
        for model, rows, weight in zip(self.years, self._rows, weights, strict=True):
            prices = model.shadow_prices(duals, weight * model.year.period.weight)
            prices.arrays["earned"] = -(duals[rows] @ by_size[rows])
            years.append(prices)
        return Certificate.of(self.horizon, self.program, duals, years)
