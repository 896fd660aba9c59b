"""Read a result back: check its layout, and recover the problem that it answers.

A file may be damaged, or may be something else altogether. `require_result` refuses such a file
with one clear message, so that the code which reads results can rely on their form. Whether the
numbers are right is a question for the audit.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from gridhedge.base.errors import InputError
from gridhedge.base.files import read_netcdf
from gridhedge.base.result_variables import (
    COVER,
    DIMENSIONS_OF_STEP,
    EACH_YEAR,
    FORMAT_VERSION,
    GROUPS,
    NOT_IN_A_REPLAY,
    OWN_SET,
    RUN_YEAR,
    STORE_POWER,
    Axis,
    VariableRow,
    rows_on,
)
from gridhedge.config import Config
from gridhedge.config.parts import KINDS
from gridhedge.config.profiles import Days
from gridhedge.config.project_years import in_years, project_years
from gridhedge.config.schema import changed
from gridhedge.inputs.profiles.dataset import AIR, GRID_SERIES, GRID_UP, HOURS, SELL_PRICE
from gridhedge.inputs.profiles.history import HISTORY_WEEKS
from gridhedge.inputs.profiles.year import Year, with_histories
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.wear.pricing import Lifespan

Layout = dict[str, tuple[str, ...]]
"""The dimensions of each variable that a result must have."""

LABELS = ("technology", "unit", "day", "time", "history_time")
"""The required variables that don't hold numbers."""
ADVICE = "Give a file that `gridhedge solve` wrote."


def open_result(path: str | Path) -> xr.Dataset:
    """Return the result in a file. Raise InputError unless it holds a complete design."""
    result = read_netcdf(Path(path))
    require_result(result, str(path))
    return result


def require_result(result: xr.Dataset, place: str = "the dataset") -> None:
    """Raise InputError unless the dataset has the form of a sizing. `place` names it."""
    _require_format(result, place)
    if result.attrs.get("kind") == "replay":
        raise InputError(f"{place}: is a replay, and not a sizing result. {ADVICE}")
    _require_layout(result, config_of(result, place), place)


def require_result_or_run(dataset: xr.Dataset, place: str = "the dataset") -> None:
    """Raise InputError unless the dataset is a sizing, or a replay under a controller."""
    if dataset.attrs.get("kind") != "replay":
        require_result(dataset, place)
        return
    _require_format(dataset, place)
    if "controller" not in dataset.attrs:
        raise InputError(
            f"{place}: is a replay with no controller, and doesn't record how its stores began. "
            "Give a sizing result, or replay it with --controller."
        )
    config = changed(config_of(dataset, place), "profiles", days=Days(method="chronological"))
    _require_layout(dataset, config, place)


def _require_format(result: xr.Dataset, place: str) -> None:
    if "reason" in result.attrs and not result.variables:
        status = result.attrs.get("status")
        reason = result.attrs["reason"]
        raise InputError(f"{place}: holds no design, since its solve ended as {status}. {reason}")
    version = result.attrs.get("format_version")
    if not isinstance(version, Integral) or int(version) < 1 or "config" not in result.attrs:
        raise InputError(f"{place}: not a sizing result. {ADVICE}")
    if int(version) > FORMAT_VERSION:
        raise InputError(
            f"{place}: has format_version {version}, and this gridhedge reads up to "
            f"{FORMAT_VERSION}. Upgrade gridhedge."
        )


def _require_layout(result: xr.Dataset, config: Config, place: str) -> None:
    layout = _layout(config, has_cover="cover_margin" in result)
    if result.attrs.get("kind") == "replay":
        layout = {name: form for name, form in layout.items() if name not in NOT_IN_A_REPLAY}
    if "history_time" in result.dims:
        series = [name for name in ("time", *config.series, *GRID_SERIES) if name in result]
        layout |= {f"history_{name}": ("history_time",) for name in series}
    flaw = (
        _missing_variables(result, layout)
        or _missing_attribute(result, config)
        or _wrong_shape(result, layout)
        or _wrong_labels(result, config)
        or _wrong_project_years(result, config)
    )
    if flaw:
        raise InputError(f"{place}: {flaw}. {ADVICE}")


_PARSED: ContextVar[dict[str, Config] | None] = ContextVar("parsed", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Within it, `config_of` parses each result's config only once. So nothing may change one."""
    token = _PARSED.set({})
    try:
        yield
    finally:
        _PARSED.reset(token)


def config_of(result: xr.Dataset, place: str = "the dataset") -> Config:
    """Return the config as it was solved. The files that it names are not needed, and not read.

    Its `plugins` are left out, so that nothing that is done with it can run a file that the
    result names.
    """
    known = _PARSED.get()
    if known is None:
        return _parsed_config(result, place)
    key = repr([result.attrs.get(name) for name in ("config", "format_version", "project_years")])
    if key not in known:
        known[key] = _parsed_config(result, place)
    return known[key]


def _parsed_config(result: xr.Dataset, place: str) -> Config:
    plugins = None
    try:
        settings = json.loads(result.attrs["config"])
        if isinstance(settings, dict):
            plugins = settings.pop("plugins", None)
        config = _with_its_net_metering(Config.model_validate(settings), result)
        config = _with_its_cap_on_exports(config, result)
        return _with_its_project_years(config, result)
    except ValidationError as error:
        first = error.errors()[0]
        flaw = f"{'.'.join(map(str, first['loc'])) or 'as a whole'}: {first['msg']}"
    except (KeyError, TypeError, ValueError, RecursionError):
        flaw = "it is not JSON"
    if plugins:
        raise InputError(
            f"{place}: needs the plugins that it was solved with, {plugins!r:.200}, and opening a "
            "result never runs code. Give each as --plugin FILE, or in Python import it first. "
            f"({flaw})"
        )
    raise InputError(f"{place}: its config attribute can't be used ({flaw}). {ADVICE}")


def has_short_record(design: xr.Dataset) -> bool:
    """Say whether a result or a replay is on a record of under a year, which stands for one."""
    if "time" not in design.dims:
        return False
    return config_of(design).profiles.is_short(design.indexes["time"].normalize().nunique())


def _with_its_net_metering(config: Config, result: xr.Dataset) -> Config:
    """Name the rule of an older result. Before format 3, `true` always meant the yearly rule."""
    if config.grid.net_metering is True and result.attrs.get("format_version") in (1, 2):
        config.grid.net_metering = "yearly"
    return config


def _with_its_cap_on_exports(config: Config, result: xr.Dataset) -> Config:
    """Name the cap that held in an older result, whose config has no key for it."""
    grid = config.grid
    if "cap_sell" in grid.model_fields_set or not (grid.tariff or grid.feed_in):
        return config
    prices = [result.get(name) for name in ("sell_price", "buy_price")]
    if all(price is not None and price.dims == ("time",) for price in prices):
        grid.cap_sell = bool((result["sell_price"] == result["buy_price"]).any())
    return config


def _with_its_project_years(config: Config, result: xr.Dataset) -> Config:
    """Pick the project years that the result holds, so that the prices are those that it shows."""
    years = str(result.attrs.get("project_years", "")).split()
    picked = [int(year) for year in years if year.isdecimal()]
    return in_years(config, picked) if picked else config


def years_of(result: xr.Dataset) -> list[xr.Dataset]:
    """Return each project year as a result of its own. If it has none, return the result itself."""
    if RUN_YEAR not in result.dims:
        return [result]
    return [project_year_of(result, place) for place in range(result.sizes[RUN_YEAR])]


def project_year_of(result: xr.Dataset, place: int) -> xr.Dataset:
    """Return the project year in this place of `run_year`. If it has none, return the result."""
    if RUN_YEAR not in result.dims:
        return result
    own = {}
    for name, by_year in result.variables.items():
        if RUN_YEAR in by_year.dims and str(name).startswith(EACH_YEAR):
            shown = result.variables[str(name).removeprefix(EACH_YEAR)]
            own[str(name).removeprefix(EACH_YEAR)] = shown.copy(False, by_year.values[place])
    year = result.drop_dims(RUN_YEAR).assign(own)
    return year.assign_attrs(project_years=str(result[RUN_YEAR].values[place]))


def worst_project_year(result: xr.Dataset, name: str) -> xr.Dataset:
    """Return the project year in which this figure is highest, or with none, the result."""
    by_year = result.get(EACH_YEAR + name)
    if by_year is None or RUN_YEAR not in by_year.dims:
        return result
    return project_year_of(result, int(by_year.values.argmax()))


def days_of(result: xr.Dataset) -> xr.Dataset:
    """Return the typical days that were sized on.

    `size(config_of(result), days_of(result))` solves the same problem again.
    """
    series = config_of(result).series
    forecasts = {f"forecast_{name}": name for name in series}
    bounds = [f"{side}_{name}" for side in ("low", "high") for name in series]
    listed = [f"scenario_{name}" for name in series if f"scenario_{name}" in result]
    days = result[[*forecasts, *bounds, *listed, "days_per_year", "buy_price", "sell_price"]]
    days = days.rename(forecasts)
    if "date" in result:
        days["date"] = result["date"]
    days.attrs = {name: result.attrs.get(name, "") for name in ("source", "notes")}
    return days


def record_of(result: xr.Dataset) -> tuple[list[Year], Tariff]:
    """Return the years and the tariff of a chronological sizing or a replay.

    `size_record(config_of(result), *record_of(result))` solves the same problem again.
    """
    config = config_of(result)
    columns = [name for name in (*config.series, *GRID_SERIES, AIR) if name in result]
    steps = result[columns].to_dataframe()
    if config.uncertainty.set:  # the worst scenario stands in for the user's code
        for name in config.series:
            steps[f"worst_{name}"] = result.get(f"worst_{name}", result[name]).values
            columns.append(f"worst_{name}")
    source = result.attrs.get("source", "")
    notes = tuple(result.attrs.get("notes", "").splitlines())
    stand_ins = tuple(result.attrs.get("stand_ins", "").split())
    record = [
        Year(year_steps[columns], source, notes, step_of(result), str(year), stand_ins=stand_ins)
        for year, year_steps in steps.groupby("in_year")
    ]
    if "history_time" in result.dims:
        names = [name for name in (*config.series, *GRID_SERIES) if name in result]
        history = {name: result[f"history_{name}"].to_series() for name in names}
        record[0] = replace(record[0], history=pd.DataFrame(history))
    return with_histories(record), Tariff.model_validate_json(result.attrs["tariff"])


def load_of(result: xr.Dataset) -> xr.DataArray:
    """Return the load that the dispatch serves, which includes any deviation."""
    return result["worst_load_kw" if "worst_load_kw" in result else "load_kw"]


def demand_of(result: xr.Dataset) -> xr.DataArray:
    """Return that load, with what any flexible loads draw."""
    return sum((result[name] for name in config_of(result).flexible_loads), load_of(result))


def step_of(result: xr.Dataset) -> float:
    """Return the length of a time step, in hours."""
    if "time" not in result.dims:
        return 1.0
    first, second = result["time"].values[:2]
    return float((second - first) / np.timedelta64(1, "h"))


def capacity_of(result: xr.Dataset) -> dict[str, float]:
    """Return each component's size, and each store's kW as NAME_power."""
    sizes = result["capacity"].to_series().to_dict()
    for name, store in config_of(result).stores.items():
        sizes[f"{name}_power"] = float(result.get(f"{name}_power", store.power_ratio * sizes[name]))
    return sizes


def lifespans_of(result: xr.Dataset, config: Config) -> dict[str, Lifespan]:
    """Return the linear models of ageing that a result was sized on, for this config's stores."""
    rows = rows_on("years")
    lifespans = {}
    for store in config.stores:
        per_year = result.get(rows["ageing_per_year"].name_for(store))
        per_cycle = result.get(rows["ageing_per_cycle"].name_for(store))
        if per_year is not None and per_cycle is not None:
            lifespans[store] = Lifespan(config.as_battery(store), float(per_year), float(per_cycle))
    return lifespans


def _layout(config: Config, has_cover: bool) -> Layout:
    """Return what a sizing under this config must hold, according to the table of variables."""
    axis: Axis = "years" if config.profiles.chronological else "days"
    groups = [group for group in GROUPS if group.axis in (None, axis)]
    if not config.uncertainty.set:
        groups = [group for group in groups if group is not OWN_SET]
    if not has_cover:
        groups = [group for group in groups if group is not COVER]

    layout: Layout = {}
    for group in groups:
        for row in group.rows:
            if row.required:
                layout |= dict.fromkeys(_names_of(row, config), row.dimensions_on(axis))
    for name, store in config.stores.items():
        if store.power_capex is not None:
            layout[STORE_POWER.name_for(name)] = STORE_POWER.dimensions_on(axis)
    if config.profiles.sell_price:
        layout[SELL_PRICE] = ("time",)
    if config.profiles.grid_available:
        layout[GRID_UP] = ("time",)
    # A further component, other than a store, has one flow. A plugin's kind names its own flows.
    for name, part in config.components.items():
        if part.kind in KINDS and name not in config.stores:
            layout[name] = tuple(DIMENSIONS_OF_STEP[axis].split())
    return layout


def _names_of(row: VariableRow, config: Config) -> list[str]:
    """Return the variables that a row stands for: one, or one for each store or series."""
    if row.per_store:
        return [row.name_for(store) for store in config.stores]
    if "{series}" in row.name:
        return [row.name.format(series=series) for series in config.series]
    return [row.name]


# Each of the checks below returns the flaw in words, or None if there is none.


def _missing_variables(result: xr.Dataset, layout: Layout) -> str | None:
    """Name the first three variables that are missing, and count the rest."""
    absent = [name for name in layout if name not in result.variables]
    if not absent:
        return None
    more = f" and {len(absent) - 3} more variables" if len(absent) > 3 else ""
    return f"lacks {', '.join(absent[:3])}{more}"


def _missing_attribute(result: xr.Dataset, config: Config) -> str | None:
    """Check the attributes that readers rely on."""
    of_the_axis = ["tariff"] if config.profiles.chronological else ["adversary", "modes"]
    is_sizing = result.attrs.get("kind") != "replay"
    for name in ["status", "solver", *of_the_axis] if is_sizing else of_the_axis:
        if not isinstance(result.attrs.get(name), str):
            return f"lacks the text attribute {name}"
    if is_sizing and not isinstance(result.attrs.get("gap"), Real):
        return "lacks the numeric attribute gap"
    return None


def _wrong_shape(result: xr.Dataset, layout: Layout) -> str | None:
    """Check that each variable has its dimensions, and holds numbers."""
    for name, dimensions in layout.items():
        variable = result.variables[name]
        if variable.dims != dimensions:
            actual = ", ".join(map(str, variable.dims))
            wanted = ", ".join(dimensions)
            return f"{name} has the dimensions ({actual}), and should have ({wanted})"
        if variable.size == 0:
            return f"{name} is empty"
        if name not in LABELS and variable.dtype.kind not in "biuf":
            return f"{name} doesn't hold numbers"
    return None


def _wrong_labels(result: xr.Dataset, config: Config) -> str | None:
    """Check that the components are the config's, and that the time axis is in order."""
    labels = {
        "technology": list(config.parts),
        "unit": [part.unit for part in config.technologies],
    }
    for name, expected in labels.items():
        if result[name].values.tolist() != expected:
            return f"{name} should be {', '.join(expected)}"
    if config.profiles.chronological:
        return (
            _wrong_calendar(result, config.profiles.step)
            or _wrong_history(result)
            or _wrong_tariff(result)
        )
    if not np.array_equal(result["hour"], np.arange(min(result.sizes["hour"], HOURS))):
        return f"hour should count from 0 to {HOURS - 1}"
    return None


def _wrong_project_years(result: xr.Dataset, config: Config) -> str | None:
    """Check that `run_year` holds the config's project years, and what lies along it."""
    called_for = project_years(in_years(config, ()))
    if not (called_for or config.economics.picked_years or RUN_YEAR in result.dims):
        return None
    years = config.economics.picked_years
    is_whole = years == called_for
    if result.attrs.get("kind") == "replay":  # it may skip years, but neither the first nor last
        ends = {*called_for[:1], *called_for[-1:]}
        is_whole = list(years) == sorted((ends | set(years)) & set(called_for))
    is_labelled = RUN_YEAR in result.coords and np.array_equal(result[RUN_YEAR], years)
    if not (years and is_whole and is_labelled):
        return "run_year and the attribute project_years should hold the config's project years"
    for name, by_year in result.variables.items():
        if RUN_YEAR in by_year.dims and str(name).startswith(EACH_YEAR):
            shown = result.variables.get(str(name).removeprefix(EACH_YEAR))
            fits = shown is not None and by_year.dims == (RUN_YEAR, *shown.dims)
            if not (fits and by_year.dtype.kind in "biuf"):
                return f"{name} should hold numbers, for each run_year of the variable so named"
    return None


def _wrong_calendar(result: xr.Dataset, step_minutes: int) -> str | None:
    """Check that `time` holds whole days in order, and that `in_year` and `year` agree with it."""
    times = result["time"].values
    steps_a_day = HOURS * 60 // step_minutes
    if times.dtype.kind != "M" or len(times) % steps_a_day or result.sizes["month"] != 12:
        return f"time should hold whole days of {steps_a_day} steps, and month 12 months"

    days = times.reshape(-1, steps_a_day)
    midnights = days[:, :1].astype("M8[D]")
    since_midnight = np.arange(steps_a_day) * np.timedelta64(step_minutes, "m")
    steps_are_even = (days == midnights + since_midnight).all()
    days_rise = (np.diff(days[:, 0]) > np.timedelta64(0)).all()
    in_year = result["in_year"].values
    years_rise = (np.diff(in_year) >= 0).all()
    years_agree = np.array_equal(np.unique(in_year[::steps_a_day]), result["year"])
    if not (steps_are_even and days_rise and years_rise and years_agree):
        return "time, in_year and year should rise together, in whole days"
    return None


def _wrong_history(result: xr.Dataset) -> str | None:
    """Check that any history has the record's steps, and leads up to its start."""
    if "history_time" not in result.dims:
        return None
    history = result["history_time"].values
    first, second = result["time"].values[:2]
    expected = first - (second - first) * np.arange(len(history), 0, -1)
    is_short_enough = first - expected[0] <= np.timedelta64(HISTORY_WEEKS, "W")
    if history.dtype.kind == "M" and is_short_enough and (history == expected).all():
        return None
    return f"history_time should hold the steps right before time, for up to {HISTORY_WEEKS} weeks"


def _wrong_tariff(result: xr.Dataset) -> str | None:
    try:
        Tariff.model_validate_json(result.attrs["tariff"])
    except ValidationError:
        return "its tariff attribute can't be used"
    return None
