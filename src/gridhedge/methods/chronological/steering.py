"""Designs for a site at which it would pay to run two opposite flows at once.

The one-store algorithm lets a store charge and discharge in one step, as it would like to at a
negative price. Under yearly net metering it may likewise import and export. Its dispatch is then
repaired, and mostly that costs next to nothing. Where it costs more, two steps alternate.

1. With the sizes and peaks given, a dynamic program chooses a direction for each such step.
2. The flow against that direction gets a penalty, so that running both ways no longer pays. The
   problem is still convex, and the cutting planes choose the sizes and the dispatch again.

A penalty is not a ban, so it makes no design infeasible. This finds a good design, and proves
nothing: `boxes.py` does that.
"""

from collections.abc import Callable

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.bracket import Bracket, Certificate, Operated, Repair
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes
from gridhedge.methods.chronological.level_grid import cheapest_draws
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.one_store import OneStoreYear, point_of
from gridhedge.methods.chronological.store_limits import Limits
from gridhedge.methods.chronological.subproblem import Multipliers
from gridhedge.methods.chronological.trading import Surcharges, summed
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.model.accounts import operating_cost
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Flows, Horizon

MOST_ROUNDS = 4
SHARE_OF_GAP = 0.1
"""Each round is solved to this share of the gap. The search goes on while one gains as much."""
NEARLY_PAYS = 0.01
"""The meter is steered where a kWh in and out again would lose less than this, in model units."""
MOST_WIDENINGS = 4
"""Steering some steps may move the waste to others. Those are steered too, so many times."""


class SteeredYear(OneStoreYear):
    """A year in which some steps have a direction, and the flow against it pays a penalty."""

    penalties: Surcharges

    def _surcharges(self, multipliers: Multipliers) -> Surcharges:
        return summed(super()._surcharges(multipliers), self.penalties)

    def _cost_at_hourly_prices(self, capacity: Capacity[float], flows: Flows) -> float:
        paid = sum(penalty @ flows[flow] for flow, penalty in self.penalties.items())
        return super()._cost_at_hourly_prices(capacity, flows) + self._step * paid

    def steer(self, point: Floats, multipliers: Multipliers) -> None:
        """Choose the directions that suit this point and these multipliers."""
        limits = self._limits.at(point)
        added = super()._surcharges(multipliers)
        draws, on_meter = self._cheapest_path(limits, added)
        unsteered = self._trading(limits, summed(added, on_meter))
        # This is the least penalty at which wasting pays at no water value.
        penalty = np.maximum(unsteered.gain_from_waste(unsteered.lowest_value), 0)
        steered = unsteered.charges_to_waste
        flows = self.store.flows
        for _ in range(MOST_WIDENINGS):
            self.penalties = on_meter | {
                flows.charge: penalty * (steered & (draws <= 0)),
                flows.discharge: penalty * (steered & (draws > 0)),
            }
            trading = self._trading(limits, self._surcharges(multipliers))
            water_value = trading.candidates[
                self._ranks(trading.candidates, trading.best_inflow, limits)
            ]
            wastes = (trading.gain_from_waste(water_value) > 1e-9) & ~steered
            if not wastes.any():
                break
            steered = steered | wastes

    def _cheapest_path(self, limits: Limits, added: Surcharges) -> tuple[Floats, Surcharges]:
        """Return the store's draws in a cheap one-way dispatch, and the meter's penalties."""
        period = self.year.period
        buy = period.buy + added.get("grid_import", 0)
        sell = period.sell - added.get("grid_export", 0)
        is_steered = (sell > buy - NEARLY_PAYS) & self.year.nets_yearly
        ban = is_steered * (np.abs(period.buy).max() + np.abs(period.sell).max())
        # Here many paths cost the same. The one that imports most is best, since a step that may
        # import can always take less, and each kWh imported lets one more be net-metered.
        rebate = is_steered * NEARLY_PAYS
        when_importing = {"grid_import": -rebate, "grid_export": ban}
        importing = self._trading(limits, summed(added, when_importing))
        exporting = self._trading(limits, summed(added, {"grid_import": ban}))
        penalty = importing.penalty

        def cost_of(draw: float) -> Floats:
            cost = importing.one_way_cost(draw, penalty)
            if is_steered.any():
                cost = np.minimum(cost, exporting.one_way_cost(draw, penalty))
            return self._step * cost

        draws = cheapest_draws(
            self.store, self._step, limits.power, limits.window, limits.reserve, cost_of, penalty
        )
        exports = exporting.market.cost(draws) < importing.market.cost(draws)
        return draws, {"grid_import": ban * exports, "grid_export": ban * ~exports}


class _UpperBoundOnly(Bracket):
    """The bracket of a steered problem. Its master counts the penalties, so it bounds nothing."""

    def raise_lower(self, bound: float, proof: Callable[[], Certificate] | None = None) -> None:
        """Ignore the bound."""


class Steering:
    """The search for a design. It writes its upper bounds into the bracket."""

    def __init__(self, relaxed: CutMaster, bracket: Bracket) -> None:
        """`relaxed` is the master on which the one-store algorithm has run."""
        self._relaxed = relaxed
        self._bracket = bracket
        self._gap = SHARE_OF_GAP * bracket.target.gap
        self.multipliers = [year.last_multipliers for year in relaxed.years]
        """Those of each year's totals, at the best design."""

    @property
    def is_needed(self) -> bool:
        """Whether the gap is open, and the repair of the relaxation's design added much to it."""
        bracket = self._bracket
        if bracket.last_offer is None or bracket.is_finished:
            return False
        return _cost_of_repair(self._relaxed.horizon, bracket.last_offer) > self._least_gain

    @property
    def _least_gain(self) -> float:
        return self._gap * abs(self._bracket.upper)

    def start(self) -> None:
        """Search from the relaxation's design."""
        assert self._bracket.last_offer
        self.improve_from(self._point_of(self._bracket.last_offer.design))

    def improve_from(self, point: Floats) -> None:
        """Alternate, from the sizes and peaks of this point, for as long as that pays."""
        bracket = self._bracket
        multipliers = self.multipliers
        last_cost = np.inf
        for _ in range(MOST_ROUNDS):
            if bracket.is_finished:
                return
            solved, multipliers = self._solve(point, multipliers)
            if solved.best is None:
                return
            if solved.upper < bracket.upper:
                self.multipliers = multipliers
                bracket.offer(solved.best.capacity, solved.best.flows)
            bracket.end_iteration()
            if solved.upper > last_cost - self._least_gain:
                return
            point = self._point_of(solved.best)
            last_cost = solved.upper

    def _solve(
        self, point: Floats, multipliers: list[Multipliers]
    ) -> tuple[Bracket, list[Multipliers]]:
        """Steer at this point, and size again. Return the outcome with its multipliers."""
        horizon = self._relaxed.horizon
        clock = self._bracket.clock
        solved = _UpperBoundOnly(horizon, self._gap, clock, is_quiet=True)
        warm = WarmStart()
        warm.take_from(self._relaxed)  # penalties only add to a year's cost, so its cuts still hold
        planes = CuttingPlanes(horizon, solved, warm, SteeredYear)
        years = planes.master.years
        for year, of_year in zip(years, multipliers, strict=True):
            assert isinstance(year, SteeredYear)
            if clock.expired():
                return solved, multipliers
            year.steer(point, of_year)
        planes.run(point[: planes.master.program.width])
        return solved, [year.last_multipliers for year in years]

    def _point_of(self, design: Operated) -> Floats:
        return point_of(design, self._relaxed.years, self._relaxed.program.width)


def _cost_of_repair(horizon: Horizon, repair: Repair) -> float:
    """Return what it added to the total to stop the dispatches from running both ways at once."""
    capacity = repair.design.capacity
    years = zip(horizon.years, repair.proposed, strict=True)
    before = np.array([operating_cost(year, capacity, flows) for year, flows in years])
    return horizon.total(capacity, repair.design.operating) - horizon.total(capacity, before)
