"""The dive, on a problem whose best rounding is not the nearest."""

from dataclasses import replace

import pytest

from gridhedge.solvers import diving
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program
from gridhedge.solvers.search import Search


def one_of_two(least_sum=0.0):
    """max 2a + 7b, with a ≤ 3 and b ≤ 1. Both give 13, the larger alone 6, and the smaller 7."""
    program = Program()
    a, b = program.variables(upper=3), program.variables(upper=1)
    program.require(a + b >= least_sum)
    program.require_one_of([a, b])
    return program.minimising(-2 * a - 7 * b)


@pytest.mark.parametrize(("tolerance", "objective", "bound"), [(7, -6, -13), (0, -7, -7)])
def test_the_search_runs_only_if_the_dive_is_not_near_enough(tolerance, objective, bound):
    search = Search(enough=lambda cost, proven: cost - proven <= tolerance)
    found = diving.solve(Engine(), one_of_two(), search)
    assert (found.objective, found.bound) == pytest.approx((objective, bound))


def test_a_problem_that_only_its_relaxation_can_solve_is_proven_infeasible():
    found = diving.solve(Engine(), one_of_two(least_sum=3.5), Search())
    assert found.x is None and found.bound == float("inf")


def test_a_closed_member_that_the_solver_leaves_just_above_zero_ends_the_dive():
    class Inexact(Engine):
        solves = 0

        def solve(self, problem, search=None):
            self.solves += 1
            assert self.solves < 5
            found = super().solve(problem, search)
            return replace(found, x=found.x + 5e-9)

    found = diving.solve(Inexact(), one_of_two(), Search(enough=lambda *_: True))
    assert found.objective == pytest.approx(-6)
