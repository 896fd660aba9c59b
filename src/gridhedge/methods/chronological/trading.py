"""How a store trades with each step's merit order, at a given water value λ.

With m_c and m_d the prices of a kWh charged and discharged, a kWh pays to charge where the bus
price is below a = η_c · λ − m_c, and to discharge where it is above b = λ / η_d + m_d.

Usually a ≤ b, and the store stands idle in between. At a low enough λ, though, a > b: stored energy
is a burden, and it pays to *waste* some by running both ways. No store can do that within a step,
but one that takes turns comes near it. So "one way at a time" is relaxed to

    charge + discharge ≤ power.

A store that wastes then uses all of its power, and leans to charging below the price (a + b) / 2.
The least cost of a step is thus convex and piecewise linear in the inflow, at any prices.
docs/one_store.md derives its pieces.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridhedge.base.arrays import Booleans, Floats
from gridhedge.methods.chronological.one_way import BOTH_WAYS, store_flows
from gridhedge.model.component import Offer
from gridhedge.model.horizon import Flows
from gridhedge.model.kinds.store import Store
from gridhedge.model.merit import MeritOrder

Surcharges = dict[str, Any]
"""What is added to each flow's price: one number, or one for each step."""


class _Piece(NamedTuple):
    """A linear piece of each step's cost, as a function of the inflow."""

    slope: Floats
    """The water value at which it just pays."""
    length: Floats
    """The inflow that it spans, as a power."""


class _Staircase(NamedTuple):
    """Each step's best inflow, as a function of the water value."""

    rises: list[_Piece]
    """Each adds to the inflow where the water value is above its slope."""
    falls: list[_Piece]
    """Each takes from the inflow where the water value is below its slope."""
    offset: Floats


class Trading:
    """A store of a given power, facing the merit order of each step."""

    def __init__(self, store: Store, power: float, market: MeritOrder, added: Surcharges) -> None:
        """`added` has the surcharges on all flows. The market's prices include them already."""
        self.store = store
        self.power = power
        self.market = market
        self.added = added
        self.charge_price = store.om + added.get(store.flows.charge, 0.0)
        self.discharge_price = store.om + added.get(store.flows.discharge, 0.0)

    def surcharged(self, added: Surcharges) -> "Trading":
        """Return the same store and market, with these further surcharges."""
        market = self.market
        if any(offer.flow in added for offer in market.offers):
            market = MeritOrder(with_surcharges(market.offers, added), len(market.base))
        return Trading(self.store, self.power, market, summed(self.added, added))

    def limit_prices(self, water_value: Any) -> tuple[Any, Any]:
        """Return a and b: charging pays below the first bus price, discharging above the second."""
        store = self.store
        charges_below = water_value * store.charge_efficiency - self.charge_price
        discharges_above = water_value / store.discharge_efficiency + self.discharge_price
        return charges_below, discharges_above

    def gain_from_waste(self, water_value: Any) -> Any:
        """Return a − b, which is what a kWh earns that is charged and discharged at once."""
        charges_below, discharges_above = self.limit_prices(water_value)
        return charges_below - discharges_above

    def reduced_cost(self, water_value: Floats, bus_price: Floats) -> Floats:
        """Return the net cost of a kW of the store's power, in the best of its three uses."""
        charges_below, discharges_above = self.limit_prices(water_value)
        return np.minimum(np.minimum(bus_price - charges_below, discharges_above - bus_price), 0)

    def bus_price(self, water_value: Floats, highest: float) -> Floats:
        """Return the price that clears the bus in each step, or `highest` where none does."""
        band = _idle_band(*self.limit_prices(water_value))
        lowest = np.minimum(band[0], self.market.prices[0])
        return self.market.bus_price(*band, self.power, highest, lowest)

    def price_above(self, water_value: float) -> float:
        """Return a bus price at which the store discharges, at any water value up to this."""
        return float(np.max(_idle_band(*self.limit_prices(water_value))[1]))

    # The values that the water value can take

    @cached_property
    def lowest_value(self) -> float:
        """A water value below which no step charges, or 0 if that is less."""
        rises = self._one_way.rises
        return float(min(slope.min(where=length > 0, initial=0) for slope, length in rises))

    @cached_property
    def may_waste(self) -> bool:
        """Whether wasting pays in some step at the lowest water value."""
        return bool(np.any(self.gain_from_waste(self.lowest_value) > 0))

    @cached_property
    def candidates(self) -> Floats:
        """The values among which some optimal water values lie, in rising order."""
        pieces = self._one_way.rises + self._one_way.falls
        if self.may_waste:
            pieces += self._staircase.rises + self._staircase.falls
        values = np.concatenate([[0], *(_without_repeats(slope) for slope, _ in pieces)])
        return np.unique(values.clip(self.lowest_value).round(12))

    # What the store does

    @property
    def charges_to_waste(self) -> Booleans:
        """Whether each step has power that is worth taking only to lose it in the store."""
        return self._cheap_power > 0

    def best_inflow(self, water_value: Floats) -> Floats:
        """Return the rate at which each step would raise the level, if that had no limits."""
        rises, falls, offset = self._staircase
        inflow = offset.copy()
        for slope, length in rises:
            inflow += length * (slope < water_value)
        for slope, length in falls:
            inflow -= length * (slope >= water_value)
        return inflow

    def best_one_way_inflow(self, water_value: Floats) -> Floats:
        """Return the same, if each step must either charge or discharge."""
        market = self.market
        charges_below, discharges_above = self.limit_prices(water_value)
        charge = market.spare(charges_below).clip(0, self.power)
        discharge = (-market.spare(discharges_above)).clip(0, self.power)
        when_charging = market.cost(charge) - charges_below * charge
        when_discharging = market.cost(-discharge) + discharges_above * discharge
        charges = (charge > 0) & ((discharge == 0) | (when_charging < when_discharging))
        return self.store.inflow(charge * charges, discharge * ~charges)

    def lagrangian(self, water_value: Floats) -> Floats:
        """Return what an hour of each step costs at its best, less the value of its inflow."""
        charges_below, discharges_above = self.limit_prices(water_value)
        low, high = _idle_band(charges_below, discharges_above)
        charge = self.market.spare(low).clip(0, self.power)
        discharge = (-self.market.spare(high)).clip(0, self.power)
        wasted = np.maximum(charges_below - discharges_above, 0) * (self.power - charge - discharge)
        traded = discharges_above * discharge - charges_below * charge
        return self.market.cost(charge - discharge) + traded - wasted / 2

    @property
    def penalty(self) -> float:
        """A price at which it never pays to miss a limit by a kWh."""
        return 10 * float(np.abs(self.candidates).max())

    def one_way_cost(self, draw: float, penalty: float) -> Floats:
        """Return what an hour of each step costs if the store draws this much, and wastes none.

        A grid of levels can't meet a limit exactly, so a draw out of reach is only made costly.
        """
        market = self.market
        missed = np.maximum(draw - market.most, market.base - draw).clip(0)
        own_price = self.charge_price if draw > 0 else self.discharge_price
        return market.cost(np.full(len(missed), draw)) + penalty * missed + own_price * abs(draw)

    def flows(self, levels: Floats, step: float) -> Flows:
        """Return the cheapest flows of the store and the market that give these levels."""
        names = self.store.flows
        of_store = store_flows(self.store, levels, step)
        if self.may_waste:
            wasted = self._wasted(of_store[names.charge], of_store[names.discharge])
            of_store[names.charge] += wasted
            of_store[names.discharge] += wasted * self.store.round_trip_efficiency
        return self.market.flows(of_store[names.charge] - of_store[names.discharge]) | of_store

    def _wasted(self, charge: Floats, discharge: Floats) -> Floats:
        """Return the power that it pays to charge on top of these flows, and discharge again."""
        round_trip = self.store.round_trip_efficiency
        room = (self.power - charge - discharge) / (1 + round_trip)
        if round_trip == 1:  # it takes nothing from the bus, so only the store's own prices count
            return np.where(self.gain_from_waste(0.0) > 0, room, 0.0)
        wanted = (self._cheap_power - charge + discharge) / (1 - round_trip)
        wasted = np.minimum(wanted, room)
        return np.where(wasted > BOTH_WAYS, wasted, 0.0)

    # The pieces of each step's cost

    def _is_cheap(self, price: Floats) -> Booleans:
        """Say whether it pays to take power at this price only to lose it in the store."""
        round_trip = self.store.round_trip_efficiency
        own_cost = self.charge_price + round_trip * self.discharge_price
        return own_cost + (1 - round_trip) * price < 0

    @cached_property
    def _cheap_power(self) -> Floats:
        """What the store draws if it takes just the cheap blocks. They are the first in order."""
        spare = self.market.base
        for price, reached in zip(self.market.prices, self.market.reached, strict=True):
            spare = np.where(self._is_cheap(price), reached, spare)
        return spare.clip(-self.power, self.power)

    @cached_property
    def _one_way(self) -> _Staircase:
        """For each block, the part from which the store can charge, and that it can displace."""
        stored = self.store.charge_efficiency
        given = self.store.discharge_efficiency
        rises = []
        falls = []
        before = self.market.base.clip(-self.power, self.power)
        for price, reached in zip(self.market.prices, self.market.reached, strict=True):
            draw = reached.clip(-self.power, self.power)
            may_charge = np.maximum(draw, 0) - np.maximum(before, 0)
            may_displace = np.minimum(draw, 0) - np.minimum(before, 0)
            rises.append(_Piece((price + self.charge_price) / stored, may_charge * stored))
            falls.append(_Piece((price - self.discharge_price) * given, may_displace / given))
            before = draw
        # What no block can supply, the store must.
        return _Staircase(rises, falls, offset=np.minimum(before, 0) / given)

    @cached_property
    def _staircase(self) -> _Staircase:
        rises, falls, offset = self._with_waste() if self.may_waste else self._one_way
        return _Staircase(_in_use(rises), _in_use(falls), offset)

    def _with_waste(self) -> _Staircase:
        """Let the store waste. That changes the cheap blocks' pieces, and adds a piece of its own.

        With charge + discharge = power, the inflow is `mean` · draw − `half_loss` · power.
        """
        stored = self.store.charge_efficiency
        taken = 1 / self.store.discharge_efficiency
        mean = (taken + stored) / 2
        half_loss = (taken - stored) / 2

        def while_wasting(piece: _Piece, price: Floats, inflow_per_draw: float) -> _Piece:
            is_cheap = self._is_cheap(price)
            slope = (price + (self.charge_price - self.discharge_price) / 2) / mean
            length = piece.length * (mean / inflow_per_draw)
            return _Piece(
                np.where(is_cheap, slope, piece.slope), np.where(is_cheap, length, piece.length)
            )

        rises, falls, offset = self._one_way
        rises, falls = list(rises), list(falls)
        for block, price in enumerate(self.market.prices):
            if not self._is_cheap(price).any():
                break
            rises[block] = while_wasting(rises[block], price, stored)
            falls[block] = while_wasting(falls[block], price, taken)
        if half_loss:
            # Below this water value, the power that the cheap blocks leave over goes to waste.
            starts_at = -(self.charge_price + self.discharge_price) / (2 * half_loss)
            lost = half_loss * (self.power - np.abs(self._cheap_power))
            falls.append(_Piece(np.broadcast_to(starts_at, lost.shape), lost))
        return _Staircase(rises, falls, offset - half_loss * np.maximum(self._cheap_power, 0))


def with_surcharges(offers: list[Offer], added: Surcharges) -> list[Offer]:
    """Return the offers, with these amounts added to their prices."""
    return [
        offer._replace(price=offer.price + added[offer.flow]) if offer.flow in added else offer
        for offer in offers
    ]


def summed(first: Surcharges, second: Surcharges) -> Surcharges:
    """Return the sum of two sets of surcharges."""
    return first | {flow: first.get(flow, 0) + amount for flow, amount in second.items()}


def _idle_band(charges_below: Any, discharges_above: Any) -> tuple[Any, Any]:
    """Return the bus prices between which the store draws nothing. If it wastes, they are equal."""
    middle = (charges_below + discharges_above) / 2
    return np.minimum(charges_below, middle), np.maximum(discharges_above, middle)


def _in_use(pieces: list[_Piece]) -> list[_Piece]:
    """Leave out the pieces that have no length in any step."""
    return [piece for piece in pieces if piece.length.any()]


def _without_repeats(values: Floats) -> Floats:
    """Drop each value that equals the one before. That leaves far fewer to sort."""
    return np.append(values[:1], values[1:][values[1:] != values[:-1]])


def thresholds_between(candidates: Floats) -> Floats:
    """Return a water value just below each candidate, and then one above them all."""
    midpoints = (candidates[1:] + candidates[:-1]) / 2
    return np.concatenate([candidates[:1] - 1, midpoints, 2 * candidates[-1:] + 1])
