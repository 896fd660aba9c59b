"""A tighter bound for a store that would like to waste energy.

The row charge + discharge ≤ power lets a store waste while the site imports at its limit all the
time. A real one can only take turns, and the site imports less while it discharges. The cuts of
`kinked_cuts.py` know that. Their first direction is to charge.
"""

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.chronological.kinked_cuts import (
    FURTHER_CANDIDATES,
    KinkedCut,
    KinkedYear,
    only_in,
)
from gridhedge.methods.chronological.subproblem import Multipliers


class TurnTakingYear(KinkedYear):
    """A year in which each step that would waste must either charge or discharge."""

    def kinked_cut(self, point: Floats, multipliers: Multipliers) -> KinkedCut:
        """Find the water values at which each step may share its time between both directions."""
        limits = self._limits.at(point)
        trading = self._trading(limits, self._surcharges(multipliers))
        further = np.linspace(trading.candidates[0], 0, FURTHER_CANDIDATES)
        candidates = np.union1d(trading.candidates, further)
        water_value = candidates[self._ranks(candidates, trading.best_one_way_inflow, limits)]

        # To a direction, the opposite flow may have any price. The least that stops the waste keeps
        # the two directions' cuts close together, so that their chords lose little.
        penalty = np.maximum(trading.gain_from_waste(water_value), 0)
        steps = np.flatnonzero(penalty)
        flows = self.store.flows
        charging = trading.surcharged({flows.discharge: penalty})
        discharging = only_in(trading, steps).surcharged({flows.charge: penalty[steps]})
        highest = charging.price_above(candidates[-1])
        return self._kinked_cut(
            limits, multipliers, water_value, highest, charging, discharging, steps
        )
