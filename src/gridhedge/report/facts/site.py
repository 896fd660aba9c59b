"""A site's result with its replay: what is built, and which of the two answers a question."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gridhedge.config import Config
from gridhedge.config.schema import Outage
from gridhedge.config.unused import outage_is_idle
from gridhedge.results.ledger import Purchase, purchases
from gridhedge.results.stored import capacity_of, config_of, has_short_record, load_of
from gridhedge.run.appraisal import with_money
from gridhedge.run.attempts import FINISHED

NOISE = 1e-6
"""The share of the peak load below which a size or a flow is only a solver's zero."""


def noise_of(design: xr.Dataset) -> float:
    """Return the kW or kWh below which a size or a flow of this design counts as zero."""
    return NOISE * float(load_of(design).max())


def broken_constraints(run: xr.Dataset) -> int:
    """Return the number of constraints of users' kinds that a replay breaks. A sizing has none."""
    return int(run.get("broken_constraints", 0))


@dataclass(frozen=True)
class ReportedSite:
    """The subject of a report: a sizing's result and, if there is one, its replay."""

    result: xr.Dataset
    replay: xr.Dataset | None
    predictive: xr.Dataset | None = None
    """A run of the same design under `predictive`, to set beside figures that assume foresight."""

    @staticmethod
    def of(
        result: xr.Dataset, replay: xr.Dataset | None, predictive: xr.Dataset | None = None
    ) -> "ReportedSite":
        """Gather them, and work out the money of any that was stored without it."""
        replay = None if replay is None else with_money(replay)
        return ReportedSite(with_money(result), replay, predictive)

    @cached_property
    def config(self) -> Config:
        """The config that was solved."""
        return config_of(self.result)

    @property
    def currency(self) -> str:
        """The currency, as the config names it."""
        return self.config.economics.currency

    @property
    def is_finished(self) -> bool:
        """Whether the sizing reached its gap, and any search for a controller ran to its end."""
        return self.result.attrs["status"] in FINISHED

    @property
    def is_tuned(self) -> bool:
        """Whether the site was sized for a controller, so that the result's figures are as run."""
        return "controller" in self.result.attrs

    @property
    def is_chronological(self) -> bool:
        """Whether the site was sized on every time step, rather than on typical days."""
        return "time" in self.result.dims

    @property
    def answer(self) -> xr.Dataset:
        """The dataset whose figures a report leads with.

        Typical days only stand for the year, so their replay is nearer the truth than they are,
        unless it breaks a constraint.
        """
        if self.replay is None or self.is_chronological or self.broken_in_replay:
            return self.result
        return self.replay

    @property
    def broken_in_replay(self) -> int:
        """The number of constraints of users' kinds that the replay breaks."""
        return 0 if self.replay_totals is None else broken_constraints(self.replay_totals)

    @property
    def leads_with_replay(self) -> bool:
        """Whether `answer` is the replay."""
        return self.answer is self.replay

    @property
    def has_hours(self) -> bool:
        """Whether `answer` holds a dispatch through real years."""
        return "time" in self.answer.dims

    @cached_property
    def is_short(self) -> bool:
        """Whether `answer` is on a record of under a year."""
        return has_short_record(self.answer)

    @property
    def span(self) -> str:
        """What a record of one year or less is called."""
        return "record" if self.is_short else "year"

    @cached_property
    def replay_totals(self) -> xr.Dataset | None:
        """The replay, or else the totals of it that the result keeps as `replay_…` variables."""
        if self.replay is not None or "replay_total_cost" not in self.result:
            return self.replay
        kept = [str(name) for name in self.result if str(name).startswith("replay_")]
        totals = {name.removeprefix("replay_"): self.result[name] for name in kept}
        return xr.Dataset(totals, attrs={"config": self.result.attrs["config"]})

    @cached_property
    def noise(self) -> float:
        """The kW or kWh below which a size counts as zero."""
        return noise_of(self.result)

    @cached_property
    def bought(self) -> list[Purchase]:
        """The new equipment."""
        return [purchase for purchase in purchases(self.answer) if purchase.size > self.noise]

    @cached_property
    def built(self) -> dict[str, float]:
        """The size of each component that the site has, whether new or existing."""
        sizes = capacity_of(self.result)
        paid_for = {purchase.part for purchase in self.bought}
        return {
            name: sizes[name]
            for name in self.config.parts
            if sizes[name] > self.noise or name in paid_for
        }

    def power_of(self, store: str) -> float:
        """Return a store's kW."""
        return capacity_of(self.result)[f"{store}_power"]

    def is_at_max(self, name: str) -> bool:
        """Say whether a component is as large as the config allows."""
        return bool(self.result["at_max"].sel(technology=name))

    @property
    def stores(self) -> list[str]:
        """The stores that can hold energy. A stopped solve may buy a store's kW alone."""
        return [name for name in self.config.stores if self.built.get(name, 0) > self.noise]

    @property
    def has_generator(self) -> bool:
        """Whether the site has anything that runs on fuel."""
        return any(name in self.built for name in self.config.fuelled)

    @property
    def passed_over(self) -> list[str]:
        """The components that could have been built, and are not."""
        return [
            name for name in self.config.parts if self._was_offered(name) and name not in self.built
        ]

    def _was_offered(self, name: str) -> bool:
        """Say whether a component was a real choice, which it is not if it is never available."""
        if not self.config.parts[name].largest:
            return False
        series = self.config.series_of(name)
        if series not in self.config.series:
            return True
        if series not in self.result:
            series = f"high_{series}"
        return bool(self.result[series].any())

    @property
    def outage(self) -> Outage | None:
        """The outage that the design had to provide for."""
        if outage_is_idle(self.config):
            return None
        return self.config.uncertainty.outage

    @property
    def has_margins(self) -> bool:
        """Whether the sizing had to serve scenarios other than the data as they are."""
        uncertainty = self.config.uncertainty
        return bool(uncertainty.set) or any(share for _, share in uncertainty.deviation)

    @property
    def year_count(self) -> int:
        """The number of years that the site was sized on. Typical days count as one."""
        return self.result.sizes.get("year", 1)

    @property
    def costliest_year(self) -> int:
        """The year of `answer` that costs most."""
        return int(self.answer["yearly_cost"].idxmax())

    def steps_of(self, year: int) -> xr.Dataset:
        """Return the time steps of one year of `answer`."""
        steps = np.flatnonzero(self.answer["in_year"].values == year)
        return self.answer.isel(time=slice(steps[0], steps[-1] + 1))
