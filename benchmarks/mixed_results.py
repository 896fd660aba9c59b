"""What the mixed benchmark shows: its targets, the sites that don't close, and its figure."""

import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.comparisons import seconds_text
from benchmarks.contenders import OURS, Timing
from benchmarks.controller_targets import Target
from benchmarks.mixed_cases import CORNER, MIXED, NEWER, TYPICAL_DAYS, WARM_UP_GROUP, YARDSTICK
from benchmarks.publish import markdown, setting, write_section
from benchmarks.year_cases import COMMAND, PYPSA_SIMPLEX
from gridhedge.base.files import read_csv, write_csv
from gridhedge.report.figures.style import BLUE, GREEN, MUTED, blank, save, styled

NAME = "speed_mixed"
CLOCKS = {COMMAND: "as a whole command", OURS: "in a running process"}
MEDIAN_SPEED_UP = 20
CORNER_SPEED_UP = 5
BOX_SLOW_DOWN = 3


class Solve(NamedTuple):
    """One timing, and the site that it is of."""

    group: str
    features: str
    timing: Timing


def publish(folder: Path, solves: Sequence[Solve], is_made_up: bool, limit: float) -> str:
    """Write the CSV, the figure and their section of the page. Return that section's tables."""
    write_solves(folder / f"{NAME}.csv", solves)
    solves = read_solves(folder / f"{NAME}.csv")  # so that a reader can check the tables from it
    origin = "made up" if is_made_up else "the reference cases"
    opening = f"{setting()} The sites are {origin}, and each solve had {limit:g} s."
    parts = [opening, tables(solves)]
    if _timings(solves, MIXED, OURS):
        save(profile(solves), folder / f"{NAME}.png")
        parts.append(f"![The share of the mixed sites that are proven, against time]({NAME}.png)")
    parts.append(f"[{NAME}.csv]({NAME}.csv) has each solve's status, gap, time and bounds.")
    write_section(folder / f"{NAME}.md", "mixed", "\n\n".join(parts))
    return tables(solves)


def write_solves(path: Path, solves: Sequence[Solve]) -> None:
    header = ("site", "group", "features", "contender", "status")
    header_of_figures = ("gap", "seconds", "ratio_to_pypsa", "lower", "upper")
    pypsa = pypsa_seconds(solves)
    rows = []
    for group, features, timing in solves:
        words = (timing.instance, group, features, timing.contender, timing.status)
        times = (round(timing.seconds, 3), round(timing.seconds / pypsa, 4))
        bounds = (float(f"{bound:.9g}") for bound in (timing.lower, timing.upper))
        gap = "" if timing.status == "infeasible" else round(timing.gap, 6)
        rows.append((*words, gap, *times, *bounds))
    write_csv(path, (*header, *header_of_figures), rows)


def read_solves(path: Path) -> list[Solve]:
    solves = []
    for row in read_csv(path):
        figures = {name: float(row[name]) for name in ("seconds", "lower", "upper")}
        timing = Timing(row["site"], row["contender"], row["status"], **figures)
        solves.append(Solve(row["group"], row["features"], timing))
    return solves


def pypsa_seconds(solves: Sequence[Solve]) -> float:
    (timing,) = _timings(solves, YARDSTICK, PYPSA_SIMPLEX)
    return timing.seconds


def _timings(solves: Sequence[Solve], group: str, contender: str) -> list[Timing]:
    in_group = (solve.timing for solve in solves if solve.group == group)
    return [timing for timing in in_group if timing.contender == contender]


def _seconds_to_proof(timing: Timing) -> float:
    """A solve that stopped or failed has proven nothing, however long it ran."""
    return timing.seconds if timing.finished else math.inf


# The tables


def tables(solves: Sequence[Solve]) -> str:
    """Give the yardstick, each target with its verdict, and the solves that proved nothing."""
    warm_up = sum(timing.seconds for timing in _timings(solves, WARM_UP_GROUP, OURS))
    (plain_year,) = _timings(solves, YARDSTICK, OURS)
    yardstick = (
        f"PyPSA's plain year takes {pypsa_seconds(solves):.1f} s, and gridhedge's "
        f"{seconds_text(plain_year)}. The warm-up, which is on no other clock, takes "
        f"{warm_up:.1f} s."
    )
    rows = [
        (target.case, target.aim, target.found, "met" if target.is_met else "**missed**")
        for target in targets(solves)
    ]
    verdicts = markdown(("what", "target", "measured", "verdict"), rows)
    return "\n\n".join([yardstick, verdicts, _unproven(solves)])


def targets(solves: Sequence[Solve]) -> Iterator[Target]:
    """Judge each target on which something was measured."""
    pypsa = pypsa_seconds(solves)
    for group, sites in (MIXED, "mixed sites"), (NEWER, "sites with newer features"):
        if commands := _timings(solves, group, COMMAND):
            yield _each_within_a_year(sites, commands, pypsa)
        if group == MIXED and (warm := _timings(solves, group, OURS)):
            yield _median(warm, pypsa)
    commands_by_name = {timing.instance: timing for timing in _timings(solves, CORNER, COMMAND)}
    for timing in _timings(solves, CORNER, OURS):
        as_command = _time_text(commands_by_name[timing.instance], pypsa)
        yield Target(
            f"`{timing.instance}`, {CLOCKS[OURS]}",
            f"{CORNER_SPEED_UP} times as fast as PyPSA's year",
            f"{_time_text(timing, pypsa)}; {CLOCKS[COMMAND]}, {as_command}",
            _seconds_to_proof(timing) <= pypsa / CORNER_SPEED_UP,
        )
    for timing in _timings(solves, TYPICAL_DAYS, OURS):
        yield Target(
            f"{timing.instance}, to a gap of 1%",
            f"within {BOX_SLOW_DOWN} of PyPSA's years",
            _time_text(timing, pypsa),
            _seconds_to_proof(timing) <= BOX_SLOW_DOWN * pypsa,
        )


def _each_within_a_year(sites: str, commands: Sequence[Timing], pypsa: float) -> Target:
    late = [timing.instance for timing in commands if _seconds_to_proof(timing) > pypsa]
    found = f"{len(commands) - len(late)} of {len(commands)} are"
    if late:
        found += f", but not {', '.join(f'`{name}`' for name in late)}"
    slowest = max(commands, key=_seconds_to_proof)
    if slowest.finished:
        found += f". The slowest takes {_time_text(slowest, pypsa)}"
    return Target(f"each of the {sites}, {CLOCKS[COMMAND]}", "within PyPSA's year", found, not late)


def _median(timings: Sequence[Timing], pypsa: float) -> Target:
    median = statistics.median(map(_seconds_to_proof, timings))
    found = "half of them or more are not proven"
    if math.isfinite(median):
        found = f"{median:.2f} s, which is {pypsa / median:.1f} times as fast"
    return Target(
        f"the median of those {len(timings)}, {CLOCKS[OURS]}",
        f"{MEDIAN_SPEED_UP} times as fast as PyPSA's year",
        found,
        median <= pypsa / MEDIAN_SPEED_UP,
    )


def _time_text(timing: Timing, pypsa: float) -> str:
    if not timing.finished:
        return seconds_text(timing)
    return f"{seconds_text(timing)} ({timing.seconds / pypsa:.2f} of PyPSA's year)"


def _unproven(solves: Sequence[Solve]) -> str:
    """List each solve that stopped or failed, with its gap."""
    rows = []
    for group, features, timing in solves:
        if not timing.finished and group != WARM_UP_GROUP:
            gap = f"{timing.gap:.2%}" if math.isfinite(timing.upper) else "no design"
            if math.isfinite(timing.upper) and not math.isfinite(timing.lower):
                gap = "no lower bound"
            clock = CLOCKS[timing.contender]
            rows.append((f"`{timing.instance}`", features, clock, timing.status, gap))
    if not rows:
        return "Every solve closes its gap."
    table = markdown(("site", "features", "solved", "status", "gap"), sorted(rows))
    return f"These don't close:\n\n{table}"


# The figure


def profile_steps(timings: Sequence[Timing], pypsa: float) -> tuple[list[float], list[float]]:
    """Return each proven site's time over PyPSA's, and the share of all that are proven by then."""
    ratios = sorted(timing.seconds / pypsa for timing in timings if timing.finished)
    return ratios, [(place + 1) / len(timings) for place in range(len(ratios))]


@styled
def profile(solves: Sequence[Solve]) -> Figure:
    """Draw a performance profile of the mixed sites, with PyPSA's plain year as the unit."""
    pypsa = pypsa_seconds(solves)
    seconds = [solve.timing.seconds for solve in solves if solve.group == MIXED]
    measured = [value / pypsa for value in seconds if value > 0]
    left = min([1 / MEDIAN_SPEED_UP, *measured]) / 1.5
    right = max([1, *measured]) * 1.5

    figure = blank(3.2)
    axes = figure.subplots()
    for contender, colour, line in (OURS, GREEN, "-"), (COMMAND, BLUE, "--"):
        timings = _timings(solves, MIXED, contender)
        ratios, shares = profile_steps(timings, pypsa)
        label = f"{CLOCKS[contender]}: {len(ratios)} of {len(timings)} proven"
        heights = [0, *shares, len(ratios) / len(timings)]
        axes.step([left, *ratios, right], heights, line, where="post", color=colour, label=label)
    marks = {1 / MEDIAN_SPEED_UP: "target for the median", 1: "PyPSA's plain year"}
    for ratio, words in marks.items():
        axes.axvline(ratio, color=MUTED, linestyle=":", linewidth=1)
        axes.text(ratio, 1.05, words, color=MUTED, ha="center", va="bottom", fontsize=8)
    axes.set(xscale="log", xlim=(left, right), ylim=(0, 1.04), ylabel="Share of the sites proven")
    axes.set_xlabel(f"CPU time ÷ PyPSA's plain year ({pypsa:.1f} s)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:.0%}")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
