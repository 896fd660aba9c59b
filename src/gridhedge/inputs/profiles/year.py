"""The site's years, as a config describes them: from the user's files, or from a built-in site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from gridhedge.base.errors import InputError
from gridhedge.base.finance import HOURS_A_YEAR
from gridhedge.base.notices import MARK
from gridhedge.config import Config
from gridhedge.config.profiles import zone_of
from gridhedge.inputs.profiles.aligning import Aligned, every_year, one_year
from gridhedge.inputs.profiles.clock import site_clock
from gridhedge.inputs.profiles.dataset import (
    AIR,
    GRID_SERIES,
    GRID_UP,
    PRICE,
    SELL_PRICE,
    series_in,
)
from gridhedge.inputs.profiles.history import history_in_files, most_weeks, weeks_before
from gridhedge.inputs.profiles.short_record import (
    require_outage_within,
    scaling_warning,
    short_record,
)
from gridhedge.inputs.profiles.site_files import (
    COLUMN_OF_ROLE,
    check_currency,
    check_daylight,
    file_notes,
    inputs_of,
    read_inputs,
    series_from_weather,
)
from gridhedge.inputs.readers.availability import require_whole_steps
from gridhedge.inputs.readers.series import Series, figure
from gridhedge.inputs.readers.source import HOUR, MINUTE, Source, printable
from gridhedge.inputs.readers.weather import weather_format


@dataclass(frozen=True)
class Year:
    """One year of a site's load, availabilities and any prices."""

    hours: pd.DataFrame
    """A column for each of `Config.series`, and for any of `GRID_SERIES` and the temperature.

    The index has each step's start on the site's clock, with no zone. It holds whole days, which
    need not follow one another. The steps may be shorter than an hour.
    """
    source: str
    """One line that says where the numbers come from."""
    notes: tuple[str, ...] = ()
    """What was understood and repaired in reading, and any warnings."""
    step: float = 1.0
    """The hours from each row to the next."""
    name: str = ""
    """Such as 2014, or 2023/24."""
    metered: float | None = None
    """The hours from each value of the load to the next, in the load's own file."""
    history: pd.DataFrame | None = None
    """The weeks right before it, like `hours` but with no temperature, or None if none is known."""
    stand_ins: tuple[str, ...] = ()
    """The series that have no past of their own, so that the year's end stands in for it."""

    @property
    def days(self) -> int:
        """The number of days that it holds."""
        return round(len(self.hours) * self.step / 24)


def with_histories(record: Sequence[Year]) -> list[Year]:
    """Give each later year that has no history the end of the year before it in the record."""
    years = [record[0]]
    for previous, year in pairwise(record):
        if year.history is None:
            weeks = weeks_before(year.hours.index, previous.hours, most_weeks(year.stand_ins))
            year = replace(year, history=weeks)
        years.append(year)
    return years


def hourly_year(config: Config) -> Year | None:
    """Return the config's year, or the last of several. Return None if it gives typical days."""
    if config.profiles.typical_days:
        return None
    return site_years(config, 60)[-1]


def site_years(config: Config, minutes: int | None = None) -> list[Year]:
    """Return a chronological config's record, or else the one year that typical days come from.

    A record has steps of `minutes`, or by default of `profiles.step`. No date is in two years.
    """
    profiles = config.profiles
    if not minutes:
        minutes = profiles.step if profiles.chronological else 60
    step_seconds = minutes * MINUTE

    builtin, builtin_origin = _builtin_site(config)
    files = _read_files(config)
    aligned, clock_note = _aligned(config, builtin, files, step_seconds)
    frames = aligned.frames
    for column, series in files.series.items():
        if config.series.get(column) == "pv":
            check_daylight(series.source, frames[0][column])

    notes: list[str] = []
    if files.series:  # a built-in site alone needs no notes
        notes = [*file_notes(files.series), *files.notes]
        if clock_note:
            notes.append(clock_note)
        notes += _summary_notes(frames)
        notes += _doubtful_wind(config, frames[0])
    for frame in frames:
        dates = frame.index.normalize().unique()
        if profiles.is_short(len(dates)):
            require_outage_within(config, len(dates))
            notes.append(MARK + scaling_warning(dates))

    origins = [builtin_origin, _origin(files.series)]
    source = "; ".join(origin for origin in origins if origin)
    load = files.series.get("load_kw")
    metered_seconds = step_seconds if load is None else load.timeline.step
    record = [
        Year(
            hours=_with_every_column(config, frame),
            source=source,
            notes=tuple(notes),
            step=minutes / 60,
            name=_name_of_year(frame.index),
            metered=metered_seconds / HOUR,
        )
        for frame in frames
    ]
    return _with_earlier_weeks(config, record, aligned)


def _with_earlier_weeks(config: Config, record: list[Year], aligned: Aligned) -> list[Year]:
    """Give each year its history. The first has one only if the files reach further back."""
    first_frame = aligned.frames[0]
    history, stand_ins = history_in_files(first_frame, aligned.earlier)
    if history is not None:
        record = [replace(record[0], history=_with_every_column(config, history)), *record[1:]]
    elif len(record) > 1:
        stand_ins = tuple(name for name in first_frame if name not in (*aligned.earlier, AIR))
    return with_histories([replace(year, stand_ins=stand_ins) for year in record])


def _builtin_site(config: Config) -> tuple[dict[str, Series], str]:
    """Return the built-in site's series and a line on their origin, if the config needs them."""
    profiles = config.profiles
    if profiles.has_own_year:
        return {}, ""
    # pvlib and demandlib are slow to import, and only the built-in sites need them both.
    from gridhedge.inputs.profiles.builtin import builtin_series, builtin_source

    site = profiles.site or "greensboro"
    shape = profiles.load_shape or "commercial"
    years = profiles.synthetic_years if profiles.chronological else None
    return builtin_series(site, shape, years), builtin_source(site, shape, years)


class _Files(NamedTuple):
    """What the user's files give."""

    series: dict[str, Series]
    """By the column that each fills."""
    years: dict[str, int | None]
    """The year that the config asks of each, if any."""
    notes: list[str]


def _read_files(config: Config) -> _Files:
    """Read the series that the config names, and model any that are lacking from its weather."""
    inputs = inputs_of(config)
    series = read_inputs(inputs)
    years = {column: given.settings.year for column, given in inputs.items()}
    notes = []

    weather = config.profiles.weather
    lacking = [role for role in ("pv", "wind") if COLUMN_OF_ROLE[role] not in series]
    if _needs_air_temperature(config):
        if not weather:
            raise InputError(
                "temperature: weather needs profiles.weather. Name one, or give a number."
            )
        lacking.append(AIR)
    if weather and lacking:
        modelled = series_from_weather(weather, lacking)
        series = series | modelled
        years |= dict.fromkeys(modelled, weather.year)
    elif weather:
        notes.append(
            f"{MARK}profiles.weather isn't used, since profiles.pv and .wind take its place."
        )

    for column in PRICE, SELL_PRICE:
        if column in series:
            check_currency(series[column], config.economics.currency)
    if GRID_UP in series:
        require_whole_steps(series[GRID_UP], config.profiles.step)
    return _Files(series, years, notes)


def _needs_air_temperature(config: Config) -> bool:
    return any(
        store.temperature == "weather" and config.as_battery(name).wear.model == "ageing"
        for name, store in config.stores.items()
    )


def _aligned(
    config: Config, builtin: Mapping[str, Series], files: _Files, step_seconds: int
) -> tuple[Aligned, str]:
    """Lay all series on the same dates, and scale the load. Also return the note on the clock."""
    profiles = config.profiles
    series = {**builtin, **files.series}
    years = dict.fromkeys(builtin) | files.years
    given_zone = zone_of(profiles.timezone) if profiles.timezone and files.series else None
    site, clock_note = site_clock(series, given_zone)
    if profiles.chronological:
        wanted = [] if profiles.years == "all" else profiles.years
        aligned = None
        if profiles.short_record:
            aligned = short_record(series, years, site, step_seconds, wanted)
        frames, earlier = aligned or every_year(series, years, site, step_seconds, wanted)
    else:
        frames, earlier = one_year(series, years, site)
    if "load_kw" in series:
        frames = [frame.assign(load_kw=frame["load_kw"] * profiles.load_scale) for frame in frames]
    if "load_kw" in earlier:
        earlier["load_kw"] = earlier["load_kw"] * profiles.load_scale
    return Aligned(frames, earlier), clock_note


def _with_every_column(config: Config, frame: pd.DataFrame) -> pd.DataFrame:
    """Give a year its final form, in which a series that no file gives is 0."""
    columns = [*config.series, *(name for name in (*GRID_SERIES, AIR) if name in frame)]
    if GRID_UP in frame:  # the hours in which the clocks change are means of two, so round down
        frame = frame.assign(**{GRID_UP: frame[GRID_UP] // 1})
    frame = frame.set_axis(pd.DatetimeIndex(frame.index.as_unit("us")))
    return frame.reindex(columns=columns, fill_value=0.0)


def _name_of_year(times: pd.DatetimeIndex) -> str:
    first = times[0]
    last = times[-1]
    return f"{first:%Y}" if first.year == last.year else f"{first:%Y}/{last:%y}"


# What the user is told.


def _summary_notes(frames: Sequence[pd.DataFrame]) -> Iterator[str]:
    """Name each series that is missing, and sum up the others so that a wrong unit stands out."""
    record = pd.concat(frames)
    figures = []
    if "load_kw" in record:
        load = record["load_kw"]
        yearly_kwh = load.mean() * HOURS_A_YEAR
        figures.append(f"load {figure(yearly_kwh)} kWh, peaking at {figure(load.max())} kW")
    else:
        yield f"{MARK}No load is given, so it is 0. Set profiles.load."
    _, *availabilities = series_in(record)
    for column in availabilities:
        name = name_in_notes(column)
        if column in record:
            figures.append(f"{name} capacity factor {record[column].mean():.1%}")
        else:
            key = f"profiles.{name.lower()}"
            yield f"No {name} is given, so it yields 0. Set {key} or profiles.weather."
    if GRID_UP in record:
        figures.append(f"the grid down for {1 - record[GRID_UP].mean():.1%} of the time")
    subject = f"The mean of {len(frames)} years" if len(frames) > 1 else "The year"
    span = f"{record.index[0]:%Y-%m-%d} to {record.index[-1]:%Y-%m-%d}"
    yield f"{subject}, {span}: {'; '.join(figures)}."


def _doubtful_wind(config: Config, frame: pd.DataFrame) -> Iterator[str]:
    """Warn if turbines may be built on the wind of an NSRDB file."""
    wind = config.profiles.wind or config.profiles.weather
    matters = config.wind.largest > 0 and "wind_pu" in frame and frame["wind_pu"].any()
    if matters and wind and weather_format(Source(wind.files[0])) == "NSRDB":
        yield (
            f"{MARK}NSRDB's wind is at 2 m, and gives about half the output of the WIND Toolkit's "
            "at hub height. Name a better series as profiles.wind, or set wind.max to 0."
        )


def _origin(columns: Mapping[str, Series]) -> str:
    """Say which file gives which series, as in "load from meter.csv; PV, wind from site.epw"."""
    names_by_file: dict[str, list[str]] = {}
    for column, series in columns.items():
        names_by_file.setdefault(series.source.path.name, []).append(name_in_notes(column))
    parts = [f"{', '.join(names)} from {file}" for file, names in names_by_file.items()]
    return printable("; ".join(parts))


def name_in_notes(column: str) -> str:
    """Return a column's name without its unit: `load` for `load_kw`."""
    without_unit, _, _ = column.rpartition("_")
    names = {"pv_pu": "PV", PRICE: "price", SELL_PRICE: "price to sell", GRID_UP: "blackouts"}
    return names.get(column, without_unit or column)
