"""One contender on one case of whole years, in a process of its own. Prints a `Timing` as JSON.

The time is CPU time. Imports and reading come before it, except for the whole command.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import xarray as xr

from benchmarks.contenders import PAST_THE_LICENCE, Timing, megabytes, own_peak
from benchmarks.year_cases import (
    CASES,
    COMMAND,
    PLAIN_LP,
    PYPSA_INTERIOR_POINT,
    PYPSA_ON_GUROBI,
    PYPSA_SIMPLEX,
    Case,
    write_as_files,
)
from gridhedge import InfeasibleError, StoppedError
from gridhedge.base.files import read_netcdf
from gridhedge.config import Config
from gridhedge.inputs.profiles.year import site_years
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.results.provenance import revision, versions
from gridhedge.results.stored import capacity_of
from gridhedge.run.sizing import size_record
from gridhedge.solvers.gurobi import SIZE_LIMIT_EXCEEDED

STATUS_OF_EXIT = {
    0: "optimal",
    InfeasibleError.exit_status: "infeasible",
    StoppedError.exit_status: "stopped",
}


def solver_settings(limit: float, method: str = "fast") -> dict[str, Any]:
    """Return the keys that give a solve HiGHS, one thread and `limit` seconds."""
    return {
        "solver.name": "highs",
        "solver.method": method,
        "solver.time_limit": limit,
        "solver.threads": 1,
    }


def measure(case: Case, contender: str, limit: float) -> Timing:
    """Time one solve, with `limit` seconds allowed for it."""
    config = case.load(solver_settings(limit, "plain" if contender == PLAIN_LP else "fast"))
    unsolved = Timing(case.name, contender, "stopped")
    if contender == COMMAND:
        with tempfile.TemporaryDirectory() as folder:
            return time_command(case.name, write_as_files(config, Path(folder)), {})
    if contender in (PYPSA_SIMPLEX, PYPSA_INTERIOR_POINT, PYPSA_ON_GUROBI):
        return _time_pypsa(unsolved, config, limit)
    return _time_gridhedge(unsolved, config)


def _time_gridhedge(unsolved: Timing, config: Config) -> Timing:
    """Time our solve, after the record and the tariff are read."""
    record = site_years(config)
    tariff = site_tariff(config.grid)[0]
    _finish_starting_up()
    started = time.process_time()
    try:
        timing = _with_result(unsolved, size_record(config, record, tariff))
    except StoppedError:
        timing = unsolved
    except InfeasibleError:
        timing = replace(unsolved, status="infeasible", lower=math.inf)
    return replace(timing, seconds=time.process_time() - started, megabytes=own_peak())


def _time_pypsa(unsolved: Timing, config: Config, limit: float) -> Timing:
    """Time PyPSA's building and solving, after the year is read."""
    from gurobipy import GurobiError

    from benchmarks.with_pypsa import years_cost

    highs = {"solver_name": "highs", "threads": 1, "output_flag": False, "time_limit": limit}
    options = {
        PYPSA_SIMPLEX: highs | {"solver": "simplex"},
        PYPSA_INTERIOR_POINT: highs | {"solver": "ipm"},
        PYPSA_ON_GUROBI: {"solver_name": "gurobi", "Threads": 1, "TimeLimit": limit},
    }
    (year,) = site_years(config)
    _finish_starting_up()
    started = time.process_time()
    try:
        cost = years_cost(config, year, options[unsolved.contender])
    except GurobiError as error:
        if error.errno != SIZE_LIMIT_EXCEEDED:
            raise
        return replace(unsolved, status=PAST_THE_LICENCE)
    timing = replace(unsolved, seconds=time.process_time() - started, megabytes=own_peak())
    if cost is None:
        return timing
    return replace(timing, status="optimal", lower=cost, upper=cost)


def time_command(name: str, site: Path, settings: dict[str, Any]) -> Timing:
    """Time the whole command: start-up, reading the files, solving and writing the result."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "result.nc"
        command = [sys.executable, "-m", "gridhedge", "solve", str(site), "-o", str(output)]
        for key, value in settings.items():
            command += ["--set", f"{key}={json.dumps(value)}"]
        with (Path(folder) / "log").open("w+", encoding="utf-8") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log)
            _, wait_status, usage = os.wait4(process.pid, 0)
            status = STATUS_OF_EXIT.get(os.waitstatus_to_exitcode(wait_status), "failed")
            timing = Timing(name, COMMAND, status)
            if timing.has_failed:
                log.seek(0)
                print(log.read(), file=sys.stderr)
            elif output.exists():
                timing = _with_result(timing, read_netcdf(output))
    if status == "infeasible":
        timing = replace(timing, lower=math.inf)
    seconds = usage.ru_utime + usage.ru_stime
    return replace(timing, seconds=seconds, megabytes=megabytes(usage.ru_maxrss))


def _with_result(unsolved: Timing, result: xr.Dataset) -> Timing:
    """Copy a result's status, bounds and battery into a timing."""
    return replace(
        unsolved,
        status=result.attrs["status"],
        lower=float(result["lower_bound"][-1]),
        upper=float(result["total_cost"]),
        battery=capacity_of(result)["battery"],
    )


def _finish_starting_up() -> None:
    """Do what happens once in a process, and is no part of a solve."""
    xr.Variable("x", [0])  # the first one imports dask, which comes with PyPSA
    versions()
    revision()


if __name__ == "__main__":
    case_name, contender_name, seconds_allowed = sys.argv[1:]
    (chosen,) = (case for case in CASES if case.name == case_name)
    print(json.dumps(asdict(measure(chosen, contender_name, float(seconds_allowed)))))
