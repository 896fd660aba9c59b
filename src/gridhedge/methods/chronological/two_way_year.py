"""A year with one store and one meter, where exports may earn more than imports cost.

Price the store's balance at any water values λ, as `one_store.py` does. A reversed step is then
free to take its cheaper direction, and each direction has a bus price of its own. With y the sizes
and billed peaks, let a_t(y) be the step's Lagrangian when importing, and a_t(y) + h_t(y) when
exporting. Both are linear in y, and the year costs at least

    the cut of the year in which every step imports  +  Σ_t min(0, h_t(y)).

That is a *kinked cut*. It is concave in y, so it can't go into an LP. But over a box of y in which
h_t runs from l < 0 to u > 0, min(0, h) is at least its chord, l · (u − h) / (u − l). So each box
has a linear cut, and a narrower box has a tighter one. See docs/one_meter.md.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.methods.chronological import water_values
from gridhedge.methods.chronological.level_grid import cheapest_draws
from gridhedge.methods.chronological.one_store import OneStoreYear, with_surcharges
from gridhedge.methods.chronological.subproblem import Box, Cuts, Multipliers
from gridhedge.methods.chronological.trading import Surcharges, Trading, thresholds_between
from gridhedge.model.accounts import dual_additions
from gridhedge.model.component import SUPPLY, Offer, cost_at
from gridhedge.model.horizon import Horizon
from gridhedge.model.merit import MeritOrder, coefficients
from gridhedge.model.system import unable_to_spill

FURTHER_CANDIDATES = 1024
"""A step changes direction at a water value that is no trade's break-even. So many are tried."""


def applies(horizon: Horizon) -> bool:
    """Return whether there are reversed steps, one store links the steps, and nothing must run."""
    system = horizon.system
    year = horizon.years[0]
    if not horizon.reversed_count or year.operating_reserve or system.lone_store is None:
        return False
    if system.spills_freely:
        return True
    offers = year.offers({size.name: size.largest for size in system.sizes})
    must_run = any(np.any(offer.least) for offer in offers if offer.sign == SUPPLY)
    return not (must_run or any(unable_to_spill(system)))


@dataclass(frozen=True, eq=False)
class KinkedCut:
    """The cut at the top of this module. Its steps are the reversed ones."""

    importing: Cuts
    """Its first columns are the sizes, and its next are the peaks."""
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
        rows = self.importing.rows.copy()
        for column, slopes in enumerate(self.by_size):
            rows[:, column] += np.bincount(self.blocks, share * slopes, len(rows))
        rows[:, 0] += np.bincount(self.blocks, offset, len(rows))
        np.add.at(rows, (self.blocks, 1 + self.peak_places), share * self.by_peak)
        return replace(self.importing, rows=rows)

    def losses(self, box: Box, point: Floats) -> Floats:
        """Share out what the chords give away at this point, among the master's variables."""
        share, offset = self._chords(box)
        gain, _ = self._range(Box(point, point))
        lost = np.minimum(gain, 0) - share * gain - offset
        least, most = self._range(box)
        per_spread = lost / np.maximum(most - least, 1e-300)
        width = box.high - box.low
        peaks = self.importing.columns[self.peak_places]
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
        peaks = self.importing.columns[self.peak_places]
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


class _Direction(NamedTuple):
    """The reversed steps, with the meter in one direction."""

    trading: Trading
    added: Surcharges
    """What this direction and the multipliers add to each flow's price, in those steps."""


class TwoWayYear(OneStoreYear):
    """One year, as the search of boxes sees it. What it inherits has every step importing."""

    def _surcharges(self, multipliers: Multipliers) -> Surcharges:
        added = dual_additions(self.year, multipliers)
        return added | {"grid_export": added.get("grid_export", 0) + self._premium(multipliers)}

    def _premium(self, multipliers: Multipliers) -> Floats:
        """Return what an export earns above an import's price, with these multipliers."""
        added = dual_additions(self.year, multipliers)
        period = self.year.period
        buy = period.buy + added.get("grid_import", 0)
        sell = period.sell - added.get("grid_export", 0)
        return np.maximum(sell - buy, 0)

    def _directions(
        self, importing: Trading, multipliers: Multipliers
    ) -> tuple[Integers, list[_Direction]]:
        """Return the reversed steps, and their markets when importing and when exporting."""
        premium = self._premium(multipliers)
        steps = np.flatnonzero(premium)
        offers = [_offer_in(offer, steps) for offer in importing.market.offers]
        added = {flow: _in(price, steps) for flow, price in self._surcharges(multipliers).items()}
        turned = {"grid_import": premium[steps], "grid_export": -premium[steps]}
        when_exporting = added | {flow: added.get(flow, 0) + turned[flow] for flow in turned}

        def direction(offers: list[Offer], added: Surcharges) -> _Direction:
            market = MeritOrder(offers, len(steps))
            return _Direction(Trading(self.store, importing.power, market, added), added)

        exporting = direction(with_surcharges(offers, turned), when_exporting)
        return steps, [direction(offers, added), exporting]

    def kinked_cut(
        self, point: Floats, multipliers: Multipliers, exporting: Booleans | None = None
    ) -> KinkedCut:
        """Find the water values at which each step may share its time between both directions.

        With `exporting`, find those at which just those reversed steps export. The cut is
        then tight for those directions, and still holds for any others.
        """
        limits = self._limits.at(point)
        added = self._surcharges(multipliers)
        trading = self._trading(limits, added)
        steps, directions = self._directions(trading, multipliers)
        candidates = np.union1d(trading.candidates, self._further_candidates(directions))
        candidates = candidates[candidates >= trading.candidates[0]]
        thresholds = thresholds_between(candidates)
        when_importing, when_exporting = (direction.trading for direction in directions)

        def best_inflow(ranks: Integers) -> Floats:
            inflow = trading.best_inflow(thresholds[ranks])
            value = thresholds[ranks[steps]]
            if exporting is None:
                exports = when_exporting.lagrangian(value) < when_importing.lagrangian(value)
            else:
                exports = exporting[steps]
            inflow[steps] = np.where(exports, when_exporting.best_inflow(value), inflow[steps])
            return self._step * inflow

        ranks = water_values.water_value_ranks(
            best_inflow, len(candidates), limits.reserve, limits.window
        )
        water_value = candidates[ranks]
        highest = trading.price_above(candidates[-1])
        bus_price = trading.bus_price(water_value, highest)

        offers = [_offer_in(offer, steps) for offer in self._limits.probed_offers]
        power = self._limits.probed_envelope.charge
        is_capped = np.broadcast_to(limits.import_cap < limits.connection, len(ranks))[steps]
        by_size = []
        by_peak = []
        for one_way, surcharges in directions:
            price = one_way.bus_price(water_value[steps], highest)
            buy = self.year.period.buy[steps] + surcharges.get("grid_import", 0)
            peak_price = np.where(is_capped, np.maximum(price - buy, 0), 0.0)
            priced = with_surcharges(offers, surcharges)
            priced = with_surcharges(priced, {"grid_import": peak_price})
            of_store = power * one_way.reduced_cost(water_value[steps], price)
            by_size.append(self._step * coefficients(cost_at(priced, price) + of_store))
            by_peak.append(-self._step * peak_price)

        first_peak = len(self.year.system.sizes)
        return KinkedCut(
            importing=self._optimality_cuts(limits, multipliers, trading, water_value, bus_price),
            steps=steps,
            by_size=by_size[1] - by_size[0],
            by_peak=by_peak[1] - by_peak[0],
            peak_places=(first_peak + self._limits.peak_cell[steps]) * bool(self.peak_columns.size),
            blocks=self._blocks.of_step[steps],
        )

    def _further_candidates(self, directions: list[_Direction]) -> Floats:
        """Return water values that span the prices of the reversed steps."""
        exporting = directions[1].trading
        selling = [-offer.price for offer in exporting.market.offers if offer.flow == "grid_export"]
        break_even = self.store.break_even(np.append(selling, 0))
        spread = np.linspace(min(break_even[0], 0), break_even[-1], FURTHER_CANDIDATES)
        return np.append(spread, exporting.candidates)

    def exporting_steps(self, point: Floats, multipliers: Multipliers) -> Booleans:
        """Choose the steps that export, by a dynamic program over the store's level."""
        limits = self._limits.at(point)
        trading = self._trading(limits, self._surcharges(multipliers))
        steps, directions = self._directions(trading, multipliers)
        importing, exporting = (direction.trading.market for direction in directions)
        penalty = max(trading.penalty, 10 * np.abs(exporting.prices).max(initial=0))

        def cost_of(draw: float) -> Floats:
            draws = np.full(len(steps), draw)
            cost = trading.one_way_cost(draw, penalty)
            cost[steps] += np.minimum(exporting.cost(draws) - importing.cost(draws), 0)
            return self._step * cost

        draws = cheapest_draws(
            self.store, self._step, limits.power, limits.window, limits.reserve, cost_of, penalty
        )[steps]
        is_exporting = np.zeros(len(limits.reserve), dtype=bool)
        is_exporting[steps] = exporting.cost(draws) < importing.cost(draws)
        return is_exporting


def _in(values: Any, steps: Integers) -> Any:
    """Cut values down to these steps, unless they are the same in every step."""
    return values[..., steps] if np.shape(values)[-1:] not in ((), (1,)) else values


def _offer_in(offer: Offer, steps: Integers) -> Offer:
    return Offer(offer.flow, offer.sign, *(_in(values, steps) for values in offer[2:]))
