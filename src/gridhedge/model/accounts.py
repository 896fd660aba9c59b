"""A year's costs beyond its step prices, and its yearly constraints: as rows, and as numbers.

These are the bill, the ageing of stores, and the yearly *caps*: the renewable share, and the most
unserved energy. Their rows see the dispatch only through its *meters*: the billed peaks, and a few
totals. So the same rows serve the plain LP, where the meters are tied to the flows, and the master
problem, where they are bounded by cuts.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.model.bill.bill import MonthlyBills
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Flows, OperatingYear
from gridhedge.model.kinds.store import Store
from gridhedge.model.operating_reserve import shed_beyond_load
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.program import Program
from gridhedge.wear.usage import slice_damage

GRID_FLOWS = ("grid_import", "grid_export")


# As rows.


@dataclass(frozen=True)
class Meters:
    """The variables through which a year's accounts see its dispatch."""

    peaks: Expr | None
    """At least the highest import in each of the year's `peak_cells`, if it has any."""
    totals: Mapping[str, Expr]
    """The value of each of the year's `totals`, by cell."""

    @staticmethod
    def new(program: Program, year: OperatingYear, most_peak: float = np.inf) -> "Meters":
        """Add the variables. It is for the caller to tie them to a dispatch."""
        peaks = None
        if year.peak_cells is not None:
            peaks = program.variables(year.peak_cells.size, upper=most_peak)
        totals = {
            name: program.variables(total.count, lower=-np.inf)
            for name, total in year.totals.items()
        }
        return Meters(peaks, totals)


def add_accounts(
    program: Program, year: OperatingYear, capacity: Capacity[Expr], meters: Meters
) -> Expr:
    """Add the year's bill, yearly caps and ageing. Return their cost beyond the step prices."""
    cost = year.bill.add_cost(program, meters.peaks, meters.totals)
    for name, cap in year.caps.items():
        program.require(meters.totals[name].sum() <= cap)
    for store in year.lifespans:
        cost += _add_ageing(program, year, store, capacity[store], meters)
    return cost


def _add_ageing(
    program: Program, year: OperatingYear, store: str, size: Expr, meters: Meters
) -> Expr:
    """Bound a store's cost of ageing by its tangents, which are stated for 8,760 hours."""
    per_kwh_of_size, per_kwh_drawn = year.lifespans[store].tangents
    yearly_drawn = program.variables(lower=-np.inf)
    yearly_cost = program.variables()
    program.require(yearly_drawn == year.period.weight * meters.totals[f"ageing:{store}"].sum())
    tangents = size * per_kwh_of_size + yearly_drawn * per_kwh_drawn
    program.require(yearly_cost >= tangents / year.system.price_unit)
    return yearly_cost / year.period.weight


def add_billing_flows(program: Program, year: OperatingYear, flows: dict[str, Expr]) -> Expr:
    """Put the flows that exist only on the bill into a dispatch, and return their cost."""
    if year.bill.net_metering is None:
        return Expr.of(0)
    return -year.bill.net_metering.add_flow(program, flows)


# As prices, for a method that dualises the totals.


def dual_additions(year: OperatingYear, total_prices: Mapping[str, Floats]) -> dict[str, Any]:
    """Return what the duals of the totals add to each flow's price, in each step.

    `total_prices` has a dual for each cell of a total. A total that it lacks is free. Under net
    metering, an export is net-metered wherever that pays, and its price includes the gain.
    """
    added: dict[str, Any] = {}
    for name, total in year.totals.items():
        price = total_prices[name][total.cells] if name in total_prices else 0.0
        for flow, weight in total.weights.items():
            added[flow] = added.get(flow, 0) + price * weight
    if year.bill.net_metering is None:
        return added
    return year.bill.net_metering.fold_into_exports(added)


def billing_flows(year: OperatingYear, flows: Flows, added: Mapping[str, Any]) -> Flows:
    """Return the flows that exist only on the bill, at their cheapest under these `surcharges`."""
    if year.bill.net_metering is None:
        return {}
    return {"net_metered": year.bill.net_metering.cheapest_flow(flows["grid_export"], added)}


def billing_flows_cost(year: OperatingYear, flows: Flows) -> float:
    """Return Σ price · power over the `billing_flows`. Times a step's length, it is their cost."""
    if year.bill.net_metering is None:
        return 0.0
    return -float(year.bill.net_metering.premium @ flows["net_metered"])


# As numbers, for a known dispatch.


def bills(year: OperatingYear, flows: Flows) -> MonthlyBills:
    """Return the monthly bills, in kW and currency."""
    unit = year.system.power_unit
    return year.bill.monthly(flows["grid_import"] * unit, flows["grid_export"] * unit)


def peaks_of(year: OperatingYear, flows: Flows) -> Floats:
    """Return the highest import in each of the year's `peak_cells`."""
    assert year.peak_cells is not None
    return year.peak_cells.highest(flows["grid_import"])


def meters_of(year: OperatingYear, flows: Flows) -> dict[str, Floats]:
    """Return a dispatch's totals by name, and its billed peaks as "peaks"."""
    meters = {name: total.of(flows, year.period.step) for name, total in year.totals.items()}
    if year.peak_cells:
        meters["peaks"] = peaks_of(year, flows)
    return meters


def operating_cost(year: OperatingYear, capacity: Capacity[float], flows: Flows) -> float:
    """Return the bill with the cost of fuel, variable O&M and lost load, scaled to 8,760 hours."""
    running = 0.0
    for offer in year.offers(capacity):
        if offer.flow not in GRID_FLOWS and np.any(offer.price):
            running += np.sum(offer.price * flows[offer.flow])
    for units in year.system.commitments(capacity):
        if units.running in flows:  # its offer has paid for the kW that make something
            running += units.running_price * np.sum(flows[units.running] - flows[units.flow])
    running += (year.system.demand.lost_load_price or 0.0) * shed_beyond_load(flows).sum()
    billed = bills(year, flows).total.sum() / year.system.money_unit
    return year.period.weight * (year.period.step * running + billed)


def cycle_wear(year: OperatingYear, store: Store, capacity: Capacity[float], flows: Flows) -> float:
    """Return what a store's cycles cost beyond its allowance, in the year as long as it is."""
    size = capacity[store.name]
    if not (size and store.slices):
        return 0.0
    damage = slice_damage(store.slices, flows[store.flows.level] / size, cyclic=True)
    return size * max(damage - year.period.days * store.slices.allowance, 0)


def wear_cost(year: OperatingYear, capacity: Capacity[float], flows: Flows) -> float:
    """Return the cost of the stores' cycles and ageing, scaled to 8,760 hours."""
    period = year.period
    cost = 0.0
    for store in year.system.stores:
        size = capacity[store.name]
        cost += period.weight * cycle_wear(year, store, capacity, flows)
        if store.name in year.lifespans:
            drawn = year.totals[f"ageing:{store.name}"].of(flows, period.step).sum()
            ageing = year.lifespans[store.name].cost(size, period.weight * drawn)
            cost += ageing / year.system.price_unit
    return cost
