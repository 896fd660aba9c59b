"""A rough design at once, before a slower method starts.

A solve that is stopped then has a design, and that method has one to start from. Neither function
does anything if the bracket has a design already.
"""

from contextlib import suppress
from functools import partial

from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.chronological import one_store
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes
from gridhedge.methods.chronological.master import YearType
from gridhedge.model.horizon import Horizon
from gridhedge.solvers.clock import Clock

ROUGH_GAP = 0.03


class _RoughBracket(Bracket):
    """Bounds that are worth `most` iterations, and only `enough` if those find a design."""

    def __init__(self, horizon: Horizon, clock: Clock, enough: int, most: int) -> None:
        super().__init__(horizon, ROUGH_GAP, clock, is_quiet=True)
        self._enough = enough
        self._most = most

    @property
    def is_finished(self) -> bool:
        iterations = self._enough if self.best else self._most
        return len(self.history) >= iterations or super().is_finished


def with_one_store(bracket: Bracket) -> None:
    """Size a site of several stores with the first alone, if the one-store algorithm then can."""
    horizon = bracket.horizon
    others = [store for store in horizon.system.stores if store.may_be_built][1:]
    if bracket.best or not others:
        return
    smaller = horizon.pinning({size.name: size.smallest for one in others for size in one.sizes})
    if one_store.applies(smaller) and not smaller.reversed_count:
        rough = _RoughBracket(smaller, bracket.clock, enough=30, most=60)
        _offer(rough, one_store.OneStoreYear, bracket)


def by_year_lps(bracket: Bracket) -> None:
    """Try larger and larger designs with an LP for each year, until one serves them all."""
    if bracket.best:
        return
    from gridhedge.methods.chronological.year_lp import YearLp  # it loads Numba

    rough = _RoughBracket(bracket.horizon, bracket.clock, enough=0, most=8)
    _offer(rough, partial(YearLp, bracket=rough), bracket)


def _offer(rough: Bracket, year_type: YearType, bracket: Bracket) -> None:
    """Run the cutting planes, and hand on their design even if they are stopped."""
    try:
        with suppress(GridhedgeError):  # the method itself may yet succeed
            CuttingPlanes(rough.horizon, rough, None, year_type).run()
    finally:
        if rough.best:
            bracket.offer(rough.best.capacity, rough.best.flows)
