"""What one more kWh really costs, where that depends on a month's or a year's total.

Tiers, net metering, a minimum bill and wear are all of that kind. Each total is projected from the
run so far, and its price is the slope of the cost there. The slope is taken over a wide span, so
that the price moves smoothly as the projection nears an edge.
"""

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.base.finance import DAYS_A_YEAR, HOURS_A_YEAR
from gridhedge.methods.controllers.interface import HOURS_A_DAY, Known, Plant, PlantStore
from gridhedge.methods.controllers.predictive.water_values import WearPrices
from gridhedge.solvers.compiled import compiled
from gridhedge.wear.ageing import ROOM, fade
from gridhedge.wear.pricing import early_replacement

SPAN = 0.1
"""A total is moved up and down by this share."""
DAYS_PROJECTED_FROM = 14
TRUST = 0.9
"""Under a minimum bill a price moves only this share of the way, so that no kWh seems free."""


def added_energy_prices(plant: Plant, known: Known, month: int, mean_load: float) -> Floats:
    """Return what to add to the prices to buy and to sell, in two rows over the bill's steps.

    Only this month's are worked out. The other months take the same in the same energy period.
    """
    bill = plant.bill
    schedule = bill.terms.schedule
    flows = np.array([_projected(plant, known.imports), _projected(plant, known.exports)])

    def cost(flows: Floats) -> float:
        bills = bill.monthly(*flows)
        return float((bills.total - bills.demand).sum())

    as_projected = cost(flows)
    added = np.zeros_like(flows)
    listed = (bill.terms.buy, bill.terms.sell)
    in_month = schedule.month == month
    for period in np.unique(schedule.energy_period[in_month]):
        in_period = schedule.energy_period == period
        steps = in_period & in_month
        for row, sign in enumerate((1, -1)):
            more = flows.copy()
            less = flows.copy()
            more[row, steps] += SPAN * (flows[row, steps] + SPAN * mean_load)
            less[row, steps] *= 1 - SPAN
            moved_kwh = schedule.step_hours * (more - less)[row]
            cost_of_less = cost(less) if flows[row, steps].any() else as_projected
            unlisted = sign * (cost(more) - cost_of_less) - listed[row] @ moved_kwh
            added[row, in_period] = unlisted / moved_kwh.sum()
    return added * TRUST if schedule.tariff.minimum else added


def _projected(plant: Plant, so_far: Floats) -> Floats:
    """Return a flow over the bill's year: as it was up to now, and then as it was lately."""
    steps_a_day = HOURS_A_DAY * plant.steps_an_hour
    now = len(so_far)
    span = min(DAYS_PROJECTED_FROM * steps_a_day, now - plant.takeover)
    span -= span % steps_a_day
    steps = plant.year_start + np.arange(len(plant.bill.terms.buy))
    return so_far[np.where(steps < now, steps, now - span + (steps - now) % span)]


class Wear:
    """The running count of one store's wear, and the price that follows from it."""

    def __init__(self, store: PlantStore) -> None:
        self._store = store
        slices = store.slices
        self._sizes = slices.shares * store.size if slices else np.array([store.ratings.window])
        self._held = np.zeros(len(self._sizes))
        self._drawn = np.zeros(len(self._sizes))
        self._days = 0
        self._holding_price = _holding_price(store)
        _cycle(np.array([0, store.ratings.window / 2]), self._sizes, self._held, self._drawn)

    def add_day(self, levels: Floats) -> None:
        """Count a day on which the store went through these levels."""
        _cycle(np.ascontiguousarray(levels), self._sizes, self._held, self._drawn)
        self._days += 1

    def prices(self) -> WearPrices:
        """Return the prices of wear, as the store has been used so far."""
        # A week of ordinary cycles is assumed to come first, so that the first days don't swing it.
        drawn = DAYS_A_YEAR * (self._drawn + 7 * self._sizes / 2) / (self._days + 7)
        rise = self._yearly_cost((1 + SPAN) * drawn) - self._yearly_cost((1 - SPAN) * drawn)
        per_kwh_drawn = float(rise / (2 * SPAN * drawn.sum()))
        efficiency = self._store.ratings.discharge_efficiency
        return WearPrices(per_kwh_drawn / efficiency, self._holding_price)

    def _yearly_cost(self, drawn: Floats) -> float:
        """Return the wear of a year in which so many kWh are drawn from each slice."""
        store = self._store
        slices = store.slices
        if store.lifespan:
            return store.lifespan.cost(store.size, float(drawn.sum()))
        if slices:
            return max(
                float(slices.prices @ drawn) - slices.allowance * DAYS_A_YEAR * store.size, 0
            )
        return 0.0


def _holding_price(store: PlantStore) -> float:
    """Return how much more an idle store ages for each kWh and hour, from low in its range to high.

    The range is that above its mean reserve. The air's temperature is not known in advance, so a
    store that follows it is taken to be at room temperature.
    """
    if store.lifespan is None:
        return 0.0
    config = store.lifespan.config
    battery = config.battery
    temperature = ROOM if battery.temperature == "weather" else battery.temperature
    window = store.ratings.window
    low = min(float(store.reserve.mean()), (1 - SPAN) * window)

    def yearly_cost(level: float) -> float:
        soc = battery.soc_min + (battery.soc_max - battery.soc_min) * level / window
        life = fade(config.wear.cell, [soc], temperature).life(battery.end_of_life)
        return store.size * early_replacement(config, life)

    return max(yearly_cost(window) - yearly_cost(low), 0.0) / (window - low) / HOURS_A_YEAR


@compiled
def _cycle(levels: Floats, sizes: Floats, held: Floats, drawn: Floats) -> None:
    """Fill and empty the slices, the shallowest first, and add up what is drawn from each."""
    for step in range(1, len(levels)):
        change = levels[step] - levels[step - 1]
        for place in range(len(sizes)):
            moved = min(max(change, -held[place]), sizes[place] - held[place])
            held[place] += moved
            drawn[place] += max(-moved, 0.0)
            change -= moved
