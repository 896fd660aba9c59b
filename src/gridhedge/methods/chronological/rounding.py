"""From a solution of the master's relaxation to one whose integers are whole."""

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.relaxation import Relaxation
from gridhedge.methods.chronological.subproblem import WHOLE, Box

WEIGHT_OF_EVERY_YEAR = 1e-3
"""A dive adds this share of each year's cost, so that years outside the worst k choose well too."""
CLEAR = 0.01
"""An integer fits one way if that misfit is under this share of the other."""


class Rounding:
    """The master's integers, with the rows that they occur in."""

    def __init__(self, master: CutMaster) -> None:
        self._master = master
        self._problem = master.lp.problem
        self.columns = np.flatnonzero(self._problem.integer)
        self._entries = self._problem.matrix[:, self.columns].tocoo()
        self._counts_units = master.year_of_column[self.columns] < 0

    def distances(self, x: Floats) -> Floats:
        """Return how far each integer is from being whole."""
        values = x[self.columns]
        distances = np.abs(values - values.round())
        return np.where(distances > WHOLE, distances, 0.0)

    def misfits(self, x: Floats) -> Floats:
        """Return by how much rounding each integer alone would break a row: down, and then up.

        A binary in big-M rows is often fractional though one of its two values fits.
        """
        problem = self._problem
        entries = self._entries
        excess = problem.matrix @ x[: len(problem.cost)] - problem.rhs
        values = x[self.columns]
        misfits = np.zeros((2, len(values)))
        for misfit, whole in zip(misfits, (np.floor(values), np.ceil(values)), strict=True):
            after = excess[entries.row] + entries.data * (whole - values)[entries.col]
            broken_by = np.where(problem.equality[entries.row], np.abs(after), after)
            np.maximum.at(misfit, entries.col, broken_by)
        return np.where(misfits > WHOLE, misfits, 0.0)

    def dive(self, relaxation: Relaxation, box: Box, x: Floats, goal: float) -> Floats | None:
        """Hold one integer after another. Give up once the cost reaches the goal.

        Whole units come first. The sizes are then held, which makes the months' hulls nearly exact.
        """
        while (unsettled := self.distances(x) * self._counts_units).any():
            held = self._hold_more(relaxation, box, x, unsettled, goal)
            if held is None:
                return None
            box, x = held
        if not self._master.horizon.is_convex:
            sizes = np.arange(len(self._master.horizon.system.sizes))
            box = box.holding(sizes, x[sizes])
            at_the_sizes = self._solve(relaxation, box, goal)
            if at_the_sizes is None:
                return None
            x = at_the_sizes
        while (unsettled := self.distances(x)).any():
            held = self._hold_more(relaxation, box, x, unsettled, goal)
            if held is None:
                return None
            box, x = held
        return x if self._cost_of(x) < goal else None

    def _hold_more(
        self, relaxation: Relaxation, box: Box, x: Floats, unsettled: Floats, goal: float
    ) -> tuple[Box, Floats] | None:
        """Hold the integer whose direction is clearest, in that direction or else in the other.

        First, though, all that fit as they are go together, which spares most of the LPs.
        """
        down, up = self.misfits(x)
        values = x[self.columns]
        likely = np.where(down <= up, np.floor(values), np.ceil(values))
        unlikely = np.where(down <= up, np.ceil(values), np.floor(values))
        doubt = np.where(unsettled > 0, np.minimum(down, up) / np.maximum(down, up).clip(WHOLE), 2)
        clearest = np.array([doubt.argmin()])
        trials = [(clearest, likely), (clearest, unlikely)]
        if np.count_nonzero(doubt < CLEAR) > 1:
            trials.insert(0, (np.flatnonzero(doubt < CLEAR), likely))
        for places, whole in trials:
            held = box.holding(self.columns[places], whole[places])
            found = self._solve(relaxation, held, goal)
            if found is not None:
                return held, found
        return None

    def _solve(self, relaxation: Relaxation, box: Box, goal: float) -> Floats | None:
        """Return the relaxation's solution in this box, if it costs less than the goal."""
        horizon = self._master.horizon
        cost = self._problem.cost.copy()
        if horizon.priced_years < horizon.record_length:
            cost[self._master.year_costs.columns[:, 0]] += WEIGHT_OF_EVERY_YEAR
        relaxation.confine_to(box)
        x = relaxation.minimise(cost).x
        return x if x is not None and self._cost_of(x) < goal else None

    def _cost_of(self, x: Floats) -> float:
        problem = self._problem
        return float(problem.cost @ x[: len(problem.cost)] + problem.offset)
