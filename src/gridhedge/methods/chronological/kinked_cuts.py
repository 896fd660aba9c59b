"""Cuts for a year in which some steps must choose between two directions.

The choice is the meter's, between importing and exporting, or the store's, between charging and
discharging. Price the store's balance at any water values λ, as `one_store.py` does. Each step is
then free to take its cheaper direction, and each direction has a bus price of its own. With y the
sizes and billed peaks, let a_t(y) be the step's Lagrangian in its first direction, and
a_t(y) + h_t(y) in its second. Both are linear in y, and the year costs at least

    the cut of the year in which every step takes its first direction  +  Σ_t min(0, h_t(y)).

That is a *kinked cut*. It is concave in y, so it can't go into an LP. But over a box of y in which
h_t runs from l < 0 to u > 0, min(0, h) is at least its chord, l · (u − h) / (u − l). So each box
has a linear cut, and a narrower box has a tighter one. See docs/one_meter.md.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.one_store import OneStoreYear
from gridhedge.methods.chronological.store_limits import Limits
from gridhedge.methods.chronological.subproblem import Box, Cuts, Multipliers
from gridhedge.methods.chronological.trading import Trading, with_surcharges
from gridhedge.model.component import Offer, cost_at
from gridhedge.model.merit import MeritOrder, coefficients

FURTHER_CANDIDATES = 1024
"""A step changes direction at a water value that is no trade's break-even. So many are tried."""


@dataclass(frozen=True, eq=False)
class KinkedCut:
    """The cut at the top of this module. Its steps are those that have a choice."""

    first: Cuts
    """The cut in the first direction. Its columns begin with the sizes, and then the peaks."""
    steps: Integers
    by_size: Floats
    """The constant of h and its slope in each size, by step."""
    by_peak: Floats
    """The slope of h in the peak that caps the step."""
    peak_places: Integers
    """Which of the cut's columns that peak is. With no peaks it is any, and the slope is 0."""
    blocks: Integers
    """The row of the cut to which each step belongs."""

    def in_box(self, box: Box) -> Cuts:
        """Return the linear cut that holds in this box."""
        share, offset = self._chords(box)
        rows = self.first.rows.copy()
        for column, slopes in enumerate(self.by_size):
            rows[:, column] += np.bincount(self.blocks, share * slopes, len(rows))
        rows[:, 0] += np.bincount(self.blocks, offset, len(rows))
        np.add.at(rows, (self.blocks, 1 + self.peak_places), share * self.by_peak)
        return replace(self.first, rows=rows)

    def losses(self, box: Box, point: Floats) -> Floats:
        """Share out what the chords give away at this point, among the master's variables."""
        share, offset = self._chords(box)
        gain, _ = self._range(Box(point, point))
        lost = np.minimum(gain, 0) - share * gain - offset
        least, most = self._range(box)
        per_spread = lost / np.maximum(most - least, 1e-300)
        width = box.high - box.low
        peaks = self.first.columns[self.peak_places]
        losses = np.zeros(len(point))
        np.add.at(losses, peaks, per_spread * np.abs(self.by_peak) * width[peaks])
        sizes = len(self.by_size) - 1
        losses[:sizes] += np.abs(self.by_size[1:]) @ per_spread * width[:sizes]
        return losses

    def _range(self, box: Box) -> tuple[Floats, Floats]:
        """Return the least and the most of each step's h."""
        middle = (box.low + box.high) / 2
        radius = (box.high - box.low) / 2
        sizes = len(self.by_size) - 1
        peaks = self.first.columns[self.peak_places]
        centre = self.by_size[0] + middle[:sizes] @ self.by_size[1:] + middle[peaks] * self.by_peak
        spread = radius[:sizes] @ np.abs(self.by_size[1:]) + radius[peaks] * np.abs(self.by_peak)
        return centre - spread, centre + spread

    def _chords(self, box: Box) -> tuple[Floats, Floats]:
        """Return each step's chord, as share · h + offset."""
        least, most = self._range(box)
        below = np.maximum(-least, 0)
        above = np.maximum(most, 0)
        share = below / np.maximum(below + above, 1e-300)
        return share, -share * above


class KinkedYear(OneStoreYear, ABC):
    """One year, as the search of boxes sees it."""

    @abstractmethod
    def kinked_cut(self, point: Floats, multipliers: Multipliers) -> KinkedCut:
        """Find the water values at which each step may share its time between both directions."""

    def _kinked_cut(
        self,
        limits: Limits,
        multipliers: Multipliers,
        water_value: Floats,
        highest: float,
        first: Trading,
        second: Trading,
        steps: Integers,
    ) -> KinkedCut:
        """Return the cut at these water values.

        `first` has every step in its first direction. `second` has just the `steps` that have a
        choice, in their second. `highest` is the bus price of a step that can't be served.
        """
        offers = [_offer_in(offer, steps) for offer in self._limits.probed_offers]
        power = self._limits.probed_envelope.charge
        is_capped = np.broadcast_to(limits.import_cap < limits.connection, len(water_value))[steps]
        by_size = []
        by_peak = []
        for one_way in only_in(first, steps), second:
            price = one_way.bus_price(water_value[steps], highest)
            buy = self.year.period.buy[steps] + one_way.added.get("grid_import", 0)
            peak_price = np.where(is_capped, np.maximum(price - buy, 0), 0.0)
            priced = with_surcharges(offers, one_way.added)
            priced = with_surcharges(priced, {"grid_import": peak_price})
            of_store = power * one_way.reduced_cost(water_value[steps], price)
            by_size.append(self._step * coefficients(cost_at(priced, price) + of_store))
            by_peak.append(-self._step * peak_price)

        bus_price = first.bus_price(water_value, highest)
        first_peak = len(self.year.system.sizes)
        return KinkedCut(
            first=self._optimality_cuts(limits, multipliers, first, water_value, bus_price),
            steps=steps,
            by_size=by_size[1] - by_size[0],
            by_peak=by_peak[1] - by_peak[0],
            peak_places=(first_peak + self._limits.peak_cell[steps]) * bool(self.peak_columns.size),
            blocks=self._blocks.of_step[steps],
        )


def only_in(trading: Trading, steps: Integers) -> Trading:
    """Return the same store and market, cut down to these steps."""
    offers = [_offer_in(offer, steps) for offer in trading.market.offers]
    added = {flow: _in(price, steps) for flow, price in trading.added.items()}
    return Trading(trading.store, trading.power, MeritOrder(offers, len(steps)), added)


def _in(values: Any, steps: Integers) -> Any:
    """Cut values down to these steps, unless they are the same in every step."""
    return values[..., steps] if np.shape(values)[-1:] not in ((), (1,)) else values


def _offer_in(offer: Offer, steps: Integers) -> Offer:
    return Offer(offer.flow, offer.sign, *(_in(values, steps) for values in offer[2:]))
