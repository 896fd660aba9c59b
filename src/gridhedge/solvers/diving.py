"""A dive before branch and bound, for problems with exclusive sets and a tight LP relaxation.

    min c·x  subject to an LP's constraints, and at most one x[j] > 0 in each set S.

A *dive* rounds the relaxation's solution and solves again, until no set has two members above zero.
It never goes back, so it takes a few LPs where a search takes dozens. The relaxation's bound says
how good its answer is, and the search runs only if that is not good enough.
"""

from dataclasses import replace

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.solvers.branching import ZERO
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import NO_SOLUTION, Problem, Solution
from gridhedge.solvers.search import Search


def solve(engine: Engine, problem: Problem, search: Search) -> Solution:
    """Solve a problem with exclusive sets, and no integers, until `search.enough` is content."""
    root = engine.solve(problem.relaxed())
    if root.x is None:
        return NO_SOLUTION
    dived = _dive(engine, problem, root)
    if dived.x is not None and search.enough(dived.objective, root.bound):
        return Solution(dived.x, dived.objective, root.bound)

    def enough(objective: float, bound: float) -> bool:
        return search.enough(min(objective, dived.objective), bound)

    searched = engine.solve(problem, replace(search, cutoff=dived.objective, enough=enough))
    best = searched if searched.objective < dived.objective else dived
    bound = min(max(searched.bound, root.bound), best.objective)
    return Solution(best.x, best.objective, bound)


def _dive(engine: Engine, problem: Problem, root: Solution) -> Solution:
    """Round until no set is in conflict. The dive fails if every rounding is infeasible."""
    lp = problem.relaxed()
    found = root
    while found.x is not None:
        # A closed member may stay above zero by the solver's tolerance. Closing it again is no use.
        conflicts = _conflicts(problem.exclusive, np.minimum(found.x, lp.upper))
        if not conflicts:
            return found
        basis = found.warm
        for closed in _roundings(conflicts):
            rounded = lp.fixing(closed, 0.0)
            found = engine.solve(rounded, Search(warm=basis))
            if found.x is not None:
                lp = rounded
                break
    return NO_SOLUTION


def _conflicts(sets: tuple[Integers, ...], x: Floats) -> list[Integers]:
    """List the sets with several members above zero, each with its largest member first.

    Sets with more members come first, since they decide more. Then come those nearest to rounded.
    """
    in_conflict = [members for members in sets if (x[members] > ZERO).sum() > 1]
    in_conflict.sort(key=lambda members: (-len(members), -x[members].max() / x[members].sum()))
    return [members[np.argsort(-x[members], kind="stable")] for members in in_conflict]


def _roundings(conflicts: list[Integers]) -> list[Integers]:
    """List the ways to go on, from the boldest. Each is given by the members that it closes."""
    first = conflicts[0]
    roundings = [first[1:], first[:1]]  # keep its largest member, or else close that one
    like_first = [members[1:] for members in conflicts if len(members) == len(first)]
    if len(like_first) > 1:
        roundings.insert(0, np.concatenate(like_first))
    return roundings
