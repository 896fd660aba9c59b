"""What one solve leaves to the next solve of the same years."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gridhedge.methods.chronological.master import CutMaster
from gridhedge.methods.chronological.mixing import MixerMemory
from gridhedge.methods.chronological.subproblem import Cuts


@dataclass
class WarmStart:
    """Cuts, dispatches and multipliers. They stay valid when the sizes are restricted."""

    keeps_prices: bool = False
    """Whether the cuts keep their hourly prices. They take memory, but a certificate needs them."""
    mixer: MixerMemory = field(default_factory=MixerMemory)
    _cuts: list[tuple[int, Cuts]] = field(default_factory=list)
    """Each comes with the index of its year."""
    _year_costs: range = range(0)
    """The columns of the years' costs, in the master that the cuts were made for."""
    _width_of_years: int = 0
    _of_year_lps: "WarmStart | None" = None

    def for_year_lps(self) -> "WarmStart":
        """Return the start of the years' LPs. Their master has other variables than the sweep's."""
        if self._of_year_lps is None:
            self._of_year_lps = WarmStart(self.keeps_prices)
        return self._of_year_lps

    def fill(self, master: CutMaster) -> None:
        """Give a new master the cuts. If its years have other variables, start afresh."""
        if master.width_of_years != self._width_of_years:
            self.mixer = MixerMemory()
            return
        # Numbers of units come before the years' columns, and a size that is given has none.
        first = self._year_costs.start
        shift = int(master.year_costs.columns[0, 0]) - first
        for year, cuts in self._cuts:
            columns = np.where(cuts.columns < first, cuts.columns, cuts.columns + shift)
            master.add_cuts(year, replace(cuts, columns=columns))

    def take_from(self, master: CutMaster) -> None:
        """Keep all the cuts of this master, in place of those before."""
        first = int(master.year_costs.columns[0, 0])
        self._year_costs = range(first, first + len(master.year_costs))
        self._width_of_years = master.width_of_years
        self._cuts = [
            (year, cuts if self.keeps_prices else replace(cuts, add_prices=lambda *_: None))
            for year, cuts, _ in master.cuts
        ]

    def copy(self) -> Self:
        """Return a start for a problem whose own cuts may not hold in this one."""
        of_year_lps = self._of_year_lps and self._of_year_lps.copy()
        return replace(self, mixer=self.mixer.copy(), _of_year_lps=of_year_lps)
