"""A site, or a replay, in a few lines of text for the planner who ran the command.

Unlike the client's page, these name config keys, and write the currency as the config does.
"""

import math
import textwrap
from collections.abc import Iterable, Iterator

import xarray as xr

from gridhedge.base.numbers import amount, number, roughly
from gridhedge.base.text import aligned, counted, listed
from gridhedge.config import Config
from gridhedge.config.schema import key_of
from gridhedge.report.caveats import PLANNER, caveats, tonnes_a_year
from gridhedge.report.controllers import run_by
from gridhedge.report.deal import deal_figures, real_and_nominal
from gridhedge.report.facts import money
from gridhedge.report.facts.connection import blackouts_of, flexible_draws, import_limit_of
from gridhedge.report.facts.foresight import Ceiling, ceiling_of
from gridhedge.report.facts.generators import (
    generators_used,
    reserve_shortfall,
    runs_whole_units,
    sets_of,
)
from gridhedge.report.facts.operation import StoreLife, store_life
from gridhedge.report.facts.project import (
    changes_in_words,
    has_project_years,
    project_table,
    years_that_ran,
)
from gridhedge.report.facts.reliability import (
    Autonomy,
    LoadShedding,
    MissedOutage,
    autonomy_of,
    fuel_terms,
    hardest_outage,
    kept_reserve,
    load_shedding,
    missed_outage,
)
from gridhedge.report.facts.site import ReportedSite, broken_constraints, noise_of
from gridhedge.results.levelised import is_levelised, labelled
from gridhedge.results.project import interpolation_notes
from gridhedge.results.stored import config_of, load_of
from gridhedge.results.summary import costs, scope, verdict
from gridhedge.results.totals import basis, fuel_cost, renewable_share, year_weights, yearly
from gridhedge.results.years import LONGEST

LINE_WIDTH = 100
LABEL_WIDTH = 28
INDENT = "  "

LabelledText = tuple[str, str]


def summarise_site(
    result: xr.Dataset, replay: xr.Dataset | None, predictive: xr.Dataset | None = None
) -> str:
    """Say what to build, what it saves, how it runs, and last of all how far that is proven.

    Unserved hours come first, since a design can be optimal on its days and still fail the year.
    """
    site = ReportedSite.of(result, replay, predictive)
    groups = []
    if site.has_hours:
        groups.append(_reliability(site.answer))
    if not site.is_finished:
        groups.append([verdict(result)])
    groups.append(["What to build:", *_design(site)])
    groups.append(_costs_and_savings(site))
    if deal := list(deal_figures(site, PLANNER.money)):
        groups.append(["Paying for it:", *_table(deal)])
    ceiling = ceiling_of(site)
    if ceiling:
        groups.append(_ceiling(site, ceiling))
    heading = "A year's cost:" if replay is None else "A year's cost, as planned:"
    groups.append([heading, *costs(result)])
    if site.is_chronological:
        figures = [*_years_meant(result), *_key_figures(result), *_risks(site)]
        groups.append(["How it runs:", *_table(figures)])
    if has_project_years(result):
        groups.append(_first_and_last(result))
    for run in site.replay, predictive:
        if run is not None:
            reliability = [] if run is site.answer else _reliability(run)
            groups.append(_replayed(run, reliability))
    if site.is_finished:
        groups.append([verdict(result), *textwrap.wrap(scope(result), LINE_WIDTH)])
    return "\n\n".join("\n".join(lines) for lines in groups)


def summarise_replay(replay: xr.Dataset) -> str:
    """Say whether a replay served its load, and give its key figures."""
    return "\n".join([*_reliability(replay), "", *_replayed(replay)])


def _replayed(replay: xr.Dataset, reliability: Iterable[str] = ()) -> list[str]:
    """Name the controller of a replay, and list its figures after these lines."""
    config = config_of(replay)
    total = labelled(_per_year(replay, float(replay["total_cost"])), config)
    if load_shedding(replay).hours and config.operation.lost_load_price is None:
        total += ", with nothing for the unserved load"
    rows = [*_years_meant(replay), ("Total cost", total)]
    if interpolation_notes(config):
        rows.append(("  interpolated between", years_that_ran(replay)))
    drawdown = float(replay.get("drawdown_cost", 0))
    if round(drawdown, 2):
        rows.append(("  for stored energy used up", labelled(_per_year(replay, drawdown), config)))
    return [
        f"Replayed by {run_by(replay)}:",
        *(INDENT + line for line in reliability),
        *_table([*rows, *_key_figures(replay)]),
    ]


def _ceiling(site: ReportedSite, ceiling: Ceiling) -> list[str]:
    """Give hindsight's design, what it promises, and what becomes of that under the controller."""
    rows = [
        (pair.label, f"{roughly(pair.hindsight)} {pair.unit}")
        for pair in ceiling.sizes
        if pair.hindsight > site.noise
    ]
    promised = ceiling.hindsight
    as_run = ceiling.hindsight_as_run

    def both(promised_amount: float, amount_as_run: float) -> str:
        promise = PLANNER.money(site, promised_amount)
        return f"{promise}, and {PLANNER.money(site, amount_as_run)} as run"

    rows.append(
        (labelled("Yearly cost", site.config), both(promised.total_cost, as_run.total_cost))
    )
    if math.isfinite(promised.npv):
        rows.append(("Net present value", both(promised.npv, as_run.npv)))
    if ceiling.hindsight_unserved > site.noise:
        unserved = f"{roughly(ceiling.hindsight_unserved)} kWh/year"
        if site.config.operation.lost_load_price is None:
            unserved += ", which its cost leaves out"
        rows.append(("Unserved as run", unserved))
    heading = "The design for perfect forecasts"
    return [f"{heading}, as a ceiling:" if ceiling.holds else f"{heading}:", *_table(rows)]


def _table(rows: Iterable[LabelledText]) -> list[str]:
    return [INDENT + line for line in aligned(rows, "<", widths=[LABEL_WIDTH], gap=1)]


def _reliability(run: xr.Dataset) -> list[str]:
    """Say whether any constraint was broken or outage missed, and whether the load was served."""
    lines = []
    broken = broken_constraints(run)
    if broken:
        lines.append(
            f"CONSTRAINTS BROKEN: the replay breaks {broken:,} of your own kinds' constraints, so "
            "its figures can't be relied on."
        )
    missed = missed_outage(run)
    if missed:
        lines.append(_outage_not_met(missed))
    lines.append(_service(load_shedding(run)))
    return lines


def _first_and_last(run: xr.Dataset) -> list[str]:
    """Say what grows and fades, and set the last project year beside the first."""
    table = project_table(run)
    first = table.iloc[0]
    last = table.iloc[-1]

    def both(column: str, unit: str) -> str:
        return f"{roughly(first[column])} to {roughly(last[column])} {unit}"

    rows = [
        ("Load", both("load", "kWh/year")),
        ("Renewable share", f"{first['renewable_share']:.1%} to {last['renewable_share']:.1%}"),
        ("Running costs", both("after", run["total_cost"].attrs["units"])),
    ]
    heading = f"From project year 1 to {table.index[-1]}, as {changes_in_words(config_of(run))}:"
    return [heading, *_table(rows)]


def _outage_not_met(missed: MissedOutage) -> str:
    """Say how often the replay fails to ride out the outage, and how soon at worst."""
    lasted = missed.autonomy.hours
    count = f"{missed.missed_starts:,}"
    worst = f"From {lasted.idxmin():%Y-%m-%d at %H:%M}, load is lost after {lasted.min():g} h."
    if missed.autonomy.is_lower_bound:
        count = f"up to {count}"
        worst = f"It lasts at least {lasted.min():g} h from any."
    return (
        f"OUTAGE NOT MET: the {missed.hours:g}-hour outage is not ridden out from {count} of "
        f"{len(lasted):,} starts{missed.when}. {worst}"
    )


def _service(shedding: LoadShedding) -> str:
    """Say that every hour is served, or else how much load is shed."""
    years = shedding.span if shedding.years == 1 else counted(shedding.years, "year")
    if not shedding.hours and shedding.project_years:
        return f"The design serves every hour of {shedding.project_years}."
    if not shedding.hours:
        return f"The design serves all {shedding.total_hours:,} hours of the {years}."
    of_years = f"{years}'s" if shedding.years == 1 else f"{years}'"
    energy = f"{roughly(shedding.energy)} kWh"
    if shedding.years > 1:
        energy += " in the mean year"
    elif shedding.span != "year":
        energy += " a year"
    return (
        f"UNSERVED{shedding.when}: load is shed in {shedding.hours:,} of the {of_years} "
        f"{shedding.total_hours:,} hours: {energy} ({100 * shedding.share:.2g}% of the load), and "
        f"up to {roughly(shedding.peak or 0)} kW, on {shedding.peak_time:%Y-%m-%d at %H:00}."
    )


def _design(site: ReportedSite) -> list[str]:
    """List the sizes, and name the key that limits any of them."""
    config = site.config
    rows = []
    for name, size in site.built.items():
        part = config.parts[name]
        text = f"{roughly(size)} {part.unit}"
        if name in config.stores:
            text += f", {roughly(site.power_of(name))} kW"
        if sets := sets_of(site.result, name):
            text += f" ({sets})"
        if part.existing:
            text += f" ({number(part.existing)} existing)"
        if site.is_at_max(name):
            text += f"  at its max: raising {key_of(name)}.max may lower the cost"
        rows.append((config.label(name), text))
    lines = _table(rows)
    if not site.bought:
        lines.append(f"{INDENT}Nothing new.")
    if site.passed_over:
        lines.append(f"{INDENT}Not built: {listed(map(config.label, site.passed_over))}.")
    return lines


def _costs_and_savings(site: ReportedSite) -> list[str]:
    """List the headline figures, followed by their caveats."""
    heading = "What it costs and saves:"
    if site.leads_with_replay:
        heading = "What it costs and saves, in the replayed year:"
    elif site.is_tuned:
        heading = "What it costs and saves, as run:"
    returns = money.returns_of(site)
    rows = list(_returns(site, returns) if returns else _costs_alone(site))
    present_cost = money.net_present_cost(site.answer)
    if present_cost is not None:
        rows.append(("Net present cost", PLANNER.money(site, present_cost)))
    emissions = money.emissions_of(site)
    if emissions:
        rows.append(("CO₂", tonnes_a_year(emissions)))
    lines = [heading, *_table(rows)]
    for caveat in caveats(site, PLANNER):
        wrapped = textwrap.wrap(caveat.text, LINE_WIDTH - len(INDENT))
        lines += [INDENT + line for line in wrapped]
    return lines


def _returns(site: ReportedSite, returns: money.Returns) -> Iterator[LabelledText]:
    """Yield the headline figures of a design that can be compared with business as usual."""
    upfront_label = "Extra upfront cost" if returns.avoided_purchases else "Upfront cost"
    yield upfront_label, PLANNER.money(site, returns.upfront_cost)
    yield "Yearly saving", _as_of_today(PLANNER.money(site, returns.yearly_saving), site.config)
    yield "Net present value", labelled(PLANNER.money(site, returns.npv), site.config, "npv")
    yield from _second_opinion(site)
    years = returns.payback_years
    yield "Payback", "none" if math.isnan(years) else f"{years:.1f} years"
    yield "Rate of return", real_and_nominal(site.config, returns.irr)


def _costs_alone(site: ReportedSite) -> Iterator[LabelledText]:
    """Yield the headline figures of a design that has no returns."""
    yield "Upfront cost", PLANNER.money(site, money.purchase_cost(site))
    total = PLANNER.money(site, float(site.answer["total_cost"]))
    yield "Yearly cost", labelled(total, site.config)
    yield from _second_opinion(site)
    per_kwh = money.cost_per_kwh(site.answer)
    if per_kwh is not None:
        yield "Cost of a kWh served", _about_per_kwh(PLANNER.money(site, per_kwh), site.answer)


def _second_opinion(site: ReportedSite) -> Iterator[LabelledText]:
    """Give the replay's figure beside the plan's, or the plan's beside the replay's."""
    both = money.plan_and_replay(site)
    if both is None:
        return
    if site.leads_with_replay:
        source = "as planned"
        text = PLANNER.money(site, both.planned)
    else:
        source = "as replayed"
        if site.replay_totals is not None and "controller" not in site.replay_totals.attrs:
            source = f"with {site.config.replay.look_ahead} h foresight"
        text = PLANNER.money(site, both.replayed)
    if both.is_npv:
        yield f"NPV {source}", text
    else:
        yield f"Yearly cost {source}", labelled(text, site.config)


def _per_year(design: xr.Dataset, cost: float) -> str:
    return f"{amount(cost)} {design['total_cost'].attrs['units']}"


def _as_of_today(figure: str, config: Config) -> str:
    """Mark a figure as being at today's prices, if others beside it are levelised."""
    return f"{figure}, at today's prices" if is_levelised(config) else figure


def _about_per_kwh(figure: str, run: xr.Dataset) -> str:
    """Add to the cost of a kWh whatever is needed to read it rightly."""
    figure = labelled(figure, config_of(run))
    if run["lost_load"].max() > noise_of(run) and not config_of(run).operation.sheds_for_free:
        figure += ", without the price of lost load"
    return figure


def _years_meant(run: xr.Dataset) -> Iterator[LabelledText]:
    if years := basis(run):
        yield "These figures are for", years


def _key_figures(run: xr.Dataset) -> Iterator[LabelledText]:
    """Sum up a chronological result or a replay, over the years that its total prices."""
    config = config_of(run)
    has_grid = config.grid.most_import > 0
    per_kwh = money.cost_per_kwh(run)
    if per_kwh is not None:
        figure = f"{per_kwh:.4g} {config.economics.currency}/kWh"
        yield "Cost of a kWh served", _about_per_kwh(figure, run)
    if has_grid and not blackouts_of(run):
        yield "Buying all from the grid", _grid_only_cost(run)
    fuel = fuel_cost(run) / config.economics.levelised("fuel")
    if fuel:
        yield "Fuel", _as_of_today(_per_year(run, fuel), config)
    yield from _generators(run)
    yield from _export_earnings(run)
    yield "Renewable share", f"{renewable_share(run):.1%}"
    yield "Curtailed", f"{amount(yearly(run, run['curtailed']))} kWh/year"
    yield "Unserved", _unserved(run)
    yield from _connection(run)
    for store in config.stores:
        if run["capacity"].sel(technology=store):
            yield f"{config.label(store)} life", _life(store_life(run, store))
    if has_grid and "ride_through" in run:
        yield "Outage ridden out", _autonomy(autonomy_of(run), fuel_terms(run))


def _unserved(run: xr.Dataset) -> str:
    """Write the unserved energy, and set its share of the load beside any cap."""
    energy = yearly(run, run["lost_load"])
    text = f"{amount(energy)} kWh/year"
    cap = config_of(run).operation.max_unserved
    if cap:
        share = energy / (yearly(run, load_of(run)) or 1)
        text += f": {100 * share:.3g}% of the load, against a cap of {100 * cap:g}%"
        if reserve_shortfall(run):
            text += ", in which reserve counts too"
    return text


def _connection(run: xr.Dataset) -> Iterator[LabelledText]:
    """Yield the blackouts, the import limit after an upgrade, and what flexible loads draw."""
    blackouts = blackouts_of(run)
    if blackouts:
        each_year = f"{blackouts.hours:,.0f} h/year, in {roughly(blackouts.count)} blackouts"
        yield "Grid down", f"{each_year} of up to {blackouts.longest:g} h"
        if run["lost_load"].any():
            yield "Unserved while it is down", f"{amount(blackouts.unserved)} kWh/year"
    grid = config_of(run).grid
    if grid.upgrade:
        before = number(grid.present_import)
        yield "Import limit", f"{roughly(import_limit_of(run))} kW, from {before} with no upgrade"
    for draw in flexible_draws(run):
        peak = f"at up to {roughly(draw.peak)} of its {number(draw.power)} kW"
        yield f"Drawn by {draw.label}", f"{amount(draw.energy)} kWh/year, {peak}"


def _generators(run: xr.Dataset) -> Iterator[LabelledText]:
    """Yield each generator's fuel, running hours and starts, and any reserve that is short."""
    a_year = "/year" if basis(run) == basis(run, every_year=True) else " in the mean year"
    used = generators_used(run)
    for use in used:
        label = config_of(run).label(use.name)
        if use.fuel is not None:
            yield f"{label} burns", f"{roughly(use.fuel)} {use.fuel_unit}{a_year}"
        starts = counted(round(use.starts), "start")
        yield f"{label} runs", f"{roughly(use.unit_hours)} unit hours{a_year}, with {starts}"
    if used and not runs_whole_units(run):
        yield "", "Running kW are continuous; operation.controller runs whole units."
    shortfall = reserve_shortfall(run)
    if shortfall is not None:
        yield "Operating reserve short", f"{amount(shortfall)} kWh{a_year}"


def _export_earnings(run: xr.Dataset) -> Iterator[LabelledText]:
    """Yield the bills' credit for exports. Netted exports lower the energy charge instead."""
    config = config_of(run)
    credit = float((year_weights(run) * run["bill_credit"]).sum())
    earned = credit / config.economics.levelised("electricity")
    text = _as_of_today(_per_year(run, earned), config)
    if run.attrs.get("net_metering") == "monthly" and yearly(run, run["grid_export"]):
        yield "Earned by export", f"{text}, beyond what net metering takes off the imports"
    elif earned:
        yield "Earned by export", text


def _grid_only_cost(run: xr.Dataset) -> str:
    """Write the cost of importing the whole load, and say if the connection is too small for it."""
    config = config_of(run)
    # The stored cost is levelised, all but the price of CO₂ that it includes.
    co2_cost = config.operation.import_co2_price * float(
        run["load_energy"] + run.get("flexible_energy", 0)
    )
    bill = (float(run["grid_only_cost"]) - co2_cost) / config.economics.levelised("electricity")
    text = _as_of_today(_per_year(run, bill + co2_cost), config)
    if basis(run) != basis(run, every_year=True):
        text += ", in the mean year"
    peak = float(sum((run[name] for name in config.flexible_loads), run["load_kw"]).max())
    limit = import_limit_of(run)
    if peak > limit:
        text += f", if grid.limit were {amount(peak)} kW and not {amount(limit)}"
    return text


def _life(life: StoreLife) -> str:
    """Write a store's life, and what limits it."""
    if life.fade:
        reason = (
            f"by then it has lost {life.fade.calendar:.1%} to time and "
            f"{life.fade.cycling:.1%} to cycles"
        )
    elif life.cycle_life is None or life.cycle_life > 100:
        reason = "cycling alone would allow over 100"
    elif life.cycle_life > life.years:
        reason = f"cycling alone would allow {life.cycle_life:.1f}"
    else:
        reason = "worn out by cycling"
    return f"{life.years:.1f} years ({reason})"


def _autonomy(autonomy: Autonomy, fuel: str) -> str:
    """Write the least and the median hours of outage that are ridden out, and on what fuel."""

    def length(hours: float) -> str:
        return f"{hours:g}+ h" if hours >= LONGEST else f"{hours:g} h"

    worst = length(autonomy.hours.min())
    median = length(autonomy.hours.median())
    text = f"{worst} at worst, {median} at the median"
    if fuel:
        text += f", {fuel}"
    return f"at least {text}" if autonomy.is_lower_bound else text


def _risks(site: ReportedSite) -> Iterator[LabelledText]:
    """Give what a chronological sizing knows of bad years, outages and ageing."""
    spread = money.cost_spread(site)
    if spread:
        percentiles = f"P50 {amount(spread.p50)}, P90 {amount(spread.p90)}"
        worst = f"at worst {amount(spread.worst)} in {spread.worst_year}"
        yield "A year's cost", labelled(f"{percentiles}, {worst}", site.config, "yearly_cost")
    sizing_years = [
        f"{site.config.label(entry.component)} {entry.year} ({entry.share:.0%})"
        for entry in money.sizing_years(site)
    ]
    if sizing_years:
        yield "Year that sets the size", ", ".join(sizing_years)
    hardest = hardest_outage(site)
    if hardest:
        yield "Hardest outage", f"from {hardest.start:%Y-%m-%d %H:%M}"
    reserve = kept_reserve(site)
    if reserve:
        kept = f"{amount(reserve.mean)} kWh on average, {amount(reserve.most)} at most"
        yield "Reserve for outages", kept
    full_cost = money.full_ageing_cost(site)
    if full_cost is not None:
        yield "With the full ageing model", labelled(_per_year(site.result, full_cost), site.config)
