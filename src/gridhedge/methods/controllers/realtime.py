"""Carry out a controller's orders, one step at a time, on that step's measurements alone.

Each step is a small market. The offers form a merit order, at the prices that the orders give them.
Each store then trades against it: it charges while a kWh costs less than its water value, and
discharges while a kWh saves more. Imports above the limit are further blocks, at rising prices.

The market is cleared with no generator's unit running, and then with one more at a time. That ends
once nothing is short and, unless the orders start the fewest, once one more unit doesn't pay.

Where an export earns more than an import costs, a merit order would do both at once. The market is
then cleared once with each of the two prices for both flows, and the cheaper result is kept.

Every controller acts through this one routine, so none can break a limit of the plant. The rules
of `rules.py` are only particular prices.
"""

from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.controllers.interface import EXPORT, IMPORT, LOST_LOAD, Orders, WaterValues
from gridhedge.model.one_meter import SAME_PRICE
from gridhedge.solvers.compiled import compiled, subroutine

LIMIT_EXCESSES = np.array([0.0, 0.05, 0.12, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0])
"""Where the blocks above an import limit begin, in units of `Orders.limit_scale`."""
RESERVE_VALUE = 1e9
"""The worth of a kWh of an outage's reserve. It outbids every price."""
FORBIDDEN = 1e12
"""The price of lost load, where the config gives it none."""
BISECTIONS = 20
FIRST_TRY = 1e-4

ROUNDING = 1e-9
"""In kW or kWh."""

CHARGE_POWER, DISCHARGE_POWER, WINDOW, CHARGE_EFFICIENCY, DISCHARGE_EFFICIENCY, OM = range(6)
"""The columns of `Bus.stores`."""
LATER_STORE = -1
"""In a merit order, it marks what a store that has not yet traded could discharge."""


class Units(NamedTuple):
    """The generators' units. An offer that needs no starting has a `min_load` of 0 and no price."""

    running: Floats
    """The kW that may run, by the number of units that are started and by offer."""
    min_output: Floats
    """By offer: the part of its power that is already in `Bus.spare`."""
    min_load: Floats
    running_price: Floats
    """By offer: the part of its price that is paid for each running kW, and not for each kWh."""
    in_reserve: Floats
    """The kW that count as operating reserve, by the number of units that are started."""


class Bus(NamedTuple):
    """The plant's true data in every step. The routine reads a step only when it gets there."""

    step_hours: float
    spare: Floats
    """What the bus has to spare before any block is taken. It is usually negative."""
    blocks: Floats
    """The power that each offer can add to the bus, by step and offer."""
    prices: Floats
    """By step and offer."""
    units: Units
    stores: Floats
    """The fields of `Storage`, in a row for each store."""
    reserves: Floats
    """By step and store, as are the drops."""
    drops: Floats
    needed: Floats
    """The kW that units must have running, or stores ready, for the operating reserve."""
    reserve_hours: float


class Log(NamedTuple):
    """What has been done in each step."""

    taken: Floats
    """How much of each block was taken, by step and offer."""
    draws: Floats
    """What each store drew from the bus, by step and store. It is negative in a discharge."""
    levels: Floats
    """What each store held as the step began, before any drop."""
    started: Integers
    """The number of units that ran."""


class _Step(NamedTuple):
    """The market of one step. Its arrays are reused from step to step."""

    offer: Integers
    """The first three hold the merit order, cheapest first."""
    size: Floats
    price: Floats
    edges: Floats
    """Of each store's staircase."""
    levels: Floats
    """What each store holds as the step begins, after any drop."""
    grid_prices: Floats
    """The prices at which the merit order has the import and the export."""


@compiled
def carry_out(bus: Bus, orders: Orders, first: int, end: int, log: Log) -> None:
    """Run the steps from `first` up to `end`, and write them to the log."""
    most_blocks = bus.blocks.shape[1] + len(LIMIT_EXCESSES) + len(bus.stores) + 1
    market = _Step(
        np.empty(most_blocks, np.int64),
        np.empty(most_blocks),
        np.empty(most_blocks),
        np.empty(orders.water_values.edges[:, 0].shape),
        np.empty(len(bus.stores)),
        np.empty(2),
    )
    already_paid = 0.0
    for step in range(first, end):
        offset = step - first
        if offset and orders.import_limits[offset] != orders.import_limits[offset - 1]:
            already_paid = 0.0  # another peak is billed from here on
        _edges_at(orders.water_values, offset, market.edges)
        for store in range(len(bus.stores)):
            market.levels[store] = max(log.levels[step, store] - bus.drops[step, store], 0.0)
        _commit(bus, orders, step, offset, already_paid, market, log)
        already_paid = max(already_paid, log.taken[step, IMPORT])


@subroutine
def _commit(
    bus: Bus, orders: Orders, step: int, offset: int, already_paid: float, market: _Step, log: Log
) -> None:
    """Choose how many units run, and clear the market with them."""
    most_units = len(bus.units.running) - 1
    reserve_to_run = bus.needed[step] - _ready(bus, market.levels)
    least_cost = np.inf
    for started in range(most_units + 1):
        reserve_short = reserve_to_run - bus.units.in_reserve[started]
        may_skip = orders.lost_load_price >= FORBIDDEN and started < most_units
        if may_skip and reserve_short > ROUNDING:
            continue
        cost, lacking = _direct(bus, orders, step, offset, started, already_paid, market, log)
        log.started[step] = started
        lost = log.taken[step, LOST_LOAD]
        if orders.starts_fewest or not most_units:
            if lacking + lost <= ROUNDING:
                return
            continue

        cost += orders.lost_load_price * max(reserve_short - lost, 0.0) + RESERVE_VALUE * lacking
        cost -= _value_gained(bus, orders, market, log.levels[step + 1]) / bus.step_hours
        if cost + 1e-11 * abs(cost) + 1e-9 > least_cost:  # the last unit didn't pay
            _direct(bus, orders, step, offset, started - 1, already_paid, market, log)
            log.started[step] = started - 1
            return
        least_cost = cost


@subroutine
def _direct(
    bus: Bus,
    orders: Orders,
    step: int,
    offset: int,
    started: int,
    already_paid: float,
    market: _Step,
    log: Log,
) -> tuple[float, float]:
    """Clear the market with the meter in its better direction. Return what `_clear` does."""
    buy = orders.price_weight * bus.prices[step, IMPORT] + orders.added_prices[IMPORT, offset]
    sell = orders.price_weight * bus.prices[step, EXPORT] + orders.added_prices[EXPORT, offset]
    if sell > buy + SAME_PRICE:  # net metering lifts an export to the price to buy, and no further
        sell = min(sell, max(bus.prices[step, EXPORT], buy))
    most_export = bus.blocks[step, EXPORT]
    is_reversed = sell > buy + SAME_PRICE and min(bus.blocks[step, IMPORT], most_export) > 0
    cost = lacking = when_exporting = 0.0
    # The third round repeats the first, if that was the better.
    for round_ in range(3):
        is_importing = round_ == 1
        market.grid_prices[IMPORT] = sell if is_reversed and not is_importing else buy
        market.grid_prices[EXPORT] = buy if is_importing else sell
        cost, lacking = _clear(bus, orders, step, offset, started, already_paid, market, log)
        if not is_reversed:
            break
        if is_importing:  # a cost is counted from exporting the most, at the real price
            cost += (sell - buy) * most_export
        gained = _value_gained(bus, orders, market, log.levels[step + 1]) / bus.step_hours
        net_cost = cost + RESERVE_VALUE * lacking - gained
        if is_importing and net_cost <= when_exporting:
            break
        when_exporting = net_cost
    return cost, lacking


@subroutine
def _ready(bus: Bus, levels: Floats) -> float:
    """Return the power with which the stores count as operating reserve."""
    hours = max(bus.reserve_hours, bus.step_hours)
    ready = 0.0
    for store in range(len(levels)):
        sustained = levels[store] * bus.stores[store, DISCHARGE_EFFICIENCY] / hours
        ready += min(bus.stores[store, DISCHARGE_POWER], sustained)
    return ready


@subroutine
def _value_gained(bus: Bus, orders: Orders, market: _Step, after: Floats) -> float:
    """Return by how much the stored energy has gained in value."""
    values = orders.water_values
    gained = 0.0
    for store in range(len(after)):
        before = market.levels[store]
        gained += values.least[store] * (after[store] - before)
        for stair in range(market.edges.shape[1]):
            edge = market.edges[store, stair]
            gained += values.heights[store, stair] * (min(edge, after[store]) - min(edge, before))
    return gained


@subroutine
def _edges_at(values: WaterValues, offset: int, edges: Floats) -> None:
    """Fill in the edges of each store's staircase, at the end of this step of the orders."""
    knot = offset // values.steps_between_knots
    share = offset % values.steps_between_knots / values.steps_between_knots
    following = min(knot + 1, values.edges.shape[1] - 1)
    for store in range(len(edges)):
        earlier = values.edges[store, knot]
        later = values.edges[store, following]
        for stair in range(len(earlier)):
            edges[store, stair] = earlier[stair] + share * (later[stair] - earlier[stair])


@subroutine
def _clear(
    bus: Bus,
    orders: Orders,
    step: int,
    offset: int,
    started: int,
    already_paid: float,
    market: _Step,
    log: Log,
) -> tuple[float, float]:
    """Let each store trade, and take the blocks that balance the bus, with so many units on.

    Return the cost of an hour of that, and the kWh that are lacking from the stores' reserves.
    """
    taken = log.taken[step]
    count, cost = _sort_blocks(bus, orders, step, offset, started, already_paid, market, taken)
    wanted = -bus.spare[step] - taken.sum()
    lacking = 0.0
    for store in range(len(bus.stores)):
        with_stores = _offer_later_stores(bus, orders, step, store, market, count)
        draw = _best_draw(bus, orders, step, store, market, with_stores, wanted)
        _withdraw_later_stores(market, with_stores)
        wanted += draw
        after = _level_after(bus, store, market.levels[store], draw)
        log.draws[step, store] = draw
        log.levels[step + 1, store] = min(max(after, 0.0), bus.stores[store, WINDOW])
        if after < bus.reserves[step, store] - ROUNDING:
            lacking += bus.reserves[step, store] - after
        cost += bus.stores[store, OM] * abs(draw) + orders.wear_prices[store] * max(-draw, 0.0)

    for rank in range(count):
        if wanted > ROUNDING / 10:
            block = min(wanted, market.size[rank])
            taken[market.offer[rank]] += block
            cost += block * market.price[rank]
            wanted -= block
    if wanted > ROUNDING:  # a flexible load needs more than shedding all other load can free
        lacking += wanted * bus.step_hours
    return cost, lacking


@subroutine
def _sort_blocks(
    bus: Bus,
    orders: Orders,
    step: int,
    offset: int,
    started: int,
    already_paid: float,
    market: _Step,
    forced: Floats,
) -> tuple[int, float]:
    """Put the step's blocks into the merit order, and fill in what the least loads force.

    Return how many blocks there are, and what the running units cost at their least load.
    """
    units = bus.units
    count = 0
    cost = 0.0
    forced[:] = 0.0
    for offer in range(bus.blocks.shape[1] - 1, IMPORT, -1):  # among equals, imports come last
        running = units.running[started, offer]
        size = min(bus.blocks[step, offer], running - units.min_output[offer])
        price = bus.prices[step, offer] - units.running_price[offer]
        price = orders.price_weight * price + orders.added_prices[offer, offset]
        if offer == LOST_LOAD:
            price = orders.lost_load_price
        if offer == EXPORT:
            price = market.grid_prices[EXPORT]
        if units.min_load[offer] or units.running_price[offer]:
            forced[offer] = max(units.min_load[offer] * running - units.min_output[offer], 0.0)
            cost += running * units.running_price[offer] + forced[offer] * price
        count = _insert(market, count, offer, size - forced[offer], price)

    size = bus.blocks[step, IMPORT]
    price = market.grid_prices[IMPORT]
    limit = orders.import_limits[offset]
    reached = min(size, max(limit, already_paid))
    count = _insert(market, count, IMPORT, reached, price)
    for block in range(len(LIMIT_EXCESSES)):
        top = size
        if block + 1 < len(LIMIT_EXCESSES):
            top = min(size, limit + orders.limit_scale * LIMIT_EXCESSES[block + 1])
        penalty = orders.limit_penalties[offset] * (1 + LIMIT_EXCESSES[block])
        count = _insert(market, count, IMPORT, top - reached, price + penalty)
        reached = max(reached, top)
    return count, cost


@subroutine
def _insert(market: _Step, count: int, offer: int, size: float, price: float) -> int:
    """Insert a block after all that cost no more, unless it is empty. Return the new count."""
    if size <= 0:
        return count
    rank = count
    while rank and market.price[rank - 1] > price:
        market.offer[rank] = market.offer[rank - 1]
        market.size[rank] = market.size[rank - 1]
        market.price[rank] = market.price[rank - 1]
        rank -= 1
    market.offer[rank] = offer
    market.size[rank] = size
    market.price[rank] = price
    return count + 1


@subroutine
def _offer_later_stores(
    bus: Bus, orders: Orders, step: int, store: int, market: _Step, count: int
) -> int:
    """Add a block for what each later store could discharge, and return the new count.

    Under a rule, one store never charges from another. A flexible load does.
    """
    if orders.starts_fewest and bus.stores[store, DISCHARGE_POWER]:
        return count
    values = orders.water_values
    for later in range(store + 1, len(bus.stores)):
        level = market.levels[later]
        efficiency = bus.stores[later, DISCHARGE_EFFICIENCY]
        above_reserve = (level - bus.reserves[step, later]) * efficiency / bus.step_hours
        size = min(bus.stores[later, DISCHARGE_POWER], above_reserve)
        if size > 0:
            after = _level_after(bus, later, level, -size / 2)
            value = values.least[later] + _value_below(
                market.edges[later], values.heights[later], after
            )
            price = value / efficiency + orders.wear_prices[later]
            price += orders.price_weight * bus.stores[later, OM]
            count = _insert(market, count, LATER_STORE, size, price)
    return count


@subroutine
def _withdraw_later_stores(market: _Step, count: int) -> None:
    kept = 0
    for rank in range(count):
        if market.offer[rank] != LATER_STORE:
            market.offer[kept] = market.offer[rank]
            market.size[kept] = market.size[rank]
            market.price[kept] = market.price[rank]
            kept += 1


@subroutine
def _level_after(bus: Bus, store: int, level: float, draw: float) -> float:
    if draw > 0:
        return level + bus.step_hours * draw * bus.stores[store, CHARGE_EFFICIENCY]
    return level + bus.step_hours * draw / bus.stores[store, DISCHARGE_EFFICIENCY]


@subroutine
def _best_draw(
    bus: Bus, orders: Orders, step: int, store: int, market: _Step, count: int, wanted: float
) -> float:
    """Return the draw at which the bus price meets the store's water value.

    `wanted` is the power that the blocks must give if the store stands idle. The search begins at
    the deepest discharge, and takes one block after another for as long as that pays.
    """
    level = market.levels[store]
    charge_efficiency = bus.stores[store, CHARGE_EFFICIENCY]
    discharge_efficiency = bus.stores[store, DISCHARGE_EFFICIENCY]
    om = orders.price_weight * bus.stores[store, OM]
    room = bus.stores[store, WINDOW] - level
    most = min(bus.stores[store, CHARGE_POWER], room / charge_efficiency / bus.step_hours)
    least = -min(bus.stores[store, DISCHARGE_POWER], level * discharge_efficiency / bus.step_hours)
    if not bus.stores[store, DISCHARGE_POWER]:  # a flexible load is never shed
        least = max(bus.reserves[step, store] - level, 0.0) / bus.step_hours
    # A store takes up a surplus that nothing else can, and never discharges into one.
    draw = min(max(least, -wanted), most)

    top = -wanted
    for rank in range(count):
        top += market.size[rank]
        price = market.price[rank]
        # The block is used first to discharge less, and then to charge.
        for is_charging in (False, True):
            end = min(top, most) if is_charging else min(top, 0.0)
            if end <= draw:
                continue
            if is_charging:
                break_even = (price + om) / charge_efficiency
            else:
                break_even = (price - om - orders.wear_prices[store]) * discharge_efficiency
            start_level = _level_after(bus, store, level, draw)
            end_level = _level_after(bus, store, level, end)
            reserve = bus.reserves[step, store] if break_even < RESERVE_VALUE else 0.0
            target = _level_worth(
                market.edges[store],
                orders.water_values.heights[store],
                break_even - orders.water_values.least[store],
                max(start_level, min(reserve, end_level)),
                end_level,
            )
            if target < end_level:
                return draw + (end - draw) * (target - start_level) / (end_level - start_level)
            draw = end
    return draw


@subroutine
def _level_worth(edges: Floats, heights: Floats, value: float, low: float, high: float) -> float:
    """Return the level, between `low` and `high`, up to which a kWh is worth more than `value`."""
    if low >= high or _value_below(edges, heights, high) > value:
        return high
    span = high - low
    # Most often the store goes no further at all, so the first try is close to `low`.
    middle = low + (high - low) * FIRST_TRY
    for _ in range(BISECTIONS):
        if _value_below(edges, heights, middle) > value:
            low = middle
        else:
            high = middle
        if high - low <= 2 * FIRST_TRY * span:
            break
        middle = (low + high) / 2
    # The level sought is an edge, unless it is the lower end itself.
    for stair in range(len(edges)):
        if low < edges[stair] <= high:
            low = edges[stair]
    return low


@subroutine
def _value_below(edges: Floats, heights: Floats, level: float) -> float:
    """Return the height of the staircase just below this level."""
    height = 0.0
    for stair in range(len(edges)):
        height += heights[stair] if edges[stair] >= level else 0.0
    return height
