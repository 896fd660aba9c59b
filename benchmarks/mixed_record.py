"""The hours that the mixed sites stand on: a made-up record, or a CSV of your own."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridhedge import load_config
from gridhedge.inputs.profiles.year import site_years

COLUMNS = ["load_kw", "pv_pu", "wind_pu"]
PEAK_KW = 1000
"""Every record's load is scaled to this peak, so that the same ranges of sizes suit them all."""
MADE_UP_YEARS = 6
BASE_LOAD = 0.4
"""The constant load that is added to the commercial shape, as a share of that shape's peak."""
NEGATIVE_SHARE = 0.05
"""The share of the hours whose spot price is negative, about as in Germany in 2024."""
DAYS_BETWEEN_BLACKOUTS = 5


def made_up_record(years: int = MADE_UP_YEARS) -> pd.DataFrame:
    """Return synthetic years of Miami's sun and Sand Point's wind, under a commercial load."""
    sunny = _synthetic_hours("miami", years)
    windy = _synthetic_hours("sand_point", years)
    load = sunny["load_kw"] + BASE_LOAD * sunny["load_kw"].max()
    return completed(sunny.assign(load_kw=load, wind_pu=windy["wind_pu"]))


def read_record(path: Path) -> pd.DataFrame:
    """Read whole calendar years of hours, from a CSV with the time and then `COLUMNS`."""
    return completed(pd.read_csv(path, index_col=0, parse_dates=True))


def completed(hours: pd.DataFrame) -> pd.DataFrame:
    """Scale the load to `PEAK_KW`, and make up spot prices and blackouts to go with it."""
    hours = hours[COLUMNS]
    hours = hours.assign(load_kw=hours["load_kw"] * PEAK_KW / hours["load_kw"].max())
    random = np.random.default_rng(0)
    spot = _spot_prices(hours, random)
    return hours.assign(spot=spot, grid_up=_grid_is_up(len(hours), random)).round(4)


def _synthetic_hours(site: str, years: int) -> pd.DataFrame:
    profiles = {"site": site, "synthetic_years": years, "days": "chronological"}
    record = site_years(load_config(None, {"profiles": profiles}))
    return pd.concat(year.hours for year in record)


def _spot_prices(hours: pd.DataFrame, random: np.random.Generator) -> pd.Series:
    """Return prices for a kWh that follow the load less sun and wind, with a mean of 0.08."""
    residual = hours["load_kw"] / PEAK_KW - hours["pv_pu"] - 0.5 * hours["wind_pu"]
    residual += random.normal(0, 0.05, len(hours))
    above_zero = residual - residual.quantile(NEGATIVE_SHARE)
    return 0.08 * above_zero / above_zero.mean()


def _grid_is_up(hour_count: int, random: np.random.Generator) -> np.ndarray:
    """Return 1 for each hour, but for blackouts of 1 to 8 hours that start at random."""
    is_up = np.ones(hour_count, int)
    starts = np.flatnonzero(random.random(hour_count) < 1 / (24 * DAYS_BETWEEN_BLACKOUTS))
    for start in starts:
        is_up[start : start + random.integers(1, 9)] = 0
    return is_up
