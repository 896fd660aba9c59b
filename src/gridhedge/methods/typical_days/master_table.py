"""The table of masters: the ways in which C&CG's master problem can be solved.

Each request goes to the first entry of `MASTERS` that applies. If a decomposition fails, it is
dropped for the rest of the solve, and the next entry takes over. The last one always applies.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.method import Method
from gridhedge.methods.typical_days.benders import solve_by_benders
from gridhedge.methods.typical_days.by_days import ByDays
from gridhedge.methods.typical_days.master import Answer, ScenarioPool, solve_with_fixed_plans
from gridhedge.model.system import Plans, System
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.search import Search

MOST_STEPS_IN_ONE_LP = 600
"""Past this many steps, summed over all copies of the dispatch, Benders' method is faster."""

MOST_DAYS_AT_ONCE = 8
"""Past this many days, designs and bounds come sooner from solving the days apart."""

ANY_GAP = 1.0
"""At this gap, a search ends with the first design that it finds."""

Formulation = Callable[[Engine, System, Sequence[ScenarioPool], Search], Answer]
"""A function that builds and solves the undivided master with open plans."""


def has_many_days(system: System) -> bool:
    """Say whether there are so many days that the undivided master with open plans is slow."""
    return sum(period.days for period in system.periods) > MOST_DAYS_AT_ONCE


class Masters:
    """The masters of one solve, with what each keeps from one request to the next."""

    def __init__(
        self,
        engine: Engine,
        system: System,
        pools: Sequence[ScenarioPool],
        formulation: Formulation,
        threads: int = 1,
    ) -> None:
        self.engine = engine
        self.system = system
        self.pools = pools
        self.formulation = formulation
        self.by_days = ByDays(engine, system, pools, threads)
        self.warm: Any = None
        """What the solver can reuse from the last undivided master with open plans."""
        self._failed: set[str] = set()

    def size_for_plans(self, plans: Sequence[Plans], search: Search) -> Answer:
        """Find the best sizes for these plans."""
        return self._solve(MasterTask(self, search, plans, exploring=False))

    def choose_plans(self, search: Search, exploring: bool, has_design: bool) -> Answer:
        """Find the sizes and the plans together. While `exploring`, any good design will do."""
        return self._solve(MasterTask(self, search, None, exploring, has_design))

    @property
    def explores_by_days(self) -> bool:
        """Whether a request to explore goes to the master by days."""
        return has_many_days(self.system) and BY_DAYS.name not in self._failed

    @property
    def exploring_is_promising(self) -> bool:
        """Whether to explore again would do better, even with no new scenario."""
        return self.explores_by_days and self.by_days.promising

    def _solve(self, task: "MasterTask") -> Answer:
        """Answer with the first master that applies and does not fail."""
        *decompositions, general = MASTERS
        for method in decompositions:
            if method.name in self._failed or not method.applies(task):
                continue
            try:
                return method.run(task)
            except GridhedgeError as failure:
                method.give_way(failure)
                self._failed.add(method.name)
        return general.run(task)


class MasterTask(NamedTuple):
    """One request to the master."""

    masters: Masters
    search: Search
    plans: Sequence[Plans] | None
    """The plans to keep, for each period. With None, the master chooses them."""
    exploring: bool
    """Whether a good design will do, with no proof that its plans are the best."""
    has_design: bool = False
    """Whether some design is already known to serve every scenario."""


def _is_large_lp(task: MasterTask) -> bool:
    """Say whether the plans are fixed, and the LP is large enough to be worth splitting."""
    pools = task.masters.pools
    if task.plans is None or len(pools) == 1:
        return False
    periods = zip(task.masters.system.periods, pools, strict=True)
    steps = sum(period.steps * len(pool.scenarios) for period, pool in periods)
    return steps > MOST_STEPS_IN_ONE_LP


def _run_benders(task: MasterTask) -> Answer:
    assert task.plans is not None
    masters = task.masters
    return solve_by_benders(masters.engine, masters.system, task.plans, masters.pools, task.search)


def _run_by_days(task: MasterTask) -> Answer:
    return task.masters.by_days.solve(task.search, task.masters.size_for_plans, task.has_design)


def _run_undivided(task: MasterTask) -> Answer:
    """Solve the master as one program: an LP with fixed plans, or a search with open ones."""
    masters = task.masters
    if task.plans is not None:
        return solve_with_fixed_plans(masters.engine, masters.system, task.plans, masters.pools)
    search = replace(task.search, warm=masters.warm)
    if task.exploring:
        search = replace(search, gap=ANY_GAP)
    answer = masters.formulation(masters.engine, masters.system, masters.pools, search)
    masters.warm = answer.warm
    return answer


BENDERS = Method[MasterTask, Answer](
    name="Benders",
    needs=f"fixed plans, and several periods with over {MOST_STEPS_IN_ONE_LP} steps in all",
    applies=_is_large_lp,
    run=_run_benders,
)
BY_DAYS = Method[MasterTask, Answer](
    name="by days",
    needs=f"open plans, over {MOST_DAYS_AT_ONCE} days, and a request to explore",
    applies=lambda task: task.exploring and has_many_days(task.masters.system),
    run=_run_by_days,
)
UNDIVIDED = Method[MasterTask, Answer](
    name="undivided",
    needs="nothing",
    applies=lambda task: True,
    run=_run_undivided,
)
MASTERS = (BENDERS, BY_DAYS, UNDIVIDED)
