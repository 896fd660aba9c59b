"""What a design must achieve in the run itself, if it is sized for a controller.

In hindsight these are rows of the model. A controller's run can only be checked afterwards. Each
requirement measures its *shortfall*, in kWh or kW, and is met at 0 or below. Where it can, it also
says how much there is to spare, as a negative shortfall. The search then sees the limit coming.

To add a requirement, write its function and put it in `REQUIREMENTS`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.methods.controllers.costing import AsRun
from gridhedge.model.component import SUPPLY, Capacity, Offer
from gridhedge.model.horizon import Flows, Horizon, OperatingYear
from gridhedge.model.operating_reserve import shed_beyond_load
from gridhedge.model.outage.simulation import steps_lasted_by_rule

ROUNDING = 1e-8
"""A shortfall up to this many kW or kWh is no shortfall."""


class YearRun(NamedTuple):
    """One year of a design, as it was run."""

    year: OperatingYear
    capacity: Capacity[float]
    flows: Flows
    levels: Mapping[str, Floats]
    """What each store held as each step began."""


class Requirement(NamedTuple):
    """Something that must hold in every year."""

    applies: Callable[[OperatingYear], bool]
    shortfall: Callable[[YearRun], float]
    scale: Callable[[OperatingYear], float]
    """A shortfall that would be large for this site."""
    failure: str
    """What goes wrong, in words that follow "the design"."""
    cure: str
    """How the user can ease it, in words that follow "or"."""


def _lost_load(run: YearRun) -> float:
    """Return the kWh lost in the worst unbroken spell, or less the least that any step can spare.

    Unlike the year's sum, the worst spell shrinks about in line with the size that is lacking.
    """
    year = run.year
    step = year.period.step
    lost = step * (run.flows["lost_load"] + run.flows["shortage"])
    if lost.max() > ROUNDING:
        return _worst_spell(lost)
    spare = _spare_power(year.system.offers(year.at(run.capacity)))
    for store in year.system.stores:
        power_to_empty = run.levels[store.name] * store.discharge_efficiency / step
        spare = spare + np.minimum(store.firm_power(run.capacity), power_to_empty)
    return -step * max(float(spare.min()), 0.0)


def _worst_spell(lacking: Floats) -> float:
    spell = np.cumsum(lacking <= ROUNDING)
    return float(np.bincount(spell, lacking).max())


def _reserve_short(run: YearRun) -> float:
    """Return the most kW of operating reserve that are short, or less the least to spare."""
    year = run.year
    reserve = year.operating_reserve
    assert reserve
    short = float(run.flows["reserve_shortfall"].max())
    if short:
        return short
    spare = -reserve.needed(year.system, year.at(run.capacity))
    spare += sum(units.unit * units.units for units in year.system.commitments(run.capacity))
    for store in year.system.stores:
        sustained = reserve.sustained(store, run.levels[store.name])
        spare += np.minimum(store.firm_power(run.capacity), sustained)
    return -max(float(spare.min()), 0.0)


def _over_the_cap(run: YearRun) -> float:
    """Return the kWh by which the load and reserve that are shed exceed what may be."""
    shed = run.flows["lost_load"] + shed_beyond_load(run.flows)
    return float(run.year.period.step * shed.sum() - run.year.caps["unserved"])


def _flexible_load_short(run: YearRun) -> float:
    """Return the most kW that flexible loads lacked, even with all other load shed."""
    return float(run.flows["shortage"].max())


def _spare_power(offers: Iterable[Offer]) -> Floats:
    """Return what these offers could supply beyond the load, which is one of them."""
    most = [offer.least + offer.range if offer.sign == SUPPLY else -offer.least for offer in offers]
    return np.asarray(sum(most))


def _dumped(run: YearRun) -> float:
    """Return the most kW of must-run output that had nowhere to go."""
    return float(run.flows["surplus"].max())


def _outage(run: YearRun) -> float:
    """Return the kWh that the hardest outage lacks, or less what the plant has to spare in it."""
    outage = run.year.outage
    assert outage
    capacity = run.capacity
    step = outage.period.step
    levels = outage.full(capacity) if outage.is_announced else run.levels
    store = outage.system.lone_store
    if store is None:
        # A simple rule is one way to ride an outage out, so what it achieves can be relied on.
        steps_short = outage.steps - steps_lasted_by_rule(outage, capacity, levels)
        critical_load = outage.period.scenarios.forecast[0].mean()
        return float(critical_load * step * (steps_short.max() + steps_short.mean()))

    lacking = float(outage.shortfall(capacity, levels).max())
    if lacking > ROUNDING:
        return lacking
    spare_power = _spare_power(outage.offers(capacity, fuel_price=0.0)).min()
    spare = step * (spare_power + store.firm_power(capacity))
    reserve = outage.reserve(capacity)
    if reserve.any():
        spare = min(spare, store.envelope(capacity).window - reserve.max())
    return -max(float(spare), 0.0)


def _not_renewable(run: YearRun) -> float:
    """Return the kWh by which fuel, imports and lost load exceed what the share allows."""
    year = run.year
    return float(year.totals["renewable"].of(run.flows, year.period.step).sum() - year.allowance)


def _firm_power(run: YearRun) -> float:
    """Return the kW of firm power that are lacking."""
    system = run.year.system
    return system.firm_capacity - sum(part.firm_power(run.capacity) for part in system.components)


def _may_shed(year: OperatingYear) -> bool:
    return year.system.demand.lost_load_price is not None


def _has_flexible_load(year: OperatingYear) -> bool:
    return any(part.energy_needed(year.period) for part in year.system.components)


def _peak_load(year: OperatingYear) -> float:
    return float(year.load.max())


REQUIREMENTS = (
    Requirement(
        applies=lambda year: not _may_shed(year),
        shortfall=_lost_load,
        scale=_peak_load,
        failure="leaves load unserved",
        cure="set operation.lost_load_price",
    ),
    Requirement(
        applies=lambda year: bool(year.operating_reserve) and not _may_shed(year),
        shortfall=_reserve_short,
        scale=_peak_load,
        failure="runs short of operating reserve",
        cure="lower operation.reserve",
    ),
    Requirement(
        applies=lambda year: year.max_unserved > 0,
        shortfall=_over_the_cap,
        scale=lambda year: 10 * year.caps["unserved"],
        failure="sheds more than it may",
        cure="raise operation.max_unserved",
    ),
    Requirement(
        applies=lambda year: _may_shed(year) and _has_flexible_load(year),
        shortfall=_flexible_load_short,
        scale=_peak_load,
        failure="can't supply a flexible load",
        cure="give it a longer window",
    ),
    Requirement(
        applies=lambda year: not year.system.spills_freely,
        shortfall=_dumped,
        scale=_peak_load,
        failure="has must-run output that nothing can take",
        cure="lower min_output or allow operation.curtailment",
    ),
    Requirement(
        applies=lambda year: year.outage is not None,
        shortfall=_outage,
        scale=_peak_load,
        failure="doesn't ride out the outage from every start",
        cure="ease uncertainty.outage",
    ),
    Requirement(
        applies=lambda year: year.renewable_share > 0,
        shortfall=_not_renewable,
        scale=lambda year: max(year.allowance, _peak_load(year)),
        failure="misses the renewable share",
        cure="lower operation.min_renewable_share",
    ),
    Requirement(
        applies=lambda year: year.system.firm_capacity > 0,
        shortfall=_firm_power,
        scale=_peak_load,
        failure="lacks firm capacity",
        cure="lower operation.firm_capacity",
    ),
)


def requirements_of(horizon: Horizon) -> list[Requirement]:
    """Return those that apply to this site."""
    return [requirement for requirement in REQUIREMENTS if requirement.applies(horizon.years[0])]


def shortfalls(horizon: Horizon, as_run: AsRun) -> Floats:
    """Return the worst year's shortfall over its scale, for each of `requirements_of`."""
    runs = [
        YearRun(year, as_run.capacity, as_run.flows[number], as_run.levels_at_starts(number, year))
        for number, year in enumerate(horizon.years)
    ]
    scaled = []
    for requirement in requirements_of(horizon):
        worst = max(map(requirement.shortfall, runs))
        if 0 < worst <= ROUNDING:
            worst = 0.0
        scaled.append(worst / (requirement.scale(horizon.years[0]) or 1.0))
    return np.array(scaled)
