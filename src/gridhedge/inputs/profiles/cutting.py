"""Cut one year of whole days out of a series that is already on the site's clock.

A design needs every season, and no season twice. So a series that is too short, or has a long gap,
is refused, and a longer one is cut down to twelve months. Only a short record, which the user must
ask for, takes fewer: `cut_days` gives those.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridhedge.base.arrays import Booleans, Integers
from gridhedge.inputs.profiles.clock import seconds_of
from gridhedge.inputs.readers.repairs import runs
from gridhedge.inputs.readers.source import DAY, HOUR, Source, counted

MOST_MISSING_DAYS = 14
"""A year may lack this many days at its ends."""
FEWEST_DAYS = 7
"""A short record needs this many days, so that it has every day of the week."""
MOST_EDGE_HOURS = 14
"""This many hours at a year's ends are filled in. No zone lies further from UTC."""
NEARLY_TWO_YEARS = 1.9 * 365
"""In days. A series that is longer may hold a second year."""
ONE_DAY = pd.Timedelta(days=1)
ONE_YEAR = pd.DateOffset(years=1)


class NewYear(NamedTuple):
    """The date on which each year of a record begins."""

    month: int
    day: int


JANUARY = NewYear(1, 1)


def cut_year(
    source: Source,
    values: pd.Series,
    year: int | None,
    *,
    begins: NewYear = JANUARY,
    preferred_start: pd.Timestamp | None = None,
    companions: Sequence[pd.Series] = (),
    offer_other_years: bool = True,
) -> pd.Series:
    """Return the whole days of one year, or raise InputError and name what is missing.

    If `year` is None, the fullest twelve months are taken. Among equally full ones, those from
    `preferred_start` come first, and then those that the `companions` cover too.
    `offer_other_years` is False where the series is known to hold no second calendar year.
    """
    if values.isna().all():
        raise source.refusal("holds no whole hour. Give a year of values.")
    values = values.loc[values.first_valid_index() : values.last_valid_index()]
    if year is None:
        start = _best_start(values, preferred_start, companions)
    else:
        start = pd.Timestamp(year, *begins)

    day_steps = steps_a_day(values)
    step = ONE_DAY / day_steps
    times = pd.date_range(start, start + ONE_YEAR, freq=step, inclusive="left", unit="s")
    cut = values.reindex(times)
    outside = (times < values.index[0]) | (times > values.index[-1])
    _require_every_season(source, values, cut, outside, year)
    _require_no_long_gap(source, cut, outside, str(year or "its fullest year"))
    cut = _whole_days(_with_edges_filled(source, values, cut, outside))

    span = f"{cut.index[0]:%Y-%m-%d} to {cut.index[-1]:%Y-%m-%d}"
    if len(values) > len(times) + day_steps:
        note = f"Used {span}, so that no season counts twice."
        if offer_other_years and len(values) > NEARLY_TWO_YEARS * day_steps:
            note += f" Set {source.key('year')} for another year."
        source.note(note)
    if len(cut) < 365 * day_steps:
        source.note(f"Its {len(cut) // day_steps} whole days, {span}, stand for the year.")
    return cut


def cut_days(source: Source, values: pd.Series) -> pd.Series:
    """Return the whole days of a series of under a year, or raise InputError if they won't do."""
    day_steps = steps_a_day(values)
    first = values.first_valid_index()
    last = values.last_valid_index()
    end = last.normalize() + ONE_DAY
    step = ONE_DAY / day_steps
    times = pd.date_range(first.normalize(), end, freq=step, inclusive="left", unit="s")
    cut = values.reindex(times)
    outside = (times < first) | (times > last)
    _require_no_long_gap(source, cut, outside, "its short record")
    cut = _whole_days(cut)
    if len(cut) < FEWEST_DAYS * day_steps:
        raise source.refusal(
            f"has {counted(len(cut) // day_steps, 'whole day')}, and a short record needs "
            f"{FEWEST_DAYS}, so that it has every day of the week. Give a longer series."
        )
    if outside.any():
        source.note(f"Used its whole days, {cut.index[0]:%Y-%m-%d} to {cut.index[-1]:%Y-%m-%d}.")
    return cut


def _whole_days(cut: pd.Series) -> pd.Series:
    """Leave out each day that lacks a value. The series runs from midnight to midnight."""
    day_steps = steps_a_day(cut)
    day_is_whole = cut.notna().to_numpy().reshape(-1, day_steps).all(axis=1)
    return cut[np.repeat(day_is_whole, day_steps)]


def steps_a_day(values: pd.Series) -> int:
    """Return the number of steps in a day of this series."""
    if len(values) < 2:
        return 24
    return ONE_DAY // (values.index[1] - values.index[0])


def time_of_year(times: pd.DatetimeIndex) -> pd.Index:
    """Give each time a number that stands for its month, day and time of day, in any year."""
    return (times.month * 100 + times.day) * DAY + seconds_of(times) % DAY


def by_time_of_year(values: pd.Series) -> pd.Series:
    """Index the values by `time_of_year`. Where a time recurs in a later year, keep the first."""
    undated = values.set_axis(time_of_year(values.index))
    return undated[~undated.index.duplicated()]


# Which twelve months to take.


class _Missing(NamedTuple):
    """What a series lacks of the year from each of several starts."""

    hours: Integers
    """All the hours with no value, whether in a gap or beyond the series' ends."""
    gap_steps: Integers
    """The steps with no value that lie between the series' ends."""


def _best_start(
    values: pd.Series, preferred_start: pd.Timestamp | None, companions: Sequence[pd.Series]
) -> pd.Timestamp:
    """Choose among the fullest years by a list of preferences, and then take the latest."""
    earliest = values.index[0].normalize()
    latest = max(earliest, values.index[-1].normalize() - ONE_YEAR + ONE_DAY)
    starts = pd.date_range(earliest, latest)
    missing = _missing_from(starts, values)
    has_fewest_gaps = missing.gap_steps == missing.gap_steps.min()
    candidates = has_fewest_gaps & (missing.hours < missing.hours[has_fewest_gaps].min() + 24)

    preferences = [
        starts == preferred_start,
        *(_missing_from(starts, companion).hours < 24 for companion in companions),
        starts.day_of_year == 1,
        missing.hours == 0,
        starts.day == 1,
    ]
    for is_preferred in preferences:
        if (candidates & is_preferred).any():
            candidates = candidates & is_preferred
    return starts[candidates][-1]


def _missing_from(starts: pd.DatetimeIndex, values: pd.Series) -> _Missing:
    """Count what the series lacks of the year from each start."""
    start_seconds = seconds_of(starts)
    end_seconds = seconds_of(starts + ONE_YEAR)
    first = np.searchsorted(seconds_of(values.index), start_seconds)
    after_last = np.searchsorted(seconds_of(values.index), end_seconds)
    gaps_before = np.r_[0, np.cumsum(values.isna().to_numpy())]
    gap_steps = gaps_before[after_last] - gaps_before[first]
    known_seconds = (after_last - first - gap_steps) * (DAY // steps_a_day(values))
    missing_seconds = end_seconds - start_seconds - known_seconds
    return _Missing(np.ceil(missing_seconds / HOUR).astype(np.int64), gap_steps)


# What may be missing from them. `outside` flags the year's steps that lie beyond the series' ends.


def _require_every_season(
    source: Source, values: pd.Series, cut: pd.Series, outside: Booleans, year: int | None
) -> None:
    """Raise InputError if the series ends too far short of the year's ends."""
    if outside.sum() <= MOST_MISSING_DAYS * steps_a_day(cut):
        return
    starts, lengths = runs(outside)
    longest = lengths.argmax()
    first_missing = cut.index[starts[longest]]
    last_missing = cut.index[starts[longest] + lengths[longest] - 1]
    cure = "Give a whole year." if year is None else f"Change {source.key('year')}."
    if (~outside).sum() >= FEWEST_DAYS * steps_a_day(cut) and len(values) < len(cut):
        cure += (
            " Or let these days stand for the year: set profiles.short_record to true, with "
            "profiles.days: chronological."
        )
    raise source.refusal(
        f"covers {values.index[0]:%Y-%m-%d} to {values.index[-1]:%Y-%m-%d}, and lacks "
        f"{first_missing:%Y-%m-%d} to {last_missing:%Y-%m-%d}. A design needs every season. {cure}"
    )


def _require_no_long_gap(source: Source, cut: pd.Series, outside: Booleans, span: str) -> None:
    """Raise InputError if a gap is left. The reader has already filled the short ones."""
    in_gap = cut.isna().to_numpy() & ~outside & ~_around_missing_leap_day(cut)
    starts, lengths = runs(in_gap)
    if not len(starts):
        return
    longest = lengths.argmax()
    cure = "Supply those values"
    if "weather" not in (source.keys or ""):  # a weather file has no such key
        cure += f", or raise {source.key('longest_gap')} to fill it from the days round it"
    raise source.refusal(
        f"has {counted(len(starts), 'long gap')} in {span}; the "
        f"longest is {lengths[longest] * 24 / steps_a_day(cut):,g} h from "
        f"{cut.index[starts[longest]]:%Y-%m-%d %H:%M}. {cure}."
    )


def _around_missing_leap_day(cut: pd.Series) -> Booleans:
    """Flag 28 February to 1 March of a leap year, if just one day's values are missing from them.

    Files of 365 days often leave out 29 February, and a change of zone moves the gap's edges.
    """
    is_missing = cut.isna().to_numpy()
    if is_missing.any():
        times = cut.index
        around = times.is_leap_year & (times.day_of_year >= 59) & (times.day_of_year <= 61)
        missing_hours = (around & is_missing).sum() * 24 / steps_a_day(cut)
        if 24 <= missing_hours <= 25:
            return around
    return np.zeros(len(cut), dtype=bool)


def _with_edges_filled(
    source: Source, values: pd.Series, cut: pd.Series, outside: Booleans
) -> pd.Series:
    """Fill the few hours that a change of zone, or a late first reading, leaves open at one end."""
    day_steps = steps_a_day(cut)
    _, lengths = runs(outside)
    is_short = lengths * 24 <= MOST_EDGE_HOURS * day_steps
    to_fill = outside.copy()
    to_fill[outside] = np.repeat(is_short, lengths)
    if not to_fill.any():
        return cut
    hours = math.ceil(to_fill.sum() * 24 / day_steps)
    source.note(
        f"Filled {counted(hours, 'hour')} at the year's edge, from its other end or the "
        "nearest day."
    )
    same_date = by_time_of_year(values.dropna()).reindex(time_of_year(cut.index))
    day_before = cut.shift(day_steps)
    day_after = cut.shift(-day_steps)
    return cut.mask(to_fill, same_date.set_axis(cut.index).fillna(day_before).fillna(day_after))
