"""The two bounds on the optimum, to which every method adds.

The upper bound is the cost of the best design that has been operated. The lower bound comes with
the dual prices that prove it, where there are any (docs/certificate.md).
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple, Self

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.one_way import one_way_dispatch
from gridhedge.model.accounts import operating_cost, wear_cost
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Flows, Horizon, OperatingYear
from gridhedge.model.operating_reserve import with_shortfall
from gridhedge.model.outage import OutageCuts
from gridhedge.model.system import TOLERANCE
from gridhedge.solvers import ccg
from gridhedge.solvers.clock import Clock, Progress
from gridhedge.solvers.program import Program

LIMITS_ON_POWER = ("peak", "operating_reserve", "running", "min_load", "ready")
"""The names of the inequalities that hold in each step, and are stated in kW."""


@dataclass
class ShadowPrices:
    """One year's dual prices, built up as a weighted sum of the prices that gave each cut."""

    arrays: dict[str, Floats] = field(default_factory=lambda: defaultdict(float))  # type: ignore[arg-type]
    """The prices, by the name of the rows that they belong to, such as "bus". A missing one is 0.

    One entry is not a row's price: "earned" is what one more unit of each size would save.
    """
    outages: list[tuple[OutageCuts, Floats]] = field(default_factory=list)
    """Outage cuts, with a weight for each."""

    def add_duals(
        self, named_rows: Sequence[tuple[str, slice]], duals: Floats, step: float
    ) -> None:
        """Add an LP's duals. Those of rows in kW are turned into prices of a kWh."""
        factors = {"bus": -1 / step} | dict.fromkeys(LIMITS_ON_POWER, 1 / step)
        for name, rows in named_rows:
            self.arrays[name] += duals[rows] * factors.get(name.partition(":")[0], 1)


@dataclass(frozen=True)
class Certificate:
    """The dual prices from which `verify` proves the lower bound, with no solver."""

    years: list[ShadowPrices]
    weights: Floats
    """The weight of each year in the total."""
    firm: float
    """The price of firm capacity."""

    @staticmethod
    def of(
        horizon: Horizon, program: Program, duals: Floats, years: list[ShadowPrices]
    ) -> "Certificate":
        """Complete the years' prices with the duals of the rows that the years share."""
        firm = sum(duals[rows.start] for name, rows in program.named if name == "firm")
        return Certificate(years, horizon.weights(program, duals), firm)

    def of_project_year(self, place: slice, share: float) -> "Certificate":
        """Return the prices of these years, as if their project year made up the whole total."""
        years = []
        for prices in self.years[place]:
            unshared = ShadowPrices(
                outages=[(cuts, duals / share) for cuts, duals in prices.outages]
            )
            unshared.arrays.update({name: duals / share for name, duals in prices.arrays.items()})
            years.append(unshared)
        return Certificate(years, self.weights[place] / share, self.firm)


class HeldProof(NamedTuple):
    """A lower bound on only those designs that have certain numbers of whole units."""

    sizes: Capacity[float]
    """The sizes that are held."""
    bound: float
    proof: Callable[[], Certificate]


@dataclass(frozen=True)
class Operated:
    """A design, with a dispatch for each year that meets every constraint."""

    capacity: Capacity[float]
    flows: Sequence[Flows]
    operating: Floats
    """Each year's operating cost."""
    wear: Floats
    """Each year's cost of wear."""

    def of_years(self, place: slice) -> Self:
        """Return the same design with only these of its years."""
        by_year = [one.name for one in fields(self) if one.name != "capacity"]
        return replace(self, **{name: getattr(self, name)[place] for name in by_year})

    def levels_at_starts(self, number: int, year: OperatingYear) -> dict[str, Floats]:
        """Return what each store holds as each step begins, in the year with this number."""
        flows = self.flows[number]
        return {store.name: np.roll(flows[store.flows.level], 1) for store in year.system.stores}


class Repair(NamedTuple):
    """Dispatches in which opposite flows may run at once, and the design that was made of them."""

    proposed: Sequence[Flows]
    design: Operated


class Bracket:
    """The best design so far, and the best lower bound."""

    def __init__(self, horizon: Horizon, gap: float, clock: Clock, is_quiet: bool = False) -> None:
        """Begin with no bounds. Those of a quiet bracket are not shown as the solve's progress."""
        self.horizon = horizon
        self.clock = clock
        self.target = horizon.system.target(gap)
        self.progress = Progress(clock, horizon.system.cost_unit)
        self._is_quiet = is_quiet
        if not is_quiet:
            self.progress.watch(np.inf, -np.inf)
        self.lower = -np.inf
        self.upper = np.inf
        self.best: Operated | None = None
        self.last_offer: Repair | None = None
        """The last design that could be run, whether or not it was the cheapest."""
        self.proof: Callable[[], Certificate] | None = None
        """This builds the lower bound's certificate on demand, since only the last is needed."""
        self.held_proof: HeldProof | None = None
        self.history: list[ccg.Bounds] = []
        self.methods: list[str] = []
        """The names of the methods that have run."""
        self.directed_steps = 0
        """The number of steps that the years' LPs had to keep from running both ways at once."""
        self.monthly_imports: list[list[Floats]] = []
        """The kWh on tiers that periods share, by design, year and month, for the plain LP."""

    @property
    def bounds(self) -> ccg.Bounds:
        """Return both bounds. Raise an error if they have crossed by more than rounding."""
        return ccg.Bounds(ccg.checked(self.lower, self.upper, self.target), self.upper)

    @property
    def gap(self) -> float:
        """The distance between the bounds, as a share of the upper."""
        return self.target.gap_between(self.bounds)

    @property
    def settled(self) -> bool:
        """Whether the gap is closed, or the problem is proven infeasible."""
        return self.lower == np.inf or self.gap <= self.target.gap

    @property
    def is_finished(self) -> bool:
        """Whether there is no more to do, or no time to do it."""
        return self.settled or self.clock.expired()

    def raise_lower(self, bound: float, proof: Callable[[], Certificate] | None = None) -> None:
        """Take this lower bound and its proof, unless a better one is known."""
        if bound >= self.lower:
            self.lower = bound
            self.proof = proof

    def certificate(self) -> Certificate | None:
        """Return the lower bound's proof, or failing that, one for the best design's units."""
        if self.proof:
            return self.proof()
        held = self.held_proof
        if held is None or self.best is None or held.bound < self.lower - TOLERANCE:
            return None
        sizes = self.best.capacity
        if any(abs(sizes[name] - size) > TOLERANCE for name, size in held.sizes.items()):
            return None
        return held.proof()

    def offer(self, capacity: Capacity[float], dispatches: Sequence[Flows]) -> None:
        """Keep this design, if its dispatches can be run and it is the cheapest so far.

        Every upper bound comes from here. The cost is worked out afresh from the real bill, so it
        doesn't depend on what the method believed.
        """
        runnable = []
        operating = []
        wear = []
        for year, proposed in zip(self.horizon.years, dispatches, strict=True):
            flows = one_way_dispatch(year, capacity, proposed)
            if flows is not None:
                flows = _with_reserve_settled(year, capacity, flows)
            if flows is None or not _keeps_within_caps(year, flows):
                return
            runnable.append(flows)
            operating.append(operating_cost(year, capacity, flows))
            wear.append(wear_cost(year, capacity, flows))
        if self.horizon.years[0].shares_tiers:
            self.monthly_imports.append(list(map(_monthly_imports, self.horizon.years, runnable)))
        cost = self.horizon.total(capacity, np.add(operating, wear))
        design = Operated(capacity, runnable, np.array(operating), np.array(wear))
        self.last_offer = Repair(dispatches, design)
        if cost < self.upper:
            self.upper = cost
            self.best = design

    def show_progress(self) -> None:
        """Report a lower bound that has risen within an iteration."""
        if not self._is_quiet:
            self.progress.watch(np.inf, min(self.lower, self.upper))

    def end_iteration(self) -> None:
        """Record the bounds, and report them as progress."""
        self.history.append(self.bounds)
        if not self._is_quiet:
            self.progress.review(self.bounds)


def _with_reserve_settled(
    year: OperatingYear, capacity: Capacity[float], flows: Flows
) -> Flows | None:
    """Add the operating reserve that a dispatch leaves short. Return None if it may leave none."""
    if year.operating_reserve is None:
        return flows
    flows = with_shortfall(year.system, year.at(capacity), year.operating_reserve, flows)
    if year.system.demand.lost_load_price is None and flows["reserve_shortfall"].any():
        return None
    return flows


def _monthly_imports(year: OperatingYear, flows: Flows) -> Floats:
    unit = year.system.power_unit
    return year.bill.kwh_on_tiers(flows["grid_import"] * unit, flows["grid_export"] * unit)


def _keeps_within_caps(year: OperatingYear, flows: Flows) -> bool:
    """Return whether a dispatch meets the renewable share and the cap on unserved energy."""
    return all(year.excess_over(cap, flows) <= 10 * TOLERANCE for cap in year.caps)
