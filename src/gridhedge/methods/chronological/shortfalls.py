"""The feasibility cuts of a year with one store.

Sizes serve the year if every step has enough power, and if the store never runs dry while it is
kept as full as it can be. Each step or stretch that fails gives a cut: the Lagrangian of that
stretch with no costs. docs/one_store.md derives them.
"""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological import water_values
from gridhedge.methods.chronological.bracket import ShadowPrices
from gridhedge.methods.chronological.store_limits import Limits, YearLimits
from gridhedge.methods.chronological.subproblem import Cuts, outage_cuts
from gridhedge.model.component import SUPPLY, Offer, cost_at
from gridhedge.model.merit import coefficients, summing
from gridhedge.model.outage import SLACK, worst_in_each_group


class _Intervals(NamedTuple):
    """Stretches of steps that can't be served. Each gives one feasibility cut."""

    firsts: Integers
    """A first step is negative if the stretch starts before the turn of the year."""
    lasts: Integers
    lacks_energy: np.ndarray
    """True where the store runs out of energy, and False for one step that lacks power."""


class Shortfalls:
    """Finds where the sizes and peaks of a point fail to serve one year."""

    def __init__(self, limits: YearLimits) -> None:
        self.year = limits.year
        self.store = limits.store
        self._limits = limits
        self._step = limits.year.period.step
        self._plant_spare = _spare_coefficients(limits.probed_offers)
        self._connection = _connection_coefficients(limits.probed_offers, self._plant_spare.shape)

    def cuts(self, point: Floats) -> list[Cuts]:
        """Return cuts for steps that lack power, and for stretches that drain the store."""
        if cuts := outage_cuts(self.year, point):
            return cuts
        limits = self._limits.at(point)
        spare = np.array([1, *limits.capacity.values()]) @ self._plant_spare + limits.import_cap
        intervals = self._unserved_intervals(limits, spare)
        if not intervals.lasts.size:
            return []
        return [self._interval_cuts(intervals, limits, spare)]

    def _unserved_intervals(self, limits: Limits, spare: Floats) -> _Intervals:
        """Keep the store as full as it can be kept, and see where that is not enough.

        `spare` is what the bus has left in each step with every supply at its most.
        """
        steps = len(spare)
        lack_power = worst_in_each_group(-spare - limits.power, self._limits.peak_cell)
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

    def _interval_cuts(self, intervals: _Intervals, limits: Limits, spare: Floats) -> Cuts:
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

        store_offers = store.offers(self._limits.at_probes, water_value)
        store_term = cost_at(store_offers, bus_price, summing(starts)) * self._step
        # The whole year is a cycle, so it has no opening level to draw on.
        opens_full = intervals.lacks_energy & (lengths < year_steps)
        opening_level = np.where(opens_full, self._limits.probed_envelope.window, 0.0)
        by_size = coefficients(store_term - opening_level)
        plant_term = np.add.reduceat(self._plant_spare[:, steps] * bus_price, starts, axis=1)
        by_size -= self._step * plant_term
        connection_term = self._connection[:, steps] * (bus_price - peak_price)
        by_size -= self._step * np.add.reduceat(connection_term, starts, axis=1)

        ends_on_reserve = np.flatnonzero(opens_full & (limits.reserve[intervals.lasts] > 0))
        reserve_cuts = self._limits.reserve_cuts(limits.capacity, intervals.lasts[ends_on_reserve])
        if reserve_cuts:
            by_size[:, ends_on_reserve] += reserve_cuts.need.T

        by_peak = np.zeros((cut_count, len(self._limits.peak_columns)))
        if self._limits.peak_columns.size:
            np.subtract.at(
                by_peak, (cut_of, self._limits.peak_cell[steps]), self._step * peak_price
            )

        hourly = {"bus": bus_price, "peak": peak_price, f"water_value:{store.name}": water_value}

        def add_prices(prices: ShadowPrices, weights: Floats) -> None:
            for name, values in hourly.items():
                prices.arrays[name] += np.bincount(steps, weights[cut_of] * values, year_steps)
            if reserve_cuts:
                prices.outages.append((reserve_cuts, weights[ends_on_reserve]))

        return Cuts(np.hstack([by_size.T, by_peak]), self._limits.columns, add_prices)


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
