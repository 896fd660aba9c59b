"""The master with open plans, split by period, so that its time grows in step with the periods.

Let F_d(x) be the cost of period d at the sizes x, with its best plans against its known scenarios.
Let R_d(x) ≤ F_d(x) be the same with the plans relaxed, which is an LP and so convex in x. Then

    min over x   investment(x) + Σ_{d in K} w_d·F_d(x) + Σ_{d not in K} w_d·R_d(x)

is a lower bound on the master of master.py, for any set K. The periods in K are *kept whole*,
which means that their plans stay integer. Benders cuts stand in for each R_d (see benders.py). For
most periods R_d is close to F_d, so K can stay small. R_d is far below F_d chiefly where a relaxed
plan burns a surplus by charging and discharging at once, and those periods tend to set the sizes.

One call of `ByDays.solve` takes four steps:

1. Solve the problem above, for a bound and trial sizes.
2. Find each period's best plans at those sizes, one period at a time (see one_period.py).
3. Add to K the period that is furthest from being served, or else those that cost much more than
   their relaxation.
4. Find the best sizes for those plans, which gives a design.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.typical_days.benders import (
    PeriodSubproblem,
    cost_tangents,
    first_sizes,
    imbalance_tangents,
)
from gridhedge.methods.typical_days.master import Answer, ScenarioPool, broken_rows
from gridhedge.methods.typical_days.one_period import (
    PlannedPeriod,
    PlanningTask,
    add_period,
    add_relaxed_period,
    plan_period,
    solve_until_no_row_is_broken,
)
from gridhedge.methods.typical_days.workers import map_in_processes
from gridhedge.model.component import Capacity
from gridhedge.model.first_stage import add_capacity, investment, read_capacity, read_plans
from gridhedge.model.system import TOLERANCE, Plans, System
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.clock import OutOfTimeError
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program
from gridhedge.solvers.search import Search


@dataclass(frozen=True)
class _TrialSizes:
    """The answer of step 1."""

    capacity: Capacity[float]
    objective: float
    allowed: list[float]
    """For each period, the cost that its cuts give it at these sizes."""


class _RelaxationCuts:
    """The Benders cuts on the periods' relaxations, and the points at which they were taken.

    A *point* is 1 followed by the sizes. A *plane* is a constant followed by a slope for each size.
    So a plane's height at a point is their dot product.
    """

    def __init__(self, system: System) -> None:
        self.points = [np.append(1, first_sizes(system))]
        self.optimality = np.empty((0, len(system.periods), len(self.points[0])))
        """Planes under each period's cost, by round, period and coefficient."""
        self.feasibility: list[Floats] = []
        """Planes that are above 0 only where some period can't be served."""
        self._radius = 2.0

    def add_at_last_point(self, engine: Engine, subproblems: list[PeriodSubproblem]) -> bool:
        """Take cuts from every period, and say whether all of them can be served there."""
        point = self.points[-1]
        sizes = point[1:]
        tangents = cost_tangents(engine, subproblems, sizes)
        planes = np.array([tangent.plane() for tangent in tangents])
        self.optimality = np.concatenate([self.optimality, [planes]])

        unserved = imbalance_tangents(engine, subproblems, tangents, TOLERANCE)
        self.feasibility += [tangent.plane() for tangent in unserved]
        return not unserved

    def pull_in_last_point(self) -> bool:
        """Move the last point into a trust region around the first, and say whether it moved.

        A master with few cuts asks for sizes at their limits. Cuts from there take many pivots, and
        say little about the optimum. The region's radius starts at twice the peak load, and doubles
        with each move. Cuts are valid wherever they are taken, so no bound depends on it.
        """
        first = self.points[0]
        step = self.points[-1] - first
        distance = np.abs(step / np.maximum(first, 1)).max()
        if distance <= self._radius:
            return False
        self.points[-1] = first + step * self._radius / distance
        self._radius *= 2
        return True

    def costs_at_last_point(self) -> list[float]:
        """Return the height of each period's highest plane."""
        return (self.optimality @ self.points[-1]).max(axis=0).tolist()

    def highest_optimality(self, point: Floats) -> Floats:
        """Return, for each period, the plane that is highest at this point."""
        best_round = (self.optimality @ point).argmax(axis=0)
        return self.optimality[best_round, range(len(best_round))]

    def highest_feasibility(self, point: Floats) -> Floats:
        """Return the feasibility cut that is highest at this point, or zeros if there is none."""
        return max(self.feasibility, key=point.dot, default=np.zeros_like(point))


class ByDays:
    """The master split by period. It keeps its cuts, and the periods K, from solve to solve."""

    def __init__(
        self, engine: Engine, system: System, pools: Sequence[ScenarioPool], threads: int
    ) -> None:
        self.engine = engine
        self.system = system
        self.pools = pools
        self.threads = threads
        self.whole: list[int] = []
        """K: the indices of the periods that are kept whole."""
        self.promising = True
        """Whether another solve would do better, even with no new scenario."""
        self._weights = np.array([period.weight for period in system.periods])
        self._cuts = _RelaxationCuts(system)
        self._relaxations: dict[int, tuple[Hashable, PeriodSubproblem]] = {}
        self._bound = -math.inf
        self._plans_of_whole: dict[int, Plans] = {}
        self._unserved: list[int] = []
        """The periods outside K that no plan served at the last trial sizes."""

    def solve(
        self,
        search: Search,
        size_for_plans: Callable[[Sequence[Plans], Search], Answer],
        has_design: bool,
    ) -> Answer:
        """Take the four steps. `size_for_plans` solves the master with fixed plans, for step 4.

        `has_design` says whether the solve would have a design to report if it were stopped now.
        """
        final_gap = search.gap

        def closes_the_gap(cost: float, _bound: float) -> bool:
            return cost - final_gap * abs(cost) <= self._bound

        # While the bounds are far apart, a tight gap would be wasted work.
        distance = search.cutoff - self._bound
        rough_gap = distance / max(abs(search.cutoff), 1) / 20
        is_rough = search.gap < rough_gap < math.inf
        if is_rough:
            search = replace(search, gap=rough_gap)

        is_first_trial = not self.whole
        trial, planned = self._plan_at_new_sizes(search)
        if has_design and is_first_trial and self.whole and _unserved_among(planned):
            # The relaxation alone has misjudged the sizes, so these plans would give a poor design.
            # It is quicker to go on than to have that priced.
            trial, planned = self._plan_at_new_sizes(search)
        if trial is None or not planned:
            return Answer(None, math.inf, self._bound)

        plans = [period.plans for period in planned.values()]
        trial_sizes = np.array(list(trial.capacity.values()))
        sizing = Search(search.gap, warm=trial_sizes, enough=closes_the_gap)
        with self.engine.clock.grace():
            answer = size_for_plans(plans, sizing)
        if is_rough and answer.objective - self._bound < distance / 2:
            self.promising = True  # the next solve will have a tighter gap
        return replace(answer, bound=self._bound)

    def _plan_at_new_sizes(
        self, search: Search
    ) -> tuple[_TrialSizes | None, dict[int, PlannedPeriod]]:
        """Take steps 1 to 3, and return the trial sizes with every period's plans."""
        self.promising = False
        trial = self._sizes_for_the_unserved(search)
        planned = self._plan_periods(range(len(self.pools)), trial, search.gap)
        if trial is not None and planned:
            self._unserved = _unserved_among(planned)
            self.promising = self._keep_more_whole(planned, search.gap / 3 * abs(trial.objective))
        return trial, planned

    def _sizes_for_the_unserved(self, search: Search) -> _TrialSizes | None:
        """Repeat step 1 with a larger K, until the periods that were unserved are served.

        Only those few periods are planned in each round, which is much cheaper than planning all.
        """
        while True:
            trial = self._solve_relaxation(search)
            planned = self._plan_periods(self._unserved, trial, search.gap)
            self._unserved = _unserved_among(planned)
            if not self._unserved or not self._keep_more_whole(planned, allowance=0):
                return trial

    def _solve_relaxation(self, search: Search) -> _TrialSizes | None:
        """Step 1: add Benders cuts until they are nearly exact at the sizes that they lead to.

        Return None if no sizes beat the cutoff, or if the time runs out.
        """
        subproblems = [self._relaxation_of(index) for index in range(len(self.pools))]
        report_progress = search.enough

        def report_best_bound(cost: float, bound: float) -> bool:
            # A master with few cuts proves less than the best bound so far.
            return report_progress(cost, max(bound, self._bound))

        search = replace(search, enough=report_best_bound)
        trial = None
        while not self.engine.clock.expired():
            report_progress(math.inf, self._bound)
            all_served = self._cuts.add_at_last_point(self.engine, subproblems)
            if trial is not None and all_served and self._cuts_were_exact(trial, search.gap):
                return replace(trial, allowed=self._cuts.costs_at_last_point())
            trial = self._solve_over_cuts(search)
            if trial is None or self._bound >= search.cutoff:
                break
            if self._cuts.pull_in_last_point():
                trial = None
        return None

    def _relaxation_of(self, index: int) -> PeriodSubproblem:
        """Return the LP of R_d. It is kept, with its basis, until the period's pool changes."""
        pool = self.pools[index]
        built_from, subproblem = self._relaxations.get(index, (None, None))
        if subproblem is None or built_from != pool.version:
            subproblem = PeriodSubproblem(self.system, index, partial(add_relaxed_period, pool))
            self._relaxations[index] = (pool.version, subproblem)
        return subproblem

    def _cuts_were_exact(self, trial: _TrialSizes, gap: float) -> bool:
        """Say whether the cuts taken at the trial's sizes add next to nothing to its cost."""
        true_costs = self._cuts.optimality[-1] @ self._cuts.points[-1]
        understated = self._weights * (true_costs - np.array(trial.allowed))
        error = np.delete(understated, self.whole).sum()
        return bool(error <= gap / 20 * abs(trial.objective) + TOLERANCE)

    def _solve_over_cuts(self, search: Search) -> _TrialSizes | None:
        """Solve for the sizes, with the periods in K whole and the cuts in place of the rest."""
        system = self.system
        program = Program()
        capacity = add_capacity(program, system)
        models = {
            index: add_period(self.pools[index], program, system, system.periods[index], capacity)
            for index in self.whole
        }
        cost_of_rest = program.variables(1, -math.inf)
        cost = investment(system, capacity) + cost_of_rest
        cost += total(self._weights[index] * model.cost for index, model in models.items())

        for point in self._cuts.points:
            for row in self._cut_rows(point, capacity, cost_of_rest):
                program.require(row <= 0)

        whole_pools = [self.pools[index] for index in models]
        interval_cuts = [model.cuts for model in models.values()]

        def further_rows(x: Floats) -> list[Expr]:
            point = _point_of(read_capacity(capacity, x))
            benders_rows = self._cut_rows(point, capacity, cost_of_rest)
            return benders_rows + broken_rows(whole_pools, interval_cuts, x)

        search = replace(search, gap=search.gap / 3, broken_rows=further_rows)
        found = solve_until_no_row_is_broken(self.engine, Engine.solve, program, cost, search)
        self._bound = max(self._bound, found.bound)
        if found.x is None:
            return None
        sizes = read_capacity(capacity, found.x)
        self._cuts.points.append(_point_of(sizes))
        for index, model in models.items():
            period = system.periods[index]
            self._plans_of_whole[index] = read_plans(system, period, sizes, model.plans, found.x)
        return _TrialSizes(sizes, found.objective, self._cuts.costs_at_last_point())

    def _cut_rows(self, point: Floats, capacity: Capacity[Expr], cost_of_rest: Expr) -> list[Expr]:
        """Return the optimality and the feasibility cut that are tightest here, as `row ≤ 0`.

        The periods' cuts are summed into one. Kept apart, hundreds would slow each LP of a search.
        """
        weighted = self._weights[:, None] * self._cuts.highest_optimality(point)
        summed = np.delete(weighted, self.whole, axis=0).sum(axis=0)
        # The division puts it in the units of one period's cost, which suit a solver's tolerances.
        optimality = (_height(summed, capacity) - cost_of_rest) / self._weights.sum()
        feasibility = _height(self._cuts.highest_feasibility(point), capacity)
        return [optimality, feasibility]

    def _plan_periods(
        self, indices: Sequence[int], trial: _TrialSizes | None, gap: float
    ) -> dict[int, PlannedPeriod]:
        """Step 2: plan these periods. Return nothing if there is no trial, or time runs out."""
        if trial is None:
            return {}
        plan = partial(self._plan_period, trial, gap)
        try:
            results = map_in_processes(self.engine, self.threads, plan, indices)
        except OutOfTimeError:
            return {}
        planned = dict(zip(indices, results, strict=True))
        for index, period in planned.items():
            self.pools[index].learn(period.intervals)
        return planned

    def _plan_period(self, trial: _TrialSizes, gap: float, index: int) -> PlannedPeriod:
        """Find one period's best plans at the trial sizes."""
        if index in self.whole:
            return PlannedPeriod(self._plans_of_whole[index], 0, imbalance=0, intervals=[])
        period = self.system.periods[index]
        tolerance = gap / 5 * abs(trial.objective) / self._weights.sum()
        task = PlanningTask(self.system, period, self.pools[index], trial.capacity)
        return plan_period(self.engine, task, trial.allowed[index], tolerance)

    def _keep_more_whole(self, planned: dict[int, PlannedPeriod], allowance: float) -> bool:
        """Step 3: add to K the periods that cost most above their relaxations.

        Return whether any was added. None is if their excesses sum to no more than the allowance,
        or if K would hold over half of the periods, as the undivided master then does as well.
        """
        outside = {index: period for index, period in planned.items() if index not in self.whole}
        worst_first = sorted(outside, key=lambda i: (-outside[i].imbalance, -outside[i].excess))
        if _unserved_among(outside):
            joining = worst_first[:1]  # sizes that serve one such period serve many like it
        elif sum(period.excess for period in outside.values()) <= allowance:
            return False
        else:
            joining = worst_first[: len(self.whole) + 1]  # K about doubles
        if 2 * (len(self.whole) + len(joining)) > len(self.pools):
            return False
        self.whole += joining
        self._unserved = [index for index in self._unserved if index not in joining]
        return True


def _unserved_among(planned: dict[int, PlannedPeriod]) -> list[int]:
    return [index for index, period in planned.items() if not period.served]


def _point_of(sizes: Capacity[float]) -> Floats:
    return np.array([1, *sizes.values()])


def _height(plane: Floats, capacity: Capacity[Expr]) -> Expr:
    """Return a plane's height, as an expression in the sizes."""
    slopes = zip(capacity.values(), plane[1:], strict=True)
    return plane[0] + total(size * slope for size, slope in slopes)
