"""One site, from its config to its finished result.

`solve_site` has two steps, which a set of cases calls separately so as to find mistakes early:

1. `read_site` reads the files that the config names, and collects notes and warnings about them.
2. `size_site` sizes the site, replays the design through the real year, and adds the money.

`replay_result` is the command `replay`. It runs a stored design under another config.
`predictive_replay` runs one through its own years, and needs no file but the result.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from gridhedge.base.errors import GridhedgeError, InputError
from gridhedge.base.notices import as_attributes, as_warnings, tell, warn
from gridhedge.config import Config
from gridhedge.config.fields import LARGEST
from gridhedge.config.schema import changed, key_of
from gridhedge.config.site import config_warnings
from gridhedge.config.unused import unused_keys
from gridhedge.inputs.profiles.dataset import PRICE
from gridhedge.inputs.profiles.days import days_of_year, typical_days
from gridhedge.inputs.profiles.year import Year, site_years
from gridhedge.inputs.tariffs.short_bill import short_bill_warnings
from gridhedge.inputs.tariffs.site import (
    as_hourly_prices,
    demand_notes,
    site_tariff,
    suitability_notes,
)
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.model.prices import price_notes
from gridhedge.model.system import users_components_with_link
from gridhedge.results.provenance import record_files
from gridhedge.results.stored import ADVICE, capacity_of, config_of, record_of
from gridhedge.run.appraisal import with_money
from gridhedge.run.replay import replay_design, replay_under, warnings_on_broken
from gridhedge.run.sizing import size, size_record
from gridhedge.run.until_served import size_until_served
from gridhedge.solvers.clock import Clock
from gridhedge.wear.fit import with_fitted_curve

NO_YEAR = "needs an hourly year, and profiles.typical_days gives only days. Name the year instead."
NO_GUROBI = (
    "solver.name gurobi had no effect, since the whole record was sized by cutting planes, whose "
    "LPs always run on HiGHS. To give Gurobi the whole problem, set solver.method to plain."
)
COMPARED_SECTIONS = ("economics", "grid", "operation", "wear")
"""A replay warns if these sections, or a component's keys, differ from those that were solved."""
UNCOMPARED_KEYS = (
    "min",
    "max",
    "fixed",
    "firm_capacity",
    "curtailment",
    "controller",
    "model",
    "breakpoints",
    "cycle_life_table",
    "profile",
    "tariff",
    "upgrade",
)
"""These keys only steer a sizing, or choose the replay, or name files, whose paths aren't kept."""


@dataclass(frozen=True)
class Inputs:
    """All that a sizing reads."""

    config: Config
    """The config with its cycle-life table fitted, and on typical days its tariff as prices."""
    record: list[Year]
    """The site's years. It is empty if the config gives only typical days."""
    tariff: Tariff
    days: xr.Dataset | None = None
    """The typical days, or None for a chronological sizing."""

    @property
    def notes(self) -> Sequence[str]:
        """The notes and warnings that came up in reading."""
        return self.record[0].notes if self.days is None else self.days.attrs["notes"].splitlines()


@dataclass(frozen=True)
class SizedSite:
    """A sizing, and the replay of its design if there was one."""

    result: xr.Dataset
    replay: xr.Dataset | None

    def with_replay_totals(self) -> xr.Dataset:
        """Return the result, with each single figure of the replay added as `replay_NAME`."""
        if self.replay is None:
            return self.result
        variables = self.replay.data_vars.items()
        totals = {f"replay_{name}": values for name, values in variables if not values.dims}
        return self.result.assign(totals).assign_attrs(replay=self.replay.attrs["source"])


def solve_site(config: Config, replay: bool = False) -> SizedSite:
    """Read and size the site, and record in the result which files it came from."""
    inputs = read_site(config)
    tell(inputs.notes)
    site = size_site(inputs, replay)
    result = record_files(site.with_replay_totals(), config)
    if site.replay is None:
        return SizedSite(result, None)
    return SizedSite(result, site.replay.assign_attrs(file_hashes=result.attrs["file_hashes"]))


def read_site(config: Config) -> Inputs:
    """Read every file that the config names. The notes are kept, and not yet shown."""
    if config.operation.controller:
        _require_chronological(config)
        _refuse_linked_kinds(config)
    fitted = with_fitted_curve(config)
    tariff, tariff_warnings = site_tariff(config.grid)
    record = _read_years(config)
    if not record and config.replay.until_served:
        raise InputError(f"replay.until_served {NO_YEAR}")
    tariff_warnings += suitability_notes(config, record, tariff)
    inputs = Inputs(fitted, record, tariff)
    if config.profiles.chronological:
        return _for_chronological_sizing(config, inputs, tariff_warnings)
    return _for_typical_days(config, inputs, tariff_warnings)


def without_controller(config: Config, subject: str) -> Config:
    """Return the config for a question that only hindsight answers, and warn if that is news."""
    name = config.operation.controller
    if name:
        warn(
            f"{subject} assume perfect foresight, and not operation.controller ({name}). To "
            "compare designs as they are run, use a sweep."
        )
    return changed(config, "operation", controller=None)


def _require_chronological(config: Config) -> None:
    """Raise InputError if a design is to be sized for a controller on typical days."""
    if not config.profiles.chronological:
        raise InputError(
            f"operation.controller is {config.operation.controller}, which runs through whole "
            "years and not typical days. Set profiles.days to chronological. Or solve without the "
            "controller, and set it only to replay the design."
        )


def _refuse_linked_kinds(config: Config) -> None:
    """Raise InputError if a user's kind has constraints that a controller doesn't know of."""
    for name in users_components_with_link(config):
        raise InputError(
            f"{key_of(name)}: its kind has a method link, whose constraints a controller that "
            "decides step by step can't keep. Set operation.controller to null, or leave the "
            "component out."
        )


def _read_years(config: Config) -> list[Year]:
    return [] if config.profiles.typical_days else site_years(config)


def _for_chronological_sizing(
    config: Config, inputs: Inputs, tariff_warnings: Sequence[str]
) -> Inputs:
    """Add the warnings about the prices and the config to each year's notes."""
    first_year = inputs.record[0]
    warnings = [
        *tariff_warnings,
        *demand_notes(config.grid, first_year, inputs.tariff),
        *short_bill_warnings(config, first_year, inputs.tariff),
        *config_warnings(config, PRICE in first_year.hours),
    ]
    notes = (*first_year.notes, *as_warnings(warnings))
    return replace(inputs, record=[replace(year, notes=notes) for year in inputs.record])


def _for_typical_days(config: Config, inputs: Inputs, tariff_warnings: Sequence[str]) -> Inputs:
    """Make or read the typical days, and add the warnings to their notes."""
    fitted = inputs.config
    record = inputs.record
    warnings = list(tariff_warnings)
    # This is asked first, because a tariff is about to be passed on as if it were a spot price.
    year_has_spot_price = bool(record) and PRICE in record[0].hours
    if config.grid.tariff:
        fitted, record, charges_left_out = as_hourly_prices(fitted, record, inputs.tariff)
        warnings += charges_left_out
    if record:
        days = days_of_year(record[0], config)
        warnings += config_warnings(config, year_has_spot_price)
    else:
        days = typical_days(config)
        warnings += config_warnings(config, PRICE in days)
    warnings += price_notes(fitted, days)
    return Inputs(fitted, record, inputs.tariff, _with_notes(days, as_warnings(warnings)))


def size_site(inputs: Inputs, replay: bool = False, clock: Clock | None = None) -> SizedSite:
    """Size the site, and add the money.

    A design from typical days is replayed whenever there is a year. A chronological design has
    already met every step of the record, so it is replayed only if `replay` is set. One that is
    sized for a controller never is, since its own dispatch is as run.
    """
    clock = clock or Clock(inputs.config.solver.time_limit)
    if inputs.days is None:
        site = _size_chronologically(inputs, replay, clock)
    else:
        site = _size_on_typical_days(inputs.config, inputs.record, inputs.days, clock)
    if site.replay is None:
        return SizedSite(_finished(site.result), None)
    result = _with_notes(site.result, warnings_on_broken(site.replay))
    return SizedSite(_finished(result), _finished(site.replay))


def _size_chronologically(inputs: Inputs, replay: bool, clock: Clock) -> SizedSite:
    """Size on the record, and replay the design if that is asked for."""
    config = inputs.config
    if config.replay.until_served:
        # The sizing sees every step, so it serves the whole record if it may not shed load.
        config = changed(config, "operation", lost_load_price=None, max_unserved=0)
    result = size_record(config, inputs.record, inputs.tariff, clock)
    tell(line for line in result.attrs["notes"].splitlines() if line not in inputs.notes)
    if config.solver.name == "gurobi" and "gurobi" not in result.attrs["solver"]:
        warnings = as_warnings([NO_GUROBI])
        tell(warnings)
        result = _with_notes(result, warnings)
    if config.operation.controller:
        return SizedSite(_size_for_controller(result, config, inputs, clock), None)
    if not replay:
        return SizedSite(result, None)
    replayed = replay_design(config, inputs.record, capacity_of(result), inputs.tariff)
    return SizedSite(result, replayed)


def _size_for_controller(
    hindsight: xr.Dataset, config: Config, inputs: Inputs, clock: Clock
) -> xr.Dataset:
    """Search on from hindsight's optimum, and tell the notes that the search adds."""
    from gridhedge.run.tuning import size_for_controller  # it loads Numba

    result = size_for_controller(hindsight, config, inputs.record, inputs.tariff, clock)
    told = hindsight.attrs["notes"].splitlines()
    tell(line for line in result.attrs["notes"].splitlines() if line not in told)
    return result


def _size_on_typical_days(
    config: Config, record: list[Year], days: xr.Dataset, clock: Clock
) -> SizedSite:
    """Size on the days, and replay the design if there is a year."""
    # Ctrl-C ends the search with the best design so far. The replay is inside this block too, so
    # that an interrupt which arrives then doesn't throw that design away.
    with clock.catching_interrupt():
        if not record:
            return SizedSite(size(config, days, clock), None)
        if not config.replay.until_served:
            result = size(config, days, clock)
            return SizedSite(result, replay_design(config, record, capacity_of(result)))
        result, replay = size_until_served(config, record[0], days, clock)
        # What that loop noted changes the problem, so it is raised to a warning.
        earlier_notes = days.attrs["notes"]
        warnings = as_warnings(result.attrs["notes"].removeprefix(earlier_notes).splitlines())
        tell(warnings)
        return SizedSite(_with_notes(result.assign_attrs(notes=earlier_notes), warnings), replay)


def _with_notes(dataset: xr.Dataset, notes: Sequence[str]) -> xr.Dataset:
    """Return the dataset with these lines after the notes that it has."""
    return dataset.assign_attrs(notes="\n".join([*dataset.attrs["notes"].splitlines(), *notes]))


def _finished(design: xr.Dataset, function: Callable[..., Any] | None = None) -> xr.Dataset:
    """Add the money, and copy the warnings among the notes to an attribute of their own."""
    design = with_money(design, function)
    return design.assign_attrs(as_attributes(design.attrs["notes"].splitlines()))


def replay_result(
    result: xr.Dataset,
    config: Config,
    place: str = "the dataset",
    function: Callable[..., Any] | None = None,
) -> xr.Dataset:
    """Replay a stored design. The result gives the sizes, and the config gives everything else.

    `place` names the result in a refusal. A user's `function` takes the controller's place.
    """
    _require_replayable(result, config, place)
    is_controlled = bool(config.operation.controller) or function is not None
    if is_controlled:
        _refuse_linked_kinds(config)
    fitted = with_fitted_curve(config)
    record = _read_years(config)
    if not record:
        raise InputError(f"A replay {NO_YEAR}")
    first_year = record[0]
    tariff, warnings = site_tariff(config.grid)
    warnings += suitability_notes(config, record, tariff)
    warnings += demand_notes(config.grid, first_year, tariff)
    warnings += short_bill_warnings(config, first_year, tariff)
    if is_controlled:
        replay = replay_under(result, fitted, record, tariff, function)
    else:
        replay = replay_design(fitted, record, capacity_of(result), tariff)

    warnings += unused_keys(config, PRICE in first_year.hours, sizing=False)
    differing = _differing_keys(config_of(result), fitted)
    if differing:
        keys = ", ".join(differing)
        warnings.append(f"This config differs from the one that was solved in {keys}.")
    warnings += _warnings_on_older_yields(result, config)
    broken = warnings_on_broken(replay)
    notes = [line for line in replay.attrs["notes"].splitlines() if line not in broken]
    notes += as_warnings(warnings)
    sized_on = result.attrs.get("source")
    if sized_on != first_year.source:
        notes.append(f"The design was sized on other data ({sized_on}).")
    tell(notes)
    notes += broken  # the replay has told these already
    return record_files(_finished(replay.assign_attrs(notes="\n".join(notes)), function), config)


def predictive_replay(result: xr.Dataset) -> xr.Dataset | None:
    """Run a design through the years that it was sized on, under `predictive`.

    Return None if it was sized on typical days, or has a user's kind that no controller can run.
    """
    config = changed(config_of(result), "operation", controller="predictive")
    if "time" not in result.dims or users_components_with_link(config):
        return None
    record, tariff = record_of(result)
    record = [replace(year, notes=()) for year in record]  # they belong to the result
    return _finished(replay_under(result, config, record, tariff))


def predictive_for_report(result: xr.Dataset, replay: xr.Dataset | None) -> xr.Dataset | None:
    """Return the predictive run that a report sets beside figures that assume perfect forecasts.

    Return None if a controller has run the design already, or if none can. A design from typical
    days is run through the years of its replay.
    """
    designs = [design for design in (result, replay) if design is not None]
    with_years = [design for design in designs if "time" in design.dims]
    if not with_years or any("controller" in design.attrs for design in designs):
        return None
    try:
        return predictive_replay(with_years[0])
    except GridhedgeError as error:  # the design stands, so its report must still be written
        warn(f"The report has no run without perfect forecasts, because that run failed. {error}")
        return None


def _warnings_on_older_yields(result: xr.Dataset, config: Config) -> list[str]:
    """Warn if a design was sized on a user's weather before format 3, whose models yield less."""
    is_older = int(result.attrs["format_version"]) < 3
    if not (is_older and config.profiles.weather and config_of(result).profiles.weather):
        return []
    return [
        "The design was sized by an earlier gridhedge, which modelled no inverter, reflection or "
        "row shading for PV, and no losses for wind. This replay does, so the weather yields less."
    ]


def _require_replayable(result: xr.Dataset, config: Config, place: str) -> None:
    """Raise InputError if a size is impossible, or the config has other components."""
    for name, capacity in capacity_of(result).items():
        if not 0 <= capacity <= LARGEST:
            raise InputError(
                f"{place}: the capacity of {name} is {capacity:g}, which no plant can have. "
                f"{ADVICE}"
            )
    given = {name: part.kind for name, part in config.components.items()}
    solved = {name: part.kind for name, part in config_of(result).components.items()}
    if given != solved:
        raise InputError(
            f"{place}: was sized with other components ({', '.join(solved) or 'none'}). "
            "Give the config the same names and kinds under components."
        )
    was_sized = config_of(result).grid.upgrade is not None
    if was_sized != (config.grid.upgrade is not None):
        sized, cure = ("with", "Add it to") if was_sized else ("without", "Remove it from")
        raise InputError(f"{place}: was sized {sized} grid.upgrade. {cure} the config.")


def _differing_keys(solved: Config, given: Config) -> list[str]:
    """Return the keys in which a replay's config differs, which the user may not have meant."""
    given_values = _compared_values(given)
    return [key for key, value in _compared_values(solved).items() if value != given_values[key]]


def _compared_values(config: Config) -> dict[str, Any]:
    """Return, by dotted key, the values that change how a given design runs or what it costs."""
    sections = {key_of(name): keys for name, keys in config.all_keys.items()}
    sections |= {name: getattr(config, name) for name in COMPARED_SECTIONS}
    values = {
        f"{name}.{key}": value
        for name, section in sections.items()
        for key, value in section.model_dump().items()
        if key not in UNCOMPARED_KEYS
    }
    return values | {"uncertainty.outage": config.uncertainty.outage}
