"""Why no design will do, in words that name the limit to raise.

This is asked only once the methods have found no design. More of a built-in component never makes
a year harder to serve, since its output can be turned down. So only the largest design is tried,
and what it lacks is the explanation. Each `_failure` function completes the sentence "No design
within the limits …".
"""

from collections.abc import Iterable

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.base.errors import InfeasibleError
from gridhedge.config.schema import key_of
from gridhedge.methods.chronological.linear import LazyLp, add_year
from gridhedge.model.component import Capacity, Component, Size
from gridhedge.model.horizon import Flows, Horizon, OperatingYear
from gridhedge.model.outage import SLACK
from gridhedge.model.system import System
from gridhedge.solvers.algebra import total
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program

AMPLE = 1e4
"""No size is tried above so many times the peak load, to keep the LP well scaled."""


def refuse_if_infeasible(horizon: Horizon) -> None:
    """Raise InfeasibleError, with the reason, if even the largest design fails in some year."""
    largest = {size.name: _largest_buildable(size) for size in horizon.system.sizes}
    for find_failure in _failure_in_an_outage, _failure_in_operation:
        for year in horizon.years:
            if failure := find_failure(year, largest):
                raise InfeasibleError(f"No design within the limits {failure}")


def _largest_buildable(size: Size) -> float:
    """Return the most of this size that can be built, in whole units if it has them."""
    most = max(min(size.largest, AMPLE), size.smallest)
    if not size.unit:
        return most
    part_of_a_unit = (most - size.existing + 1e-9) % size.unit
    return most - part_of_a_unit


def _failure_in_an_outage(year: OperatingYear, largest: Capacity[float]) -> str | None:
    """Describe an outage that the largest design can't ride out, or return None."""
    outage = year.outage
    if outage is None:
        return None
    cuts = outage.cuts(largest, outage.full(largest), most=1)
    if not cuts:
        return None
    system = year.system
    hours = outage.hours
    failure = f"rides out the {hours:g}-hour outage from {_time_of(year, cuts.starts[0])}"
    if cuts.fuel_price[0] > 1e-9:
        limits = _limits_of(system, _burning_no_fuel(system))
        key = f"uncertainty.outage.{outage.fuel_key}"
        return f"{failure}: it runs out of fuel. Raise {key}, or one of {limits}."
    limits = _limits_of(system, system.components)
    return f"{failure}. Raise one of {limits}, or lower uncertainty.outage.critical_load."


def _failure_in_operation(year: OperatingYear, largest: Capacity[float]) -> str | None:
    """Describe the constraint that the largest design misses in this year, or return None."""
    program = Program()
    capacity = {name: program.variables() for name in largest}  # the solve gives their values
    model = add_year(program, year, capacity, elastic=True)
    lp = LazyLp(Engine(), program, capacity, [model])
    shortage = model.flows["shortage"]
    surplus = model.flows["surplus"]
    # A component's own rows come before the load, and the load before the renewable share.
    objective = model.slack + 100 * (shortage + surplus).sum()
    objective += 1000 * total(model.violations.values())
    x = lp.solve(objective, np.array(list(largest.values()))).x
    if x is None or model.slack.value(x).item() <= SLACK:
        return None
    for component, violation in model.violations.items():
        if violation.value(x).item() > SLACK:
            limit = f"{key_of(component)}.max"
            return f"lets {component} meet its own constraints. Raise {limit}, or ask less of it."
    if surplus.value(x).max() > SLACK:
        return _surplus_failure(year, surplus.value(x) * year.system.power_unit)
    if shortage.value(x).max() > SLACK:
        return _shortage_failure(year, shortage.value(x) * year.system.power_unit)
    flows = model.dispatch(x)
    if year.operating_reserve and flows["reserve_missed"].max() > SLACK:
        return _operating_reserve_failure(year, flows["reserve_missed"] * year.system.power_unit)
    if year.max_unserved and year.excess_over("unserved", flows) > SLACK:
        return _unserved_failure(year, flows)
    return _renewable_share_failure(year, flows)


def _surplus_failure(year: OperatingYear, surplus_kw: Floats) -> str:
    return (
        f"serves {year.period.name}: there is a surplus of {_four_digits(surplus_kw.max())} kW on "
        f"{_time_of(year, surplus_kw.argmax())}. Lower gas.min_output, or allow exports."
    )


def _operating_reserve_failure(year: OperatingYear, missed_kw: Floats) -> str:
    """Describe operating reserve that can't be held, and the limits that would help."""
    system = year.system
    holders = [part for part in system.equipment if not part.origin.is_renewable]
    lacking = _four_digits(missed_kw.max())
    return (
        f"holds operation.reserve in {year.period.name}: the largest lacks {lacking} "
        f"kW on {_time_of(year, missed_kw.argmax())}. Raise one of {_limits_of(system, holders)}, "
        "lower the reserve, or set operation.lost_load_price."
    )


def _shortage_failure(year: OperatingYear, shortage_kw: Floats) -> str:
    """Describe load that can't be served, and the limits that would help."""
    system = year.system
    task = f"serves {year.period.name}"
    if year.outage:
        task += " and keeps the reserve for outages"
    import_limit = system.grid.import_limit * system.power_unit
    backups = [part for part in system.equipment if part.runs_only_in_outages()]
    limits = _limits_of(system, (part for part in system.components if part not in backups))
    if system.demand.lost_load_price is None:
        way_out = "set operation.lost_load_price"
    else:  # the load itself could have been shed
        way_out = "ask less of the other components"
    worst_step = shortage_kw.argmax()
    when = _time_of(year, worst_step)
    if np.broadcast_to(year.period.grid_available, len(shortage_kw))[worst_step]:
        limits += f" or the grid's import limit ({import_limit:,.6g})"
    else:
        when += ", while the grid is down"
    lacking = _four_digits(shortage_kw.sum() * year.period.step)
    failure = (
        f"{task}: the largest lacks {lacking} kWh, most of all on {when}. "
        f"Raise one of {limits}, or {way_out}."
    )
    for backup in backups:
        failure += f" {key_of(backup.name)} can't help, as it is backup_only."
    return failure


def _unserved_failure(year: OperatingYear, flows: Flows) -> str:
    """Describe a cap on unserved energy that can't be kept, and the limits that would help."""
    share = flows["lost_load"].sum() / year.load.sum()
    limits = _limits_of(year.system, year.system.components)
    return (
        f"keeps to operation.max_unserved in {year.period.name}: the largest leaves {share:.1%} of "
        f"the load unserved. Raise it, or one of {limits}."
    )


def _renewable_share_failure(year: OperatingYear, flows: Flows) -> str:
    """Describe a renewable share that can't be reached, and the limits that would help."""
    step = year.period.step
    not_renewable = year.totals["renewable"].of(flows, step).sum()
    share = max(0, 1 - not_renewable / year.demand)
    limits = _limits_of(year.system, _burning_no_fuel(year.system))
    return (
        f"reaches operation.min_renewable_share in {year.period.name}: the largest gives "
        f"{share:.1%}. Lower it, or raise one of {limits}."
    )


def _burning_no_fuel(system: System) -> list[Component]:
    return [part for part in system.components if not part.origin.counts_as_fuel]


def _limits_of(system: System, components: Iterable[Component]) -> str:
    """List the `max` keys of these components, with their values."""
    return ", ".join(
        f"{key_of(component.name)}.max ({component.sizes[0].largest * system.power_unit:,.6g})"
        for component in components
        if component.sizes
    )


def _four_digits(value: float) -> str:
    """Write a figure to four significant digits, or whole where that would take an exponent."""
    return f"{value:,.4g}" if value < 1000 else f"{value:,.0f}"


def _time_of(year: OperatingYear, step: int | np.integer) -> str:
    return f"{year.times[int(step)]:%Y-%m-%d %H:%M}"
