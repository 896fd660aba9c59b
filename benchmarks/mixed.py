"""Time sites that mix features, as ratios to PyPSA's one plain year.

Exits 1 if a solve fails, or if two solves of one site disagree. A missed target is only reported.
"""

import json
import os
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.comparisons import disagreements, seconds_text
from benchmarks.contenders import OURS, Timing
from benchmarks.mixed_cases import TYPICAL_DAYS, Problem, Problems, write_problems
from benchmarks.mixed_results import Solve, publish
from benchmarks.year_cases import COMMAND, PYPSA_SIMPLEX
from benchmarks.year_contenders import solver_settings, time_command
from benchmarks.years import ONE_THREAD, ROOT

DOCS = ROOT / "docs"
PYPSA_LIMIT = 600
"""In seconds. Every ratio rests on PyPSA's time, so it must not be cut short."""
BOX_PATIENCE = 4
"""The instance on typical days has at least this many of PyPSA's years, as its target is three."""

Job = tuple[Problem, str, float]
"""A problem, who solves it, and the seconds allowed."""


def main() -> int:
    """Time the chosen sites, and publish the timings."""
    parser = ArgumentParser(prog="python -m benchmarks.mixed", description=__doc__)
    parser.add_argument("names", nargs="*", help="sites or groups to run (default: all)")
    parser.add_argument("--cases", help="folder of reference cases (default: made-up sites)")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--into", type=Path, default=DOCS, help="folder for the output")
    options = parser.parse_args()
    if options.names and options.into.resolve() == DOCS.resolve():
        parser.error("the docs hold only a whole run. Add --into FOLDER to run a part of it")
    os.environ.update(ONE_THREAD)  # for the processes that are timed
    with tempfile.TemporaryDirectory() as folder:
        try:
            problems = write_problems(Path(folder), Path(options.cases) if options.cases else None)
        except FileNotFoundError as error:
            parser.error(f"--cases: {error}")
        known = dict.fromkeys(name for one in problems.timed for name in (one.group, one.name))
        if not set(options.names) <= set(known):
            parser.error(f"choose from: {'; '.join(known)}")
        if options.names:
            chosen = [one for one in problems.timed if {one.name, one.group} & set(options.names)]
            problems = problems._replace(timed=chosen)
        solves = run(problems, options.limit)

    print(publish(options.into, solves, is_made_up=not options.cases, limit=options.limit))
    timings = [solve.timing for solve in solves]
    faults = disagreements(timings)
    faults += [f"{one.instance}, {one.contender}: failed" for one in timings if one.has_failed]
    print(*faults, sep="\n")
    return bool(faults)


def run(problems: Problems, limit: float) -> list[Solve]:
    """Time PyPSA, then every site in one process, and then each as a command, one at a time.

    The commands come last, so that they find all that Numba has compiled in its cache.
    """
    (pypsa,) = _in_one_process([(problems.yardstick, PYPSA_SIMPLEX, PYPSA_LIMIT)])
    if not pypsa.timing.finished:
        sys.exit("PyPSA did not solve its year, so there are no ratios. Run make bench-mixed.")
    box_limit = max(limit, BOX_PATIENCE * pypsa.timing.seconds)
    jobs = [
        (problem, OURS, box_limit if problem.group == TYPICAL_DAYS else limit)
        for problem in (*problems.warm_up, problems.yardstick, *problems.timed)
    ]
    solves = [pypsa, *_in_one_process(jobs)]
    for problem in problems.timed:
        if problem.group != TYPICAL_DAYS:
            settings = (problem.settings or {}) | solver_settings(limit)
            timing = time_command(problem.name, Path(problem.config), settings)
            solves.append(_announced(problem, timing))
    return solves


def _in_one_process(jobs: Sequence[Job]) -> Iterator[Solve]:
    """Run these jobs in turn, in a process of their own."""
    command = [sys.executable, "-m", "benchmarks.mixed_timing"]
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdin and process.stdout
        json.dump(jobs, process.stdin)
        process.stdin.close()
        lines = (line for line in process.stdout if line.startswith("{"))  # solvers print too
        for problem, contender, _ in jobs:
            line = next(lines, None)  # there is none if the process has died
            failed = Timing(problem.name, contender, "failed")
            yield _announced(problem, Timing(**json.loads(line)) if line else failed)


def _announced(problem: Problem, timing: Timing) -> Solve:
    clock = "as a command" if timing.contender == COMMAND else timing.contender
    print(f"{problem.name}, {clock}: {seconds_text(timing)}", file=sys.stderr)
    return Solve(problem.group, problem.features, timing)


if __name__ == "__main__":
    sys.exit(main())
