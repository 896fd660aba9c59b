"""When to give up: at the time limit, on Ctrl-C, or when asked to terminate."""

import logging
import math
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from gridhedge.base.errors import StoppedError
from gridhedge.solvers.ccg import Bounds

log = logging.getLogger("gridhedge")

QUIET_SECONDS = 4.0
SECONDS_AFTER_INTERRUPT = 0.5
"""How long a large LP or MIP is still waited for after Ctrl-C."""

T = TypeVar("T")


class OutOfTimeError(Exception):
    """Work that is of no use unfinished, such as an LP, had to be dropped."""


class Clock:
    """The time limit of a solve. Solvers poll it as they work.

    A search ends at the limit. A short grace follows, in which the adversary can still price the
    last design, so that it isn't lost.
    """

    def __init__(self, limit: float = math.inf, announcement: str = "") -> None:
        """`announcement` is logged before the first line of progress, if there ever is one."""
        self.limit = limit
        self.interrupted = False
        """Whether Ctrl-C or SIGTERM has run the clock out."""
        self._announcement = announcement
        self.progress = ""
        """What to say when the solve has been silent for a while."""
        self._grace = min(0.05 * limit + 0.5, 20)
        self._in_grace = False
        self._has_told_of_interrupt = False
        self._start = time.monotonic()
        self._last_report = self._start

    @property
    def elapsed(self) -> float:
        """The seconds since the clock was made."""
        return time.monotonic() - self._start

    def report(self) -> None:
        """Log the line of progress, unless one was logged in the last few seconds."""
        if self.progress and time.monotonic() - self._last_report > QUIET_SECONDS:
            self._last_report = time.monotonic()
            if self._announcement:
                log.info(self._announcement)
                self._announcement = ""
            log.info("%5.0f s  %s", self.elapsed, self.progress)

    def expired(self) -> bool:
        """Whether the time is up. Solvers call this often, so it also reports progress."""
        self.report()
        return self.overdue() if self._in_grace else self.elapsed >= self.limit

    def observe(self, lower: float, upper: float, trial: float) -> None:
        """A hook for subclasses, which is given the bounds each time that the master is polled."""

    def overdue(self) -> bool:
        """Whether the grace is spent too."""
        return self.seconds_left() == 0

    def abandons_solver(self) -> bool:
        """Return whether to drop a large LP or MIP that is still running.

        At the time limit it may use the grace. A user who has pressed Ctrl-C doesn't wait for it.
        """
        if not self.expired():
            return False
        if self.interrupted and self.elapsed >= self.limit + SECONDS_AFTER_INTERRUPT:
            return True
        return self.overdue()

    def check_solver(self) -> None:
        """Raise OutOfTimeError if a large LP that is still running is to be dropped."""
        if self.abandons_solver():
            raise OutOfTimeError

    def stopped_before(self, goal: str, cure: str = "Raise solver.time_limit.") -> StoppedError:
        """Return the error of a solve that this clock has ended before it reached its goal."""
        if self.interrupted:
            return StoppedError(f"The solve was interrupted before {goal}.")
        return StoppedError(f"The solve stopped before {goal}. {cure}")

    def seconds_left(self) -> float:
        """The seconds until the grace is spent too."""
        return max(self.limit + self._grace - self.elapsed, 0)

    def check(self) -> None:
        """Raise OutOfTimeError once the grace is spent."""
        if self.expired() and self.overdue():
            raise OutOfTimeError

    @contextmanager
    def grace(self) -> Iterator[None]:
        """Within this block, the clock expires only once the grace is spent too."""
        before = self._in_grace
        self._in_grace = True
        try:
            yield
        finally:
            self._in_grace = before

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Ctrl-C and SIGTERM run the clock out. A second Ctrl-C acts as usual.

        A second SIGTERM doesn't, since `timeout` sends one to the process and one to its group.
        """
        usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        if threading.current_thread() is not threading.main_thread() or None in usual.values():
            yield
            return

        def run_out(*_: object) -> None:
            self.interrupted = True
            self.limit = min(self.limit, self.elapsed)
            signal.signal(signal.SIGINT, usual[signal.SIGINT])

        for number in usual:
            signal.signal(number, run_out)
        try:
            yield
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)
        if self.interrupted and not self._has_told_of_interrupt:
            self._has_told_of_interrupt = True
            log.info("The search was interrupted. What it had found is kept.")

    @contextmanager
    def ending_all(self) -> Iterator[None]:
        """For one solve of many: if a signal ends it, raise KeyboardInterrupt to end the rest."""
        limit = self.limit
        try:
            yield
        finally:
            if self.limit < limit:
                raise KeyboardInterrupt


class Progress:
    """Keeps a clock's line of progress up to date with the bounds of a C&CG loop."""

    def __init__(self, clock: Clock, money_unit: float) -> None:
        self.clock = clock
        self.money_unit = money_unit
        self.bounds = Bounds()
        self.iteration = 1

    def review(self, bounds: Bounds) -> bool:
        """Note the bounds at an iteration's end. Returns whether the time is up."""
        self.bounds = bounds
        self.iteration += 1
        self.watch(math.inf, bounds.lower)
        return self.clock.expired()

    def watch(self, objective: float, bound: float) -> bool:
        """Note where the master's search stands. As a `Search.enough`, it never ends that."""
        lower = max(bound, self.bounds.lower) * self.money_unit
        upper = self.bounds.upper * self.money_unit
        trial = objective * self.money_unit
        self.clock.observe(lower, upper, trial)
        self.clock.progress = (
            f"iteration {self.iteration}: lower bound {_amount(lower)}, "
            f"upper bound {_amount(upper)}, unconfirmed candidate {_amount(trial)}"
        )
        return False


def _amount(cost: float) -> str:
    return f"{cost:,.0f}" if math.isfinite(cost) else "none yet"


def counted(steps: Sequence[T], doing: str) -> Iterator[T]:
    """Yield the steps, and log which one is under way every few seconds."""
    clock = Clock()
    for number, step in enumerate(steps, 1):
        clock.progress = f"{doing} {number} of {len(steps)}"
        clock.report()
        yield step
