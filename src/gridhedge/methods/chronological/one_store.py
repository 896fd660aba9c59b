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
                charge_t + discharge_t ≤ power

`trading.py` says what each step would do at a given λ. From that `water_values.py` finds λ, and
each step's merit order then gives π. Let r_jt be a flow's price less what it earns at π and λ, and
a⁺ = max(a, 0). With j running over the flows other than the store's, the Lagrangian is

    Σ_t Σ_j min(r_jt · least_jt, r_jt · most_jt) + power · Σ_t min(0, r_charge,t, r_discharge,t)
        − window · Σ_t (λ_(t+1) − λ_t)⁺ + Σ_t reserve_t · (λ_t − λ_(t+1))⁺.

At any π and λ it is a lower bound that is linear in the master's variables: the optimality cut.
docs/one_store.md derives all of this, and the feasibility cuts of `shortfalls.py`.

Wear by the cycle is left out, and the last row only relaxes "one way at a time". Where either
matters, the costs here are only lower bounds.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological import water_values
from gridhedge.methods.chronological.blocks import Blocks
from gridhedge.methods.chronological.bracket import Operated, ShadowPrices
from gridhedge.methods.chronological.shortfalls import Shortfalls
from gridhedge.methods.chronological.store_limits import Limits, YearLimits
from gridhedge.methods.chronological.subproblem import (
    Cuts,
    Evaluation,
    Multipliers,
)
from gridhedge.methods.chronological.trading import (
    Surcharges,
    Trading,
    thresholds_between,
    with_surcharges,
)
from gridhedge.model.accounts import (
    Meters,
    add_accounts,
    billing_flows,
    billing_flows_cost,
    bills,
    dual_additions,
    meters_of,
    peaks_of,
)
from gridhedge.model.component import SUPPLY, Capacity, cost_at
from gridhedge.model.horizon import Flows, Horizon, OperatingYear
from gridhedge.model.merit import MeritOrder, coefficients, summing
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
    return not (any(unable_to_spill(system)) or any(map(_forces_a_surplus, horizon.years)))


def _forces_a_surplus(year: OperatingYear) -> bool:
    """Return whether some step has must-run output that the load and the grid can't take."""
    smallest = {size.name: size.smallest for size in year.system.sizes}
    offers = year.system.offers(year.at(smallest))
    return bool(np.max(sum(offer.least_injection for offer in offers)) > 0)


class OneStoreYear:
    """One year as a subproblem of the cutting planes."""

    def __init__(self, master: Program, year: OperatingYear, capacity: Capacity[Expr]) -> None:
        """Add this year's variables and its bill to the master."""
        system = year.system
        assert system.lone_store
        self.year = year
        self.store = system.lone_store
        self._step = year.period.step
        self._blocks = Blocks(self._block_of_step())

        meters = Meters.new(master, year)
        block_costs = master.variables(self._blocks.count, -np.inf)
        window = self.store.envelope(capacity).window
        closing_levels = master.variables(len(self._blocks.run_starts), upper=window)
        self.cost = block_costs.sum() + add_accounts(master, year, capacity, meters)
        """The year's cost, in the master's variables."""
        self.peak_columns = columns_of(meters.peaks) if meters.peaks else columns_of()
        self._limits = YearLimits(year, self.store, self.peak_columns)
        self._shortfalls = Shortfalls(self._limits)
        further_columns = columns_of(*meters.totals.values(), closing_levels, block_costs)
        self._all_columns = np.append(self._limits.columns, further_columns)
        self.last_multipliers: Multipliers = {}
        """Those at which the year was last evaluated."""
        self._unsurcharged: MeritOrder | None = None
        """A merit order at the offers' own prices, whose sorting can be used again."""

    def _block_of_step(self) -> Integers:
        return self.year.blocks

    def feasibility_cuts(self, point: Floats) -> list[Cuts]:
        """Return cuts for steps that lack power, and for stretches that drain the store."""
        return self._shortfalls.cuts(point)

    def evaluate(self, point: Floats, multipliers: Multipliers) -> Evaluation:
        """Find the water values and bus prices, and from them the cuts, cost and dispatch."""
        limits = self._limits.at(point)
        added = self._surcharges(multipliers)
        trading = self._trading(limits, added)
        ranks = self._ranks(trading.candidates, trading.best_inflow, limits)
        water_value = trading.candidates[ranks]
        self.last_multipliers = multipliers
        bus_price = trading.bus_price(water_value, trading.price_above(trading.candidates[-1]))
        cuts = self._optimality_cuts(limits, multipliers, trading, water_value, bus_price)

        if not self.year.totals:
            # The cuts are tight here, so they give the cost without a dispatch.
            def flows() -> Flows:
                return self._flows(trading, self._levels(ranks, trading, limits), added)

            return Evaluation([cuts], self._cost_from_cuts(cuts, point), flows)

        levels = self._levels(ranks, trading, limits)
        dispatch = self._flows(trading, levels, added)
        return Evaluation(
            [cuts],
            self._cost_at_hourly_prices(limits.capacity, dispatch),
            self._flows_on_demand(point, multipliers, levels),
            meters_of(self.year, dispatch),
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
        supplies = [offer.flow for offer in self._limits.probed_offers if offer.sign == SUPPLY]
        for flow in [*supplies, self.store.flows.discharge]:
            if flow != "grid_import":
                added[flow] = added.get(flow, 0) - gain
        return added

    def _trading(self, limits: Limits, added: Surcharges) -> Trading:
        """Sort each step's offers, and set the store against them."""
        year = self.year
        offers = self._limits.offers(limits)
        if any(offer.flow in added for offer in offers):
            merit_order = MeritOrder(with_surcharges(offers, added), year.period.steps)
        else:
            merit_order = MeritOrder(offers, year.period.steps, like=self._unsurcharged)
            self._unsurcharged = merit_order
        return Trading(self.store, limits.power, merit_order, added)

    def _ranks(
        self, candidates: Floats, best_inflow: Callable[[Floats], Floats], limits: Limits
    ) -> Integers:
        """Return each step's water value, as its place among the candidates."""
        thresholds = thresholds_between(candidates)

        def at_ranks(ranks: Integers) -> Floats:
            return self._step * best_inflow(thresholds[ranks])

        return water_values.water_value_ranks(
            at_ranks, len(candidates), limits.reserve, limits.window
        )

    def _levels(self, ranks: Integers, trading: Trading, limits: Limits) -> Floats:
        """Choose levels that are optimal with these water values.

        At a candidate value the store is indifferent between the inflows that it would choose just
        below and just above. Of the equally cheap levels, those that wear it least are taken.
        """
        thresholds = thresholds_between(trading.candidates)
        least = self._step * trading.best_inflow(thresholds[ranks])
        most = self._step * trading.best_inflow(thresholds[ranks + 1])
        # At the lowest water value the store gains nothing by taking energy, so it need not.
        least = np.where(ranks > 0, least, np.minimum(most, 0))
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
        flows = dict.fromkeys(self._limits.flow_names, np.zeros(len(levels)))
        flows |= trading.flows(levels, self._step)
        return flows | billing_flows(self.year, flows, added)

    def _flows_on_demand(
        self, point: Floats, multipliers: Multipliers, levels: Floats
    ) -> Callable[[], Flows]:
        """Recompute the flows when they are asked for, so that only the levels stay in memory."""

        def flows() -> Flows:
            added = self._surcharges(multipliers)
            return self._flows(self._trading(self._limits.at(point), added), levels, added)

        return flows

    def _cost_at_hourly_prices(self, capacity: Capacity[float], flows: Flows) -> float:
        """Return the cost of a dispatch, without the part of the bill that the meters decide."""
        cost = sum(np.sum(offer.price * flows[offer.flow]) for offer in self.year.offers(capacity))
        return self._step * float(cost + billing_flows_cost(self.year, flows))

    def _cost_from_cuts(self, cuts: Cuts, point: Floats) -> float:
        """Return the year's cost: the sum of its cuts, and the charges that no flow changes."""
        columns = self._limits.columns
        summed_cut = cuts.rows[:, : 1 + len(columns)].sum(axis=0)
        hourly_cost = summed_cut @ np.append(1, point[columns])

        nothing = np.zeros(self.year.period.steps)
        at_the_peaks = self._limits.import_cap(point) if self.peak_columns.size else nothing
        billed = bills(self.year, {"grid_import": at_the_peaks, "grid_export": nothing})
        standing_charges = (billed.demand + billed.fixed).sum() / self.year.system.money_unit
        return self.year.period.weight * (hourly_cost + standing_charges)

    # Optimality cuts

    def _optimality_cuts(
        self,
        limits: Limits,
        multipliers: Multipliers,
        trading: Trading,
        water_value: Floats,
        bus_price: Floats,
    ) -> Cuts:
        """Return each block's Lagrangian at these prices, as a lower bound on the block's cost."""
        year = self.year
        blocks = self._blocks
        added = dict(trading.added)
        hourly = {"bus": bus_price, f"water_value:{self.store.name}": water_value}

        by_meter = []
        if self.peak_columns.size:
            # Where the billed peak caps the import, its dual is what one more kWh would save.
            saving = np.maximum(bus_price - year.period.buy - added.get("grid_import", 0), 0)
            peak_price = np.where(limits.import_cap < limits.connection, saving, 0.0)
            added["grid_import"] = added.get("grid_import", 0) + peak_price
            hourly["peak"] = peak_price
            by_meter.append(-self._step * blocks.sums(self._limits.peak_cell, peak_price))
        for name, total in year.totals.items():
            multiplier = multipliers.get(name, np.zeros(total.count))
            by_meter.append(blocks.credits(total.cells, multiplier))

        # Each flow is at whichever of its limits is cheaper at these prices.
        by_run = summing(blocks.run_starts)
        flow_term = cost_at(with_surcharges(self._limits.probed_offers, added), bus_price, by_run)
        envelope = self._limits.probed_envelope
        flow_term = flow_term + by_run(
            trading.reduced_cost(water_value, bus_price), envelope.charge
        )
        # Before the water value rises, the store is full, and each kWh in it gains that rise.
        change = np.diff(water_value, append=water_value[0])
        holding_gain = envelope.window * np.add.reduceat(change.clip(0), blocks.run_starts)
        by_size = blocks.has_run @ coefficients(self._step * flow_term - holding_gain).T

        # Before the water value falls, the store holds only its reserve, which loses that fall.
        on_reserve = np.flatnonzero((change < 0) & (limits.reserve > 0))
        falls = -change[on_reserve]
        reserve_cuts = self._limits.reserve_cuts(limits.capacity, on_reserve)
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


def point_of(design: Operated, years: Sequence[OneStoreYear], width: int) -> Floats:
    """Return the point that has this design's sizes and peaks, in a master of this width."""
    point = np.zeros(width)
    point[: len(design.capacity)] = list(design.capacity.values())
    for year, flows in zip(years, design.flows, strict=True):
        if year.peak_columns.size:
            point[year.peak_columns] = peaks_of(year.year, flows)
    return point
