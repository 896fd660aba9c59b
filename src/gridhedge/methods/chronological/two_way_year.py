"""A year with one store and one meter, where exports may earn more than imports cost.

Each such *reversed* step must choose between importing and exporting. Its first direction in the
cuts of `kinked_cuts.py` is to import. See docs/one_meter.md.
"""

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.methods.chronological.kinked_cuts import (
    FURTHER_CANDIDATES,
    KinkedCut,
    KinkedYear,
    only_in,
)
from gridhedge.methods.chronological.level_grid import cheapest_draws
from gridhedge.methods.chronological.subproblem import Multipliers
from gridhedge.methods.chronological.trading import Surcharges, Trading
from gridhedge.model.accounts import dual_additions
from gridhedge.model.component import SUPPLY
from gridhedge.model.horizon import Horizon
from gridhedge.model.system import unable_to_spill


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


class TwoWayYear(KinkedYear):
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
        self, trading: Trading, multipliers: Multipliers
    ) -> tuple[Integers, Trading, Trading]:
        """Return the reversed steps, and their markets when importing and when exporting."""
        premium = self._premium(multipliers)
        steps = np.flatnonzero(premium)
        importing = only_in(trading, steps)
        turned = {"grid_import": premium[steps], "grid_export": -premium[steps]}
        return steps, importing, importing.surcharged(turned)

    def kinked_cut(
        self, point: Floats, multipliers: Multipliers, exporting: Booleans | None = None
    ) -> KinkedCut:
        """Find the water values at which each step may share its time between both directions.

        With `exporting`, find those at which just those reversed steps export. The cut is
        then tight for those directions, and still holds for any others.
        """
        limits = self._limits.at(point)
        trading = self._trading(limits, self._surcharges(multipliers))
        steps, when_importing, when_exporting = self._directions(trading, multipliers)
        candidates = np.union1d(trading.candidates, self._further_candidates(when_exporting))
        candidates = candidates[candidates >= trading.candidates[0]]

        def best_inflow(water_value: Floats) -> Floats:
            inflow = trading.best_inflow(water_value)
            value = water_value[steps]
            if exporting is None:
                exports = when_exporting.lagrangian(value) < when_importing.lagrangian(value)
            else:
                exports = exporting[steps]
            inflow[steps] = np.where(exports, when_exporting.best_inflow(value), inflow[steps])
            return inflow

        water_value = candidates[self._ranks(candidates, best_inflow, limits)]
        highest = trading.price_above(candidates[-1])
        return self._kinked_cut(
            limits, multipliers, water_value, highest, trading, when_exporting, steps
        )

    def _further_candidates(self, exporting: Trading) -> Floats:
        """Return water values that span the prices of the reversed steps."""
        selling = [-offer.price for offer in exporting.market.offers if offer.flow == "grid_export"]
        break_even = self.store.break_even(np.append(selling, 0))
        spread = np.linspace(min(break_even[0], 0), break_even[-1], FURTHER_CANDIDATES)
        return np.append(spread, exporting.candidates)

    def exporting_steps(self, point: Floats, multipliers: Multipliers) -> Booleans:
        """Choose the steps that export, by a dynamic program over the store's level."""
        limits = self._limits.at(point)
        trading = self._trading(limits, self._surcharges(multipliers))
        steps, when_importing, when_exporting = self._directions(trading, multipliers)
        importing = when_importing.market
        exporting = when_exporting.market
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
