"""Interval cuts: rows that make a design feasible under budgets, without a copy of the dispatch.

Under a budget, very many scenarios are hard to serve, and each new plan fails on different ones.
C&CG would add a whole copy of the dispatch for each. Where one store is all that links the hours,
a few rows do instead. They say, for instance, that the surplus of a sunny, idle afternoon must fit
into the battery.

Fix a scenario. In hour t the store may charge up to C_t and discharge up to D_t, and it holds
between 0 and its window W. A scenario can be hard on two *sides*, and each has an *excess* e_t,
which is negative in an hour that has room to spare:

    side     the excess e_t, with everything else at its limit     it forces the store to
    SUPPLY   the supply that only the store can take               fill
    DEMAND   the demand that only the store can meet               drain

Charging c and discharging d add η_c·c − d/η_d to the store. So the least energy f_t by which the
hour fills the store, or drains it, is

    SUPPLY   f_t = max(−D_t/η_d,  η_c·(e_t + D_t) − D_t/η_d,  η_c·C_t − (C_t − e_t)/η_d)
    DEMAND   f_t = max(e_t/η_d,  η_c·e_t,  −η_c·C_t)

The scenario can be served exactly when, on both sides,

    (power)      e_t ≤ C_t on the SUPPLY side, and e_t ≤ D_t on the DEMAND side, in each hour;
    (interval)   Σ_{t in I} f_t ≤ W for each interval I of hours, which may wrap past midnight;
    (period)     Σ_t f_t ≤ 0 over the whole period, since storage is cyclic.

Why they are necessary: every dispatch moves the stored energy by at least Σ f_t over I. The stored
energy can't move by more than W, and over the whole period it doesn't move at all. A design must
serve every scenario, so these rows, for any scenario of the set, cut off no feasible design.

Why they are sufficient: the stored energies obey only bounds on their differences. Such a system
has a solution unless its graph has a negative cycle (Cormen et al., Introduction to Algorithms,
"Difference constraints and shortest paths"), and the last two conditions list those cycles.

Each of e_t, C_t, D_t and W is linear in the master's variables. So f_t is convex in them, and each
condition can be written as linear rows. `IntervalCuts.require` writes those that are known.
`IntervalCuts.broken` finds those that a design breaks, by a knapsack over the budgets.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.typical_days.adversaries import dynamic
from gridhedge.model.component import DEMAND, SUPPLY, Capacity, Envelope, Situation
from gridhedge.model.periods import Period
from gridhedge.model.system import TOLERANCE, System
from gridhedge.model.uncertainty import Scenario, UncertaintySet
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.program import Program

MOST_AT_ONCE = 6
"""How many broken intervals one search reports, for each side."""

LEAST_POWER = 100 * TOLERANCE
"""A store's power below this is too small to divide by."""

ALL_DEVIATE = -1
"""The index of the pattern in which every series is at its extreme."""

Formula = Callable[[Any, Any, Any, int], Sequence[Any]]
"""A function of e_t, C_t, D_t and the side. Its value is the maximum of the pieces it returns."""


@dataclass(frozen=True)
class IntervalCut:
    """An interval of hours, and the deviations in it that overfill the store or empty it."""

    side: int
    """SUPPLY if the interval fills the store, and DEMAND if it drains it."""
    hours: tuple[int, ...]
    patterns: tuple[int, ...]
    """For each of those hours, which series leave their forecast: an index into `_patterns`."""

    def scenario(self, scenarios: UncertaintySet) -> Scenario:
        """Return the scenario that has these deviations, and is the forecast in other hours."""
        hours = list(self.hours)
        by_pattern = _scenarios_by_pattern(scenarios, self.side)
        scenario = scenarios.forecast.copy()
        scenario[:, hours] = by_pattern[list(self.patterns), :, hours].T
        return scenario


def sides_to_cut(system: System, period: Period) -> list[int]:
    """List the sides on which a period gets interval cuts. With none, scenarios do the work."""
    if period.scenarios.is_box:  # its two extremes already settle whether it can be served
        return []
    if not dynamic.applies(system):  # the cuts need a lone store, and few enough budgets
        return []
    sides = []
    if not system.spills_freely:
        sides.append(SUPPLY)
    if system.demand.lost_load_price is None:
        sides.append(DEMAND)
    return sides


def excess_power(
    system: System, period: Period, capacity: Capacity[Any], scenario: Floats, side: int
) -> Any:
    """Return e_t. The offers on this side are at their least, and the others at their most."""
    offers = system.offers(Situation(period, capacity, scenario))
    return sum(
        offer.least if offer.sign == side else -(offer.least + offer.range) for offer in offers
    )


class IntervalCuts:
    """The interval cuts of one period. This class both writes them and finds the broken ones.

    The sizes in `capacity`, and the limits in `envelopes`, may be numbers or a master's variables.
    `slack` is a power by which every hour's balance may be broken.
    """

    def __init__(
        self,
        system: System,
        period: Period,
        capacity: Capacity[Any],
        envelopes: Mapping[str, Envelope],
        slack: Any = 0.0,
    ) -> None:
        self.system = system
        self.period = period
        self.capacity = capacity
        self.slack = slack
        self.sides = sides_to_cut(system, period)
        self.store = system.lone_store or system.stores[0]
        self.envelope = Envelope(*map(Expr.of, envelopes[self.store.name]))

        sizes_are_given = not any(isinstance(size, Expr) for size in capacity.values())
        modes_are_open = not self.envelope.charge.is_constant
        self.given_power = 0.0
        """The store's power, where the sizes are given and only its modes are open; else 0."""
        if sizes_are_given and modes_are_open:
            self.given_power = self.store.firm_power(capacity)

    def require(self, program: Program, intervals: Sequence[IntervalCut]) -> None:
        """Add the condition on each hour's power, and the conditions of these intervals."""
        for side in self.sides:
            self._require_power(program, side)
            on_this_side = [interval for interval in intervals if interval.side == side]
            if on_this_side:
                self._require_intervals(program, side, on_this_side)

    def row(self, interval: IntervalCut, x: Floats) -> Expr:
        """Return the interval's overflow Σ f_t − W, as the linear function that is exact at `x`.

        It needs no new variables, so a solver can add it in the middle of a search.
        """
        hours = np.array(interval.hours)
        scenario = interval.scenario(self.period.scenarios)
        excess = self._excess(self.capacity, scenario, interval.side)
        pieces = self._forced_in_hours(hours, excess[hours], interval.side)
        heights = np.broadcast_arrays(*(piece.value(x) for piece in pieces))
        highest = np.argmax(heights, axis=0)
        forced = total(_only_where(highest == k, piece).sum() for k, piece in enumerate(pieces))
        return forced - len(hours) * self.slack - self._room_for(interval)

    def broken(self, x: Floats) -> Iterator[IntervalCut]:
        """Yield the intervals that overflow most when the master's variables have the values `x`.

        Periods of several days are left to the adversary, since their budgets renew each day.
        """
        if not self.sides or self.period.days > 1:
            return
        scenarios = self.period.scenarios
        sizes = {name: Expr.of(size).value(x) for name, size in self.capacity.items()}
        charge, discharge, window = (limit.value(x) for limit in self.envelope)
        room_by_length = np.append(np.full(self.period.steps - 1, window), 0) + TOLERANCE / 10
        for side in self.sides:
            by_series = _scenarios_by_pattern(scenarios, side).swapaxes(0, 1)
            excess = self._excess(sizes, by_series, side)  # by pattern and hour
            forced = _largest(self._pieces(self._forced_energy, excess, charge, discharge, side))
            forced = forced - Expr.of(self.slack).value(x)
            for hours, patterns in _worst_intervals(forced, room_by_length, scenarios):
                yield IntervalCut(side, hours, patterns)

    def _require_power(self, program: Program, side: int) -> None:
        """Add the power condition at each hour's extreme, which any budget above 0 allows."""
        extreme = _scenarios_by_pattern(self.period.scenarios, side)[ALL_DEVIATE]
        excess = self._excess(self.capacity, extreme, side)
        charge, discharge, _ = self.envelope
        for piece in self._pieces(_unbalanced_power, excess, charge, discharge, side):
            program.require(piece <= self.slack)

    def _require_intervals(
        self, program: Program, side: int, intervals: Sequence[IntervalCut]
    ) -> None:
        """Add Σ f_t ≤ W for each interval. They share a variable f for each hour and pattern."""
        pairs = sorted({pair for interval in intervals for pair in _pairs_of(interval)})
        hours, patterns = np.array(pairs).T
        by_pattern = _scenarios_by_pattern(self.period.scenarios, side)
        terms = []
        for pattern in np.unique(patterns):
            hourly = self._excess(self.capacity, by_pattern[pattern], side)
            terms.append(_only_where(patterns == pattern, hourly[hours]))
        excess = total(terms)

        forced = program.variables(len(pairs), lower=-np.inf)
        for piece in self._forced_in_hours(hours, excess, side):
            program.require(forced >= piece - self.slack)

        index_of = {pair: index for index, pair in enumerate(pairs)}
        for interval in intervals:
            members = [index_of[pair] for pair in _pairs_of(interval)]
            program.require(forced[members].sum() <= self._room_for(interval))

    def _room_for(self, interval: IntervalCut) -> Any:
        """Return the energy that an interval may force: W, or 0 over the whole period."""
        if len(interval.hours) < self.period.steps:
            return self.envelope.window
        return 0.0 * self.envelope.window

    def _excess(self, capacity: Capacity[Any], scenario: Floats, side: int) -> Any:
        return excess_power(self.system, self.period, capacity, scenario, side)

    def _forced_energy(self, excess: Any, charge: Any, discharge: Any, side: int) -> Sequence[Any]:
        """Return the three pieces of f_t. `charge` and `discharge` are the limits C_t and D_t."""
        inflow = self.store.inflow
        if side == DEMAND:
            return (
                -inflow(0, excess),  # it discharges what is lacking
                -inflow(-excess, 0),  # nothing is lacking, and it charges what is spare
                -inflow(charge, 0),  # more is spare than it can charge
            )
        # The store fills least if it discharges all that it can, even while it charges.
        return (
            inflow(0, discharge),  # the bus can take its whole discharge
            inflow(excess + discharge, discharge),  # it charges what the bus can't take
            inflow(charge, charge - excess),  # its charging is at the limit
        )

    def _forced_in_hours(self, hours: Integers, excess: Any, side: int) -> Sequence[Any]:
        """Return the pieces of f_t in these hours, for which `excess` is given."""
        charge = _in_hours(self.envelope.charge, hours)
        discharge = _in_hours(self.envelope.discharge, hours)
        return self._pieces(self._forced_energy, excess, charge, discharge, side)

    def _pieces(
        self, formula: Formula, excess: Any, charge: Any, discharge: Any, side: int
    ) -> Sequence[Any]:
        """Return the formula's pieces, or one tighter piece.

        The latter is possible if the sizes are fixed, and the store's modes are variables.
        With its power P given, (C_t, D_t) is either (P, 0) or (0, P). The chord between the
        formula's values at those two points is exact at both, and above the formula in between.
        So a relaxed plan can't hide a surplus by charging and discharging at once.
        """
        power = self.given_power
        if power < LEAST_POWER:
            return formula(excess, charge, discharge, side)
        if isinstance(excess, Expr):
            excess = excess.constant
        if_charging = _largest(formula(excess, power, 0.0, side))
        if_discharging = _largest(formula(excess, 0.0, power, side))
        return [(if_charging * charge + if_discharging * discharge) / power]


def _unbalanced_power(excess: Any, charge: Any, discharge: Any, side: int) -> Sequence[Any]:
    """Return the part of the excess that is beyond the store's power, as a single piece."""
    limit = charge if side == SUPPLY else discharge
    beyond = excess - limit
    if isinstance(beyond, Expr):
        return [beyond]
    # On the chord of `_pieces`, power to spare in one mode must not offset a lack in the other.
    return [np.maximum(beyond, 0)]


def _largest(pieces: Sequence[Any]) -> Floats:
    return np.max(np.broadcast_arrays(*pieces), axis=0)


def _only_where(mask: Any, values: Any) -> Any:
    """Zero the values where the mask is false. Unlike np.where, this takes an Expr."""
    return values * mask


def _in_hours(limit: Expr, hours: Integers) -> Expr:
    """Return a limit in these hours. A limit with a single entry holds for every hour."""
    return limit if len(limit) == 1 else limit[hours]


def _pairs_of(interval: IntervalCut) -> Iterator[tuple[int, int]]:
    """Pair each hour of the interval with its pattern."""
    return zip(interval.hours, interval.patterns, strict=True)


@cache
def _patterns(series: int) -> Integers:
    """List the *patterns*. Each is a row with a 1 for every series that deviates in an hour."""
    return np.array(list(itertools.product((0, 1), repeat=series)))


def _scenarios_by_pattern(scenarios: UncertaintySet, side: int) -> Floats:
    """Return, for each pattern, the scenario with its series at this side's extreme all day."""
    extreme = scenarios.plentiful if side == SUPPLY else scenarios.scarce
    deviates = _patterns(len(extreme))[:, :, None]
    return np.where(deviates, extreme, scenarios.forecast)


def _worst_intervals(
    forced: Floats, room_by_length: Floats, scenarios: UncertaintySet
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Yield the hours and patterns of the intervals that overflow most, one for each start.

    `forced` is f_t, by pattern and hour.
    """
    steps = forced.shape[1]
    hours_from = (np.arange(steps)[:, None] + np.arange(steps)) % steps  # by first hour
    # An interval that fits with every series deviating fits under any budget.
    without_budgets = forced[ALL_DEVIATE][hours_from].cumsum(axis=1)
    hours_from = hours_from[(without_budgets > room_by_length).any(axis=1)]
    if not len(hours_from):
        return

    knapsack = _BudgetKnapsack(forced, hours_from, scenarios)
    overflow = knapsack.most_forced() - room_by_length  # by start and length
    overflow[1:, -1] = -np.inf  # the whole day is the same from any start, so it counts once
    worst_first = np.argsort(-overflow.max(axis=1), kind="stable")
    for start in worst_first[:MOST_AT_ONCE]:
        if overflow[start].max() <= 0:
            return
        length = int(overflow[start].argmax()) + 1
        yield tuple(hours_from[start, :length].tolist()), knapsack.best_patterns(start, length)


class _BudgetKnapsack:
    """A dynamic program that spends the budgets so that an interval forces the most energy.

    `best[n, start, *b]` is the most that the first n hours from a start can force, if each series
    i deviates in at most b_i of them. An hour with pattern p spends `spends[p]` of the budgets:

        best[n + 1, start, b] = max over p of  best[n, start, b − spends[p]] + forced[p, hour]
    """

    def __init__(self, forced: Floats, hours_from: Integers, scenarios: UncertaintySet) -> None:
        """`hours_from` has a row for each start: the day's hours, in order from that start."""
        self.forced = forced
        self.hours_from = hours_from
        patterns = _patterns(len(scenarios.budget))
        # A series whose budget doesn't bind deviates in every hour, and spends nothing.
        self.usable = np.flatnonzero((patterns | scenarios.binding).all(axis=1))
        self.spends = patterns * scenarios.binding
        self.budgets = np.array(scenarios.counts) - 1

        starts, steps = hours_from.shape
        self.best = np.full((steps + 1, starts, *scenarios.counts), -np.inf)
        self.best[0] = 0
        for step in range(steps):
            self._add_hour(step)

    def _add_hour(self, step: int) -> None:
        """Fill `best[step + 1]` by the recursion above, for all starts and budgets at once."""
        budget_axes = tuple(range(1, 1 + len(self.budgets)))
        gains = np.expand_dims(self.forced[:, self.hours_from[:, step]].T, budget_axes)
        for pattern in self.usable:
            affordable = (slice(spent, None) for spent in self.spends[pattern])
            after = self.best[step + 1][:, *affordable]
            before = self.best[step][:, *map(slice, after.shape[1:])]
            np.maximum(after, before + gains[..., pattern], out=after)

    def most_forced(self) -> Floats:
        """Return the most that an interval can force within the budgets, by start and length."""
        return self.best[1:, :, *self.budgets].T.copy()

    def best_patterns(self, start: int, length: int) -> tuple[int, ...]:
        """Trace the best interval of this length back from its end, for each hour's pattern."""
        chosen = []
        left = self.budgets
        for step in reversed(range(length)):
            affordable = self.usable[(self.spends[self.usable] <= left).all(axis=1)]
            left_before = left - self.spends[affordable]
            hour = self.hours_from[start, step]
            energy = self.best[step, start, *left_before.T] + self.forced[affordable, hour]
            ties = affordable[energy >= energy.max() - 1e-12]
            # Of the ties, the last deviates most, which makes the cut bind under other plans too.
            pattern = int(ties[-1])
            chosen.append(pattern)
            left = left - self.spends[pattern]
        return tuple(reversed(chosen))
