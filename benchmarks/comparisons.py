"""What the timings show: whether the contenders agree, and how they compare."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from benchmarks.contenders import (
    OURS,
    OURS_ON_GUROBI,
    PAST_THE_LICENCE,
    PYPSA,
    TEXTBOOK,
    TEXTBOOK_ON_GUROBI,
    Timing,
)

PAPERS_PART = "the paper's cases, sweeps and figures"
WHOLE_STUDY = "the whole study"


def disagreements(timings: Sequence[Timing]) -> list[str]:
    """Describe each pair in which one contender's design costs less than the other's bound."""
    messages = []
    for prover, rival in product(timings, repeat=2):
        if prover.instance != rival.instance:
            continue
        if prover.lower > rival.upper + 1e-6 * abs(rival.upper):
            messages.append(
                f"{prover.instance}: {prover.contender} proves {prover.lower:,.2f}, "
                f"but {rival.contender} reaches {rival.upper:,.2f}"
            )
    return messages


def seconds_text(timing: Timing) -> str:
    """The time of a solve, or why it has none. One that stopped short says so."""
    if timing.status == PAST_THE_LICENCE or timing.has_failed:
        return timing.status
    seconds = f"{timing.seconds:.2f} s" if timing.seconds < 10 else f"{timing.seconds:.0f} s"
    if timing.finished:
        return seconds
    if math.isfinite(timing.gap):
        return f"{timing.status} after {seconds}, at a gap of {timing.gap:.1%}"
    return f"{timing.status} after {seconds}"


def ratio_text(rival: Timing, ours: Timing) -> str:
    """The rival's time over ours. If it stopped short, that is only a lower bound."""
    if rival.status == PAST_THE_LICENCE or not ours.finished:
        return ""
    ratio = rival.seconds / ours.seconds
    times = f"{ratio:.1f}×" if ratio < 10 else f"{ratio:.0f}×"
    return times if rival.finished else f"over {times}"


def against_the_textbook(timings: Sequence[Timing]) -> Iterator[list[str]]:
    """For each instance: our time, the textbook's and their ratio, on HiGHS and then on Gurobi."""
    by_run = {(timing.instance, timing.contender): timing for timing in timings}
    for instance in (timing.instance for timing in timings if timing.contender == TEXTBOOK):
        row = [instance]
        for our_name, textbook_name in (OURS, TEXTBOOK), (OURS_ON_GUROBI, TEXTBOOK_ON_GUROBI):
            ours = by_run[instance, our_name]
            textbook = by_run[instance, textbook_name]
            row += [seconds_text(ours), seconds_text(textbook), ratio_text(textbook, ours)]
        yield row


def other_solves(timings: Sequence[Timing]) -> Iterator[list[str]]:
    """The instances that the textbook method doesn't run on, and the study, with their memory."""
    ours = {timing.instance: timing for timing in timings if timing.contender == OURS}
    compared = {timing.instance for timing in timings if timing.contender == TEXTBOOK}
    for timing in timings:
        if timing.instance in compared:
            continue
        ratio = ratio_text(timing, ours[timing.instance]) if timing.contender in PYPSA else ""
        memory = f"{timing.megabytes:,.0f} MB" if math.isfinite(timing.megabytes) else ""
        yield [timing.instance, timing.contender, seconds_text(timing), ratio, memory]
