"""Prove a chronological result's lower bound from its stored duals, with no solver.

The sizing problem chooses the sizes z, the flows x and the stored energy e. Give a multiplier to
each constraint that links them. The result stores these multipliers as its `shadow_` variables:

    w[y]   year       the weight of year y, with Σ w = 1 and 0 ≤ w ≤ 1 / (years in the total)
    π[t]   bus        Σ_f sign[f] · x[f, t] = load[t]
    λ[t]   worth      e[t] = e[t−1] + Δ · (η_c · charge[t] − discharge[t] / η_d), for each store
    ν[y]   ageing     the kWh by which a store ages = the kWh drawn from it
    γ[y]   renewable  Σ_t non-renewable[t] ≤ (1 − share) · Σ_t load[t],  with γ ≥ 0
    υ[y]   unserved   Σ_t lost load[t] ≤ max_unserved · Σ_t load[t],  with υ ≥ 0
    φ      firm       firm(z) ≥ the firm capacity that is required,  with φ ≥ 0

Move these constraints into the objective. What is left separates into single flows and stores,
and each is set to its cheapest. With steps of Δ hours, that gives

    L(z) = investment(z)
         + Σ_y  the constant of the bill's linear bound                       `bill.linear_bound`
         + Δ · Σ_t  (π[t] − γ[y] · (1 − share) − υ[y] · max_unserved) · load[t]  `_load_term`
         + Δ · Σ_{f, t}  min over least(z) ≤ x ≤ most(z) of  r[f, t] · x      `_flow_term`
         − Σ_stores  E · the most that a kWh gains from λ, net of its wear    `_storage_term`
         + φ · (required − firm(z))                                           `_firm_term`
         + the like terms of the operating reserve                            `_reserve_term`
         + the like terms of each outage that has duals                       `_outage_term`

Here r is a flow's reduced cost. It is ω · price − sign · π, with γ added for a non-renewable flow,
υ for lost load, −η_c · λ for charging, and (λ + ν) / η_d for discharging. A flexible load keeps its
windows in the minimum, and counts as load in the renewable share. The grid's flows take the slopes
of the bill's bound in place of ω · price.
A store runs one way at a time, so in each step only the lower r of its two flows counts.
The weight ω is w, scaled from the year's days to 365.

Weak duality says that no dispatch of the design z costs less than L(z). L is affine in z, so

    the optimum ≥ min_z L(z) = L(0) + Σ_i min(slope[i] · smallest[i], slope[i] · largest[i]).

`proven_bound` evaluates that. It holds for any multipliers in their ranges, and they are clipped to
those ranges first. So wrong multipliers can fail the check, but never prove a false bound.

If the load grows or a renewable fades, each project year has such an L of its own. The project's is
their sum, with the years' discounted shares as weights.

Whole units make the problem a MILP, whose bound no duals need prove. They then prove it for the
designs that have the result's numbers of units, and the audit says so.

docs/certificate.md derives each term. For weak duality, see Boyd and Vandenberghe, Convex
Optimization (2004), sections 5.1 and 5.2.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.audit import formulas
from gridhedge.audit.bill import BillDuals, YearsBill
from gridhedge.audit.checks import Audit, at_most, never
from gridhedge.audit.costs import investments, yearly_tolerance
from gridhedge.audit.generators import reserve_needed
from gridhedge.audit.kinds import flows_of, non_renewable_flows, sources_of, supplies_of
from gridhedge.audit.outages import islanded, window_of
from gridhedge.audit.record import Record
from gridhedge.audit.wear import ageing_cost
from gridhedge.base.arrays import Floats, Integers
from gridhedge.config.parts import MOST_POWER_RATIO, stores_variable


def check_proof(record: Record) -> Audit | None:
    """Check the stated lower bound against the proven one. Return None if there is no proof."""
    if "shadow_year" not in record.values or not _proof_applies(record):
        return None
    tolerance = 10 * yearly_tolerance(record)
    stated = record["lower_bound"][-1]
    has_units = any(part.unit_size for part in record.config.technologies)
    try:
        with np.errstate(all="ignore"):
            bound = proven_bound(record)
            holds_units = has_units and not stated - bound <= tolerance
            if holds_units:
                bound = proven_bound(record, holds_units=True)
    except (KeyError, ValueError, IndexError, TypeError):
        return Audit([never("the shadow prices have the shapes of this problem", True)])
    unit = f"{record.currency}/year"
    name = "the shadow prices prove the lower bound"
    designs = "within the limits"
    if holds_units:
        name += ", for these numbers of units"
        whose = "hindsight's" if record.is_tuned else "these"
        designs = f"with {whose} numbers of units"
    check = at_most(name, tolerance, unit, stated - bound)
    if not check.passed:
        return Audit([check])
    bound *= 1 - record.config.economics.tax_rate  # as the result states its costs
    note = f"Proven with no solver: no design {designs} costs less than {bound:,.2f} {unit}."
    return Audit([check], [note], bound="taken on trust" if holds_units else "proven")


def _proof_applies(record: Record) -> bool:
    """Return whether the proof covers every component, which a user's own kind may prevent.

    A kind's further constraints have no stored duals, and a source of unknown origin can't be
    placed in the renewable share. `_least_running_cost` assumes that no equipment earns money.
    """
    equipment = [flow for flow in flows_of(record) if not flow.name.startswith("grid_")]
    declared = all(flow.origin.source != "unknown" for flow in sources_of(record))
    return declared and all(
        flow.has_known_least_cost and np.min(flow.price) >= 0 for flow in equipment
    )


def proven_bound(record: Record, holds_units: bool = False) -> float:
    """Return min_z L(z). As L is affine, its slopes follow from one trial design for each size."""
    lagrangians = [_Lagrangian(year) for year in record.each_year]
    shares = formulas.year_shares(record.config)

    def value_at(sizes: Floats) -> float:
        return float(shares @ [one.value(_with_sizes(one.record, sizes)) for one in lagrangians])

    smallest, largest = _size_ranges(record)
    if holds_units:
        chosen = record["hindsight_capacity" if record.is_tuned else "capacity"]
        for index, part in enumerate(record.config.technologies):
            if part.unit_size:
                smallest[index] = largest[index] = chosen[index]
    nothing = _with_sizes(record, np.zeros(len(smallest)))
    trial_sizes = record.peak * np.eye(len(smallest))
    trials = [_with_sizes(record, sizes) for sizes in trial_sizes]

    at_zero = value_at(np.zeros(len(smallest)))
    slopes = np.array([value_at(sizes) - at_zero for sizes in trial_sizes]) / record.peak

    # A huge `max` would magnify the rounding error in a slope. But a design that beats the stated
    # total has only so much to invest, which limits each of its sizes.
    base = investments(nothing).sum()
    unit_costs = np.array([investments(trial).sum() - base for trial in trials]) / record.peak
    least_running_cost = min(map(_least_running_cost, record.each_year))
    to_invest = record.hindsight_cost - base - unit_costs @ smallest - least_running_cost
    affordable = np.where(unit_costs > 0, max(to_invest, 0) / unit_costs.clip(1e-30), np.inf)
    largest = np.minimum(largest, smallest + affordable)

    return at_zero + np.minimum(slopes * smallest, slopes * largest).sum()


def _stores_with_sized_power(record: Record) -> list[str]:
    return [name for name, part in record.config.stores.items() if part.power_capex is not None]


def _size_ranges(record: Record) -> Floats:
    """Return the least and the most of z: each capacity, and then each store's kW that is sized."""
    ranges = [(part.smallest, part.largest) for part in record.config.technologies]
    for name in _stores_with_sized_power(record):
        part = record.config.stores[name]
        ranges.append((part.power_ratio * part.existing, MOST_POWER_RATIO * part.largest))
    return np.array(ranges).T


def _with_sizes(record: Record, sizes: Floats) -> Record:
    """Return the record with the design z in place of the stored one."""
    count = len(record.config.parts)
    values = record.values | {"capacity": sizes[:count]}
    for name, power in zip(_stores_with_sized_power(record), sizes[count:], strict=True):
        values[f"{name}_power"] = power
    return replace(record, values=values)


def _least_running_cost(record: Record) -> float:
    """Return a lower bound on what any design costs to run, in any year."""
    grid = record.config.grid
    costs = []
    for days, weight in zip(record.periods, record.weights, strict=True):
        bill = YearsBill(record, days).linear_bound(weight, BillDuals())
        cheapest = grid.most_import * bill.on_import.clip(max=0)
        cheapest += grid.most_export * bill.on_export.clip(max=0)
        costs.append(bill.constant + record.step * cheapest.sum())
    return min(costs)


class _Lagrangian:
    """The function L, at the multipliers that a record stores."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.weights = _year_weights(record) * record.weights
        """ω, for each year."""
        self.bus = self._dual("bus")
        self.renewable = self._by_day(np.maximum(self._dual("renewable"), 0))
        self.unserved = self._by_day(np.maximum(self._dual("unserved"), 0))
        self.bills = []
        for year, days in enumerate(record.periods):
            duals = BillDuals(*(self._dual_in(year, name) for name in BillDuals._fields))
            self.bills.append(YearsBill(record, days).linear_bound(self.weights[year], duals))
        self.reserve = self._reserve_price()
        self.storage_slopes = {name: self._storage_slope(name) for name in record.config.stores}

    def value(self, design: Record) -> float:
        """Return L(z), for the sizes of this design."""
        return (
            investments(design).sum()
            + sum(bill.constant for bill in self.bills)
            + self._load_term()
            + self._flow_term(design)
            + self._storage_term(design)
            + self._firm_term(design)
            + self._reserve_term(design)
            + self._outage_term(design)
        )

    def _dual(self, name: str, store: str = "battery") -> Any:
        """Return a stored multiplier. One that is not stored is 0."""
        return self.record.get(f"shadow_{stores_variable(store, name)}", 0.0)

    def _dual_in(self, year: int, name: str, store: str = "battery") -> Any:
        """Return one year's part of a multiplier that is stored by step or by year."""
        dual = self._dual(name, store)
        if np.isscalar(dual):
            return dual
        is_by_day = len(dual) == len(self.record["period"])
        return dual[self.record.periods[year]] if is_by_day else dual[year]

    def _by_day(self, by_year: Any) -> Floats:
        """Return a column that repeats each year's value for each of its days."""
        year_of_day = self.record["period"].astype(int)
        return np.broadcast_to(by_year, len(self.weights))[year_of_day, None]

    def _load_term(self) -> float:
        operation = self.record.config.operation
        share = operation.min_renewable_share
        cap = operation.max_unserved
        if (self.renewable.any() and not share) or (self.unserved.any() and not cap):
            return -np.inf  # the multiplier is that of a constraint which the problem doesn't have
        price = self.bus - self.renewable * (1 - share) - self.unserved * cap
        return self.record.step * (price * self.record["worst_load_kw"]).sum()

    def _flow_term(self, design: Record) -> float:
        """Return the cost of all flows, each at its cheapest."""
        flows = [flow for flow in flows_of(design) if flow.name != "dumped"]
        prices = {flow.name: self._by_day(self.weights) * flow.price for flow in flows}
        prices["grid_import"] = np.vstack([bill.on_import for bill in self.bills])
        prices["grid_export"] = np.vstack([bill.on_export for bill in self.bills])
        for name in non_renewable_flows(design):
            prices[name] = prices[name] + self.renewable
        prices["lost_load"] = prices["lost_load"] + self.unserved - self.reserve
        allowed_share = 1 - design.config.operation.min_renewable_share
        for name in design.config.flexible_loads:
            prices[name] = prices[name] - self.renewable * allowed_share
        for name in design.config.generators:
            prices[name] = prices[name] - self._running_price(name, least_load=1)
        for name, part in design.config.stores.items():
            water_value = self._dual("worth", name)
            ageing = self._by_day(self._dual("ageing", name))
            charge = stores_variable(name, "charge")
            discharge = stores_variable(name, "discharge")
            prices[charge] = prices[charge] - water_value * part.charge_efficiency
            prices[discharge] = (
                prices[discharge] + (water_value + ageing) / part.discharge_efficiency
            )

        shape = design["worst_load_kw"].shape
        reduced_costs = {
            flow.name: np.broadcast_to(prices[flow.name] - flow.sign * self.bus, shape)
            for flow in flows
        }
        for name in design.config.stores:
            # A store runs one way at a time, so only the direction that gains more can gain.
            charge = stores_variable(name, "charge")
            discharge = stores_variable(name, "discharge")
            charges = reduced_costs[charge] < reduced_costs[discharge]
            reduced_costs[charge] = np.where(charges, reduced_costs[charge], 0)
            reduced_costs[discharge] = np.where(charges, 0, reduced_costs[discharge])
        return sum(design.step * flow.least_cost(reduced_costs[flow.name]) for flow in flows)

    def _reserve_price(self) -> Any:
        """Return ρ, the multiplier of the operating reserve. It is at most the cost of shedding."""
        operation = self.record.config.operation
        if operation.reserve is None:
            return 0.0
        price = np.maximum(self._dual("operating_reserve"), 0)
        if not operation.may_shed:
            return price
        shedding = self._by_day(self.weights) * (operation.lost_load_price or 0) + self.unserved
        return np.minimum(price, shedding)

    def _running_price(self, generator: str, least_load: float) -> Any:
        """Return ω · idle price − α + least_load · β, or 0 if there is no operating reserve.

        α and β are the multipliers of made ≤ running and of min_load · running ≤ made. With the
        generator's `min_load`, this is the price of running. With 1, it is what output takes back.
        """
        config = self.record.config
        if config.operation.reserve is None:
            return 0.0
        part = config.generators[generator]
        idle = self._by_day(self.weights) * formulas.idle_price(config, part)
        on_rating = np.maximum(self._dual(f"{generator}_running"), 0)
        on_least_load = np.maximum(self._dual(f"{generator}_min_load"), 0)
        return idle - on_rating + least_load * on_least_load

    def _ready_price(self, store: str) -> Any:
        """Return σ, the multiplier of ready ≤ η_d · the usable energy / hours."""
        has_reserve = self.record.config.operation.reserve is not None
        return np.maximum(self._dual("ready", store), 0) if has_reserve else 0.0

    def _reserve_term(self, design: Record) -> float:
        """Return the reserve that is needed at ρ, with each running and ready power at its best."""
        config = design.config
        if config.operation.reserve is None:
            return 0.0
        by_step = self.reserve * reserve_needed(design)
        for name, part in config.generators.items():
            # Each kW that runs lets min_load be dumped, which pays if the bus price is negative.
            price = self._running_price(name, part.min_load) - self.reserve
            price = price + part.min_load * np.minimum(self.bus, 0)
            (output,) = supplies_of(design, name)
            by_step = by_step + np.minimum(price, 0) * output.most
        for name, store in zip(config.stores, design.stores, strict=True):
            by_step = by_step + np.minimum(self._ready_price(name) - self.reserve, 0) * store.power
        return design.step * by_step.sum()

    def _firm_term(self, design: Record) -> float:
        firm = sum(flow.firm for flow in flows_of(design))
        firm += sum(store.power for store in design.stores)
        return max(self._dual("firm"), 0) * (design.config.operation.firm_capacity - firm)

    def _storage_term(self, design: Record) -> float:
        return sum(slope * design.capacity(name) for name, slope in self.storage_slopes.items())

    def _storage_slope(self, name: str) -> float:
        """Return the least that a kWh of a store's capacity adds to L, by its energy and its wear.

        A kWh that is held from step t to step t + 1 gains λ[t+1] − λ[t]. If an outage starts in
        step t + 1, it also gains that outage's first water value. With operating reserve, it gains
        σ for each kW that it makes ready in that step.
        """
        record = self.record
        store = record.as_battery(name)
        config = store.config
        water_value = np.broadcast_to(self._dual("worth", name), record["stored"].shape)
        on_arrival = water_value + self._reserve_value(name)
        if config.operation.reserve:
            kw_a_kwh = config.battery.discharge_efficiency / config.operation.reserve.hours
            on_arrival = on_arrival + record.step * kw_a_kwh * self._ready_price(name)
        slices = formulas.slices(config)
        widths = np.diff(slices.ends, prepend=0)
        if config.wear.model == "ageing":
            widths *= config.battery.end_of_life

        slope = 0.0
        for year, days in enumerate(record.periods):
            gains = np.roll(on_arrival[days].ravel(), -1) - water_value[days].ravel()
            # ω · max(wear − allowance, 0) ≥ dual · (wear − allowance), for a dual from 0 to ω.
            on_wear = np.clip(self._dual_in(year, "wear", name), 0, self.weights[year])
            slope -= float(widths @ _best_holding(gains, on_wear * slices.prices))
            slope -= on_wear * formulas.daily_allowance(config) * (days.stop - days.start)
            to_full_year = record.weights[year]
            on_ageing = self._dual_in(year, "ageing", name) / to_full_year
            slope += _least_net_ageing(store, self.weights[year] / to_full_year, on_ageing)
        return slope

    def _reserve_value(self, name: str) -> Floats:
        """Return, by day and step, the value of a stored kWh to an outage that starts then."""
        record = self.record
        outage = record.config.uncertainty.outage
        value = np.zeros(record["stored"].size)
        # With a warning, the stores start full, whatever the dispatch has left in them.
        if outage and not outage.warning and "shadow_outage_start" in record.values:
            index = list(record.config.stores).index(name)
            first_values = record["shadow_outage_worth"][:, index, 0].clip(0)
            np.add.at(value, record["shadow_outage_start"].astype(int), first_values)
        return value.reshape(record["stored"].shape)

    def _outage_term(self, design: Record) -> float:
        """Return the Lagrangian of the outages that have duals. To omit the others only relaxes.

        An outage is a dispatch of its own, with no cost. It has multipliers, all ≥ 0, on its power
        balance, on each store's energy balance, and on its limit of fuel.
        """
        record = self.record
        outage = record.config.uncertainty.outage
        if outage is None or "shadow_outage_start" not in record.values:
            return 0.0
        bus = np.maximum(record["shadow_outage_bus"], 0)
        water_values = np.maximum(record["shadow_outage_worth"], 0)
        on_fuel = np.maximum(record["shadow_outage_fuel"], 0)
        length = round(outage.hours / record.step)
        if bus.shape[1] != length:
            raise ValueError("these are not the prices of this outage")

        total = 0.0
        most_kwh = formulas.outage_kwh(record.config)
        if np.isinf(most_kwh):
            on_fuel = np.zeros_like(on_fuel)
        else:
            total -= on_fuel.sum() * most_kwh
        island = islanded(design)
        steps = _outage_steps(record, record["shadow_outage_start"].astype(int), length)
        by_step = -bus * island.surplus.ravel()[steps]
        by_step -= island.backup * np.maximum(bus - on_fuel[:, None], 0)
        for store, water_value in zip(design.stores, water_values.swapaxes(0, 1), strict=True):
            battery = store.config.battery
            by_charging = np.maximum(water_value * battery.charge_efficiency - bus, 0)
            by_discharging = np.maximum(bus - water_value / battery.discharge_efficiency, 0)
            by_step -= store.power * (by_charging + by_discharging)
            total -= window_of(store) * np.diff(water_value).clip(0).sum()
            if outage.warning:
                total -= window_of(store) * water_value[:, 0].sum()
        return total + record.step * by_step.sum()


def _year_weights(record: Record) -> Floats:
    """Return w, moved into the set in which Σ w · cost is at most the total's mean of the years."""
    most = 1 / (record.config.uncertainty.worst_years or len(record.periods))
    weights = np.clip(record["shadow_year"], 0, most)
    room = most - weights if weights.sum() < 1 else weights
    return weights + (1 - weights.sum()) * (room / (room.sum() or 1))


def _outage_steps(record: Record, starts: Integers, length: int) -> Integers:
    """Return the steps of each outage. One that passes its year's end goes on at its start."""
    day_count, steps_a_day = record["stored"].shape
    edges = np.array([*(days.start for days in record.periods), day_count]) * steps_a_day
    year = np.searchsorted(edges, starts, "right") - 1
    years_start = edges[year, None]
    years_length = np.diff(edges)[year, None]
    return years_start + (starts[:, None] - years_start + np.arange(length)) % years_length


def _best_holding(gains: Floats, wear_prices: Floats) -> Floats:
    """Return, for each slice, the most that 1 kWh of it gains over a cyclic year.

    The kWh earns gains[t] if it is full in step t, and pays its slice's price each time that it is
    emptied. It is best either empty or full, so a dynamic program with two states is exact.
    """
    count = len(wear_prices)
    if not wear_prices.any():
        return np.full(count, gains.clip(0).sum())
    # The best gain so far of being empty, and of being full. Row 0 began empty, and row 1 full.
    empty = np.array([np.zeros(count), np.full(count, -np.inf)])
    full = empty[::-1]
    for gain in gains[gains != 0].tolist():
        next_empty = np.maximum(empty, full - wear_prices)
        full = np.maximum(empty, full) + gain
        empty = next_empty
    back_to_empty = np.maximum(empty[0], full[0] - wear_prices)
    back_to_full = np.maximum(empty[1], full[1])
    return np.maximum(back_to_empty, back_to_full)


def _least_net_ageing(store: Record, weight: float, price: float) -> float:
    """Return the least of weight · ageing_cost(d) − price · d, over the kWh d drawn from a kWh.

    That function is convex, so a ternary search finds its minimum.
    """

    def net_cost(drawn: float) -> float:
        return weight * ageing_cost(store, drawn) - price * drawn

    low = 0.0
    high = 24.0 * formulas.YEAR / store.step  # a store can't be emptied more than once a step
    for _ in range(100):
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        if net_cost(left) <= net_cost(right):
            high = right
        else:
            low = left
    return net_cost(low)
