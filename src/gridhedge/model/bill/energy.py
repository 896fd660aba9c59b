"""Energy charges: a price for each kWh imported.

Tiers count the whole month's kWh, as in NREL's System Advisor Model. A month that imports E kWh,
of which E_p in period p, pays

    Σ_p (E_p / E) · T_p(E),

where T_p is the cost under period p's block rates. The dispatch pays each step's first-tier price,
so the rows here add only what the later tiers change.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.inputs.tariffs.schedule import BlockRates, Schedule
from gridhedge.model.bill.block_rates import EdgeScale, add_block_cost, block_cost
from gridhedge.model.bill.charge import Charge, Rebates
from gridhedge.model.bill.shared_tiers import Edges, add_shared_tiers
from gridhedge.model.bill.usage import Cells, Usage, UsageVariables, monthly_sums
from gridhedge.model.totals import Total
from gridhedge.solvers.algebra import Expr

if TYPE_CHECKING:
    from gridhedge.solvers.program import Program

MOST_HOURS_A_MONTH = 31 * 24


@dataclass(frozen=True, eq=False)
class EnergyCharge(Charge):
    """The tariff's prices of a kWh, by time of use and by tier."""

    line = "energy"
    breaks: Mapping[int, Floats] = field(default_factory=dict)
    """By month, the kWh at which `add_shared_tiers` splits its bound, to tighten it."""

    def billed_kwh(self, usage: Usage) -> Floats:
        """Return E_p, by billing month and period."""
        return usage.kwh_by_period

    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        """Return Σ_p (E_p / E) · T_p(E) for each month."""
        schedule = self.schedule
        kwh_by_period = self.billed_kwh(usage)
        monthly_kwh = kwh_by_period.sum(axis=1, keepdims=True)
        peak_scale = np.where(schedule.edge_per_kw, usage.monthly_peak[:, None], 1)
        cost_by_period = block_cost(schedule.energy, monthly_kwh, schedule.edge_scale * peak_scale)
        period_shares = kwh_by_period / np.where(monthly_kwh > 0, monthly_kwh, 1)
        return (period_shares * cost_by_period).sum(axis=1)

    def step_prices(self) -> dict[str, Floats]:
        return {"grid_import": _first_tier_price(self.schedule) / self.terms.price_unit}

    def totals(self, blocks: Integers) -> dict[str, Total]:
        if not self.is_tiered:
            return {}
        most_change = np.abs(self.schedule.energy.rise[:, 1:]).sum(axis=1).max()
        most_price = most_change / self.terms.price_unit
        kwh = Total.over(self._cells.of_step, {"grid_import": 1}, most_price)
        if self.is_convex:
            return {"tiers": kwh}
        by_tier = self._later_tiers.select(self._cells.period).rise.cumsum(axis=1)
        return {"tiers": replace(kwh, rival_prices=tuple(by_tier.T / self.terms.price_unit))}

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        """Return what the later tiers add to each month's cost."""
        if not self.is_tiered:
            return Expr.of(0)
        if not self.shares_tiers:
            return self._add_tiers(program, usage)
        kwh = usage.totals["tiers"]
        return add_shared_tiers(program, self.terms, self._edges, self._cells, kwh, self.breaks)

    @property
    def needs_peaks(self) -> bool:
        return self.is_tiered and bool(self.schedule.edge_per_kw.any())

    @property
    def needs_monthly_blocks(self) -> bool:
        return self.is_tiered

    @property
    def is_convex(self) -> bool:
        edges_move_with_peak = self.needs_peaks
        if self.shares_tiers or edges_move_with_peak:
            return False
        return not self.schedule.energy.has_falling_tier

    @property
    def rebates(self) -> Rebates:
        price_falls = np.minimum(self.schedule.energy.rise[:, 1:], 0)
        return Rebates(per_kwh=price_falls.sum(axis=1).min())

    @cached_property
    def is_tiered(self) -> bool:
        """Whether some period that occurs in the year has more than one tier."""
        periods = np.unique(self.schedule.energy_period)
        return bool(self.schedule.energy.rise[periods, 1:].any())

    @property
    def shares_tiers(self) -> bool:
        """Whether some month's kWh are shared among periods that have different tiers."""
        return self.is_tiered and self._cells.size > self.schedule.month_count

    @property
    def deepest_discount(self) -> Floats:
        """For each step, its cheapest tier's price less its first tier's, in the model's units."""
        rise = self.schedule.energy.rise
        by_period = rise.cumsum(axis=1).min(axis=1) - rise[:, 0]
        return by_period[self.schedule.energy_period] / self.terms.price_unit

    @cached_property
    def _later_tiers(self) -> BlockRates:
        """The block rates, with the first tier free."""
        rates = self.schedule.energy
        return replace(rates, rise=np.where(rates.start > 0, rates.rise, 0.0))

    @cached_property
    def _cells(self) -> Cells:
        """The steps by month and period. Periods with the same later tiers count as one."""
        schedule = self.schedule
        rates = schedule.energy
        # The unit of the edges matters only for a period that has a second tier.
        edge_units = np.column_stack([schedule.edge_per_kw, schedule.edge_scale[0]])
        edge_units = edge_units * rates.start[:, 1:2]
        shapes = np.hstack([rates.start, rates.rise[:, 1:], edge_units]).round(9)
        _, first_with_shape, shape_of_period = np.unique(
            shapes, axis=0, return_index=True, return_inverse=True
        )
        first_like_period = first_with_shape[shape_of_period.ravel()]
        return Cells.grouping(schedule.month, first_like_period[schedule.energy_period])

    @cached_property
    def _edges(self) -> Edges:
        cells = self._cells
        edge_scale = self.schedule.edge_scale[cells.month, cells.period]
        return Edges.of(cells, self._later_tiers.select(cells.period), edge_scale)

    def _add_tiers(self, program: Program, usage: UsageVariables) -> Expr:
        """Add the later tiers where each month has one set of them.

        The rows are exact, with one exception. Where rising tiers have edges in kWh/kW, a higher
        peak lowers the bill, and the program may claim one. The rows are then a lower bound.
        """
        terms = self.terms
        cells = self._cells
        days_or_one = self.schedule.edge_scale[cells.month, cells.period]
        is_per_kw = self.schedule.edge_per_kw[cells.period]

        factor: Expr | Floats = np.where(is_per_kw, 0.0, 1 / terms.power_unit)
        if usage.peaks is not None:
            factor = usage.peaks.monthly_peak * np.where(is_per_kw, 1.0, 0.0) + factor
        largest_factor = np.where(is_per_kw, terms.most_import, 1 / terms.power_unit)
        edge_scale = EdgeScale(days_or_one * factor, days_or_one * largest_factor)

        rates = self._later_tiers.select(cells.period)
        kwh = usage.totals["tiers"]
        most_kwh = MOST_HOURS_A_MONTH * terms.most_import
        return add_block_cost(program, terms, rates, kwh, most_kwh, cells.month, edge_scale)


@dataclass(frozen=True, eq=False)
class SpotCharge(Charge):
    """The spot price of each kWh imported, where it is paid on top of the tariff's."""

    line = "energy"
    price: Floats
    """In currency, for each step."""

    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        schedule = self.schedule
        return monthly_sums(schedule, schedule.step_hours * self.price * usage.imports)

    def step_prices(self) -> dict[str, Floats]:
        return {"grid_import": self.price / self.terms.price_unit}

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        return Expr.of(0)  # the dispatch pays it all


@dataclass(frozen=True, eq=False)
class Surcharges(Charge):
    """What the config adds to the tariff's price of a kWh: the network charge and the CO₂ price.

    A site with no tariff has its whole price of a kWh here.
    """

    line = "surcharges"

    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        schedule = self.schedule
        return monthly_sums(schedule, schedule.step_hours * self._price * usage.imports)

    def step_prices(self) -> dict[str, Floats]:
        return {"grid_import": self._price / self.terms.price_unit}

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        return Expr.of(0)  # the dispatch pays it all

    @cached_property
    def _price(self) -> Floats:
        """In currency, for each step."""
        billed_already = _first_tier_price(self.schedule)
        if self.schedule.spot is not None:
            billed_already = billed_already + self.schedule.spot
        return self.terms.buy * self.terms.price_unit - billed_already


def _first_tier_price(schedule: Schedule) -> Floats:
    """Return the tariff's price in each step, in currency. It is 0 for a site with no tariff."""
    return schedule.energy.rise[schedule.energy_period, 0]
