"""What the cutting planes ask of one year, and what the year answers.

A *point* is a value for each of the master problem's variables. The sizes come first in it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.bracket import ShadowPrices
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Flows, OperatingYear
from gridhedge.model.merit import coefficients, probes
from gridhedge.model.system import NOISE, System
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.program import Program

OUTAGE_CUTS_AT_ONCE = 4
WHOLE = 1e-7
"""A number this near to an integer counts as one."""

Multipliers = Mapping[str, Floats]
"""The Lagrange multiplier of each of a year's totals, by the total's name and then by its cell.

A *total* is a sum of flows that the bill or a yearly limit depends on, such as the kWh imported. A
*cell* is a set of steps over which it is taken, such as a month.
"""


class Box(NamedTuple):
    """A range for each of the master's variables."""

    low: Floats
    high: Floats

    def holding(self, columns: Integers, values: Floats) -> "Box":
        """Return the box in which these variables have these values."""
        held = Box(self.low.copy(), self.high.copy())
        held.low[columns] = held.high[columns] = values
        return held


@dataclass(frozen=True)
class Cuts:
    """Inequalities for the master: rows · (1, point[columns]) ≤ 0."""

    rows: Floats
    columns: Integers
    add_prices: Callable[[ShadowPrices, Floats], None]
    """Given a weight for each row, this adds the prices behind the rows to a certificate."""
    is_certified: bool = True
    """False if the rows also rest on prices that no certificate holds."""

    def add_to(self, lp: Growing) -> slice:
        """Add these cuts to a master's LP, and return their rows in it."""
        return lp.add_rows(self.rows[:, 1:], self.columns, -self.rows[:, 0])

    def violation(self, point: Floats) -> float:
        """Return by how much this point breaks the cut that it breaks most."""
        return float((self.rows[:, 0] + self.rows[:, 1:] @ point[self.columns]).max())


@dataclass(frozen=True)
class Evaluation:
    """A year's answer at one point."""

    cuts: list[Cuts]
    cost: float
    """The year's cost, which is infinite if the year can't be served.

    Where there are `meters`, it is only the cost at the hourly prices, and is not yet scaled to
    8,760 hours. The mixer adds the rest of the bill.
    """
    flows: Callable[[], Flows]
    """This works out the dispatch on demand, since most dispatches are never needed."""
    meters: Mapping[str, Floats] = field(default_factory=dict)
    """The dispatch's totals by name, and its "peaks". It is empty unless totals were dualised."""


@dataclass(frozen=True)
class Choice:
    """What is held to make the master and the mixer convex. Both have the same bill."""

    integers: Floats
    tangent_points: list[Floats]
    """For each curve of the bill, the arguments at which its tangent stands in for it."""

    @property
    def fingerprint(self) -> bytes:
        """It is the same for choices whose tangent points differ by less than about 1%."""
        points = [100 * np.log1p(point.clip(0)).ravel() for point in self.tangent_points]
        return np.hstack([self.integers, *points]).round().astype(int).tobytes()

    def impose(self, program: Program, lp: Growing) -> None:
        """Hold it in the LP of this program."""
        lp.hold_integers(self.integers)
        for (curve, rows), point in zip(program.curves, self.tangent_points, strict=True):
            lp.restate(rows, curve.rows(point, point))


class Subproblem(Protocol):
    """The operation of one year, at a point of the master."""

    cost: Expr
    """The year's cost, in the master's variables."""
    peak_columns: Integers

    def feasibility_cuts(self, point: Floats) -> list[Cuts]:
        """Return cuts that exclude this point, if a quick test shows it can't serve the year."""

    def evaluate(self, point: Floats, multipliers: Multipliers) -> Evaluation:
        """Operate the year at a point for which `feasibility_cuts` found nothing."""


def capacity_at(system: System, point: Floats) -> Capacity[float]:
    """Read the sizes from a point, with a solver's rounding errors set to zero."""
    sizes = zip(system.sizes, point.tolist(), strict=False)
    return {size.name: value if value > NOISE else 0.0 for size, value in sizes}


def is_in_whole_units(system: System, point: Floats) -> bool:
    """Return whether each size that is built in units has a whole number of them."""
    sizes = zip(system.sizes, point.tolist(), strict=False)
    counts = [(value - size.existing) / size.unit for size, value in sizes if size.unit]
    return all(abs(count - round(count)) <= WHOLE for count in counts)


def outage_cuts(year: OperatingYear, point: Floats, clock: Clock | None = None) -> list[Cuts]:
    """Return feasibility cuts for outages that can't be ridden out even with every store full."""
    outage = year.outage
    if outage is None:
        return []
    capacity = capacity_at(year.system, point)
    failures = outage.cuts(capacity, outage.full(capacity), OUTAGE_CUTS_AT_ONCE, clock)
    if not failures:
        return []
    # Each says: need(sizes) ≤ Σ water value · opening level. A full store opens at its window.
    probed = probes(year.system)
    windows = np.hstack([store.envelope(probed).window for store in year.system.stores])
    rows = failures.need - failures.water_value[:, :, 0] @ coefficients(windows).T

    def add_prices(prices: ShadowPrices, weights: Floats) -> None:
        prices.outages.append((failures, weights))

    return [Cuts(rows, np.arange(len(capacity)), add_prices)]
