"""Totals: the sums of flows on which a charge or a yearly constraint depends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Total:
    """A weighted sum of flows, in kWh, over each of several groups of steps called cells.

    The kWh imported in each month are a total with twelve cells. A total is the only way in which
    a tier, a minimum charge or a renewable share ties a year's steps together. So a method that
    dualises the totals needs to know nothing else about them.
    """

    weights: Mapping[str, Any]
    """For each flow in the sum, its weight: one number, or one for each step."""
    cells: Integers
    """The cell of each step."""
    count: int
    """The number of cells."""
    most_price: float
    """A bound on the absolute value of its dual. It is infinite for a hard constraint."""
    usual_price: float | None = None
    """A lower limit than `most_price`, within which the dual is sought first, if there is one."""
    rival_prices: tuple[Floats, ...] = ()
    """Where its cost is not convex, the duals of its cells on each of the cost's pieces.

    A master can choose among those pieces only if it has cuts at each one's duals.
    """

    @staticmethod
    def over(cells: Integers, weights: Mapping[str, Any], most_price: float) -> "Total":
        """Make a total whose cells are numbered from 0, with none left out."""
        return Total(weights, cells, int(cells.max()) + 1, most_price)

    def of(self, flows: Mapping[str, Any], step: float) -> Any:
        """Return its value in each cell. The flows may be numbers or expressions."""
        by_step: Any = sum(step * weight * flows[name] for name, weight in self.weights.items())
        if isinstance(by_step, np.ndarray):
            return np.bincount(self.cells, by_step, self.count)
        return by_step.sums(self.cells, self.count)
