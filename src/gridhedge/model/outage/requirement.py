"""One year's outage requirement, as the methods and the results use it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.config import schema
from gridhedge.model.component import Capacity
from gridhedge.model.outage.island import SLACK, Island, Opening, OutageCuts
from gridhedge.model.outage.lp import cut_by_lp, cuts_by_lp
from gridhedge.model.outage.recursion import ReserveRecursion
from gridhedge.model.outage.simulation import fuel_by_rule, steps_lasted_by_rule
from gridhedge.model.periods import Period
from gridhedge.model.system import TOLERANCE, System
from gridhedge.model.uncertainty import LOAD, UncertaintySet
from gridhedge.solvers.clock import Clock, counted
from gridhedge.solvers.engine import Engine

MOST_FAILED_LPS = 200
"""A search by LPs stops once it has found this many outages that fail."""


@dataclass(frozen=True, eq=False)
class OutageRequirement(Island):
    """The island must ride out its outage from every step of the year."""

    is_announced: bool
    """Whether the outage is announced, so that every store is full when it starts."""
    fuel_key: str = "fuel"
    """The key of `uncertainty.outage` that limits the fuel."""
    _latest: dict[tuple[float, ...], ReserveRecursion] = field(default_factory=dict, init=False)
    """The recursion at the latest sizes, since a method asks several things at each point."""

    def full(self, capacity: Capacity[Any]) -> dict[str, Any]:
        """Return the opening in which every store is full. The sizes may be variables."""
        zeros = np.zeros(self.period.steps)  # adding these repeats a value for every step
        return {store.name: store.envelope(capacity).window + zeros for store in self.system.stores}

    def cuts(
        self, capacity: Capacity[float], opening: Opening, most: int, clock: Clock | None = None
    ) -> OutageCuts | None:
        """Return up to `most` cuts that these sizes and levels break, or None if they break none.

        Neighbouring starts give nearly the same cut, so the starts are spread over the year.
        """
        cuts = self.recursion_cuts(capacity, opening, most) if self.stores else None
        if cuts or self.system.lone_store:
            return cuts

        doubtful = np.flatnonzero(steps_lasted_by_rule(self, capacity, opening) < self.steps)
        shuffled = np.random.default_rng(0).permutation(doubtful).tolist()
        most = min(most, MOST_FAILED_LPS)
        return cuts_by_lp(self, capacity, opening, shuffled, most, Engine(clock=clock))

    def recursion_cuts(
        self, capacity: Capacity[float], opening: Opening, most: int
    ) -> OutageCuts | None:
        """Return the `cuts` that the recursion finds. With one store, there are no others."""
        part_of_year = np.arange(self.period.steps) * most // self.period.steps
        starts = worst_in_each_group(self.shortfall(capacity, opening), part_of_year)
        if not starts.size:
            return None
        return self._recursion(capacity).deepest_cuts(starts, self._by_store(opening))

    def shortfall(self, capacity: Capacity[float], opening: Opening) -> Floats:
        """Return by how much each start breaks the deepest cut that the recursion finds."""
        return self._recursion(capacity).shortfall(self._by_store(opening))

    def _by_store(self, opening: Opening) -> Floats:
        return np.array([opening[store.name] for store in self.stores])

    # The reserves of the island's `pools`. A lone store is the only pool.

    def reserve(self, capacity: Capacity[float], pool: int = 0) -> Floats:
        """Return the least that a pool must hold as each step begins."""
        return self._recursion(capacity).reserve(pool)

    def reserve_cuts(
        self, capacity: Capacity[float], starts: Integers, pool: int = 0
    ) -> OutageCuts:
        """Return that reserve at these starts, as tangents that are affine in the sizes."""
        return self._recursion(capacity).reserve_cuts(starts, pool)

    def _recursion(self, capacity: Capacity[float]) -> ReserveRecursion:
        sizes = tuple(capacity.values())
        if sizes not in self._latest:
            self._latest.clear()
            self._latest[sizes] = ReserveRecursion(self, capacity)
        return self._latest[sizes]

    # How long a given design lasts.

    def hours_ridden_out(
        self, capacity: Capacity[float], opening: Opening, longest: float
    ) -> Floats:
        """Return the hours, up to `longest`, for which the load can be served from each start.

        They are exact with one store, and a lower bound with several.
        """
        step_hours = self.period.step
        long_outage = replace(self, steps=round(longest / step_hours))
        store = self.system.lone_store
        if store is not None and self.fuel is not None:
            lasted = ReserveRecursion(long_outage, capacity).steps_lasted(self._by_store(opening))
        else:
            lasted = steps_lasted_by_rule(long_outage, capacity, opening)
        return step_hours * lasted

    def fuel_needed(
        self, capacity: Capacity[float], opening: Opening, lengths: Sequence[float]
    ) -> Floats:
        """Return the most fuel that any start needs, for an outage of each length in hours.

        Starts that fail even with unlimited fuel are left out, and if all do, the need is NaN. It
        is the least that will do with one store, and what the simple rules use with several.
        """
        step_counts = [round(hours / self.period.step) for hours in lengths]
        long_outage = replace(self, steps=max(step_counts), fuel=0.0)
        store = self.system.lone_store
        if store is None:
            by_length = fuel_by_rule(long_outage, capacity, opening)
        else:
            recursion = ReserveRecursion(long_outage, capacity)
            by_length = recursion.fuel_by_length(self._by_store(opening))
        most = np.array([np.fmax.reduce(by_start) for by_start in by_length])  # passes over NaN
        needs = most[np.subtract(step_counts, 1)]
        return np.where(needs < TOLERANCE, 0.0, needs)

    def rechecked_by_lp(self, capacity: Capacity[float], opening: Opening, hours: Floats) -> Floats:
        """Raise `hours_ridden_out` to the required length wherever an LP rides the outage out."""
        hours = hours.copy()
        is_exact = self.system.lone_store is not None
        doubtful = [] if is_exact else np.flatnonzero(hours < self.hours).tolist()
        failures = 0
        for start in counted(doubtful, "settling outage"):
            if cut_by_lp(self, capacity, opening, start, Engine()) is None:
                hours[start] = self.hours
            else:
                failures += 1
            if failures == MOST_FAILED_LPS:
                break
        return hours


def make_outage(
    system: System, period: Period, keys: schema.Outage | None
) -> OutageRequirement | None:
    """Make a year's requirement from the keys of `uncertainty.outage`, if there are any."""
    if keys is None:
        return None
    critical = period.scenarios.forecast.copy()
    critical[LOAD] *= keys.critical_load
    return OutageRequirement(
        system=system.islanded,
        period=replace(period, scenarios=UncertaintySet.only(critical, period.days)),
        steps=round(keys.hours / period.step),
        fuel=None if keys.fuel is None else keys.fuel / system.power_unit,
        is_announced=keys.warning,
        fuel_key="fuel" if keys.fuel_stock is None else "fuel_stock",
    )


def worst_in_each_group(shortfall: Floats, groups: Integers) -> Integers:
    """Return the step with the largest shortfall in each group of steps that has any."""
    short_steps = np.flatnonzero(shortfall > SLACK)
    worst_first = short_steps[np.argsort(-shortfall[short_steps], kind="stable")]
    _, first_of_group = np.unique(groups[worst_first], return_index=True)
    return worst_first[first_of_group]
