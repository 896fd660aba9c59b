"""Wear by the cycle, counted only where the store turns.

The model divides a store into slices, each with its own price for the energy drawn from it. Slices
in every step would make a year's LP many times larger. But cycles depend on the turning points
alone. So the slices get levels e[k] only at some *turns*, each of which spans a few steps:

    at a peak:      Σ_k e[k] ≥ level_t in each of its steps,   and no slice has fallen since the
                                                               last turn
    at a valley:    Σ_k e[k] ≤ level_t in each of its steps,   and no slice has risen

Every dispatch can meet these rows at no more than its true wear, so they give a lower bound. It is
exact for a dispatch that has its peaks and valleys within the turns. Turns are added as dispatches
are found that don't.

Each month also ends with a level for every slice, which the master problem hands to the next month.
"""

from typing import NamedTuple

import numpy as np
import rainflow

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.model.kinds.store import Store
from gridhedge.model.periods import Period
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.program import Program, columns_of, variables_at
from gridhedge.wear.usage import turning_points

REACH = 3.0
"""A turn spans the steps within so many hours of its centre, unless another turn is nearer."""


class Turns(NamedTuple):
    """The centres of the turns of one store in one year, in order."""

    steps: Integers = np.empty(0, dtype=np.int64)
    is_peak: Booleans = np.empty(0, dtype=bool)

    def spanning(self, steps: Integers, step_hours: float) -> Integers:
        """Return the number of the turn that spans each of these steps, or −1 if none does."""
        if not self.steps.size:
            return np.full(len(steps), -1)
        nearest = np.searchsorted((self.steps[1:] + self.steps[:-1]) / 2, steps)
        is_in_reach = np.abs(steps - self.steps[nearest]) * step_hours <= REACH
        return np.where(is_in_reach, nearest, -1)

    def covering(self, levels: Floats, least_depth: float, step_hours: float) -> "Turns":
        """Return these turns, with more for the cycles of these levels that they don't span."""
        steps = turning_points(levels, noise=least_depth * 1e-4)
        is_peak = np.roll(levels, -1)[steps] < levels[steps]
        is_deep = np.zeros(len(steps), dtype=bool)
        for depth, _, _, first, last in rainflow.extract_cycles(levels[steps].tolist()):
            is_deep[[first, last]] |= depth > least_depth
        turn = self.spanning(steps, step_hours)
        is_spanned = (turn >= 0) & (np.append(self.is_peak, False)[turn] == is_peak)
        is_new = is_deep & ~is_spanned

        # Where a new turn has the centre of an old one, it takes its place.
        centres, kept = np.unique(np.append(steps[is_new], self.steps), return_index=True)
        return Turns(centres, np.append(is_peak[is_new], self.is_peak)[kept])


class TurningWear:
    """One store's wear in one year's LP."""

    def __init__(
        self,
        program: Program,
        store: Store,
        period: Period,
        energy: Expr,
        flows: dict[str, Expr],
        runs: list[Integers],
    ) -> None:
        """Add what doesn't depend on the turns.

        `energy` is the store's capacity, `flows` is the year's dispatch, and each of the `runs` is
        a stretch of steps in one month.
        """
        slices = store.slices
        assert slices
        self.store = store
        self._slices = slices
        self._program = program
        self._runs = runs
        self._step_hours = period.step
        self._energy = energy
        self._level = flows[store.flows.level]
        self._drawn = -period.step * store.inflow(0, flows[store.flows.discharge])

        self._closing = [self._new_levels(1) for _ in runs]
        for closing, steps in zip(self._closing, runs, strict=True):
            program.require(closing.sum() == self._level[steps[-1]])
        self._damage = program.variables(len(runs))
        self.cost = program.variables()
        allowance = slices.allowance * period.days * energy
        program.require(self.cost >= self._damage.sum() - allowance, f"wear:{store.name}")
        self.shared = columns_of(*self._closing, self._damage, self.cost)
        """The columns of which the master holds copies."""
        self._damage_rows = np.zeros(period.steps, dtype=np.int64)
        """For each step, the row that adds up the damage of its run."""

    def _new_levels(self, count: int) -> Expr:
        """Add each slice's level for so many turns, turn after turn."""
        sizes = self._energy * np.tile(self._slices.shares, count)
        return self._program.variables(len(sizes), upper=sizes)

    def add_run(self, run: int, turns: Turns) -> None:
        """Add the turns of one run, and the row for its damage."""
        program = self._program
        steps = self._runs[run]
        is_inside = (turns.steps >= steps[0]) & (turns.steps <= steps[-1])
        turns = Turns(turns.steps[is_inside], turns.is_peak[is_inside])
        lowest_price, *_ = self._slices.prices
        extra_prices = self._slices.prices - lowest_price
        slice_count = len(extra_prices)

        # Every kWh drawn pays the lowest price, even between turns. The slices add the rest.
        damage = lowest_price * self._drawn[steps].sum()
        last_levels = self._closing[run - 1]
        if turns.steps.size:
            levels = self._add_turns(turns, steps)
            before = variables_at(columns_of(last_levels, levels[:-slice_count]))
            is_valley = np.repeat(~turns.is_peak, slice_count)
            program.require((levels - before) * np.where(is_valley, 1.0, -1.0) <= 0)
            prices = is_valley * np.tile(extra_prices, len(turns.steps))
            damage += ((before - levels) * prices).sum()
            last_levels = levels[-slice_count:]
        drawn_last = self._new_levels(1)
        program.require(drawn_last >= last_levels - self._closing[run])
        self._damage_rows[steps] = program.height
        program.require(self._damage[run] >= damage + (drawn_last * extra_prices).sum())

    def _add_turns(self, turns: Turns, steps: Integers) -> Expr:
        """Add the slices' levels at these turns, and tie them to the store's in these steps."""
        program = self._program
        slice_count = len(self._slices.shares)
        levels = self._new_levels(len(turns.steps))
        extreme = program.variables(
            len(turns.steps), upper=self._energy * self._slices.shares.sum()
        )
        program.require(extreme == total(levels[k::slice_count] for k in range(slice_count)))
        turn = turns.spanning(steps, self._step_hours)
        spanned = steps[turn >= 0]
        turn = turn[turn >= 0]
        outwards = np.where(turns.is_peak[turn], 1.0, -1.0)
        program.require((extreme[turn] - self._level[spanned]) * outwards >= 0)
        return levels

    def added_water_value(
        self, duals: Floats, discharge_earns: Floats, water_value: Floats
    ) -> Floats:
        """Return what a certificate must add to the water value of these rows, in each step.

        They charge the lowest price on discharging. The certificate knows only the full model, in
        which that price is part of the water value.
        """
        lowest_price = duals[self._damage_rows] * self._slices.prices[0]
        margin = discharge_earns * self.store.discharge_efficiency - water_value
        return margin.clip(0, lowest_price)
