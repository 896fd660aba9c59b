"""What to ask of the master in each iteration of C&CG.

Plain C&CG solves the master to optimality every time. Most of that proof is wasted, since the
adversary then finds a scenario that the design did not allow for. So there are three requests,
from the cheapest to the costliest:

1. *Repair.* Keep the last plans, and find the best sizes for the new scenarios. That is an LP.
2. *Explore.* Open the plans, and take the first design that beats the best so far.
3. *Prove.* Open the plans, and solve to the gap.

A repair is tried after every new scenario. When it no longer beats the best design, the plans are
opened: to explore while there is much to learn, and then to prove. Only a master with open plans
gives a lower bound. master_table.py picks the master that answers each request.
"""

import math
from collections.abc import Sequence

import numpy as np

from gridhedge.methods.typical_days.adversaries.judge import Worst
from gridhedge.methods.typical_days.intervals import IntervalCuts, sides_to_cut
from gridhedge.methods.typical_days.master import Answer, ScenarioPool
from gridhedge.methods.typical_days.master_table import Formulation, Masters, has_many_days
from gridhedge.model.first_stage import idle_plans
from gridhedge.model.periods import Period
from gridhedge.model.recourse import Priced
from gridhedge.model.system import Design, Plans, System
from gridhedge.solvers import ccg
from gridhedge.solvers.clock import OutOfTimeError, Progress
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.search import Search

TIGHTEST_GAP = 1e-9
"""The master's gap is never tightened past this."""

EARLY_ITERATIONS = 3
"""In these first iterations a new scenario replaces the oldest, which came from a poor design."""


class Strategy:
    """The master as the C&CG loop sees it: it proposes designs, and learns scenarios.

    Unless it is `fast`, it follows the paper, and neither repairs nor explores.
    """

    def __init__(
        self,
        engine: Engine,
        system: System,
        pools: list[ScenarioPool],
        formulation: Formulation,
        gap: float,
        fast: bool,
        threads: int = 1,
    ) -> None:
        self.engine = engine
        self.system = system
        self.pools = pools
        self.fast = fast
        self.gap = 0.9 * gap
        """The master's own gap. It is inside the loop's, so that the loop can close."""
        self.progress = Progress(engine.clock, system.cost_unit)
        self._masters = Masters(engine, system, pools, formulation, threads)

        has_budgets = not all(period.scenarios.is_box for period in system.periods)
        much_to_learn = has_budgets or has_many_days(system)
        self._exploring = fast and system.has_modes and much_to_learn
        self._is_worth_repeating = False
        """Whether the same request is worth making again, since scenarios or cuts were added."""
        self._plans_to_repair: tuple[Plans, ...] | None = None
        self._last = Answer(None, math.inf, -math.inf)
        self._requests = 0

    def propose(self, cutoff: float) -> ccg.Proposal[Design]:
        """Find a lower bound, and a design that beats the cutoff in the known scenarios."""
        self._requests += 1
        try:
            if not self.system.has_modes:
                return self._propose_without_modes(cutoff)
            repaired = self._propose_repair(cutoff)
            if repaired is not None:
                return repaired
            return self._propose_new_plans(cutoff)
        except OutOfTimeError:
            return ccg.Proposal(None, -math.inf)

    def learn(self, worst: Worst) -> bool:
        """Add the scenarios that the master did not allow for, and say whether there were any."""
        any_new = False
        periods = zip(self.system.periods, self.pools, worst, self._last.allowed, strict=True)
        for period, pool, priced, allowed in periods:
            if not _is_unforeseen(period, priced, allowed) or pool.knows(priced.scenario):
                continue
            if self._replaces_the_oldest(period, priced):
                del pool.scenarios[0]
            pool.scenarios.append(priced.scenario)
            any_new = True

        self._plans_to_repair = None
        if any_new:
            self._is_worth_repeating = True
            if self.fast and self._last.design is not None:
                self._plans_to_repair = self._last.design.plans
        return any_new

    def try_harder(self) -> bool:
        """Change the next request, as the gap is open. Return False if nothing is left to try."""
        if self._is_worth_repeating:
            return True
        if self._exploring:
            self._exploring = self._masters.exploring_is_promising
            return True
        self.gap /= 10
        return self.gap >= TIGHTEST_GAP

    def _propose_without_modes(self, cutoff: float) -> ccg.Proposal[Design]:
        """Solve the LP. With no modes a store has one plan, so the bound holds for all designs."""
        plans = tuple(idle_plans(self.system, period) for period in self.system.periods)
        search = Search(self.gap, cutoff, enough=self.progress.watch)
        self._last = self._size_for_plans(plans, search)
        self._is_worth_repeating = False
        return ccg.Proposal(self._last.design, self._last.bound)

    def _propose_repair(self, cutoff: float) -> ccg.Proposal[Design] | None:
        """Size the last plans again. Return None if there are none, or they miss the cutoff."""
        if not self._plans_to_repair:
            return None
        self._last = self._size_for_plans(self._plans_to_repair, Search(self.gap, cutoff))
        if self._last.objective >= cutoff:
            return None
        return ccg.Proposal(self._last.design, -math.inf)

    def _propose_new_plans(self, cutoff: float) -> ccg.Proposal[Design]:
        """Open the plans, to explore or to prove."""
        self._plans_to_repair = None
        self._is_worth_repeating = False
        search = Search(self.gap, cutoff, enough=self.progress.watch)
        has_design = self.progress.bounds.upper < math.inf
        answer = self._masters.choose_plans(search, self._exploring, has_design)
        self._last = answer
        if answer.design is not None and self._learn_intervals(answer.design):
            with self.engine.clock.grace():
                self._last = self._size_for_plans(answer.design.plans, Search(self.gap))

        if self._is_worth_judging(self._last.objective, answer.bound, cutoff):
            return ccg.Proposal(self._last.design, answer.bound)
        if self._exploring:
            self._is_worth_repeating = False  # exploring found nothing, so let `try_harder` end it
        return ccg.Proposal(None, answer.bound)

    def _is_worth_judging(self, cost: float, bound: float, cutoff: float) -> bool:
        """Say whether a design that costs this much in the master should go to the adversary."""
        if cost < cutoff:
            return True
        # By days the bound rises slowly. A design that misses the cutoff may still be within the
        # gap of the bound, and then it ends the solve sooner.
        closes_the_gap = bound < cutoff and cost - self.gap * abs(cost) <= bound
        return self._exploring and self._masters.explores_by_days and closes_the_gap

    def _replaces_the_oldest(self, period: Period, priced: Priced) -> bool:
        """Say whether a new scenario replaces the oldest, which keeps the master small."""
        is_early = self._exploring and self._requests <= EARLY_ITERATIONS
        return is_early and priced.served and not period.scenarios.is_box

    def _size_for_plans(self, plans: Sequence[Plans], search: Search) -> Answer:
        """Find the best sizes for these plans, adding interval cuts until they break none."""
        while True:
            answer = self._masters.size_for_plans(plans, search)
            if answer.design is None or not self._learn_intervals(answer.design):
                return answer

    def _learn_intervals(self, design: Design) -> bool:
        """Add the interval cuts that a design breaks, and say whether any of them was new."""
        if not self.fast:
            return False
        any_new = False
        for period, pool, plans in zip(self.system.periods, self.pools, design.plans, strict=True):
            if not sides_to_cut(self.system, period):
                continue
            envelopes = self.system.envelopes(design.capacity, plans)
            cuts = IntervalCuts(self.system, period, design.capacity, envelopes)
            no_variables = np.empty(0)
            if pool.learn(cuts.broken(no_variables)):
                any_new = True
                self._is_worth_repeating = True
        return any_new


def _is_unforeseen(period: Period, priced: Priced, allowed: float) -> bool:
    """Say whether a scenario costs more than the master allowed for its period."""
    if not period.weight:  # such a period costs nothing, and need only be served
        return not priced.served
    return priced.cost > allowed + 1e-8 * max(abs(allowed), 1)
