"""Robust sizing with day-ahead plans [20]. It hands a master and an adversary to the C&CG loop.

    min over x, π   investment(x) + Σ_d w_d · (wear(x, π_d) + max over u in U_d of Q_d(x, π_d, u))

x is the sizes. Period d occurs w_d times a year, and has the plans π_d and the uncertainty set U_d.
Q_d is the cost of its cheapest dispatch in the scenario u, or +∞ if u can't be served.

The problem is that of Duan et al., Energies 19 (2026), 2351. The loop is in solvers/ccg.py.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridhedge.base.errors import GridhedgeError, InfeasibleError
from gridhedge.config.schema import Solver
from gridhedge.methods.typical_days.adversaries.judge import (
    Worst,
    dualised,
    exact_adversaries,
    judge,
)
from gridhedge.methods.typical_days.first_design import WithFirstDesign, is_slow_to_start
from gridhedge.methods.typical_days.infeasible import explain_infeasibility
from gridhedge.methods.typical_days.master import ScenarioPool, solve_with_open_plans
from gridhedge.methods.typical_days.master_table import Formulation
from gridhedge.methods.typical_days.strategy import Strategy
from gridhedge.model.periods import Period
from gridhedge.model.recourse import Priced, price, price_one_way, stages_of
from gridhedge.model.system import Design, System
from gridhedge.model.uncertainty import Scenario
from gridhedge.solvers import ccg
from gridhedge.solvers.engine import Engine


@dataclass(frozen=True)
class Sizing:
    """The best design that a solve found, with each period's worst scenario."""

    design: Design
    worst: Worst
    history: list[ccg.Bounds]
    """The bounds after each iteration."""
    gap: float
    adversary: str
    """The name of the adversary that found the worst scenarios."""
    extremes: tuple[list[Priced], ...] = ()
    """For each period, if they were asked for: the dispatches at both extremes of its box."""


def size_system(
    engine: Engine, system: System, solver: Solver, formulation: Formulation = solve_with_open_plans
) -> Sizing:
    """Run C&CG. The benchmarks pass a textbook `formulation` of the master in place of ours.

    Raise InfeasibleError if no design will do, and StoppedError if none was found in time.
    """
    if solver.method == "paper":
        big_m = solver.big_m / system.price_unit if solver.big_m else None
        adversary = dualised(engine, big_m)
        pools = [ScenarioPool([period.scenarios.forecast]) for period in system.periods]
    else:
        adversary = exact_adversaries(engine, system)[0]
        pools = [ScenarioPool(first_scenarios(system, period)) for period in system.periods]
    fast = solver.method == "fast"
    # The paper's adversary may change its M as it goes, and a worker process would lose the change.
    threads = solver.threads if fast else 1

    strategy = Strategy(engine, system, pools, formulation, solver.gap, fast, threads)
    master: ccg.Master[Design, Worst] = strategy
    if fast and is_slow_to_start(system):
        master = WithFirstDesign(engine, system, strategy)
    judge_design = partial(judge, engine, system, adversary, threads=threads)
    run = ccg.solve(master, judge_design, system.target(solver.gap), strategy.progress.review)

    if run.infeasible:
        raise InfeasibleError(explain_infeasibility(engine.clock, system, pools))
    if run.best is None and not engine.clock.expired():
        raise GridhedgeError(
            "No design serves every scenario to the tolerance, though none is ruled out. Look for "
            "limits that are many orders of magnitude above the load."
        )
    if run.best is None:
        raise engine.clock.stopped_before(
            "any design was known to serve every scenario",
            cure="Raise solver.time_limit, or plan on fewer days.",
        )
    design, worst = run.best
    return Sizing(design, worst, run.history, run.gap, adversary.name)


def first_scenarios(system: System, period: Period) -> list[Scenario]:
    """Return scenarios that are likely to be among the worst, for the master to start from."""
    may_import = system.grid.import_limit > 0
    import_price = period.buy if may_import else np.zeros(period.steps)
    # This only ranks the hours. It stays above 0, so that a larger deviation always ranks higher.
    shortage_price = np.maximum(import_price, system.cheapest_fuel_price) + 1e-9
    return period.scenarios.first_scenarios(shortage_price, system.spills_freely)


def with_dispatches(engine: Engine, system: System, sizing: Sizing, with_extremes: bool) -> Sizing:
    """Make the dispatches fit to report, so that no store charges and discharges at once.

    With `with_extremes`, also dispatch the two extremes of each box.
    """
    worst = []
    at_extremes = []
    for stage, priced in zip(stages_of(system, sizing.design), sizing.worst, strict=True):
        worst.append(price_one_way(engine, stage, priced))
        scenarios = stage.period.scenarios
        extremes = []
        if with_extremes and scenarios.is_box and not scenarios.is_certain:
            extremes = [scenarios.scarce, scenarios.plentiful]
        at_extremes.append([price(engine, stage, extreme) for extreme in extremes])
    return replace(sizing, worst=tuple(worst), extremes=tuple(at_extremes))
