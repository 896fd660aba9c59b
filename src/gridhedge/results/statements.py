"""The money of a result or a replay as tables, for its report and its workbook."""

import calendar

import numpy as np
import pandas as pd
import xarray as xr

from gridhedge.config import Config
from gridhedge.config.project_years import project_years
from gridhedge.model.year_weights import shares
from gridhedge.results.ledger import (
    baseline_drawdown_cost,
    drawdown_cost,
    over_the_horizon,
    price_path,
)
from gridhedge.results.stored import config_of, has_short_record, years_of

BEFORE = "Business as usual"
AFTER = "This design"
LINES = {
    "plant": "Equipment",
    "upkeep": "O&M and wear",
    "wear": "O&M and wear",
    "electricity": "Electricity",
    "drawdown": "Stored energy used up",
    "fuel": "Fuel",
    "co2": "Price of CO₂",
    "lost_load": "Load not served",
    "income_tax": "Tax on running costs",
    "depreciation": "Tax saved by depreciation",
    "tax_credit": "Tax credit",
}
"""The line of a table under which each item of a result, and the drawdown, is shown."""
NOMINAL = "Cash flow, nominal"
CHARGES = {"energy": "Energy", "demand": "Demand", "fixed": "Fixed", "credit": "Exports"}
NOISE = 1e-8
"""The share of a table's largest amount below which an amount is only a solver's rounding."""


def is_compared(design: xr.Dataset) -> bool:
    """Return whether there is a business as usual to set the design against."""
    return bool(design["baseline_cost"].notnull())


def costs_by_item(design: xr.Dataset) -> pd.DataFrame:
    """Return a year's cost in the order of LINES, under AFTER, and if it exists under BEFORE.

    A result books its drawdown as electricity. Here that is an item of its own.
    """
    by_item = {}
    if is_compared(design):
        by_item[BEFORE] = design["baseline_cost_by_item"].to_series()
    by_item[AFTER] = design["cost_by_item"].to_series()
    table = pd.DataFrame(by_item)
    table.loc["drawdown"] = shares(config_of(design)) @ _drawdown_costs(design)
    table.loc["electricity"] -= table.loc["drawdown"]
    return _in_order(table)


def _drawdown_costs(design: xr.Dataset) -> pd.DataFrame:
    """Return the drawdown under BEFORE and AFTER, with a row for each project year or just one."""
    return pd.DataFrame(
        {
            BEFORE: baseline_drawdown_cost(year) if is_compared(design) else 0.0,
            AFTER: drawdown_cost(year),
        }
        for year in years_of(design)
    )


def _in_order(by_item: pd.DataFrame) -> pd.DataFrame:
    return by_item.loc[[item for item in LINES if item in by_item.index]]


def cost_table(design: xr.Dataset) -> pd.DataFrame:
    """Return a year's cost by line, at levelised prices, beside business as usual if it exists."""
    by_line = costs_by_item(design).groupby(LINES, sort=False).sum()
    table = _without_zero_columns(by_line.T).T
    table.loc["Total"] = table.sum()
    if is_compared(design):
        saving = table[BEFORE] - table[AFTER]
        table["Saving"] = saving.where(saving.abs() > NOISE * table.abs().max(axis=None), 0.0)
    return table


def cash_flow_table(design: xr.Dataset) -> pd.DataFrame:
    """Return what is saved on each line in each year, and the sums. A purchase is negative."""
    by_item = design["cash_flow_by_item"].to_series().unstack(sort=False)
    config = config_of(design)
    economics = config.economics
    drawdown = _drawdown_costs(design)
    saved = (drawdown[BEFORE] - drawdown[AFTER]).to_numpy()
    if project_years(config):
        by_item.loc["drawdown"] = over_the_horizon(config, saved)
    else:
        by_item.loc["drawdown"] = saved * price_path(economics, "electricity")
    by_item.loc["electricity"] -= by_item.loc["drawdown"]
    table = _in_order(by_item).groupby(LINES, sort=False).sum().T
    # A result counts salvage as part of the last year's equipment. Here it gets its own column.
    is_last_year = table.index == table.index[-1]
    table["Salvage"] = float(design["salvage"]) * is_last_year
    table["Equipment"] -= table["Salvage"]
    table = _without_zero_columns(table, abs(float(design["total_cost"])))

    cash_flow = design["cash_flow"].to_series()
    rate = economics.discount_rate
    sums = {
        "Cash flow": cash_flow,
        "Cumulative": cash_flow.cumsum(),
        "Present value": cash_flow / (1 + rate) ** cash_flow.index.to_numpy(float),
    }
    if economics.inflation:
        sums[NOMINAL] = design["cash_flow_nominal"].to_series()
    return table.assign(**sums).rename_axis("Year")


def loan_table(design: xr.Dataset) -> pd.DataFrame:
    """Return the steps from the project's cash flow to the owner's, in each year's own money."""
    interest = design["debt_interest"]
    project = design["cash_flow_nominal"]
    owner = design["cash_flow_owner_nominal"]
    borrowed = (owner - project).where(design["project_year"] == 0, 0)
    columns = {
        NOMINAL: project,
        "Borrowed or repaid": borrowed - (design["debt_service"] - interest),
        "Interest": 0 - interest,
        "Tax saved on interest": config_of(design).economics.tax_rate * interest,
        "To the owner": owner,
        "In today's money": design["cash_flow_owner"],
    }
    table = pd.DataFrame({heading: column.to_series() for heading, column in columns.items()})
    return _without_zero_columns(table).rename_axis("Year")


def bill_tables(design: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the monthly bills of business as usual and of the design, under BEFORE and AFTER.

    There are none on an island, or on typical days.
    """
    config = config_of(design)
    if "bill_total" not in design or config.grid.is_island:
        return {}
    tables = {}
    if is_compared(design):
        tables[BEFORE] = _monthly_bills(design, config, "baseline_bill_")
    tables[AFTER] = _monthly_bills(design, config, "bill_")
    return tables


def _monthly_bills(design: xr.Dataset, config: Config, prefix: str) -> pd.DataFrame:
    """Return the mean year's bills as the utility would send them, by month and charge.

    A result's bills are at levelised prices and include the price of CO₂. Both are undone here.
    """
    mean = {key: design[prefix + key].values.mean(axis=0) for key in (*CHARGES, "kwh", "peak")}
    mean["energy"] = mean["energy"] - config.operation.import_co2_price * mean["kwh"]
    mean["credit"] = 0 - mean["credit"]  # a bare minus would write 0 as −0
    table = pd.DataFrame({heading: mean[key] for key, heading in CHARGES.items()})
    table /= config.economics.levelised("electricity")
    table["Total"] = table.sum(axis=1)
    table["Import (kWh)"] = mean["kwh"]
    table["Peak (kW)"] = mean["peak"]
    table = table.set_axis(calendar.month_abbr[1:]).rename_axis("Month")
    if has_short_record(design):  # the other months are unknown, and not free
        return table.iloc[design.indexes["time"].month.unique() - 1]
    return table


def charges_in(bills: dict[str, pd.DataFrame]) -> list[str]:
    """Return the headings of the charges that are not zero in all of these tables."""
    charges = pd.concat(bills.values())[list(CHARGES.values())]
    return list(_without_zero_columns(charges))


def _without_zero_columns(table: pd.DataFrame, scale: float = 0.0) -> pd.DataFrame:
    """Drop the columns that are only noise beside the table's largest amount, or beside `scale`."""
    largest = table.abs().max()
    return table.loc[:, largest > NOISE * np.max(largest.to_numpy(), initial=scale)]
