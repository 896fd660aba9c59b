"""The limits that the master's sizes and peaks set on a year with one store.

They are needed both as numbers at a point, and as linear functions for the cuts. The model's
formulas are linear in the sizes. Their coefficients are read off by evaluating them at the *probes*
of `model/merit.py`: no plant at all, and one unit of each size alone.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.chronological.subproblem import capacity_at
from gridhedge.model.component import Capacity, Offer
from gridhedge.model.horizon import OperatingYear
from gridhedge.model.kinds.store import Store
from gridhedge.model.merit import probes
from gridhedge.model.outage import OutageCuts


@dataclass(frozen=True)
class Limits:
    """The limits that a point of the master sets on the year's dispatch."""

    capacity: Capacity[float]
    power: float
    """The most that the store can charge or discharge."""
    window: float
    """The most that the store can hold above its lowest charge."""
    reserve: Floats
    """The least that the store must hold at the end of each step."""
    connection: Any
    """The connection's import limit, which is 0 in a step in which the grid is down."""
    import_cap: Any
    """The connection's limit, or in each step the billed peak where that is lower."""


class YearLimits:
    """One year's limits, as they depend on the master's point."""

    def __init__(self, year: OperatingYear, store: Store, peak_columns: Integers) -> None:
        system = year.system
        self.year = year
        self.store = store
        self.peak_columns = peak_columns
        self.columns = np.append(np.arange(len(system.sizes)), peak_columns)
        """The master's columns on which the limits depend: the sizes, and then the peaks."""
        self.peak_cell = year.peak_cells.of_step if year.peak_cells else year.schedule.month
        """The billed peak that caps each step. Where none is billed, the month groups the steps."""

        largest = system.offers(year.at({size.name: size.largest for size in system.sizes}))
        self.flow_names = [offer.flow for offer in largest]
        self.flow_names += [name for store in system.stores for name in store.flows]
        # Only *live* flows, which can be above 0, are computed. PV always counts as live, so that
        # at least one offer depends on a size and the probed arrays have their full shape.
        self._live_flows = {offer.flow for offer in largest if np.any(offer.least + offer.range)}
        self._live_flows.add("pv")
        self.at_probes = year.at(probes(system))
        self.probed_offers = self._live(system.offers(self.at_probes))
        self.probed_envelope = store.envelope(self.at_probes.capacity)

    def _live(self, offers: list[Offer]) -> list[Offer]:
        return [offer for offer in offers if offer.flow in self._live_flows]

    def _connection_at(self, point: Floats) -> Any:
        """Return the connection's import limit: one number, or one for each step."""
        system = self.year.system
        limit = system.grid.import_limit_at(capacity_at(system, point))
        return limit * self.year.period.grid_available

    def import_cap(self, point: Floats) -> Any:
        """Return the most that may be imported: one number, or one for each step."""
        connection = self._connection_at(point)
        if not self.peak_columns.size:
            return connection
        return np.minimum(point[self.peak_columns][self.peak_cell], connection)

    def at(self, point: Floats) -> Limits:
        """Work out the limits on the store and on the import that this point sets."""
        capacity = capacity_at(self.year.system, point)
        envelope = self.store.envelope(capacity)
        outage = self.year.outage
        if outage is None or outage.is_announced:
            reserve = np.zeros(self.year.period.steps)
        else:  # a step must end with what an outage needs that starts in the next
            needed = np.roll(outage.reserve(capacity), -1)
            reserve = np.minimum(needed, envelope.window)
        return Limits(
            capacity,
            envelope.charge,
            envelope.window,
            reserve,
            self._connection_at(point),
            self.import_cap(point),
        )

    def offers(self, limits: Limits) -> list[Offer]:
        """Return the live offers under these limits, which cap the import."""
        offers = self._live(self.year.system.offers(self.year.at(limits.capacity)))
        return [
            offer._replace(most=limits.import_cap) if offer.flow == "grid_import" else offer
            for offer in offers
        ]

    def reserve_cuts(self, capacity: Capacity[float], steps: Integers) -> OutageCuts | None:
        """Return the reserve at the end of these steps, as tangents, linear in the sizes."""
        if self.year.outage is None or not steps.size:
            return None
        return self.year.outage.reserve_cuts(capacity, (steps + 1) % self.year.period.steps)
