"""Simulate the outages from all starts at once, under a simple operating rule.

In each step the stores take any surplus and cover any deficit, the most efficient store first. A
rule is only one of the possible dispatches, so the time that it lasts is a lower bound. The bound
is exact for one store with unlimited fuel, since nothing then beats keeping that store full.
"""

from collections.abc import Iterator

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.model.component import Capacity
from gridhedge.model.kinds.store import Store
from gridhedge.model.merit import MeritOrder
from gridhedge.model.outage.island import Island, Opening
from gridhedge.model.system import TOLERANCE


def steps_lasted_by_rule(island: Island, capacity: Capacity[float], opening: Opening) -> Floats:
    """Return for how many steps, up to the outage's length, the load is served from each start."""
    lasted = _steps_lasted(island, capacity, opening, generators_first=True)
    if island.fuel is None:
        return lasted
    saving_fuel = _steps_lasted(island, capacity, opening, generators_first=False)
    return np.maximum(lasted, saving_fuel)


def fuel_by_rule(island: Island, capacity: Capacity[float], opening: Opening) -> Iterator[Floats]:
    """Yield the fuel with which the thriftier rule rides out 1, 2, … K steps, by start.

    It is NaN for an outage that neither rule rides out.
    """
    keeping_full = _simulate(island, capacity, opening, generators_first=True)
    saving_fuel = _simulate(island, capacity, opening, generators_first=False)
    return map(np.fmin, keeping_full, saving_fuel)


def surplus_and_generators(island: Island, capacity: Capacity[float]) -> tuple[Floats, Floats]:
    """Return what the renewables leave of their output in each step, and the generators' power."""
    merit_order = MeritOrder(island.offers(capacity, fuel_price=1), island.period.steps)
    surplus = merit_order.spare(0.5)  # renewables cost 0, and fuel costs 1
    return surplus, merit_order.most - surplus


def _steps_lasted(
    island: Island, capacity: Capacity[float], opening: Opening, generators_first: bool
) -> Floats:
    """Return the steps that one rule lasts from each start, on the island's fuel."""
    fuel = np.inf if island.fuel is None else island.fuel
    lasted = np.zeros(island.period.steps)
    for fuel_used in _simulate(island, capacity, opening, generators_first):
        lasted += fuel_used <= fuel + TOLERANCE
    return lasted


def _simulate(
    island: Island, capacity: Capacity[float], opening: Opening, generators_first: bool
) -> Iterator[Floats]:
    """Yield the fuel that one rule has used after each step, by start. It is NaN once load is lost.

    If `generators_first`, the generators serve the load and charge the stores as far as they can.
    Otherwise they make only what the stores can't give.
    """
    start_count = island.period.steps
    step_hours = island.period.step
    stores = sorted(island.system.stores, key=lambda store: -store.round_trip_efficiency)

    renewable_surplus, generator_power = surplus_and_generators(island, capacity)
    offered_to_stores = generator_power if generators_first else 0.0

    levels = dict(opening)
    fuel_used = np.zeros(start_count)
    for steps_before in range(island.steps):
        surplus = np.roll(renewable_surplus, -steps_before) + offered_to_stores
        for store in stores:
            charge, discharge = _store_flows(
                store, capacity, levels[store.name], surplus, step_hours
            )
            levels[store.name] = levels[store.name] + step_hours * store.inflow(charge, discharge)
            surplus = surplus - charge + discharge
        generated = np.maximum(offered_to_stores - surplus, 0)
        fuel_used = fuel_used + step_hours * generated
        fuel_used[generated > generator_power + TOLERANCE] = np.nan
        yield fuel_used


def _store_flows(
    store: Store, capacity: Capacity[float], level: Floats, surplus: Floats, step_hours: float
) -> tuple[Floats, Floats]:
    """Return the charging and discharging with which a store evens out as much as it can."""
    envelope = store.envelope(capacity)
    power_to_fill = (envelope.window - level) / store.inflow(step_hours, 0)
    power_to_empty = level / -store.inflow(0, step_hours)
    charge = np.clip(surplus, 0, np.minimum(envelope.charge, power_to_fill))
    discharge = np.clip(-surplus, 0, np.minimum(envelope.discharge, power_to_empty))
    return charge, discharge
