"""The section "What it costs and saves".

It names only one yearly saving: the fall in running costs, from which the payback is worked out.
The table of bills has no column of savings, because a second figure would be taken for that one.
"""

import math

import pandas as pd

from gridhedge.base.numbers import currency_sign, rate
from gridhedge.base.text import paragraph
from gridhedge.report.caveats import CLIENT, caveats, tonnes_a_year, years_meant
from gridhedge.report.controllers import run_by
from gridhedge.report.deal import ABOUT_COVER, about_ppa, deal_figures, has_loan, has_ppa
from gridhedge.report.facts.money import (
    Returns,
    cost_per_kwh,
    emissions_of,
    net_present_cost,
    plan_and_replay,
    purchase_cost,
    returns_of,
    running_costs,
)
from gridhedge.report.facts.site import ReportedSite
from gridhedge.report.page import Block, Caption, Heading, Headlines, Table, Text
from gridhedge.report.sections.wording import (
    WITH_EQUIPMENT,
    Pictures,
    currency_note,
    money,
    money_cell,
    money_rows,
    pictured,
    without_lost_load,
)
from gridhedge.results.levelised import labelled
from gridhedge.results.statements import (
    AFTER,
    BEFORE,
    LINES,
    NOMINAL,
    bill_tables,
    cash_flow_table,
    charges_in,
    loan_table,
)

ABOUT_DRAWDOWN = "A year that ends with less in storage than it began with pays for the difference."


def costs_and_savings(site: ReportedSite, pictures: Pictures) -> list[Block]:
    """Give the headline figures and their meaning, and then the tables behind them."""
    returns = returns_of(site)
    remarks = list(caveats(site, CLIENT))
    blocks: list[Block] = [_headlines(site, returns)]
    blocks += [remark for remark in remarks if remark.warning]
    paragraphs = [
        paragraph(_meaning(site, returns), _second_opinion(site)),
        paragraph(*(remark.text for remark in remarks if not remark.warning)),
        _lifetime_cost(site),
        _co2(site),
    ]
    blocks += [Text(text) for text in paragraphs if text]
    blocks += _running_costs(site, returns)
    return blocks + _cash_flow(site, pictures) + _paying_for_it(site) + _bills(site, pictures)


def _headlines(site: ReportedSite, returns: Returns | None) -> Headlines:
    """Lead with the returns. If there are none, lead with the costs."""

    def tile(label: str, amount: float) -> tuple[str, str, str]:
        code = "" if currency_sign(site.currency) else site.currency
        return label, money_cell(site, amount), code

    if returns is None:
        tiles = [
            tile("Upfront cost", purchase_cost(site)),
            tile(labelled("Total yearly cost", site.config), float(site.answer["total_cost"])),
        ]
        per_kwh = cost_per_kwh(site.answer)
        if per_kwh is not None:
            tiles.append(tile(labelled("Cost of a kWh served", site.config), per_kwh))
        return Headlines(tiles)

    payback = ("Payback", "none", "")
    if not math.isnan(returns.payback_years):
        payback = ("Payback", f"{returns.payback_years:.1f}", "years")
    irr = "none" if math.isnan(returns.irr) else rate(returns.irr)
    upfront_label = "Extra upfront cost" if returns.avoided_purchases else "Upfront cost"
    return Headlines(
        [
            tile(upfront_label, returns.upfront_cost),
            tile(
                "Yearly saving, as run" if site.is_tuned else "Yearly saving", returns.yearly_saving
            ),
            payback,
            tile(labelled("Net present value", site.config, "npv"), returns.npv),
            ("Rate of return", irr, ""),
        ]
    )


def _meaning(site: ReportedSite, returns: Returns | None) -> str:
    """Explain the headline figures."""
    if returns is None:
        return paragraph(WITH_EQUIPMENT, without_lost_load(site))
    return (
        "The yearly saving is the fall in running costs against business as usual, at today's "
        f"prices. The net present value and the rate of return cover "
        f"{site.config.economics.horizon} years, with replacements, and are net of inflation."
    )


def _second_opinion(site: ReportedSite) -> str:
    """Give the replay's figure beside the plan's, or the reverse, unless a warning has both."""
    source = ""
    if site.leads_with_replay:
        source = "These figures come from an hour-by-hour simulation."
    both = plan_and_replay(site)
    if site.replay_totals is None or both is None or both.differs_widely:
        return source
    figure = "net present value" if both.is_npv else "total yearly cost"
    if site.leads_with_replay:
        return f"{source} As planned on typical days, the {figure} is {money(site, both.planned)}."
    return (
        f"In a simulation under {run_by(site.replay_totals)}, the {figure} is "
        f"{money(site, both.replayed)}."
    )


def _lifetime_cost(site: ReportedSite) -> str:
    """Give the net present cost and the cost of a kWh, by which islands are compared."""
    present_cost = net_present_cost(site.answer)
    per_kwh = cost_per_kwh(site.answer)
    if present_cost is None or per_kwh is None:
        return ""
    return (
        f"The net present cost is {money(site, present_cost)}: all that is spent over "
        f"{site.config.economics.horizon} years, discounted, less the salvage. That is "
        f"{money(site, per_kwh)} for each kWh served, the levelised cost of energy."
    )


def _co2(site: ReportedSite) -> str:
    emissions = emissions_of(site)
    if emissions is None:
        return ""
    sources = "fuel and imports" if site.config.grid.most_import else "fuel"
    return f"CO₂ from {sources}: {tonnes_a_year(emissions)}."


def _running_costs(site: ReportedSite, returns: Returns | None) -> list[Block]:
    """Tabulate the running costs before and after, which differ by the yearly saving."""
    costs = running_costs(site)
    rows = money_rows(site, costs, "Cost")
    if returns:
        saving = money_cell(site, returns.yearly_saving)
        rows.append({"Cost": "Yearly saving", BEFORE: "", AFTER: saving})
    about = paragraph(
        "At today's prices. O&M is operation and maintenance.",
        ABOUT_DRAWDOWN if LINES["drawdown"] in costs.index else "",
        years_meant(site),
        currency_note(site),
    )
    return [Table(Caption("Running costs in a year", about), rows, totals=2 if returns else 1)]


def _cash_flow(site: ReportedSite, pictures: Pictures) -> list[Block]:
    """Show the cash flow as a figure and as a folded table."""
    if "cash_flow" not in pictures:
        return []
    flows = cash_flow_table(site.answer)
    about_figure = "Against business as usual, in today's money and undiscounted."
    if "Salvage" in flows:
        about_figure += " Salvage is the value of the years that the equipment still has left."
    about_table = paragraph(
        "The present values add up to the net present value.",
        "A nominal sum is in the money of its own year." if NOMINAL in flows else "",
        currency_note(site),
    )
    return [
        Heading("The cash flow"),
        *pictured(pictures, "cash_flow", "Cash flow", about_figure),
        Table(Caption("Year by year", about_table), money_rows(site, flows, "Year"), folded=True),
    ]


def _paying_for_it(site: ReportedSite) -> list[Block]:
    """Give the figures of any loan and PPA, and the owner's cash flow as a folded table."""
    rows = [{"What": label, "Figure": text} for label, text in deal_figures(site, money)]
    if not rows:
        return []
    about = paragraph(
        ABOUT_COVER if has_loan(site) else "", about_ppa(site) if has_ppa(site) else ""
    )
    title = "With a loan" if has_loan(site) else "Under a PPA"
    if has_loan(site) and has_ppa(site):
        title += ", or under a PPA"
    blocks: list[Block] = [Heading("Paying for it"), Table(Caption(title, about), rows)]
    if has_loan(site):
        about = paragraph("In each year's own money, but for the last column.", currency_note(site))
        by_year = money_rows(site, loan_table(site.answer), "Year")
        blocks.append(Table(Caption("The owner's cash flow", about), by_year, folded=True))
    return blocks


def _bills(site: ReportedSite, pictures: Pictures) -> list[Block]:
    """Show the monthly bills as a figure and as a table."""
    if "bills" not in pictures:
        return []
    bills = bill_tables(site.answer)
    charges = charges_in(bills)
    monthly = pd.DataFrame()
    for side, bill in bills.items():
        when = ""
        if BEFORE in bills:
            when = ", before" if side == BEFORE else ", after"
        if len(charges) > 1:
            for charge in charges:
                if bill[charge].any():
                    monthly[f"{charge}{when}"] = bill[charge]
        monthly[f"Total{when}"] = bill["Total"]
    monthly.loc[site.span.capitalize()] = monthly.sum()
    years = years_meant(site, every_year=True)
    if site.is_short:
        years = paragraph(years, "They are for the record's own days, and are not scaled up.")
    about_figure = paragraph("At today's prices.", years)
    about_table = paragraph(years, currency_note(site))
    return [
        Heading("The electricity bill"),
        *pictured(pictures, "bills", "Monthly bills, by charge", about_figure),
        Table(Caption("Month by month", about_table), money_rows(site, monthly, "Month"), totals=1),
    ]
