"""Designs for a site whose exports may earn more than its imports cost.

Two steps alternate. With the meter's directions given, the problem is convex, and the cutting
planes choose the sizes, the peaks and the dispatch. With the sizes and peaks given, a dynamic
program chooses the directions. This finds a good design, and proves nothing: `boxes.py` does that.
"""

from dataclasses import replace

import numpy as np

from gridhedge.base.arrays import Booleans, Floats
from gridhedge.methods.chronological.bracket import Bracket, Operated
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.one_store import OneStoreYear, point_of
from gridhedge.methods.chronological.subproblem import Multipliers
from gridhedge.methods.chronological.two_way_year import TwoWayYear
from gridhedge.model.one_meter import directed

MOST_ROUNDS = 6
SHARE_OF_GAP = 0.01
MOST_SHARE_OF_GAP = 0.2
"""Each convex problem is solved to the first share of the gap for each year, up to the second."""
LEAST_GAIN = 0.05
"""The search goes on while a round gains this share of the gap."""


class DirectionSearch:
    """The search for a design. It writes its upper bounds into the bracket."""

    def __init__(self, master: CutMaster, years: list[TwoWayYear], bracket: Bracket) -> None:
        self._master = master
        self._years = years
        self._bracket = bracket
        self.multipliers: list[Multipliers] = [{} for _ in years]
        """Those of each year's totals, at the best design."""

    def start(self) -> None:
        """Find a first design, with every step importing."""
        self.solve([np.zeros(year.year.period.steps, dtype=bool) for year in self._years])

    def improve_from(self, point: Floats) -> None:
        """Alternate, from the sizes and peaks of this point, for as long as that pays."""
        bracket = self._bracket
        for _ in range(MOST_ROUNDS):
            if bracket.is_finished:
                return
            to_beat = bracket.upper - LEAST_GAIN * bracket.target.gap * abs(bracket.upper)
            years = zip(self._years, self.multipliers, strict=True)
            exporting = [year.exporting_steps(point, multipliers) for year, multipliers in years]
            self.solve(exporting, point)
            if bracket.best is None or bracket.upper > to_beat:
                return
            point = self.point_of(bracket.best)

    def point_of(self, design: Operated) -> Floats:
        """Return the master's point that has this design's sizes and peaks."""
        return point_of(design, self._years, self._master.program.width)

    def solve(self, exporting: list[Booleans], start: Floats | None = None) -> None:
        """Solve the convex problem with these directions, and offer its design at the real bill."""
        bracket = self._bracket
        horizon = self._master.horizon
        years = tuple(
            replace(year, period=directed(year.period, steps))
            for year, steps in zip(horizon.years, exporting, strict=True)
        )
        convex = replace(horizon, years=years)
        share = min(SHARE_OF_GAP * len(years), MOST_SHARE_OF_GAP)
        solved = Bracket(convex, share * bracket.target.gap, bracket.clock, is_quiet=True)
        planes = CuttingPlanes(convex, solved, year_type=OneStoreYear)
        has_same_columns = planes.master.program.width == self._master.program.width
        planes.run(start if has_same_columns else None)
        if solved.lower == np.inf:  # prices make no design feasible
            bracket.raise_lower(np.inf)
        if solved.best is None:
            return
        upper = bracket.upper
        bracket.offer(solved.best.capacity, solved.best.flows)
        bracket.end_iteration()
        if bracket.upper < upper:
            self._take_multipliers(solved)

    def _take_multipliers(self, solved: Bracket) -> None:
        """Read the multipliers from the convex problem's certificate, if it has one."""
        if not any(year.year.totals for year in self._years):
            return
        certificate = solved.certificate()
        if certificate is None:
            return
        for index, year in enumerate(solved.horizon.years):
            weight = certificate.weights[index] * year.period.weight
            prices = certificate.years[index].arrays
            names = [name for name in year.totals if name in prices and weight > 1e-9]
            self.multipliers[index] = {name: prices[name] / weight for name in names}
