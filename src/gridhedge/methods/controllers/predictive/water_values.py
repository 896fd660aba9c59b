"""What a stored kWh is worth in each of many scenarios, by a backward recursion.

In one scenario, the cost of the hours to come is convex in a store's level. So the water value
falls as the level rises, and we can ask instead for the *edge* e_t(λ): the level, as hour t begins,
below which a kWh is worth more than λ. At a water value of λ the store trades against the hour's
offers, and its level rises by inflow_t(λ). Then

    e_t(λ) = clip(e_(t+1)(λ) − inflow_t(λ),  reserve_t,  usable kWh).

This is exact, and needs no grid of levels. See Cruise, Flatley, Gibbens and Zachary, "Control of
energy storage with market impact", Operations Research 67 (2019). The water value can only be a
price at which some trade just pays, so one *probe* λ between each two such prices gives the whole
staircase. The mean of the scenarios' staircases is the expected water value.

If it costs h to hold a kWh for an hour, one that is worth λ now must be worth λ + h·t in hour t.

Several stores are taken in turn. Each trades against what the earlier ones have left.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.controllers.interface import IMPORT, LOST_LOAD, Storage
from gridhedge.solvers.compiled import compiled, inlined, subroutine

MOST_BREAK_EVENS = 24
"""Beyond so many, as with spot prices, only some are kept and the others are rounded to them."""
LOWER_PENALTIES = 5
"""Where hours have different penalties, so many are probed below the highest."""
PENALTY_MULTIPLES = np.array([1.0, 1.15, 1.4, 1.8, 2.6, 4.0, 8.0])
"""The multiples of the highest penalty at which its rise is probed."""


class Market(NamedTuple):
    """The offers of some hours, in one or more scenarios."""

    spare: Floats
    """What the bus has to spare before any block is taken, by scenario and hour."""
    blocks: Floats
    """By offer, scenario and hour."""
    prices: Floats
    """By offer, scenario and hour. The first scenario is the expected one."""
    limits: Floats
    """The import limit of each hour. The next two are as in `Orders`."""
    penalties: Floats
    limit_scale: float


class WearPrices(NamedTuple):
    """What a store's wear is taken to cost."""

    cycling: float
    """For each kWh that is discharged."""
    holding: float
    """For each kWh that is held for an hour, since a fuller cell ages faster."""


class Trader(NamedTuple):
    """A store, as the recursion sees it."""

    ratings: Storage
    wear: WearPrices
    reserves: Floats
    """What it must hold as each hour begins, after any drop."""
    drops: Floats
    """By how much a flexible load's level drops as each hour begins. It is full just before."""
    values: Floats
    """The water values that it can have, in rising order."""

    @property
    def probes(self) -> Floats:
        """One water value between each two of those."""
        return (self.values[1:] + self.values[:-1]) / 2

    def half_valued(self) -> Floats:
        """Return edges for the end of a horizon: every kWh is worth the middle of its values."""
        is_above = (
            np.arange(len(self.values) - 1) >= (len(self.values) - len(PENALTY_MULTIPLES)) / 2
        )
        return np.where(is_above, 0.0, self.ratings.window)


class Trades(NamedTuple):
    """One store's solution of every scenario."""

    edges: Floats
    """By hour, scenario and probe, as each of the first hours begins."""
    draws: Floats
    """What it draws from the bus, by scenario and hour."""
    levels: Floats
    """What it holds as each hour ends, by scenario and hour."""


def make_trader(
    store: Storage, wear: WearPrices, reserves: Floats, drops: Floats, market: Market
) -> Trader:
    """Find the water values at which this store breaks even in the market's first scenario."""
    return Trader(store, wear, reserves, drops, _break_evens(store, wear, market))


def holding_ready(
    traders: Sequence[Trader], ready: Floats, hours: float, lost_load_price: float
) -> list[Trader]:
    """Raise the stores' reserves, so that they can keep up these kW for so many hours.

    Such a reserve is there to serve the load, so it is never worth shedding load for.
    """
    holding = []
    for trader in traders:
        store = trader.ratings
        most = min(store.discharge_power, store.window * store.discharge_efficiency / hours)
        own = np.minimum(ready, most)
        ready = ready - own
        reserves = np.maximum(trader.reserves, own * hours / store.discharge_efficiency)
        values = trader.values
        if store.discharge_power:
            when_serving = _when_discharging(store, trader.wear.cycling, lost_load_price)
            values = values[: max(np.count_nonzero(values <= when_serving + 1e-9), 2)]
        holding.append(trader._replace(reserves=reserves, values=values))
    return holding


def simulate(market: Market, traders: Sequence[Trader]) -> tuple[Floats, Floats]:
    """Run full stores through the market's only scenario, in hindsight.

    Return what they draw from the bus in each hour, and what they hold together as it ends.
    """
    left = market
    stored = np.zeros(market.spare.shape[1])
    for trader in traders:
        trades = trade(left, trader, trader.half_valued(), trader.ratings.window, 0, True)
        left = left._replace(spare=left.spare - trades.draws)
        stored += trades.levels[0]
    return (market.spare - left.spare)[0], stored


@compiled
def _break_evens(store: Storage, wear: WearPrices, market: Market) -> Floats:
    offers, _, hours = market.blocks.shape
    wear_price = wear.cycling
    found = np.empty(2 * offers * hours + 1)
    found[0] = 0.0
    count = 1
    for offer in range(offers):
        last_price = np.nan
        for hour in range(hours):
            price = market.prices[offer, 0, hour]
            is_repeated = price == last_price and not wear.holding
            if offer == LOST_LOAD or market.blocks[offer, 0, hour] <= 0 or is_repeated:
                continue
            last_price = price
            when_charging = (price + store.om) / store.charge_efficiency
            for value in (when_charging, _when_discharging(store, wear_price, price)):
                # No kWh is held for so long that its whole worth is used up.
                value_now = max(value - wear.holding * (hour + 1), min(value, 0.0))
                count = _insert(found, count, value_now)

    values = np.empty(MOST_BREAK_EVENS + len(PENALTY_MULTIPLES) + LOWER_PENALTIES + 4)
    kept = min(count, MOST_BREAK_EVENS)
    for place in range(kept):
        values[place] = found[place * (count - 1) // max(kept - 1, 1)]
    dearest_import = market.prices[IMPORT, 0].max()
    for penalty in _penalties_to_probe(market.penalties):
        kept = _insert(values, kept, _when_discharging(store, wear_price, dearest_import + penalty))
    lost_load_price = market.prices[LOST_LOAD, 0, 0]
    kept = _insert(values, kept, _when_discharging(store, wear_price, lost_load_price))
    # Only a reserve or a flexible load is worth more than that, and may be met by shedding.
    when_charging = (lost_load_price + store.om) / store.charge_efficiency
    kept = _insert(values, kept, when_charging)
    kept = _insert(values, kept, 1.01 * values[kept - 1] + 1e-6)
    # A surplus that nothing can take is as bad as lost load.
    kept = _insert(values, kept, values[0] - abs(lost_load_price) - 1)
    return values[:kept]


@subroutine
def _penalties_to_probe(penalties: Floats) -> Floats:
    """Return some penalties from the lowest to the highest, and then along the highest's rise."""
    highest = penalties.max()
    lowest = highest
    for penalty in penalties:
        if penalty > 0:
            lowest = min(lowest, penalty)
    probed = np.zeros(LOWER_PENALTIES + len(PENALTY_MULTIPLES) if highest > 0 else 0)
    for place in range(len(probed)):
        if place < LOWER_PENALTIES:
            probed[place] = lowest * (highest / lowest) ** (place / LOWER_PENALTIES)
        else:
            probed[place] = highest * PENALTY_MULTIPLES[place - LOWER_PENALTIES]
    return probed


@subroutine
def _when_discharging(store: Storage, wear_price: float, price: float) -> float:
    return (price - store.om - wear_price) * store.discharge_efficiency


@subroutine
def _insert(rising: Floats, count: int, value: float) -> int:
    """Put a value among the first `count`, unless it is there already. Return the new count."""
    place = count
    while place and rising[place - 1] > value:
        place -= 1
    if place and rising[place - 1] == value:
        return count
    for later in range(count, place, -1):
        rising[later] = rising[later - 1]
    rising[place] = value
    return count + 1


@compiled
def trade(
    market: Market, trader: Trader, last_edges: Floats, level: float, kept: int, needs_draws: bool
) -> Trades:
    """Solve every scenario for one store, which begins at `level` and ends on `last_edges`.

    The edges of the first `kept` hours are returned. Draws and levels are 0 unless `needs_draws`.
    """
    store = trader.ratings
    scenarios, hours = market.spare.shape
    probes = len(last_edges)
    # The bus prices up to which the store charges at each probe, and then from which it discharges.
    # They differ from hour to hour only if holding has a price.
    bids = np.empty((hours if trader.wear.holding else 1, 2 * probes))
    for hour in range(len(bids)):
        for probe in range(probes):
            value = (trader.values[probe] + trader.values[probe + 1]) / 2
            value += trader.wear.holding * (hour + 1)
            bids[hour, probe] = value * store.charge_efficiency - store.om
            when_discharging = value / store.discharge_efficiency + store.om + trader.wear.cycling
            bids[hour, probes + probe] = when_discharging

    kept_edges = np.empty((kept, scenarios, probes))
    draws = np.zeros((scenarios, hours))
    levels = np.zeros((scenarios, hours))
    spare = np.empty(2 * probes)
    inflows = np.empty((hours, probes))
    edges = np.empty((hours + 1, probes))
    for probe in range(probes):
        edges[hours, probe] = last_edges[probe]
    for scenario in range(scenarios):
        for hour in range(hours - 1, -1, -1):
            _spare_at(market, scenario, hour, bids, spare)
            reserve = trader.reserves[hour]
            least_after = _least_after(trader, hour)
            for probe in range(probes):
                charge = min(max(spare[probe], 0.0), store.charge_power)
                discharge = min(max(-spare[probes + probe], 0.0), store.discharge_power)
                inflow = charge * store.charge_efficiency - discharge / store.discharge_efficiency
                inflows[hour, probe] = inflow
                edge = max(edges[hour + 1, probe], least_after) - inflow
                edges[hour, probe] = min(max(edge, reserve), store.window)
        for hour in range(kept):
            for probe in range(probes):
                kept_edges[hour, scenario, probe] = edges[hour, probe]
        if needs_draws:
            _run_forward(trader, inflows, edges, level, draws[scenario], levels[scenario])
    return Trades(kept_edges, draws, levels)


@inlined
def _least_after(trader: Trader, hour: int) -> float:
    """Return what it must hold as this hour ends, because a new window opens in the next."""
    is_before_a_drop = hour + 1 < len(trader.drops) and trader.drops[hour + 1] > 0
    return trader.ratings.window if is_before_a_drop else 0.0


@inlined
def _spare_at(market: Market, scenario: int, hour: int, bids: Floats, spare: Floats) -> None:
    """Fill in what the bus can spare from the blocks that cost less than each bid."""
    row = min(hour, len(bids) - 1)
    base = market.spare[scenario, hour]
    price = market.prices[IMPORT, scenario, hour]
    most = market.blocks[IMPORT, scenario, hour]
    limit = min(market.limits[hour], most)
    penalty = market.penalties[hour]
    slope = market.limit_scale / penalty if penalty > 0 else 0.0
    for place in range(len(spare)):
        bid = bids[row, place]
        beyond_limit = max(bid - price - penalty, 0.0) * slope
        spare[place] = base + (min(limit + beyond_limit, most) if bid > price else 0.0)

    for offer in range(IMPORT + 1, len(market.blocks)):
        size = market.blocks[offer, scenario, hour]
        price = market.prices[offer, scenario, hour]
        if size > 0:
            for place in range(len(spare)):
                spare[place] += size if bids[row, place] > price else 0.0


@subroutine
def _run_forward(
    trader: Trader, inflows: Floats, edges: Floats, level: float, draws: Floats, levels: Floats
) -> None:
    """Fill in the draws and levels. Each hour ends where its trades meet the next hour's edges."""
    store = trader.ratings
    probes = inflows.shape[1]
    for hour in range(len(inflows)):
        level = max(level - trader.drops[hour], 0.0)
        if _least_after(trader, hour):
            edges[hour + 1] = store.window
        # The first probe at which the store would end above the edge.
        above = 0
        for probe in range(probes):
            above += level + inflows[hour, probe] <= edges[hour + 1, probe]
        if above == 0:
            after = level + inflows[hour, 0]
        elif above == probes:
            after = level + inflows[hour, probes - 1]
        else:
            short_by = edges[hour + 1, above - 1] - level - inflows[hour, above - 1]
            over_by = level + inflows[hour, above] - edges[hour + 1, above]
            rise = inflows[hour, above] - inflows[hour, above - 1]
            share = short_by / (short_by + abs(over_by)) if short_by > 0 else 0.0
            after = level + inflows[hour, above - 1] + share * rise
        change = min(max(after, 0.0), store.window) - level
        if change > 0:
            draws[hour] = change / store.charge_efficiency
        else:
            draws[hour] = change * store.discharge_efficiency
        level += change
        levels[hour] = level
