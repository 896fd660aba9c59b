"""The general method: the sizes and every year in one program, handed to a solver.

It solves the problem as docs/chronological.md states it, and needs no structure. Where a solution
runs both ways at once, it first adds linear rows against that. If it still does, each such step
gets a binary.

It is solved several times if a tariff's block rates differ between the periods of one month. That
bill is not linear in the kWh, so each month's kWh are split into ranges at some *breaks*, and the
bill is bounded from below in each range. Each pass has breaks around the designs so far.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.bracket import Bracket, Certificate, ShadowPrices
from gridhedge.methods.chronological.linear import LazyLp, add_year
from gridhedge.methods.chronological.subproblem import capacity_at
from gridhedge.model.first_stage import add_capacity
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Problem, Program, Solution
from gridhedge.solvers.search import Search

MOST_BINARIES = 5000
"""Past this many steps that run both ways, a search over their directions is hopeless."""
MOST_PASSES = 6
BREAK_RATIO = 1.02
BREAK_OFFSETS = [-32, -16, -8, -2, 0, 1, 3, 9]
"""A month's breaks are at RATIO^(n + offset) kWh, where RATIO^n is just below its imports."""


def solve_plain(horizon: Horizon, bracket: Bracket, engine: Engine) -> None:
    """Solve the whole model, and write the bounds into the bracket."""
    for _ in range(MOST_PASSES):
        _solve_once(horizon, bracket, engine)
        if bracket.is_finished or not bracket.monthly_imports:
            return
        horizon = _with_finer_tiers(horizon, bracket)


def _with_finer_tiers(horizon: Horizon, bracket: Bracket) -> Horizon:
    """Return the problem with breaks around each month's imports in the designs so far."""
    imports_by_year = np.swapaxes(bracket.monthly_imports, 0, 1)
    years = []
    for year, imports in zip(horizon.years, imports_by_year, strict=True):
        breaks = {month: _breaks_around(kwh) for month, kwh in enumerate(imports.T)}
        years.append(replace(year, breaks=breaks))
    return replace(horizon, years=tuple(years))


def _breaks_around(kwh: Floats) -> Floats:
    powers_below = np.floor(np.log(kwh.clip(1)) / np.log(BREAK_RATIO))
    return BREAK_RATIO ** np.unique(powers_below[:, None] + BREAK_OFFSETS)


def _solve_once(horizon: Horizon, bracket: Bracket, engine: Engine) -> None:
    program = Program()
    capacity = add_capacity(program, horizon.system)
    models = [add_year(program, year, capacity) for year in horizon.years]
    objective = horizon.add_total(program, capacity, [model.cost for model in models])
    lp = LazyLp(engine, program, capacity, models)

    def offer(solution: Solution) -> None:
        if solution.x is not None:
            dispatches = [model.dispatch(solution.x) for model in models]
            bracket.offer(capacity_at(horizon.system, solution.x), dispatches)

    binaries = 0
    while True:
        search = Search(
            gap=0.9 * bracket.target.gap,
            cutoff=bracket.target.cutoff(bracket.upper),
            enough=bracket.progress.watch,
        )
        solution = lp.solve(objective, search=search)
        proof = None
        if solution.duals is not None and horizon.is_convex and not lp.is_tightened:
            proof = partial(_certificate, horizon, lp, lp.last_problem, solution.duals)
        bracket.raise_lower(solution.bound, proof)
        offer(solution)
        bracket.end_iteration()
        if bracket.is_finished or solution.x is None:
            return

        pairs = lp.running_both_ways(solution.x)
        if not pairs:
            return
        if not lp.is_tightened:
            lp.tighten()
            continue
        offer(lp.solve_one_way(objective, solution))
        lp.free_directions()
        bracket.end_iteration()
        binaries += sum(len(forward) for forward, _ in pairs)
        if bracket.is_finished or binaries > MOST_BINARIES:
            return
        most_power = max(horizon.years[place.start].most_power for place in horizon.places)
        _add_direction_binaries(program, pairs, most_power)


def _add_direction_binaries(
    program: Program, pairs: list[tuple[Expr, Expr]], most_power: float
) -> None:
    """Add a binary for each of these steps, which lets only one of its two opposite flows run."""
    for forward, backward in pairs:
        goes_forward = program.binaries(len(forward))
        program.require(forward <= most_power * goes_forward)
        program.require(backward <= most_power * (1 - goes_forward))


def _certificate(horizon: Horizon, lp: LazyLp, problem: Problem, duals: Floats) -> Certificate:
    """Sort the LP's duals into each year's prices."""
    size_columns = problem.matrix[:, : len(lp.capacity)]
    years = []
    for model in lp.models:
        prices = ShadowPrices()
        model.add_prices(prices, duals)
        rows_of_year = [model.rows, *(rows for _, rows in model.outage_rows)]
        slopes = [duals[rows] @ size_columns[rows] for rows in rows_of_year]
        prices.arrays["earned"] = -np.sum(slopes, axis=0)
        years.append(prices)
    return Certificate.of(horizon, lp.program, duals, years)
