"""The rows of a year that the interior-point methods leave out, until a dispatch needs them.

Each kind would make the LP several times larger if it were stated in full, and few of its rows
ever bind. Leaving rows out only relaxes the problem, so every lower bound stands.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.bracket import ShadowPrices
from gridhedge.methods.chronological.linear import (
    add_one_way_rows,
    add_outage_cuts,
    opening_levels,
    opposite_flows,
    stopped_columns,
)
from gridhedge.methods.chronological.one_way import BOTH_WAYS, one_way_dispatch
from gridhedge.methods.chronological.turning_wear import TurningWear, Turns
from gridhedge.model.accounts import add_billing_flows, cycle_wear
from gridhedge.model.component import Capacity
from gridhedge.model.dispatch import add_dispatch
from gridhedge.model.horizon import Flows, OperatingYear
from gridhedge.model.outage import OutageCuts
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.program import Program, columns_of

DUST = 3e-8
"""A flow below this is what the interior-point method leaves of 0."""
TIE_BREAK = 1e-5
"""The most that is added to the price of discharging and exporting, so that neither is needless."""
CLEARLY_BOTH_WAYS = 1e-3
"""Opposite flows that are both above this are no remnant of a tie."""
NEAR_RESERVE = 0.7
"""Where an outage fails, cuts are added for all that would with the levels at this share."""
MOST_ANNOUNCED = 200
"""The most cuts at a time for announced outages. Those bind the sizes alone, so few are needed."""


@dataclass
class Refinements:
    """The rows that one year has been found to need so far."""

    year: OperatingYear
    turns: dict[str, Turns] = field(default_factory=dict)
    """Where each store's cycles are counted."""
    outage_cuts: list[OutageCuts] = field(default_factory=list)
    is_tightened: bool = False
    """Whether it has the rows that hold because nothing runs both ways at once.

    A certificate has no prices for those.
    """

    def add_turns(self, capacity: Capacity[float], flows: Flows) -> bool:
        """Add turns for the cycles of this dispatch, and say whether any is new."""
        is_any_new = False
        for store in self.year.system.stores:
            if store.slices and cycle_wear(self.year, store, capacity, flows):
                known = self.turns.get(store.name, Turns())
                first_slice = store.slices.shares[0] * capacity[store.name]
                turns = known.covering(flows[store.flows.level], first_slice, self.year.period.step)
                is_any_new |= len(turns.steps) > len(known.steps)
                self.turns[store.name] = turns
        return is_any_new

    def add_outage_cuts(self, capacity: Capacity[float], flows: Flows, clock: Clock) -> bool:
        """Add cuts for the outages that this dispatch fails, and say whether there are any."""
        outage = self.year.outage
        if outage is None:
            return False
        opening = opening_levels(self.year, flows, capacity)
        cuts = outage.cuts(capacity, opening, outage.period.steps, clock)
        if cuts:
            self.outage_cuts.append(cuts)
        return cuts is not None

    def outage_shortfall(self, capacity: Capacity[float], flows: Flows) -> float:
        """Return the most by which this dispatch breaks a cut of the outage's recursion."""
        outage = self.year.outage
        if outage is None or not outage.stores:
            return 0.0
        return float(outage.shortfall(capacity, opening_levels(self.year, flows, capacity)).max())

    def add_cuts_near_the_reserve(self, capacity: Capacity[float], flows: Flows) -> bool:
        """Add the recursion's cuts for outages that fail or nearly do. Say whether any fails."""
        outage = self.year.outage
        if outage is None or not outage.stores:
            return False
        opening = opening_levels(self.year, flows, capacity)
        lower = {name: NEAR_RESERVE * level for name, level in opening.items()}
        most = MOST_ANNOUNCED if outage.is_announced else outage.period.steps
        failing = outage.recursion_cuts(capacity, opening, most)
        near = outage.recursion_cuts(capacity, lower, most)
        if near and failing:
            near = near.without(failing.starts)
        self.outage_cuts += [cuts for cuts in (failing, near) if cuts and cuts.starts.size]
        return failing is not None

    def tighten(self, flows: Flows) -> bool:
        """Add the rows against running both ways if this dispatch does, and say whether it did."""
        year = self.year
        may_pay = not year.system.spills_freely or year.pays_both_ways or year.nets_yearly
        if self.is_tightened or not may_pay:
            return False
        both_ways = [np.minimum(*pair).max() for pair in opposite_flows(year, flows)]
        self.is_tightened = max(both_ways) > CLEARLY_BOTH_WAYS
        return self.is_tightened


class RowsOfRun(NamedTuple):
    """Rows that belong to one stretch of a year, or that each belong to one step."""

    rows: slice
    steps: Integers
    """The stretch's first step, or each row's step."""


class RefinedYear:
    """A year's dispatch in a program, without its bill. Its refinements can be added to it."""

    def __init__(
        self,
        program: Program,
        year: OperatingYear,
        capacity: Capacity[Expr],
        runs: list[Integers],
        elastic: bool,
    ) -> None:
        """Add what doesn't depend on the refinements. Wear is added up for each of the `runs`."""
        self.year = year
        self._program = program
        self._capacity = capacity
        self._runs = runs
        self._first_named = len(program.named)
        system = year.system
        unworn = system.having(*(replace(store, slices=None) for store in system.stores))
        dispatch = add_dispatch(program, unworn, year.at(capacity, elastic), year.operating_reserve)
        self.flows = dict(dispatch.flows)
        self.slack = dispatch.imbalance
        """By how much an elastic year misses its constraints."""
        self.wear = [
            TurningWear(program, store, year.period, capacity[store.name], self.flows, runs)
            for store in system.stores
            if store.slices and store.sizes[0].largest
        ]
        self.cost = dispatch.cost + total(wear.cost for wear in self.wear)
        """The cost at the steps' prices, with the wear of cycles."""
        self.cost += add_billing_flows(program, year, self.flows)
        self.outage_rows: list[tuple[OutageCuts, slice]] = []

    def refine(self, refinements: Refinements) -> list[RowsOfRun]:
        """Add these rows, and say where in the year those belong that are not one for each step."""
        program = self._program
        placed = []
        for wear in self.wear:
            for run, steps in enumerate(self._runs):
                first_row = program.height
                wear.add_run(run, refinements.turns.get(wear.store.name, Turns()))
                placed.append(RowsOfRun(slice(first_row, program.height), steps[:1]))
        for cuts in refinements.outage_cuts:
            rows = add_outage_cuts(program, self.year, self.flows, self._capacity, cuts)
            self.outage_rows.append((cuts, rows))
            placed.append(RowsOfRun(rows, cuts.starts - 1))
        if refinements.is_tightened:
            add_one_way_rows(program, self.year, self.flows, self._capacity)
        self.named_rows = program.named[self._first_named :]
        return placed

    def tie_breaks(self, tolerance: float) -> Expr:
        """Return a small cost on the flows that could run for no gain, well within this tolerance.

        Of equally cheap dispatches, an interior-point method would return a blend.
        """
        price = min(TIE_BREAK, tolerance / (30 * self.year.period.weight * self.year.demand + 1))
        needless = total(backward for _, backward in opposite_flows(self.year, self.flows))
        return price * self.year.period.step * needless.sum()

    def dispatch(self, x: Floats) -> Flows:
        """Read the flows from a solution."""
        nothing = np.zeros(self.year.period.steps)  # the idle flows share it, to save memory
        flows = {}
        for name, flow in self.flows.items():
            values = flow.value(x)
            values[values < DUST] = 0
            flows[name] = values if values.any() else nothing
        return flows

    def missed_wear(self, capacity: Capacity[float], flows: Flows, x: Floats) -> float:
        """Return by how much the wear of this solution's cycles exceeds what its rows count."""
        return sum(
            cycle_wear(self.year, wear.store, capacity, flows) - wear.cost.value(x).item()
            for wear in self.wear
        )

    def columns_to_stop(self, capacity: Capacity[float], flows: Flows, x: Floats) -> Integers:
        """Choose one of two opposite flows in each step in which both run."""
        can_be_repaired = one_way_dispatch(self.year, capacity, flows) is not None
        least = CLEARLY_BOTH_WAYS if can_be_repaired else BOTH_WAYS
        stopped = [columns_of()]
        for forward, backward in opposite_flows(self.year, self.flows):
            both_run = np.minimum(forward.value(x), backward.value(x)) > least
            stopped.append(stopped_columns(forward[both_run], backward[both_run], x))
        return np.concatenate(stopped)

    def shadow_prices(self, duals: Floats, cost_weight: float = 1.0) -> ShadowPrices:
        """Sort the duals of its rows. `cost_weight` is the factor on its cost in the objective."""
        prices = ShadowPrices(outages=[(cuts, duals[rows]) for cuts, rows in self.outage_rows])
        prices.add_duals(self.named_rows, duals, self.year.period.step)
        for wear in self.wear:
            name = f"water_value:{wear.store.name}"
            earned = prices.arrays["bus"] - cost_weight * wear.store.om
            prices.arrays[name] += wear.added_water_value(duals, earned, prices.arrays[name])
        return prices
