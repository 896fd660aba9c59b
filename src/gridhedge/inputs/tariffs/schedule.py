"""A tariff laid on the time steps of a year, as arrays. `model.bill` works out the bill from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.base.finance import DAYS_A_YEAR
from gridhedge.inputs.tariffs.tariff import FREE, MINUTES_A_DAY, RecurringAmount, Tariff, Tiers

DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MEAN_DAYS_A_MONTH = DAYS_A_YEAR / 12


@dataclass(frozen=True)
class BlockRates:
    """Several sets of tiers, one to a row. Past each `start`, the price goes up by `rise`.

    The first tier starts at 0, so its rise is its price. Short rows are padded with zeros.
    """

    start: Floats
    rise: Floats

    @staticmethod
    def of(rows: Sequence[Tiers]) -> "BlockRates":
        """Turn tiers with prices and upper edges into starts and rises."""
        shape = (len(rows), max(len(tiers) for tiers in rows))
        start = np.zeros(shape)
        rise = np.zeros(shape)
        for row, tiers in enumerate(rows):
            prices = [tier.price for tier in tiers]
            start[row, 1 : len(tiers)] = [tier.up_to for tier in tiers[:-1]]
            rise[row, : len(tiers)] = np.diff([0, *prices])
        return BlockRates(start, rise)

    def select(self, rows: Integers) -> "BlockRates":
        """Return these rows, in this order. A row may be repeated."""
        return BlockRates(self.start[rows], self.rise[rows])

    def times(self, factors: Floats) -> "BlockRates":
        """Return the rates with each row's prices multiplied by its factor."""
        return BlockRates(self.start, self.rise * factors[:, None])

    @property
    def has_falling_tier(self) -> bool:
        """Whether some tier is cheaper than the one before it."""
        return bool((self.rise[:, 1:] < 0).any())


class RatchetLinks(NamedTuple):
    """The ratchets on demand periods. Each array has a value for each pair of billing months.

    A link says that `period` is billed in `month` for at least `share` of its peak in
    `earlier_month`. Only months in which the period has some steps are linked.
    """

    period: Integers
    month: Integers
    earlier_month: Integers
    share: Floats


@dataclass(frozen=True)
class Schedule:
    """A tariff laid on the steps of a year, or of part of one. It is in kW and in currency."""

    tariff: Tariff
    step_hours: float

    # One value for each step.
    month: Integers
    """The step's billing month, counted from 0 for the first month of the record."""
    day: Integers
    """The step's day, counted from 0 for the first day of the record."""
    energy_period: Integers
    demand_period: Integers
    buy: Floats
    """The price of a kWh in the first tier, with any `spot` price."""
    sell: Floats

    month_of_day: Integers
    """The billing month of each day."""

    # One value for each billing month.
    calendar_month: Integers
    """Counted from 0 for January."""
    days: Integers
    """How many of the month's days are in the record."""
    share: Floats
    """The share of the month's fixed and minimum charges that is paid.

    It is the share of the month's days that are in the record, and February is whole with 28. If
    the months are prorated, it is their `proration`.
    """
    proration: Floats
    """What the month's prices of a peak, and the edges of its tiers of kWh, are multiplied by.

    It is 1, unless the months are prorated: then it is the month's days over a mean month's.
    """

    lookback: Booleans
    """`lookback[m, n]` is true if the ratchet of billing month m looks at the peak of month n."""
    energy: BlockRates
    """A row for each energy period."""
    edge_scale: Floats
    """What the tiers' edges are multiplied by, for each billing month and energy period.

    It is the number of days where the edges are `daily`, and the `proration` elsewhere.
    """
    edge_per_kw: Booleans
    """For each energy period, whether its edges are also multiplied by the month's peak."""
    demand: BlockRates
    """A row for each demand period."""
    demand_scale: Floats
    """What those prices are multiplied by, for each billing month and demand period.

    It is the number of days where demand is priced by the day, and the `proration` elsewhere.
    """
    period_ratchets: RatchetLinks
    flat_demand: BlockRates
    """A row for each billing month, with the prices for the whole month."""
    spot: Floats | None = None
    """The spot price in each step, where one is paid on top of the tariff's price of a kWh."""

    def with_spot(self, spot: Floats) -> "Schedule":
        """Return the schedule with these spot prices added to its prices of a kWh."""
        return replace(self, buy=self.buy + spot, spot=spot)

    @property
    def month_count(self) -> int:
        """The number of billing months."""
        return len(self.days)

    def monthly(self, recurring: RecurringAmount) -> Floats:
        """Spread a fixed or minimum charge over the billing months."""
        spans = {"day": self.days.astype(float), "month": self.share, "year": self.share / 12}
        return recurring.amount * spans[recurring.per]


def lay_out(
    tariff: Tariff, index: pd.DatetimeIndex, step_hours: float, prorated: bool = False
) -> Schedule:
    """Lay a tariff on a year at most. `index` has the start of each step, on the site's clock.

    A year that starts in mid-month wraps round: its two ends make one billing month. A step that
    holds the edge of a period belongs wholly to the period that holds just before its middle.

    A short record has its months `prorated`: each day pays 12/365 of what is stated by the month.
    Scaled up to 365 days, any number of days in any number of months then pays for twelve.
    """
    index = index.tz_localize(None)
    dates = index.normalize().unique()
    if dates.max() >= dates.min() + pd.DateOffset(years=1, days=1):
        raise ValueError("a schedule holds a year at most; lay out each year apart")

    step_month = index.month.to_numpy() - 1
    slot = _slot_of_steps(tariff, index, step_hours)
    place_in_week = (step_month, index.day_of_week.to_numpy(), slot)
    energy_period = np.array(tariff.energy_schedule)[place_in_week]
    demand_period = np.array(tariff.demand_schedule)[place_in_week]
    billing_month, calendar_month = pd.factorize(step_month.astype(np.int64))
    # A year that starts at noon has its first date at both of its ends, and they make one day.
    day, _ = pd.factorize(32 * step_month + index.day.to_numpy())
    _, first_steps = np.unique(day, return_index=True)
    month_of_day = billing_month[first_steps]
    days = np.bincount(month_of_day)
    if prorated:
        share = proration = days / MEAN_DAYS_A_MONTH
    else:
        share = np.minimum(days / DAYS_IN_MONTH[calendar_month], 1)
        proration = np.ones(len(days))

    first_tier_prices = np.array([period.tiers[0].price for period in tariff.energy])
    sell_prices = np.array([period.sell for period in tariff.energy], float)
    has_daily_edges = ["daily" in period.unit for period in tariff.energy]
    has_daily_price = np.isin(np.arange(len(tariff.demand)), tariff.daily_demand)
    return Schedule(
        tariff=tariff,
        step_hours=step_hours,
        month=billing_month,
        day=day,
        month_of_day=month_of_day,
        energy_period=energy_period,
        demand_period=demand_period,
        buy=first_tier_prices[energy_period],
        sell=sell_prices[energy_period],
        calendar_month=calendar_month,
        days=days,
        share=share,
        proration=proration,
        lookback=np.array(tariff.lookback)[np.ix_(calendar_month, calendar_month)],
        energy=BlockRates.of([period.tiers for period in tariff.energy]),
        edge_scale=np.where(has_daily_edges, days[:, None], proration[:, None]),
        edge_per_kw=np.array(["/kW" in period.unit for period in tariff.energy]),
        demand=BlockRates.of(tariff.demand),
        demand_scale=np.where(has_daily_price, days[:, None], proration[:, None]),
        period_ratchets=_ratchet_links(tariff, calendar_month, billing_month, demand_period),
        flat_demand=_flat_demand_rates(tariff, calendar_month, days, proration),
    )


def minutes_after_midnight(index: pd.DatetimeIndex) -> Integers:
    """Return the time of day at which each step starts."""
    return 60 * index.hour.to_numpy() + index.minute.to_numpy()


def _slot_of_steps(tariff: Tariff, index: pd.DatetimeIndex, step_hours: float) -> Integers:
    """Return the slot of the day that holds the last minute of each step's first half."""
    to_middle = max(round(60 * step_hours) - 1, 0) // 2
    minute = np.minimum(minutes_after_midnight(index) + to_middle, MINUTES_A_DAY - 1)
    return np.searchsorted(tariff.slot_starts, minute, side="right") - 1


def _flat_demand_rates(
    tariff: Tariff, calendar_month: Integers, days: Integers, proration: Floats
) -> BlockRates:
    """Return the price of a kW for the whole of each billing month."""
    is_daily = np.isin(calendar_month, tariff.daily_flat_demand)
    as_stated = BlockRates.of([tariff.flat_demand[month] for month in calendar_month])
    rates = as_stated.times(np.where(is_daily, days, proration))
    rates.rise[is_daily, 0] += tariff.added_demand_price * proration[is_daily]
    return rates


def _ratchet_links(
    tariff: Tariff, calendar_month: Integers, step_month: Integers, step_period: Integers
) -> RatchetLinks:
    """Link each billing month of a priced demand period to the months that it looks back on."""
    month_count = len(calendar_month)
    shares = np.zeros((len(tariff.demand), month_count, month_count))
    for ratchet in tariff.period_ratchets:
        if tariff.demand[ratchet.period] == FREE:
            continue
        has_steps = np.isin(np.arange(month_count), step_month[step_period == ratchet.period])
        lookback = np.array(ratchet.lookback)[np.ix_(calendar_month, calendar_month)]
        shares[ratchet.period] = ratchet.share * (lookback & np.outer(has_steps, has_steps))
    period, month, earlier_month = np.nonzero(shares)
    return RatchetLinks(period, month, earlier_month, shares[period, month, earlier_month])
