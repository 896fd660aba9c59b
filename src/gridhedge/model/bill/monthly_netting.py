"""Net metering by the month: a month pays for its net kWh, and a surplus carries forward.

A *cell* c is one time-of-use period in one month. Its net kWh n_c are its imports less its exports.
It receives the surplus S of the cells that carry into it, and is billed for B_c kWh:

    B_c − S_c = n_c − Σ_(d → c) S_d,    B_c ≥ 0,    S_c ≥ 0,    B_c · S_c = 0.

The energy charge is then that of `energy.py`, with B in place of the imports. The surplus starts
from nothing in January. What is left in December earns the price to sell, after any minimum charge.

The condition B_c · S_c = 0 says that a surplus is used as soon as it can be. Without it, an LP
would pay for cheap kWh now, and keep the surplus for dearer ones later. Where that could pay, the
bill is not convex, and each cell needs a binary.

This is the rule of NREL's System Advisor Model, with `ur_metering_option` 0. docs/tariffs.md lists
the differences.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.inputs.tariffs.schedule import Schedule
from gridhedge.model.bill.charge import Charge
from gridhedge.model.bill.energy import EnergyCharge
from gridhedge.model.bill.usage import Cells, Usage, UsageVariables
from gridhedge.model.totals import Total
from gridhedge.solvers.algebra import Expr

if TYPE_CHECKING:
    from gridhedge.solvers.program import Program

MATCHING_HOURS = (0, 5, 11, 17)
"""The hours of a weekday at which SAM matches one month's periods with the next month's."""
YEAR_END = -1
"""It stands for the next cell of a surplus that no later month receives."""


class NettedKwh(NamedTuple):
    """B and S, for each cell."""

    billed: Floats
    surplus: Floats


@dataclass(frozen=True, eq=False)
class CarryForward:
    """The cells of a year, and the way in which a surplus passes from one to the next."""

    schedule: Schedule

    @cached_property
    def cells(self) -> Cells:
        """The steps, by billing month and energy period."""
        return Cells.grouping(self.schedule.month, self.schedule.energy_period)

    @cached_property
    def next_cell(self) -> Integers:
        """For each cell, the one that receives its surplus, or YEAR_END."""
        tariff = self.schedule.tariff
        weeks = np.array(tariff.energy_schedule)
        slots = np.searchsorted(tariff.slot_starts, np.multiply(MATCHING_HOURS, 60), "right") - 1
        months = self.schedule.calendar_month[self.cells.month]
        places = list(zip(months.tolist(), self.cells.period.tolist(), strict=True))
        cell_at = {place: cell for cell, place in enumerate(places)}

        def receiver(month: int, period: int) -> int:
            # A short record may lack a month, or a period of one. The surplus then passes through.
            for later_month in range(month + 1, 12):
                period = _matching_period(period, weeks[later_month - 1], weeks[later_month], slots)
                if (later_month, period) in cell_at:
                    return cell_at[later_month, period]
            return YEAR_END

        return np.array([receiver(month, period) for month, period in places])

    @property
    def is_last(self) -> Booleans:
        """For each cell, whether its surplus is left at the end of the year."""
        return self.next_cell == YEAR_END

    def sums(self, by_step: Floats) -> Floats:
        """Add up these values within each cell."""
        return np.bincount(self.cells.of_step, by_step).astype(float)

    def accumulated(self, by_cell: Floats) -> Floats:
        """Return the surplus S of each cell, given the kWh by which its exports exceed imports."""
        received = np.zeros(self.cells.size)
        surplus = np.zeros(self.cells.size)
        for cell in np.argsort(self.schedule.calendar_month[self.cells.month]):
            surplus[cell] = max(by_cell[cell] + received[cell], 0)
            if self.next_cell[cell] != YEAR_END:
                received[self.next_cell[cell]] += surplus[cell]
        return surplus

    @cached_property
    def receives(self) -> Floats:
        """A matrix, with 1 where the row's cell receives the surplus of the column's cell."""
        return (np.arange(self.cells.size)[:, None] == self.next_cell).astype(float)

    def netted(self, usage: Usage) -> NettedKwh:
        """Return B and S for a known dispatch."""
        net_kwh = self.schedule.step_hours * self.sums(usage.imports - usage.exports)
        surplus = self.accumulated(-net_kwh)
        billed = np.maximum(net_kwh - self.receives @ surplus, 0)
        return NettedKwh(billed, surplus)


def _matching_period(period: int, week: Integers, next_week: Integers, slots: Integers) -> int:
    """Return the period of the next month that receives this period's surplus.

    It is the one that holds at the same time of day, so a summer peak carries into a winter peak.
    A week has a row for each day from Monday, and a period for each slot of the day. `slots` are
    those of the MATCHING_HOURS.
    """
    for slot in slots:
        if week[0, slot] == period:
            return int(next_week[0, slot])
    if period in next_week:
        return period
    return int(next_week[week == period][0])


@dataclass(frozen=True, eq=False)
class NetEnergyCharge(EnergyCharge):
    """The tariff's prices of a kWh, on the billed kWh B in place of the imports."""

    carry: CarryForward = field(kw_only=True)

    def billed_kwh(self, usage: Usage) -> Floats:
        cells = self.carry.cells
        kwh = np.zeros_like(usage.kwh_by_period)
        kwh[cells.month, cells.period] = self.carry.netted(usage).billed
        return kwh

    def step_prices(self) -> dict[str, Floats]:
        return {}  # `MonthlyNetMetering` answers for what the dispatch pays

    def totals(self, blocks: Integers) -> dict[str, Total]:
        return {}

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        """Return each month's whole energy charge: its first tier, and what later tiers add."""
        cells = self.carry.cells
        billed = usage.totals["billed_kwh"]
        first_price = self.schedule.energy.rise[cells.period, 0] / self.terms.price_unit
        first_tier = (billed * first_price).sums(cells.month, self.schedule.month_count)
        if not self.is_tiered:
            return first_tier

        tier_cell = np.zeros(cells.size, dtype=int)
        tier_cell[cells.of_step] = self._cells.of_step
        on_tiers = replace(usage, totals={"tiers": billed.sums(tier_cell, self._cells.size)})
        return first_tier + super().add_cost(program, on_tiers, subtotal)

    @property
    def deepest_discount(self) -> Floats:
        """Zeros, since a kWh that is imported and exported at once leaves B as it is."""
        return np.zeros(len(self.schedule.month))


@dataclass(frozen=True, eq=False)
class MonthlyNetMetering(Charge):
    """The netting itself, and the credit for the surplus that is left at the end of the year.

    The dispatch pays the first tier's price for each import, and earns it for each export. That is
    near to what a kWh is worth, so the duals of the net kWh start near their optimum. The rows here
    take those payments back, since `NetEnergyCharge` bills the energy in full.
    """

    line = "credit"
    energy: NetEnergyCharge

    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        surplus = self._carry.netted(usage).surplus
        return -(surplus @ self._year_end_price) * self.terms.price_unit * self._december

    def step_prices(self) -> dict[str, Floats]:
        return {"grid_import": self._step_price, "grid_export": -self._step_price}

    def totals(self, blocks: Integers) -> dict[str, Total]:
        """Return the net kWh of each cell."""
        # A net kWh is worth some tier's price, the price to sell, or nothing under a minimum.
        tier_prices = self.schedule.energy.rise.cumsum(axis=1) / self.terms.price_unit
        most_price = np.ptp([0, *tier_prices.ravel(), *self._year_end_price])
        if self.energy.shares_tiers:  # it also moves the other periods' kWh between tiers
            most_price *= 2
        net = {"grid_import": 1, "grid_export": -1}
        net_kwh = Total.over(self._carry.cells.of_step, net, most_price)
        if self.is_convex:
            return {"net_kwh": net_kwh}
        by_tier = tier_prices[self._carry.cells.period] - self._cell_price[:, None]
        return {"net_kwh": replace(net_kwh, rival_prices=(*by_tier.T, -self._cell_price))}

    def add_quantities(self, program: Program, totals: Mapping[str, Expr]) -> dict[str, Expr]:
        """Add B and S, with the rows that tie them to the net kWh."""
        carry = self._carry
        billed = program.variables(carry.cells.size)
        surplus = program.variables(carry.cells.size)
        program.require(billed - surplus == totals["net_kwh"] - carry.receives @ surplus)
        if not self.is_convex:
            hours = self.schedule.step_hours * np.bincount(carry.cells.of_step)
            most_billed = hours * self.terms.most_import
            most_surplus = carry.accumulated(hours * self.terms.most_export)
            has_surplus = program.binaries(carry.cells.size)
            program.require(billed <= (1 - has_surplus) * most_billed)
            program.require(surplus <= has_surplus * most_surplus)
        return {"billed_kwh": billed, "surplus_kwh": surplus}

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        paid_by_dispatch = usage.totals["net_kwh"] * self._cell_price
        paid_by_month = paid_by_dispatch.sums(self._carry.cells.month, self.schedule.month_count)
        credit = (usage.totals["surplus_kwh"] * self._year_end_price).sum()
        return -paid_by_month - credit * self._december

    @property
    def needs_monthly_blocks(self) -> bool:
        return True

    @cached_property
    def is_convex(self) -> bool:
        """Whether a surplus is never worth more later than it is now."""
        if self.energy.is_tiered or self.schedule.tariff.minimum is not None:
            return False
        carry = self._carry
        next_price = self._cell_price[carry.next_cell]
        later_price = np.where(carry.is_last, self._year_end_price, next_price)
        return bool((later_price <= self._cell_price + 1e-12).all())

    # The dispatch's own price of an export is the price to sell. These raise it to the first tier's
    # price, in the ways that `YearlyNetMetering` does. Here every export is net-metered.

    @cached_property
    def premium(self) -> Floats:
        """What an export earns in the dispatch above the price to sell, in the model's units."""
        return self._step_price - self.terms.sell

    @property
    def best_sell_price(self) -> Floats:
        """The first tier's price, or the best price at the end of the year if that is higher."""
        return np.maximum(self._step_price, self._year_end_price.max())

    def add_flow(self, program: Program, flows: dict[str, Expr]) -> Expr:
        """Put the flow `net_metered` into a dispatch, and return what it earns over the year."""
        flows["net_metered"] = flows["grid_export"]
        return self.schedule.step_hours * (flows["net_metered"] * self.premium).sum()

    def fold_into_exports(self, surcharges: Mapping[str, Any]) -> dict[str, Any]:
        """Return what the duals add to each flow's price, with the premium taken into account."""
        # The last term breaks the tie between doing nothing, and importing in order to export.
        return {**surcharges, "grid_export": surcharges["grid_export"] - self.premium + 1e-11}

    def cheapest_flow(self, exports: Floats, surcharges: Mapping[str, Any]) -> Floats:
        """Return the flow `net_metered`."""
        return exports

    @property
    def _carry(self) -> CarryForward:
        return self.energy.carry

    @cached_property
    def _cell_price(self) -> Floats:
        """The first tier's price in each cell, in the model's units."""
        return self.schedule.energy.rise[self._carry.cells.period, 0] / self.terms.price_unit

    @property
    def _step_price(self) -> Floats:
        """The first tier's price in each step, in the model's units."""
        return self._cell_price[self._carry.cells.of_step]

    @cached_property
    def _year_end_price(self) -> Floats:
        """The mean price to sell in each of the last cells, and 0 in the others."""
        carry = self._carry
        mean_price = carry.sums(self.terms.sell) / np.bincount(carry.cells.of_step)
        return np.where(carry.is_last, mean_price, 0.0)

    @property
    def _december(self) -> Floats:
        """1 for the billing month that is last in the calendar, and 0 for the others."""
        months = self.schedule.calendar_month
        return np.where(months == months.max(), 1.0, 0.0)
