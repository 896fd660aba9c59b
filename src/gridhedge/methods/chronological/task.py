"""A chronological sizing as the methods receive it, with the entry point of each.

The methods normally run through once. The exception is a tariff whose block rates differ between
the time-of-use periods of one month. Its bill is not linear in the kWh, so the model splits each
month's kWh into ranges at some *breaks*, and bounds the bill from below in each range. The methods
then run again with more breaks, until the bound is close enough.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.boxes import BoxSearch
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes, WarmStart
from gridhedge.methods.chronological.infeasible import refuse_if_infeasible
from gridhedge.methods.chronological.plain_lp import solve_plain
from gridhedge.methods.chronological.steering import steer_to_a_design
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.engine import Engine

BREAK_RATIO = 1.02
BREAK_OFFSETS = [-32, -16, -8, -2, 0, 1, 3, 9]
"""A month's breaks are at RATIO^(n + offset) kWh, where RATIO^n is just below its imports."""


@dataclass
class YearsTask:
    """The problem, the bounds so far, and the cuts that one fast method leaves to the next."""

    engine: Engine
    horizon: Horizon
    bracket: Bracket
    warm: WarmStart | None

    @cached_property
    def _cutting_planes(self) -> CuttingPlanes:
        return CuttingPlanes(self.horizon, self.bracket, self.warm)

    def run_one_store(self) -> None:
        """Run the cutting planes on the one-store algorithm."""
        self._cutting_planes.run_with_one_store()
        if not (self.bracket.best or self.bracket.is_finished):
            refuse_if_infeasible(self.horizon)  # a slower method would take long to find out
        self._save_cuts()
        steer_to_a_design(self._cutting_planes.master, self.bracket)

    def run_one_meter(self) -> None:
        """Search the meter's directions for a design, and boxes of sizes for a bound."""
        BoxSearch(self.horizon, self.bracket).run()
        if not (self.bracket.best or self.bracket.is_finished):
            refuse_if_infeasible(self.horizon)

    def run_year_lps(self) -> None:
        """Run the cutting planes on an LP for each year. Those always go to HiGHS."""
        self._cutting_planes.run_with_lps(Engine(clock=self.engine.clock))
        self._save_cuts()

    def run_plain_lp(self) -> None:
        """Hand the whole model to the config's solver."""
        solve_plain(self.horizon, self.bracket, self.engine)

    def _save_cuts(self) -> None:
        if self.warm:
            self._cutting_planes.save_cuts()

    def with_finer_tiers(self) -> "YearsTask":
        """Return this task with breaks around each month's imports in the designs so far."""
        imports_by_year = np.swapaxes(self.bracket.monthly_imports, 0, 1)
        years = []
        for year, imports in zip(self.horizon.years, imports_by_year, strict=True):
            breaks = {month: _breaks_around(kwh) for month, kwh in enumerate(imports.T)}
            years.append(replace(year, breaks=breaks))
        return replace(self, horizon=replace(self.horizon, years=tuple(years)))


def _breaks_around(kwh: Floats) -> Floats:
    powers_below = np.floor(np.log(kwh.clip(1)) / np.log(BREAK_RATIO))
    return BREAK_RATIO ** np.unique(powers_below[:, None] + BREAK_OFFSETS)
