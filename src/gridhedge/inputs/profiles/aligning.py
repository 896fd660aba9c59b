"""Lay series of any span and clock on the same dates, as years of whole days on the site's clock.

Each series is put on the site's clock (`clock.py`) and cut to a year (`cutting.py`). One series
then *leads*: the year has its dates. Any series with other dates is laid on those.

`one_year` makes the hourly year from which typical days are chosen. `every_year` makes a
chronological record. Both take `years`, which has the year that the config asks of each series.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.base.errors import InputError
from gridhedge.inputs.profiles.clock import (
    follows_sun,
    in_winter_time,
    on_site_clock,
    on_wall_clock,
    summer_shift,
)
from gridhedge.inputs.profiles.cutting import (
    MOST_MISSING_DAYS,
    ONE_DAY,
    NewYear,
    by_time_of_year,
    cut_year,
    steps_a_day,
    time_of_year,
)
from gridhedge.inputs.profiles.shared_years import shared_years
from gridhedge.inputs.readers.repairs import absent_leap_days
from gridhedge.inputs.readers.series import Series
from gridhedge.inputs.readers.source import Source, counted

MOST_DAYS_BACK = MOST_MISSING_DAYS + 5
"""How far back a stand-in is sought for a missing date. It spans any gap that a year may have."""


class Aligned(NamedTuple):
    """Years of several series on the same dates."""

    frames: list[pd.DataFrame]
    earlier: dict[str, pd.Series]
    """For each series that keeps its own dates in every year, its values before the first year.

    They are on the site's wall clock. They may be none, and may have gaps.
    """


def one_year(
    series: Mapping[str, Series], years: Mapping[str, int | None], site: tzinfo | None
) -> Aligned:
    """Return the first series' year, with each of the others laid on it by calendar date."""
    placed = {name: on_site_clock(name, series[name], site) for name in series}
    lead, *followers = series
    on_own_dates = {lead: placed[lead]} if series[lead].timeline.dated else {}
    if follows_sun(lead, series[lead], site):  # the year's own times must be on the wall clock
        placed[lead] = on_wall_clock(in_winter_time(series[lead], site), site)

    companions = [
        placed[name] for name in followers if series[name].timeline.dated and not years[name]
    ]
    lead_year = cut_year(
        series[lead].source,
        placed[lead],
        years[lead],
        preferred_start=_start_of_first_asked(years.values()),
        companions=companions,
    )
    if any(_skips_leap_day(series[name], lead_year.index) for name in followers):
        lead_year = lead_year[~_on_leap_day(lead_year.index)]

    times = lead_year.index
    frame = lead_year.to_frame(lead)
    for name in followers:
        source = series[name].source
        cut = cut_year(source, placed[name], years[name], preferred_start=times[0].normalize())
        frame[name] = _by_calendar_date(times, name, series[name], cut, site)
        if _has_other_dates(series[name], cut, times):
            source.warn(
                f"Its year from {cut.index[0]:%Y-%m-%d} is laid by calendar date on the site's, "
                f"from {times[0]:%Y-%m-%d}, so weekdays and weather don't match."
            )
        elif series[name].timeline.dated:
            on_own_dates[name] = placed[name]
    return Aligned([frame], values_before(times[0], on_own_dates, series, site))


def every_year(
    series: Mapping[str, Series],
    years: Mapping[str, int | None],
    site: tzinfo | None,
    step: int,
    wanted: Sequence[int],
) -> Aligned:
    """Return the years that the long series share, with each series of one year repeated in all.

    If no series holds several years, the record is the first series' year. `step` is in seconds.
    `wanted` has the years of `profiles.years`, and is empty for all of them.
    """
    placed = {name: on_site_clock(name, series[name], site, step) for name in series}
    sources = {name: series[name].source for name in series}
    not_pinned = {name: values for name, values in placed.items() if not years[name]}
    record = shared_years(not_pinned, sources, wanted)

    repeated: dict[str, pd.Series] = {}
    preferred_start = _start_of_first_asked([*years.values(), *wanted])
    for name in series:
        if name in record.spans:
            continue
        dated_others = [key for key in series if key != name and series[key].timeline.dated]
        repeated[name] = cut_year(
            sources[name],
            placed[name],
            years[name],
            preferred_start=preferred_start,
            companions=[placed[key] for key in dated_others],
            offer_other_years=bool(years[name]),
        )
        if len(repeated) == 1:  # the rest should have the dates of the first, if they can
            preferred_start = repeated[name].index[0]

    if not record.years:
        lead = next(iter(series))
        if not set(wanted) <= set(repeated[lead].index.year.unique()):
            raise sources[lead].refusal(
                f"gives one year, from {preferred_start:%Y-%m-%d}. Set profiles.years to all."
            )
        frames = [_on_dates_of(lead, repeated, series, site, step)]
    else:
        lead = next(iter(record.spans))
        frames = []
        for year in record.years:
            cuts = dict(repeated)
            for name, spans in record.spans.items():
                values = placed[name].loc[spans[year]]
                cuts[name] = _cut_year_of_record(sources[name], values, year, record.begins)
            frames.append(_on_dates_of(lead, cuts, series, site, step))

    times = frames[0].index
    on_own_dates = {name: placed[name] for name in record.spans}
    for name, cut in repeated.items():
        is_laid_once = len(frames) == 1 and series[name].timeline.dated
        if is_laid_once and not _has_other_dates(series[name], cut, times):
            on_own_dates[name] = placed[name]
    return Aligned(frames, values_before(times[0], on_own_dates, series, site))


def values_before(
    start: pd.Timestamp,
    placed: Mapping[str, pd.Series],
    series: Mapping[str, Series],
    site: tzinfo | None,
) -> dict[str, pd.Series]:
    """Return what each placed series holds before the start, on the wall clock."""
    earlier = {}
    for name, values in placed.items():
        times = values.index[values.index < start]
        sought = times
        if site is not None and len(times) and follows_sun(name, series[name], site):
            sought = times - pd.to_timedelta(summer_shift(times, site), "s")
        earlier[name] = values.reindex(sought).set_axis(times)
    return earlier


def _start_of_first_asked(years: Iterable[int | None]) -> pd.Timestamp | None:
    """A year that is asked of one file is the first choice for the rest. Return its first day."""
    for year in years:
        if year:
            return pd.Timestamp(year, 1, 1)
    return None


def _cut_year_of_record(source: Source, values: pd.Series, year: int, begins: NewYear) -> pd.Series:
    """Cut one of several years. If it is refused, add that it can be left out."""
    try:
        return cut_year(source, values, year, begins=begins)
    except InputError as error:
        raise InputError(f"{error} Or list the years but {year} in profiles.years.") from None


def _on_dates_of(
    lead: str,
    cuts: Mapping[str, pd.Series],
    series: Mapping[str, Series],
    site: tzinfo | None,
    step: int,
) -> pd.DataFrame:
    """Make one year of a record, from a year of each series."""
    lead_times = cuts[lead].index
    times = pd.date_range(lead_times[0], lead_times[-1], freq=f"{step}s", unit="s")
    if not all(_on_leap_day(cut.index).any() for cut in cuts.values()):
        times = times[~_on_leap_day(times)]

    columns = {name: laid_on(times, name, series[name], cuts[name], site) for name in series}
    return pd.DataFrame(columns, times)


def laid_on(
    times: pd.DatetimeIndex, name: str, series: Series, cut: pd.Series, site: tzinfo | None
) -> Floats:
    """Return the values that one year of a series gives for these times of a record.

    Weather keeps its dates. Load and prices keep their weekdays, since the tariff follows those.
    """
    if not name.endswith("_pu"):
        return _by_weekday(times, series.source, cut)
    if _has_other_dates(series, cut, times):
        series.source.note(
            f"Its year from {cut.index[0]:%Y-%m-%d} is laid by calendar date on other years."
        )
    return _by_calendar_date(times, name, series, cut, site)


def _has_other_dates(series: Series, cut: pd.Series, times: pd.DatetimeIndex) -> bool:
    """Say whether a series has real dates, and its year is not the one at these times."""
    return series.timeline.dated and abs(cut.index[0] - times[0]) > MOST_MISSING_DAYS * ONE_DAY


def _by_calendar_date(
    times: pd.DatetimeIndex, name: str, series: Series, cut: pd.Series, site: tzinfo | None
) -> Floats:
    """Return the values with the same month, day and time. A missing date takes the day before."""
    sought = times
    if site is not None and follows_sun(name, series, site):  # its own times are in winter time
        sought = times - pd.to_timedelta(summer_shift(times, site), "s")
    if sought.equals(cut.index):
        return cut.to_numpy()

    undated = by_time_of_year(cut)
    values = undated.reindex(time_of_year(sought)).to_numpy(copy=True)
    missing = np.isnan(values)
    if missing.any():
        days = math.ceil(missing.sum() / steps_a_day(cut))
        series.source.note(
            f"Has no values for {counted(days, 'day')} of the site's year, from "
            f"{times[missing][0]:%d %B}. The day before stands in."
        )
    for days_back in range(1, MOST_DAYS_BACK + 1):
        if not missing.any():
            break
        earlier = sought[missing] - days_back * ONE_DAY
        values[missing] = undated.reindex(time_of_year(earlier)).to_numpy()
        missing = np.isnan(values)
    return values


def _by_weekday(times: pd.DatetimeIndex, source: Source, cut: pd.Series) -> Floats:
    """Return the values at these times. A missing date takes the nearest day of its weekday."""
    day_steps = steps_a_day(cut)
    dates = times[::day_steps]
    known_dates = cut.index[::day_steps]
    day_to_use = known_dates.get_indexer(dates)
    missing = day_to_use < 0
    if missing.any():
        source.note(
            f"Its year from {known_dates[0]:%Y-%m-%d} stands in for the dates that it lacks: each "
            "takes the day nearest in the calendar that falls on the same weekday."
        )
        day_to_use[missing] = _nearest_on_same_weekday(dates[missing], known_dates)
    return cut.to_numpy().reshape(-1, day_steps)[day_to_use].ravel()


def _nearest_on_same_weekday(dates: pd.DatetimeIndex, known_dates: pd.DatetimeIndex) -> Integers:
    """For each date, find the known date of its weekday that is nearest in a cyclic year."""
    days_later = dates.day_of_year.to_numpy()[:, None] - known_dates.day_of_year.to_numpy()
    distance = np.abs((days_later + 182) % 365 - 182)
    same_weekday = dates.day_of_week.to_numpy()[:, None] == known_dates.day_of_week.to_numpy()
    return np.where(same_weekday, distance, 365).argmin(axis=1)


def _on_leap_day(times: pd.DatetimeIndex) -> Booleans:
    return (times.month == 2) & (times.day == 29)


def _skips_leap_day(series: Series, times: pd.DatetimeIndex) -> bool:
    """Say whether a series covers this very year, and leaves out its 29 February."""
    timeline = series.timeline
    absent_steps = np.flatnonzero(absent_leap_days(timeline, series.values))
    absent = pd.to_datetime(timeline.start + absent_steps * timeline.step, unit="s")
    return timeline.dated and bool(((absent >= times[0]) & (absent <= times[-1])).any())
