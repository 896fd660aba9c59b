"""A lower bound for a site at which some steps must choose between two directions.

The *relaxed* problem lets each such step share its time between both. Its cost is still not convex
in the sizes and peaks, so those are searched by spatial branch and bound (Horst and Tuy, Global
Optimization, 1996). The box with the lowest bound is taken next:

1. Its master gets the kinked cuts of `kinked_cuts.py`, as they hold in the box, and some new ones.
2. Each side of the box is moved in, as far as the master's cost stays above the bound to prove.
3. If that gained little, the box is split in the variable whose width costs the cuts most.

No box's bound can pass the relaxed optimum, so the search ends near it even if the gap is still
open. For the meter, the MILP of `direction_master.py` can. It gets what the first few boxes leave.
"""

import heapq
import itertools
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological import direction_master
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.directions import DirectionSearch
from gridhedge.methods.chronological.kinked_cuts import KinkedCut, KinkedYear
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.narrowing import narrowed
from gridhedge.methods.chronological.one_store import point_of
from gridhedge.methods.chronological.subproblem import Box, Cuts, Multipliers
from gridhedge.methods.chronological.two_way_year import TwoWayYear
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.program import Problem, Solution

MOST_BOXES = 80
FEWEST_BOXES = 10
"""The search may take the first number divided by the number of years, or else the second."""
POINTS_IN_A_BOX = 6
"""The most points at which the years are asked for cuts, each time that a box is taken."""
MOST_ROUNDS = 20
"""The same, with the infeasible points counted too."""
INHERITED_CUTS = 30
"""A box starts from so many of its parent's cuts for each year, the latest."""
SHRUNK = 0.8
"""A box that was narrowed to this share of its width is bounded again before it is split."""
SLOWEST_RISE = 0.6
"""So is one whose bound now lacks less than this share of what it did."""
NEAR_ENOUGH = 0.15
"""The search ends once all that it could still gain is this share of the gap that must remain."""
MOST_NARROWED = 400
"""Only so many variables have their sides moved in. Each costs two LPs."""
BOXES_BEFORE_MILP = 10
"""Where few steps are reversed, the MILP is tried after so many boxes."""


class Designs(Protocol):
    """A search for designs, which writes its upper bounds into the bracket."""

    multipliers: list[Multipliers]
    """Those of each year's totals, at the best design."""

    def improve_from(self, point: Floats) -> None:
        """Search from the sizes and peaks of this point."""


class _Node(NamedTuple):
    """A box that is still to be searched."""

    bound: float
    number: int
    box: Box
    cuts: list[list[KinkedCut]]
    """By point and year."""


class _BoxMaster:
    """The master problem within one box. Its integers are relaxed."""

    def __init__(self, problem: Problem, columns: Integers, box: Box) -> None:
        """`columns` are those of the sizes and peaks."""
        self.box = box
        self.cuts: list[list[KinkedCut]] = []
        """By point and year."""
        self._problem = problem
        self._columns = columns
        self._lp = Growing(problem)
        self._lp.set_bounds(columns, box.low[columns], box.high[columns])

    def add_linear(self, cuts: Cuts) -> None:
        """Add linear cuts."""
        cuts.add_to(self._lp)

    def add_kinked(self, cuts: list[KinkedCut]) -> None:
        """Add a kinked cut for each year."""
        self.cuts.append(cuts)
        for cut in cuts:
            self.add_linear(cut.in_box(self.box))

    def solve(self) -> Solution:
        """Solve it with the cuts that it has."""
        return self._lp.solve()

    def losses(self, box: Box, point: Floats) -> Floats:
        """Return what each variable's range in a box costs the latest cuts, at this point."""
        latest = itertools.chain(*self.cuts[-POINTS_IN_A_BOX:])
        return np.sum([cut.losses(box, point) for cut in latest], axis=0)

    def narrowed(self, goal: float, point: Floats, clock: Clock) -> Box:
        """Cut off the sides of the box where the cost is above the goal. This uses the LP up."""
        low, high = self.box
        open_columns = self._columns[(high > low)[self._columns]]
        costliest_first = np.argsort(-self.losses(self.box, point)[open_columns], kind="stable")
        columns = open_columns[costliest_first][:MOST_NARROWED]
        return narrowed(self._lp, self.box, columns, goal, point, clock)


class BoxSearch:
    """The search. It writes both bounds into the bracket."""

    def __init__(
        self, master: CutMaster, designs: Designs, bracket: Bracket, known: Sequence[Cuts] = ()
    ) -> None:
        """The master's years give kinked cuts. The `known` cuts hold in every box."""
        self._bracket = bracket
        self._master = master
        self._problem = master.lp.problem
        self._years = [year for year in master.years if isinstance(year, KinkedYear)]
        self._designs = designs
        sizes = np.arange(len(master.horizon.system.sizes))
        self._columns = np.concatenate([sizes, *(year.peak_columns for year in self._years)])
        self._linear_cuts = list(known)
        self._numbers = itertools.count()
        self._relaxed_cost = np.inf
        """The least cost of the relaxed problem at any point so far."""
        self._relaxed_point = np.zeros(0)
        self._relaxed_cuts: list[KinkedCut] = []
        self._least_discarded = np.inf
        """No design in a box, or a part of one, that was discarded costs less."""
        self._awaits_milp = False

    def run(self) -> None:
        """Raise the lower bound towards the cost of the best design, and improve that."""
        bracket = self._bracket
        if bracket.best is None or bracket.settled:
            return
        self._kinked_cuts(self._best_point())
        # A rough bound comes first, so that a solve that is stopped has one.
        widest = _Node(-np.inf, next(self._numbers), self._widest_box(), [])
        master = self._master_of(widest)
        bracket.raise_lower(self._add_cuts(master).bound)
        bracket.end_iteration()
        queue = [widest._replace(cuts=master.cuts)]
        cost_when_improved = np.inf
        for searched in range(max(MOST_BOXES // len(self._years), FEWEST_BOXES)):
            # A point whose relaxed cost is much lower may well lead to a better design.
            if cost_when_improved - self._relaxed_cost > (bracket.upper - self._relaxed_cost) / 3:
                self._improve_design()
                cost_when_improved = self._relaxed_cost
            if bracket.is_finished or not queue or queue[0].bound >= self._goal:
                return
            for node in self._search(heapq.heappop(queue)):
                heapq.heappush(queue, node)
            bracket.raise_lower(min(queue[0].bound if queue else np.inf, self._least_discarded))
            bracket.end_iteration()
            self._after_box(searched + 1, [node.box for node in queue])

    def _after_box(self, searched: int, boxes: list[Box]) -> None:
        """Let a subclass work on the boxes that are left, once so many have been searched."""

    def _best_point(self) -> Floats:
        assert self._bracket.best
        return point_of(self._bracket.best, self._years, self._master.program.width)

    def _improve_design(self) -> None:
        """Search for a design from the relaxed problem's best point."""
        self._designs.improve_from(self._relaxed_point)
        if not self._bracket.is_finished:
            self._relaxed_cost = np.inf  # the multipliers may have changed
            self._kinked_cuts(self._relaxed_point)
            self._kinked_cuts(self._best_point())

    @property
    def _goal(self) -> float:
        """The bound to prove: one that closes the gap, or else nearly the relaxed optimum."""
        bracket = self._bracket
        closing = bracket.target.cutoff(bracket.upper)
        lasting_gap = max(bracket.upper - self._relaxed_cost, 0)
        if self._awaits_milp or closing < self._relaxed_cost - NEAR_ENOUGH / 5 * lasting_gap:
            return closing
        return min(closing, self._relaxed_cost - NEAR_ENOUGH * lasting_gap)

    def _widest_box(self) -> Box:
        """Return the sizes' own ranges. No peak need be above the most that a step can import."""
        low = np.zeros(len(self._problem.lower))
        high = np.zeros(len(low))
        for column, size in enumerate(self._master.horizon.system.sizes):
            low[column] = size.smallest
            high[column] = size.largest
        for year in self._years:
            high[year.peak_columns] = year.year.reach.imports.max()
        return Box(low, high)

    def _master_of(self, node: _Node) -> _BoxMaster:
        """Build a box's master, with the cuts that it inherits and those of the best point."""
        master = _BoxMaster(self._problem, self._columns, node.box)
        for cuts in *node.cuts[-INHERITED_CUTS:], self._relaxed_cuts:
            master.add_kinked(cuts)
        for linear_cut in self._linear_cuts:
            master.add_linear(linear_cut)
        return master

    def _search(self, node: _Node) -> list[_Node]:
        """Bound one box, and return what is left of it."""
        box = node.box
        master = self._master_of(node)
        solution = self._add_cuts(master)

        goal = self._goal
        bound = max(node.bound, solution.bound)
        self._least_discarded = min(self._least_discarded, max(bound, goal))
        if solution.x is None or bound >= goal:
            return []
        narrower = master.narrowed(goal, solution.x, self._bracket.clock)
        losses = master.losses(narrower, solution.x)
        column = int(np.argmax(losses))
        width = (narrower.high - narrower.low)[column]
        has_shrunk = width < SHRUNK * (box.high - box.low)[column]
        is_rising = goal - bound < SLOWEST_RISE * (goal - node.bound)
        splits = losses.any() and not (has_shrunk or is_rising)
        parts = _halves(narrower, column, solution.x) if splits else [narrower]
        return [_Node(bound, next(self._numbers), part, master.cuts) for part in parts]

    def _add_cuts(self, master: _BoxMaster) -> Solution:
        """Ask the years about some points of a box, and return its master's last solution."""
        solution = master.solve()
        points = 0
        for _ in range(MOST_ROUNDS):
            if solution.x is None or solution.bound >= self._goal or points == POINTS_IN_A_BOX:
                break
            if self._bracket.clock.expired():
                break
            # As in `cutting_planes.py`, the point lies half way from the best one.
            point = (solution.x + self._relaxed_point.clip(*master.box)) / 2
            self._serves(solution.x, master)
            if self._serves(point, master):
                master.add_kinked(self._kinked_cuts(point))
                points += 1
            solution = master.solve()
        return solution

    def _serves(self, point: Floats, master: _BoxMaster) -> bool:
        """Say whether a point can serve every year. If not, add the cuts that exclude it."""
        cuts = [cut for year in self._years for cut in year.feasibility_cuts(point)]
        self._linear_cuts += cuts
        for cut in cuts:
            master.add_linear(cut)
        return not cuts

    def _kinked_cuts(self, point: Floats) -> list[KinkedCut]:
        """Return each year's cut at a point, and note the relaxed cost there."""
        years = zip(self._years, self._designs.multipliers, strict=True)
        cuts = [year.kinked_cut(point, multipliers) for year, multipliers in years]
        at_point = _BoxMaster(self._problem, self._columns, Box(point, point))
        at_point.add_kinked(cuts)
        cost = at_point.solve().bound
        if cost < self._relaxed_cost or not self._relaxed_cuts:
            self._relaxed_cost = cost
            self._relaxed_point = point
            self._relaxed_cuts = cuts
        return cuts


class MeterSearch(BoxSearch):
    """The search where exports may earn more than imports cost. It finds its own first design."""

    def __init__(self, horizon: Horizon, bracket: Bracket) -> None:
        master = CutMaster(horizon, TwoWayYear)
        years = [year for year in master.years if isinstance(year, TwoWayYear)]
        self._directions = DirectionSearch(master, years, bracket)
        super().__init__(master, self._directions, bracket)
        self._awaits_milp = horizon.reversed_count <= direction_master.MOST_BINARIES

    def run(self) -> None:
        """Find a design, and then raise the lower bound."""
        self._directions.start()
        super().run()

    def _after_box(self, searched: int, boxes: list[Box]) -> None:
        if self._awaits_milp and searched == BOXES_BEFORE_MILP:
            self._bound_by_milp(boxes)

    def _bound_by_milp(self, boxes: list[Box]) -> None:
        """Bound the least box that holds all of these, with a binary for each direction."""
        self._awaits_milp = False
        bracket = self._bracket
        if not boxes or bracket.is_finished:
            return
        best = self._best_point()[self._columns]
        low = np.min([box.low for box in boxes], axis=0)[self._columns]
        high = np.max([box.high for box in boxes], axis=0)[self._columns]
        horizon = self._master.horizon
        milp = direction_master.DirectionMaster(horizon, bracket, self._directions, best)
        bracket.raise_lower(min(milp.bound(low, high), self._least_discarded))
        bracket.end_iteration()


def _halves(box: Box, column: int, point: Floats) -> list[Box]:
    """Split a box between its middle and this point, where the chords lose most."""
    middle = (box.low[column] + box.high[column]) / 2
    is_split = np.arange(len(point)) == column
    edge = (middle + point.clip(*box)[column]) / 2
    return [
        Box(box.low, np.where(is_split, edge, box.high)),
        Box(np.where(is_split, edge, box.low), box.high),
    ]
