"""The warning on what a short record can't show of a year's bill."""

from collections.abc import Iterator
from typing import Any

from gridhedge.config import Config
from gridhedge.inputs.profiles.year import Year
from gridhedge.inputs.tariffs.tariff import Tariff


def short_bill_warnings(config: Config, year: Year, tariff: Tariff) -> list[str]:
    """Name each of this site's charges that a short record only estimates, in one warning."""
    if config.grid.is_island or not config.profiles.is_short(year.days):
        return []
    months = set(year.hours.index.month.tolist())
    doubts = " ".join(_doubts(config, tariff, months))
    return [f"The bill of a short record is an estimate. {doubts}"] if doubts else []


def _doubts(config: Config, tariff: Tariff, months: set[int]) -> Iterator[str]:
    """Yield a sentence for each doubt. `months` are the record's, from 1 for January."""
    grid = config.grid
    has_tiers = any(len(period.tiers) > 1 for period in tariff.energy)
    if tariff.has_demand_charges or tariff.minimum or has_tiers:
        yield "What is stated by the month is shared out by the day, so that the year has twelve."
    if tariff.has_demand_charges:
        yield "A month's peak is that of its days in the record, and the real one may be higher."
    if tariff.ratchet or tariff.period_ratchets:
        yield "The ratchet looks back only on the record's months."
    seen = [_prices_in(month, config, tariff) for month in months]
    if any(_prices_in(month, config, tariff) not in seen for month in range(1, 13)):
        yield "Some other months have different prices, which never apply here."
    if grid.net_metering and grid.most_export:
        yield "Net metering can't set one season's surplus against another's imports."


def _prices_in(month: int, config: Config, tariff: Tariff) -> tuple[Any, ...]:
    """Return all that can differ between one month's prices and another's."""
    seasons = [name for name, season in config.grid.seasons.items() if month in season.months]
    index = month - 1
    return (
        tariff.energy_schedule[index],
        tariff.demand_schedule[index],
        tariff.flat_demand[index],
        seasons,
    )
