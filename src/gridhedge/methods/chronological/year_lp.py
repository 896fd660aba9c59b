"""One year as an LP at a point of the master: the subproblem for any site.

As in the one-store algorithm, the sizes and the billed peaks are given, and the totals are
dualised. What is left links each step only to its neighbours, so the interior-point method solves
it in a time that is linear in the steps:

    Q(z, peaks; μ) = min  the cost at the steps' prices + wear + μ · totals + penalty · slack

The slack is by how much the year misses its constraints, so there is a solution at any point. Q is
never above the true cost. Its duals give an optimality cut for each month, which is steep where
slack is used, and so turns the master away from points that can't be served.

docs/interior_point.md has the whole method.
"""

from functools import partial

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.bracket import Bracket, ShadowPrices
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes
from gridhedge.methods.chronological.one_store import point_of
from gridhedge.methods.chronological.refinements import Refinements
from gridhedge.methods.chronological.subproblem import (
    Cuts,
    Evaluation,
    Multipliers,
    capacity_at,
    outage_cuts,
)
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.methods.chronological.year_rows import YearRows
from gridhedge.model.accounts import Meters, add_accounts, meters_of, operating_cost, wear_cost
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Flows, Horizon, OperatingYear
from gridhedge.model.outage import SLACK
from gridhedge.model.recourse import price_range
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.program import Program, columns_of, variables_at
from gridhedge.solvers.repeated import Optimum

LEAST_INVESTMENT = 1e-8
"""A size of 0 is given this much, in money, so that the duals say what more of it would save."""
LEAST_SLOPE = 1e-5
SOLVERS_ZERO = 1e-9
"""HiGHS reads a smaller coefficient as 0."""
MOST_PENALTY_GROWTH = 100.0
FIRST_WEAR_GAP = 0.05
"""The first cuts, far from the optimum, may leave out wear that would make a gap this wide."""
WEAR_GAP_FALL = 0.7
"""Each evaluation multiplies that gap by this."""


def size_by_year_lps(horizon: Horizon, bracket: Bracket, warm: WarmStart | None) -> None:
    """Run the cutting planes on these subproblems, from the best design if there is one."""
    planes = CuttingPlanes(horizon, bracket, warm, partial(YearLp, bracket=bracket))
    years = planes.master.years
    best = bracket.best
    planes.run(point_of(best, years, planes.master.program.width) if best else None)
    if any(year.is_tightened for year in years) and not bracket.is_finished:
        # These LPs can't raise the lower bound further. Look for a design that wastes nothing.
        for year in years:
            year.runs_one_way = True
        planes.seek_a_design()
        bracket.directed_steps = sum(year.directed_steps for year in years)


class YearLp:
    """One year as a subproblem of the cutting planes."""

    def __init__(
        self, master: Program, year: OperatingYear, capacity: Capacity[Expr], bracket: Bracket
    ) -> None:
        """Add this year's variables and its bill to the master."""
        self.year = year
        self._bracket = bracket
        self.runs_one_way = False
        """Once this is set, each step that needs a direction gets one, and keeps it."""
        self._stopped = columns_of()
        """The columns that those directions hold at 0."""
        self._refinements = Refinements(year)
        self._rows = rows = YearRows(self._refinements)
        self._penalty_growth = 1.0
        self._wear_gap = FIRST_WEAR_GAP

        meters = Meters.new(master, year)
        self.peak_columns = columns_of(meters.peaks) if meters.peaks else columns_of()
        given = np.concatenate(
            [columns_of(*capacity.values()), self.peak_columns, columns_of(*meters.totals.values())]
        )
        handovers = self._add_handovers(master, capacity)
        block_costs = master.variables(rows.blocks.count, -np.inf)
        self._given_columns = given
        self._columns = np.append(given, columns_of(handovers, block_costs))
        cost = rows.problem.cost
        costed = variables_at(np.append(given, columns_of(handovers)))
        beside_blocks = costed * np.append(cost[: len(given)], cost[rows.blocks.handovers])
        self.cost = block_costs.sum() + beside_blocks.sum() + rows.problem.offset
        """The year's cost, in the master's variables."""
        self.cost += add_accounts(master, year, capacity, meters)

    def _add_handovers(self, master: Program, capacity: Capacity[Expr]) -> Expr:
        """Add a copy of each handover to the master, and the rows that have nothing else."""
        problem = self._rows.problem
        blocks = self._rows.blocks
        columns = blocks.handovers
        handovers = master.variables(len(columns), problem.lower[columns], problem.upper[columns])
        in_master = np.full(len(problem.cost), -1)
        in_master[: len(capacity)] = columns_of(*capacity.values())
        in_master[columns] = columns_of(handovers)
        names = {rows.start: name for name, rows in self._rows.program.named}
        for row in blocks.masters_rows.tolist():
            entries = slice(*problem.matrix.indptr[row : row + 2])
            used = problem.matrix.indices[entries]
            coefficients = problem.matrix.data[entries]
            is_fixed = in_master[used] < 0
            constant = coefficients[is_fixed] @ problem.lower[used[is_fixed]] - problem.rhs[row]
            left = variables_at(in_master[used[~is_fixed]]) * coefficients[~is_fixed]
            left = left.sum() + constant
            master.require(left == 0 if problem.equality[row] else left <= 0, names.get(row, ""))
        return handovers

    def _tolerance(self, gap: float = 0.0) -> float:
        """Return a third of the gap that is wanted, or of this one if it is wider, as a cost."""
        bracket = self._bracket
        return max(gap, bracket.target.gap) * abs(bracket.upper) / 3

    @property
    def is_tightened(self) -> bool:
        """Whether some dispatch has run both ways, so that it has rows against that."""
        return self._refinements.is_tightened

    @property
    def directed_steps(self) -> int:
        """The number of directions that have been fixed."""
        return len(self._stopped)

    def feasibility_cuts(self, point: Floats) -> list[Cuts]:
        """Return cuts for outages that are too much for these sizes. Those rows have no slack."""
        return outage_cuts(self.year, point, self._bracket.clock)

    def evaluate(self, point: Floats, multipliers: Multipliers) -> Evaluation:
        """Operate the year. Its cost is infinite if that needs slack."""
        capacity = capacity_at(self.year.system, point)
        optimum, flows = self._operate(point, multipliers)
        self._wear_gap *= WEAR_GAP_FALL
        cuts = [self._cuts(capacity, optimum, multipliers)]

        beyond_peaks = self._shortage_that_can_be_imported(capacity, flows)
        slack = self._rows.slack @ optimum.x - self.year.period.step * beyond_peaks.sum()
        growth = self._penalty_growth * (3 if slack > SLACK else 1 / 3)
        self._penalty_growth = min(max(growth, 1), MOST_PENALTY_GROWTH)
        if slack > SLACK or not optimum.is_accurate:
            return Evaluation(cuts, np.inf, flows=dict)

        flows["grid_import"] = flows["grid_import"] + beyond_peaks
        flows["shortage"] = flows["shortage"] - beyond_peaks
        meters = meters_of(self.year, flows)
        if meters:
            cost = self._hourly_cost(capacity, flows, optimum, beyond_peaks)
        else:
            cost = operating_cost(self.year, capacity, flows)
            cost += wear_cost(self.year, capacity, flows)
        return Evaluation(cuts, cost, flows.copy, meters)

    def _hourly_cost(
        self, capacity: Capacity[float], flows: Flows, optimum: Optimum, beyond_peaks: Floats
    ) -> float:
        """Return a dispatch's cost with its true wear, less the part that the meters decide."""
        rows = self._rows
        period = self.year.period
        counted = float(rows.problem.cost @ optimum.x) + rows.problem.offset
        imported = period.step * float((period.buy * beyond_peaks).sum())
        return counted + imported + rows.model.missed_wear(capacity, flows, optimum.x)

    # Solving

    def _operate(self, point: Floats, multipliers: Multipliers) -> tuple[Optimum, Flows]:
        """Solve, and refine the rows until the dispatch shows nothing to be missing."""
        capacity = capacity_at(self.year.system, point)
        while True:
            optimum = self._solve(point, multipliers)
            flows = self._rows.model.dispatch(optimum.x)
            if self.runs_one_way and self._fix_directions(capacity, flows, optimum):
                continue
            if not (optimum.is_accurate and self._refine(capacity, flows, optimum)):
                return optimum, flows
            self._rows = YearRows(self._refinements)

    def _solve(self, point: Floats, multipliers: Multipliers) -> Optimum:
        rows = self._rows
        given_duals = np.zeros(rows.program.height)
        for name, multiplier in multipliers.items():
            given_duals[rows.total_rows[name].rows] = multiplier
        tie_breaks = rows.program.coefficients(rows.model.tie_breaks(self._tolerance()))
        cost = rows.problem.cost + self._penalty * rows.slack + tie_breaks
        values = self._given_values(point)
        check_time = self._bracket.clock.check_solver
        return rows.lp.solve(values, cost, self._upper(), given_duals, check_time)

    def _given_values(self, point: Floats) -> Floats:
        """Return the point's sizes, peaks and totals, and the reserves that its sizes need."""
        year = self.year
        values = point[self._given_columns]
        for column, size in enumerate(year.system.sizes):
            least = min(LEAST_INVESTMENT / max(size.annuity, 1), size.largest)
            values[column] = max(values[column], least)
        capacity = capacity_at(year.system, point)
        reserves = []
        for pool in range(len(self._rows.reserve_columns)):
            assert year.outage
            windows = [store.envelope(capacity).window for store in year.outage.stores]
            # A step must end with what an outage needs that starts in the next.
            needed = np.roll(year.outage.reserve(capacity, pool), -1)
            reserves.append(np.minimum(needed, year.outage.pools[pool] @ windows))
        return np.concatenate([values, *reserves])

    @property
    def _penalty(self) -> float:
        """The price of a kWh of slack. It grows while the points on trial can't be served.

        It starts at the highest price, plus the annuities of the sizes that could supply it.
        """
        year = self.year
        highest_price = max(map(abs, price_range(year.system, year.period)))
        price_of_a_kw = sum(size.annuity for size in year.system.sizes)
        return self._penalty_growth * (highest_price + price_of_a_kw / year.period.step)

    def _upper(self) -> Floats:
        """Return the columns' upper bounds, under the directions that have been fixed."""
        upper = self._rows.problem.upper.copy()
        upper[self._stopped] = 0
        return upper

    def _shortage_that_can_be_imported(self, capacity: Capacity[float], flows: Flows) -> Floats:
        """Return the shortage that only the billed peaks cause. Importing it raises those."""
        year = self.year
        limit = year.grid.import_limit_at(capacity) * year.period.grid_available
        room = limit - flows["grid_import"] if year.peak_cells else 0.0
        return np.minimum(flows["shortage"], np.maximum(room, 0))

    # Rows that are added when they matter

    def _refine(self, capacity: Capacity[float], flows: Flows, optimum: Optimum) -> bool:
        """Note the rows that this dispatch shows to be missing, and say whether there are any."""
        refinements = self._refinements
        is_any_new = refinements.tighten(flows)
        missed_wear = self._rows.model.missed_wear(capacity, flows, optimum.x)
        if self.year.period.weight * missed_wear > self._tolerance(self._wear_gap):
            is_any_new |= refinements.add_turns(capacity, flows)
        outage = self.year.outage
        if outage and not (outage.is_announced or outage.system.lone_store):
            is_any_new |= refinements.add_outage_cuts(capacity, flows, self._bracket.clock)
        return is_any_new

    def _fix_directions(self, capacity: Capacity[float], flows: Flows, optimum: Optimum) -> bool:
        """Stop one of two opposite flows where both run, and say whether any did."""
        stopped_before = len(self._stopped)
        more = self._rows.model.columns_to_stop(capacity, flows, optimum.x)
        self._stopped = np.union1d(self._stopped, more)
        return len(self._stopped) > stopped_before

    # Cuts

    def _cuts(self, capacity: Capacity[float], optimum: Optimum, multipliers: Multipliers) -> Cuts:
        """Return each block's Lagrangian at the duals, as a lower bound on the block's cost."""
        rows = self._rows
        upper = np.where(rows.slack > 0, 0.0, self._upper())
        duals = rows.lp.completed(optimum, rows.problem.cost, upper)
        bounds = rows.blocks.bounds(duals, rows.problem.cost, upper)
        by_point = np.column_stack([bounds.constant, bounds.by_given[:, : rows.point_width]])

        # Each reserve that binds is replaced by its tangent in the sizes.
        prices = rows.model.shadow_prices(duals)
        for pool, columns in enumerate(rows.reserve_columns):
            assert self.year.outage
            duals_of_reserve = bounds.by_given[:, columns].sum(axis=0)
            binds = np.flatnonzero((duals_of_reserve > 1e-7) & (optimum.x[columns] > 0))
            if binds.size:
                starts = (binds + 1) % self.year.period.steps
                tangents = self.year.outage.reserve_cuts(capacity, starts, pool)
                weighted = duals_of_reserve[binds, None] * tangents.need
                np.add.at(by_point[:, : 1 + len(capacity)], self.year.blocks[binds], weighted)
                prices.outages.append((tangents, duals_of_reserve[binds]))

        slopes = np.hstack([by_point[:, 1:], bounds.by_handover])
        lowest = rows.problem.lower[np.append(np.arange(rows.point_width), rows.blocks.handovers)]
        least_slope = min(LEAST_SLOPE, self._tolerance() / self.year.period.weight / 1000)
        slopes = np.where(lowest >= 0, _without_dust(slopes, least_slope), slopes)
        matrix = np.hstack([by_point[:, :1], slopes, -np.eye(rows.blocks.count)])
        add_prices = partial(_add_prices, self.year, prices, multipliers)
        return Cuts(matrix, self._columns, add_prices, is_certified=not self.is_tightened)


def _without_dust(slopes: Floats, least: float) -> Floats:
    """Round slopes that are nearly 0 down, which only weakens a cut in variables that are ≥ 0.

    The method leaves a dual of 0 at about 1e-9, and the simplex method fails on such rows.
    """
    rounded = np.where(slopes < -SOLVERS_ZERO, -least, 0.0)
    return np.where(np.abs(slopes) < least, rounded, slopes)


def _add_prices(
    year: OperatingYear,
    behind_cuts: ShadowPrices,
    multipliers: Multipliers,
    prices: ShadowPrices,
    weights: Floats,
) -> None:
    """Add the prices behind a year's cuts to a certificate, given a weight for each block."""
    of_step = weights[year.blocks]
    for name, values in behind_cuts.arrays.items():
        if len(values) == len(of_step):  # the master holds any other named row
            prices.arrays[name] += of_step * values
    for name, multiplier in multipliers.items():
        of_cell = np.zeros(len(multiplier))
        of_cell[year.totals[name].cells] = of_step
        prices.arrays[name] += of_cell * multiplier
    for cuts, duals in behind_cuts.outages:
        prices.outages.append((cuts, of_step[cuts.starts - 1] * duals))
