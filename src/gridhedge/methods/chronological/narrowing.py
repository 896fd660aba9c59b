"""Moving the sides of a box in, as far as a master problem rules out the designs beyond them."""

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.subproblem import Box
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.highs import Growing

REMEMBERED = 30
"""So many of the LPs' solutions are kept, since each may spare another LP."""
MARGIN = 1e-6
"""A side that an LP has moved in is moved out again by this, for the solver's rounding."""


def narrowed(
    lp: Growing, box: Box, columns: Integers, goal: float, point: Floats, clock: Clock
) -> Box:
    """Cut off these columns' sides where the cost is above the goal. This uses the LP up.

    `point` is a solution that costs less than the goal.
    """
    cost = lp.problem.cost
    every_column = np.arange(len(cost))
    lp.add_rows(cost[None], every_column, np.array([goal - lp.problem.offset]))
    low = box.low.copy()
    high = box.high.copy()
    reached = [point]
    for column in columns:
        if clock.expired():
            break
        for sign, side in (1.0, low), (-1.0, high):
            if any(abs(other[column] - side[column]) <= 2 * MARGIN for other in reached):
                continue  # a solution lies on this side, so it can't be moved
            lp.set_cost(sign * (every_column == column))
            extreme = lp.solve().x
            if extreme is not None:
                side[column] = extreme[column] - sign * MARGIN
                reached = [*reached[-REMEMBERED:], extreme]
    return Box(low.clip(*box), high.clip(*box))
