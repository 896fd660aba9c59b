"""The section "How sure that is": forecasts, bad years, outages and wear."""

import math

import xarray as xr

from gridhedge.base.numbers import roughly
from gridhedge.base.text import paragraph
from gridhedge.config.schema import Outage
from gridhedge.report.facts.money import cost_spread, sizing_years
from gridhedge.report.facts.operation import store_life
from gridhedge.report.facts.reliability import (
    autonomy_of,
    fuel_terms,
    hardest_outage,
    kept_reserve,
    outage_fuel,
    outage_study,
)
from gridhedge.report.facts.site import ReportedSite
from gridhedge.report.page import Block, Caption, Heading, Table, Text
from gridhedge.report.sections.foresight import forecasts
from gridhedge.report.sections.project import growth_and_fade
from gridhedge.report.sections.wording import (
    Pictures,
    currency_note,
    day_and_time,
    in_mid_sentence,
    money,
    money_cell,
    outage_terms,
    pictured,
    with_equipment,
)
from gridhedge.results.levelised import is_levelised
from gridhedge.results.stored import config_of
from gridhedge.run.outage_fuel import fuel_needed
from gridhedge.wear.pricing import capacity_left

OUTAGE_HOURS = (1, 2, 4, 8, 12, 24, 48, 72, 168, 336)
"""The lengths of outage from which the table of chances takes its columns."""
NOT_SIZED_FOR_OUTAGES = (
    "The design was not sized for outages. These are its chances of carrying the whole load "
    "through one that comes unannounced. They assume that the site is wired to run without the "
    "grid."
)


def how_sure(site: ReportedSite, pictures: Pictures) -> list[Block]:
    """Give a heading to each topic on which there is something to say."""
    topics: dict[str, list[Block]] = {
        "What forecasts are worth": forecasts(site),
        "Growth and fade": growth_and_fade(site, pictures),
        "Bad years": _bad_years(site, pictures),
        "Outages": _outages(site, pictures),
        "Storage life": [Text(_life(site, store)) for store in site.stores],
    }
    blocks: list[Block] = []
    for heading, content in topics.items():
        if content:
            blocks += [Heading(heading), *content]
    return blocks


def _bad_years(site: ReportedSite, pictures: Pictures) -> list[Block]:
    """Show how the cost varies from year to year, if the data have several."""
    if not site.has_hours:
        return []
    spread = cost_spread(site)
    if spread is None:
        held = "less than a year" if site.is_short else "one year"
        return [Text(f"The data hold {held}, so they can't show how much a bad year would cost.")]
    priced_years = site.config.uncertainty.worst_years or site.year_count
    if priced_years == site.year_count:
        priced_on = "their mean"
    elif priced_years == 1:
        priced_on = "the costliest"
    else:
        priced_on = f"the mean of the {priced_years} costliest"
    basis = " These costs are levelised." if is_levelised(site.config, "yearly_cost") else ""
    return [
        Text(
            f"One design serves all {site.year_count} years, and is priced on {priced_on}. "
            f"Half of the years cost under {money(site, spread.p50)} (P50), and nine in ten under "
            f"{money(site, spread.p90)} (P90). "
            f"The costliest, {spread.worst_year}, costs {money(site, spread.worst)}.{basis}"
        ),
        *pictured(pictures, "years", "The years", "The scales need not start at zero."),
        _each_year(site),
        *_sizing_years(site),
    ]


def _each_year(site: ReportedSite) -> Table:
    """Tabulate each year's cost, fuel and unserved energy, with their P50 and P90."""
    result = site.result

    def column(quantity: str) -> list[float]:
        percentiles = [float(result[f"{quantity}_p50"]), float(result[f"{quantity}_p90"])]
        return [*result[f"yearly_{quantity}"].values, *percentiles]

    columns = {
        "Year": [*map(str, result["year"].values), "P50", "P90"],
        "Total cost": [money_cell(site, cost) for cost in column("cost")],
    }
    energies = {"gas_energy": "Made from fuel (kWh)", "unserved_energy": "Not served (kWh)"}
    for quantity, heading in energies.items():
        if result[f"yearly_{quantity}"].any():
            columns[heading] = [roughly(kwh) for kwh in column(quantity)]
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    about = paragraph(with_equipment(site), currency_note(site))
    return Table(Caption("Each year", about), rows, totals=2)


def _sizing_years(site: ReportedSite) -> list[Block]:
    """Tabulate the year that sets each size, if the result records that."""
    rows = [
        {
            "Equipment": site.config.label(sizing_year.component),
            "Year": str(sizing_year.year),
            "Share": f"{sizing_year.share:.0%}",
        }
        for sizing_year in sizing_years(site)
    ]
    if not rows:
        return []
    about = (
        "The year in which the last kW or kWh is most useful, and that year's share of its value. "
        f"At 100% one year decides alone, and at {1 / site.year_count:.0%} all count alike."
    )
    return [Table(Caption("Which year sets each size", about), rows)]


def _outages(site: ReportedSite, pictures: Pictures) -> list[Block]:
    """Say which outages are ridden out, whether or not the site was sized for one."""
    design = outage_study(site)
    if design is None:
        return []
    outage = site.outage
    promise = _outage_promise(site, outage) if outage else NOT_SIZED_FOR_OUTAGES
    if site.config.flexible_loads:
        promise += " Flexible loads are not carried: they pause in an outage."
    opening = Text(promise)
    about_reserve = (
        "This much must be in storage on each day, in case an outage starts. The year shown is the "
        "one that needs most."
    )
    if site.is_tuned:
        about_reserve += " The controller can't know each day's need in advance, so it keeps more."
    reserve = pictured(pictures, "reserve", f"The reserve through the {site.span}", about_reserve)
    if "survival" not in pictures:
        longest = design["survival"].to_series().index[-1]
        endless = (
            f"The site can carry that load for {longest} hours, the longest outage tried, from any "
            "starting time."
        )
        blocks: list[Block] = [opening, Text(paragraph(endless, _fuel_assumed(design))), *reserve]
        if outage_fuel(design) is not None:
            blocks.append(_chances(design, outage))
        return blocks

    about = "The share of all starting times from which an outage is ridden out."
    if autonomy_of(design).is_lower_bound:
        about += " The storage units are taken to act in turn, so the real chances can be higher."
    about = paragraph(about, _fuel_assumed(design))
    return [
        opening,
        *reserve,
        *pictured(pictures, "survival", "Longer outages" if outage else "Outages", about),
        _chances(design, outage),
    ]


def _fuel_assumed(design: xr.Dataset) -> str:
    """Say how much fuel the chances assume. Return "" if the design burns none."""
    fuel = outage_fuel(design)
    if fuel is None:
        return ""
    if math.isinf(fuel):
        return "This assumes unlimited fuel."
    return f"This assumes fuel for {roughly(fuel)} kWh, and no delivery during the outage."


def _chances(design: xr.Dataset, outage: Outage | None) -> Table:
    """Tabulate the chance of riding out each length of outage, and any fuel that it needs."""
    autonomy = autonomy_of(design)
    lengths = _tabled_lengths(outage)
    headings = [f"{hours:g}\N{NO-BREAK SPACE}h" for hours in lengths]

    def row(label: str, cells: list[str]) -> dict[str, str]:
        return {"Length": label, **dict(zip(headings, cells, strict=True))}

    title = "The chance of riding one out"
    chances = [_percent_rounded_down(autonomy.chance_of(hours)) for hours in lengths]
    terms = fuel_terms(design)
    if not terms:
        return Table(Caption(title), [row("Ridden out", chances)])

    config = config_of(design)
    unit, per_kwh = "kWh", 1.0
    counting = "Fuel is counted as the kWh of electricity that it makes."
    if config.fuel_per_kwh and config.fuel_unit:
        unit, per_kwh = config.fuel_unit, config.fuel_per_kwh
        counting = "Fuel is counted as if burnt at full load. At part load, more is needed."
    kwh_needed = fuel_needed(design, lengths)
    needs = ["–" if math.isnan(kwh) else _rounded_up(per_kwh * kwh) for kwh in kwh_needed]
    about = (
        f"{counting} The fuel needed is for the "
        "hardest starting time from which enough fuel rides the outage out. With less on site or "
        "delivered, some of those starting times fail."
    )
    if autonomy.is_lower_bound:
        about += " The storage units are taken to act in turn, so less may do."
    rows = [row(f"Ridden out, {terms}", chances), row(f"Fuel needed ({unit})", needs)]
    return Table(Caption(title, about), rows)


def _rounded_up(kwh: float) -> str:
    """Round an amount of fuel up to three digits, so that a tank of the size shown is enough."""
    if kwh <= 0:
        return "0"
    last_digit = 10.0 ** (math.floor(math.log10(kwh)) - 2)
    solver_noise = 1e-3
    return roughly(last_digit * math.ceil(kwh / last_digit - solver_noise))


def _tabled_lengths(outage: Outage | None) -> list[float]:
    """Choose up to six lengths of outage, starting from the one that the site was sized for."""
    if outage is None:
        return list(OUTAGE_HOURS[:6])
    longer = [hours for hours in OUTAGE_HOURS if hours > outage.hours]
    if not longer:
        return [outage.hours, 2 * outage.hours]
    return [outage.hours, *longer[:5]]


def _percent_rounded_down(share: float) -> str:
    """Round a chance down, so that one that is short of certain never reads as 100%."""
    per_mille = math.floor(1000 * share + 1e-9)
    return f"{per_mille / 10:g}%"


def _outage_promise(site: ReportedSite, outage: Outage) -> str:
    """Say which outage the design carries, which start is hardest, and what reserve that takes."""
    sentences = [
        f"The design carries {outage_terms(outage, site.has_generator, site.config.fuel_unit)}.",
        f"As {'run' if site.is_tuned else 'planned'}, that holds for every starting time in the "
        "data.",
    ]
    hardest = hardest_outage(site)
    if hardest:
        sentences.append(
            f"The outage that sets the size starts on {day_and_time(hardest.start)}. It takes "
            f"{roughly(hardest.energy)} kWh, at up to {roughly(hardest.peak)} kW."
        )
    elif not site.is_tuned:  # a search doesn't find out what sets a size
        sentences.append("No outage sets a size: the same equipment would be built anyway.")
    reserve = kept_reserve(site)
    if reserve:
        sentences.append(
            f"The reserve kept in storage is {roughly(reserve.mean)} kWh on average, and "
            f"{roughly(reserve.most)} kWh at most."
        )
    return paragraph(*sentences)


def _life(site: ReportedSite, store: str) -> str:
    """Say how long a store lasts, why, and when it is replaced."""
    label = site.config.label(store)
    if site.config.parts[store].name is None:
        label = f"The {in_mid_sentence(site, store, label)}"
    settings = site.config.as_battery(store)
    lifetime = settings.battery.lifetime
    is_wear_priced = settings.wear.accounting != "none"
    if not site.has_hours:
        wear = "Its wear is not priced."
        if is_wear_priced:
            wear_cost = money(site, float(site.answer["wear_cost"]))
            wear = f"Wear beyond that costs {wear_cost} a year, for all storage together."
        return f"{label} is taken to last {lifetime:g} years. {wear}"

    life = store_life(site.answer, store)
    wears_out_early = life.years < lifetime - 0.05
    fate = f"lasts its full {lifetime:g} years"
    if wears_out_early:
        fate = f"wears out after {life.years:.1f} of its {lifetime:g} years"
    sentences = [f"{label} makes {roughly(life.full_cycles)} full cycles a year, and {fate}."]
    if life.fade:
        sentences.append(
            f"By then it has lost {life.fade.calendar:.1%} to age and heat, and "
            f"{life.fade.cycling:.1%} to cycling. To be safe, all figures assume that only "
            f"{capacity_left(settings):.0%} of its capacity is left, from the first day."
        )
    is_bought = any(purchase.part == store for purchase in site.bought)
    if wears_out_early and not is_wear_priced:
        sentences.append(
            f"Wear is not priced, so the costs assume all {lifetime:g} years, and are too low."
        )
    elif is_bought and life.years < site.config.economics.horizon:
        subject = "The new part" if settings.battery.existing else "It"
        sentences.append(f"{subject} is replaced in year {math.ceil(life.years - 1e-9)}.")
    if settings.battery.existing:
        sentences.append("The cash flow never buys the existing part again.")
    return paragraph(*sentences)
