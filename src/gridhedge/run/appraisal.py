"""A design's money: its cash flow against business as usual, and the NPV, payback and IRR.

With the discount rate ρ, a horizon of N years and the capital recovery factor CRF,

    cash flow in year y = what business as usual spends − what the design spends
    NPV                 = (its total cost − the design's total cost) / CRF(ρ, N)

Both totals are annuities, so the NPV is also the present value of the cash flow. docs/money.md has
the details, and `results/ledger.py` works out what each side spends.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from gridhedge.base.errors import GridhedgeError
from gridhedge.base.finance import capital_recovery, internal_rate, payback
from gridhedge.base.notices import as_attributes, as_warnings, tell
from gridhedge.base.result_variables import BILL_ITEMS
from gridhedge.config import Config
from gridhedge.config.parts import UPGRADE
from gridhedge.config.project_years import project_years
from gridhedge.results.deal import add_deal
from gridhedge.results.ledger import ITEMS, costed_years, items_of, spending, yearly_costs
from gridhedge.results.project import stacked
from gridhedge.results.stored import config_of, load_of, parsing_once, years_of
from gridhedge.results.totals import emissions, undeclared, yearly
from gridhedge.results.writer import ResultWriter
from gridhedge.run.baseline import business_as_usual, usual_purchases

NOISE = 1e-6
"""A share of the costs, or of the load, that is no more than the solvers' rounding."""


@parsing_once()
def with_money(design: xr.Dataset, function: Callable[..., Any] | None = None) -> xr.Dataset:
    """Return a result or a replay with the variables of docs/money.md.

    The attribute `baseline` says what business as usual is. If there is none, it says why, and
    the variables that depend on it are NaN. `function` is the user's controller, if one ran.
    """
    if "npv" in design:
        return design
    try:
        usual = business_as_usual(design, function)
        description = _describe_baseline(design, usual)
    except GridhedgeError as error:
        usual = None
        description = f"Business as usual could not be priced, so there is no NPV. {error}"

    notes = design.attrs.get("notes", "").splitlines()
    if usual is None:
        notes.append(description)
    attrs = {"baseline": description, "notes": "\n".join(notes)}
    warnings = as_warnings(undeclared(design))
    if warnings:
        tell(warnings)
        attrs |= as_attributes([*notes, *warnings])

    writer = _writer_for(design)
    writer.add("item", items_of(writer.config))
    writer.add("project_year", np.arange(writer.config.economics.horizon + 1))
    own = _for_each_year(design, _add_own_costs)
    design = design.assign(writer.variables | own | _comparison(design, usual)).assign_attrs(attrs)
    return _with_deal(design) if writer.config.is_financed else design


def _for_each_year(
    design: xr.Dataset, add: Callable[[ResultWriter, xr.Dataset], None]
) -> dict[str, xr.Variable]:
    """Return the variables that `add` writes for a design, or for each of its project years."""
    years = []
    for year in costed_years(design):
        writer = _writer_for(design)
        add(writer, year)
        years.append(writer.variables)
    if not project_years(writer.config):
        return years[0]
    return stacked(writer.config, [xr.Dataset(variables) for variables in years])


def _add_own_costs(writer: ResultWriter, design: xr.Dataset) -> None:
    writer.add("cost_by_item", list(yearly_costs(design).values()))
    writer.add("co2", emissions(design))


def _with_deal(design: xr.Dataset) -> xr.Dataset:
    writer = _writer_for(design)
    for name in writer.config.components:  # so that the writer refuses to overwrite one
        if name in design:
            writer.put(name, design.variables[name])
    add_deal(writer, design)
    return design.assign(writer.variables)


def _writer_for(design: xr.Dataset) -> ResultWriter:
    return ResultWriter(config_of(design), "years" if "time" in design.dims else "days")


def _comparison(design: xr.Dataset, usual: xr.Dataset | None) -> dict[str, xr.Variable]:
    """Return the variables that depend on business as usual."""
    if usual is None:
        # Comparing the design with itself gives each variable its shape.
        shaped = _comparison(design, design)
        return {name: like.copy(data=like.values * math.nan) for name, like in shaped.items()}
    writer = _writer_for(design)
    _add_returns(writer, design, usual)
    return _for_each_year(usual, _add_baseline) | writer.variables


def _add_baseline(writer: ResultWriter, usual: xr.Dataset) -> None:
    """Add the costs, sizes and bills of business as usual."""
    writer.add("baseline_cost_by_item", list(yearly_costs(usual).values()))
    writer.add("baseline_co2", emissions(usual))
    writer.add("baseline_cost", usual["total_cost"])
    writer.add("baseline_capacity", usual["capacity"])
    if "time" in usual.dims:
        for row in BILL_ITEMS:
            if row.name in usual:
                writer.add(f"baseline_{row.name}", usual[row.name])
        writer.add("baseline_yearly_cost", usual["yearly_cost"])
    writer.add("baseline_unserved_energy", yearly(usual, usual["lost_load"]))


def _add_returns(writer: ResultWriter, design: xr.Dataset, usual: xr.Dataset) -> None:
    """Add the cash flow, and the figures that sum it up."""
    economics = writer.config.economics
    spent = spending(design)
    avoided = spending(usual)
    saved_by_item = avoided.paid - spent.paid
    salvage = spent.salvage - avoided.salvage
    # If the design is business as usual, a ratio of two roundings must not pass for a return.
    is_the_same = np.abs(saved_by_item).max() <= NOISE * np.abs(spent.paid).max()

    # Salvage is a value and not a payment, so the payback is found before it is added.
    payback_years = math.nan if is_the_same else payback(saved_by_item.sum(axis=0))
    saved_by_item[ITEMS.index("plant"), -1] += salvage
    cash_flow = saved_by_item.sum(axis=0)
    yearly_saving = float(usual["total_cost"] - design["total_cost"])
    recovery = capital_recovery(economics.discount_rate, economics.horizon)

    if "hindsight_cost" in design:
        most_saving = float(usual["total_cost"] - design["hindsight_cost"])
        writer.add("hindsight_saving", most_saving)
        writer.add("hindsight_npv", most_saving / recovery)
    writer.add("upfront_cost", 0 - cash_flow[0])  # a bare minus would write 0 as −0
    writer.add("npv", yearly_saving / recovery)
    writer.add("payback_years", payback_years)
    writer.add("irr", math.nan if is_the_same else internal_rate(cash_flow))
    writer.add("salvage", salvage)
    writer.add("cash_flow", cash_flow)
    writer.add("cash_flow_by_item", saved_by_item)


def _describe_baseline(design: xr.Dataset, usual: xr.Dataset | None) -> str:
    """Say what business as usual is, which constraints it is spared, and any load that it sheds."""
    config = config_of(design)
    site = _usual_site(config)
    if usual is None:
        failure = f"Business as usual, {site}, can't serve the load. So there is no saving or NPV."
        return failure + _how_to_get_a_baseline(config)

    description = f"Business as usual is {site}."
    if any(keys.managed for keys in config.flexible_loads.values()):
        description += " Flexible loads draw at full power from the start of each window."
    if config.grid.upgrade:
        added = float(usual["capacity"].sel(technology=UPGRADE)) - config.grid.upgrade.existing
        description += f" It adds {added:,.4g} kW to the connection."
    if "controller" in usual.attrs:
        description += " It is run by the same controller."
    price = config.operation.lost_load_price
    constraints = {
        "the outage": config.uncertainty.outage,
        "the renewable share": config.operation.min_renewable_share,
        "the firm capacity": config.operation.firm_capacity,
        "the cap on unserved energy": config.operation.max_unserved and price,
    }
    waived = " or ".join(name for name, is_set in constraints.items() if is_set)
    if waived:
        description += f" It is priced without {waived} that the design must provide for."
    unserved_share = max(
        yearly(year, year["lost_load"]) / (yearly(year, load_of(year)) or 1)
        for year in years_of(usual)
    )
    if unserved_share > NOISE:
        when = " in its worst project year" if project_years(config) else ""
        description += f" It leaves {100 * unserved_share:.2g}% of the load unserved{when}, "
        if price:
            description += f"which counts at {price:g} {config.economics.currency}/kWh."
        else:
            description += "at no price, as the design may."
    return description


def _usual_site(config: Config) -> str:
    """Say what business as usual may build."""
    allowed = usual_purchases(config)
    if not allowed:
        return "the same site with nothing new built"
    return f"the same site with no new plant but {' and '.join(allowed)}"


def _how_to_get_a_baseline(config: Config) -> str:
    """Name the key that would give a weak grid or a flexible load a business as usual."""
    may_go_without = config.profiles.grid_available or config.operation.max_unserved
    if may_go_without and not config.operation.lost_load_price:
        return " For one, allow a generator or set operation.lost_load_price."
    if config.grid.upgrade:
        return " For one, raise grid.upgrade.max."
    if config.flexible_loads and config.grid.most_import:
        return " For one, give the price of a larger connection as grid.upgrade."
    return ""
