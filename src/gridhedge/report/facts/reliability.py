"""Whether the load is served, in ordinary operation and through outages."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.base.numbers import roughly
from gridhedge.report.facts.installer import store_reserves
from gridhedge.report.facts.project import (
    has_project_years,
    in_which_year,
    year_of_least_autonomy,
    years_that_ran,
)
from gridhedge.report.facts.site import ReportedSite, noise_of
from gridhedge.results.stored import (
    config_of,
    has_short_record,
    load_of,
    step_of,
    worst_project_year,
)
from gridhedge.results.totals import yearly


@dataclass(frozen=True)
class LoadShedding:
    """How much load goes unserved in a run through real years."""

    hours: int
    """The number of hours in which any load is shed, over all the years."""
    energy: float
    """The kWh that are shed in the mean year."""
    share: float
    """That energy, as a share of the load."""
    years: int
    total_hours: int | None = None
    """The length of the run. This and the next two are None if only its totals were kept."""
    peak: float | None = None
    peak_time: pd.Timestamp | None = None
    when: str = ""
    """If the run has project years, these figures are the worst one's, and this names it."""
    project_years: str = ""
    """The project years that were run, in words."""
    span: str = "year"
    """What a run of one year or less is called: the year, or the record if it is short."""


def load_shedding(run: xr.Dataset) -> LoadShedding:
    """Sum up a chronological result, a replay, or the totals that were kept of a replay."""
    if has_project_years(run):
        worst = worst_project_year(run, "unserved_energy")
        shedding = load_shedding(worst)
        return replace(shedding, when=in_which_year(worst), project_years=years_that_ran(run))
    hours = int(run["unserved_hours"])
    energy = float(run["unserved_energy"])
    share = energy / float(run["load_energy"]) if hours else 0.0
    years = run.sizes.get("year", 1)
    if "time" not in run.dims:
        return LoadShedding(hours, energy, share, years)
    total_hours = 24 * len(run.indexes["time"].normalize().unique())
    lost = run["lost_load"].to_series()
    shedding = LoadShedding(hours, energy, share, years, total_hours, lost.max(), lost.idxmax())
    return replace(shedding, span="record") if has_short_record(run) else shedding


def unserved_energy(design: xr.Dataset) -> float:
    """Return the kWh that are shed in the mean year, or in a year of typical days.

    Of several project years, the worst counts.
    """
    if "unserved_energy" in design:
        return float(worst_project_year(design, "unserved_energy")["unserved_energy"])
    return yearly(design, design["lost_load"])


@dataclass(frozen=True)
class Autonomy:
    """How long the site lasts without the grid."""

    hours: pd.Series
    """The hours that are ridden out, by the time at which the outage starts."""
    is_lower_bound: bool
    """Several stores are taken to act in turn. Acting together, they could last longer."""

    def chance_of(self, hours: float) -> float:
        """Return the share of starting times from which an outage this long is ridden out."""
        return float((self.hours >= hours).mean())


def autonomy_of(design: xr.Dataset) -> Autonomy:
    """Read the autonomy of a chronological result or a replay."""
    store_sizes = design["capacity"].sel(technology=list(config_of(design).stores))
    built_stores = int((store_sizes > 0).sum())
    return Autonomy(design["ride_through"].to_series(), is_lower_bound=built_stores > 1)


def outage_fuel(design: xr.Dataset) -> float | None:
    """Return the kWh that the generators are taken to be able to make in one outage.

    That is infinite if the config sets no limit, and None if nothing that burns fuel is built.
    """
    config = config_of(design)
    generator_sizes = design["capacity"].sel(technology=list(config.fuelled))
    if not (generator_sizes > noise_of(design)).any():
        return None
    outage = config.outage
    if outage is None or outage.fuel is None:
        return math.inf
    return outage.fuel


def fuel_terms(design: xr.Dataset) -> str:
    """Write the fuel on which the autonomy rests. Return "" if the design burns none."""
    fuel = outage_fuel(design)
    if fuel is None:
        return ""
    config = config_of(design)
    if config.outage and config.outage.fuel_stock is not None:
        return f"on {roughly(config.outage.fuel_stock)} {config.fuel_unit} of fuel"
    return "with unlimited fuel" if math.isinf(fuel) else f"on fuel for {roughly(fuel)} kWh"


def outage_study(site: ReportedSite) -> xr.Dataset | None:
    """Pick the dataset that says how outages are ridden out.

    There is none unless the site was sized for an outage, or has a grid to lose and a backup.
    """
    has_backup = bool(site.stores) or site.has_generator
    if not site.outage and not (site.config.grid.most_import and has_backup):
        return None
    for design in (site.result, site.replay):
        if design is not None and "survival" in design:
            return design
    return None


@dataclass(frozen=True)
class MissedOutage:
    """The config's outage, where a replay fails to ride it out from some starting times."""

    hours: float
    missed_starts: int
    autonomy: Autonomy
    when: str = ""
    """If the run has project years, this names the one that these figures are for."""


def missed_outage(design: xr.Dataset) -> MissedOutage | None:
    """Count the starts from which the outage is not ridden out, or return None if there are none.

    Only a replay can miss any. In a sizing, riding the outage out is a constraint.
    """
    outage = config_of(design).uncertainty.outage
    if design.attrs.get("kind") != "replay" or not outage:
        return None
    weakest = year_of_least_autonomy(design)
    autonomy = autonomy_of(weakest)
    missed_starts = int((autonomy.hours < outage.hours).sum())
    if not missed_starts:
        return None
    return MissedOutage(outage.hours, missed_starts, autonomy, in_which_year(weakest))


@dataclass(frozen=True)
class HardestOutage:
    """The outage that sets a size, with the kWh and the peak kW of its critical load."""

    start: pd.Timestamp
    energy: float
    peak: float


def hardest_outage(site: ReportedSite) -> HardestOutage | None:
    """Describe the outage that sets a size, or return None if no outage does."""
    result = site.result
    outage = site.config.uncertainty.outage
    if not outage or "sizing_outage" not in result.attrs:
        return None
    start = pd.Timestamp(result.attrs["sizing_outage"])
    is_in_year = result["in_year"].values == int(result["in_year"].sel(time=start))
    load = load_of(result).to_series()[is_in_year]
    step_hours = step_of(result)
    steps = load.index.get_loc(start) + np.arange(round(outage.hours / step_hours))
    # A year is cyclic, so an outage that starts near its end runs on into its beginning.
    critical_load = outage.critical_load * load.to_numpy()[steps % len(load)]
    return HardestOutage(start, critical_load.sum() * step_hours, critical_load.max())


@dataclass(frozen=True)
class KeptReserve:
    """The kWh that are kept in storage against an outage."""

    mean: float
    most: float
    year_of_most: int


def kept_reserve(site: ReportedSite) -> KeptReserve | None:
    """Sum up the reserve. Return None if none is kept, as when a warning leaves time to charge."""
    if not site.outage or site.outage.warning or "reserve" not in site.result:
        return None
    reserve = site.result["reserve"].values
    if reserve.max() <= site.noise:
        return None
    year = int(site.result["in_year"].values[reserve.argmax()])
    if site.is_tuned:  # a controller can't know what an outage will need, so it keeps more
        times = site.result.indexes["time"]
        tables = [store.energy.to_numpy() for store in store_reserves(site, site.result)]
        reserve = np.sum([table[times.hour, times.month - 1] for table in tables], axis=0)
    return KeptReserve(float(reserve.mean()), float(reserve.max()), year)
