"""A meter's file as a utility would bill it: one year at most, on the site's clock."""

from datetime import UTC, tzinfo
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhedge.base.errors import InputError
from gridhedge.base.finance import DAYS_A_YEAR
from gridhedge.config.profiles import Reading, zone_of
from gridhedge.inputs.profiles.cutting import MOST_MISSING_DAYS
from gridhedge.inputs.profiles.site_files import check_not_weather
from gridhedge.inputs.readers import zones
from gridhedge.inputs.readers.series import Series, read_series
from gridhedge.inputs.readers.source import DAY, MINUTE, Source
from gridhedge.inputs.readers.table import NUMBER, read_table

YEAR = pd.DateOffset(years=1)
MOST_COLUMNS_TRIED = 3


class MeteredLoad(NamedTuple):
    """A load at the meter's own step."""

    kw: pd.Series
    """By the start of each step that has a value. Exports are negative."""
    step_seconds: int
    zone: tzinfo | None
    """The time zone of its index, if that is known."""


def read_metered_load(source: Source, settings: Reading, site_timezone: str | None) -> MeteredLoad:
    """Read the year that is to be billed. What was assumed goes into the source's notes."""
    check_not_weather(source, settings, "load")
    series = read_series(read_table(source, settings.sheet), settings, "load")
    zone = _tariff_zone(series, site_timezone)
    billed = _one_year(series, _on_clock(series, zone), settings.year)
    return MeteredLoad(billed, series.timeline.step, zone if series.timeline.located else None)


class MeterSurvey(NamedTuple):
    """What a first reading of a meter's file shows, before any setting is given."""

    step_minutes: int | None
    """The time between its readings, or None if that can't be read."""
    refusal: str | None
    """Why the file can't be read without settings, such as a choice of rows. None if it can."""
    peak_kw: float | None = None
    """The highest load, if the file leaves no doubt of its column and its unit."""
    is_short: bool = False
    """Whether it spans too few days to give a year."""


def survey_meter(path: Path) -> MeterSurvey:
    """Find the time step of a meter's file, and whether the file needs any setting.

    The step depends on neither the column nor the unit. So if the file leaves those open, any
    column of numbers will do, and it is read as kW.
    """
    try:
        table = read_table(Source(path, "profiles.load."), None)
    except InputError as error:
        return MeterSurvey(None, str(error))
    first_refusal = None
    numbers = [str(column + 1) for column, kind in enumerate(table.kinds) if kind == NUMBER]
    for column, unit in product([None, *numbers[-MOST_COLUMNS_TRIED:]], [None, "kW"]):
        try:
            series = read_series(table, Reading(file=path, column=column, unit=unit), "load")
        except InputError as error:
            first_refusal = first_refusal or str(error)
        else:
            peak_kw = None if first_refusal else float(np.nanmax(series.values))
            days = len(series.values) * series.timeline.step / DAY
            is_short = days < DAYS_A_YEAR - MOST_MISSING_DAYS
            return MeterSurvey(series.timeline.step // MINUTE, first_refusal, peak_kw, is_short)
    return MeterSurvey(None, first_refusal)


def _on_clock(series: Series, zone: tzinfo | None) -> pd.Series:
    """Index the steps that have a value by the time on this zone's clock."""
    seconds = series.timeline.start + np.arange(len(series.values)) * series.timeline.step
    if zone:
        seconds = seconds + zones.offsets_at(zone, seconds)
    return pd.Series(series.values, pd.DatetimeIndex(seconds.astype("M8[s]"))).dropna()


def _tariff_zone(series: Series, site_timezone: str | None) -> tzinfo | None:
    """Return the zone that the user names, or else the one that the file suggests."""
    source = series.source
    file_zone = series.timeline.zone
    if site_timezone is not None:
        try:
            site_zone = zone_of(site_timezone)
        except ValueError as error:
            key = source.key("site_timezone")
            raise InputError(f"{key}: {error}, not {site_timezone!r:.60}.") from None
        if not series.timeline.located:
            raise source.refusal(
                f"states no zone to convert from. Set {source.key('timezone')} too."
            )
        return site_zone
    if not series.timeline.located:
        return file_zone
    zone = series.local if file_zone is UTC and series.local else file_zone
    source.note(f"The tariff's clock is taken as {zone}. Set {source.key('site_timezone')} if not.")
    return zone


def _one_year(series: Series, load: pd.Series, year: int | None) -> pd.Series:
    """Cut out the year that is asked for, or else the latest that the load covers."""
    source = series.source
    first = load.index[0]
    is_dated = series.timeline.dated
    if not is_dated and first.year != year:
        source.note(
            f"Its first day is taken as a {first:%A}. Set {source.key('start')} to the real date."
        )
    if year and is_dated:
        start = pd.Timestamp(year, 1, 1)
    else:
        end = load.index[-1] + pd.Timedelta(seconds=series.timeline.step)
        start = _start_of_latest_year(first, end)

    billed = load[(load.index >= start) & (load.index < start + YEAR)]
    if billed.empty:
        raise source.refusal(
            f"covers {first:%Y-%m-%d} to {load.index[-1]:%Y-%m-%d}, and has no values in "
            f"{start:%Y}. Set {source.key('year')} to another."
        )
    first_billed = billed.index[0]
    last_billed = billed.index[-1]
    if len(billed) < len(load):
        span = f"{first_billed:%Y-%m-%d} to {last_billed:%Y-%m-%d}"
        source.note(f"Billed {span}. Set {source.key('year')} for another year.")
    if first_billed.month == last_billed.month and first_billed.year != last_billed.year:
        source.note(f"Its two parts of {first_billed:%B} are billed as one month.")
    return billed


def _start_of_latest_year(first: pd.Timestamp, end: pd.Timestamp) -> pd.Timestamp:
    """Prefer a calendar year, then twelve whole months, then any year, and then all there is."""
    new_year = pd.Timestamp(end.year, 1, 1)
    first_of_month = pd.Timestamp(end.year, end.month, 1)
    for year_end in (new_year, first_of_month, end):
        if year_end - YEAR >= first:
            return year_end - YEAR
    return first
