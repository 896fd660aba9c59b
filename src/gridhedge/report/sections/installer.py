"""The section "Settings for the installer": import limits, the reserve, and a rule's set point."""

import math
from collections.abc import Callable

import pandas as pd

from gridhedge.base.numbers import roughly
from gridhedge.base.text import paragraph
from gridhedge.report.controllers import ABOUT_LIMITS, ABOUT_RESERVE, NUMBERS, controller_words
from gridhedge.report.facts.installer import (
    ALL_TIMES,
    ImportLimit,
    InstallerSettings,
    StoreReserve,
    installer_settings,
)
from gridhedge.report.facts.site import ReportedSite
from gridhedge.report.page import Block, Bullets, Caption, Heading, Table, Text
from gridhedge.wear.pricing import capacity_left


def for_the_installer(site: ReportedSite) -> list[Block]:
    """Give what the controller held to. There is no section if it has nothing to set."""
    settings = installer_settings(site)
    if settings is None:
        return []
    blocks: list[Block] = []
    if lines := _single_settings(site, settings):
        blocks.append(Bullets(lines))
    if settings.import_limits:
        blocks += [Heading("Import limits"), Text(ABOUT_LIMITS), _limits(settings.import_limits)]
    if settings.reserves:
        blocks += [Heading("The reserve for outages"), Text(ABOUT_RESERVE)]
    for reserve in settings.reserves:
        blocks += _reserve(site, reserve)
    if not blocks:
        return []
    controller = controller_words(settings.run).name
    return [Text(f"These are the settings with which {controller} ran this design."), *blocks]


def _single_settings(site: ReportedSite, settings: InstallerSettings) -> list[str]:
    lines = [
        f"Set point of {site.config.label(store)}: a generator that must run charges it up to a "
        f"state of charge of {set_point:.0%}."
        for store, set_point in settings.set_points.items()
    ]
    for name, value in settings.numbers.items():
        label, meaning = NUMBERS[name]
        lines.append(f"{label}: {value:.2f}. {meaning}")
    return lines


def _limits(limits: list[ImportLimit]) -> Table:
    """Tabulate the last year's limits, since that year has the most history behind it."""

    def kilowatts(limit: float) -> str:
        return roughly(limit) if math.isfinite(limit) else "none"

    last_year = [limit for limit in limits if limit.year == limits[-1].year]
    has_periods = any(limit.times != ALL_TIMES for limit in last_year)
    rows = [
        {
            "Month": limit.month.strftime("%b %Y"),
            "When": limit.times if has_periods else "",
            "Limit at the start (kW)": kilowatts(limit.at_start),
            "Limit at the end (kW)": kilowatts(limit.at_end),
            "Highest import (kW)": roughly(limit.highest_import),
        }
        for limit in last_year
    ]
    about = "In the last year of the data." if len(last_year) < len(limits) else ""
    return Table(Caption("Import limits by month", about), rows)


def _reserve(site: ReportedSite, reserve: StoreReserve) -> list[Block]:
    """Tabulate one store's reserve twice. Both are rounded up, so that what is shown is enough."""
    label = site.config.label(reserve.store)
    left = capacity_left(site.config.as_battery(reserve.store))
    aged = ""
    if left < 1:
        aged = f"It is for the end of its life, with {left:.0%} of its capacity left."
    decimals = 0 if reserve.energy.max(axis=None) >= 20 else 1
    percent = _rows(100 * reserve.state_of_charge, lambda share: f"{_rounded_up(share, 0)}%")
    energy = _rows(reserve.energy, lambda kwh: _rounded_up(kwh, decimals))
    about_percent = paragraph("By the hour of the day, on the site's clock.", aged)
    if site.is_short:
        about_percent += " The months that the record lacks get its highest, which may not do."
    about_energy = "The same reserve, as energy above the lowest state of charge that is allowed."
    return [
        Table(Caption(f"{label}: the least state of charge", about_percent), percent),
        Table(Caption(f"{label}: the reserve in kWh", about_energy), energy, folded=True),
    ]


def _rows(table: pd.DataFrame, cell: Callable[[float], str]) -> list[dict[str, str]]:
    return table.map(cell).reset_index().to_dict("records")


def _rounded_up(value: float, decimals: int) -> str:
    solver_noise = 1e-3
    scale = 10**decimals
    return f"{math.ceil(value * scale - solver_noise) / scale:,.{decimals}f}"
