"""Put a controller to work on a site's years.

No decision may depend on a later value, not even by rounding. The model's usual units are the peak
load and a mean price, which do. So a controller's years are stated in kW and in currency. For the
same reason, a replay takes the controller's settings from the design, and never from the years that
it is about to run.

Importing this module loads Numba, so the others import it only once a controller is asked for.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from gridhedge.base.arrays import Floats
from gridhedge.base.notices import MARK
from gridhedge.base.text import listed
from gridhedge.config import Config
from gridhedge.config.project_years import each_year, in_years, project_years
from gridhedge.config.schema import changed, key_of
from gridhedge.inputs.profiles.history import STAND_IN_WEEKS, stand_in
from gridhedge.inputs.profiles.year import Year, name_in_notes, with_histories
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.methods.controllers.custom import from_function
from gridhedge.methods.controllers.interface import Controller, Settings
from gridhedge.methods.controllers.plant import Run, run_year
from gridhedge.methods.controllers.reserve import reserve_by_hour
from gridhedge.methods.controllers.table import CONTROLLERS
from gridhedge.model.component import Capacity
from gridhedge.model.horizon import Horizon, OperatingYear, make_horizon, year_beside
from gridhedge.results.as_run import numbers_of
from gridhedge.results.stored import capacity_of, config_of, lifespans_of, record_of
from gridhedge.run.sizing import first_lifespans
from gridhedge.wear.ageing import ROOM
from gridhedge.wear.pricing import Lifespan

CUSTOM = "custom"
"""The name under which a result records a user's own function."""


@dataclass(frozen=True)
class ControlledYears:
    """A site's years in kW and currency, each with the weeks before it."""

    horizon: Horizon
    histories: tuple[OperatingYear, ...]

    @staticmethod
    def of(
        config: Config, record: Sequence[Year], tariff: Tariff, lifespans: Mapping[str, Lifespan]
    ) -> "ControlledYears":
        """Lay out the record. If its first year has no history, its last weeks stand in."""
        horizon = make_horizon(config, record, tariff, lifespans, scaled=False)
        # A user's uncertainty set has scenarios only for the record's own dates.
        without_set = changed(config, "uncertainty", set=None)
        # A project year's history has grown and faded as much as the year itself.
        histories = tuple(
            year_beside(in_year, project_year.system, _weeks_before(year), tariff, lifespans)
            for in_year, project_year in zip(
                each_year(without_set), horizon.project_years, strict=True
            )
            for year in with_histories(record)
        )
        return ControlledYears(horizon, histories)

    def run(
        self, number: int, capacity: Capacity[float], controller: Controller, settings: Settings
    ) -> Run:
        """Run a design through the year with this number, counted from 0."""
        year = self.horizon.years[number]
        return run_year(year, self.histories[number], capacity, controller, settings)


def _weeks_before(year: Year) -> Year:
    hours = stand_in(year.hours) if year.history is None else year.history
    return replace(year, hours=hours)


@dataclass(frozen=True)
class Installed:
    """A controller as it is installed in one design, with all that it is told in advance."""

    name: str
    controller: Controller
    settings: Settings
    lifespans: Mapping[str, Lifespan]


def chosen_controller(
    config: Config, function: Callable[..., Any] | None = None
) -> tuple[str, Controller]:
    """Return a user's function as a controller, or else the one that the config names."""
    if function is not None:
        return CUSTOM, from_function(function)
    name = config.operation.controller
    assert name
    return name, CONTROLLERS[name]


def install(
    design: xr.Dataset,
    config: Config,
    first_year: Year,
    tariff: Tariff,
    function: Callable[..., Any] | None = None,
) -> Installed:
    """Set a controller up for a replay of this design under this config.

    It keeps the design's tuned settings, if they were tuned for the same controller.
    """
    name, controller = chosen_controller(config, function)
    numbers = numbers_of(design) if design.attrs.get("controller") == name else {}
    reserve = _reserve(design, config, first_year, tariff)
    lifespans = _guessed_lifespans(config, first_year)
    fitted = lifespans_of(design, config)
    lifespans = {store: fitted.get(store, guess) for store, guess in lifespans.items()}
    return Installed(name, controller, Settings(numbers, reserve), lifespans)


def _reserve(
    design: xr.Dataset, config: Config, first_year: Year, tariff: Tariff
) -> dict[str, Floats]:
    """Return the reserve for the config's outage, as the design's own years call for it.

    A design from typical days has no years, so the weeks before the replay take their place.
    """
    outage = config.uncertainty.outage
    if outage is None:
        return {}
    if "time" in design.dims:
        known_config = config_of(design)
        if project_years(known_config):  # the design has a reserve for each project year
            known_config = in_years(known_config, project_years(config) or [1])
        record, tariff = record_of(design)
    else:
        known_config = config
        record = [_weeks_before(first_year)]
    step = record[0].step
    in_whole_steps = outage.model_copy(update={"hours": step * math.ceil(outage.hours / step)})
    known_config = changed(known_config, "uncertainty", outage=in_whole_steps, worst_years=None)
    horizon = make_horizon(known_config, record, tariff, {}, scaled=False)
    return reserve_by_hour(horizon.years, capacity_of(design))


def _guessed_lifespans(config: Config, first_year: Year) -> dict[str, Lifespan]:
    """Return a linear model of each store's ageing that doesn't rest on the weather to come."""
    for name, store in config.stores.items():
        if store.temperature == "weather":
            config = changed(config, key_of(name), temperature=ROOM)
    return first_lifespans(config, [first_year])


def history_notes(config: Config, record: Sequence[Year]) -> list[str]:
    """Say where the end of a year stands in for the weeks before it, if it does."""
    first_year = record[0]
    is_own_history = first_year.history is None or first_year.stand_ins
    if is_own_history and config.profiles.is_short(first_year.days):
        return [
            f"{MARK}The short record's last weeks stand in for the history that the files lack. A "
            "controller that learns from them has seen much of what it then meets, and may do "
            "better than on a real site."
        ]
    if first_year.history is None:
        return [
            f"The files hold no week before {first_year.hours.index[0]:%Y-%m-%d}, so the last "
            "weeks of that year stand in for the controller's history."
        ]
    if first_year.stand_ins:
        names = listed([name_in_notes(column) for column in first_year.stand_ins])
        return [
            f"The files hold no earlier {names}, so the controller learns from only "
            f"{STAND_IN_WEEKS} weeks, in which the year's end stands in for what is lacking."
        ]
    return []
