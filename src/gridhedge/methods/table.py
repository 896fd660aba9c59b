"""The tables from which a sizing method is picked, for both time axes.

Each table lists its methods with the most specialised first. Its last is general, and always
applies.

Chronological methods all solve the same problem, and narrow the same pair of bounds. So they run
in turn: the next takes over when one fails, or leaves the gap open. `_should_skip_plain_lp` has the
exceptions.

On typical days only the first method that applies is run, because the two solve different problems.
C&CG fixes each store's plan before the scenario is known, and nested C&CG chooses it afterwards.
Within C&CG, a master that fails gives way to the next one in typical_days/master_table.py.
"""

import logging
from contextlib import suppress
from functools import partial
from typing import NamedTuple, NoReturn

import numpy as np

from gridhedge.base.errors import GridhedgeError
from gridhedge.config import Config
from gridhedge.config.schema import Solver
from gridhedge.methods.chronological import finishing, one_store, two_way_year
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.infeasible import refuse_if_infeasible
from gridhedge.methods.chronological.task import YearsTask
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.methods.method import Method
from gridhedge.methods.typical_days.robust import Sizing, size_system, with_dispatches
from gridhedge.methods.typical_days.wait_and_see import size_waiting, waiting_matters
from gridhedge.methods.typical_days.wait_and_see_ceiling import CostCeiling
from gridhedge.model.horizon import Horizon
from gridhedge.model.system import System
from gridhedge.solvers.clock import Clock, OutOfTimeError
from gridhedge.solvers.engine import Engine

log = logging.getLogger("gridhedge")

MOST_STEPS_AT_ONCE = 150_000
"""The most steps of all years in one LP for the interior-point method. Each needs about 10 kB."""
MOST_DIRECTED_STEPS = 500
"""Past this many steps that would import and export at once, a search over them is hopeless."""
SHORT_RECORD = 1000
"""Up to this many steps, such a search may well beat the bound from the meter's directions."""


class DaysTask(NamedTuple):
    """A sizing on typical days."""

    engine: Engine
    config: Config
    system: System
    solver: Solver
    needs_dispatches: bool = True
    """False if only the sizes and the bounds are wanted, and no result will be written."""


class DaysAnswer(NamedTuple):
    """What a method on typical days found."""

    sizing: Sizing
    ceilings: list[CostCeiling] | None = None
    """For wait-and-see plans: the proof of each period's worst cost."""


def _run_nested_ccg(task: DaysTask) -> DaysAnswer:
    return DaysAnswer(*size_waiting(task.engine, task.system, task.solver))


def _run_ccg(task: DaysTask) -> DaysAnswer:
    """Run C&CG, and then find the dispatches that a result stores."""
    sizing = size_system(task.engine, task.system, task.solver)
    if task.needs_dispatches:
        task.engine.clock = Clock()  # the time limit must not lose a design that was found
        with_extremes = task.config.wear.accounting == "none"
        sizing = with_dispatches(task.engine, task.system, sizing, with_extremes)
    return DaysAnswer(sizing)


NESTED_CCG = Method[DaysTask, DaysAnswer](
    name="nested C&CG",
    needs="wait-and-see plans, where the best plan depends on the scenario",
    applies=lambda task: waiting_matters(task.config, task.system),
    run=_run_nested_ccg,
)
CCG = Method[DaysTask, DaysAnswer](
    name="C&CG",
    needs="nothing",
    applies=lambda task: True,
    run=_run_ccg,
)
TYPICAL_DAYS = (NESTED_CCG, CCG)

ONE_STORE = Method[YearsTask, None](
    name="sweep",  # the one-store algorithm, by the name that stored results know
    needs="one store as the only link between steps, no surplus that only it can take, no "
    "operating reserve, and no export that earns more than an import costs",
    applies=lambda task: one_store.applies(task.horizon) and not task.horizon.reversed_count,
    run=YearsTask.run_one_store,
)
STEERING = Method[YearsTask, None](
    name="steering",
    needs="a design of the one-store algorithm that gains much by running both ways at once",
    applies=lambda task: ONE_STORE.applies(task) and task.needs_steering,
    run=YearsTask.run_steering,
)
ONE_METER = Method[YearsTask, None](
    name="the meter's directions",
    needs="exports that earn more than imports cost, one store, and no must-run output",
    applies=lambda task: two_way_year.applies(task.horizon),
    run=YearsTask.run_one_meter,
)
WHOLE_LP = Method[YearsTask, None](
    name="interior point",
    needs=f"a convex bill, at most {MOST_STEPS_AT_ONCE:,} steps, and something to add to the "
    "search of the meter's directions",
    applies=lambda task: _fits_one_lp(task.horizon) and _lps_can_add(task.bracket),
    run=YearsTask.run_whole_lp,
)
YEAR_LPS = Method[YearsTask, None](
    name="an LP for each year",
    needs="something to add to the methods before it",
    applies=lambda task: task.year_lps_can_add and _lps_can_add(task.bracket),
    run=YearsTask.run_year_lps,
)
PLAIN_LP = Method[YearsTask, None](
    name="plain LP",
    needs="nothing",
    applies=lambda task: True,
    run=YearsTask.run_plain_lp,
)
CHRONOLOGICAL = (ONE_STORE, STEERING, ONE_METER, WHOLE_LP, YEAR_LPS, PLAIN_LP)


def _fits_one_lp(horizon: Horizon) -> bool:
    steps = sum(year.period.steps for year in horizon.years)
    return horizon.is_convex and steps <= MOST_STEPS_AT_ONCE


def _lps_can_add(bracket: Bracket) -> bool:
    """Return whether the years' LPs could narrow the bounds.

    Their bound on one meter is the weaker. But that search leaves out the wear of cycles.
    """
    if ONE_METER.name not in bracket.methods or bracket.best is None:
        return True
    prices_cycles = any(store.slices for store in bracket.horizon.system.stores)
    return prices_cycles and bool(bracket.best.wear.any())


def method_on_typical_days(task: DaysTask) -> Method[DaysTask, DaysAnswer]:
    """Pick the first method that applies."""
    return next(method for method in TYPICAL_DAYS if method.applies(task))


def size_on_typical_days(task: DaysTask) -> DaysAnswer:
    """Size on typical days.

    Raises InfeasibleError if no design will do, and StoppedError if none was found in time.
    """
    return method_on_typical_days(task).run(task)


def size_chronologically(
    engine: Engine, horizon: Horizon, solver: Solver, warm: WarmStart | None = None
) -> Bracket:
    """Size on every step of the years, and return the best design with its bounds.

    `warm` holds what earlier sizings of these years have left, and gains what this one leaves.
    Raises InfeasibleError if no design will do, and StoppedError if none was found in time.
    """
    warm = warm or WarmStart()
    bracket = _find_design(engine, horizon, solver, warm)
    if bracket.best is None:
        _explain_no_design(bracket)
    finer = solver.model_copy(update={"gap": solver.gap / 4})
    finishing.drop_negligible_sizes(
        bracket, lambda pinned: _find_design(engine, pinned, finer, warm.copy())
    )
    return bracket


def _find_design(engine: Engine, horizon: Horizon, solver: Solver, warm: WarmStart) -> Bracket:
    """Close the gap as far as time allows."""
    bracket = Bracket(horizon, solver.gap, engine.clock)
    with suppress(OutOfTimeError):  # the bracket keeps whatever was found in time
        close_gap(engine, bracket, only_general=solver.method == "plain", warm=warm)
        some_years_are_unpriced = horizon.priced_years < horizon.record_length
        if bracket.best and some_years_are_unpriced and not engine.clock.expired():
            finishing.operate_every_year(bracket, partial(close_gap, engine, warm=warm.copy()))
    if bracket.best:
        bracket.history.append(bracket.bounds)
    return bracket


def _explain_no_design(bracket: Bracket) -> NoReturn:
    """Raise an error that says why the bracket has no design."""
    if bracket.clock.expired() and bracket.lower < np.inf:
        raise bracket.clock.stopped_before("it had a design that will do")
    refuse_if_infeasible(bracket.horizon)
    raise GridhedgeError(
        "No design was found that serves every year, though none is ruled out. Look for "
        "gas.min_output above the load, or limits that are many orders of magnitude above it."
    )


def close_gap(
    engine: Engine, bracket: Bracket, only_general: bool = False, warm: WarmStart | None = None
) -> None:
    """Run each fast method that applies, and then the general one, while the gap is open."""
    task = YearsTask(engine, bracket.horizon, bracket, warm)
    *fast_methods, general = CHRONOLOGICAL
    if only_general:
        fast_methods = []
    ran_to_its_end = False
    for method in fast_methods:
        if task.bracket.is_finished:
            return
        if method.applies(task):
            ran_to_its_end = _try(method, task)
        else:
            log.debug("The method '%s' is passed over: it needs %s.", method.name, method.needs)
    if task.bracket.is_finished or (ran_to_its_end and _should_skip_plain_lp(task)):
        return
    _run(general, task)


def _run(method: Method[YearsTask, None], task: YearsTask) -> None:
    if method.name not in task.bracket.methods:
        task.bracket.methods.append(method.name)
    method.run(task)


def _try(method: Method[YearsTask, None], task: YearsTask) -> bool:
    """Run a fast method, and say whether it ran to its end. The bounds that it found stand."""
    try:
        _run(method, task)
    except GridhedgeError as failure:
        method.give_way(failure)
        return False
    return True


def _has_too_many_directions(bracket: Bracket) -> bool:
    """Return whether binaries for the reversed steps are unlikely to raise the bound in time."""
    horizon = bracket.horizon
    steps = sum(year.period.steps for year in horizon.years)
    if steps > SHORT_RECORD and (ONE_METER.name in bracket.methods or len(horizon.years) > 1):
        return True
    return horizon.reversed_count > MOST_DIRECTED_STEPS


def _should_skip_plain_lp(task: YearsTask) -> bool:
    """Return whether to keep a fast method's design and gap, and skip the general method.

    Where tiers differ between the periods of a month, the plain LP's bound is no better. Where
    wasting energy pays, it needs a binary for each step. Over several years that could exhaust the
    memory, and the design would be lost. Last, it may pay to run both ways at once in so many steps
    that a search over their binaries would only use up the time.
    """
    horizon = task.horizon
    year = horizon.years[0]
    if task.bracket.best is None:
        return False
    if year.shares_tiers:
        return True
    if horizon.reversed_count and _has_too_many_directions(task.bracket):
        return True
    if year.nets_yearly and task.bracket.directed_steps > MOST_DIRECTED_STEPS:
        log.info(
            "The gap is left open. Under yearly net metering it would pay to import and export at "
            "once. The design never does, but the lower bound does, so it is too low."
        )
        return True
    if STEERING.name in task.bracket.methods and task.bracket.directed_steps > MOST_DIRECTED_STEPS:
        return True
    return len(horizon.years) > 1 and year.is_convex and not horizon.system.spills_freely
