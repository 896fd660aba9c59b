"""Forecast one hourly series from its own past, and make scenarios of the forecast's past errors.

The *base* b of an hour is a running mean of that hour on earlier days of its kind: weekday or
weekend. For each lead l, the forecast made at hour o is

    x̂(o + l) = b(o + l) + β_l · f(o, l).

The features f say how far other running means lie from the base, and how far the last hours have
strayed from theirs. β_l is fitted by ridge regression on all earlier forecasts, with old ones
slowly forgotten. So each site learns for itself how long a surprise lasts.

A scenario adds the errors of the forecast that was made at the same hour of an earlier day. That
keeps their size at each time of day, and their correlation over time and between series.
"""

from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.controllers.interface import HOURS_A_DAY, HOURS_A_WEEK
from gridhedge.solvers.compiled import compiled, subroutine

HORIZON = 48
"""The hours that are forecast. It is a whole number of days."""
HOURS_BETWEEN_PLANS = 3
SCENARIOS = 24
"""The number of earlier days whose errors are used."""

ALL_DAYS, KIND_OF_DAY, DAY_OF_WEEK = 0, 1, 3
"""The first rows, among the running means, of all days, the two kinds, and the seven days."""
MEANS = DAY_OF_WEEK + 7
NEW_DAY_SHARES = np.array([0.1, 0.15, 0.25, *[0.3] * 7])
"""The weight of the newest day in each running mean."""
RECENT_HOURS = np.array([1, 3, 24])
FEATURES = 4 + len(RECENT_HOURS)
SMALL_SHARE = 0.1
"""This share of the series' mean size is added to a base before anything is divided by it."""
RIDGE = 0.01
KEPT_EACH_WEEK = 0.96
"""The weight of the past in the regression halves in four months."""


class _Memory(NamedTuple):
    """All that has been learned. An *origin* is an hour at which a forecast was made."""

    rows: Integers
    """For each hour, the three rows of `means` to which it belongs."""
    means: Floats
    """By row and hour of the day."""
    counts: Floats
    bases: Floats
    """Each past hour's base, as it stood just before that hour."""
    forecasts: Floats
    """By origin and lead."""
    forecast_bases: Floats
    features: Floats
    """By origin, lead and feature. Only the latest origins are kept, in a ring."""
    products: Floats
    """The sums of f·fᵀ, by lead."""
    moments: Floats
    """The sums of f·(x − b), by lead."""
    coefficients: Floats


class Forecaster:
    """The forecaster of one series. Hours are counted from a midnight."""

    def __init__(self, weekdays: Integers, follows_the_week: bool) -> None:
        """`weekdays` has the day of the week of every hour that may be forecast, Monday as 0."""
        if not follows_the_week:
            weekdays = np.zeros_like(weekdays)
        kinds = np.where(weekdays < 5, 0, 1)
        rows = [np.full_like(weekdays, ALL_DAYS), KIND_OF_DAY + kinds, DAY_OF_WEEK + weekdays]
        origins = len(weekdays) // HOURS_BETWEEN_PLANS + 1
        self._memory = _Memory(
            rows=np.column_stack(rows).astype(np.int64),
            means=np.zeros((MEANS, HOURS_A_DAY)),
            counts=np.zeros((MEANS, HOURS_A_DAY)),
            bases=np.zeros(len(weekdays)),
            forecasts=np.zeros((origins, HORIZON)),
            forecast_bases=np.zeros((origins, HORIZON)),
            features=np.zeros((HORIZON // HOURS_BETWEEN_PLANS, HORIZON, FEATURES)),
            products=np.zeros((HORIZON, FEATURES, FEATURES)),
            moments=np.zeros((HORIZON, FEATURES)),
            coefficients=np.zeros((HORIZON, FEATURES)),
        )
        self._learned = 0

    def learn(self, values: Floats) -> None:
        """Take in the series up to now. Those hours that were given before must not change."""
        while self._learned < len(values):
            next_week = (self._learned // HOURS_A_WEEK + 1) * HOURS_A_WEEK
            end = min(next_week, len(values))
            _learn(self._memory, values, self._learned, end)
            self._learned = end
            if end == next_week:
                self._refit()

    def scenarios(self, values: Floats, count: int) -> Floats:
        """Return the forecast from the end of `values`, and `count` scenarios, in a row each."""
        self.learn(values)
        return _scenarios(self._memory, values, count)

    def _refit(self) -> None:
        memory = self._memory
        mean_square = np.einsum("lff->l", memory.products) / FEATURES
        ridge = (RIDGE * mean_square + 1e-30)[:, None, None] * np.eye(FEATURES)
        solved = np.linalg.solve(memory.products + ridge, memory.moments[:, :, None])
        memory.coefficients[:] = solved[:, :, 0]
        memory.products[:] *= KEPT_EACH_WEEK
        memory.moments[:] *= KEPT_EACH_WEEK


def scenario_count(hours_known: int) -> int:
    """Return how many earlier days have a forecast whose errors are all known by now."""
    whole_days = (hours_known - HORIZON) // HOURS_A_DAY  # the first day only starts the means
    return min(max(whole_days, 0), SCENARIOS)


@compiled
def _learn(memory: _Memory, values: Floats, first: int, end: int) -> None:
    """Take in the hours from `first` up to `end`, and make a forecast at each origin."""
    for hour in range(first, end):
        hour_of_day = hour % HOURS_A_DAY
        is_first_day = hour < HOURS_A_DAY
        memory.bases[hour] = values[hour] if is_first_day else _mean(memory, hour, 1)
        for row in memory.rows[hour]:
            memory.counts[row, hour_of_day] += 1
            share = max(1 / memory.counts[row, hour_of_day], NEW_DAY_SHARES[row])
            memory.means[row, hour_of_day] += share * (
                values[hour] - memory.means[row, hour_of_day]
            )

        origin = hour + 1
        if origin % HOURS_BETWEEN_PLANS == 0 and origin >= HOURS_A_DAY:
            if origin - HORIZON >= HOURS_A_DAY:
                _add_to_regression(memory, values, origin - HORIZON)
            _forecast(memory, values, origin)


@subroutine
def _mean(memory: _Memory, hour: int, which: int) -> float:
    """Return one of an hour's three running means, or that of all days if it has no value yet."""
    row = memory.rows[hour, which]
    if not memory.counts[row, hour % HOURS_A_DAY]:
        row = ALL_DAYS
    return memory.means[row, hour % HOURS_A_DAY]


@subroutine
def _small(memory: _Memory) -> float:
    total = 0.0
    for mean in memory.means[ALL_DAYS]:
        total += abs(mean)
    return SMALL_SHARE * total / HOURS_A_DAY + 1e-30


@subroutine
def _strayed(memory: _Memory, values: Floats, first: int, end: int, small: float) -> float:
    """Return by what share these hours have exceeded their base."""
    excess = 0.0
    size = 0.0
    for hour in range(first, end):
        excess += values[hour] - memory.bases[hour]
        size += abs(memory.bases[hour]) + small
    return excess / size


@subroutine
def _forecast(memory: _Memory, values: Floats, origin: int) -> None:
    number = origin // HOURS_BETWEEN_PLANS
    features = memory.features[number % len(memory.features)]
    small = _small(memory)
    flat_mean = memory.means[ALL_DAYS].sum() / HOURS_A_DAY
    recent = np.empty(len(RECENT_HOURS))
    for place, hours in enumerate(RECENT_HOURS):
        recent[place] = _strayed(memory, values, origin - hours, origin, small)

    for lead in range(HORIZON):
        hour = origin + lead
        base = _mean(memory, hour, 1)
        last_like_it = origin - HOURS_A_DAY + lead % HOURS_A_DAY
        features[lead, 0] = _mean(memory, hour, 0) - base
        features[lead, 1] = _mean(memory, hour, 2) - base
        features[lead, 2] = flat_mean - base
        features[lead, 3] = abs(base) * _strayed(
            memory, values, last_like_it, last_like_it + 1, small
        )
        for place in range(len(recent)):
            features[lead, 4 + place] = abs(base) * recent[place]
        forecast = base
        for feature in range(FEATURES):
            forecast += memory.coefficients[lead, feature] * features[lead, feature]
        memory.forecast_bases[number, lead] = base
        memory.forecasts[number, lead] = forecast


@subroutine
def _add_to_regression(memory: _Memory, values: Floats, origin: int) -> None:
    number = origin // HOURS_BETWEEN_PLANS
    features = memory.features[number % len(memory.features)]
    for lead in range(HORIZON):
        target = values[origin + lead] - memory.forecast_bases[number, lead]
        for row in range(FEATURES):
            memory.moments[lead, row] += features[lead, row] * target
            for column in range(FEATURES):
                memory.products[lead, row, column] += features[lead, row] * features[lead, column]


@compiled
def _scenarios(memory: _Memory, values: Floats, count: int) -> Floats:
    origin = len(values)
    number = origin // HOURS_BETWEEN_PLANS
    small = _small(memory)
    scenarios = np.empty((count + 1, HORIZON))
    for lead in range(HORIZON):
        scenarios[0, lead] = memory.forecasts[number, lead]
    for scenario in range(count):
        then = origin - HORIZON - scenario * HOURS_A_DAY
        number_then = then // HOURS_BETWEEN_PLANS
        for lead in range(HORIZON):
            error = values[then + lead] - memory.forecasts[number_then, lead]
            # An error grows with the base, as from a Sunday to a Monday.
            size_now = abs(memory.forecast_bases[number, lead]) + small
            size_then = abs(memory.forecast_bases[number_then, lead]) + small
            scenarios[scenario + 1, lead] = scenarios[0, lead] + error * size_now / size_then
    return scenarios
