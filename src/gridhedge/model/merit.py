"""The merit order of each step, which dispatches the offers that have no memory without a solver.

Put every supply at its least and every demand at its most. Each offer can then add a block of
power to the bus: a supply by rising, a demand by giving way. The cheapest dispatch takes the blocks
in order of price. So the power that the bus can spare for a store is a rising staircase in the bus
price. `MeritOrder` holds that staircase for all steps at once, and reads it in both directions.

The functions at the end read off the coefficients of a cut. They evaluate an ordinary formula at a
few special capacities, so that no formula has to be written a second time as a gradient.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.model.component import SUPPLY, Offer
from gridhedge.model.system import System

LAST_RESORTS = ("grid_import", "lost_load")
"""Among offers of one price, these are taken last."""


class MeritOrder:
    """The blocks of power in each step, cheapest first. Arrays are by rank and step."""

    def __init__(
        self, offers: Sequence[Offer], steps: int, like: "MeritOrder | None" = None
    ) -> None:
        """Sort the offers. If `like` is an order with the same prices, its sorting is reused."""
        self.offers = sorted(offers, key=lambda offer: offer.flow in LAST_RESORTS)
        self.movable = [offer for offer in self.offers if offer.most is not None]
        self.base: Floats = np.zeros(steps) + sum(offer.least_injection for offer in offers)
        """What is spare in each step before any block is taken. It is usually negative."""

        self.order: Integers
        """For each rank and step, the block's place in a flat array by offer and step."""
        self.prices: Floats
        if like is None:
            prices = _stacked([offer.sign * offer.price for offer in self.movable], steps)
            self.order = _sorting(prices)
            self.prices = self._ranked(prices)
        else:
            self.order = like.order
            self.prices = like.prices
        self.blocks = self._ranked(_stacked([offer.range for offer in self.movable], steps))

        self.reached = self.blocks.copy()
        """What is spare once the blocks up to and including each rank are taken."""
        spare = self.base
        for row in self.reached:  # row by row, which is faster than np.cumsum on this axis
            row += spare
            spare = row
        self.most = spare
        """What is spare once every block is taken."""

    def _ranked(self, by_offer: Floats) -> Floats:
        return by_offer.ravel()[self.order].reshape(by_offer.shape)

    def spare(self, price: Floats | float) -> Floats:
        """Return what the bus can spare from the blocks that cost less than this price."""
        spare = self.base
        for block_price, reached in zip(self.prices, self.reached, strict=True):
            spare = np.where(block_price < price, reached, spare)
        return spare

    def price(self, draw: float, highest: Any, lowest: Any = 0.0) -> Floats:
        """Return the price at which the bus can spare this much power.

        It is `lowest` where the bus has a larger surplus anyway, and `highest` where it lacks the
        power.
        """
        price = np.full(len(self.base), highest)
        for block_price, reached in zip(self.prices[::-1], self.reached[::-1], strict=True):
            price = np.where(reached >= draw, block_price, price)
        return np.where(self.base > draw, lowest, price)

    def bus_price(
        self, charging: Any, discharging: Any, power: float, highest: Any, lowest: Any = 0.0
    ) -> Floats:
        """Return the price that clears the bus when a store of this power trades on it.

        The store charges while the price is below `charging`, and discharges while it is above
        `discharging`. So it pulls the price into that band, as far as its power allows.
        """
        without_store = self.price(0, highest, lowest)
        within_band = np.minimum(np.maximum(without_store, charging), discharging)
        at_full_discharge = self.price(-power, highest, lowest)
        at_full_charge = self.price(power, highest, lowest)
        return np.minimum(np.maximum(within_band, at_full_discharge), at_full_charge)

    def cost(self, draw: Floats) -> Floats:
        """Return what an hour of the cheapest flows costs, with this much power to spare."""
        taken = np.clip(draw - self.reached + self.blocks, 0, self.blocks)
        return self._base_cost + (self.prices * taken).sum(axis=0)

    @cached_property
    def _base_cost(self) -> Any:
        return sum(offer.sign * offer.price * offer.least_injection for offer in self.offers)

    def flows(self, draw: Floats) -> dict[str, Floats]:
        """Return the cheapest flows that leave this much power to spare in each step."""
        taken_by_rank = np.clip(draw - self.reached + self.blocks, 0, self.blocks)
        taken_by_offer = np.empty(self.blocks.size)
        taken_by_offer[self.order] = taken_by_rank.ravel()
        flows = {offer.flow: np.zeros(len(draw)) + offer.least for offer in self.offers}
        for offer, taken in zip(
            self.movable, taken_by_offer.reshape(self.blocks.shape), strict=True
        ):
            flows[offer.flow] += taken if offer.sign == SUPPLY else offer.range - taken
        return flows


def _sorting(prices: Floats) -> Integers:
    """Return the flat places that sort each column, with equal prices left in their order.

    The columns are many and short, so comparing each pair of rows is quicker than `np.argsort`.
    """
    count, steps = prices.shape
    ranks = np.zeros(prices.shape, dtype=np.int16)
    for first, second in combinations(range(count), 2):
        is_dearer = prices[first] > prices[second]
        ranks[first] += is_dearer
        ranks[second] += ~is_dearer
    order = np.empty(prices.size, dtype=np.int64)
    order[(ranks.astype(np.int64) * steps + np.arange(steps)).ravel()] = np.arange(prices.size)
    return order


def _stacked(rows: Sequence[Any], steps: int) -> Floats:
    """Stack rows, each of which is one number or a number for each step."""
    stacked = np.empty((len(rows), steps))
    for row, values in zip(stacked, rows, strict=True):
        row[:] = values
    return stacked


def probes(system: System) -> dict[str, Floats]:
    """Return n + 1 trial designs for n sizes: all zero, and then each unit vector.

    Each size is a column with a row for each of them, so that it broadcasts against the steps.
    Whatever is affine in the sizes is known from its values at these; see `coefficients`.
    """
    columns = np.eye(len(system.sizes) + 1)[1:, :, None]
    return {size.name: column for size, column in zip(system.sizes, columns, strict=True)}


def coefficients(probed: Floats) -> Floats:
    """Turn a function's values at the `probes` into its constant and its slope in each size."""
    constant = probed[:1]
    return np.vstack([constant, probed[1:] - constant])


def summing(starts: Any) -> Callable[[Floats, Any], Floats]:
    """Return a product for `cost_at` that also sums over the runs of steps with these starts."""

    def summed_product(price: Floats, power: Any) -> Floats:
        varies_by_step = np.shape(power)[-1:] not in ((), (1,))
        if varies_by_step:
            return np.add.reduceat(power * price, starts, axis=-1)
        if np.any(power):
            return power * np.add.reduceat(price, starts)
        return np.zeros(len(starts))

    return summed_product
