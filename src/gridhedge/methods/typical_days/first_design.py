"""A first design, before the search begins, so that a solve that is stopped has one to report.

On many days, or with several stores, the master's first design takes a good part of the whole
solve. This one is sized on a few days, as if the stores stood idle. The hours are then independent,
so the days that are hardest to serve can be read off the offers. The adversary prices the design on
every day, like any other.

It is a poor design, and its worst scenarios say little about good ones. So the search learns
nothing from it. A site that can't do without storage gets no first design.
"""

import math
from dataclasses import replace

import numpy as np

from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.typical_days.adversaries.judge import Worst
from gridhedge.methods.typical_days.benders import solve_by_benders
from gridhedge.methods.typical_days.intervals import excess_power
from gridhedge.methods.typical_days.master import ScenarioPool
from gridhedge.methods.typical_days.master_table import has_many_days
from gridhedge.model.component import DEMAND, SUPPLY, Capacity
from gridhedge.model.first_stage import idle_plans
from gridhedge.model.periods import Period
from gridhedge.model.system import TOLERANCE, Design, Plans, System
from gridhedge.model.uncertainty import Scenario
from gridhedge.solvers import ccg
from gridhedge.solvers.clock import OutOfTimeError
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.search import Search

SAMPLED_PERIODS = 6
"""How many periods stand in for the cost of all."""

MOST_ATTEMPTS = 3
"""How many first designs the adversary may reject, before the search begins without one."""

MOST_DAYS_IN_A_QUICK_LP = 100
"""Up to this many days, a site whose stores have no modes is solved in a second or two."""


def is_slow_to_start(system: System) -> bool:
    """Say whether the search takes long enough over its own first design to be given one."""
    if system.has_modes:
        return has_many_days(system) or system.lone_store is None
    return sum(period.days for period in system.periods) > MOST_DAYS_IN_A_QUICK_LP


class WithFirstDesign(ccg.Master[Design, Worst]):
    """A master that proposes the first design, and from then on passes each call to another."""

    def __init__(self, engine: Engine, system: System, master: ccg.Master[Design, Worst]) -> None:
        self.engine = engine
        self.system = system
        self.master = master
        self._attempts_left = MOST_ATTEMPTS
        self._awaits_verdict = False
        self._master_has_design = False
        self._hard_periods: set[int] = set()
        """The periods that the sizes must serve, besides those of the sample."""

    def propose(self, cutoff: float) -> ccg.Proposal[Design]:
        """Propose a first design while no design is known. It comes with no lower bound."""
        if cutoff == math.inf and self._attempts_left:
            self._attempts_left -= 1
            design = self._design()
            if design is not None:
                self._awaits_verdict = True
                return ccg.Proposal(design, -math.inf)
        self._attempts_left = 0
        # A first design may happen to lie within the gap. Told its cost, the master would only
        # prove that, where it would otherwise find a better design in about the same time.
        return self.master.propose(cutoff if self._master_has_design else math.inf)

    def learn(self, worst: Worst) -> bool:
        """Note the periods that the first design serves worst, or pass on a later verdict."""
        if not self._awaits_verdict:
            self._master_has_design |= all(priced.served for priced in worst)
            return self.master.learn(worst)
        self._awaits_verdict = False
        worst_first = sorted(range(len(worst)), key=lambda index: -worst[index].imbalance)
        self._hard_periods.update(worst_first[:SAMPLED_PERIODS])
        return True

    def try_harder(self) -> bool:
        """Pass the request on."""
        return self.master.try_harder()

    def _design(self) -> Design | None:
        """Add the hardest periods until the sizes serve them all. Return None if no sizes do."""
        while True:
            sizes = self._sizes()
            if sizes is None:
                return None
            hardest = _hardest_unserved(self.system, sizes)
            if hardest <= self._hard_periods:
                plans = tuple(idle_plans(self.system, period) for period in self.system.periods)
                return Design(sizes, plans)
            self._hard_periods |= hardest

    def _sizes(self) -> Capacity[float] | None:
        """Find the best sizes for the sample that also serve the hard periods, with idle stores."""
        periods = _sample(self.system)
        periods += [replace(self.system.periods[i], weight=0) for i in sorted(self._hard_periods)]
        few_periods = replace(self.system, periods=tuple(periods))
        plans = [_never_charging(few_periods, period) for period in periods]
        pools = [ScenarioPool(list(_extremes(period).values())) for period in periods]
        try:
            answer = solve_by_benders(self.engine, few_periods, plans, pools, Search(gap=1))
        except (GridhedgeError, OutOfTimeError):
            return None  # the search meets the same trouble, and deals with it
        return None if answer.design is None else answer.design.capacity


def _sample(system: System) -> list[Period]:
    """Cut the periods into runs, and give the middle one of each the weight of its run."""
    count = len(system.periods)
    sample = []
    for run in np.array_split(range(count), min(SAMPLED_PERIODS, count)):
        weight = sum(system.periods[index].weight for index in run)
        sample.append(replace(system.periods[run[len(run) // 2]], weight=weight))
    return sample


def _never_charging(system: System, period: Period) -> Plans:
    """Return plans that keep every store idle, even one that has no modes."""
    never = np.zeros(period.steps, dtype=np.int64)
    return {
        name: replace(plan, charging=never) for name, plan in idle_plans(system, period).items()
    }


def _extremes(period: Period) -> dict[int, Scenario]:
    """Return the scenario that is hardest on each side, in the box around the period's set."""
    return {DEMAND: period.scenarios.scarce, SUPPLY: period.scenarios.plentiful}


def _hardest_unserved(system: System, sizes: Capacity[float]) -> set[int]:
    """Return the period with the largest shortage and that with the largest surplus, if any."""
    hardest = set()
    for side in (DEMAND, SUPPLY):
        excesses = [
            excess_power(system, period, sizes, _extremes(period)[side], side).max()
            for period in system.periods
        ]
        if max(excesses) > TOLERANCE / 100:
            hardest.add(int(np.argmax(excesses)))
    return hardest
