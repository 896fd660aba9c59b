"""One year's electricity bill, worked out again from the stored tariff and dispatch.

In each month, with B the cost of an amount under block rates:

    energy = Σ_rates  that rate's share of the kWh · B_rate(the month's kWh)
             + Σ_t spot[t] · import[t]  + surcharges
    demand = Σ_windows B_window(the billed peak in that window) + B(billed peak) + capacity
    capacity = the fee of the step that holds the mean of the k highest daily peaks, or its price
    billed peak = max(the month's peak, ratchet · the peak of the months looked back on)
    credit = Σ_t sell[t] · export[t].  Yearly net metering pays the rate, up to the year's imports.
    total = max(energy + demand + fixed − credit, minimum bill)

A window may have a ratchet of its own, on its own peaks. A price of demand that is stated by the
day is multiplied by the month's days.

In a short record, a month with d days counts as 12 · d / 365 of a month. That multiplies its fixed,
minimum, demand and capacity charges, and the edges of its blocks of kWh.

Rates and windows are the tariff's time-of-use periods for energy and for demand. Surcharges are the
network charge and the price of CO₂, which don't count towards the minimum bill.

Under monthly net metering, `netting` says which kWh are billed. The only credit is then for the
surplus that is left in December, and it is taken off after the minimum bill.

`YearsBill.charges` evaluates this. `YearsBill.linear_bound` relaxes it, for `proof`.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridhedge.audit import formulas, netting
from gridhedge.audit.record import Record
from gridhedge.base.arrays import Booleans, Floats, Integers

MONTH_DAYS = 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31
ESCALATED_KEYS = {"price", "sell", "amount", "fee", "added_demand_price"}
PAST_EDGE = 0.001 + 1e-9
"""The kW by which a step of a capacity charge holds past its edge, with room for rounding."""
TARIFF_DEFAULTS = {
    "slot_starts": range(0, 24 * 60, 60),
    "period_ratchets": (),
    "daily_demand": (),
    "daily_flat_demand": (),
    "added_demand_price": 0.0,
    "states_sell": False,
    "capacity": None,
}
"""The fields that the tariffs of older results lack."""

Blocks = list[dict[str, Any]]
"""Block rates. Each has a `price`, and an upper edge `up_to`, which is None for the last."""


class StepPrices(NamedTuple):
    """The prices of a kWh, by day and step."""

    rate: Floats
    """The tariff's price for its first block, with any spot price."""
    buy: Floats
    """The rate with the surcharges."""
    sell: Floats


class BillDuals(NamedTuple):
    """The stored duals of one year's bill. Each is the variable `shadow_NAME`, or 0."""

    minimum: Any = 0.0
    """By month, of: the bill ≥ the minimum bill."""
    tiers: Any = 0.0
    """By month, of: the kWh under block rates = the sum of the imports."""
    ratchet: Any = 0.0
    """By month and month looked back on, of: the billed peak ≥ ratchet · that month's peak."""
    period_ratchet: Any = 0.0
    """By window, month and month looked back on, of the same for a window's peaks."""
    period_peak: Any = 0.0
    """By step, of: the import ≤ its window's peak."""
    monthly_peak: Any = 0.0
    """By step, of: the import ≤ its month's peak."""
    daily_peak: Any = 0.0
    """By step, of: the import ≤ its day's peak."""
    net_metering: Any = 0.0
    """Of: the year's netted exports ≤ its imports."""
    net_kwh: Any = 0.0
    """By step, of: the net kWh of its rate in its month = the imports less the exports."""


class LinearBound(NamedTuple):
    """The function  constant + Σ_t (on_import[t] · kWh imported + on_export[t] · kWh exported)."""

    constant: float
    on_import: Floats
    on_export: Floats


class _BillingMonth(NamedTuple):
    """A calendar month that the year has days in."""

    number: int
    """From 0, for January."""
    steps: Booleans
    days: int
    is_prorated: bool

    @property
    def counts_as(self) -> float:
        """The months for which it pays demand charges, and gets blocks of kWh."""
        return 12 * self.days / formulas.YEAR if self.is_prorated else 1


@dataclass(frozen=True)
class YearsBill:
    """The bill for some days of a record. `bill[name]` gives a variable on those days."""

    record: Record
    days: slice

    def __getitem__(self, name: str) -> Any:
        return self.record[name][self.days]

    @cached_property
    def tariff(self) -> dict[str, Any]:
        """The stored tariff, with its prices levelised for escalation."""
        factor = formulas.escalated(self.record.config, "electricity")

        def escalate(entry: dict[str, Any]) -> dict[str, Any]:
            return entry | {key: factor * entry[key] for key in ESCALATED_KEYS & entry.keys()}

        return TARIFF_DEFAULTS | json.loads(self.record.attrs["tariff"], object_hook=escalate)

    @cached_property
    def rate_of_step(self) -> Integers:
        """The index of each step's time-of-use period for energy."""
        return self._scheduled(self.tariff["energy_schedule"])

    @cached_property
    def window_of_step(self) -> Integers:
        """The index of each step's time-of-use period for demand."""
        return self._scheduled(self.tariff["demand_schedule"])

    @cached_property
    def net_metering(self) -> str | None:
        """The rule of net metering: "yearly", "monthly" or None."""
        return netting.net_metering_rule(self.record, self.tariff)

    @cached_property
    def first_block_price(self) -> Floats:
        """The stored tariff's price for its first block, in each step."""
        rates = self.tariff["energy"]
        return np.array([rate["tiers"][0]["price"] for rate in rates])[self.rate_of_step]

    def _accounts(self) -> list[netting.Account]:
        return netting.list_accounts(self.tariff, self["of_month"], self.rate_of_step)

    def _scheduled(self, schedule: list[Any]) -> Integers:
        """Return the period that holds just before the middle of each step."""
        step_minutes = self.record.config.profiles.step
        middles = np.arange(0, 24 * 60, step_minutes) + step_minutes / 2
        slots = [
            sum(start < middle for start in self.tariff["slot_starts"]) - 1 for middle in middles
        ]
        return np.array(schedule)[self["of_month"], self["of_week"], slots]

    @cached_property
    def window_ratchets(self) -> Floats:
        """The share of an earlier peak that is billed, by window, month and month looked back on.

        A window is billed only in the months in which it has steps.
        """
        shares = np.zeros((len(self.tariff["demand"]), 12, 12))
        for ratchet in self.tariff["period_ratchets"]:
            window = ratchet["period"]
            for month in np.unique(self["of_month"][self.window_of_step == window]):
                shares[window, month] = ratchet["share"] * np.array(ratchet["lookback"][month])
        return shares

    def _window_blocks(self, window: int, month: _BillingMonth) -> Blocks:
        """Return the block rates on a window's billed peak, for the whole month."""
        times = month.days if window in self.tariff["daily_demand"] else month.counts_as
        blocks = self.tariff["demand"][window]
        return [block | {"price": times * block["price"]} for block in blocks]

    def _flat_blocks(self, month: _BillingMonth) -> Blocks:
        """Return the block rates on the month's billed peak, for the whole month."""
        blocks = self.tariff["flat_demand"][month.number]
        if month.number not in self.tariff["daily_flat_demand"]:
            return [block | {"price": month.counts_as * block["price"]} for block in blocks]
        added = month.counts_as * self.tariff["added_demand_price"]
        return [block | {"price": month.days * block["price"] + added} for block in blocks]

    def _months(self) -> Iterator[_BillingMonth]:
        is_short = self.record.config.profiles.is_short(len(self["of_month"]))
        for number in np.unique(self["of_month"]):
            steps = self["of_month"] == number
            yield _BillingMonth(number, steps, int(steps[:, 0].sum()), is_short)

    @cached_property
    def prices(self) -> StepPrices:
        """Each step's prices. A series replaces any other price to sell."""
        config = self.record.config
        rate, buy, sell = self._listed_prices()
        if "export_price" in self.record.values:
            sell = formulas.escalated(config, "electricity") * self["export_price"]
        if config.grid.cap_sell and config.grid.most_import:
            sell = np.minimum(sell, buy)
        return StepPrices(rate, buy, sell)

    def _listed_prices(self) -> StepPrices:
        """Return the prices of the tariff if the config names one, and else those of its keys."""
        config = self.record.config
        grid = config.grid
        hour = self["of_day"]
        escalation = formulas.escalated(config, "electricity")
        surcharge = escalation * np.array(grid.network_charge)[hour]
        surcharge += formulas.grid_carbon_price(config)
        if not grid.tariff:
            buy, sell = self._prices_from_keys()
            return StepPrices(buy - surcharge, buy, sell)

        rates = self.tariff["energy"]
        rate = self.first_block_price + self.spot_beside_tariff
        buy = rate + surcharge
        has_spot = "spot_price" in self.record.values
        tariff_has_sell = self.tariff["states_sell"] or any(period["sell"] for period in rates)
        if has_spot and grid.feed_in is not None:
            sell = escalation * np.array(grid.feed_in)[hour]
        elif "sell" in grid.model_fields_set:
            sell = escalation * np.array(grid.sell)[hour]
        elif has_spot and not tariff_has_sell:
            sell = self.spot_beside_tariff - escalation * grid.export_fee
        else:
            sell = np.array([period["sell"] for period in rates])[self.rate_of_step]
        return StepPrices(rate, buy, sell)

    @cached_property
    def spot_beside_tariff(self) -> Floats:
        """The spot price that each step pays on top of a tariff, or zeros if there is none."""
        config = self.record.config
        if not (config.grid.tariff and "spot_price" in self.record.values):
            return np.zeros(self["of_day"].shape)
        return formulas.escalated(config, "electricity") * self["spot_price"]

    def _prices_from_keys(self) -> tuple[Floats, Floats]:
        """Return the prices to buy and to sell that the config's keys and any spot prices give."""
        buy = np.zeros(self["of_day"].shape)
        sell = np.zeros(self["of_day"].shape)
        steps_an_hour = buy.shape[1] // 24
        has_spot = "spot_price" in self.record.values
        for day, month in enumerate(self["of_month"][:, 0]):
            for offset in range(steps_an_hour):
                steps = slice(offset, None, steps_an_hour)  # one step of each hour
                spot = self["spot_price"][day, steps] if has_spot else None
                prices = formulas.expected_prices(self.record.config, month + 1, spot)
                buy[day, steps], sell[day, steps] = prices
        return buy, sell

    # The bill of the stored dispatch

    def charges(self) -> dict[str, Floats]:
        """Return the energy, demand and fixed charges, the credit and the total, by month."""
        imports = self["grid_import"]
        peaks = np.array([imports[self["of_month"] == month].max(initial=0) for month in range(12)])
        billed_kwh = self.record.step * imports
        earnings = self._export_earnings()
        last_credit = 0.0
        if self.net_metering == "monthly":
            net_kwh = billed_kwh - self.record.step * self["grid_export"]
            billed_kwh, last_credit = netting.settle(self._accounts(), net_kwh, self.prices.sell)
            earnings = np.zeros_like(earnings)
        # Where the stored tariff has no energy rates, the whole price is added here.
        added_price = self.prices.buy - self.first_block_price - self.spot_beside_tariff
        spot_cost = self.record.step * imports * self.spot_beside_tariff

        energy, demand, fixed, credit, surcharges, minimum = np.zeros((6, 12))
        for month in self._months():
            energy[month.number] = self._energy_charge(month, billed_kwh, peaks[month.number])
            energy[month.number] += spot_cost[month.steps].sum()
            demand[month.number] = self._demand_charge(month, peaks)
            demand[month.number] += month.counts_as * self._capacity_charge(month)
            fixed[month.number] = _prorated(self.tariff["fixed"], month)
            minimum[month.number] = _prorated(self.tariff["minimum"], month)
            credit[month.number] = earnings[month.steps].sum()
            surcharges[month.number] = self.record.step * (imports * added_price)[month.steps].sum()

        fixed += self._top_up(minimum - (energy + demand + fixed - credit))
        credit[self["of_month"].max()] += last_credit
        energy += surcharges
        charges = {"energy": energy, "demand": demand, "fixed": fixed, "credit": credit}
        return charges | {"total": energy + demand + fixed - credit}

    def _energy_charge(self, month: _BillingMonth, billed_kwh: Floats, peak: float) -> float:
        """Return the sum over the rates of their share of the kWh, times the cost of all kWh."""
        months_kwh = billed_kwh[month.steps].sum()
        charge = 0.0
        for index in np.unique(self.rate_of_step[month.steps]):
            rate = self.tariff["energy"][index]
            kwh = billed_kwh[month.steps & (self.rate_of_step == index)].sum()
            scale = month.days if "daily" in rate["unit"] else month.counts_as
            if "/kW" in rate["unit"]:
                scale *= peak
            if kwh:
                charge += kwh / months_kwh * _block_cost(rate["tiers"], months_kwh, scale)
        return charge

    def _demand_charge(self, month: _BillingMonth, peaks: Floats) -> float:
        """Return the charges on the peak in each window, and on the month's billed peak."""
        tariff = self.tariff
        charge = 0.0
        for index in np.unique(self.window_of_step[month.steps]):
            in_window = self.window_of_step == index
            window_peaks = np.zeros(12)
            np.maximum.at(window_peaks, self["of_month"][in_window], self["grid_import"][in_window])
            floor = (self.window_ratchets[index, month.number] * window_peaks).max()
            peak = max(window_peaks[month.number], floor)
            charge += _block_cost(self._window_blocks(index, month), peak)
        earlier_peak = (peaks * tariff["lookback"][month.number]).max()
        billed_peak = max(peaks[month.number], tariff["ratchet"] * earlier_peak)
        return charge + _block_cost(self._flat_blocks(month), billed_peak)

    def _capacity_charge(self, month: _BillingMonth) -> float:
        """Return the charge on the mean of the month's highest daily peaks."""
        capacity = self.tariff["capacity"]
        if capacity is None:
            return 0.0
        daily_peaks = self["grid_import"][month.steps[:, 0]].max(axis=1)
        mean = np.mean(sorted(daily_peaks, reverse=True)[: capacity["daily_peaks"]])
        for step in capacity["steps"]:
            if step["up_to"] is None or mean <= step["up_to"] + PAST_EDGE:
                return step["fee"]
        return capacity["price"] * mean

    def _export_earnings(self) -> Floats:
        """Return what each step's export earns. The yearly rule nets those that gain most."""
        exported = self.record.step * self["grid_export"]
        earnings = exported * self.prices.sell
        if self.net_metering == "yearly":
            gains = np.maximum(self.prices.rate - self.prices.sell, 0).ravel()
            left_to_net = self.record.step * self["grid_import"].sum()
            for step in sorted(np.flatnonzero(exported), key=lambda step: -gains[step]):
                netted = min(left_to_net, exported.flat[step])
                earnings.flat[step] += netted * gains[step]
                left_to_net -= netted
        return earnings

    def _top_up(self, shortfalls: Floats) -> Floats:
        """Return what the minimum bill adds to each month. A yearly one is settled in the last."""
        minimum = self.tariff["minimum"]
        if minimum and minimum["per"] != "year":
            return np.maximum(shortfalls, 0)
        top_up = np.zeros(12)
        if minimum:
            months_in_order = list(dict.fromkeys(self["of_month"][:, 0]))
            top_up[months_in_order[-1]] = np.maximum(shortfalls.sum(), 0)
        return top_up

    # A bound on the bill of any dispatch

    def linear_bound(self, weight: float, duals: BillDuals) -> LinearBound:
        """Return a linear function of the grid's flows that is never above weight · the bill.

        This is the bill's Lagrangian. Each constraint of `BillDuals` is priced and dropped, which
        leaves each peak, and each month's kWh, free to take its cheapest value. The duals are
        clipped to their valid ranges first, so the bound holds whatever they are.
        """
        rate, buy, sell = self.prices
        valid = self._clipped(weight, duals)
        # weight · max(charges, minimum) ≥ (weight − dual) · charges + dual · minimum
        on_charges = weight - valid.minimum
        constant = 0.0
        for month in self._months():
            share = on_charges[month.number]
            constant += valid.minimum[month.number] * _prorated(self.tariff["minimum"], month)
            constant += share * _prorated(self.tariff["fixed"], month)
            constant += self._demand_bound(month, share, valid)
            constant += self._capacity_bound(month, month.counts_as * share, valid.daily_peak)
            constant += self._blocks_bound(month, share, valid.tiers[month.number])

        of_month = self["of_month"]
        on_import = weight * buy - valid.minimum[of_month] * rate + valid.tiers[of_month]
        on_import += valid.period_peak + valid.monthly_peak + valid.daily_peak
        on_import -= valid.net_metering
        on_export = -on_charges[of_month] * sell
        if self.net_metering == "yearly":
            on_export -= np.maximum(on_charges[of_month] * (rate - sell) - valid.net_metering, 0)
        if self.net_metering == "monthly":
            values = self._net_kwh_values(weight, valid)
            if values is None:
                return LinearBound(-np.inf, on_import, on_export)
            on_import += values - weight * rate
            on_export = -values
        return LinearBound(constant, on_import, on_export)

    def _net_kwh_values(self, weight: float, duals: BillDuals) -> Floats | None:
        """Return what a net kWh adds to the bound in each step, or None if no bound is known."""
        if netting.has_tiers_or_minimum(self.tariff) or duals.tiers.any():
            return None
        rate = weight * self.prices.rate
        sell = weight * self.prices.sell
        return netting.net_kwh_values(self._accounts(), rate + duals.net_kwh, rate, sell)

    def _clipped(self, weight: float, duals: BillDuals) -> BillDuals:
        """Return the duals in their full shapes, and within the ranges that weak duality needs."""
        minimum = self.tariff["minimum"]
        on_minimum = np.clip(duals.minimum + np.zeros(12), 0, weight if minimum else 0)
        is_billed = np.isin(np.arange(12), self["of_month"])
        if minimum and minimum["per"] == "year":  # one constraint has one dual
            on_minimum = np.full(12, on_minimum[is_billed].mean())
        by_step = np.zeros(self["of_month"].shape)
        has_net_metering = self.net_metering == "yearly"
        return BillDuals(
            minimum=on_minimum,
            tiers=duals.tiers + np.zeros(12),
            ratchet=np.maximum(duals.ratchet, 0) * is_billed[:, None] * self.tariff["lookback"],
            period_ratchet=np.maximum(duals.period_ratchet, 0) * (self.window_ratchets > 0),
            period_peak=np.maximum(duals.period_peak, by_step),
            monthly_peak=np.maximum(duals.monthly_peak, by_step),
            daily_peak=np.maximum(duals.daily_peak, by_step),
            net_metering=max(duals.net_metering, 0) if has_net_metering else 0.0,
            net_kwh=duals.net_kwh + by_step,
        )

    def _demand_bound(self, month: _BillingMonth, weight: float, duals: BillDuals) -> float:
        """Return the least, over a month's peaks, of their charges less their duals' payments."""
        tariff = self.tariff
        step = self.record.step
        most_kw = self.record.config.grid.most_import
        # A peak earns its own duals, and pays for raising the months that look back on it. If that
        # leaves a gain, it rises to the billed peak, which earns the ratchet's duals.
        bound = 0.0
        for index in np.unique(self.window_of_step[month.steps]):
            on_ratchet = duals.period_ratchet[index]
            on_peak = step * duals.period_peak[month.steps & (self.window_of_step == index)].sum()
            on_peak -= self.window_ratchets[index, :, month.number] @ on_ratchet[:, month.number]
            price = max(on_peak, 0) + on_ratchet[month.number].sum()
            bound += _least_net_cost(self._window_blocks(index, month), weight, price, most_kw)

        on_peak = step * duals.monthly_peak[month.steps].sum()
        on_peak -= tariff["ratchet"] * duals.ratchet[:, month.number].sum()
        price = max(on_peak, 0) + duals.ratchet[month.number].sum()
        return bound + _least_net_cost(self._flat_blocks(month), weight, price, most_kw)

    def _capacity_bound(self, month: _BillingMonth, weight: float, duals: Floats) -> float:
        """Return the least, over the daily peaks, of the capacity charge less the duals' payments.

        For peaks in a given order, the mean of the highest is linear. So the least lies where each
        peak is 0 or the import limit, and the days at the limit are those that the duals pay most.
        Steps are bounded by the first one's fee.
        """
        capacity = self.tariff["capacity"] or {"daily_peaks": 1, "steps": [], "price": 0.0}
        payments = self.record.step * duals[month.steps[:, 0]].sum(axis=1)
        counted = min(capacity["daily_peaks"], month.days)
        days_at_limit = np.arange(1, month.days + 1)
        charges = weight * capacity["price"] * np.minimum(days_at_limit, counted) / counted
        net_costs = charges - np.sort(payments)[::-1].cumsum()
        least_fee = min((step["fee"] for step in capacity["steps"]), default=0.0)
        return weight * least_fee + self.record.config.grid.most_import * min(net_costs.min(), 0)

    def _blocks_bound(self, month: _BillingMonth, weight: float, dual: float) -> float:
        """Return the least that block rates add to the first block's price, less dual · kWh.

        The energy charge is a weighted mean over the rates, so it is no less than the least.
        """
        most_kwh = 24 * month.days * self.record.config.grid.most_import
        bounds = []
        for index in np.unique(self.rate_of_step[month.steps]):
            rate = self.tariff["energy"][index]
            blocks = rate["tiers"]
            if "/kW" in rate["unit"] and len(blocks) > 1:
                return -np.inf  # the blocks' edges move with the peak, and no bound is known
            price = dual + weight * blocks[0]["price"]
            scale = month.days if "daily" in rate["unit"] else month.counts_as
            bounds.append(_least_net_cost(blocks, weight, price, most_kwh, scale))
        return min(bounds)


def demand_rule_notes(record: Record) -> list[str]:
    """Say where an older result read its tariff's demand charges by a rule that has changed.

    Its stored tariff is the tariff as it was read then, so the bill is checked by that rule.
    """
    if record.format_version >= 3 or "tariff" not in record.attrs:
        return []
    notes = []
    # The stored tariff has no trace of the unit. Only the warning that was given then names it.
    if "daily' isn't modelled" in str(record.attrs.get("notes", "")).lower():
        notes.append(
            "This result charges a daily price of demand once a month, and is checked by that "
            "rule. The rule has changed: a new solve charges it for each day."
        )
    tariff = json.loads(record.attrs["tariff"])

    def has_price(rates: list[Blocks]) -> bool:
        return any(block["price"] for blocks in rates for block in blocks)

    if tariff["ratchet"] and has_price(tariff["demand"]) and not has_price(tariff["flat_demand"]):
        notes.append(
            "This result's ratchet raises no charge, and is checked by that rule. The rule has "
            "changed: with no flat demand charge, a ratchet now raises each demand period."
        )
    return notes


def _block_cost(blocks: Blocks, amount: float, scale: float = 1.0) -> float:
    """Return B(amount), with the blocks' edges multiplied by `scale`."""
    cost = 0.0
    lower = 0.0
    for block in blocks:
        upper = np.inf if block["up_to"] is None else block["up_to"] * scale
        cost += block["price"] * max(min(amount, upper) - lower, 0)
        lower = upper
    return cost


def _least_net_cost(
    blocks: Blocks, weight: float, price: float, most: float, scale: float = 1.0
) -> float:
    """Return the least of weight · B(x) − price · x over 0 ≤ x ≤ most, which lies at an edge."""
    edges = [0, most, *(min(block["up_to"] * scale, most) for block in blocks[:-1])]
    return min(weight * _block_cost(blocks, edge, scale) - price * edge for edge in edges)


def _prorated(charge: dict[str, Any] | None, month: _BillingMonth) -> float:
    """Return a month's part of a charge that is stated by the day, the month or the year."""
    if not charge:
        return 0.0
    share = month.counts_as if month.is_prorated else min(month.days / MONTH_DAYS[month.number], 1)
    return charge["amount"] * {"day": month.days, "month": share, "year": share / 12}[charge["per"]]
