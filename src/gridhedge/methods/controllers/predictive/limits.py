"""Choose a month's import limits, one for each peak that its bill charges for.

A limit that is too high pays for kW that were not needed. One that is too low empties the stores
before the day is over, and the peak that follows is higher than a wiser limit would have been. So
the limits L minimise

    Σ_peaks [ cost(L) + κ · E(the cost of the worst of the remaining days − cost(L)) ]
        + the remaining days · E(a day's cost of energy).

The expectations are over the last weeks, replayed on this month's tariff with the recent days
counting most. That replay has hindsight, and κ > 1 stands for the peak that is added without it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import permutations

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.methods.controllers.interface import HOURS_A_DAY, IMPORT, LOST_LOAD
from gridhedge.methods.controllers.predictive.water_values import Market, Trader, simulate
from gridhedge.model.bill.charge import OpenPeak
from gridhedge.solvers.compiled import compiled

DAYS_REPLAYED = 42
MEMORY = 0.5
"""The weight of a past day halves with this share of the days that are left, or with two days."""
OVERSHOOT = 1.5
"""κ."""
RUNNERS_UP = 0.25
"""A month's second and third highest days are about as high as the worst of this share of them."""
PEAK_HOURS = 12.0
"""A kW above a limit, once paid for, is taken to be of use for so many hours.

That is longer than a peak lasts, since a later day of the month might have paid for it anyway.
"""
FIRST_MOVE = 0.16
FIRST_MOVE_IN_A_REVIEW = 0.04
LAST_MOVE = 0.01
"""The search's moves, as shares of the mean load."""


def hourly_limits(
    peaks: Sequence[OpenPeak], counts: Booleans, limits: Sequence[float], scale: float
) -> tuple[Floats, Floats]:
    """Return each hour's limit, and the penalty of a kWh above it.

    `counts` says, by peak and hour, whether the hour counts towards the peak.
    """
    penalties = np.zeros(len(peaks))
    for place, (peak, limit) in enumerate(zip(peaks, limits, strict=True)):
        if np.isfinite(limit):
            held, exceeded = peak.cost(limit, np.array([limit, limit + scale]))
            penalties[place] = max(exceeded - held, 0) / scale / PEAK_HOURS
    return _lowest_limits(counts, np.array(limits), penalties, scale)


@compiled
def _lowest_limits(
    counts: Booleans, limits: Floats, penalties: Floats, scale: float
) -> tuple[Floats, Floats]:
    hours = counts.shape[1]
    lowest = np.full(hours, np.inf)
    penalty = np.zeros(hours)
    for hour in range(hours):
        for peak in range(len(limits)):
            if counts[peak, hour] and penalties[peak] > 0:
                lowest[hour] = min(lowest[hour], limits[peak])
        for peak in range(len(limits)):
            if counts[peak, hour] and penalties[peak] > 0:
                # A peak whose own limit is a little higher is soon raised too.
                nearness = max(1 - (limits[peak] - lowest[hour]) / scale, 0.0)
                penalty[hour] += nearness * penalties[peak]
    return lowest, penalty


@dataclass(frozen=True, eq=False)
class LastWeeks:
    """Whole days of the past, laid on the tariff of the month that is planned."""

    market: Market
    """It has one scenario, and no limits yet."""
    spikes: Floats
    """By how much the highest step of each hour exceeds the hour's mean."""
    make_traders: Callable[[Market], list[Trader]]
    peaks: Sequence[OpenPeak]
    counts: Booleans
    """By peak and hour, whether the hour counts towards the peak."""
    days_left: int
    mean_load: float

    def best_limits(self, start: Sequence[float] | None) -> tuple[float, ...]:
        """Return the limits that cost least, by a compass search from `start`."""
        cost = cache(self._expected_cost)
        move = (FIRST_MOVE if start is None else FIRST_MOVE_IN_A_REVIEW) * self.mean_load
        best = self._allowed(self._first_guess() if start is None else start)
        while move >= LAST_MOVE * self.mean_load:
            better = (near for near in self._neighbours(best, move) if cost(near) < cost(best))
            found = next(better, None)
            if found is None:
                move /= 2
            else:
                best = found
        return best

    def _first_guess(self) -> list[float]:
        return [self.mean_load] * len(self.peaks)

    def _allowed(self, limits: Sequence[float]) -> tuple[float, ...]:
        """Raise each limit to what is paid for, or to the top of its step."""
        allowed = []
        for peak, limit in zip(self.peaks, limits, strict=True):
            if peak.best_limits:
                allowed.append(min(top for top in peak.best_limits if top >= limit))
            else:
                allowed.append(max(float(limit), peak.paid_for))
        return tuple(allowed)

    def _neighbours(self, limits: tuple[float, ...], move: float) -> Iterator[tuple[float, ...]]:
        """Yield the limits with one moved, with all moved, and with one traded for another."""
        for place, peak in enumerate(self.peaks):
            lower = [top for top in peak.best_limits if top < limits[place]]
            higher = [top for top in peak.best_limits if top > limits[place]]
            for top in (*lower[-1:], *higher[:1]):
                yield (*limits[:place], top, *limits[place + 1 :])
        is_smooth = np.array([not peak.best_limits for peak in self.peaks])
        units = np.eye(len(limits))[is_smooth]
        trades = (first - second for first, second in permutations(units, 2))
        for direction in (*units, *-units, units.sum(axis=0), -units.sum(axis=0), *trades):
            yield self._allowed(np.round(limits + move * direction, 9))

    def _expected_cost(self, limits: tuple[float, ...]) -> float:
        """Return the sum at the top of this module."""
        hourly, penalties = hourly_limits(self.peaks, self.counts, limits, self.market.limit_scale)
        market = self.market._replace(limits=hourly, penalties=penalties)
        traders = self.make_traders(market)
        most_discharge = sum(trader.ratings.discharge_power for trader in traders)
        draws, stored = simulate(market, traders)
        energy_costs, daily_peaks = _settle(
            market, self._merit_order, draws, self.spikes - most_discharge, self.counts
        )

        # Days count unequally, so none may gain by what the stores carry over from another.
        carried_over = stored[HOURS_A_DAY - 1 :: HOURS_A_DAY] * self._daily_prices
        energy_costs[1:] += carried_over[:-1]
        energy_costs -= carried_over

        cost = self.days_left * float(self._weights @ energy_costs)
        for peak, limit, reached in zip(self.peaks, limits, daily_peaks, strict=True):
            held = limit if np.isfinite(limit) else reached.max()
            if peak.forgives and not peak.best_limits:
                # The month's next highest days are billed too. They stay where the stores can
                # hold them, however low the limit is.
                days = max(RUNNERS_UP * self.days_left, 1)
                held = max(held, _expected_highest(reached, self._weights, days))
            costs = peak.cost(held, np.append(reached, held))
            if peak.best_limits:  # a step costs the same however far it is overshot
                cost += _expected_highest(costs[:-1], self._weights, OVERSHOOT * self.days_left)
            else:
                worst = _expected_highest(costs[:-1], self._weights, self.days_left)
                cost += costs[-1] + OVERSHOOT * (worst - costs[-1])
        return cost

    @cached_property
    def _weights(self) -> Floats:
        """Each day's weight. The fewer days are left, the more they resemble the last few."""
        days = len(self.spikes) // HOURS_A_DAY
        weights = 2.0 ** (np.arange(days) / max(MEMORY * self.days_left, 2))
        return weights / weights.sum()

    @cached_property
    def _daily_prices(self) -> Floats:
        return self.market.prices[IMPORT, 0].reshape(-1, HOURS_A_DAY).mean(axis=1)

    @cached_property
    def _merit_order(self) -> Integers:
        """The offers of each hour, cheapest first."""
        return np.ascontiguousarray(self.market.prices[:, 0].T.argsort(axis=1, kind="stable"))


def _expected_highest(values: Floats, weights: Floats, draws: float) -> float:
    """Return the expected highest of so many independent draws from these weighted values."""
    order = values.argsort()
    all_at_most = weights[order].cumsum() ** draws
    rising = values[order]
    return float(rising[-1] - all_at_most[:-1] @ (rising[1:] - rising[:-1]))


@compiled
def _settle(
    market: Market, merit_order: Integers, draws: Floats, least_draws: Floats, counts: Booleans
) -> tuple[Floats, Floats]:
    """Return each day's cost of energy, and its highest import by peak and day.

    In its highest step, an hour draws at least `least_draws` more than its mean load.
    """
    days = len(draws) // HOURS_A_DAY
    costs = np.zeros(days)
    daily_peaks = np.zeros((len(counts), days))
    for hour in range(len(draws)):
        day = hour // HOURS_A_DAY
        wanted = draws[hour] - market.spare[0, hour]
        spike = max(least_draws[hour] - draws[hour], 0.0)
        imported = 0.0
        for offer in merit_order[hour]:
            size = market.blocks[offer, 0, hour]
            if offer == IMPORT:
                size = min(size, market.limits[hour])
            elif offer == LOST_LOAD:
                continue
            taken = min(max(wanted, 0.0), size)
            costs[day] += taken * market.prices[offer, 0, hour]
            wanted -= taken
            taken_in_spike = min(spike, size - taken)
            spike -= taken_in_spike
            if offer == IMPORT:
                imported = taken + taken_in_spike
        beyond_limit = max(wanted, 0.0)
        costs[day] += beyond_limit * market.prices[IMPORT, 0, hour]
        highest = min(imported + beyond_limit + spike, market.blocks[IMPORT, 0, hour])
        for peak in range(len(counts)):
            if counts[peak, hour]:
                daily_peaks[peak, day] = max(daily_peaks[peak, day], highest)
    return costs, daily_peaks
