"""The master with fixed plans, by Benders decomposition (Benders, Numerische Mathematik 4, 1962).

Once the plans are fixed, the copies of the dispatch share nothing but the sizes x. So each copy is
a *subproblem* of its own, with a cost Q(x) that is convex in x. At trial sizes x̂ its LP gives Q(x̂),
and the reduced costs of the sizes give a subgradient g. The master gets the cuts

    θ_d ≥ Q(x̂) + g·(x − x̂)        an optimality cut, from each subproblem of period d
    0   ≥ V(x̂) + h·(x − x̂)        a feasibility cut, from each that can't be served at x̂

where V is the least imbalance, and h its subgradient. The subproblems are *elastic*: they may break
the power balance at a penalty, so that they have a solution at any sizes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.typical_days.master import Answer, FixedPlanProgram, ScenarioPool
from gridhedge.model.component import Capacity, Situation
from gridhedge.model.dispatch import add_dispatch
from gridhedge.model.periods import Period
from gridhedge.model.recourse import penalised
from gridhedge.model.system import TOLERANCE, Plans, System
from gridhedge.model.uncertainty import Scenario
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program
from gridhedge.solvers.search import Search

Builder = Callable[[Program, System, Period, Capacity[Expr]], tuple[Expr, Expr]]
"""A function that adds a period's elastic LP to a program, and returns its cost and imbalance."""

MOST_FEASIBILITY_CUTS = 8
"""How many are taken in one round. Sizes that serve the worst few subproblems serve most others."""


class DecompositionError(GridhedgeError):
    """A subproblem has no solution, and so gives no cut. The undivided master must take over.

    A dispatch with slack should always have a solution. It has none if the solver is in numerical
    trouble, or if a kind's rows need slack but it declined any, by `feasible_at_any_size = True`.
    """


@dataclass(frozen=True)
class SubproblemTangent:
    """A subproblem's optimum at some sizes, and its slope in each size."""

    sizes: Floats
    value: float
    slope: Floats
    imbalance: float
    basis: Any

    def plane(self) -> Floats:
        """Return the tangent's height where all sizes are 0, followed by its slopes."""
        return np.append(self.value - self.slope @ self.sizes, self.slope)


class _WarmLP:
    """A period's LP, which is built once and solved from its last basis as the sizes move."""

    def __init__(self, build: Builder, system: System, period: Period) -> None:
        program = Program()
        capacity = {size.name: program.variables() for size in system.sizes}
        cost, self.imbalance = build(program, system, period, capacity)
        objective = cost if system.priced else self.imbalance
        self.problem = program.minimising(objective).relaxed()
        self.period = period
        self.warm: Any = None

    def tangent(self, engine: Engine, sizes: Floats, first_basis: Any = None) -> SubproblemTangent:
        """Solve the LP at these sizes. Their reduced costs are the slope."""
        size_columns = np.arange(len(sizes))
        basis = first_basis if self.warm is None else self.warm
        found = engine.solve(self.problem.fixing(size_columns, sizes), Search(warm=basis))
        if found.x is None or found.reduced_costs is None:
            raise DecompositionError(
                f"Day {self.period.name!r} has no dispatch at the trial sizes."
            )
        self.warm = found.warm
        slope = found.reduced_costs[size_columns]
        imbalance = self.imbalance.value(found.x).item()
        return SubproblemTangent(sizes, found.objective, slope, imbalance, found.warm)


@dataclass
class PeriodSubproblem:
    """An LP of one period, as a function of the sizes. Any integer choices in it are relaxed."""

    system: System
    period_index: int
    build: Builder

    def cost_tangent(self, engine: Engine, sizes: Floats, first_basis: Any) -> SubproblemTangent:
        """Return the tangent to the cost Q. `first_basis` serves until the LP has its own."""
        return self._least_cost.tangent(engine, sizes, first_basis)

    def imbalance_tangent(self, engine: Engine, sizes: Floats) -> SubproblemTangent:
        """Return the tangent to the least imbalance V, for a feasibility cut."""
        return self._least_imbalance.tangent(engine, sizes)

    @cached_property
    def _least_cost(self) -> _WarmLP:
        return _WarmLP(self.build, self.system, self.system.periods[self.period_index])

    @cached_property
    def _least_imbalance(self) -> _WarmLP:
        return _WarmLP(self.build, self.system.at_no_cost, self.system.periods[self.period_index])


def cost_tangents(
    engine: Engine, subproblems: Sequence[PeriodSubproblem], sizes: Floats
) -> list[SubproblemTangent]:
    """Return each subproblem's tangent, for the optimality cuts.

    Days are much alike, so a new LP starts from the basis of the one before it.
    """
    tangents = []
    basis = None
    for subproblem in subproblems:
        tangents.append(subproblem.cost_tangent(engine, sizes, basis))
        basis = tangents[-1].basis
    return tangents


def imbalance_tangents(
    engine: Engine,
    subproblems: Sequence[PeriodSubproblem],
    costs: Sequence[SubproblemTangent],
    tolerance: float,
) -> list[SubproblemTangent]:
    """Return the feasibility cuts of the few subproblems that are furthest from being served.

    `costs` are their cost tangents. The list is empty only if all can be served at those sizes.
    """
    tangents: list[SubproblemTangent] = []
    worst_first = sorted(zip(subproblems, costs, strict=True), key=lambda pair: -pair[1].imbalance)
    for subproblem, cost in worst_first:
        if cost.imbalance <= tolerance or len(tangents) == MOST_FEASIBILITY_CUTS:
            break
        tangent = subproblem.imbalance_tangent(engine, cost.sizes)
        if tangent.value > tolerance:
            tangents.append(tangent)
    return tangents


def first_sizes(system: System) -> Floats:
    """Return the first trial sizes. Any would do; these are as near the peak load as allowed."""
    return np.array([np.clip(1.0, size.smallest, size.largest) for size in system.sizes])


def solve_by_benders(
    engine: Engine,
    system: System,
    plans: Sequence[Plans],
    pools: Sequence[ScenarioPool],
    search: Search,
) -> Answer:
    """Find the best sizes for these plans, with a subproblem for each known scenario.

    `search.warm` may hold the sizes of an earlier design. They are tried first, and are the answer
    if `search.enough` is content with their cost.
    """
    master = FixedPlanProgram(system, plans)
    subproblems = []
    for index, pool in enumerate(pools):
        master.add_intervals(index, pool.intervals)
        for scenario in pool.scenarios:
            build = partial(_add_elastic_dispatch, plans[index], scenario)
            subproblems.append(PeriodSubproblem(system, index, build))
    # Costs are flat near the optimum, so the sizes settle later than the total does.
    return _iterate(engine, master, subproblems, replace(search, gap=search.gap / 100))


def _iterate(
    engine: Engine, master: FixedPlanProgram, subproblems: list[PeriodSubproblem], search: Search
) -> Answer:
    """Add cuts at the trial sizes and solve for new ones, until the bounds meet."""
    periods = np.array([subproblem.period_index for subproblem in subproblems])
    sizes = first_sizes(master.system) if search.warm is None else search.warm
    best = Answer(None, math.inf, -math.inf)
    trial = None  # the master's answer that gave `sizes`; the first sizes have none
    while True:
        tangents = cost_tangents(engine, subproblems, sizes)
        master.program.require(master.worst_cost[periods] >= _cuts(master, tangents, sizes))
        is_first_round = trial is None
        if is_first_round and search.warm is not None:
            trial = master.solve(engine, sizes)
        unserved = imbalance_tangents(engine, subproblems, tangents, TOLERANCE / 10)
        if unserved:
            master.program.require(_cuts(master, unserved, sizes) <= 0)
        elif trial is not None and all(tangent.imbalance <= TOLERANCE / 10 for tangent in tangents):
            priced = _at_true_cost(master, trial, periods, tangents)
            if priced.objective < best.objective:
                best = priced

        trial = master.solve(engine)
        if trial.design is None:
            return trial
        last_sizes = sizes
        sizes = np.array(list(trial.design.capacity.values()))
        if not is_first_round and np.allclose(sizes, last_sizes, rtol=0, atol=1e-11):
            return trial  # the cuts are exact at these sizes, so they are optimal
        if _may_stop(engine, search, best, trial.bound):
            return replace(best, bound=trial.bound)


def _at_true_cost(
    master: FixedPlanProgram, trial: Answer, periods: Integers, tangents: list[SubproblemTangent]
) -> Answer:
    """Price the trial with each θ_d replaced by the cost of the period's costliest subproblem."""
    if trial.design is None:  # the sizes were given, and break one of the master's own rows
        return trial
    costs = np.full(len(master.weights), -math.inf)
    np.maximum.at(costs, periods, [tangent.value for tangent in tangents])
    objective = trial.objective + master.weights @ (costs - np.array(trial.allowed))
    return Answer(trial.design, objective, -math.inf, costs.tolist())


def _may_stop(engine: Engine, search: Search, best: Answer, bound: float) -> bool:
    """Say whether the gap is closed, the cutoff is passed, or the caller or the clock says so."""
    has_had_enough = search.enough(best.objective, bound)
    is_out_of_time = engine.clock.expired()
    bound_needed = search.cutoff
    if best.design is not None:
        bound_needed = min(bound_needed, best.objective - search.gap * abs(best.objective))
    return has_had_enough or is_out_of_time or bound >= bound_needed


def _cuts(master: FixedPlanProgram, tangents: list[SubproblemTangent], sizes: Floats) -> Expr:
    """Return value + slope·(x − x̂) for each tangent, where x̂ is `sizes`."""
    values = np.array([tangent.value for tangent in tangents])
    slopes_by_size = np.array([tangent.slope for tangent in tangents]).T
    terms = zip(master.capacity.values(), sizes, slopes_by_size, strict=True)
    return values + total((variable - size) * slopes for variable, size, slopes in terms)


def _add_elastic_dispatch(
    plans: Plans,
    scenario: Scenario,
    program: Program,
    system: System,
    period: Period,
    capacity: Capacity[Expr],
) -> tuple[Expr, Expr]:
    """Add one copy of the dispatch. Given its first two arguments, this is a `Builder`."""
    envelopes = system.envelopes(capacity, plans)
    situation = Situation(period, capacity, scenario, envelopes, elastic=True)
    dispatch = add_dispatch(program, system, situation)
    return penalised(system, period, dispatch), dispatch.imbalance
