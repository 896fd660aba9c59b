"""Demand charges: a price for each kW of a peak."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.inputs.tariffs.schedule import BlockRates
from gridhedge.model.bill.block_rates import add_block_cost, block_cost, marginal_price
from gridhedge.model.bill.charge import Charge, OpenPeak, Rebates, RunningPeaks
from gridhedge.model.bill.usage import (
    UNBILLED,
    Cells,
    Usage,
    UsageVariables,
    billed_demand,
    demand_cells,
    highest_by_group,
)
from gridhedge.solvers.algebra import Expr

if TYPE_CHECKING:
    from gridhedge.solvers.program import Program


@dataclass(frozen=True, eq=False)
class DemandCharge(Charge):
    """What all charges that put block rates on a peak have in common."""

    line = "demand"

    @property
    @abstractmethod
    def rates(self) -> BlockRates:
        """The prices of a kW."""

    @property
    def needs_peaks(self) -> bool:
        return self.schedule.tariff.has_demand_charges

    @property
    def is_convex(self) -> bool:
        return not self.rates.has_falling_tier

    @property
    def rebates(self) -> Rebates:
        return Rebates(per_kw=np.minimum(self.rates.rise, 0).sum())

    @property
    def highest_peak_price(self) -> float:
        return self.rates.rise.cumsum(axis=1).max()

    def _next_kw_price(self, rates: BlockRates, peaks: Floats) -> Floats:
        """Return what one more kW costs. A controller is never paid to raise a peak."""
        return marginal_price(rates, peaks * self.terms.power_unit).clip(0)

    @staticmethod
    def _open_peak(
        steps: Booleans, paid_for: float, rates: BlockRates, later_shares: Floats
    ) -> OpenPeak:
        """Describe a peak with one row of rates, whose ratchet bills these shares in later months.

        Those months are taken to hold the same limit, at the same rates.
        """

        def cost(limit: float, peaks: Floats) -> Floats:
            held = max(limit, paid_for)
            this_month = block_cost(rates, np.maximum(peaks, held))
            if not later_shares.size:
                return this_month
            later = block_cost(rates, np.maximum(np.outer(peaks, later_shares), held))
            return this_month + (later - block_cost(rates, np.array([held]))).sum(axis=1)

        return OpenPeak(steps, paid_for, cost)


@dataclass(frozen=True, eq=False)
class PeriodDemandCharge(DemandCharge):
    """Each time-of-use period pays for its own highest import in the month, or for its ratchet."""

    @property
    def rates(self) -> BlockRates:
        """The prices of a kW in each period, in the month in which they are highest."""
        return self.schedule.demand.times(self.schedule.demand_scale.max(axis=0))

    @cached_property
    def _cells(self) -> Cells:
        return demand_cells(self.schedule)

    def _cell_rates(self, cells: Cells) -> BlockRates:
        """Return the prices of a kW in each cell, for the whole of its month."""
        scale = self.schedule.demand_scale[cells.month, cells.period]
        return self.schedule.demand.select(cells.period).times(scale)

    def _linked_cells(self, cells: Cells) -> tuple[Integers, Integers]:
        """Return, for each link of the ratchets, the cell that is billed and the earlier cell."""
        links = self.schedule.period_ratchets
        is_billed = cells.period != UNBILLED
        cell_at = np.zeros(self.schedule.demand_scale.shape, dtype=int)
        cell_at[cells.month[is_billed], cells.period[is_billed]] = np.flatnonzero(is_billed)
        return cell_at[links.month, links.period], cell_at[links.earlier_month, links.period]

    def _billed_demand(self, usage: Usage) -> Floats:
        """Return each period's peak or its ratchet, by billing month and period."""
        links = self.schedule.period_ratchets
        billed = usage.period_peaks.copy()
        floors = links.share * usage.period_peaks[links.earlier_month, links.period]
        np.maximum.at(billed, (links.month, links.period), floors)
        return billed

    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        billed = self._billed_demand(usage)
        return (self.schedule.demand_scale * block_cost(self.schedule.demand, billed)).sum(axis=1)

    def _add_billed_demand(self, program: Program, cells: Cells, peaks: Expr) -> Expr:
        """Return each cell's billed demand, which is at least its peak and its ratchet."""
        shares = self.schedule.period_ratchets.share
        if not shares.size:
            return peaks
        cell, earlier_cell = self._linked_cells(cells)
        billed = program.variables(cells.size)
        program.require(billed >= peaks)
        program.require(billed[cell] >= peaks[earlier_cell] * shares, "period_ratchet")
        return billed

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        """Put each cell's billed demand on its block rates, and add the costs up by month."""
        if usage.peaks is None:
            return Expr.of(0)
        cells = usage.peaks.cells
        billed = self._add_billed_demand(program, cells, usage.peaks.by_cell)
        cell_costs = add_block_cost(
            program,
            self.terms,
            self._cell_rates(cells),
            billed,
            self.terms.most_import,
            cells.month,
        )
        month_or_none = np.where(cells.period == UNBILLED, -1, cells.month)
        return cell_costs.sums(month_or_none, self.schedule.month_count)

    def running_peaks(self, imports_so_far: Floats) -> RunningPeaks:
        """Return each cell's billed demand so far. An import under its ratchet adds nothing."""
        cells = self._cells
        cell_peaks = cells.highest(imports_so_far)
        cell, earlier_cell = self._linked_cells(cells)
        billed = cell_peaks.copy()
        np.maximum.at(billed, cell, self.schedule.period_ratchets.share * cell_peaks[earlier_cell])
        price = self._next_kw_price(self._cell_rates(cells), billed)
        price[cells.period == UNBILLED] = 0
        return RunningPeaks(cells.of_step, billed, price)

    def open_peaks(self, month: int, usage: Usage, days_left: int) -> list[OpenPeak]:
        schedule = self.schedule
        links = schedule.period_ratchets
        in_month = schedule.month == month
        rates = schedule.demand.times(schedule.demand_scale[month])
        paid_for = self._billed_demand(usage)[month]
        looks_back_here = (links.earlier_month == month) & (links.month != month)
        return [
            self._open_peak(
                in_month & (schedule.demand_period == period),
                paid_for[period],
                rates.select(np.array([period])),
                links.share[looks_back_here & (links.period == period)],
            )
            for period in np.unique(schedule.demand_period[in_month])
            if (rates.rise[period] > 0).any()
        ]


@dataclass(frozen=True, eq=False)
class FlatDemandCharge(DemandCharge):
    """Each month pays for its billed demand: its peak at any hour, or its ratchet if higher."""

    @property
    def rates(self) -> BlockRates:
        return self.schedule.flat_demand

    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        return block_cost(self.rates, usage.billed_demand)

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        if usage.peaks is None:
            return Expr.of(0)
        billed = usage.peaks.billed_demand
        months = np.arange(self.schedule.month_count)
        return add_block_cost(
            program, self.terms, self.rates, billed, self.terms.most_import, months
        )

    def running_peaks(self, imports_so_far: Floats) -> RunningPeaks:
        schedule = self.schedule
        monthly_peak = highest_by_group(imports_so_far, schedule.month, schedule.month_count)
        billed = billed_demand(self.schedule, monthly_peak)
        return RunningPeaks(self.schedule.month, billed, self._next_kw_price(self.rates, billed))

    def open_peaks(self, month: int, usage: Usage, days_left: int) -> list[OpenPeak]:
        schedule = self.schedule
        rates = self.rates.select(np.array([month]))
        if not (rates.rise > 0).any():
            return []
        ratchet = schedule.tariff.ratchet
        later_months = np.delete(schedule.lookback[:, month], month).sum() if ratchet else 0
        later_shares = np.full(later_months, ratchet)
        steps = schedule.month == month
        return [self._open_peak(steps, usage.billed_demand[month], rates, later_shares)]
