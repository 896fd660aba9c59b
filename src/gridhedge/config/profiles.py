"""The keys that say where the site's load and weather come from."""

import re
from collections.abc import Mapping
from datetime import UTC, date, timedelta, timezone, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, model_validator

from gridhedge.config.fields import NOT_BOOLEAN, File, Positive, Section, Share, as_list

MOST_DAYS = 366
MAX_YEARS = 50
SHORT_UNDER_DAYS = 360
"""With `profiles.short_record`, a record of fewer days than this is a short one."""
YEAR_FILES = ("load", "pv", "wind", "price", "sell_price", "grid_available", "weather")
Method = Literal["seasons", "clusters", "all", "chronological"]
BuiltinWeather = Literal["greensboro", "sand_point", "miami"]
LoadShape = Literal["commercial", "household", "farm"]
Count = Annotated[int, Field(ge=1, le=MOST_DAYS), NOT_BOOLEAN]


class Days(Section):
    """How a year becomes typical days. As a short form, give a method or a number of clusters."""

    method: Method = "seasons"
    """`seasons` makes one day for each season. `clusters` makes `count` periods from similar days.
    `all` keeps every day. `chronological` makes no typical days, and keeps every step in order."""
    count: Count = 12
    """How many typical periods `clusters` makes. Extreme periods are added to these."""
    length: Count = 1
    """The days in each period of `clusters` or `all`. Storage is carried through a period."""
    extremes: bool = True
    """Whether `clusters` keeps the year's extreme periods as they are, at their real weight."""
    dunkelflaute: Count | None = None
    """Add the year's worst spell of little sun and wind, this many days long, as one period.
    The key may also be written `spell`."""

    @property
    def spell(self) -> int | None:
        """Another name for `dunkelflaute`."""
        return self.dunkelflaute

    @spell.setter
    def spell(self, days: int | None) -> None:
        self.dunkelflaute = days

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        """Refuse keys that the method ignores, and more days than a year has."""
        if self.method != "clusters" and self.count != Days.model_fields["count"].default:
            raise ValueError(f"count has no effect on {self.method}; set method to clusters")
        if self.method == "seasons" and self.length != 1:
            raise ValueError("seasons are single days; for a length, set method to clusters")
        total = self.count * self.length + (self.dunkelflaute or 0)
        if self.method == "clusters" and total > MOST_DAYS:
            raise ValueError(
                f"asks for {total} days in all, and the most is {MOST_DAYS}; "
                "lower count, length or dunkelflaute"
            )
        return self


def days_in_full(value: Any) -> Any:
    """Return the keys that a short form of `profiles.days` stands for."""
    if isinstance(value, Mapping):
        keys = {"dunkelflaute" if key == "spell" else key: entry for key, entry in value.items()}
        if "count" in keys or "length" in keys:
            return {"method": "clusters", **keys}
        return keys
    if isinstance(value, str) and not value.strip().isdigit():
        return {"method": value}
    return {"method": "clusters", "count": value} if isinstance(value, int | float | str) else value


def zone_of(name: str) -> tzinfo:
    """Return the time zone with a name such as Europe/Oslo, UTC or UTC+05:30."""
    fixed = re.fullmatch(r"(?:UTC|GMT|Z)? ?(?:([-+])(\d\d?)(?::?([0-5]\d))?)?", name.upper())
    if name and fixed:
        sign, hours, minutes = fixed.groups(default="0")
        offset = timedelta(hours=int(hours), minutes=int(minutes))
        if not offset:
            return UTC
        if int(hours) <= 14:
            return timezone(-offset if sign == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("should be a zone such as Europe/Oslo, UTC or UTC+8") from None


def _zone_name(value: Any) -> Any:
    """Check a time zone, and return it as text. A number is an offset from UTC."""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 14 * 60:
        # YAML reads +8 as a number of hours, and +5:30 as 330 minutes.
        offset_minutes = abs(value) * 60 if abs(value) <= 14 else abs(value)
        hours, minutes = divmod(round(offset_minutes), 60)
        value = f"UTC{'-' if value < 0 else '+'}{hours:02}:{minutes:02}"
    zone_of(str(value).strip())
    return str(value).strip()


def _iso_day(value: Any) -> str:
    """Check a date, and return it as text."""
    try:
        day = date.fromisoformat(str(value))
    except ValueError:
        day = date.min
    if not 1900 <= day.year <= 2200:
        raise ValueError("should be a date such as 2024-07-01")
    return day.isoformat()


def _names(value: Any) -> Any:
    """Check one label or a list of them, and return each as text."""
    if value is None:
        return None
    names = as_list(value)
    if not names or any(type(name) not in (str, int, float) for name in names):
        raise ValueError("should be a name or a number, or a list of them")
    return [str(name) for name in names] if len(names) > 1 else str(names[0])


def _files(value: Any) -> Any:
    """Check one file's name or a list of them. A list of one becomes that name."""
    names = as_list(value)
    are_names = all(isinstance(name, str | Path) and str(name).strip(". ") for name in names)
    if not names or not are_names:
        raise ValueError("should name a file, a list of them or a pattern")
    if len(names) > MAX_YEARS:
        raise ValueError(f"names {len(names)} files, past the limit of {MAX_YEARS}; give fewer")
    return names if len(names) > 1 else names[0]


def _years(value: Any) -> Any:
    """Return `all` as it is, and one year or several as a sorted list."""
    if value == "all":
        return value
    years = [str(year) for year in as_list(value)]
    if not years or not all(re.fullmatch(r"(19|20|21)\d\d", year) for year in years):
        raise ValueError("should be all, a year such as 2014, or a list of years")
    return sorted({*map(int, years)})


def step_for_meter(meter_minutes: int) -> int:
    """Return the shortest `profiles.step` that is no shorter than a meter's own step."""
    return next((step for step in (15, 30) if meter_minutes <= step), 60)


def _minutes(value: Any) -> Any:
    return int(value) if value in ("60", "30", "15") else value


Files = Annotated[File | list[File], BeforeValidator(_files)]
Day = Annotated[str, BeforeValidator(_iso_day)]
Zone = Annotated[str, BeforeValidator(_zone_name, str | float)]
CalendarYear = Annotated[int, Field(ge=1900, le=2200), NOT_BOOLEAN]
Metres = Annotated[float, Field(ge=1, le=500), NOT_BOOLEAN]


class FromFiles(Section):
    """A section whose key `file` names one file or several."""

    if TYPE_CHECKING:
        file: Files

    @property
    def files(self) -> list[Path]:
        """The files, as a list that is empty if none is named."""
        return as_list(self.file) if self.file else []


class Reading(FromFiles):
    """How to read a time series. Set a key only where the file leaves it open."""

    file: Files
    """A CSV, xlsx, NEM12, Green Button XML or SAM .srw file; or a list or pattern, as `*.csv`."""
    column: Annotated[str | list[str] | None, BeforeValidator(_names)] = None
    """The column to read: its name, a unique part of its name, or its number from 1. The columns
    in a list are added up."""
    rows: Annotated[str | list[str] | None, BeforeValidator(_names)] = None
    """Keep only the rows whose label is or contains this text, such as `Import`. The rows for a
    list of labels are added up."""
    unit: str | None = None
    """The values' unit, such as `kW`, `MWh` (for each step), `pu`, `W/kWp`, `m/s` or `EUR/MWh`."""
    timezone: Zone | None = None
    """The time zone of the file's timestamps, if they state none. By default, the site's."""
    sheet: str | None = None
    """The sheet of a workbook, or the file in a zip archive."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    stamps: Literal["start", "end"] | None = None
    """Whether a timestamp marks the `start` or the `end` of its interval."""
    step: Annotated[int, Field(ge=1, le=60), NOT_BOOLEAN] | None = None
    """The minutes between the values of a file with no timestamps."""
    start: Day | None = None
    """The first day of a file with no dates. By default, 1 January."""
    year: CalendarYear | None = None
    """The year to use, if the file holds several."""
    spikes: Literal["keep", "remove"] = "keep"
    """`remove` treats an isolated spike as a gap, and fills it."""
    longest_gap: Annotated[float, Field(ge=0, le=744), NOT_BOOLEAN] = 6
    """The longest gap, in hours, that is filled. A longer one is refused."""

    def given(self, *names: str) -> list[str]:
        """Return those of these keys that differ from their defaults."""
        # It would not do to ask which are set, since a config that a result stores sets them all.
        fields = type(self).model_fields
        known = [name for name in names if name in fields]
        return [name for name in known if getattr(self, name) != fields[name].default]


class Load(Reading):
    """The site's load."""

    file: Files | None = None  # type: ignore[assignment]
    """A CSV, xlsx, NEM12, Green Button XML or SAM .srw file; or a list or pattern, as `*.csv`."""
    scale: Positive = 1
    """A factor on the load. With no `file`, it scales the built-in site or `typical_days`."""
    growth: Annotated[float, Field(ge=-0.2, le=0.2), NOT_BOOLEAN] = 0
    """The share by which the load grows from each project year to the next. For a chronological
    sizing; see growth.md."""

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        keys = self.given(*Reading.model_fields)
        if keys and self.file is None:
            raise ValueError(f"{keys[0]} says how to read a file, and file is missing; add it")
        return self


class Turbine(Section):
    """The keys with which a wind speed is turned into power."""

    height: Metres | None = None
    """The height, in metres, at which the speed was measured. A weather file has its own."""
    turbine: str = "E-53/800"
    """A turbine in windpowerlib's library."""
    hub_height: Metres = 60
    """The height of the turbine's hub, in metres."""
    shear: Share = 1 / 7
    """The exponent of the power law that extrapolates the speed to the hub's height."""
    wind_losses: Share = 0.17
    """The share of the turbine's output that is lost to downtime, wakes, wiring, icing and wear."""
    elevation: Annotated[float, Field(ge=-500, le=6000), NOT_BOOLEAN] | None = None
    """The ground's height above the sea, in metres, from which the air's pressure at the turbine
    follows. By default, a weather file's own pressure or elevation is used."""
    air_density: Annotated[float, Field(ge=0.5, le=1.7), NOT_BOOLEAN] | None = None
    """The air's density at the hub, in kg/m³. By default it follows from the weather or from
    `elevation`. With neither it is 1.225, for which power curves are stated."""


class Output(Reading):
    """A plant's output."""

    rating: Positive | None = None
    """The kW installed. A series in kW is divided by this, to give the output for each kW."""


class WindSeries(Turbine, Output):
    """A turbine's output, or a wind speed."""


class Weather(FromFiles, Turbine):
    """A weather file, and the array and turbine that stand in it."""

    file: Files
    """A TMY3, EPW, PVGIS or NSRDB file; or a list or pattern of yearly ones."""
    timezone: Zone | None = None
    """The time zone of the file's timestamps, in place of the one that it states."""
    year: CalendarYear | None = None
    """The year to use, if the file holds several."""
    tilt: Annotated[float, Field(ge=0, le=90), NOT_BOOLEAN] | None = None
    """The panels' tilt, in degrees from horizontal. By default it equals the latitude."""
    azimuth: Annotated[float, Field(ge=0, le=360), NOT_BOOLEAN] | None = None
    """The panels' direction, in degrees clockwise from north. By default they face the equator."""
    losses: Share = 0.14
    """The share of the panels' DC output that is lost to dirt, wiring, mismatch and downtime, as
    in PVWatts. The inverter, heat, reflection and the rows' shade are modelled on top of it."""
    dc_ac_ratio: Annotated[float, Field(ge=0.5, le=3), NOT_BOOLEAN] = 1.15
    """The panels' DC rating over the inverter's AC rating. PV is sized and priced in kW of DC."""
    mounting: Literal["open_rack", "roof", "tracker"] = "open_rack"
    """`open_rack` is fixed rows that shade each other. `roof` is one plane, which runs hotter.
    `tracker` is rows that turn about a level axis along `azimuth`, and backtrack to avoid shade."""
    ground_coverage: Annotated[float, Field(ge=0.01, le=0.99), NOT_BOOLEAN] = 0.3
    """The panels' area over the area of the ground that their rows take up."""
    albedo: Share | None = None
    """The share of light that the ground reflects. By default it is the file's, or else 0.2."""


def file_in_full(value: Any) -> Any:
    """Expand a bare path, which is short for `{file: path}`."""
    return {"file": value} if isinstance(value, str | Path | list) else value


def _or_path(section: type[Section]) -> BeforeValidator:
    return BeforeValidator(file_in_full, str | list[str] | section | None)


class Profiles(Section):
    """The site's load and weather. If no key is set, the built-in site is used."""

    load: Annotated[Load | None, _or_path(Load)] = None
    """A year of the site's load: a path, or the keys below."""
    pv: Annotated[Output | None, _or_path(Output)] = None
    """A year of PV output. It replaces the output that is modelled from `weather`."""
    wind: Annotated[WindSeries | None, _or_path(WindSeries)] = None
    """A year of wind output or wind speed. It replaces that of `weather`."""
    price: Annotated[Reading | None, _or_path(Reading)] = None
    """A year of spot prices, read as `load` is. They are added to the prices of `grid.tariff`.
    With no tariff, they replace `grid.buy` and `grid.sell`."""
    sell_price: Annotated[Reading | None, _or_path(Reading)] = None
    """A year of what an exported kWh earns, read as `price` is. It replaces every other price to
    sell, and may be above the price to buy. For a chronological sizing."""
    grid_available: Annotated[Reading | None, _or_path(Reading)] = None
    """A year that is 1 while the grid is up, and 0 while it is down, read as `load` is. While it is
    0, nothing is imported or exported. For a chronological sizing."""
    weather: Annotated[Weather | None, _or_path(Weather)] = None
    """A weather file, from which PV and wind output are modelled."""
    timezone: Zone | None = None
    """The site's time zone, which the tariff follows. By default, that of the load's file."""
    typical_days: File | None = None
    """A CSV with the columns day, days_per_year, hour, load_kw, pv_pu and wind_pu."""
    site: BuiltinWeather | None = None
    """A built-in year: `greensboro`, `sand_point` or `miami`. If nothing else gives a year,
    `greensboro` is used."""
    load_shape: LoadShape | None = None
    """A built-in year's load: `commercial` (the default), `household` or `farm`."""
    synthetic_years: Annotated[int, Field(ge=2, le=MAX_YEARS), NOT_BOOLEAN] | None = None
    """With `days: chronological`: the number of synthetic years of a built-in site, from 2001."""
    days: Annotated[Days, BeforeValidator(days_in_full, Count | Method | Days)] = Days()

    years: Annotated[
        Literal["all"] | list[int], BeforeValidator(_years, Literal["all"] | int | list[int])
    ] = "all"
    """With `days: chronological`: the years to size on, each named by the year of its start."""
    step: Annotated[Literal[60, 30, 15], BeforeValidator(_minutes)] = 60
    """With `days: chronological`: the time step, in minutes. A finer series is averaged, and the
    values of a coarser one are repeated."""
    short_record: bool = False
    """With `days: chronological`: whether files of under a year, and of a week or more, may stand
    for the whole year. The other seasons are then unseen; see short_records.md."""

    @property
    def chronological(self) -> bool:
        """Whether the sizing uses every step of the record in order, and not typical days."""
        return self.days.method == "chronological"

    def is_short(self, days: float) -> bool:
        """Say whether a year of the record with this many days is scaled up as a short record."""
        return self.short_record and self.chronological and days < SHORT_UNDER_DAYS

    @property
    def has_own_year(self) -> bool:
        """Whether the hourly year comes from the user's files."""
        return bool(self.year_files)

    @property
    def year_files(self) -> list[str]:
        """The names of the sections that name a file."""
        sections = {name: getattr(self, name) for name in YEAR_FILES}
        return [name for name, section in sections.items() if section and section.files]

    @property
    def load_scale(self) -> float:
        """The factor on the load."""
        return self.load.scale if self.load else 1

    @property
    def load_growth(self) -> float:
        """The yearly growth of the load."""
        return self.load.growth if self.load else 0

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        """Refuse two sources for the site's year, and keys that don't suit the source."""
        files = self.year_files
        for key in "typical_days", "site":
            if files and getattr(self, key):
                raise ValueError(
                    f"{key} and {files[0]} are two sources for the site's year; remove one"
                )
        for key in "load_shape", "synthetic_years":
            if getattr(self, key) and (files or self.typical_days):
                raise ValueError(f"{key} is for a built-in site, and has no effect here; remove it")
        if files and set(files) <= {"price", "sell_price", "grid_available"}:
            raise ValueError(f"{files[0]} goes with your own year; give load too")
        if self.typical_days and self.chronological:
            raise ValueError(
                "days: chronological needs a year, not typical_days; give load instead"
            )
        return self
