"""What every charge on the bill must answer.

A charge is stated in two forms, side by side in one class:

- `amount` is the number: what it costs in each month, for a known dispatch.
- `step_prices`, `add_cost` and `add_limits` are the rows: the same cost, in a linear program.

With the dispatch fixed, the least cost of the rows equals the number. tests/model/test_charges.py
checks that for each charge. The rows are only a lower bound for two kinds of tiers: those with
edges in kWh/kW, and those that differ between time-of-use periods.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

import numpy as np

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.inputs.tariffs.schedule import Schedule
from gridhedge.model.bill.usage import Usage, UsageVariables
from gridhedge.model.totals import Total
from gridhedge.solvers.algebra import Expr

if TYPE_CHECKING:
    from gridhedge.solvers.program import Program

Line = Literal["energy", "demand", "fixed", "credit", "surcharges"]
"""The headings under which the charges are added up."""


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms on which a site is billed for one year.

    The schedule and all amounts are in kW and currency. The other fields, and all rows, are in the
    model's units. With the default units the two are the same.
    """

    schedule: Schedule
    buy: Floats
    """What the dispatch pays for a kWh in each step: the first tier's price, with surcharges."""
    sell: Floats
    """What an exported kWh earns in each step, before any net metering."""
    power_unit: float = 1.0
    price_unit: float = 1.0
    most_import: float = np.inf
    """No step imports more. Tiers that are not convex need it, finite, for their big-M."""
    most_export: float = np.inf
    """No step exports more. Net metering by the month needs it in the same way."""
    least_import: Floats | float = 0.0
    """What each step must import, even with the largest plant."""
    most_draw: Floats | float = np.inf
    """The most that the site can take in each step, with the largest plant."""

    @property
    def money_unit(self) -> float:
        """The currency in one unit of the model's cost."""
        return self.power_unit * self.price_unit


class Rebates(NamedTuple):
    """The most by which a charge can lower the bill, beyond its step prices.

    Each is in currency, and is 0 or negative. They give the master problem its first lower bound.
    """

    per_kwh: float = 0.0
    """For each kWh imported."""
    per_kw: float = 0.0
    """For each kW of a month's peak."""
    lump_sum: float = 0.0


class RunningPeaks(NamedTuple):
    """The peaks that a charge bills, as a controller sees them part of the way through a year."""

    of_step: Integers
    """For each step, the peak that its import counts towards."""
    so_far: Floats
    """For each peak, the import up to which it is already paid for, in the model's units."""
    price: Floats
    """For each peak, what one more kW would cost, in currency."""


class OpenPeak(NamedTuple):
    """A peak of one month that a controller can still hold down. It is in kW and currency."""

    steps: Booleans
    """Which of the year's steps count towards it."""
    paid_for: float
    """The import up to which it can't become any dearer."""
    cost: Callable[[float, Floats], Floats]
    """What it costs if every remaining day holds this limit, but for one that reaches each peak."""
    best_limits: tuple[float, ...] = ()
    """Where its cost rises in steps, the highest limit on each. No other is worth holding."""
    forgives: bool = False
    """Whether lower days can make up for one that exceeds the limit."""


@dataclass(frozen=True, eq=False)
class Charge(ABC):
    """One item on the bill. The defaults describe a charge that is linear and needs no peak."""

    terms: Terms
    line: ClassVar[Line]

    @property
    def schedule(self) -> Schedule:
        """The tariff, laid on the year's steps."""
        return self.terms.schedule

    # The number.

    @abstractmethod
    def amount(self, usage: Usage, subtotal: Floats) -> Floats:
        """Return its cost in each billing month, in currency. A credit is negative.

        `subtotal` is the sum of the charges that are listed before it.
        """

    # The rows.

    def step_prices(self) -> dict[str, Floats]:
        """Return the part of it that the dispatch already pays, as a price for a kWh of a flow.

        Overriding this doesn't change the dispatch's prices. It only tells the minimum charge what
        is already paid. State any further cost of a flow with a total, and price it in `add_cost`.
        """
        return {}

    def totals(self, blocks: Integers) -> dict[str, Total]:
        """Return the sums of flows that its rows need, each under a name of its own.

        `blocks` has each step's block. No cell of a total may span two blocks.
        """
        return {}

    def add_quantities(self, program: Program, totals: Mapping[str, Expr]) -> dict[str, Expr]:
        """Add any variables that follow from the totals, and that several charges need.

        Every charge then finds them in `usage.totals`, under the names that are returned.
        """
        return {}

    @abstractmethod
    def add_cost(self, program: Program, usage: UsageVariables, subtotal: Expr) -> Expr:
        """Add its rows, and return its cost in each billing month beyond its step prices.

        `subtotal` is the sum of what the charges before it have returned.
        """

    def add_limits(self, program: Program, usage: UsageVariables) -> None:
        """Add any constraint that it puts on its totals."""
        return

    # What the methods need to know of it.

    @property
    def needs_peaks(self) -> bool:
        """Whether its rows use `usage.peaks`."""
        return False

    @property
    def needs_monthly_blocks(self) -> bool:
        """Whether it has a total with a cell for each month."""
        return False

    @property
    def is_convex(self) -> bool:
        """Whether it is convex in the dispatch, so that its rows need no binaries."""
        return True

    @property
    def rebates(self) -> Rebates:
        """The most by which `add_cost` can be negative."""
        return Rebates()

    # What a controller needs to know of it.

    @property
    def highest_peak_price(self) -> float:
        """The most that one more kW of a peak can cost, in currency."""
        return 0.0

    def running_peaks(self, imports_so_far: Floats) -> RunningPeaks | None:
        """Return the peaks that it bills, if any. Steps that are still to come import 0."""
        return None

    def open_peaks(self, month: int, usage: Usage, days_left: int) -> list[OpenPeak]:
        """Return the peaks that it bills in this month. Steps still to come have no `usage`."""
        return []
