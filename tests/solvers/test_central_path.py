"""The interior-point method and its cuts, against the simplex method on seeded chains."""

import numpy as np
import pytest
from scipy import sparse

from gridhedge import GridhedgeError
from gridhedge.solvers.blocks import UNKNOWN, Blocks
from gridhedge.solvers.cholesky import Factors
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.linked import LinkedLp
from gridhedge.solvers.program import Program, columns_of
from gridhedge.solvers.repeated import RepeatedLp

STEPS = 60


def chain(seed, most_size=50.0):
    """A stock that two sizes bound, with a free variable, a long row and two bounds on one flow."""
    random = np.random.default_rng(seed)
    program = Program()
    rate, room = program.variables(upper=most_size), program.variables(upper=most_size)
    made = program.variables(STEPS, upper=rate * random.uniform(0, 1, STEPS).round(1))
    bought = program.variables(STEPS, upper=3.0)
    stock = program.variables(STEPS, upper=room)
    program.require(bought <= room + 2)
    program.require(stock == 0.98 * stock.previous() + made + bought - random.uniform(0, 2, STEPS))
    surcharge = program.variables(lower=-np.inf)
    program.require(surcharge >= 0.5 * bought.sum() - 10)
    running = (bought * random.uniform(0.2, 2, STEPS)).sum() + surcharge
    return program, program.minimising(20 * rate + 1.5 * room + running), columns_of(surcharge)


def lagrangian(problem, duals):
    reduced_costs = problem.cost + problem.matrix.T @ duals
    cheapest = np.where(reduced_costs < 0, problem.upper, problem.lower).clip(-1e6, 1e6)
    return reduced_costs @ cheapest - duals @ problem.rhs + problem.offset


def test_the_factors_solve_a_quasidefinite_system():
    random = np.random.default_rng(0)
    coupling = sparse.random_array((40, 40), density=0.08, rng=random).toarray()
    signs = np.where(np.arange(40) < 33, 1.0, -1.0)
    matrix = coupling + coupling.T + np.diag(9 * signs)
    rows, columns = np.nonzero(np.tril(matrix))
    factors = Factors(rows, columns, signs)
    factors.factorise(np.bincount(factors.places, matrix[rows, columns]))
    right = random.normal(size=40)
    assert factors.solve(right) == pytest.approx(np.linalg.solve(matrix, right))


@pytest.mark.parametrize("seed", range(6))
def test_the_solution_and_the_bound_meet_at_the_simplex_methods_optimum(seed):
    _, problem, _ = chain(seed)
    optimum = Engine().solve(problem).objective
    lp = LinkedLp(problem, lambda: None)
    lp.follow(gap=1.0)
    assert lp.bound <= optimum
    lp.follow()
    assert optimum - 1e-4 <= lp.bound <= optimum + 1e-9
    assert lp.duals[~problem.equality].min() >= -1e-12
    assert lagrangian(problem, lp.duals) == pytest.approx(lp.bound, abs=1e-6)

    x = lp.finish(np.zeros(len(problem.cost)))
    misses = problem.matrix @ x - problem.rhs
    assert np.where(problem.equality, np.abs(misses), misses).max() < 1e-6
    assert problem.cost @ x == pytest.approx(optimum, abs=1e-4)


def test_the_bound_of_an_infeasible_problem_passes_any_cutoff():
    _, problem, _ = chain(0, most_size=0.1)
    starved = problem.fixing(np.arange(2 + STEPS, 2 + 2 * STEPS), 0.0)
    assert Engine().solve(starved).x is None
    lp = LinkedLp(starved, lambda: None)
    lp.follow(cutoff=1e9)
    assert lp.bound >= 1e9


@pytest.mark.parametrize("seed", range(4))
def test_the_blocks_cuts_touch_the_cost_at_their_own_values_and_lie_below_it_at_others(seed):
    program, problem, surcharge = chain(seed)
    of_row = np.full(program.height, UNKNOWN)
    for rows in program.row_groups():
        if rows.stop - rows.start == STEPS:
            of_row[rows] = np.arange(STEPS) // 20
    blocks = Blocks(problem, 2, of_row, surcharge, masters_given=2)
    no_row = np.zeros(program.height, dtype=bool)
    lp = RepeatedLp(problem, np.array([50.0, 50.0]), no_row)
    values = np.array([1.0, 4.0])
    optimum = lp.solve(values, problem.cost, problem.upper, 0.0 * no_row, lambda: None)
    bounds = blocks.bounds(
        lp.completed(optimum, problem.cost, problem.upper), problem.cost, problem.upper
    )

    def bounded_cost(x):
        handovers = x[blocks.handovers]
        by_block = bounds.constant + bounds.by_given @ x[:2] + bounds.by_handover @ handovers
        return (
            by_block.sum() + problem.cost[:2] @ x[:2] + problem.cost[blocks.handovers] @ handovers
        )

    own = Engine().solve(problem.fixing(np.arange(2), values))
    assert bounded_cost(own.x) == pytest.approx(own.objective, abs=1e-4)
    for other in np.random.default_rng(seed).uniform(0, 6, (5, 2)):
        solution = Engine().solve(problem.fixing(np.arange(2), other))
        assert bounded_cost(solution.x) <= solution.objective + 1e-7


def test_a_step_that_overflows_is_not_taken(monkeypatch):
    _, problem, _ = chain(0)
    lp = LinkedLp(problem, lambda: None)
    lp.follow(gap=1.0)
    bound = lp.bound
    monkeypatch.setattr(Factors, "solve", lambda _, right: right * np.nan)
    lp.follow()
    assert lp.bound == bound
    with pytest.raises(GridhedgeError, match="lost its accuracy"):
        lp.finish(np.zeros(len(problem.cost)))


def test_a_row_that_highs_refuses_is_an_error():
    with pytest.raises(GridhedgeError, match="refused a row"):
        Growing(chain(0)[1]).add_rows(np.ones((1, 1)), np.arange(1), np.array([np.nan]))
