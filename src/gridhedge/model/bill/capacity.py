"""The capacity charge of Norway and Sweden: a fee on the mean of a month's highest daily peaks.

With P_d the highest import of day d, a month is billed on

    Z = the mean of the k highest P_d = min over u of  u + Σ_d max(P_d − u, 0) / k.

The second form is linear, and is that of Ogryczak and Tamir, "Minimizing the sum of the k largest
functions in linear time", Information Processing Letters 85 (2003). The month pays either a price
for each kW of Z, which is convex, or the fee of the first step whose edge is not below Z. Each edge
then needs a binary y_j, which is 1 if Z passes it:

    fee = fee_0 + Σ_j (fee_(j+1) − fee_j) · y_j
    Z ≤ edge_0 + Σ_j (edge_(j+1) − edge_j) · y_j,    y_j ≥ y_(j+1)

The rows keep Z to the edge itself. The bill allows `EDGE_ALLOWANCE` more, so that rounding never
costs a step.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.inputs.tariffs.schedule import Schedule
from gridhedge.inputs.tariffs.tariff import CapacityRates
from gridhedge.model.bill.charge import Charge, OpenPeak, RunningPeaks
from gridhedge.model.bill.usage import Usage, UsageVariables, highest_by_group
from gridhedge.solvers.algebra import Expr

if TYPE_CHECKING:
    from gridhedge.solvers.program import Program

EDGE_ALLOWANCE = 0.001
"""A step holds up to this many kW past its edge."""
ROUNDING = 1e-9
"""In kW. Without it, the last digit of a sum would decide a mean of just edge + allowance."""


def mean_of_highest(daily_peaks: Floats, count: int) -> Floats:
    """Return the mean of the `count` highest along the last axis, or of all if there are fewer."""
    return np.sort(daily_peaks, axis=-1)[..., -count:].mean(axis=-1)


def capacity_fee(rates: CapacityRates, mean_kw: Floats | float) -> Floats:
    """Return what a month pays, in currency, for each of these means of its highest daily peaks."""
    if not rates.steps:
        return rates.price * np.asarray(mean_kw)
    step = np.searchsorted(rates.edges + EDGE_ALLOWANCE + ROUNDING, mean_kw)
    return rates.fees[step]


def billed_capacity(schedule: Schedule, rates: CapacityRates, imports: Floats) -> Floats:
    """Return Z for each billing month, in the unit of the imports."""
    daily_peaks = highest_by_group(imports, schedule.day, len(schedule.month_of_day))
    months = range(schedule.month_count)
    by_month = [daily_peaks[schedule.month_of_day == month] for month in months]
    return np.array([mean_of_highest(peaks, rates.daily_peaks) for peaks in by_month])


@dataclass(frozen=True, eq=False)
class CapacityCharge(Charge):
    """Each month pays for the mean of its highest daily peaks, by steps or at a price."""

    line = "demand"
    rates: CapacityRates

    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        mean = billed_capacity(self.schedule, self.rates, usage.imports)
        return capacity_fee(self.rates, mean) * self.schedule.proration

    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        assert usage.peaks is not None and usage.peaks.daily_peak is not None
        mean = self._add_mean_of_highest(program, usage.peaks.daily_peak)
        if self.rates.steps:
            return self._add_steps(program, mean) * self.schedule.proration
        return mean * (self.rates.price * self.schedule.proration / self.terms.price_unit)

    def _add_mean_of_highest(self, program: Program, daily_peak: Expr) -> Expr:
        """Return an expression for each month that is at least Z, and can be as low as Z."""
        schedule = self.schedule
        threshold = program.variables(schedule.month_count)
        excess = program.variables(len(daily_peak))
        program.require(excess >= daily_peak - threshold[schedule.month_of_day])
        days_counted = np.minimum(self.rates.daily_peaks, schedule.days)
        summed_excess = excess.sums(schedule.month_of_day, schedule.month_count)
        return threshold + summed_excess * (1 / days_counted)

    def _add_steps(self, program: Program, mean: Expr) -> Expr:
        """Choose each month's step, and return its fee."""
        month_count = self.schedule.month_count
        fees = self.rates.fees / self.terms.money_unit
        fee = Expr.of(np.full(month_count, fees[0]))
        allowed = Expr.of(self._step_limits[0])
        passes_edge_before = Expr.of(1)
        for jump, width in zip(np.diff(fees), np.diff(self._step_limits, axis=0), strict=True):
            passes_edge = program.binaries(month_count)
            program.require(passes_edge <= passes_edge_before)
            fee += passes_edge * jump
            allowed += passes_edge * width
            passes_edge_before = passes_edge
        program.require(mean <= allowed)
        return fee

    @cached_property
    def _step_limits(self) -> Floats:
        """The most that Z may be, by step and billing month, in the model's units.

        It is the step's edge, but for one case. Where no design can bring Z down to the edge, and
        the bill's allowance still holds it, the limit is the least that Z can be.
        """
        terms = self.terms
        least_imports = np.broadcast_to(terms.least_import, len(self.schedule.month))
        least_mean = billed_capacity(self.schedule, self.rates, least_imports)
        edges = np.append(self.rates.edges, np.inf)[:, None] / terms.power_unit
        is_held = least_mean <= edges + (EDGE_ALLOWANCE + ROUNDING) / terms.power_unit
        limits = np.where(is_held, np.maximum(edges, least_mean), edges)
        return np.minimum(limits, terms.most_import)

    @property
    def needs_peaks(self) -> bool:
        return True

    @property
    def is_convex(self) -> bool:
        return len(self.rates.steps) <= 1

    @property
    def highest_peak_price(self) -> float:
        """Under steps, the steepest slope from one edge to the next. A fee itself jumps."""
        price = self.rates.price if len(self.rates.steps) <= 1 else self._step_slopes.max()
        return float(price * self.schedule.proration.max())

    @cached_property
    def _step_slopes(self) -> Floats:
        """For each edge, the rise in the fee there, for each kW of the step that follows.

        The last step has no end, so it is taken to be as wide as the one before it.
        """
        widths = np.diff(self.rates.edges, prepend=0)
        return np.diff(self.rates.fees) / np.append(widths[1:], widths[-1])

    def running_peaks(self, imports_so_far: Floats) -> RunningPeaks:
        """Return the import up to which each month is paid for, and the price of a kW more."""
        schedule = self.schedule
        unit = self.terms.power_unit
        mean = billed_capacity(schedule, self.rates, imports_so_far)
        if len(self.rates.steps) <= 1:
            return RunningPeaks(schedule.month, mean, self.rates.price * schedule.proration)
        step = np.searchsorted(self.rates.edges + EDGE_ALLOWANCE + ROUNDING, mean * unit)
        edges = np.append(self.rates.edges / unit, self.terms.most_import)
        price = np.append(self._step_slopes, 0)[step] * schedule.proration
        return RunningPeaks(schedule.month, edges[step], price)

    def open_peaks(self, month: int, usage: Usage, days_left: int) -> list[OpenPeak]:
        schedule = self.schedule
        count = min(self.rates.daily_peaks, schedule.days[month])
        daily_peaks = highest_by_group(usage.imports, schedule.day, len(schedule.month_of_day))
        highest = np.sort(daily_peaks[schedule.month_of_day == month])[::-1][:count]
        days_to_come = min(days_left, count)

        def cost(limit: float, peaks: Floats) -> Floats:
            other_days = np.append(highest, np.full(days_to_come - 1, limit))
            days = np.column_stack([np.tile(other_days, (len(peaks), 1)), np.maximum(peaks, limit)])
            return (
                capacity_fee(self.rates, mean_of_highest(days, count)) * schedule.proration[month]
            )

        def most_within(edge: float) -> float:
            """Return the highest limit that keeps Z to this edge, however many days reach it."""
            new_days = np.arange(1, days_to_come + 1)
            old_peaks = np.array([highest[: count - days].sum() for days in new_days])
            return float(((count * edge - old_peaks) / new_days).min())

        best_limits: tuple[float, ...] = ()
        if self.rates.steps:
            edges = self.rates.edges[self.rates.edges + EDGE_ALLOWANCE >= highest.mean()]
            best_limits = (*map(most_within, edges), np.inf)
        return [OpenPeak(schedule.month == month, highest[-1], cost, best_limits, forgives=True)]
