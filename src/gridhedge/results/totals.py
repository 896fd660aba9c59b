"""The yearly figures of a result or a replay: energy, renewable share, fuel, CO₂, cost of a kWh.

Each figure has one formula, which comes first below. It is applied to two sets of years:

- The stored variables, such as `renewable_share`, are over all the years (see `years.py`).
- The functions here that take a `design` are over the scenarios and years that `total_cost`
  prices, so that they agree with it. Those are the worst scenarios of the typical days, or the
  `uncertainty.worst_years` costliest years. `basis` says which in words.

The two are the same unless `worst_years` is set.
"""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
import xarray as xr

from gridhedge.base.arrays import Floats, Integers
from gridhedge.base.finance import HOURS_A_YEAR
from gridhedge.base.text import listed
from gridhedge.config import Config
from gridhedge.config.kinds import Origin
from gridhedge.config.parts import Fuelled, running_variable
from gridhedge.config.schema import key_of
from gridhedge.model.year_weights import shares
from gridhedge.results.stored import config_of, demand_of, step_of, years_of

NOTHING_SERVED = 1e-6
"""The share of the load up to which what is served is only a solver's rounding."""

Power = TypeVar("Power", Floats, xr.DataArray)

# The formulas


def share_of_renewables(load: float, not_renewable: float) -> float:
    """Return the share of the load's kWh that is not made from fuel, imported or left unserved."""
    return max(0.0, 1 - not_renewable / (load or 1))


def per_kwh(total_cost: float, lost_load_cost: float, load: float, unserved: float) -> float:
    """Return what is spent for each kWh served, or NaN if none is.

    The price of lost load is part of the total cost, but nobody pays it, so it is left out.
    """
    served = load - unserved
    if served <= NOTHING_SERVED * load:
        return math.nan
    return (total_cost - lost_load_cost) / served


def at_full_load(part: Fuelled, made: Power, running: Power) -> Power:
    """Return the kW that a generator would make at full load, from the fuel that it burns."""
    return made + part.no_load_share * (running - made)


def declared_fuel_cost(
    config: Config, origins: Mapping[str, Origin], kwh_of: Callable[[str], float]
) -> float:
    """Return the cost of the fuel behind these flows, at levelised prices.

    `kwh_of` gives a flow's energy in a year, `at_full_load`.
    A flow whose fuel is not declared counts as 0.
    """
    escalation = config.economics.levelised("fuel")
    costs = (
        origin.fuel * escalation * kwh_of(flow) for flow, origin in origins.items() if origin.fuel
    )
    return float(sum(costs))


def costliest_years(costs: Floats, count: int) -> Integers:
    """Return the positions of the `count` highest costs. Of equal years, the later is taken."""
    return np.argsort(costs, kind="stable")[-count:]


# A design's figures, in the scenarios and years that its total prices


def year_weights(design: xr.Dataset) -> xr.DataArray:
    """Return the factor with which each year's sums enter the total.

    It scales a priced year to 8,760 hours and takes the mean. It is 0 for the other years.
    """
    count = config_of(design).uncertainty.worst_years or design.sizes["year"]
    hours = _steps_by_year(design) * step_of(design)
    priced = costliest_years(design["yearly_cost"].values, count)
    weights = np.zeros(len(hours))
    weights[priced] = HOURS_A_YEAR / hours[priced] / count
    return xr.DataArray(weights, {"year": design["year"].values})


def _steps_by_year(design: xr.Dataset) -> Integers:
    in_year = design.variables["in_year"].values
    firsts = np.flatnonzero(in_year[1:] != in_year[:-1]) + 1  # the years follow one another
    return np.diff(firsts, prepend=0, append=len(in_year))


def yearly(design: xr.Dataset, power: xr.DataArray) -> float:
    """Sum a flow in kW to kWh a year. A cost per hour likewise gives a cost per year."""
    if "time" not in design.dims:
        return float((design["days_per_year"].values @ power.values).sum())
    weight_by_step = np.repeat(year_weights(design).values, _steps_by_year(design))
    return float(weight_by_step @ power.values) * step_of(design)


def cost_per_kwh(design: xr.Dataset) -> float:
    """Return what is spent for each kWh served, or NaN if none is."""
    config = config_of(design)

    def levelised(figure: Callable[[xr.Dataset], float]) -> float:
        return float(shares(config) @ [figure(year) for year in years_of(design)])

    unserved = levelised(lambda year: yearly(year, year["lost_load"]))
    load = levelised(lambda year: yearly(year, demand_of(year)))
    not_spent = config.economics.after_tax * levelised(lost_load_cost)
    return per_kwh(float(design["total_cost"]), not_spent, load, unserved)


def lost_load_cost(design: xr.Dataset) -> float:
    """Return a year's price of the load and the operating reserve that are shed."""
    operation = config_of(design).operation
    shed = design["lost_load"]
    if operation.reserve:
        shed = shed.clip(min=design["reserve_short"])
    return (operation.lost_load_price or 0) * yearly(design, shed)


def fuel_as_kwh(design: xr.Dataset, flow: str) -> float:
    """Return a flow's kWh in a year. A generator's are `at_full_load`, so as to count idling."""
    config = config_of(design)
    power = design[flow]
    if flow in config.committed and "time" in design.dims:
        power = at_full_load(config.generators[flow], power, design[running_variable(flow)])
    return yearly(design, power)


def renewable_share(design: xr.Dataset) -> float:
    """Return the share of the load that the site's own renewables meet."""
    flows = ["grid_import", "lost_load", *fuelled_flows(design)]
    not_renewable = sum(yearly(design, design[flow]) for flow in flows)
    return share_of_renewables(yearly(design, demand_of(design)), not_renewable)


def fuel_cost(design: xr.Dataset) -> float:
    """Return a year's cost of the fuel that is declared."""
    return declared_fuel_cost(
        config_of(design), sources(design), lambda flow: fuel_as_kwh(design, flow)
    )


def emissions(design: xr.Dataset) -> float:
    """Return tonnes of CO₂ a year, or NaN if a source of unknown CO₂ runs.

    Exports earn no credit.
    """
    kg_per_kwh = {flow: origin.co2 for flow, origin in sources(design).items()}
    kg_per_kwh["grid_import"] = config_of(design).operation.grid_co2
    kg = 0.0
    for flow, factor in kg_per_kwh.items():
        if factor is None and design[flow].any():
            return np.nan
        if factor:
            kg += factor * fuel_as_kwh(design, flow)
    return kg / 1000


def basis(design: xr.Dataset, every_year: bool = False) -> str:
    """Say what these figures are for, in words that can follow "for".

    The text is empty if they are for one year, just as the data have it. With `every_year`, it
    describes the figures that are over all the years.
    """
    margins = _margins(design)
    if "time" in design.dims:
        scope = _years_in_words(design, every_year)
    else:
        scope = "the typical days at their worst"
    if picked := config_of(design).economics.picked_years:
        scope = f"{scope}, in project year {picked[0]}" if scope else f"project year {picked[0]}"
    if not margins:
        return scope
    return f"{scope}, with {margins}" if scope else f"a year with {margins}"


def _years_in_words(design: xr.Dataset, every_year: bool) -> str:
    """Name the years that a figure is a mean of. A record of one year needs no words."""
    count = design.sizes["year"]
    priced = config_of(design).uncertainty.worst_years or count
    if every_year or priced == count:
        return f"the mean of the {count} years" if count > 1 else ""
    if priced == 1:
        return f"the costliest year, {int(design['yearly_cost'].idxmax())}"
    return f"the mean of the {priced} costliest years"


def _margins(design: xr.Dataset) -> str:
    """Say how far `uncertainty.deviation` has moved the yearly sum of each series."""
    phrases = []
    for series in config_of(design).series:
        if series not in design or f"worst_{series}" not in design:
            continue
        in_the_data = yearly(design, design[series])
        if not in_the_data:
            continue
        change = yearly(design, design[f"worst_{series}"]) / in_the_data - 1
        percent = round(100 * abs(change), 1)
        if percent:
            name = "PV" if series == "pv_pu" else series.rpartition("_")[0]
            phrases.append(f"{percent:g}% {'more' if change > 0 else 'less'} {name}")
    if not phrases:
        return ""
    return f"{listed(phrases)} than in the data"


# Which flows the site's own equipment supplies, and what each is made from


def supply_flows(design: xr.Dataset, part: str) -> list[str]:
    """Return the names of the variables that hold what this component supplies to the bus."""
    sides = {
        str(name): variable.attrs["side"]
        for name, variable in design.variables.items()
        if variable.attrs.get("technology") == part and "side" in variable.attrs
    }
    if sides:
        return [name for name, side in sides.items() if side == "supply"]
    # PV, wind and the gas turbine have one flow each, under their own names.
    return [part] if part in design else []


def sources(design: xr.Dataset) -> dict[str, Origin]:
    """Return the origin of each flow that a component supplies, by the flow's name."""
    config = config_of(design)
    return {
        flow: config.origin(part) for part in config.parts for flow in supply_flows(design, part)
    }


def fuelled_flows(design: xr.Dataset) -> list[str]:
    """Return the flows that are made from fuel, or from something unknown."""
    return [flow for flow, origin in sources(design).items() if origin.counts_as_fuel]


def renewable_flows(design: xr.Dataset) -> list[str]:
    """Return the flows that are declared to be renewable."""
    return [flow for flow, origin in sources(design).items() if origin.is_renewable]


def loads(design: xr.Dataset) -> list[str]:
    """Return the components that only draw from the bus, such as a pump."""
    return [part for part in config_of(design).components if not supply_flows(design, part)]


def undeclared(design: xr.Dataset) -> list[str]:
    """Return a warning for each component that may supply energy of unknown fuel or CO₂."""
    config = config_of(design)
    warnings = []
    for name, part in config.parts.items():
        origin = config.origin(name)
        if None in (origin.fuel, origin.co2) and part.largest and supply_flows(design, name):
            warnings.append(
                f"{key_of(name)}: its kind doesn't declare both its fuel and its CO₂. What is not "
                "declared is unknown: it doesn't count as renewable or as a help in outages, and "
                "fuel is booked as O&M. Give its keys a method origin; see docs/extending.md."
            )
    return warnings
