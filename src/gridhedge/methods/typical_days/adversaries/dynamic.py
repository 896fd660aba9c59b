"""The worst scenario for a system with one store, by dynamic programming. It needs no big-M.

The problem is max_u Q(u), where Q is the LP of the cheapest dispatch. All that links its hours is
the store's cyclic balance e[t] = e[t−1] + inflow[t], with e within a window of width W. Give that
balance the multiplier λ[t], the water value. By LP duality,

    max_u Q(u) = max_{u, λ}  Σ_t  h_t(u[t], λ[t]) − W · max(λ[t+1] − λ[t], 0),

where λ is cyclic too, and h_t is the cost of hour t alone if the store may trade energy at λ[t].
The last term is what the store gains by being full whenever the water value is about to rise.

Some optimal λ takes only the values at which charging or discharging breaks even against one of
the period's prices, and some optimal u[t] is a corner of the hour's box. So this is the search
for a best cyclic path through the hours:

1. `_hourly_costs` tabulates h_t for each corner and each water value.
2. `_forward_pass` finds the best value of each state. A state is a water value, and the number
   of hours that have been spent of each budget.
3. `_trace_back` recovers the path.
4. `_best_cycle` branches on the first water value, until the best path ends where it starts.
   In a box with few water values, `_best_start` tries them all at once instead.
"""

import heapq
import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.model.component import cost_at
from gridhedge.model.recourse import Stage, price_range, source_prices
from gridhedge.model.system import System
from gridhedge.model.uncertainty import Scenario, ScenarioList, UncertaintySet

# The tables grow with the number of corners, and with the product of the budgets.
MOST_SERIES = 6
MOST_COUNTS = 24**3

MOST_STARTS_AT_ONCE = 64
"""Up to this many water values, trying each as the start is quicker than branching on them."""

LOW, FORECAST, HIGH = range(3)


@dataclass(frozen=True)
class _PathProblem:
    """The search for the best path, with nothing left of the microgrid."""

    moves: Integers
    """By move and series: 1 if the move spends an hour of that series' budget, and 0 if not."""
    rewards: Floats
    """By hour, move and water value: the largest h_t of the corners that make this move."""
    full_value: Floats
    """W · λ, for each water value in rising order. A path pays for any rise in it."""
    counts: tuple[int, ...]
    """For each series, how many values the count of its spent hours can take."""
    hours_a_day: int

    @cached_property
    def worth_making(self) -> Booleans:
        """By hour and move: False if a move that spends less is as good at every water value.

        For instance, it is of no use to spend PV's budget at night.
        """
        spends_no_more = (self.moves[:, None] >= self.moves).all(axis=2)
        spends_less = spends_no_more & ~np.eye(len(self.moves), dtype=bool)
        as_good = (self.rewards[:, :, None] <= self.rewards[:, None]).all(axis=3)
        return np.logical_not((spends_less & as_good).any(axis=2))

    def ends_a_day(self, hour: int) -> bool:
        """Whether the budgets are renewed after this hour."""
        return (hour + 1) % self.hours_a_day == 0


class _PathStep(NamedTuple):
    """One hour of a path, as indices into the moves and the water values."""

    move: int
    water_value: int


class _BestPath(NamedTuple):
    """The best path that starts and ends at water values with indices in range(first, last)."""

    negated_value: float
    """First, so that a heap gives the best path."""
    first: int
    last: int
    end: int
    steps: list[_PathStep]


def applies(system: System) -> bool:
    """Whether the system has a lone store, and built-in sets that the tables can hold."""
    sets = [period.scenarios for period in system.periods]
    if system.lone_store is None or any(isinstance(given, ScenarioList) for given in sets):
        return False
    few_series = len(sets[0].forecast) <= MOST_SERIES
    return few_series and all(math.prod(given.counts) <= MOST_COUNTS for given in sets)


def worst_scenario(stage: Stage) -> Scenario:
    """The scenario whose dispatch costs most, with any imbalance priced at its penalty."""
    system = stage.system
    period = stage.period
    store = system.lone_store
    assert store
    penalties = price_range(system, period)
    water_values = store.break_even(np.append(source_prices(system, period), penalties))
    if not any(stage.capacity[size.name] for size in store.sizes):
        water_values = water_values[:1]  # with no store they are all alike, so one will do
    corners, corner_values = _corners(period.scenarios)
    costs = np.stack(
        [_hourly_costs(stage, values, water_values, penalties) for values in corner_values], axis=1
    )

    # Corners that spend the same budgets are one move, and only the costliest of them matters.
    spending = ((corners != FORECAST) & period.scenarios.binding).astype(np.int64)
    moves = np.unique(spending, axis=0)
    corners_of_move = [np.flatnonzero((spending == move).all(axis=1)) for move in moves]
    window = store.envelope(stage.capacity, stage.plans[store.name]).window
    problem = _PathProblem(
        moves=moves,
        rewards=np.stack([costs[:, group].max(axis=1) for group in corners_of_move], axis=1),
        full_value=window * water_values,
        counts=period.scenarios.counts,
        hours_a_day=period.steps // period.days,
    )

    chosen = []
    for hour, step in enumerate(_best_cycle(problem)):
        group = corners_of_move[step.move]
        chosen.append(group[costs[hour, group, step.water_value].argmax()])
    return corner_values[chosen, :, range(period.steps)].T


def _corners(scenarios: UncertaintySet) -> tuple[Integers, Floats]:
    """The choices for one hour: their levels by corner and series, and their values by hour too.

    The forecast is a candidate only for a series whose budget binds.
    """
    levels = [(FORECAST, LOW, HIGH) if binds else (LOW, HIGH) for binds in scenarios.binding]
    corners = np.array(list(itertools.product(*levels)))
    by_level = np.stack([scenarios.low, scenarios.forecast, scenarios.high])
    return corners, by_level[corners, range(len(levels))]


def _hourly_costs(
    stage: Stage, scenario: Scenario, water_values: Floats, penalties: tuple[float, float]
) -> Floats:
    """h_t in this scenario, by hour and water value.

    An hour alone is a merit order. By duality, its cost is the maximum over the bus price of what
    the offers cost if each trades at that price. That maximum lies at the price of some offer, or
    at one of the penalties for imbalance.
    """
    store = stage.system.lone_store
    assert store
    situation = stage.at(scenario)
    offers = stage.system.offers(situation) + store.offers(situation, water_values[:, None])
    offer_prices = [offer.sign * offer.price for offer in offers if offer.most is not None]
    shape = (len(water_values), stage.period.steps)
    bus_prices = np.stack([np.broadcast_to(price, shape) for price in (*penalties, *offer_prices)])
    return cost_at(offers, bus_prices.clip(*penalties)).max(axis=0).T


def _best_cycle(problem: _PathProblem) -> list[_PathStep]:
    """The best path that ends at the water value from which it starts, by branch and bound.

    Letting a path start and end anywhere in a range of water values gives an upper bound on the
    cycles that start in that range. So take the range with the best bound. If its path is a cycle,
    that is the answer. If not, split the range between the path's two ends.
    """
    water_values = len(problem.full_value)
    if math.prod(problem.counts) == 1 and 1 < water_values <= MOST_STARTS_AT_ONCE:
        start = _best_start(problem)
        return _best_path(problem, start, start + 1).steps
    candidates = [_best_path(problem, 0, water_values)]
    while True:
        best = heapq.heappop(candidates)
        start = best.steps[0].water_value
        if start == best.end:
            return best.steps
        middle = (start + best.end + 1) // 2
        heapq.heappush(candidates, _best_path(problem, best.first, middle))
        heapq.heappush(candidates, _best_path(problem, middle, best.last))


def _best_start(problem: _PathProblem) -> int:
    """The water value at which the best cycle starts, where no budget binds.

    There are then no counts, so one pass can follow every start, each in a column of its own.
    """
    starts_there = np.eye(len(problem.full_value), dtype=bool)
    values = np.where(starts_there, 0.0, -np.inf)
    for rewards in problem.rewards.max(axis=1):
        values += rewards[:, None]
        _change_water_value(values, problem.full_value[:, None])
    return int(values.diagonal().argmax())


def _best_path(problem: _PathProblem, first: int, last: int) -> _BestPath:
    """Return the best path whose first and last water values both lie in range(first, last)."""
    values = _forward_pass(problem, first, last)
    # The last count allows all of every budget, so it holds the best value.
    final = values[-1].reshape(len(problem.full_value), -1)[first:last, -1]
    end = first + int(final.argmax())
    steps = _trace_back(problem, values, end)
    start = steps[0].water_value
    if final[start - first] >= final.max():  # among ends that tie, try the one that closes it
        end = start
        steps = _trace_back(problem, values, end)
    return _BestPath(-final.max(), first, last, end, steps)


def _forward_pass(problem: _PathProblem, first: int, last: int) -> Floats:
    """The best value of each state, as each hour begins and as the last one ends.

    The axes are the hour, the water value, and one count for each series. A count of k means that
    at most k hours of the budget are spent. Paths start at the water values in range(first, last).
    """
    # For speed, all the counts lie along one flat axis, on which a move is a plain shift. Each
    # inner count starts with a cell of −∞, which swallows what a shift carries over from the last.
    padding = [0] + [1 if count > 1 else 0 for count in problem.counts[1:]]
    padded = np.pad(
        np.zeros(problem.counts), [(cells, 0) for cells in padding], constant_values=-np.inf
    )
    shifts = np.ravel_multi_index(tuple(problem.moves.T), padded.shape)
    barred = padded.ravel()
    full_value = problem.full_value[:, None]

    values = np.full((len(problem.rewards) + 1, len(full_value), barred.size), -np.inf)
    values[0, first:last] = barred
    for hour, (before, after) in enumerate(itertools.pairwise(values)):
        for move in np.flatnonzero(problem.worth_making[hour]):
            reached = after[:, shifts[move] :]
            moved = before[:, : reached.shape[1]] + problem.rewards[hour, move, :, None]
            np.maximum(reached, moved, out=reached)
        if problem.ends_a_day(hour):
            after[:] = after[:, -1:].copy()
        after += barred
        _change_water_value(after, full_value)

    by_count = values.reshape(*values.shape[:2], *padded.shape)
    return by_count[:, :, *(slice(cells, None) for cells in padding)]


def _change_water_value(values: Floats, full_value: Floats) -> None:
    """In place, let each water value (row) be reached from any other. Only a rise is paid for."""
    from_below = values + full_value
    _accumulate_maximum(from_below)
    from_below -= full_value
    _accumulate_maximum(values[::-1])  # from above
    np.maximum(values, from_below, out=values)


def _accumulate_maximum(rows: Floats) -> None:
    """In place, make each row the maximum of itself and the rows before it."""
    if rows.shape[1] < 100:
        np.maximum.accumulate(rows, out=rows)
        return
    for before, row in itertools.pairwise(rows):  # NumPy's accumulate is slow across long rows
        np.maximum(before, row, out=row)


def _trace_back(problem: _PathProblem, values: Floats, end: int) -> list[_PathStep]:
    """The best path that ends at the water value with this index."""
    whole_budgets = np.array(problem.counts) - 1
    counts = whole_budgets
    water_value = end
    steps = []
    for hour in reversed(range(len(problem.rewards))):
        if problem.ends_a_day(hour):
            counts = whole_budgets
        # By move and water value: the best value of getting here through that choice.
        counts_before = counts - problem.moves
        through = values[hour][:, *counts_before.T].T + problem.rewards[hour]
        through -= np.maximum(problem.full_value[water_value] - problem.full_value, 0)
        through[(counts_before < 0).any(axis=1)] = -np.inf
        move, water_value = map(int, np.unravel_index(through.argmax(), through.shape))
        counts = counts_before[move]
        steps.append(_PathStep(move, water_value))
    return steps[::-1]
