"""One period's part of the master, and the search for its best plans at given sizes.

With the sizes given, a store's power P is a number, and its mode is α_t = charge limit / P. The
plain relaxation lets an hour with 0 < α_t < 1 charge and discharge at once, and take the whole
hour's cheap supply for either. So split each other flow y of the hour by the mode, as y = y' + y'':

    α_t · least ≤ y' ≤ α_t · most,      (1 − α_t) · least ≤ y'' ≤ (1 − α_t) · most,
    Σ sign · y' = charge_t,             and so   Σ sign · y'' = −discharge_t.

Every true plan meets these rows, with y' = y or y' = 0. They give the convex hull of the hour's two
modes, as in disjunctive programming. The relaxation is then so tight that it usually shows at once
whether the period can be served, and that a dive finds good plans. The master can't use these rows,
since there `least` and `most` hold variables.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gridhedge.methods.typical_days.benders import DecompositionError
from gridhedge.methods.typical_days.intervals import LEAST_POWER, IntervalCut, IntervalCuts
from gridhedge.methods.typical_days.master import ScenarioPool, broken_rows
from gridhedge.model.component import Capacity, Offer, Situation
from gridhedge.model.dispatch import Dispatch
from gridhedge.model.first_stage import (
    OpenPlans,
    add_planned_dispatch,
    add_plans,
    planned_wear,
    read_plans,
)
from gridhedge.model.periods import Period
from gridhedge.model.recourse import price_range
from gridhedge.model.system import TOLERANCE, Plans, System
from gridhedge.solvers import diving
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.clock import OutOfTimeError
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Problem, Program, Solution
from gridhedge.solvers.search import Search

IMBALANCE_WEIGHT = 100
"""The multiple of its usual penalty that an imbalance costs, in a period that no plan serves."""


@dataclass(frozen=True)
class PeriodModel:
    """One period's variables and cost in a program."""

    plans: OpenPlans
    cuts: IntervalCuts
    dispatches: list[Dispatch]
    """One for each scenario of the pool."""
    imbalance: Expr
    penalty: float
    """The price of the imbalance."""
    cost: Expr
    """The wear, the costliest dispatch and the penalty on the imbalance."""


@dataclass(frozen=True)
class PlanningTask:
    """A period whose plans are to be chosen, for given sizes and against its known scenarios."""

    system: System
    period: Period
    pool: ScenarioPool
    capacity: Capacity[float]


@dataclass(frozen=True)
class PlannedPeriod:
    """The answer to a `PlanningTask`."""

    plans: Plans
    excess: float
    """What the plans cost in a year beyond the period's relaxation."""
    imbalance: float
    """0 if the plans serve the period. Otherwise no plans do, and these come about the nearest."""
    intervals: list[IntervalCut]
    """The period's interval cuts, which a worker process must hand back."""

    @property
    def served(self) -> bool:
        """Whether the plans serve every known scenario."""
        return not self.imbalance


def add_period(
    pool: ScenarioPool,
    program: Program,
    system: System,
    period: Period,
    capacity: Capacity[Any],
    elastic: bool = False,
) -> PeriodModel:
    """Add one period's part of the master: its plans, its interval cuts and its dispatches.

    If it is `elastic`, the dispatches may break the power balance, and the interval cuts get a
    slack, which counts as an imbalance.
    """
    plans = add_plans(program, system, period, capacity)
    worst_cost = program.variables(1, -math.inf)
    slack = program.variables(upper=math.inf if elastic else 0)
    envelopes = {store: plan.envelope for store, plan in plans.items()}
    cuts = IntervalCuts(system, period, capacity, envelopes, slack)
    cuts.require(program, pool.intervals)
    imbalance = period.steps * period.step * slack
    dispatches = []
    for scenario in pool.scenarios:
        dispatch = add_planned_dispatch(program, system, period, capacity, plans, scenario, elastic)
        program.require(worst_cost >= dispatch.cost)
        imbalance += dispatch.imbalance
        dispatches.append(dispatch)
    # Every copy pays for its imbalance, though only the costliest one's cost counts. So a shortage
    # and a surplus get the same high price: at a lower one, a copy could profit from an imbalance.
    penalty = max(abs(price) for price in price_range(system, period))
    cost = planned_wear(plans) + worst_cost + penalty * imbalance
    return PeriodModel(plans, cuts, dispatches, imbalance, penalty, cost)


def add_relaxed_period(
    pool: ScenarioPool, program: Program, system: System, period: Period, capacity: Capacity[Expr]
) -> tuple[Expr, Expr]:
    """Add the elastic period, whose relaxation is R_d. Given the pool, this is a `Builder`."""
    model = add_period(pool, program, system, period, capacity, elastic=True)
    return model.cost, model.imbalance


def plan_period(
    engine: Engine, task: PlanningTask, relaxed_cost: float, tolerance: float
) -> PlannedPeriod:
    """Find plans that serve the period, and cost at most `tolerance` more than the best.

    Plans that are far above the `relaxed_cost` need only be within a tenth of that excess. If no
    plans serve the period, find some with little imbalance.
    """

    def is_near_enough(cost: float, bound: float) -> bool:
        # A large excess only ranks the period, so to know it within a tenth is enough.
        return cost - bound <= max(tolerance, (bound - relaxed_cost) / 10)

    for must_serve in (True, False):
        program, model = _build(task)
        cost = model.cost
        if must_serve:
            program.require(model.imbalance <= TOLERANCE)
        else:
            cost += IMBALANCE_WEIGHT * model.penalty * model.imbalance
        further_rows = partial(broken_rows, [task.pool], [model.cuts])
        search = Search(broken_rows=further_rows, enough=is_near_enough)
        found = solve_until_no_row_is_broken(engine, diving.solve, program, cost, search)
        if engine.clock.expired():
            raise OutOfTimeError
        if found.x is not None:
            return PlannedPeriod(
                plans=read_plans(task.system, task.period, task.capacity, model.plans, found.x),
                excess=task.period.weight * (model.cost.value(found.x).item() - relaxed_cost),
                imbalance=0.0 if must_serve else model.imbalance.value(found.x).item(),
                intervals=task.pool.intervals,
            )
    raise DecompositionError(f"Day {task.period.name!r} has no plan at the trial sizes.")


def _build(task: PlanningTask) -> tuple[Program, PeriodModel]:
    """Build the elastic period at the given sizes, with each hour's flows split by mode."""
    system = _with_power_ratios(task.system, task.capacity)
    program = Program()
    model = add_period(task.pool, program, system, task.period, task.capacity, elastic=True)
    for store in system.stores:
        power = store.firm_power(task.capacity)
        if not store.has_modes or power < LEAST_POWER:
            continue
        mode = model.plans[store.name].envelope.charge / power
        others = [component for component in system.components if component is not store]
        for scenario, dispatch in zip(task.pool.scenarios, model.dispatches, strict=True):
            at = Situation(task.period, task.capacity, scenario)
            offers = [offer for component in others for offer in component.offers(at)]
            flows = dispatch.flows
            supplied = total(
                offer.sign * _add_part(program, offer, flows[offer.flow], mode) for offer in offers
            )
            # The hour's shortage or surplus may fall in either part.
            program.require(supplied - flows[store.flows.charge] <= flows["surplus"])
            program.require(flows[store.flows.charge] - supplied <= flows["shortage"])
    return program, model


def _with_power_ratios(system: System, capacity: Capacity[float]) -> System:
    """Tie each store's power to its energy, in the ratio of these sizes.

    A power that is a size of its own is split by mode apart from the energy. Cycles are counted on
    the energy, so a relaxed plan could change the power's mode for free.
    """
    tied = [
        replace(store, power_ratio=store.firm_power(capacity) / capacity[store.name])
        for store in system.stores
        if store.power_ratio is None and capacity[store.name] >= LEAST_POWER
    ]
    return system.having(*tied) if tied else system


def _add_part(program: Program, offer: Offer, flow: Expr, mode: Expr) -> Expr:
    """Add y', which is the part of this flow that falls in the charging mode, and return it."""
    if not np.any(offer.range):
        return mode * offer.least
    above_least = program.variables(len(mode))
    rest = flow - offer.least - above_least
    program.require(rest >= 0)
    if np.isfinite(offer.range).all():
        program.require(above_least <= mode * offer.range)
        program.require(rest <= (1 - mode) * offer.range)
    return mode * offer.least + above_least


def solve_until_no_row_is_broken(
    engine: Engine,
    solve: Callable[[Engine, Problem, Search], Solution],
    program: Program,
    cost: Expr,
    search: Search,
) -> Solution:
    """Solve again with each row that the solution breaks, as not every solver adds them itself."""
    bound = -math.inf
    while True:
        found = solve(engine, program.minimising(cost), search)
        bound = max(bound, found.bound)
        broken = []
        if found.x is not None:
            broken = [row for row in search.broken_rows(found.x) if row.value(found.x) > TOLERANCE]
        if not broken or engine.clock.expired():
            return replace(found, bound=bound)
        for row in broken:
            program.require(row <= 0)
