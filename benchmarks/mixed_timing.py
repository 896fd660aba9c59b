"""Time the mixed benchmark's problems in one running process, and print a `Timing` for each.

It reads the problems as JSON from its input, and prints one line of JSON as each one ends.
"""

import gc
import json
import sys
import traceback
import warnings
from dataclasses import asdict, replace
from pathlib import Path

from benchmarks import contenders, year_contenders
from benchmarks.contenders import OURS, Timing
from benchmarks.instances import all_instances
from benchmarks.mixed_cases import TYPICAL_DAYS, Problem
from benchmarks.year_cases import Case
from gridhedge import GridhedgeWarning


def measure(problem: Problem, contender: str, limit: float) -> Timing:
    """Time one solve. One that crashes counts as failed, so that the rest of the run is kept."""
    gc.collect()
    try:
        if problem.group == TYPICAL_DAYS:
            (instance,) = (one for one in all_instances() if one.name == problem.name)
            return contenders.measure(replace(instance, patience=1), OURS, limit)
        case = Case(problem.name, Path(problem.config), problem.settings or {}, (contender,))
        return year_contenders.measure(case, contender, limit)
    except Exception:
        traceback.print_exc()
        return Timing(problem.name, contender, "failed")


if __name__ == "__main__":
    warnings.simplefilter("ignore", GridhedgeWarning)
    for fields, contender_name, seconds_allowed in json.load(sys.stdin):
        timing = measure(Problem(*fields), contender_name, seconds_allowed)
        print(json.dumps(asdict(timing)), flush=True)
