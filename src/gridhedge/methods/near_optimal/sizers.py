"""The ordinary sizing on each time axis, as the search for ranges calls it."""

import math
from dataclasses import replace

from gridhedge.base.errors import InfeasibleError, StoppedError
from gridhedge.config.schema import Solver
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.methods.near_optimal.search import Cheapest, Sizer
from gridhedge.methods.table import DaysTask, close_gap, size_on_typical_days
from gridhedge.model.component import Restriction
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.clock import OutOfTimeError
from gridhedge.solvers.engine import Engine

NO_DESIGN = Cheapest(None, math.inf, math.inf, is_proven=True)


def on_typical_days(task: DaysTask) -> Sizer:
    """Give a function that solves this task under restrictions on the sizes."""
    engine = task.engine
    clock = engine.clock

    def cheapest(*restrictions: Restriction) -> Cheapest:
        if clock.expired():
            raise OutOfTimeError
        restricted = replace(task.system, restrictions=restrictions)
        try:
            sizing = size_on_typical_days(task._replace(system=restricted)).sizing
        except InfeasibleError:
            return NO_DESIGN
        except StoppedError:
            raise OutOfTimeError from None
        finally:
            # Restore the time limit, which a finished sizing lifts to work out its dispatch.
            engine.clock = clock
        bounds = sizing.history[-1]
        is_proven = sizing.gap <= task.solver.gap
        return Cheapest(sizing.design.capacity, bounds.upper, bounds.lower, is_proven)

    return cheapest


def on_the_record(engine: Engine, horizon: Horizon, solver: Solver) -> Sizer:
    """Give the same for a chronological sizing. Each solve starts from the cuts of those before."""
    warm = WarmStart()

    def cheapest(*restrictions: Restriction) -> Cheapest:
        if engine.clock.expired():
            raise OutOfTimeError
        bracket = Bracket(horizon.restricted(*restrictions), solver.gap, engine.clock)
        close_gap(engine, bracket, only_general=solver.method == "plain", warm=warm)
        capacity = bracket.best.capacity if bracket.best else None
        return Cheapest(capacity, bracket.upper, bracket.lower, bracket.settled)

    return cheapest
