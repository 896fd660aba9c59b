"""A record of under a year, which `profiles.short_record` asks for.

A series is *short* if it spans fewer than `SHORT_UNDER_DAYS` days. The record is the whole days
that all short series share. A longer series, such as a year of weather, gives its values on those
very dates if it has them, and is otherwise laid on them as `aligning` lays it on any year.

The model weighs a year of T steps by 8760 / (T · Δ), so nothing here is scaled.
"""

from collections.abc import Mapping, Sequence
from datetime import tzinfo

import pandas as pd

from gridhedge.base.errors import InputError
from gridhedge.base.finance import DAYS_A_YEAR
from gridhedge.config import Config
from gridhedge.config.profiles import SHORT_UNDER_DAYS
from gridhedge.inputs.profiles.aligning import Aligned, laid_on, values_before
from gridhedge.inputs.profiles.clock import follows_sun, on_site_clock, summer_shift
from gridhedge.inputs.profiles.cutting import (
    FEWEST_DAYS,
    ONE_DAY,
    cut_days,
    cut_year,
    steps_a_day,
)
from gridhedge.inputs.readers.series import Series
from gridhedge.inputs.readers.source import Source


def short_record(
    series: Mapping[str, Series],
    years: Mapping[str, int | None],
    site: tzinfo | None,
    step: int,
    wanted: Sequence[int],
) -> Aligned | None:
    """Return the days that the short series share, or None if no series is short.

    The arguments are those of `aligning.every_year`.
    """
    placed = {name: on_site_clock(name, series[name], site, step) for name in series}
    on_wall_clock = {
        name: _in_year(_by_wall_time(name, series[name], placed[name], site), years[name])
        for name in series
    }
    short = {name: values for name, values in on_wall_clock.items() if _is_short(values)}
    if not short:
        return None
    times = _shared_times(short, series)
    if not set(wanted) <= set(times.year):
        raise series[next(iter(short))].source.refusal(
            f"gives a short record, {_span(times)}. Set profiles.years to all."
        )

    frame = pd.DataFrame(index=times)
    on_own_dates = {}
    for name in series:
        source = series[name].source
        own_values = on_wall_clock[name].reindex(times)
        if series[name].timeline.dated and own_values.notna().all():
            frame[name] = own_values
            on_own_dates[name] = placed[name]
        else:
            year = cut_year(source, placed[name], years[name], preferred_start=times[0])
            frame[name] = laid_on(times, name, series[name], year, site)
    return Aligned([frame], values_before(times[0], on_own_dates, series, site))


def require_outage_within(config: Config, days: int) -> None:
    """Raise InputError if the outage is longer than a record of this many days."""
    outage = config.uncertainty.outage
    if outage and outage.hours > 24 * days:
        raise InputError(
            f"uncertainty.outage.hours is {outage.hours:g}, and the record has only {24 * days} "
            "hours, so one outage would meet the same weather twice. Shorten the outage, or give "
            "a longer record."
        )


def scaling_warning(dates: pd.DatetimeIndex) -> str:
    """Say what it means that a record of these dates stands for a year."""
    return (
        f"The record is short: its {len(dates)} days, {_span(dates)}, stand for the whole year, "
        f"and each counts {DAYS_A_YEAR / len(dates):.1f} times. The load, sun, wind and prices of "
        "the rest of the year are unseen, so the design may be too small or too large for them, "
        "and every yearly figure is an estimate."
    )


def _by_wall_time(name: str, series: Series, placed: pd.Series, site: tzinfo | None) -> pd.Series:
    """Move a series that is kept in winter time to the wall clock. Its first hour is repeated."""
    if site is None or not follows_sun(name, series, site) or placed.empty:
        return placed
    times = placed.index
    winter_times = times - pd.to_timedelta(summer_shift(times, site), "s")
    return placed.reindex(winter_times.where(winter_times >= times[0], times)).set_axis(times)


def _in_year(values: pd.Series, year: int | None) -> pd.Series:
    """Keep the calendar year that the config asks of a series, if it asks for one."""
    return values if year is None else values[values.index.year == year]


def _is_short(values: pd.Series) -> bool:
    """Say whether a series has some values, and they span less than a year."""
    known = values.dropna().index
    return len(known) > 0 and known[-1] - known[0] < SHORT_UNDER_DAYS * ONE_DAY


def _shared_times(short: Mapping[str, pd.Series], series: Mapping[str, Series]) -> pd.DatetimeIndex:
    """Return the steps of the whole days that all these series have, or raise InputError."""
    cuts = {}
    for name, values in short.items():
        _require_dates(series[name])
        cuts[name] = cut_days(series[name].source, values)

    first, *others = cuts
    times = cuts[first].index
    day_steps = steps_a_day(cuts[first])
    for name in others:
        shared = times.intersection(cuts[name].index)
        if len(shared) < FEWEST_DAYS * day_steps:
            raise series[name].source.refusal(
                f"covers {_span(cuts[name].index)}, and shares fewer than {FEWEST_DAYS} days with "
                f"the rest of the short record, {_span(times)}. Give it the same dates, or a "
                "whole year."
            )
        times = shared
    for name, cut in cuts.items():
        _note_days_left_out(series[name].source, cut, times)
    return times


def _require_dates(series: Series) -> None:
    """Raise InputError if the season and the weekdays of a short series would be a guess."""
    if not series.timeline.dated:
        raise series.source.refusal(
            "is shorter than a year and has no dates, so its season and weekdays are unknown. Set "
            f"{series.source.key('start')} to its first day."
        )


def _note_days_left_out(source: Source, cut: pd.Series, times: pd.DatetimeIndex) -> None:
    if len(cut) > len(times):
        source.note(f"Used {_span(times)}, since another file has no more.")


def _span(times: pd.DatetimeIndex) -> str:
    return f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"
