"""The undivided master problem [22]: the first stage, and a dispatch for each known scenario.

    min   investment(x) + Σ_d w_d · (wear(x, π_d) + θ_d)                                [20]
    s.t.  θ_d ≥ cost(y_dk)          for each period d and each known scenario k of it     [25]
          y_dk is a dispatch of scenario k, with the sizes x and the plans π_d

It knows only some of the scenarios, so its optimum is a lower bound on the robust optimum (Zeng and
Zhao, Operations Research Letters 41, 2013). With the plans *open* it chooses them too, by branch
and bound. With the plans *fixed* it is an LP, apart from any sizes in whole units. It then gives a
design, but no bound on other plans.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.typical_days.intervals import IntervalCut, IntervalCuts
from gridhedge.model.component import Capacity, Situation
from gridhedge.model.dispatch import add_dispatch
from gridhedge.model.first_stage import (
    OpenPlans,
    add_capacity,
    add_planned_dispatch,
    add_plans,
    investment,
    planned_wear,
    read_capacity,
    read_plans,
    yearly_class_wear,
)
from gridhedge.model.periods import Period
from gridhedge.model.system import Design, Plans, System
from gridhedge.model.uncertainty import Scenario
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program, columns_of
from gridhedge.solvers.search import Search


@dataclass(frozen=True)
class ScenarioPool:
    """The scenarios and interval cuts that have been found for one period."""

    scenarios: list[Scenario]
    intervals: list[IntervalCut] = field(default_factory=list)

    @property
    def version(self) -> Hashable:
        """A value that changes whenever the pool does. Interval cuts are only ever added."""
        return tuple(scenario.tobytes() for scenario in self.scenarios), len(self.intervals)

    def knows(self, scenario: Scenario) -> bool:
        """Say whether the pool already has this scenario."""
        return any(np.array_equal(scenario, known) for known in self.scenarios)

    def learn(self, intervals: Iterable[IntervalCut]) -> bool:
        """Add these interval cuts, and say whether any of them was new."""
        new = [interval for interval in intervals if interval not in self.intervals]
        self.intervals.extend(new)
        return bool(new)


@dataclass(frozen=True)
class Answer:
    """What a master found. With no design, a bound of +∞ proves that there is none."""

    design: Design | None
    objective: float
    bound: float
    allowed: Sequence[float] = ()
    """θ_d: for each period, the second-stage cost that the master has allowed for."""
    warm: Any = None
    """What the solver can reuse in the next master."""


Objective = Callable[[Program, Capacity[Expr], Expr], Expr]
"""A function from a master's sizes and total cost to its objective. It may add constraints."""


def least_cost(program: Program, capacity: Capacity[Expr], total_cost: Expr) -> Expr:
    """Return the usual objective, which is the total cost itself."""
    return total_cost


def solve_with_open_plans(
    engine: Engine,
    system: System,
    pools: Sequence[ScenarioPool],
    search: Search,
    add_plans: Callable[[Program, System, Period, Capacity[Expr]], OpenPlans] = add_plans,
    objective: Objective = least_cost,
) -> Answer:
    """Solve the master [22] for the sizes and the plans together."""
    program = Program()
    capacity = add_capacity(program, system)
    worst_cost = program.variables(len(system.periods), lower=-math.inf)
    total_cost = investment(system, capacity)
    plans_by_period = []
    cuts_by_period = []
    for index, (period, pool) in enumerate(zip(system.periods, pools, strict=True)):
        plans = add_plans(program, system, period, capacity)
        envelopes = {store: plan.envelope for store, plan in plans.items()}
        cuts = IntervalCuts(system, period, capacity, envelopes)
        cuts.require(program, pool.intervals)
        for scenario in pool.scenarios:
            dispatch = add_planned_dispatch(program, system, period, capacity, plans, scenario)
            program.require(worst_cost[index] >= dispatch.cost)  # [25]
        total_cost += period.weight * (planned_wear(plans) + worst_cost[index])  # [20]
        plans_by_period.append(plans)
        cuts_by_period.append(cuts)

    search = replace(search, broken_rows=partial(broken_rows, pools, cuts_by_period))
    found = engine.solve(program.minimising(objective(program, capacity, total_cost)), search)
    if found.x is None:
        return Answer(None, math.inf, found.bound, warm=found.warm)
    sizes = read_capacity(capacity, found.x)
    chosen_plans = tuple(
        read_plans(system, period, sizes, plans, found.x)
        for period, plans in zip(system.periods, plans_by_period, strict=True)
    )
    allowed = worst_cost.value(found.x).tolist()
    return Answer(Design(sizes, chosen_plans), found.objective, found.bound, allowed, found.warm)


def broken_rows(
    pools: Sequence[ScenarioPool], cuts_by_period: Sequence[IntervalCuts], x: Floats
) -> list[Expr]:
    """Return the interval cuts that `x` breaks, each as `row ≤ 0`, and add them to the pools."""
    rows = []
    for pool, cuts in zip(pools, cuts_by_period, strict=True):
        broken = list(cuts.broken(x))
        pool.learn(broken)
        rows += [cuts.row(interval, x) for interval in broken]
    return rows


class FixedPlanProgram:
    """The master with the plans fixed. It starts with the sizes and each period's θ_d alone."""

    def __init__(self, system: System, plans: Sequence[Plans]) -> None:
        self.system = system
        self.plans = tuple(plans)
        self.program = Program()
        self.capacity = add_capacity(self.program, system)
        self.worst_cost = self.program.variables(len(system.periods), lower=-math.inf)
        self.weights = np.array([period.weight for period in system.periods])
        wear = yearly_class_wear(system, plans, self.capacity)
        operation = (self.worst_cost * self.weights).sum()
        self.total_cost = investment(system, self.capacity) + wear + operation  # [20]

    def add_intervals(self, index: int, intervals: Sequence[IntervalCut]) -> None:
        """Add the interval cuts of the period with this index."""
        envelopes = self.system.envelopes(self.capacity, self.plans[index])
        cuts = IntervalCuts(self.system, self.system.periods[index], self.capacity, envelopes)
        cuts.require(self.program, intervals)

    def add_scenarios(self, index: int, scenarios: Sequence[Scenario]) -> None:
        """Add a copy of the dispatch for each of these scenarios of the period with this index."""
        envelopes = self.system.envelopes(self.capacity, self.plans[index])
        for scenario in scenarios:
            situation = Situation(self.system.periods[index], self.capacity, scenario, envelopes)
            dispatch = add_dispatch(self.program, self.system, situation)
            self.program.require(self.worst_cost[index] >= dispatch.cost)  # [25]

    def solve(self, engine: Engine, sizes: Floats | None = None) -> Answer:
        """Solve the program as it stands, with the sizes held at these values if any are given."""
        problem = self.program.minimising(self.total_cost)
        if sizes is not None:
            problem = problem.fixing(columns_of(*self.capacity.values()), sizes)
        found = engine.solve(problem)
        if found.x is None:
            return Answer(None, math.inf, math.inf)
        design = Design(read_capacity(self.capacity, found.x), self.plans)
        return Answer(design, found.objective, found.bound, self.worst_cost.value(found.x).tolist())


def solve_with_fixed_plans(
    engine: Engine, system: System, plans: Sequence[Plans], pools: Sequence[ScenarioPool]
) -> Answer:
    """Find the best sizes for these plans, in one LP."""
    master = FixedPlanProgram(system, plans)
    for index, pool in enumerate(pools):
        master.add_intervals(index, pool.intervals)
        master.add_scenarios(index, pool.scenarios)
    return master.solve(engine)
