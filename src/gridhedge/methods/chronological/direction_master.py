"""A lower bound in which no step shares its time: a small MILP over the meter's directions.

Give each reversed step a binary d_t, which is 1 if it exports. A kinked cut then reads

    the cut of the year in which every step imports  +  Σ_t d_t · h_t(y).

Each product of a d_t with a size or a peak is a variable, which four rows tie to its factors within
a box (McCormick, Mathematical Programming 10, 1976). They are exact where d_t is whole, and the
narrower the box, the less there is to branch on. So LPs narrow the box first.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.directions import DirectionSearch
from gridhedge.methods.chronological.kinked_cuts import KinkedCut
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.narrowing import narrowed
from gridhedge.methods.chronological.subproblem import Box, Cuts
from gridhedge.methods.chronological.two_way_year import TwoWayYear
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.program import Problem
from gridhedge.solvers.search import Search

MOST_BINARIES = 200
"""With more reversed steps than this, the search of boxes is left to itself."""
MOST_NARROWINGS = 8
POINTS_IN_A_BOX = 3
MOST_ROUNDS = 20
"""The solutions that get cuts before each narrowing, and the most with the infeasible ones too."""
SHRUNK = 0.6
"""The box is narrowed again while some side falls to this share of its width."""
MOST_MILPS = 10
MOST_SECONDS = 30
"""A MILP that takes longer than this is the last."""
SHARE_OF_GAP = 0.1
"""Each MILP is solved to this share of the gap."""


class _SplitYear(TwoWayYear):
    """A year with a cut for each run of reversed steps, so that each run is learnt by itself."""

    def _block_of_step(self) -> Integers:
        run_has_ended = np.diff(self.year.reversed_steps.astype(int), prepend=0) < 0
        month_has_ended = np.diff(self.year.blocks, prepend=self.year.blocks[0]) != 0
        return np.cumsum(run_has_ended | month_has_ended)


class _Choices(NamedTuple):
    """The columns that choose one year's directions."""

    steps: Integers
    binaries: Integers
    factors: Integers
    """By factor and step: each size, and then the peak that caps the step."""
    products: Integers
    """The product of each of those factors with its step's binary."""


class DirectionMaster:
    """The MILP, and the loop that gives it cuts. Whole units are relaxed in it."""

    def __init__(
        self, horizon: Horizon, bracket: Bracket, designs: DirectionSearch, best: Floats
    ) -> None:
        """`best` has the best design's sizes, and then each year's peaks."""
        master = CutMaster(horizon, _SplitYear)
        self._bracket = bracket
        self._designs = designs
        self._multipliers = list(designs.multipliers)
        """These must stay as they are, since a total may span several of a year's cuts."""
        self._base = master.lp.problem
        self._years = [year for year in master.years if isinstance(year, _SplitYear)]
        sizes = np.arange(len(horizon.system.sizes))
        self._columns = np.concatenate([sizes, *(year.peak_columns for year in self._years)])
        self._best = self._as_point(best)
        self._feasibility_cuts: list[Cuts] = []
        self._cuts = [self._kinked_cuts(self._best)]
        """By point and year."""
        self._choices: list[_Choices] = []
        self._width = len(self._base.cost)
        for cut in self._cuts[0]:
            peaks = cut.first.columns[cut.peak_places]
            factors = np.vstack([np.repeat(sizes[:, None], len(peaks), axis=1), peaks])
            columns = self._width + np.arange(len(peaks) + factors.size)
            new = columns.reshape(1 + len(factors), len(peaks))
            self._choices.append(_Choices(cut.steps, new[0], factors, new[1:]))
            self._width += new.size
        self._binaries = np.concatenate([choices.binaries for choices in self._choices])
        self._factors = np.concatenate([choices.factors.ravel() for choices in self._choices])

    def bound(self, low: Floats, high: Floats) -> float:
        """Return a lower bound on the designs whose sizes and peaks lie between these."""
        if not 0 < len(self._binaries) <= MOST_BINARIES:  # multipliers can reverse further steps
            return -np.inf
        box, bound = self._narrow(Box(self._as_point(low), self._as_point(high)))
        clock = self._bracket.clock
        for _ in range(MOST_MILPS):
            if bound >= self._goal or self._bracket.is_finished:
                break
            search = Search(
                gap=SHARE_OF_GAP * self._bracket.target.gap,
                cutoff=self._goal,
                enough=lambda *_: clock.expired(),
                abandoned=clock.abandons_solver,
                seconds=min(MOST_SECONDS, clock.seconds_left()),
            )
            lp = self._master_in(box)
            began = clock.elapsed
            solution = lp.choose_integers(search)
            bound = max(bound, solution.bound)
            if solution.x is None or bound >= self._goal or clock.elapsed - began >= search.seconds:
                break
            if solution.objective < self._goal:
                self._designs.solve(self._exporting(solution.x))
            self._ask_about(solution.x, lp)
        return min(bound, self._goal)  # what was cut off the box may cost as little as the goal

    @property
    def _goal(self) -> float:
        """The bound that closes the gap. It can only fall."""
        return self._bracket.target.cutoff(self._bracket.upper)

    def _as_point(self, sizes_and_peaks: Floats) -> Floats:
        point = np.zeros(len(self._base.cost))
        point[self._columns] = sizes_and_peaks
        return point

    def _narrow(self, box: Box) -> tuple[Box, float]:
        """Add cuts and narrow the box in turn, with the binaries relaxed. Also return the bound."""
        clock = self._bracket.clock
        columns = np.unique(self._factors)
        for _ in range(MOST_NARROWINGS):
            lp = self._master_in(box)
            solution = lp.solve()
            points = 0
            for _ in range(MOST_ROUNDS):
                if solution.x is None or points == POINTS_IN_A_BOX or clock.expired():
                    break
                points += self._ask_about(solution.x, lp)
                solution = lp.solve()
            if solution.x is None or solution.bound >= self._goal or clock.expired():
                break
            width = box.high - box.low
            box = narrowed(lp, box, columns, self._goal, solution.x, clock)
            if np.all(box.high - box.low >= SHRUNK * width):
                break
        return box, solution.bound

    def _ask_about(self, x: Floats, lp: Growing) -> bool:
        """Add cuts at a solution, and half way to it. Say whether either can serve the years."""
        trial = x[: len(self._best)]
        either_serves = False
        for point in trial, (trial + self._best) / 2:
            excluding = [cut for year in self._years for cut in year.feasibility_cuts(point)]
            self._feasibility_cuts += excluding
            for cut in excluding:
                cut.add_to(lp)
            if not excluding:
                either_serves = True
                for cuts in self._kinked_cuts(point), self._kinked_cuts(point, x):
                    self._cuts.append(cuts)
                    self._add_kinked(lp, cuts)
        return either_serves

    def _kinked_cuts(self, point: Floats, x: Floats | None = None) -> list[KinkedCut]:
        """Return each year's cut at a point, with the directions of a solution if one is given."""
        exporting = [None] * len(self._years) if x is None else self._exporting(x)
        years = zip(self._years, self._multipliers, exporting, strict=True)
        return [year.kinked_cut(point, multipliers, steps) for year, multipliers, steps in years]

    def _exporting(self, x: Floats) -> list[Booleans]:
        """Say for each year and step whether a solution exports in it."""
        by_year = []
        for year, choices in zip(self._years, self._choices, strict=True):
            exporting = np.zeros(year.year.period.steps, dtype=bool)
            exporting[choices.steps] = x[choices.binaries] > 0.5
            by_year.append(exporting)
        return by_year

    def _add_kinked(self, lp: Growing, cuts: list[KinkedCut]) -> None:
        """Add a cut for each year, in which each step's h counts if its binary is 1."""
        for cut, choices in zip(cuts, self._choices, strict=True):
            rows = cut.first.rows
            slopes = np.vstack([cut.by_size, cut.by_peak])
            is_in_row = cut.blocks == np.arange(len(rows))[:, None]
            matrix = np.hstack([rows[:, 1:], *(is_in_row * slope for slope in slopes)])
            columns = np.concatenate([cut.first.columns, choices.binaries, *choices.products])
            lp.add_rows(matrix, columns, -rows[:, 0])

    def _master_in(self, box: Box) -> Growing:
        """Build the master in a box, with every cut so far."""
        base = self._base

        def padded(values: np.ndarray, fill: float) -> np.ndarray:
            return np.pad(values, (0, self._width - len(values)), constant_values=fill)

        upper = padded(base.upper, np.inf)
        upper[self._binaries] = 1
        no_columns = sparse.csr_array((len(base.rhs), self._width - len(base.cost)))
        products, limits = self._product_rows(box)
        problem = Problem(
            cost=padded(base.cost, 0),
            offset=base.offset,
            matrix=sparse.vstack([sparse.hstack([base.matrix, no_columns]), products]).tocsr(),
            rhs=np.append(base.rhs, limits),
            equality=np.pad(base.equality, (0, len(limits))),
            lower=padded(base.lower, 0),
            upper=upper,
            integer=np.isin(np.arange(self._width), self._binaries),
        )
        lp = Growing(problem)
        lp.set_bounds(self._columns, box.low[self._columns], box.high[self._columns])
        for cuts in self._cuts:
            self._add_kinked(lp, cuts)
        for cut in self._feasibility_cuts:
            cut.add_to(lp)
        return lp

    def _product_rows(self, box: Box) -> tuple[sparse.csr_array, Floats]:
        """Return the rows that put d · y in d times the box, and (1 − d) · y in the rest of it."""
        column = sparse.eye_array(self._width, format="csr")
        binaries = [np.tile(one.binaries, len(one.factors)) for one in self._choices]
        binary = column[np.concatenate(binaries)]
        product = column[np.concatenate([one.products.ravel() for one in self._choices])]
        rest = column[self._factors] - product
        low = box.low[self._factors]
        high = box.high[self._factors]
        least = sparse.diags_array(low) @ binary
        most = sparse.diags_array(high) @ binary
        rows = sparse.vstack([least - product, product - most, -least - rest, most + rest])
        return rows.tocsr(), np.concatenate([np.zeros(2 * len(low)), -low, high])
