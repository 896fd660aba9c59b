"""The chronological problem: choose the sizes z to minimise

    investment(z) + the mean of the k highest of Q_1(z), … Q_n(z),

where Q_y(z) is the least cost of operating year y of the record. By default k = n, so that every
year counts. An `OperatingYear` holds all that defines one Q_y: its dispatch, its bill, its
renewable share and its outage. A `Horizon` holds all the years. See docs/chronological.md.

If the load grows or a renewable fades, each *project year* meets the whole record by itself. The
mean above is then taken in each, and these are summed with their discounted shares. See
docs/growth.md.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridhedge.base.arrays import Booleans, Floats, Integers
from gridhedge.base.errors import InputError
from gridhedge.base.finance import HOURS_A_YEAR
from gridhedge.config import Config
from gridhedge.config.grid import NetMetering
from gridhedge.config.parts import KINDS
from gridhedge.config.project_years import each_year
from gridhedge.config.schema import changed, key_of
from gridhedge.inputs.profiles.dataset import PRICE, SELL_PRICE
from gridhedge.inputs.profiles.year import Year
from gridhedge.inputs.tariffs.schedule import Schedule, lay_out
from gridhedge.inputs.tariffs.suitability import require_no_monthly_netting
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.model.bill.bill import Bill, make_bill
from gridhedge.model.bill.charge import Terms
from gridhedge.model.bill.usage import Cells
from gridhedge.model.component import SUPPLY, Capacity, Offer, Restriction, Situation, Size
from gridhedge.model.first_stage import investment
from gridhedge.model.kinds.bus import GridConnection
from gridhedge.model.one_meter import Reach, reach_of, reversed_steps
from gridhedge.model.operating_reserve import OperatingReserve, make_operating_reserve
from gridhedge.model.outage import OutageRequirement, make_outage
from gridhedge.model.periods import Period, set_of_year
from gridhedge.model.prices import (
    MarketPrices,
    capped_sell,
    exports_earn_spot,
    prices,
    tariff_prices,
    with_surcharges,
)
from gridhedge.model.system import System, make_system, unable_to_spill
from gridhedge.model.totals import Total
from gridhedge.model.uncertainty import LOAD, ScenarioList, UncertaintySet
from gridhedge.model.year_weights import shares
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.program import Program
from gridhedge.wear.pricing import Lifespan

Flows = dict[str, Floats]
"""A year's dispatch: each offer's flow, and what each store holds above its lowest charge."""
MOST_STEPS = 3_200_000
"""The most steps of all project years together, such as 25 of them on 14 years of hours."""


@dataclass(frozen=True, eq=False)
class OperatingYear:
    """One year of the record, with its costs and constraints."""

    system: System
    period: Period
    """The load, availabilities and prices in each step, in the model's units."""
    times: pd.DatetimeIndex
    """The start of each step."""
    schedule: Schedule
    """The tariff, laid on those steps."""
    net_metering: NetMetering
    renewable_share: float
    """The least share of the load that must not be imported, made from fuel or lost."""
    outage: OutageRequirement | None
    lifespans: Mapping[str, Lifespan]
    """For each store that ages, how its yearly cost depends on its use."""
    breaks: Mapping[int, Floats] = field(default_factory=dict)
    """It tightens the rows of tiers that differ by period. See `EnergyCharge.breaks`."""
    market: MarketPrices | None = None
    """The parts of the period's prices that come as series, in the model's units."""
    max_unserved: float = 0.0
    """The most share of the load that may be shed. At 0 there is no such cap."""
    operating_reserve: OperatingReserve | None = None

    @property
    def load(self) -> Floats:
        """The load in each step."""
        return self.period.scenarios.forecast[LOAD]

    def at(self, capacity: Capacity[Any], elastic: bool = False) -> Situation:
        """Return the situation in which the components act in this year, at these sizes."""
        return Situation(self.period, capacity, self.period.scenarios.forecast, elastic=elastic)

    def offers(self, capacity: Capacity[Any]) -> list[Offer]:
        """Return the offers of every component, including the stores."""
        situation = self.at(capacity)
        components = self.system.components
        return [offer for component in components for offer in component.offers(situation)]

    @cached_property
    def bill(self) -> Bill:
        """The year's charges, in the model's units."""
        terms = Terms(
            self.schedule,
            self.period.buy,
            self.period.sell,
            self.system.power_unit,
            self.system.price_unit,
            most_import=min(self.grid.most_import, self.most_power),
            most_export=min(self.grid.export_limit, self._most_supply),
            least_import=self._least_import,
            most_draw=self._most_draw,
        )
        return make_bill(terms, self.net_metering, self.breaks)

    @property
    def grid(self) -> GridConnection:
        """The connection to the grid. An island has one whose limits are 0."""
        return self.system.grid

    @property
    def peak_cells(self) -> Cells | None:
        """The groups of steps whose peaks are billed. None where no peak is."""
        return self.bill.peak_cells

    @property
    def blocks(self) -> Integers:
        """Each step's month, where the bill goes by months. Otherwise the year is one block."""
        return self.bill.blocks

    @property
    def shares_tiers(self) -> bool:
        """Whether some month has periods with different tiers."""
        return self.bill.energy.shares_tiers

    @property
    def nets_yearly(self) -> bool:
        """Whether the year's imports cap its net-metered exports."""
        return "net_metering" in self.bill.totals

    @property
    def is_convex(self) -> bool:
        """Whether the bill is convex in the dispatch."""
        return self.bill.is_convex

    @cached_property
    def reversed_steps(self) -> Booleans:
        """Whether each step can trade both ways, and an export earns more than an import costs."""
        return reversed_steps(self.period) & bool(self.grid.most_import and self.grid.export_limit)

    @cached_property
    def reach(self) -> Reach:
        """The most that each step can import, and the most it can export, with any design."""
        largest = {size.name: size.largest for size in self.system.sizes}
        return reach_of(self.offers(largest), self.period.steps)

    @cached_property
    def pays_both_ways(self) -> bool:
        """Whether it could pay to import and export at once, on the first tier or a later one."""
        if self.reversed_steps.any():
            return True
        discount = self.bill.energy.deepest_discount
        if not (self.grid.most_import and self.grid.export_limit and discount.any()):
            return False
        return bool((self.period.buy + discount < self.period.sell - 1e-9).any())

    @cached_property
    def totals(self) -> dict[str, Total]:
        """The sums of flows on which the bill, the yearly caps and ageing depend, by name."""
        totals = dict(self.bill.totals)
        if self.renewable_share:
            flows = ["grid_import", "lost_load", *self.system.fuelled_flows]
            not_renewable = dict.fromkeys(flows, 1)
            totals["renewable"] = Total.over(self.blocks, not_renewable, most_price=np.inf)
        if self.max_unserved:
            shed = ["lost_load", "reserve_shed"] if self.operating_reserve else ["lost_load"]
            totals["unserved"] = Total.over(self.blocks, dict.fromkeys(shed, 1), most_price=np.inf)
        for store in self.system.stores:
            if store.name in self.lifespans:
                drawn = {store.flows.discharge: 1 / store.discharge_efficiency}
                totals[f"ageing:{store.name}"] = Total.over(self.blocks, drawn, most_price=np.inf)
        return totals

    @cached_property
    def most_power(self) -> float:
        """All that the largest plant and the load can supply and draw, added together.

        No flow exceeds it, unless the site imports and exports at once. So it serves as a big-M.
        """
        offers = self.offers({size.name: size.largest for size in self.system.sizes})
        on_site = [offer for offer in offers if "grid_" not in offer.flow]
        return sum(np.max(offer.least + offer.range) for offer in on_site)

    @property
    def _most_supply(self) -> float:
        """All that the largest plant can supply. No step exports more."""
        offers = self.offers({size.name: size.largest for size in self.system.sizes})
        supplies = [offer for offer in offers if offer.sign == SUPPLY]
        on_site = [offer for offer in supplies if offer.flow != "grid_import"]
        return sum(np.max(offer.least + offer.range) for offer in on_site)

    @property
    def _most_draw(self) -> Floats:
        """All that the loads and the largest stores can take in each step."""
        offers = self.offers({size.name: size.largest for size in self.system.sizes})
        demands = [offer for offer in offers if offer.sign != SUPPLY]
        on_site = [offer for offer in demands if offer.flow != "grid_export"]
        return sum((offer.least + offer.range for offer in on_site), np.zeros(self.period.steps))

    @property
    def _least_import(self) -> Floats:
        """What each step draws at the least, beyond all that the largest plant can supply."""
        offers = self.offers({size.name: size.largest for size in self.system.sizes})
        shortfall = np.zeros(self.period.steps)
        for offer in offers:
            if offer.sign != SUPPLY:
                shortfall += offer.least
            elif offer.flow != "grid_import":
                shortfall -= offer.least + offer.range
        return shortfall.clip(0)

    @cached_property
    def allowance(self) -> float:
        """The most energy that may be made from fuel, imported or lost in the year."""
        return (1 - self.renewable_share) * self.demand

    @cached_property
    def demand(self) -> float:
        """The energy of the load and of any flexible loads."""
        flexible = sum(part.energy_needed(self.period) for part in self.system.components)
        return self.period.step * self.load.sum() + flexible

    @cached_property
    def caps(self) -> dict[str, float]:
        """The most that each of these `totals` may sum to over the year."""
        caps = {}
        if self.renewable_share:
            caps["renewable"] = self.allowance
        if self.max_unserved:
            caps["unserved"] = self.max_unserved * self.period.step * self.load.sum()
        return caps

    def excess_over(self, cap: str, flows: Flows) -> float:
        """Return the energy by which a dispatch exceeds one of the `caps`. It may be negative."""
        return float(self.totals[cap].of(flows, self.period.step).sum() - self.caps[cap])

    @cached_property
    def least_cost(self) -> float:
        """A cost that no dispatch of the year goes below."""
        least_bill = self.bill.lower_bound(self.grid.most_import, self.grid.export_limit)
        return least_bill + self.system.least_cost(self.period)


@dataclass(frozen=True, eq=False)
class Horizon:
    """The whole problem: the equipment to size, and the years in which it must operate."""

    system: System
    """The first project year's. A later one's differs in its periods and its price of fuel."""
    years: tuple[OperatingYear, ...]
    """The years of the record, once for each project year in turn."""
    priced_years: int
    """k, the number of a project year's costliest years whose mean cost counts in the total."""
    shares: tuple[float, ...] = (1.0,)
    """Each project year's share in the total. They sum to 1."""

    @property
    def record_length(self) -> int:
        """The number of years in the record."""
        return len(self.years) // len(self.shares)

    @property
    def places(self) -> list[slice]:
        """For each project year, its part of `years`."""
        firsts = range(0, len(self.years), self.record_length)
        return [slice(first, first + self.record_length) for first in firsts]

    @property
    def project_years(self) -> list["Horizon"]:
        """Each project year as a problem of its own."""
        parts = [self.years[place] for place in self.places]
        return [Horizon(years[0].system, years, self.priced_years) for years in parts]

    @property
    def is_convex(self) -> bool:
        """Whether the bill is convex in every project year."""
        return all(self.years[place.start].is_convex for place in self.places)

    def share_of(self, year: int) -> float:
        """Return the share of the project year that holds the year of this index."""
        return self.shares[year // self.record_length]

    @property
    def reversed_count(self) -> int:
        """The number of steps in which an export earns more than an import costs."""
        return sum(int(year.reversed_steps.sum()) for year in self.years)

    def total(self, capacity: Capacity[float], costs: Floats) -> float:
        """Return the total cost of a design, given its cost of operation in each year."""
        operation = sum(
            share * np.sort(costs[place])[-self.priced_years :].mean()
            for share, place in zip(self.shares, self.places, strict=True)
        )
        return investment(self.system, capacity) + operation

    def add_total(self, program: Program, capacity: Capacity[Expr], costs: Sequence[Expr]) -> Expr:
        """State `total` as rows.

        The mean of the k highest costs is the least value of t + Σ_y max(cost_y − t, 0) / k over
        all t. This is the conditional value at risk of Rockafellar and Uryasev (2000).
        """
        cost: Expr = investment(self.system, capacity)
        for share, place in zip(self.shares, self.places, strict=True):
            if self.priced_years == self.record_length:
                cost = cost + share * total(costs[place]) / self.record_length
                continue
            threshold = program.variables(lower=-np.inf)
            excess = program.variables(self.record_length)
            for year, years_cost in enumerate(costs[place]):
                program.require(excess[year] >= years_cost - threshold, "year")
            cost = cost + share * threshold + share * excess.sum() / self.priced_years
        return cost

    def weights(self, program: Program, duals: Floats) -> Floats:
        """Return each year's weight in the total, from the duals of `add_total`'s rows."""
        year_duals = [duals[rows.start] for name, rows in program.named if name == "year"]
        if not year_duals:  # every year counts, so there are no such rows
            return np.repeat(self.shares, self.record_length) / self.record_length
        return np.array(year_duals)

    def pinning(self, capacity: Capacity[float]) -> "Horizon":
        """Return the problem in which these sizes are given, and any others are still open."""

        def pinned(size: Size) -> Size:
            return size.fixed_at(capacity[size.name]) if size.name in capacity else size

        def with_pinned_sizes(system: System) -> System:
            components = [
                replace(component, sizes=tuple(pinned(size) for size in component.sizes))
                for component in system.components
            ]
            return system.having(*components)

        return self._with_systems(with_pinned_sizes)

    def restricted(self, *restrictions: Restriction) -> "Horizon":
        """Return the problem with these constraints on the sizes, in place of any before."""
        return self._with_systems(lambda system: replace(system, restrictions=restrictions))

    def with_sizes(self, capacity: Capacity[float]) -> "Horizon":
        """Return the problem of only operating this design, as cheaply as possible in each year."""
        given = self.pinning(capacity)._with_systems(partial(replace, firm_capacity=0.0))
        return replace(given, priced_years=self.record_length)

    def _with_systems(self, change: Callable[[System], System]) -> "Horizon":
        """Return the problem with this change to each project year's system."""
        years: list[OperatingYear] = []
        for project_year in self.project_years:
            system = change(project_year.system)
            for year in project_year.years:
                outage = year.outage and replace(year.outage, system=system.islanded)
                years.append(replace(year, system=system, outage=outage))
        return replace(self, system=years[0].system, years=tuple(years))


def make_horizon(
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    lifespans: Mapping[str, Lifespan],
    scaled: bool = True,
) -> Horizon:
    """State the problem of a config on a record. Raise InputError if it can't be sized.

    If it is not `scaled`, it is stated in kW and currency.
    """
    configs = each_year(config)
    steps = len(configs) * sum(len(year.hours) for year in record)
    if len(configs) > 1 and steps > MOST_STEPS:
        raise InputError(
            f"With growth or fade, each of {len(configs)} project years meets the whole record. "
            f"That is {steps:,} steps, and the most is {MOST_STEPS:,}. Name fewer profiles.years, "
            "or lengthen profiles.step."
        )
    first = _project_year(configs[0], record, tariff, lifespans, scaled)
    later = [
        _project_year(in_year, record, tariff, lifespans, scaled, first.system)
        for in_year in configs[1:]
    ]
    years = tuple(year for project_year in (first, *later) for year in project_year.years)
    horizon = Horizon(first.system, years, first.priced_years, tuple(shares(config).tolist()))
    if any(part.system.spills_freely != first.system.spills_freely for part in later):
        # One method solves all the years, so it must suit the hardest.
        return horizon._with_systems(partial(replace, spills_freely=False))
    return horizon


def _project_year(
    config: Config,
    record: Sequence[Year],
    tariff: Tariff,
    lifespans: Mapping[str, Lifespan],
    scaled: bool,
    units_of: System | None = None,
) -> Horizon:
    """State the problem of one project year, or of the levelised year that stands for all."""
    priced_record = [real_year(config, year, tariff) for year in record]
    system = make_system(config, [priced.period for priced in priced_record], scaled, units_of)
    worst_periods = tuple(_at_its_worst(config, system, period) for period in system.periods)
    system = replace(system, periods=worst_periods)
    if config.uncertainty.outage:
        system.require_outage_behaviour()

    years = tuple(
        _operating_year(config, system, year, period, priced.schedule, tariff, lifespans)
        for year, period, priced in zip(record, worst_periods, priced_record, strict=True)
    )
    priced_years = config.uncertainty.worst_years or len(record)
    if priced_years > len(record):
        raise InputError(
            f"uncertainty.worst_years is {priced_years}, and the record has {len(record)}. Lower "
            "it, or give more years."
        )
    if years[0].shares_tiers and years[0].schedule.edge_per_kw.any():
        raise InputError(
            "grid.tariff has tiers in kWh/kW that differ between the periods of one month. It can "
            "be billed, but not sized on: give those periods the same tiers."
        )
    return Horizon(system, years, priced_years)


def year_beside(
    config: Config, system: System, year: Year, tariff: Tariff, lifespans: Mapping[str, Lifespan]
) -> OperatingYear:
    """Lay out a stretch of time that is not in a system's record, such as the weeks before it."""
    priced = real_year(config, year, tariff)
    period = priced.period.in_units(system.power_unit, system.price_unit)
    period = _at_its_worst(config, system, period)
    return _operating_year(config, system, year, period, priced.schedule, tariff, lifespans)


def _operating_year(
    config: Config,
    system: System,
    year: Year,
    period: Period,
    schedule: Schedule,
    tariff: Tariff,
    lifespans: Mapping[str, Lifespan],
) -> OperatingYear:
    return OperatingYear(
        system=system,
        period=period,
        times=year.hours.index,
        schedule=schedule,
        net_metering=config.grid.net_metering if config.grid.most_export else False,
        renewable_share=config.operation.min_renewable_share,
        outage=make_outage(system, period, config.outage),
        lifespans=lifespans,
        market=_market_prices(config, year, tariff, system.price_unit),
        max_unserved=config.operation.max_unserved,
        operating_reserve=make_operating_reserve(config, system, period),
    )


class PricedYear(NamedTuple):
    """A year of the record with its prices, in kW and currency."""

    period: Period
    schedule: Schedule


def real_year(config: Config, year: Year, tariff: Tariff) -> PricedYear:
    """Lay the tariff and the config's prices on a year's steps. All prices are levelised."""
    grid = config.grid
    series = year.hours
    hour_of_day = series.index.hour.to_numpy()
    levelising = config.economics.levelised("electricity")
    is_short = config.profiles.is_short(year.days)
    schedule = lay_out(tariff.times(levelising), series.index, year.step, prorated=is_short)

    spot = series["spot_price"].to_numpy() if "spot_price" in series else None
    if spot is not None and grid.most_export:
        require_no_monthly_netting(tariff, grid.net_metering, "grid.net_metering")

    if grid.tariff is None:  # the prices of a kWh come from the config, or from a spot series
        month = schedule.calendar_month[schedule.month] + 1
        buy, sell = prices(config, month, hour_of_day, spot)
        surcharges = with_surcharges(config, 0.0, hour_of_day)
        schedule = replace(schedule, buy=buy - surcharges)  # they are billed separately
    else:
        if spot is not None:
            schedule = schedule.with_spot(levelising * spot)
        buy, sell = tariff_prices(config, schedule, hour_of_day)
    if SELL_PRICE in series:
        sell = levelising * series[SELL_PRICE].to_numpy()
    if grid.cap_sell:
        sell = capped_sell(grid, buy, sell)

    weight = HOURS_A_YEAR / (len(series) * year.step)
    starts = series.index.tz_localize(None).to_numpy()
    name = year.name
    if config.economics.picked_years:
        name = f"project year {config.economics.picked_years[0]}, on the data of {name}"
    period = Period(name, weight, set_of_year(config, year), buy, sell, year.step, starts)
    if "grid_available" in series:
        period = replace(period, grid_available=series["grid_available"].to_numpy(float))
    return PricedYear(period, schedule)


def _market_prices(config: Config, year: Year, tariff: Tariff, unit: float) -> MarketPrices | None:
    """Return the year's series of prices, if it has any, in this unit of price."""
    grid = config.grid
    levelising = config.economics.levelised("electricity")
    names = [name for name in (PRICE, SELL_PRICE) if name in year.hours]
    if not names:
        return None
    series = {name: levelising * year.hours[name].to_numpy() / unit for name in names}
    at_zero = replace(year, hours=year.hours.assign(**dict.fromkeys(names, 0.0)))
    period, schedule = real_year(changed(config, "grid", cap_sell=False), at_zero, tariff)
    return MarketPrices(
        spot=series.get(PRICE),
        spot_sets_sell=SELL_PRICE not in series and exports_earn_spot(grid, tariff),
        sell=series.get(SELL_PRICE),
        caps_sell=grid.cap_sell,
        calendar_terms=Terms(schedule, period.buy, period.sell),
    )


def _at_its_worst(config: Config, system: System, period: Period) -> Period:
    """Replace a year's uncertainty set by its worst scenario. Raise InputError if none is known.

    If any surplus can be spilled at no cost, the worst has the most load and the least output.
    """
    scenarios = period.scenarios
    if scenarios.is_certain or (system.spills_freely and scenarios.holds_scarce):
        return replace(period, scenarios=UncertaintySet.only(scenarios.scarce, period.days))

    is_users_set = isinstance(scenarios, ScenarioList)
    if is_users_set and not scenarios.holds_scarce:
        raise InputError(
            "uncertainty.set can be proven on a chronological record only if one of its scenarios "
            "has the most load and the least output in every step. That doesn't hold in "
            f"{period.name}. Add such a scenario, or size on typical days."
        )
    if is_users_set:
        key = "uncertainty.set"
        way_out = "size on typical days"
    else:
        key = "uncertainty.deviation"
        way_out = "set the deviation to 0 and use profiles.load.scale instead"
    for component in unable_to_spill(system):
        if config.parts[component.name].kind not in KINDS:
            raise InputError(
                f"{key_of(component.name)}: its kind doesn't say that it can always be turned "
                f"down, which {key} needs on a chronological record. If it can, give "
                f"{type(component).__name__} a method can_spill(self, scarce, plentiful) that "
                f"returns True; see docs/extending.md. Otherwise {way_out}."
            )
    raise InputError(
        f"{key} can't be proven on a chronological record where a surplus may have a cost: if a "
        "price is negative, operation.curtailment is off, or a generator's min_output can force a "
        f"surplus. Change that, or {way_out}."
    )
