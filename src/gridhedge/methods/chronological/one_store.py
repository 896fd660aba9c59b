"""The one-store algorithm: a year's cost and cuts at given sizes, with no solver.

It needs a site on which one store is all that links a step to the next. Three things would link the
steps further, and each is taken out of the way:

- A billed peak is a variable of the master, and here only caps the import.
- A total, such as the kWh imported in a month, is dualised, and here only adds to prices.
- An outage's reserve is a lower bound on the store's level.

What is left is to choose flows x and levels s to

    minimise    Σ_t Σ_j price_jt · x_jt
    subject to  supply_t = demand_t                      (dual π_t, the bus price)
                s_t = s_(t−1) + inflow_t                 (dual λ_t, the water value)
                least_jt ≤ x_jt ≤ most_jt,  reserve_t ≤ s_t ≤ window

`water_values.py` finds λ, and each step's merit order then gives π. Let r_jt be a flow's price less
what it earns at π and λ, and a⁺ = max(a, 0). The Lagrangian is

    Σ_t Σ_j min(r_jt · least_jt, r_jt · most_jt)
        − window · Σ_t (λ_(t+1) − λ_t)⁺ + Σ_t reserve_t · (λ_t − λ_(t+1))⁺.

At any π and λ it is a lower bound that is linear in the master's variables: the optimality cut.
docs/one_store.md derives all of this, and the feasibility cuts.

Wear by the cycle is left out, so where it has a price the costs here are only lower bounds.

The model's formulas are linear in the sizes. Their coefficients are read off by evaluating them at
the *probes* of `model/merit.py`: no plant at all, and one unit of each size alone.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological import water_values
from gridhedge.methods.chronological.bracket import ShadowPrices
from gridhedge.methods.chronological.subproblem import (
    Cuts,
    Evaluation,
    Multipliers,
    capacity_at,
    outage_cuts,
)
from gridhedge.methods.chronological.trading import Surcharges, Trading, thresholds_between
from gridhedge.model.accounts import (
    Meters,
    add_accounts,
    billing_flows,
    billing_flows_cost,
    bills,
    dual_additions,
    peaks_of,
)
from gridhedge.model.component import SUPPLY, Capacity, Offer, cost_at
from gridhedge.model.horizon import Flows, Horizon, OperatingYear
from gridhedge.model.merit import MeritOrder, coefficients, probes, summing
from gridhedge.model.outage import SLACK, OutageCuts, worst_in_each_group
from gridhedge.model.system import unable_to_spill
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.program import Program, columns_of


def applies(horizon: Horizon) -> bool:
    """Return whether one store is all that links the steps, and it never has to take a surplus."""
    if horizon.years[0].operating_reserve:  # a step's cost then depends on the store's level too
        return False
    system = horizon.system
    if system.lone_store is None:
        return False
    if system.spills_freely:
        return True
    # Totals need a mix of dispatches. That may be given larger sizes, which must force no output.
    if horizon.years[0].totals and any(unable_to_spill(system)):
        return False
    return not any(map(_may_force_a_surplus, horizon.years))


def _may_force_a_surplus(year: OperatingYear) -> bool:
    """Return whether some design has output in some step that only the store could take."""
    system = year.system
    offers = system.offers(year.at(probes(system)))
    forced = sum(offer.least_injection for offer in offers)
    constant, *slopes = coefficients(np.zeros((len(system.sizes) + 1, year.period.steps)) + forced)
    for size, slope in zip(system.sizes, slopes, strict=True):
        constant = constant + np.maximum(slope * size.smallest, slope * size.largest)
    return bool(constant.max() > 0)


@dataclass(frozen=True)
class _Limits:
    """The limits that a point of the master sets on the year's dispatch."""

    capacity: Capacity[float]
    power: float
    """The most that the store can charge or discharge."""
    window: float
    """The most that the store can hold above its lowest charge."""
    reserve: Floats
    """The least that the store must hold at the end of each step."""
    connection: Any
    """The connection's import limit, which is 0 in a step in which the grid is down."""
    import_cap: Any
    """The connection's limit, or in each step the billed peak where that is lower."""


class _Intervals(NamedTuple):
    """Stretches of steps that can't be served. Each gives one feasibility cut."""

    firsts: Integers
    """A first step is negative if the stretch starts before the turn of the year."""
    lasts: Integers
    lacks_energy: np.ndarray
    """True where the store runs out of energy, and False for one step that lacks power."""


class _Blocks:
    """The parts of a year that each get an optimality cut of their own.

    They are its months where the bill goes by months. Otherwise the year is one block. A *run* is
    a stretch of consecutive steps in one block. A year that starts in mid-month has two runs of
    that month.
    """

    def __init__(self, of_step: Integers) -> None:
        self.of_step = of_step
        self.count = int(of_step.max()) + 1
        self.run_starts = np.flatnonzero(np.diff(of_step, prepend=-1))
        self.has_run = (of_step[self.run_starts] == np.arange(self.count)[:, None]).astype(float)
        """By block and run: 1 where the run belongs to the block."""

    def sums(self, cell_of_step: Integers, values: Floats) -> Floats:
        """Return the sums of the steps' values, by block and cell."""
        cell_count = int(cell_of_step.max()) + 1
        places = self.of_step * cell_count + cell_of_step
        sums = np.bincount(places, values, self.count * cell_count)
        return np.asarray(sums, dtype=float).reshape(self.count, cell_count)

    def credits(self, cell_of_step: Integers, cell_prices: np.ndarray) -> Floats:
        """Return the coefficients of some totals in the cuts, by block and cell.

        Each cell lies in one block, and its coefficient there is minus its price.
        """
        cell_count = len(cell_prices)
        block_of_cell = np.zeros(cell_count, dtype=int)
        block_of_cell[cell_of_step] = self.of_step
        matrix = np.zeros((self.count, cell_count))
        matrix[block_of_cell, np.arange(cell_count)] = -cell_prices
        return matrix

    def handovers(self, water_value: Floats) -> Floats:
        """Return the coefficients of the runs' closing levels in the cuts, by block and run.

        A month's cut holds only for given levels at its two ends, so those are variables of the
        master. Energy that a run leaves in the store adds to its cost, and lowers the next run's
        by as much. Its price is the water value with which the next run starts.
        """
        has_next_run = np.roll(self.has_run, -1, axis=1)
        return np.roll(water_value[self.run_starts], -1) * (self.has_run - has_next_run)


class OneStoreYear:
    """One year as a subproblem of the cutting planes."""

    def __init__(self, master: Program, year: OperatingYear, capacity: Capacity[Expr]) -> None:
        """Add this year's variables and its bill to the master."""
        system = year.system
        assert system.lone_store
        self.year = year
        self.store = system.lone_store
        self._step = year.period.step
        self._blocks = _Blocks(self._block_of_step())
        self._peak_cell = year.peak_cells.of_step if year.peak_cells else year.schedule.month
        """The billed peak that caps each step. Where none is billed, the month groups the steps."""

        meters = Meters.new(master, year)
        block_costs = master.variables(self._blocks.count, -np.inf)
        window = self.store.envelope(capacity).window
        closing_levels = master.variables(len(self._blocks.run_starts), upper=window)
        self.cost = block_costs.sum() + add_accounts(master, year, capacity, meters)
        """The year's cost, in the master's variables."""
        self.peak_columns = columns_of(meters.peaks) if meters.peaks else columns_of()
        self._size_and_peak_columns = np.append(np.arange(len(capacity)), self.peak_columns)
        further_columns = columns_of(*meters.totals.values(), closing_levels, block_costs)
        self._all_columns = np.append(self._size_and_peak_columns, further_columns)

        largest = system.offers(year.at({size.name: size.largest for size in system.sizes}))
        self._flow_names = [offer.flow for offer in largest]
        self._flow_names += [name for store in system.stores for name in store.flows]
        # Only *live* flows, which can be above 0, are computed. PV always counts as live, so that
        # at least one offer depends on a size and the probed arrays have their full shape.
        self._live_flows = {offer.flow for offer in largest if np.any(offer.least + offer.range)}
        self._live_flows.add("pv")
        self._at_probes = year.at(probes(system))
        self._probed_offers = self._live(system.offers(self._at_probes))
        self._plant_spare = _spare_coefficients(self._probed_offers)
        self._connection = _connection_coefficients(self._probed_offers, self._plant_spare.shape)
        self._unsurcharged: MeritOrder | None = None
        """A merit order at the offers' own prices, whose sorting can be used again."""

    def _block_of_step(self) -> Integers:
        return self.year.blocks

    def _live(self, offers: list[Offer]) -> list[Offer]:
        return [offer for offer in offers if offer.flow in self._live_flows]

    def _connection_at(self, point: Floats) -> Any:
        """Return the connection's import limit: one number, or one for each step."""
        system = self.year.system
        limit = system.grid.import_limit_at(capacity_at(system, point))
        return limit * self.year.period.grid_available

    def _import_cap(self, point: Floats) -> Any:
        """Return the most that may be imported: one number, or one for each step."""
        connection = self._connection_at(point)
        if not self.peak_columns.size:
            return connection
        return np.minimum(point[self.peak_columns][self._peak_cell], connection)

    def _limits_at(self, point: Floats) -> _Limits:
        """Work out the limits on the store and on the import that this point sets."""
        capacity = capacity_at(self.year.system, point)
        envelope = self.store.envelope(capacity)
        outage = self.year.outage
        if outage is None or outage.is_announced:
            reserve = np.zeros(self.year.period.steps)
        else:  # a step must end with what an outage needs that starts in the next
            needed = np.roll(outage.reserve(capacity), -1)
            reserve = np.minimum(needed, envelope.window)
        return _Limits(
            capacity,
            envelope.charge,
            envelope.window,
            reserve,
            self._connection_at(point),
            self._import_cap(point),
        )

    def _reserve_cuts(self, capacity: Capacity[float], steps: Integers) -> OutageCuts | None:
        """Return the reserve at the end of these steps, as tangents, linear in the sizes."""
        if self.year.outage is None or not steps.size:
            return None
        return self.year.outage.reserve_cuts(capacity, (steps + 1) % self.year.period.steps)

    # Feasibility

    def feasibility_cuts(self, point: Floats) -> list[Cuts]:
        """Return cuts for steps that lack power, and for stretches that drain the store."""
        if cuts := outage_cuts(self.year, point):
            return cuts
        limits = self._limits_at(point)
        spare = np.array([1, *limits.capacity.values()]) @ self._plant_spare + limits.import_cap
        intervals = self._unserved_intervals(limits, spare)
        if not intervals.lasts.size:
            return []
        return [self._interval_cuts(intervals, limits, spare)]

    def _unserved_intervals(self, limits: _Limits, spare: Floats) -> _Intervals:
        """Keep the store as full as it can be kept, and see where that is not enough.

        `spare` is what the bus has left in each step with every supply at its most.
        """
        steps = len(spare)
        lack_power = worst_in_each_group(-spare - limits.power, self._peak_cell)
        charge = np.clip(spare, 0, limits.power)
        discharge = np.maximum(-spare, 0)
        most_inflow = self._step * self.store.inflow(charge, discharge)
        if most_inflow.sum() < -SLACK:  # the year as a whole lacks energy
            firsts = np.array([0])
            lasts = np.array([steps - 1])
        else:  # take each month's worst shortfall, back to when the store was last full
            level = water_values.highest_levels(most_inflow, limits.window)
            lasts = worst_in_each_group(limits.reserve - level, self.year.schedule.month)
            full_steps = np.flatnonzero(level >= min(limits.window, level.max()) - 1e-9)
            full_before = np.append(full_steps[-1] - steps, full_steps)
            firsts = full_before[np.searchsorted(full_steps, lasts)] + 1
        return _Intervals(
            firsts=np.append(lack_power, firsts),
            lasts=np.append(lack_power, lasts),
            lacks_energy=np.repeat([False, True], [len(lack_power), len(lasts)]),
        )

    def _interval_cuts(self, intervals: _Intervals, limits: _Limits, spare: Floats) -> Cuts:
        """Return each interval's Lagrangian with no costs. It is ≤ 0 for every feasible design.

        The water value is 1 through an interval that lacks energy. For a step that lacks power it
        is 0, and the bus price is 1.
        """
        store = replace(self.store, om=0.0)
        year_steps = len(spare)
        cut_count = len(intervals.lasts)

        # The intervals are laid end to end. Each entry is one step of one interval.
        lengths = intervals.lasts - intervals.firsts + 1
        starts = lengths.cumsum() - lengths
        cut_of = np.repeat(np.arange(cut_count), lengths)
        steps = (np.arange(len(cut_of)) + (intervals.firsts - starts)[cut_of]) % year_steps

        water_value = intervals.lacks_energy[cut_of].astype(float)
        # The bus price is what a spare kWh adds to the level: 0 if charging is at its limit.
        when_charging = np.where(spare[steps] < limits.power, store.charge_efficiency, 0.0)
        added_to_level = np.where(spare[steps] < 0, 1 / store.discharge_efficiency, when_charging)
        bus_price = np.where(water_value, added_to_level, 1)
        is_capped = np.broadcast_to(limits.import_cap < limits.connection, year_steps)[steps]
        peak_price = np.where(is_capped, bus_price, 0.0)

        store_offers = store.offers(self._at_probes, water_value)
        store_term = cost_at(store_offers, bus_price, summing(starts)) * self._step
        # The whole year is a cycle, so it has no opening level to draw on.
        opens_full = intervals.lacks_energy & (lengths < year_steps)
        opening_level = np.where(opens_full, store.envelope(self._at_probes.capacity).window, 0.0)
        by_size = coefficients(store_term - opening_level)
        plant_term = np.add.reduceat(self._plant_spare[:, steps] * bus_price, starts, axis=1)
        by_size -= self._step * plant_term
        connection_term = self._connection[:, steps] * (bus_price - peak_price)
        by_size -= self._step * np.add.reduceat(connection_term, starts, axis=1)

        ends_on_reserve = np.flatnonzero(opens_full & (limits.reserve[intervals.lasts] > 0))
        reserve_cuts = self._reserve_cuts(limits.capacity, intervals.lasts[ends_on_reserve])
        if reserve_cuts:
            by_size[:, ends_on_reserve] += reserve_cuts.need.T

        by_peak = np.zeros((cut_count, len(self.peak_columns)))
        if self.peak_columns.size:
            np.subtract.at(by_peak, (cut_of, self._peak_cell[steps]), self._step * peak_price)

        hourly = {"bus": bus_price, "peak": peak_price, f"water_value:{store.name}": water_value}

        def add_prices(prices: ShadowPrices, weights: Floats) -> None:
            for name, values in hourly.items():
                prices.arrays[name] += np.bincount(steps, weights[cut_of] * values, year_steps)
            if reserve_cuts:
                prices.outages.append((reserve_cuts, weights[ends_on_reserve]))

        return Cuts(np.hstack([by_size.T, by_peak]), self._size_and_peak_columns, add_prices)

    # The cheapest dispatch

    def evaluate(self, point: Floats, multipliers: Multipliers) -> Evaluation:
        """Find the water values and bus prices, and from them the cuts, cost and dispatch."""
        limits = self._limits_at(point)
        added = self._surcharges(multipliers)
        trading = self._trading(limits, added)
        candidates = trading.candidates
        thresholds = thresholds_between(candidates)

        def best_inflow(ranks: Integers) -> Floats:
            return self._step * trading.best_inflow(thresholds[ranks])

        ranks = water_values.water_value_ranks(
            best_inflow, len(candidates), limits.reserve, limits.window
        )
        water_value = candidates[ranks]
        cuts = self._optimality_cuts(limits, multipliers, trading, water_value)

        if not self.year.totals:
            # The cuts are tight here, so they give the cost without a dispatch.
            def flows() -> Flows:
                return self._flows(trading, self._levels(ranks, best_inflow, limits), added)

            return Evaluation([cuts], self._cost_from_cuts(cuts, point), flows)

        levels = self._levels(ranks, best_inflow, limits)
        dispatch = self._flows(trading, levels, added)
        return Evaluation(
            [cuts],
            self._cost_at_hourly_prices(limits.capacity, dispatch),
            self._flows_on_demand(point, multipliers, levels),
            self._meters(dispatch),
        )

    def _surcharges(self, multipliers: Multipliers) -> Surcharges:
        """Return what the multipliers add to each flow's price."""
        added = dual_additions(self.year, multipliers)
        if not self.year.pays_both_ways:
            return added
        # Where the price to sell exceeds the price to buy, importing in order to export would pay,
        # but no meter allows it. So "export ≤ what the plant supplies" is dualised too, at the
        # least price that takes that gain away.
        period = self.year.period
        on_export = added.get("grid_export", 0)
        gain = np.maximum(period.sell - on_export - period.buy - added["grid_import"] + 1e-9, 0)
        added["grid_export"] = on_export + gain
        supplies = [offer.flow for offer in self._probed_offers if offer.sign == SUPPLY]
        for flow in [*supplies, self.store.flows.discharge]:
            if flow != "grid_import":
                added[flow] = added.get(flow, 0) - gain
        return added

    def _trading(self, limits: _Limits, added: Surcharges) -> Trading:
        """Sort each step's offers, and set the store against them."""
        year = self.year
        offers = []
        for offer in self._live(year.system.offers(year.at(limits.capacity))):
            is_import = offer.flow == "grid_import"
            offers.append(offer._replace(most=limits.import_cap) if is_import else offer)
        if any(offer.flow in added for offer in offers):
            merit_order = MeritOrder(with_surcharges(offers, added), year.period.steps)
        else:
            merit_order = MeritOrder(offers, year.period.steps, like=self._unsurcharged)
            self._unsurcharged = merit_order
        return Trading(self.store, limits.power, merit_order, added)

    def _levels(
        self, ranks: Integers, best_inflow: Callable[[Integers], Floats], limits: _Limits
    ) -> Floats:
        """Choose levels that are optimal with these water values.

        At a candidate value the store is indifferent between the inflows that it would choose just
        below and just above. Of the equally cheap levels, those that wear it least are taken.
        """
        most = best_inflow(ranks + 1)
        # At the lowest water value the store gains nothing by taking energy, so it need not.
        least = np.where(ranks > 0, best_inflow(ranks), np.minimum(most, 0))
        low, high = water_values.level_bounds(ranks, limits.reserve, limits.window)
        highest = water_values.highest_levels_within(least, most, high)
        if self.store.slices:
            # Staying near the limit that the store must reach next gives the shallowest cycles.
            change = np.diff(ranks, append=ranks[0])
            is_full_next = water_values.comes_first(change > 0, change < 0)
            lowest = water_values.lowest_levels_within(least, most, low)
            return np.where(is_full_next, highest, lowest)
        if self.store.name in self.year.lifespans:  # a low charge ages it least
            return water_values.lowest_levels_within(least, most, low)
        return highest

    def _flows(self, trading: Trading, levels: Floats, added: Surcharges) -> Flows:
        """Return the cheapest dispatch in which the store follows these levels."""
        flows = dict.fromkeys(self._flow_names, np.zeros(len(levels)))
        flows |= trading.flows(levels, self._step)
        return flows | billing_flows(self.year, flows, added)

    def _flows_on_demand(
        self, point: Floats, multipliers: Multipliers, levels: Floats
    ) -> Callable[[], Flows]:
        """Recompute the flows when they are asked for, so that only the levels stay in memory."""

        def flows() -> Flows:
            added = self._surcharges(multipliers)
            return self._flows(self._trading(self._limits_at(point), added), levels, added)

        return flows

    def _cost_at_hourly_prices(self, capacity: Capacity[float], flows: Flows) -> float:
        """Return the cost of a dispatch, without the part of the bill that the meters decide."""
        cost = sum(np.sum(offer.price * flows[offer.flow]) for offer in self.year.offers(capacity))
        return self._step * float(cost + billing_flows_cost(self.year, flows))

    def _meters(self, flows: Flows) -> dict[str, Floats]:
        """Return a dispatch's totals by name, and its billed peaks."""
        meters = {name: total.of(flows, self._step) for name, total in self.year.totals.items()}
        if self.year.peak_cells:
            meters["peaks"] = peaks_of(self.year, flows)
        return meters

    def _cost_from_cuts(self, cuts: Cuts, point: Floats) -> float:
        """Return the year's cost: the sum of its cuts, and the charges that no flow changes."""
        columns = self._size_and_peak_columns
        summed_cut = cuts.rows[:, : 1 + len(columns)].sum(axis=0)
        hourly_cost = summed_cut @ np.append(1, point[columns])

        nothing = np.zeros(self.year.period.steps)
        at_the_peaks = self._import_cap(point) if self.peak_columns.size else nothing
        billed = bills(self.year, {"grid_import": at_the_peaks, "grid_export": nothing})
        standing_charges = (billed.demand + billed.fixed).sum() / self.year.system.money_unit
        return self.year.period.weight * (hourly_cost + standing_charges)

    # Optimality cuts

    def _optimality_cuts(
        self, limits: _Limits, multipliers: Multipliers, trading: Trading, water_value: Floats
    ) -> Cuts:
        """Return each block's Lagrangian at these water values: a lower bound on its cost."""
        year = self.year
        bus_price = trading.bus_price(water_value)
        blocks = self._blocks
        added = self._surcharges(multipliers)
        hourly = {"bus": bus_price, f"water_value:{self.store.name}": water_value}

        by_meter = []
        if self.peak_columns.size:
            # Where the billed peak caps the import, its dual is what one more kWh would save.
            saving = np.maximum(bus_price - year.period.buy - added.get("grid_import", 0), 0)
            peak_price = np.where(limits.import_cap < limits.connection, saving, 0.0)
            added["grid_import"] = added.get("grid_import", 0) + peak_price
            hourly["peak"] = peak_price
            by_meter.append(-self._step * blocks.sums(self._peak_cell, peak_price))
        for name, total in year.totals.items():
            multiplier = multipliers.get(name, np.zeros(total.count))
            by_meter.append(blocks.credits(total.cells, multiplier))

        # Each flow is at whichever of its limits is cheaper at these prices.
        summed = summing(blocks.run_starts)
        flow_term = cost_at(with_surcharges(self._probed_offers, added), bus_price, summed)
        envelope = self.store.envelope(self._at_probes.capacity)
        flow_term = flow_term + summed(
            trading.reduced_cost(water_value, bus_price), envelope.charge
        )
        # Before the water value rises, the store is full, and each kWh in it gains that rise.
        change = np.diff(water_value, append=water_value[0])
        holding_gain = envelope.window * np.add.reduceat(change.clip(0), blocks.run_starts)
        by_size = blocks.has_run @ coefficients(self._step * flow_term - holding_gain).T

        # Before the water value falls, the store holds only its reserve, which loses that fall.
        on_reserve = np.flatnonzero((change < 0) & (limits.reserve > 0))
        falls = -change[on_reserve]
        reserve_cuts = self._reserve_cuts(limits.capacity, on_reserve)
        if reserve_cuts:
            np.add.at(by_size, blocks.of_step[on_reserve], falls[:, None] * reserve_cuts.need)

        def add_prices(prices: ShadowPrices, weights: Floats) -> None:
            for name, values in hourly.items():
                prices.arrays[name] += weights[blocks.of_step] * values
            for name, multiplier in multipliers.items():
                credits = blocks.credits(year.totals[name].cells, multiplier)
                prices.arrays[name] += -weights @ credits
            if reserve_cuts:
                prices.outages.append((reserve_cuts, weights[blocks.of_step[on_reserve]] * falls))

        by_block_cost = -np.eye(blocks.count)
        rows = np.hstack([by_size, *by_meter, blocks.handovers(water_value), by_block_cost])
        return Cuts(rows, self._all_columns, add_prices)


def _spare_coefficients(probed_offers: list[Offer]) -> Floats:
    """Return the most that the plant can spare in each step, with no import and no store.

    The first row is a constant, and the others are the slopes in each size.
    """
    spare = [
        offer.least + offer.range if offer.sign == SUPPLY else -offer.least
        for offer in probed_offers
        if offer.flow != "grid_import"
    ]
    return coefficients(reduce(np.add, spare))


def _connection_coefficients(probed_offers: list[Offer], shape: tuple[int, ...]) -> Floats:
    """Return the import limit in each step, as `_spare_coefficients` does."""
    limit = sum(offer.range for offer in probed_offers if offer.flow == "grid_import")
    return coefficients(np.zeros(shape) + limit)


def with_surcharges(offers: list[Offer], added: Surcharges) -> list[Offer]:
    """Return the offers, with these amounts added to their prices."""
    return [
        offer._replace(price=offer.price + added[offer.flow]) if offer.flow in added else offer
        for offer in offers
    ]
