"""Two final steps that tidy the best design. Neither changes the lower bound or its certificate.

Both solve a smaller problem, by a function that `methods/table.py` hands them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.model.component import Capacity, Size
from gridhedge.model.horizon import Horizon
from gridhedge.model.system import TOLERANCE, System
from gridhedge.solvers import ccg

NEGLIGIBLE = 0.02
"""A size this near to its least, as a share of the peak load, may be a remnant of the search."""


def operate_every_year(bracket: Bracket, close_gap: Callable[[Bracket], None]) -> None:
    """Find the cheapest dispatch of every year, for the best design.

    Where only the costliest years count in the total, the sizing has not optimised the others.
    """
    sized = bracket.best
    assert sized
    only_operating = bracket.horizon.with_sizes(sized.capacity)
    # A finer gap is cheap to prove only where the bill is convex.
    gap = bracket.target.gap / (10 if only_operating.is_convex else 1)
    operation = Bracket(only_operating, gap, bracket.clock)
    operation.offer(sized.capacity, sized.flows)
    close_gap(operation)
    operated = operation.best
    assert operated

    is_cheaper = operated.operating + operated.wear < sized.operating + sized.wear
    dispatches = [
        operated.flows[year] if is_cheaper[year] else sized.flows[year]
        for year in range(len(sized.flows))
    ]
    bracket.upper = np.inf  # so that the offer is taken, though the total may be no lower
    bracket.offer(sized.capacity, dispatches)


def drop_negligible_sizes(bracket: Bracket, solve: Callable[[Horizon], Bracket]) -> None:
    """Put tiny sizes at their least, if the design can then be run and is still within the gap.

    The cutting planes halve their way towards a size of 0, and may stop just short of it. The
    other sizes are first held as they are, and move only if they must.
    """
    assert bracket.best
    capacity = bracket.best.capacity
    least = _negligible_sizes(bracket.horizon.system, capacity)
    would_change = any(capacity[name] > size * (1 + 1e-12) for name, size in least.items())
    if not (bracket.settled and would_change):
        return
    all_sizes = {**capacity, **least}
    for pinned in (all_sizes, least):
        if bracket.clock.expired():
            return
        try:
            trial = solve(bracket.horizon.pinning(pinned))
        except GridhedgeError:
            continue
        bounds = ccg.Bounds(min(bracket.lower, trial.upper), trial.upper)
        if bracket.target.gap_between(bounds) <= bracket.target.gap:
            _adopt(bracket, trial)
            return


def _negligible_sizes(system: System, capacity: Capacity[float]) -> dict[str, float]:
    """Return the least value of each size that is nearly at it."""

    def is_negligible(size: Size) -> bool:
        return capacity[size.name] - size.smallest < (TOLERANCE if size.unit else NEGLIGIBLE)

    negligible = [size for size in system.sizes if is_negligible(size)]
    for store in system.stores:
        energy, *power = store.sizes
        if energy in negligible and not energy.smallest:  # kW are of no use with no kWh
            negligible += power
    return {size.name: size.smallest for size in negligible}


def _adopt(bracket: Bracket, trial: Bracket) -> None:
    """Take the trial's design, which may cost a little more than the best."""
    bracket.best = trial.best
    bracket.upper = trial.upper
    # Earlier upper bounds stay valid when raised to the new one, and the history then never rises.
    earlier = [replace(old, upper=max(old.upper, trial.upper)) for old in bracket.history[:-1]]
    bracket.history = [*earlier, bracket.bounds]
