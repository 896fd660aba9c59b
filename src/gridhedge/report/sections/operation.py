"""The section "How it runs": where the energy comes from, by the year, the month and the hour."""

import pandas as pd
import xarray as xr

from gridhedge.base.numbers import roughly
from gridhedge.base.text import paragraph
from gridhedge.report.caveats import years_meant
from gridhedge.report.facts.connection import blackouts_of
from gridhedge.report.facts.money import cost_per_kwh
from gridhedge.report.facts.operation import never_made, telling_stretches
from gridhedge.report.facts.site import ReportedSite
from gridhedge.report.page import Block, Caption, Table
from gridhedge.report.sections.generators import generators_and_reserve
from gridhedge.report.sections.wording import Pictures, money, pictured, without_lost_load
from gridhedge.results.levelised import labelled
from gridhedge.results.stored import demand_of, load_of
from gridhedge.results.totals import fuelled_flows, renewable_share, yearly


def how_it_runs(site: ReportedSite, pictures: Pictures) -> list[Block]:
    """Give the year's energy as a table, and then each figure of the operation."""
    blocks: list[Block] = [_energy(site), *generators_and_reserve(site)]
    blocks += pictured(pictures, "months", "Supply by month", _about_months(site))
    for name, steps in telling_stretches(site).items():
        about = _about_hard(site) if name.startswith("hard") else _about_typical(site)
        blocks += pictured(pictures, name, title_of(name, steps), about)
    year = f"the {site.span}"
    if site.answer.sizes.get("year", 1) > 1:
        year = f"{site.costliest_year}, the costliest year"
    about = f"Every hour of {year}. Darker is more."
    return blocks + pictured(pictures, "heat_map", f"The {site.span} at a glance", about)


def title_of(name: str, steps: xr.Dataset) -> str:
    """Title one of the `telling_stretches`, as in "A hard week, from 9 October 2023"."""
    kind = name.replace("_", " ")
    if "time" not in steps.dims:
        return f"A {kind}: {steps['day'].item()}"
    first = pd.Timestamp(steps["time"].values[0])
    return f"A {kind}, from {first.day} {first:%B %Y}"


def _about_months(site: ReportedSite) -> str:
    """Explain why a month's bar stands above its load."""
    fates = []
    if site.config.grid.most_export:
        fates.append("exported")
    if site.stores:
        fates.append("lost in storage")
    if _dumps(site):
        fates.append("dumped")
    sentences = []
    if fates:
        sentences.append(f"Supply beyond the load is {' or '.join(fates)}.")
    if site.is_short:
        sentences.append("Only the record's own days are shown, and they are not scaled up.")
    if site.config.flexible_loads:
        sentences.append("Here the load includes flexible loads.")
    if never_made(site.answer).max() > site.noise:
        sentences.append("Curtailed energy is sun or wind that was left unused.")
    if _dumps(site):
        sentences.append("Dumped energy had to be made, though nothing could use it.")
    return paragraph(*sentences, years_meant(site, every_year=True))


def _is_used(site: ReportedSite, flow: str) -> bool:
    return bool(site.answer[flow].max() > site.noise)


def _dumps(site: ReportedSite) -> bool:
    return "dumped" in site.answer and _is_used(site, "dumped")


def _about_typical(site: ReportedSite) -> str:
    """Explain how to read the figure of a typical week or day."""
    sentences = [] if site.has_hours else ["The day is shown at its worst."]
    sentences.append("Supply is above zero.")
    uses = []
    if site.stores:
        uses.append("goes into storage")
    if site.config.flexible_loads:
        uses.append("a flexible load takes")
    if site.config.grid.most_export:
        uses.append("is exported")
    if _dumps(site):
        uses.append("is dumped")
    if uses:
        sentences.append(f"Below zero is what {' or '.join(uses)}.")
    if blackouts_of(site.answer):
        sentences.append("In the shaded hours the grid is down.")
    return paragraph(*sentences)


def _about_hard(site: ReportedSite) -> str:
    """Say by which measure the hard week or day was chosen."""
    stretch = "week" if site.has_hours else "day"
    if site.answer["lost_load"].any():
        return f"No other {stretch} leaves more load unserved."
    sources = []
    if any(_is_used(site, flow) for flow in fuelled_flows(site.answer)):
        sources.append("fuel")
    if _is_used(site, "grid_import"):
        sources.append("imports")
    if not sources:
        return f"No other {stretch} has less sun and wind to spare."
    return f"No other {stretch} takes more energy from {' and '.join(sources)}."


def _energy(site: ReportedSite) -> Table:
    """Tabulate a year's energy: first each source, then the load, other uses and any surplus."""
    answer = site.answer
    config = site.config
    sources = {}
    draws = {}
    for flow, variable in answer.data_vars.items():
        # A built-in source's flow has its name. Any other flow says whose it is.
        owner = variable.attrs.get("technology", flow)
        if owner not in (*site.built, *config.flexible_loads) or owner in config.stores:
            continue
        label = config.label(owner) if flow == owner else variable.attrs["long_name"]
        if variable.attrs.get("side") == "demand":
            draws[str(flow)] = f"Drawn by {label}"
        else:
            sources[str(flow)] = label
    sources |= {"grid_import": "Imported", "lost_load": "Not served"}
    surpluses = {"grid_export": "Exported", "curtailed": "Curtailed (left unused)"}
    if _dumps(site):
        surpluses["dumped"] = "Of that, made and then dumped"
    load = yearly(answer, demand_of(answer))
    own_load = "Load, apart from flexible loads" if config.flexible_loads else "Load"

    def row(label: str, kwh: float) -> dict[str, str]:
        share = kwh / (load or 1)
        percent = f"{share:.0%}" if share >= 0.1 else f"{roughly(100 * share, 2)}%"
        return {"Energy": label, "kWh a year": roughly(kwh), "Share of the load": percent}

    def rows_of(labels: dict[str, str]) -> list[dict[str, str]]:
        energies = {flow: yearly(answer, answer[flow]) for flow in labels}
        return [row(labels[flow], kwh) for flow, kwh in energies.items() if kwh > 1e-7 * load]

    rows = [
        *rows_of(sources),
        row(own_load, yearly(answer, load_of(answer))),
        *rows_of(draws | surpluses),
    ]
    return Table(Caption("Where the energy comes from and goes", _about_energy(site)), rows)


def _about_energy(site: ReportedSite) -> str:
    """Give the renewable share and the cost of a kWh."""
    sentences = [f"{renewable_share(site.answer):.0%} of the load is met by the site's renewables."]
    if _is_used(site, "grid_export"):
        sentences.append("Exports do not count towards that share.")
    if _dumps(site) and fuelled_flows(site.answer):
        sentences.append("All that generators make counts against it, even what is dumped.")
    per_kwh = cost_per_kwh(site.answer)
    if per_kwh is not None:
        cost = labelled(money(site, per_kwh), site.config)
        sentences.append(f"Cost of a kWh served, with the equipment: {cost}.")
        sentences.append(without_lost_load(site))
    return paragraph(*sentences, years_meant(site))
