"""Branch and cut, for a master that has whole units or a bill that is not convex.

A node is a box: a range for each of the master's variables. Its bound is that of relaxation.py.
The search takes the node with the least bound, and does the first of these that applies.

1. If rounding the node's solution promises a better design, the cutting planes converge on that
   *choice*. Their cuts hold in every node.
2. If the bill's curves keep the bound low, the ranges of their arguments are narrowed, as far as
   the designs beyond them are ruled out.
3. If the box's width keeps the bound low, it is split across the range that loses most.
4. It is split at a fractional integer.

So there is one tree, and most nodes don't operate the years. This follows Quesada and Grossmann,
"An LP/NLP based branch and bound algorithm for convex MINLP optimization problems", Computers &
Chemical Engineering 16 (1992).
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.narrowing import MARGIN
from gridhedge.methods.chronological.one_store import OneStoreYear
from gridhedge.methods.chronological.relaxation import Relaxation
from gridhedge.methods.chronological.rounding import Rounding
from gridhedge.methods.chronological.subproblem import Box, Choice
from gridhedge.solvers.program import Solution

HULLS_MATTER = 0.8
"""The sizes are split if holding them would give a bound this share of what it lacks."""
DUALS_EXPLAIN = 0.3
"""The duals choose which size, if they account for this share of it."""
CURVES_MATTER = 0.3
"""The curves' ranges are too wide if they lose this share of it."""
LEAST_LOSS = 0.1
"""Even so, an integer is split first if they lose less than this share of the gap."""
FEW_SWITCHES = 4
"""So many months that are torn between two tiers are quicker to split than the sizes."""
LEAST_PART = 0.1
"""A range is split at the solution, but each part gets at least this share of it."""
VISITS_A_SURVEY = 8
"""The years are operated at one in so many wide boxes. A hull is only as tight as its cuts."""
WORTH_NARROWING = 0.1
"""A range is narrowed if it loses this share of the largest loss, and this share of it may go."""
NARROWED_ENOUGH = 0.7
"""A box whose ranges have shrunk to this share is bounded again, and not yet split."""
LONGEST_PAUSE = 16
WEIGHT_OF_UNITS = 100
"""Whole units count this many times as much as all the years, so that they are split first."""


class Years(NamedTuple):
    """What the search can ask of the years. Both give the master cuts."""

    converge_on: Callable[[Choice], None]
    """Offer the bracket the best design that this choice allows."""
    survey: Callable[[Floats], None]
    """Operate the years at this point, at each tier's price."""


@dataclass(frozen=True, order=True)
class _Node:
    """A box that is still open. Nodes sort by bound, and then the newest first."""

    bound: float
    order: int
    box: Box = field(compare=False)


class MasterTree:
    """One search. It writes its lower bounds into the bracket."""

    def __init__(self, master: CutMaster, bracket: Bracket, years: Years) -> None:
        self._master = master
        self._bracket = bracket
        self._years = years
        self._relaxation = Relaxation(master)
        self._rounding = Rounding(master)
        self._size_count = len(master.horizon.system.sizes)
        self._order = itertools.count(0, -1)
        self._open: list[_Node] = []
        self._closed_bound = np.inf
        """The least bound of all that has been closed or cut off."""
        self._tried: set[bytes] = set()
        store = master.horizon.system.lone_store
        self._ignores_wear = isinstance(master.years[0], OneStoreYear) and store and store.slices
        self._visits = 0
        self._pause = 0
        """Narrowing takes many LPs. While it gains little, it is left out for so many visits."""
        self._narrows_from = 0

    @property
    def _goal(self) -> float:
        """The bound that closes the gap, as far as the years can see the best design's cost.

        The one-store algorithm ignores the wear of cycles. No bound of its could cover that.
        """
        best = self._bracket.best
        cost = self._bracket.upper
        if best and self._ignores_wear:
            cost = self._master.horizon.total(best.capacity, best.operating)
        return self._bracket.target.cutoff(cost)

    def search(self) -> None:
        """Search until the gap is closed, the time is up, or no box can be split."""
        bracket = self._bracket
        problem = self._master.lp.problem
        self._push(bracket.lower, Box(problem.lower, problem.upper))
        while self._open and not bracket.is_finished:
            self._visit(heapq.heappop(self._open))
            open_bound = self._open[0].bound if self._open else np.inf
            bracket.raise_lower(min(open_bound, self._closed_bound))
            bracket.show_progress()

    def _push(self, bound: float, *boxes: Box) -> None:
        for box in boxes:
            heapq.heappush(self._open, _Node(bound, next(self._order), box))

    def _close(self, bound: float) -> None:
        self._closed_bound = min(self._closed_bound, bound)

    def _visit(self, node: _Node) -> None:
        """Bound a box. Then close it, or put it or its parts back."""
        if node.bound >= self._goal:
            self._close(node.bound)
            return
        box = node.box
        self._visits += 1
        self._relaxation.confine_to(box)
        solution = self._relaxation.solve(enough=self._goal)
        bound = max(node.bound, solution.bound)
        x = solution.x
        if x is None or bound >= self._goal:
            self._close(bound)
            return

        misfits = self._misfits(solution)
        losses = self._losses(solution, box, misfits)
        is_due = self._visits.bit_count() == 1  # at each power of 2
        if (is_due or not (losses.any() or misfits.any())) and self._try_rounding(box, x):
            self._push(bound, box)
        elif losses.any():
            if self._visits % VISITS_A_SURVEY == 0:
                self._years.survey(x[: len(box.low)])
                self._take_new_cuts()
            self._push(bound, *self._narrower_boxes(box, x, losses))
        else:
            self._split_an_integer(bound, box, x, misfits)

    # What keeps a bound low

    def _weights(self, solution: Solution, columns: Integers) -> Floats:
        """Return the weight in the total of each column's year. It is 0 outside the worst k."""
        assert solution.duals is not None
        master = self._master
        weights = master.horizon.weights(master.program, solution.duals).round(9)
        weights = weights * [year.period.weight for year in master.horizon.years]
        return np.append(weights, WEIGHT_OF_UNITS * weights.sum())[master.year_of_column[columns]]

    def _misfits(self, solution: Solution) -> Floats:
        """Return how badly each integer fits either of its whole values, times its weight."""
        assert solution.x is not None
        rounding = self._rounding
        misfits = rounding.misfits(solution.x).min(axis=0) * (rounding.distances(solution.x) > 0)
        return misfits * self._weights(solution, rounding.columns)

    def _losses(self, solution: Solution, box: Box, misfits: Floats) -> Floats:
        """For each column, estimate what the bound would gain if its range were one point.

        All are 0 unless the box's width matters.
        """
        losses = np.zeros(len(box.low))
        if self._bracket.best is None:
            return losses
        lacking = self._goal - solution.bound
        on_curves = self._losses_of_curves(solution, box)
        least_loss = CURVES_MATTER * lacking
        if misfits.any():
            least_loss = max(least_loss, LEAST_LOSS * (self._bracket.upper - self._goal))
        if on_curves.sum() > least_loss:
            losses += on_curves
        is_switch = np.isin(self._rounding.columns, list(self._master.program.part_of_switch))
        if np.count_nonzero(misfits[is_switch]) > FEW_SWITCHES:
            losses[: self._size_count] = self._losses_of_hulls(solution, box, lacking)
        return np.where((box.high - box.low > 10 * MARGIN) & (losses > 1e-9), losses, 0.0)

    def _losses_of_curves(self, solution: Solution, box: Box) -> Floats:
        """Share what each curve falls short by among its arguments, by their relative widths."""
        assert solution.x is not None
        losses = np.zeros(len(box.low))
        for curve, _ in self._master.program.curves:
            columns = curve.arguments
            lost = curve.shortfall(solution.x).clip(0) * self._weights(solution, columns[0])
            widths = (box.high[columns] - box.low[columns]) / box.high[columns].clip(MARGIN)
            losses[columns] = lost * widths / widths.sum(axis=0).clip(MARGIN)
        return losses

    def _losses_of_hulls(self, solution: Solution, box: Box, lacking: float) -> Floats:
        """Return each size's loss, or zeros unless holding the sizes would nearly close the box.

        That takes one more LP, since the duals can misjudge the sum of the losses either way.
        """
        assert solution.x is not None
        sizes = np.arange(self._size_count)
        self._relaxation.confine_to(box.holding(sizes, solution.x[sizes]))
        enough = solution.bound + HULLS_MATTER * lacking
        if self._relaxation.solve(enough).bound < enough:
            return np.zeros(len(sizes))
        by_duals = self._relaxation.losses_of_hulls(solution, box)
        if by_duals.sum() >= DUALS_EXPLAIN * lacking:
            return by_duals
        spreads = self._relaxation.spreads(solution.x)  # in a very wide box no side binds
        return HULLS_MATTER * lacking * spreads / max(spreads.sum(), MARGIN)

    # The steps

    def _try_rounding(self, box: Box, x: Floats) -> bool:
        """Converge on a choice near this solution if it is new and promising, and say so."""
        master = self._master
        goal = master.target_of_a_choice(self._bracket.target).cutoff(self._bracket.upper)
        rounded = self._rounding.dive(self._relaxation, box, x, goal)
        if rounded is None:
            return False
        choice = master.choice_at(rounded)
        if choice.fingerprint in self._tried:
            return False
        self._tried.add(choice.fingerprint)
        self._years.converge_on(choice)
        self._take_new_cuts()
        return True

    def _take_new_cuts(self) -> None:
        if self._relaxation.is_outgrown:
            self._relaxation = Relaxation(self._master)
        self._relaxation.add_new_cuts()

    def _narrower_boxes(self, box: Box, x: Floats, losses: Floats) -> list[Box]:
        """Return boxes that hold all that is still open in this one.

        Each month has curves of its own, so splitting them would multiply the boxes.
        """
        on_curves = losses.copy()
        on_curves[: self._size_count] = 0
        if on_curves.sum() > losses.sum() / 2 and self._visits >= self._narrows_from:
            columns = np.flatnonzero(on_curves > WORTH_NARROWING * on_curves.max())
            narrowed = self._narrowed(box, columns, x)
            if narrowed is None:
                return []
            shares_left = (narrowed.high - narrowed.low)[columns] / (box.high - box.low)[columns]
            if np.average(shares_left, weights=losses[columns]) < NARROWED_ENOUGH:
                self._pause = 0
                return [narrowed]
            self._pause = min(2 * self._pause + 1, LONGEST_PAUSE)
            self._narrows_from = self._visits + 1 + self._pause
            box = narrowed
        return self._split_a_range(box, x, losses)

    def _split_a_range(self, box: Box, x: Floats, losses: Floats) -> list[Box]:
        """Split the range that loses most. A curve is split across its last argument."""
        losses = losses.copy()
        for curve, _ in self._master.program.curves:
            columns = curve.arguments
            summed = losses[columns].sum(axis=0)
            losses[columns] = 0
            losses[columns[-1]] = summed
        column = int(losses.argmax())
        least_part = LEAST_PART * (box.high[column] - box.low[column])
        middle = np.clip(x[column], box.low[column] + least_part, box.high[column] - least_part)
        return _split(box, column, middle, middle)

    def _narrowed(self, box: Box, columns: Integers, x: Floats) -> Box | None:
        """Cut off these columns' sides where the cost is above the goal. None if all of it is."""
        goal = self._goal
        self._close(goal)
        narrowed = Box(box.low.copy(), box.high.copy())
        reached = [x]
        for column in columns:
            for sign, side in (1.0, narrowed.low), (-1.0, narrowed.high):
                near = WORTH_NARROWING * (narrowed.high[column] - narrowed.low[column])
                is_reached = any(abs(other[column] - side[column]) <= near for other in reached)
                if is_reached or self._bracket.clock.expired():
                    continue
                self._relaxation.confine_to(narrowed)
                extreme = self._relaxation.minimise(sign * (np.arange(len(side)) == column), goal).x
                if extreme is None:
                    return None
                moved = extreme[column] - sign * MARGIN
                side[column] = np.clip(moved, narrowed.low[column], narrowed.high[column])
                reached.append(extreme)
        return narrowed

    def _split_an_integer(self, bound: float, box: Box, x: Floats, misfits: Floats) -> None:
        """Split at the integer that fits worst. With none to split at, close the box."""
        distances = self._rounding.distances(x)
        in_any_year = self._rounding.misfits(x).min(axis=0) * (distances > 0)
        urgency = next((by for by in (misfits, in_any_year) if by.any()), distances)
        if not urgency.any():
            self._close(bound)  # the years have no more to tell about this solution
            return
        column = self._rounding.columns[urgency.argmax()]
        self._push(bound, *_split(box, column, np.floor(x[column]), np.ceil(x[column])))


def _split(box: Box, column: int, below: float, above: float) -> list[Box]:
    """Return the parts of a box in which this column is at most `below`, and at least `above`."""
    high = box.high.copy()
    high[column] = below
    low = box.low.copy()
    low[column] = above
    return [Box(box.low, high), Box(low, box.high)]
