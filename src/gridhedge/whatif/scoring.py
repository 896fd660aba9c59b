"""How a backtest sizes a design on some years of a record, and scores it on others.

`InHindsight` dispatches each year with perfect forecasts. `AsRun` sizes for the config's
controller, which then runs each scored year with the settings and the reserve of that sizing.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import pandas as pd
import xarray as xr

from gridhedge.config import Config
from gridhedge.config.schema import Deviation, changed
from gridhedge.inputs.profiles.year import Year, with_histories
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.results.stored import capacity_of
from gridhedge.run.attempts import FINISHED, Attempt, attempt
from gridhedge.run.replay import replay_under
from gridhedge.run.sizing import size_record
from gridhedge.solvers.clock import Clock

ROUNDING = 1e-9
"""A share may pass its limit by this much, and still count as met."""


@dataclass(frozen=True)
class Backtest(ABC):
    """A site's record, on any part of which a design can be sized or scored."""

    config: Config
    years: Sequence[Year]
    tariff: Tariff

    finished: ClassVar[str]
    """The status of a figure, if every solve behind it ran to its end."""

    def size(self, years: Sequence[Year], worst: int | None = None, box: float = 0) -> Attempt:
        """Size for the mean of these years, or of the `worst` costliest, with this deviation."""
        deviation = Deviation(load=box, pv=box, wind=box)
        config = changed(self.config, "uncertainty", worst_years=worst, deviation=deviation)
        clock = Clock(config.solver.time_limit)
        with clock.ending_all():
            return attempt(partial(self._size, config, years, clock))

    @abstractmethod
    def _size(self, config: Config, years: Sequence[Year], clock: Clock) -> xr.Dataset:
        """Return the result of a sizing on these years."""

    @abstractmethod
    def score(self, design: xr.Dataset, years: Sequence[Year]) -> pd.DataFrame:
        """Run the design through these years. Give a row for each.

        A row has the `cost`, the `unserved` kWh, whether the design `missed` the outage, the
        renewable share or the cap on unserved load, and whether the solves behind it `finished`.
        """

    @abstractmethod
    def own_cost(self, design: xr.Dataset, years: Sequence[Year], worst: int | None) -> float:
        """Return a design's cost on the years that it was sized on, priced as its scores are."""

    @abstractmethod
    def remarks(self) -> tuple[str, list[str]]:
        """Return one sentence on how the scored years were run, and any further remarks."""


class InHindsight(Backtest):
    """Each design is dispatched as cheaply as a year allows."""

    finished = "optimal"

    def _size(self, config: Config, years: Sequence[Year], clock: Clock) -> xr.Dataset:
        return size_record(config, years, self.tariff, clock)

    def score(self, design: xr.Dataset, years: Sequence[Year]) -> pd.DataFrame:
        """A year that misses one of the three constraints is run without any of them."""
        config = changed(self.config, "solver", gap=self.config.solver.gap / 10)
        operated = self._dispatch(config, years, design)
        missed = operated.status == "infeasible"
        if missed and len(years) > 1:
            return pd.concat([self.score(design, [year]) for year in years])
        if missed:
            config = changed(config, "uncertainty", outage=None)
            config = changed(config, "operation", min_renewable_share=0, max_unserved=0)
            operated = self._dispatch(config, years, design)
        run = operated.result_or_raise()
        return pd.DataFrame(
            {
                "cost": run["yearly_cost"].values + _full_cost(run) - float(run["total_cost"]),
                "unserved": run["yearly_unserved_energy"].values,
                "missed": missed,
                "finished": is_finished(design) and run.attrs["gap"] <= self.config.solver.gap,
            }
        )

    def own_cost(self, design: xr.Dataset, years: Sequence[Year], worst: int | None) -> float:
        return _full_cost(design)

    def remarks(self) -> tuple[str, list[str]]:
        on_the_gap = (
            f"Solves have a gap of {100 * self.config.solver.gap:.2g}%, so a smaller difference "
            "means nothing."
        )
        cure = "To score the designs as they would be run, set operation.controller."
        return "The scores assume perfect forecasts.", [on_the_gap, cure]

    def _dispatch(self, config: Config, years: Sequence[Year], design: xr.Dataset) -> Attempt:
        clock = Clock(config.solver.time_limit)
        sizes = capacity_of(design)
        with clock.ending_all():
            return attempt(partial(size_record, config, years, self.tariff, clock, sizes))


class AsRun(Backtest):
    """Each design is sized for the config's controller, and scored as that controller runs it."""

    finished = "tuned"

    def _size(self, config: Config, years: Sequence[Year], clock: Clock) -> xr.Dataset:
        from gridhedge.run.tuning import size_for_controller  # it loads Numba

        training = self._on_their_own(years)
        hindsight = size_record(config, training, self.tariff, clock)
        return size_for_controller(hindsight, config, training, self.tariff, clock)

    def _on_their_own(self, years: Sequence[Year]) -> list[Year]:
        """Make these years a record of their own.

        A year's history is the end of the year before it. If that one is left out to be scored on,
        it would otherwise reach the sizing through the controller's forecasts.
        """
        first_of_all = self.years[0]
        apart = [year if year is first_of_all else replace(year, history=None) for year in years]
        return with_histories(apart)

    def score(self, design: xr.Dataset, years: Sequence[Year]) -> pd.DataFrame:
        """Each year is a replay of its own, after the weeks that really came before it."""
        runs = [replay_under(design, self.config, [year], self.tariff) for year in years]
        return pd.DataFrame(
            {
                "cost": [float(run["total_cost"]) for run in runs],
                "unserved": [float(run["unserved_energy"]) for run in runs],
                "missed": [self._misses_a_constraint(run) for run in runs],
                "finished": is_finished(design),
            }
        )

    def _misses_a_constraint(self, run: xr.Dataset) -> bool:
        outage = self.config.uncertainty.outage
        if outage and float(run["ride_through"].min()) < outage.hours:
            return True
        operation = self.config.operation
        shed = float(run.get("reserve_shortfall", run["unserved_energy"]))  # the first has both
        most_shed = (operation.max_unserved + ROUNDING) * float(run["load_energy"])
        if operation.max_unserved and shed > most_shed:
            return True
        return float(run["renewable_share"]) < operation.min_renewable_share - ROUNDING

    def own_cost(self, design: xr.Dataset, years: Sequence[Year], worst: int | None) -> float:
        """The sizing had other histories and a linear price of wear, so the design is run again."""
        costs = self.score(design, years)["cost"]
        return float(costs.nlargest(worst or len(years)).mean())

    def remarks(self) -> tuple[str, list[str]]:
        from gridhedge.run.control import history_notes  # it loads Numba

        how_run = (
            f"Each is sized for {self.config.operation.controller}, and scored as that runs it, "
            "with the settings and the reserve from the years that it was sized on."
        )
        on_the_search = (
            "A search proves no optimum, so a design may come out below the best that was found. "
            "Read little into a difference below about 0.5%."
        )
        return how_run, [on_the_search, *history_notes(self.config, self.years)]


def is_finished(result: xr.Dataset) -> bool:
    """Return whether a sizing ran to its end."""
    return result.attrs["status"] in FINISHED


def _full_cost(result: xr.Dataset) -> float:
    """The total cost, with ageing priced by its full model where the solve used a stand-in."""
    return float(result.get("full_model_total_cost", result["total_cost"]))
