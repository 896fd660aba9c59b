"""The parts of a year that each get an optimality cut of their own."""

import numpy as np

from gridhedge.base.arrays import Floats, Integers


class Blocks:
    """A year's months, where the bill goes by months. Otherwise the year is one block.

    A *run* is a stretch of consecutive steps in one block. A year that starts in mid-month has two
    runs of that month.
    """

    def __init__(self, of_step: Integers) -> None:
        self.of_step = of_step
        self.count = int(of_step.max()) + 1
        self.run_starts = np.flatnonzero(np.diff(of_step, prepend=-1))
        self.has_run = (of_step[self.run_starts] == np.arange(self.count)[:, None]).astype(float)
        """By block and run: 1 where the run belongs to the block."""

    def sums(self, cell_of_step: Integers, values: Floats) -> Floats:
        """Return the sums of the steps' values, by block and cell."""
        cell_count = int(cell_of_step.max()) + 1
        places = self.of_step * cell_count + cell_of_step
        sums = np.bincount(places, values, self.count * cell_count)
        return np.asarray(sums, dtype=float).reshape(self.count, cell_count)

    def credits(self, cell_of_step: Integers, cell_prices: np.ndarray) -> Floats:
        """Return the coefficients of some totals in the cuts, by block and cell.

        Each cell lies in one block, and its coefficient there is minus its price.
        """
        cell_count = len(cell_prices)
        block_of_cell = np.zeros(cell_count, dtype=int)
        block_of_cell[cell_of_step] = self.of_step
        matrix = np.zeros((self.count, cell_count))
        matrix[block_of_cell, np.arange(cell_count)] = -cell_prices
        return matrix

    def handovers(self, water_value: Floats) -> Floats:
        """Return the coefficients of the runs' closing levels in the cuts, by block and run.

        A month's cut holds only for given levels at its two ends, so those are variables of the
        master. Energy that a run leaves in the store adds to its cost, and lowers the next run's
        by as much. Its price is the water value with which the next run starts.
        """
        has_next_run = np.roll(self.has_run, -1, axis=1)
        return np.roll(water_value[self.run_starts], -1) * (self.has_run - has_next_run)
