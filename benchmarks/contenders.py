"""One contender on one instance, in a process of its own. Prints a `Timing` as JSON.

The time is the processor's, for building and solving. Imports and reading come before it.
"""

import json
import math
import re
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from benchmarks.instances import Instance, all_instances
from benchmarks.textbook import size_by_the_book
from gridhedge.base.errors import InfeasibleError, InputError, StoppedError
from gridhedge.config import Config
from gridhedge.methods.typical_days.robust import Sizing, size_system
from gridhedge.model.periods import make_periods
from gridhedge.model.system import make_system
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.engine import Engine

OURS = "gridhedge on HiGHS"
OURS_ON_GUROBI = "gridhedge on Gurobi"
TEXTBOOK = "textbook on HiGHS"
TEXTBOOK_ON_GUROBI = "textbook on Gurobi"
PYPSA = {"PyPSA on HiGHS, simplex": "simplex", "PyPSA on HiGHS, interior point": "ipm"}
PAST_THE_LICENCE = "past the licence"


@dataclass(frozen=True)
class Timing:
    """How one contender did on one instance."""

    instance: str
    contender: str
    status: str
    """optimal, infeasible, stopped, failed, or past the licence."""
    seconds: float = math.nan
    megabytes: float = math.nan
    lower: float = -math.inf
    upper: float = math.inf
    battery: float = math.nan

    @property
    def gap(self) -> float:
        return (self.upper - self.lower) / abs(self.upper) if self.upper < math.inf else math.inf

    @property
    def finished(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def has_failed(self) -> bool:
        return self.status == "failed"


def contenders(instance: Instance) -> list[str]:
    """List who can solve an instance. The textbook has no island, and PyPSA no uncertainty."""
    if instance.patience > 2:  # the textbook method fails on a tenth of this
        return [OURS]
    if not instance.island:
        return [TEXTBOOK, TEXTBOOK_ON_GUROBI, OURS, OURS_ON_GUROBI]
    certain = instance.settings["uncertainty.deviation"] == 0
    return [*(PYPSA if certain and find_spec("pypsa") else ()), OURS, OURS_ON_GUROBI]


def measure(instance: Instance, contender: str, limit: float) -> Timing:
    """Time one solve, with `limit` seconds allowed for it."""
    config, days = instance.load("gurobi" if "Gurobi" in contender else "highs", limit)
    solve = _solver(contender)
    blank = Timing(instance.name, contender, "optimal")
    started = time.process_time()
    try:
        timing = solve(blank, config, days)
    except InfeasibleError:
        timing = replace(blank, status="infeasible", lower=math.inf)
    except StoppedError:
        timing = replace(blank, status="stopped")
    except InputError:
        return replace(blank, status=PAST_THE_LICENCE)
    return replace(timing, seconds=time.process_time() - started, megabytes=own_peak())


def own_peak() -> float:
    """Return this process's peak memory in MB.

    On Linux, `getrusage` would report the parent's peak if that were higher, so /proc is read.
    """
    status = Path("/proc/self/status")
    if status.exists():
        peak = re.search(r"VmHWM:\s*(\d+)", status.read_text())
        if peak:
            return int(peak[1]) / 1e3
    if sys.platform == "win32":  # which has no `resource`
        return math.nan
    import resource

    return megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def megabytes(maxrss: int) -> float:
    return maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _solver(contender: str) -> Callable[[Timing, Config, xr.Dataset], Timing]:
    """Return the function that solves an instance as this contender does."""
    if contender not in PYPSA:
        return partial(_robust, size_by_the_book if "textbook" in contender else size_system)
    from benchmarks.with_pypsa import total_cost

    def solve(blank: Timing, config: Config, days: xr.Dataset) -> Timing:
        cost = total_cost(config, days, PYPSA[contender])
        return replace(blank, lower=cost, upper=cost)

    return solve


def _robust(
    method: Callable[..., Sizing], blank: Timing, config: Config, days: xr.Dataset
) -> Timing:
    """Solve the robust model by `method`, and record its bounds."""
    solver = config.solver
    clock = Clock(solver.time_limit)
    system = make_system(config, make_periods(config, days))
    with Engine(solver.name, solver.threads, clock) as engine:
        sizing = method(engine, system, solver)
    return replace(
        blank,
        status="optimal" if sizing.gap <= solver.gap else "stopped",
        lower=sizing.history[-1].lower * system.money_unit,
        upper=sizing.history[-1].upper * system.money_unit,
        battery=sizing.design.capacity["battery"] * system.power_unit,
    )


if __name__ == "__main__":
    name, contender, limit = sys.argv[1:]
    (chosen,) = (instance for instance in all_instances() if instance.name == name)
    print(json.dumps(asdict(measure(chosen, contender, float(limit)))))
