"""A chronological sizing as the methods receive it, with the entry point of each."""

from dataclasses import dataclass
from functools import cached_property

from gridhedge.methods.chronological import first_design
from gridhedge.methods.chronological.boxes import BoxSearch, MeterSearch
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes
from gridhedge.methods.chronological.infeasible import refuse_if_infeasible
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.plain_lp import solve_plain
from gridhedge.methods.chronological.steering import Steering
from gridhedge.methods.chronological.taking_turns import TurnTakingYear
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.engine import Engine


@dataclass
class YearsTask:
    """The problem, the bounds so far, and the cuts that one fast method leaves to the next."""

    engine: Engine
    horizon: Horizon
    bracket: Bracket
    warm: WarmStart | None
    _sweep_is_done: bool = False
    _whole_lp_is_done: bool = False

    @cached_property
    def _cutting_planes(self) -> CuttingPlanes:
        return CuttingPlanes(self.horizon, self.bracket, self.warm)

    def run_one_store(self) -> None:
        """Run the cutting planes on the one-store algorithm."""
        self._cutting_planes.run()
        if not (self.bracket.best or self.bracket.is_finished):
            refuse_if_infeasible(self.horizon)  # a slower method would take long to find out
        self._sweep_is_done = True

    @property
    def needs_steering(self) -> bool:
        """Whether the one-store algorithm left the gap open by running both ways at once."""
        return Steering(self._cutting_planes.master, self.bracket).is_needed

    def run_steering(self) -> None:
        """Steer the store and the meter for a design, and let the store take turns for a bound."""
        relaxed = self._cutting_planes.master
        steering = Steering(relaxed, self.bracket)
        steering.start()
        if not (self.bracket.is_finished or self.horizon.system.spills_freely):
            known = [cuts for _, cuts, _ in relaxed.cuts]
            BoxSearch(CutMaster(self.horizon, TurnTakingYear), steering, self.bracket, known).run()

    def run_one_meter(self) -> None:
        """Search the meter's directions for a design, and boxes of sizes for a bound."""
        MeterSearch(self.horizon, self.bracket).run()
        if not (self.bracket.best or self.bracket.is_finished):
            refuse_if_infeasible(self.horizon)

    def run_whole_lp(self) -> None:
        """Solve the sizes and all years as one LP, by the interior-point method."""
        first_design.with_one_store(self.bracket)
        first_design.by_year_lps(self.bracket)
        from gridhedge.methods.chronological.whole_lp import WholeLp  # it loads Numba

        self._whole_lp_is_done = WholeLp(self.horizon, self.bracket).run()

    @property
    def year_lps_can_add(self) -> bool:
        """Whether no method has yet done all that an LP for each year could."""
        best = self.bracket.best
        if best is None:
            return True
        if self._whole_lp_is_done:
            return False
        prices_cycles = any(store.slices for store in self.horizon.system.stores)
        only_the_bill_is_open = self._sweep_is_done and not self.horizon.is_convex
        return not only_the_bill_is_open or (prices_cycles and bool(best.wear.any()))

    def run_year_lps(self) -> None:
        """Run the cutting planes on an LP for each year."""
        first_design.with_one_store(self.bracket)
        from gridhedge.methods.chronological.year_lp import size_by_year_lps  # it loads Numba

        size_by_year_lps(self.horizon, self.bracket, self.warm and self.warm.for_year_lps())

    def run_plain_lp(self) -> None:
        """Hand the whole model to the config's solver."""
        solve_plain(self.horizon, self.bracket, self.engine)
