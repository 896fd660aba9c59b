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

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.one_way import BOTH_WAYS, store_flows
from gridhedge.model.component import cost_at
from gridhedge.model.horizon import Flows
from gridhedge.model.kinds.store import Store
from gridhedge.model.merit import MeritOrder

Surcharges = dict[str, Any]
"""What is added to each flow's price: one number, or one for each step."""


class _Pieces(NamedTuple):
    """Linear pieces of the steps' costs, by piece and step."""

    slopes: Floats
    """The water value at which the piece just pays."""
    lengths: Floats
    """The inflow that it spans, as a power."""

    def in_use(self) -> "_Pieces":
        """Leave out the pieces that have no length in any step."""
        has_length = self.lengths.any(axis=1)
        return _Pieces(self.slopes[has_length], self.lengths[has_length])


class _Staircase(NamedTuple):
    """Each step's best inflow, as a function of the water value."""

    rises: _Pieces
    """Each adds to the inflow where the water value is above its slope."""
    falls: _Pieces
    """Each takes from the inflow where the water value is below its slope."""
    offset: Floats


class Trading:
    """A store of a given power, facing the merit order of each step."""

    def __init__(self, store: Store, power: float, market: MeritOrder, added: Surcharges) -> None:
        """`added` has any surcharges on the store's flows. The market's prices include theirs."""
        self.store = store
        self.power = power
        self.market = market
        self.charge_price = store.om + added.get(store.flows.charge, 0.0)
        self.discharge_price = store.om + added.get(store.flows.discharge, 0.0)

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

    def bus_price(self, water_value: Floats) -> Floats:
        """Return the price that clears the bus in each step."""
        charges_below, discharges_above = self.limit_prices(water_value)
        middle = (charges_below + discharges_above) / 2
        band = np.minimum(charges_below, middle), np.maximum(discharges_above, middle)
        # Where the market lacks power, or has too much, these stand in for an infinite price.
        highest = np.max(self.limit_prices(self.candidates[-1])[1], initial=band[1].max(initial=0))
        lowest = np.minimum(band[0], self.market.prices[0])
        return self.market.bus_price(*band, self.power, highest, lowest)

    # The values that the water value can take

    @cached_property
    def lowest_value(self) -> float:
        """A water value below which no step charges, or 0 if that is less."""
        charging, _ = self._one_way_pieces
        return float(charging.slopes[charging.lengths > 0].min(initial=0))

    @cached_property
    def may_waste(self) -> bool:
        """Whether wasting pays in some step at the lowest water value."""
        return bool(np.any(self.gain_from_waste(self.lowest_value) > 0))

    @cached_property
    def candidates(self) -> Floats:
        """The values among which some optimal water values lie, in rising order."""
        slopes = [pieces.slopes for pieces in self._one_way_pieces]
        if self.may_waste:
            slopes += [self._staircase.rises.slopes, self._staircase.falls.slopes]
        values = np.concatenate([[0], *map(_without_repeats, slopes)])
        return np.unique(values.clip(self.lowest_value).round(12))

    # What the store does

    def best_inflow(self, water_value: Floats) -> Floats:
        """Return the rate at which each step would raise the level, if that had no limits."""
        rises, falls, offset = self._staircase
        inflow = offset.copy()
        for slopes, lengths in zip(*rises, strict=True):
            inflow += lengths * (slopes < water_value)
        for slopes, lengths in zip(*falls, strict=True):
            inflow -= lengths * (slopes >= water_value)
        return inflow

    def lagrangian(self, water_value: Floats) -> Floats:
        """Return what an hour of each step costs at its best, less the value of its inflow."""
        bus_price = self.bus_price(water_value)
        of_market = cost_at(self.market.offers, bus_price)
        return of_market + self.power * self.reduced_cost(water_value, bus_price)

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

    @cached_property
    def _draws(self) -> Floats:
        """What the store draws before each step's first block is taken, and after each block."""
        market = self.market
        return np.vstack([market.base, market.reached]).clip(-self.power, self.power)

    @cached_property
    def _is_cheap(self) -> Any:
        """By block and step: whether it pays to take the block only to lose it in the store."""
        round_trip = self.store.round_trip_efficiency
        own_cost = self.charge_price + round_trip * self.discharge_price
        return own_cost + (1 - round_trip) * self.market.prices < 0

    @cached_property
    def _cheap_power(self) -> Floats:
        """What the store draws if it takes just the cheap blocks. They are the first in order."""
        return np.take_along_axis(self._draws, self._is_cheap.sum(axis=0)[None], axis=0)[0]

    @cached_property
    def _one_way_pieces(self) -> tuple[_Pieces, _Pieces]:
        """The part of each block from which the store can charge, and that it can displace."""
        store = self.store
        prices = self.market.prices
        charging = _Pieces(
            (prices + self.charge_price) / store.charge_efficiency,
            np.diff(np.maximum(self._draws, 0), axis=0) * store.charge_efficiency,
        )
        discharging = _Pieces(
            (prices - self.discharge_price) * store.discharge_efficiency,
            np.diff(np.minimum(self._draws, 0), axis=0) / store.discharge_efficiency,
        )
        return charging, discharging

    @cached_property
    def _staircase(self) -> _Staircase:
        rises, falls = self._one_way_pieces
        needed = self.store.inflow(0, np.maximum(-self._draws[-1], 0))
        staircase = _Staircase(rises, falls, needed)
        if self.may_waste:
            staircase = self._with_waste(staircase)
        return _Staircase(staircase.rises.in_use(), staircase.falls.in_use(), staircase.offset)

    def _with_waste(self, one_way: _Staircase) -> _Staircase:
        """Let the store waste. That changes the cheap blocks' pieces, and adds a piece of its own.

        With charge + discharge = power, the inflow is `mean` · draw − `half_loss` · power.
        """
        stored = self.store.charge_efficiency
        taken = 1 / self.store.discharge_efficiency
        mean = (taken + stored) / 2
        half_loss = (taken - stored) / 2
        slopes = (self.market.prices + (self.charge_price - self.discharge_price) / 2) / mean

        def while_wasting(pieces: _Pieces, inflow_per_draw: float) -> _Pieces:
            lengths = pieces.lengths * np.where(self._is_cheap, mean / inflow_per_draw, 1)
            return _Pieces(np.where(self._is_cheap, slopes, pieces.slopes), lengths)

        rises = while_wasting(one_way.rises, stored)
        falls = while_wasting(one_way.falls, taken)
        if half_loss:
            # Below this water value, the power that the cheap blocks leave over goes to waste.
            starts_at = -(self.charge_price + self.discharge_price) / (2 * half_loss)
            lost = half_loss * (self.power - np.abs(self._cheap_power))
            falls = _Pieces(
                np.vstack([falls.slopes, np.broadcast_to(starts_at, lost.shape)]),
                np.vstack([falls.lengths, lost]),
            )
        offset = one_way.offset - half_loss * np.maximum(self._cheap_power, 0)
        return _Staircase(rises, falls, offset)


def _without_repeats(values: Floats) -> Floats:
    """Drop each value that equals the one before. That leaves far fewer to sort."""
    flat = values.ravel()
    return np.append(flat[:1], flat[1:][flat[1:] != flat[:-1]])


def thresholds_between(candidates: Floats) -> Floats:
    """Return a water value just below each candidate, and then one above them all."""
    midpoints = (candidates[1:] + candidates[:-1]) / 2
    return np.concatenate([candidates[:1] - 1, midpoints, 2 * candidates[-1:] + 1])
