"""The section "What to build": what the design can be trusted to do, and its equipment."""

from gridhedge.base.numbers import number, roughly
from gridhedge.base.text import counted, listed, paragraph
from gridhedge.config.parts import UPGRADE
from gridhedge.report.caveats import CLIENT, broken_replay
from gridhedge.report.facts.connection import blackouts_of, import_limit_of
from gridhedge.report.facts.money import purchase_cost
from gridhedge.report.facts.reliability import (
    LoadShedding,
    MissedOutage,
    load_shedding,
    missed_outage,
)
from gridhedge.report.facts.site import ReportedSite
from gridhedge.report.page import Block, Caption, Headlines, Table, Text
from gridhedge.report.sections.wording import currency_note, day_and_time, money_cell, outage_terms
from gridhedge.results.ledger import Purchase

STOPPED = (
    "The search for the cheapest design was stopped early, so this one is unproven: it works as "
    "described, but a cheaper one may exist."
)


def what_to_build(site: ReportedSite) -> list[Block]:
    """Open with any shortfall, since that must be known before anything else is believed."""
    blocks = _shortfalls_and_promises(site)
    if site.built:
        blocks.append(Headlines([_size(site, name) for name in site.built]))
    blocks.append(_purchases(site) if site.bought else Text("Nothing new is built."))
    if site.passed_over:
        labels = listed(site.config.label(name) for name in site.passed_over)
        blocks.append(Text(f"Considered, and not built: {labels}."))
    return blocks + _warnings_on_sizes(site)


def _shortfalls_and_promises(site: ReportedSite) -> list[Block]:
    """Warn of each way in which the design falls short, and then say what it does achieve."""
    shortfalls = [] if site.is_finished else [STOPPED]
    without_foresight = _shortfalls_without_foresight(site)
    promises = []
    replay = site.replay_totals
    if site.broken_in_replay:
        shortfalls.append(broken_replay(site, CLIENT))
    run = site.answer if site.has_hours else replay
    if run is not None:
        shedding = load_shedding(run)
        if shedding.hours:
            shortfalls.append(f"Not every hour is served: {_load_is_shed(shedding)}.")
        elif site.has_hours or not site.broken_in_replay:
            subject = "With perfect forecasts, the design" if without_foresight else "The design"
            promises.append(f"{subject} serves {_every_hour(shedding)}.")
        simulated = shedding if replay is None else load_shedding(replay)
        if simulated.hours and simulated.energy > 1.1 * shedding.energy:
            shortfalls.append(f"In simulation, {_load_is_shed(simulated)}.")

    missed = None if site.replay is None else missed_outage(site.replay)
    if missed:
        shortfalls.append(f"In simulation, {_outage_is_missed(missed)}")
    shortfalls += without_foresight
    if site.outage:
        subject = "It" if promises else "The design"
        if missed:
            subject = "As planned, the design"
        elif without_foresight and not promises:
            subject = "With perfect forecasts, the design"
        terms = outage_terms(site.outage, site.has_generator, site.config.fuel_unit)
        promises.append(f"{subject} carries {terms}.")
        if site.config.flexible_loads:
            promises.append("Flexible loads pause in it.")
    promises += _on_the_connection(site)

    warning_count = len(site.result.attrs.get("warnings", "").splitlines())
    if warning_count:
        promises.append(f"The appendix has {counted(warning_count, 'warning')} about the inputs.")
    blocks: list[Block] = [Text(sentence, warning=True) for sentence in shortfalls]
    if promises:
        blocks.append(Text(paragraph(*promises)))
    return blocks


def _shortfalls_without_foresight(site: ReportedSite) -> list[str]:
    """Say what load the predictive run sheds, and whether it misses the outage."""
    if site.predictive is None:
        return []
    opening = "Without perfect forecasts,"
    shortfalls = []
    shedding = load_shedding(site.predictive)
    if shedding.hours:
        shortfalls.append(f"{opening} {_load_is_shed(shedding)}.")
    missed = missed_outage(site.predictive)
    if missed:
        shortfalls.append(f"{opening} {_outage_is_missed(missed)}")
    return shortfalls


def _on_the_connection(site: ReportedSite) -> list[str]:
    """Say how much the grid is down, how much load may go unserved, and any new import limit."""
    config = site.config
    sentences = []
    blackouts = blackouts_of(site.result)
    if blackouts:
        sentences.append(
            f"The grid is down for {roughly(blackouts.hours)} hours a year, in "
            f"{roughly(blackouts.count)} blackouts of up to {blackouts.longest:g} hours."
        )
    if config.operation.max_unserved:
        percent = 100 * config.operation.max_unserved
        sentences.append(f"Each year was allowed to go without {percent:g}% of its load.")
    if UPGRADE in site.built:
        sentences.append(
            f"The upgrade raises the import limit from {number(config.grid.present_import)} kW to "
            f"{roughly(import_limit_of(site.result))} kW."
        )
    return sentences


def _every_hour(shedding: LoadShedding) -> str:
    if shedding.project_years:
        return f"every hour of {shedding.project_years}"
    if shedding.total_hours is None:
        return "every hour of the simulation"
    return f"all {shedding.total_hours:,} hours of {_the_years(shedding)}"


def _the_years(shedding: LoadShedding) -> str:
    return f"the {shedding.span}" if shedding.years == 1 else f"the {shedding.years} years"


def _load_is_shed(shedding: LoadShedding) -> str:
    """Say when and how much load is shed, in words that continue a sentence."""
    when = f"{counted(shedding.hours, 'hour')} of the simulation"
    if shedding.total_hours is not None:
        when = f"{shedding.hours:,} of the {shedding.total_hours:,} hours of {_the_years(shedding)}"
    text = (
        f"load is shed in {when}{shedding.when}. That is {roughly(shedding.energy)} kWh a year, "
        f"or {roughly(100 * shedding.share, 2)}% of the load"
    )
    if shedding.peak is not None:
        text += (
            f". The largest shortfall is {roughly(shedding.peak)} kW, on "
            f"{day_and_time(shedding.peak_time)}"
        )
    return text


def _outage_is_missed(missed: MissedOutage) -> str:
    """Say how often the replay fails to ride out the outage, and how soon at worst."""
    lasted = missed.autonomy.hours
    count = f"{missed.missed_starts:,}"
    worst = f"From {day_and_time(lasted.idxmin())}, load is lost after {lasted.min():g} h."
    if missed.autonomy.is_lower_bound:
        count = f"up to {count}"
        worst = f"The site lasts at least {lasted.min():g} h from any of them."
    return (
        f"the {missed.hours:g}-hour outage is not ridden out from {count} of "
        f"{len(lasted):,} starting times{missed.when}. {worst}"
    )


def _size(site: ReportedSite, name: str) -> tuple[str, str, str]:
    unit = site.config.parts[name].unit
    if name in site.config.stores:
        unit += f", {roughly(site.power_of(name))} kW"
    return site.config.label(name), roughly(site.built[name]), unit


def _purchases(site: ReportedSite) -> Table:
    """Tabulate the new equipment, with its price and any incentive."""
    config = site.config
    has_incentive = any(purchase.paid < purchase.price for purchase in site.bought)

    def amounts(price: float, paid: float) -> dict[str, str]:
        columns = {"Price": price}
        if has_incentive:  # what matters most comes first, since a phone shows only a few columns
            columns = {"You pay": paid, "Price": price, "Incentive": paid - price}
        return {heading: money_cell(site, amount) for heading, amount in columns.items()}

    def row(purchase: Purchase) -> dict[str, str]:
        label = config.label(purchase.part)
        if purchase.unit != config.parts[purchase.part].unit:
            label += ", power"
        return {
            "Equipment": label,
            "Size": f"{roughly(purchase.size)} {purchase.unit}",
            **amounts(purchase.price, purchase.paid),
            "Life (years)": f"{purchase.life:.3g}",
        }

    total_price = sum(purchase.price for purchase in site.bought)
    total = {"Equipment": "Total", "Size": ""}
    total |= amounts(total_price, purchase_cost(site)) | {"Life (years)": ""}
    caption = Caption("New equipment", paragraph(_existing(site), currency_note(site)))
    return Table(caption, [*map(row, site.bought), total], totals=1)


def _existing(site: ReportedSite) -> str:
    """Name the equipment that the site already has, or return ""."""
    existing = [
        f"{roughly(part.existing)} {part.unit} of {site.config.label(name)}"
        for name, part in site.config.parts.items()
        if part.existing
    ]
    if not existing:
        return ""
    return f"The site already has {listed(existing)}, which is never bought again."


def _warnings_on_sizes(site: ReportedSite) -> list[Block]:
    """Warn of each size that is at its limit, and of a store that has power but no capacity."""
    warnings = []
    for name in site.config.parts:
        label = site.config.label(name)
        if name in site.config.stores and name in site.built and name not in site.stores:
            warnings.append(
                f"{label} has power but no storage, so it does nothing. Its price is counted all "
                "the same."
            )
        if site.is_at_max(name):
            warnings.append(
                f"{label} is at the largest size that was allowed. If there is room for more, "
                "that may lower the total cost."
            )
    return [Text(warning, warning=True) for warning in warnings]
