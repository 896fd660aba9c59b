"""The model's years as rows of an LP for a solver. `year_rows.py` uses some of the same rows.

Two kinds of constraint are left out at first, and added when a solution breaks them:

- An outage may start in any step, but few starts matter. Each that does adds one cut.
- Nothing may run *both ways* at once: a store can't charge and discharge in one step, nor the site
  import and export. That matters only where wasting energy pays, as at a negative price.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.bracket import ShadowPrices
from gridhedge.methods.chronological.one_way import BOTH_WAYS
from gridhedge.methods.chronological.subproblem import capacity_at
from gridhedge.model.accounts import Meters, add_accounts, add_billing_flows
from gridhedge.model.component import DEMAND, Capacity
from gridhedge.model.dispatch import add_dispatch
from gridhedge.model.horizon import Flows, OperatingYear
from gridhedge.model.outage import OutageCuts
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.parametric import solve_at
from gridhedge.solvers.program import Problem, Program, Solution
from gridhedge.solvers.search import Search

T = TypeVar("T")


@dataclass
class YearModel:
    """One year's variables and rows in a program."""

    year: OperatingYear
    flows: dict[str, Expr]
    cost: Expr
    slack: Expr
    """By how much an elastic year misses its constraints."""
    violations: dict[str, Expr]
    """The part of the slack by which each of the user's components misses its own rows."""
    rows: slice
    named_rows: list[tuple[str, slice]]
    outage_rows: list[tuple[OutageCuts, slice]] = field(default_factory=list)

    def dispatch(self, x: Any) -> Flows:
        """Read the flows from a solution."""
        return {name: np.maximum(flow.value(x), 0) for name, flow in self.flows.items()}

    def add_prices(self, prices: ShadowPrices, duals: Floats) -> None:
        """Add this year's duals to a certificate."""
        prices.add_duals(self.named_rows, duals, self.year.period.step)
        for cuts, rows in self.outage_rows:
            if rows.stop <= len(duals):  # later rows were not in the LP that gave these duals
                prices.outages.append((cuts, duals[rows]))


def add_year(
    program: Program, year: OperatingYear, capacity: Capacity[Expr], elastic: bool = False
) -> YearModel:
    """Add a year's dispatch, bill and yearly limits.

    Slack variables let an `elastic` year miss its constraints, so that it has a solution at any
    sizes. It serves to find what a design lacks, so its wear is left out.
    """
    first_row = program.height
    named_before = len(program.named)
    step = year.period.step
    system = year.system
    if elastic:
        system = system.having(*(replace(store, slices=None) for store in system.stores))

    dispatch = add_dispatch(program, system, year.at(capacity, elastic), year.operating_reserve)
    flows = dict(dispatch.flows)
    cost = dispatch.cost + add_billing_flows(program, year, flows)

    meters = Meters.new(program, year)
    add_peak_rows(program, year, flows, meters)
    slack = dispatch.imbalance
    for name, metered in year.totals.items():
        may_be_missed = elastic and name in year.caps
        missed = program.variables(metered.count, upper=np.inf if may_be_missed else 0)
        program.require(metered.of(flows, step) - missed == meters.totals[name], name)
        slack += missed.sum()
    cost = year.period.weight * (cost + add_accounts(program, year, capacity, meters))

    rows = slice(first_row, program.height)
    named_rows = program.named[named_before:]
    return YearModel(year, flows, cost, slack, dispatch.violations, rows, named_rows)


def add_peak_rows(
    program: Program, year: OperatingYear, flows: Mapping[str, Expr], meters: Meters
) -> None:
    """Keep each step's import under its billed peak, if there is one."""
    if year.peak_cells and meters.peaks:
        program.require(flows["grid_import"] <= meters.peaks[year.peak_cells.of_step], "peak")


def add_outage_cuts(
    program: Program,
    year: OperatingYear,
    flows: Mapping[str, Expr],
    capacity: Capacity[Expr],
    cuts: OutageCuts,
) -> slice:
    """Add a row for each of these cuts, and return the rows."""
    slopes = zip(capacity.values(), cuts.need.T[1:], strict=True)
    needed = cuts.need[:, 0] + total(size * slope for size, slope in slopes)
    opening = opening_levels(year, flows, capacity).values()
    held = total(
        level[cuts.starts] * cuts.water_value[:, index, 0] for index, level in enumerate(opening)
    )
    program.require(needed <= held)
    return slice(program.height - len(cuts.starts), program.height)


def opening_levels(
    year: OperatingYear, flows: Mapping[str, Any], capacity: Capacity[Any]
) -> dict[str, Any]:
    """Return what each store holds as an outage starts, for each step in which it may."""
    outage = year.outage
    assert outage
    if outage.is_announced:
        return outage.full(capacity)
    previous = np.arange(year.period.steps) - 1
    return {store.name: flows[store.flows.level][previous] for store in outage.system.stores}


def opposite_flows(year: OperatingYear, flows: Mapping[str, T]) -> Iterator[tuple[T, T]]:
    """Yield the pairs of flows that must not run at once."""
    yield flows["grid_import"], flows["grid_export"]
    for store in year.system.stores:
        yield flows[store.flows.charge], flows[store.flows.discharge]


def stopped_columns(forward: Expr, backward: Expr, x: Floats) -> Integers:
    """Choose one of these opposite flows to stop in each step, and return its column.

    The directions are rounded along the year: if the forward flow is a third of the two, about
    every third step goes forward.
    """
    forward_share = forward.value(x) / (forward + backward).value(x)
    goes_forward = np.diff(forward_share.cumsum().round(), prepend=0) > 0
    return np.where(goes_forward, backward.columns[:, 0], forward.columns[:, 0])


def add_one_way_rows(
    program: Program, year: OperatingYear, flows: Mapping[str, Expr], capacity: Capacity[Expr]
) -> None:
    """Add linear rows that hold because nothing runs both ways at once."""
    demands = [offer.flow for offer in year.offers(capacity) if offer.sign == DEMAND]
    used_on_site = total(flows[name] for name in demands if name != "grid_export")
    program.require(flows["grid_import"] <= used_on_site)
    if year.reversed_steps.any():
        _share_the_meter(program, year, flows, used_on_site)
    for store in year.system.stores:
        if not store.sizes[0].largest:
            continue
        discharge = flows[store.flows.discharge]
        level = flows[store.flows.level]
        envelope = store.envelope(capacity)
        program.require(flows[store.flows.charge] + discharge <= envelope.charge)
        # The level stays in its limits even if the step does all its discharging first (first
        # row), or all its charging first (second row).
        change_by_discharge = year.period.step * store.inflow(0, discharge)
        program.require(level.previous() + change_by_discharge >= 0)
        program.require(level - change_by_discharge <= envelope.window)


def _share_the_meter(
    program: Program, year: OperatingYear, flows: Mapping[str, Expr], used_on_site: Expr
) -> None:
    """Let a reversed step import only in the share of its time that its export leaves."""
    steps = year.reversed_steps
    imports = flows["grid_import"][steps]
    exports = flows["grid_export"][steps]
    most_import, most_export = (most[steps] for most in year.reach)
    exporting = program.variables(len(exports), upper=1)
    program.require(exports <= exporting * most_export)
    program.require(imports <= (1 - exporting) * most_import)
    program.require(imports <= used_on_site[steps] - exporting * year.load[steps])


class LazyLp:
    """One or more years in a program, which gains outage cuts as they are found to matter."""

    def __init__(
        self, engine: Engine, program: Program, capacity: Capacity[Expr], models: list[YearModel]
    ) -> None:
        self.engine = engine
        self.program = program
        self.capacity = capacity
        self.models = models
        self.last_problem: Problem
        """The problem that `solve` last handed to the solver."""
        self.is_tightened = False
        """Whether `tighten` has added its rows. The certificate has no prices for those."""
        self._warm_starts: dict[int, Any] = {}
        """The last basis of each objective, by the objective's `id`."""
        self._fixed: dict[int, float] = {}
        """The columns that `solve_one_way` has fixed. With any, the optimum is no lower bound."""
        spills_freely = models[0].year.system.spills_freely
        if not spills_freely or any(model.year.pays_both_ways for model in models):
            self.tighten()

    def tighten(self) -> None:
        """Add linear rows that hold because nothing runs both ways at once."""
        self.is_tightened = True
        for model in self.models:
            add_one_way_rows(self.program, model.year, model.flows, self.capacity)

    def solve(
        self, objective: Expr, sizes: Floats | None = None, search: Search | None = None
    ) -> Solution:
        """Minimise, at these sizes if given, until the solution rides out every outage."""
        while True:
            solution = self._solve_once(objective, sizes, search or Search())
            if solution.x is None:
                return solution
            gained_cuts = [self._add_outage_cuts(model, solution.x) for model in self.models]
            if not any(gained_cuts):
                return solution
            if self.engine.clock.expired():
                return Solution(None, np.inf, solution.bound)

    def _solve_once(self, objective: Expr, sizes: Floats | None, search: Search) -> Solution:
        """Solve with the outage cuts that are known so far, starting from the last basis."""
        problem = self.program.minimising(objective)
        if self._fixed:
            columns = np.array(list(self._fixed))
            values = np.array(list(self._fixed.values()))
            problem = problem.fixing(columns, values).relaxed()
        search = replace(search, warm=self._warm_starts.get(id(objective)))
        if sizes is None:
            solution = self.engine.solve(problem, search)
        else:
            solution = solve_at(self.engine, problem, sizes, search)
        self.last_problem = problem
        self._warm_starts[id(objective)] = solution.warm or search.warm
        return solution

    def _add_outage_cuts(self, model: YearModel, x: Floats) -> bool:
        """Add cuts for the outages that this solution fails, and say whether there are any."""
        outage = model.year.outage
        if outage is None:
            return False
        opening = opening_levels(model.year, model.flows, self.capacity)
        levels = {name: level.value(x) for name, level in opening.items()}
        capacity = capacity_at(outage.system, x)
        cuts = outage.cuts(capacity, levels, outage.period.steps, self.engine.clock)
        if not cuts:
            return False
        rows = add_outage_cuts(self.program, model.year, model.flows, self.capacity, cuts)
        model.outage_rows.append((cuts, rows))
        return True

    def running_both_ways(self, x: Floats) -> list[tuple[Expr, Expr]]:
        """List the pairs of opposite flows, each cut down to the steps in which both run."""
        pairs = []
        for model in self.models:
            for forward, backward in opposite_flows(model.year, model.flows):
                both_run = np.minimum(forward.value(x), backward.value(x)) > BOTH_WAYS
                if both_run.any():
                    pairs.append((forward[both_run], backward[both_run]))
        return pairs

    def solve_one_way(
        self, objective: Expr, solution: Solution, sizes: Floats | None = None
    ) -> Solution:
        """Fix a direction in each step in which opposite flows both run, and solve until none do.

        The directions and the integers stay fixed until `free_directions` is called.
        """
        assert solution.x is not None
        integers = np.flatnonzero(self.last_problem.integer)
        self._fixed |= dict(zip(integers.tolist(), solution.x[integers].round(), strict=True))
        while solution.x is not None:
            pairs = self.running_both_ways(solution.x)
            if not pairs:
                break
            for forward, backward in pairs:
                stopped = stopped_columns(forward, backward, solution.x)
                self._fixed |= dict.fromkeys(stopped.tolist(), 0.0)
            solution = self.solve(objective, sizes)
        return solution

    def free_directions(self) -> None:
        """Undo what `solve_one_way` has fixed."""
        self._fixed.clear()
