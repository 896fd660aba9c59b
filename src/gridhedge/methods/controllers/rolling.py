"""A rolling-horizon controller, also called model predictive control.

Each midnight it sees the next `look_ahead` hours exactly, and nothing beyond. Over those steps t it
solves the model's own dispatch LP, from the energy that the stores now hold:

    min   Σ_t (the step's cost) + the cost of wear
          + Σ_c w_c · π_c · P_c            demand charges
          + M · Σ_t m_t                    the reserve that is missed
    s.t.  the rows of the dispatch
          P_c ≥ import_t  for each step t that counts towards the billed peak c
          P_c ≥ that peak so far
          stored_t + m_t ≥ reserve_(t+1),  m_t ≥ 0,  for each pool of stores

π_c is the price of one more kW of peak c. w_c is the share of that peak's remaining steps which the
look-ahead sees. The controller carries out the first 24 hours of the solution, and drops the rest.
`own_rows.py` adds the rows of a user's kind that reach beyond the look-ahead. See docs/replay.md.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.methods.controllers.own_rows import YearRows, has_own_rows
from gridhedge.model.bill.charge import RunningPeaks
from gridhedge.model.component import SUPPLY, Capacity, Envelope, Situation
from gridhedge.model.dispatch import add_dispatch
from gridhedge.model.horizon import Flows, OperatingYear
from gridhedge.model.kinds.store import Plan, Store
from gridhedge.model.one_meter import directed, on_the_chord, reach_of
from gridhedge.model.operating_reserve import with_shortfall
from gridhedge.model.periods import Period
from gridhedge.model.recourse import OWN_ROWS_PENALTY, penalised, price_range, require_own_rows
from gridhedge.model.system import System
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program
from gridhedge.solvers.search import Search
from gridhedge.wear.pricing import Slices
from gridhedge.wear.usage import slice_damage

HOURS_A_DAY = 24
WARM_UP_DAYS = 3
SHEDDING_PENALTY = 10
"""Where the config puts no price on lost load, it costs this many times the highest price."""
FULLNESS_REWARD = 1e-6
"""For each stored kWh and step. Among equally cheap dispatches, it picks the fullest stores."""
BOTH_WAYS = 1e-9
"""A store runs both ways in a step if it charges and discharges by more than this."""


class _Reserve(NamedTuple):
    """What one pool of stores must hold for an outage."""

    weights: dict[str, float]
    """By the name of each member's level: what a kWh in it counts for."""
    least: Floats
    """The least weighted sum at the end of each step."""


def run_year(year: OperatingYear, capacity: Capacity[float], look_ahead: int) -> Flows:
    """Dispatch a design through a year, one day at a time, seeing `look_ahead` hours.

    The year is cyclic. Its last days are run first as a warm-up, from full stores, so that each
    store starts the year about as it ends it.
    """
    controller = _Controller(year, capacity, look_ahead)
    for day in range(-WARM_UP_DAYS, 0):
        controller.run_day(day)
    opening = {store: float(levels[-1]) for store, levels in controller.levels.items()}
    days = [controller.run_day(day) for day in range(year.period.days)]
    run = {name: np.concatenate([flows[name] for flows in days]) for name in days[0]}
    if year.operating_reserve is None:
        return run
    at = replace(year.at(capacity), start=opening)
    return with_shortfall(year.system, at, year.operating_reserve, run)


class _Controller:
    """The controller of one design in one year, with its memory of the days that it has run."""

    def __init__(self, year: OperatingYear, capacity: Capacity[float], look_ahead: int) -> None:
        self.year = year
        self.capacity = capacity
        self.steps_a_day = round(HOURS_A_DAY / year.period.step)
        self.steps_ahead = round(look_ahead / year.period.step)

        # What a kWh can add to the demand charges, if it is all imported in one step.
        peak_price = year.bill.highest_peak_price / year.system.price_unit / year.period.step
        self.system = _with_lost_load_priced(year, peak_price)
        self.period = _with_net_metering_priced(year)
        self.reserves = _reserves(year, capacity)
        # Missing a kWh of the reserve must cost more than buying it would, at any hour.
        self.missed_reserve_price = 2 * (np.abs(year.period.buy).max() + peak_price + 1)

        self.imports = np.zeros(year.period.steps)
        """The import in each step of the year, and 0 in the steps that are still to come."""
        self.levels = {
            store.name: np.array([store.envelope(capacity).window]) for store in self.system.stores
        }
        """What each store held at first, and then at the end of each step so far."""
        self.year_rows = [
            YearRows(year, capacity, part) for part in self.system.components if has_own_rows(part)
        ]
        self.is_warming_up = True
        self.engine = Engine()
        self.bases: dict[int, Any] = {}
        """The last simplex basis of an LP with each number of columns, for warm starts."""

    def run_day(self, day: int) -> Flows:
        """Dispatch one day, and remember it. Days before 0 are the warm-up, and are not billed."""
        steps = (self.steps_a_day * day + np.arange(self.steps_ahead)) % self.period.steps
        self.is_warming_up = day < 0
        flows = self._dispatch(steps)
        today = {name: flow[: self.steps_a_day] for name, flow in flows.items()}
        if not self.is_warming_up:
            self.imports[steps[: self.steps_a_day]] = today["grid_import"]
            for rows in self.year_rows:
                rows.carry_out(steps[0], today)
        for store in self.system.stores:
            self.levels[store.name] = np.append(self.levels[store.name], today[store.flows.level])
        return today

    def _dispatch(self, steps: Integers) -> Flows:
        """Find the cheapest dispatch of these steps in which nothing runs both ways at once."""
        ahead = self.period.part(steps)
        stores = self.system.stores

        # Pricing wear makes the LP many times larger, and changes nothing while the wear stays
        # within its allowance. So the first try leaves it out.
        system = self.system.having(*(replace(store, slices=None) for store in stores))
        if self.year.reversed_steps[steps].any():
            ahead = self._directed(system, ahead, steps)
        flows = self._solve(system, ahead, steps, {})
        priced = [self._with_wear_priced(store, ahead, flows) for store in stores]
        worn_stores = [store for store in priced if store is not None]
        if worn_stores:
            system = system.having(*worn_stores)
            flows = self._solve(system, ahead, steps, {})

        # A store that runs both ways is held to its net direction in each step. That can make a
        # second store run both ways, so there are as many rounds as stores.
        envelopes: dict[str, Envelope] = {}
        for _ in stores:
            for store in stores:
                if _runs_both_ways(store, flows):
                    envelopes[store.name] = _one_way_envelope(store, self.capacity, flows)
                    flows = self._solve(system, ahead, steps, envelopes)
        return flows

    def _directed(self, system: System, ahead: Period, steps: Integers) -> Period:
        """Where an export earns more than an import costs, choose the meter's direction.

        It is that of the net flow in the LP that has the convex envelope of those steps' costs.
        """
        situation = Situation(ahead, self.capacity, ahead.scenarios.forecast)
        offers = [offer for part in system.components for offer in part.offers(situation)]
        # A flow that costs more than an export earns is never sold.
        worth_selling = [
            offer._replace(most=offer.least + offer.range * (offer.price < ahead.sell))
            if offer.sign == SUPPLY and offer.flow != "grid_import"
            else offer
            for offer in offers
        ]
        relaxed = on_the_chord(ahead, reach_of(worth_selling, len(steps)))
        flows = self._solve(system, relaxed, steps, {})
        return directed(ahead, flows["grid_export"] > flows["grid_import"])

    def _with_wear_priced(self, store: Store, ahead: Period, flows: Flows) -> Store | None:
        """Return the store with a price on its wear, or None if these flows' wear is free."""
        size = self.capacity[store.name]
        if not store.slices or not size:
            return None
        levels_so_far = self.levels[store.name]
        levels_ahead = np.append(levels_so_far[-1], flows[store.flows.level])
        excess = _wear_beyond_allowance(store.slices, levels_ahead / size, ahead.step)
        if excess <= 0:
            return None
        # Light days have left some of their allowance unused, and hard days may draw on it.
        unused = max(0.0, -_wear_beyond_allowance(store.slices, levels_so_far / size, ahead.step))
        if excess <= unused:
            return None
        allowance = store.slices.allowance + unused / ahead.days
        return replace(store, slices=replace(store.slices, allowance=allowance))

    def _solve(
        self, system: System, ahead: Period, steps: Integers, envelopes: dict[str, Envelope]
    ) -> Flows:
        """Solve the LP at the top of this module."""
        start = {store: float(levels[-1]) for store, levels in self.levels.items()}
        situation = Situation(
            ahead, self.capacity, ahead.scenarios.forecast, envelopes, elastic=True, start=start
        )
        program = Program()
        operating_reserve = self.year.operating_reserve and self.year.operating_reserve.part(steps)
        dispatch = add_dispatch(program, system, situation, operating_reserve)
        cost = penalised(system, ahead, dispatch)
        for peaks in self.year.bill.running_peaks(self.imports):
            cost += self._add_demand_charge(program, peaks, steps, dispatch.flows["grid_import"])
        cost += self._add_reserve(program, steps, dispatch.flows)
        if self.year_rows and not self.is_warming_up:
            cost += self._add_year_rows(program, ahead, steps[0], dispatch.flows)
        stored = total(dispatch.flows[store.flows.level] for store in system.stores).sum()
        problem = program.minimising(cost - FULLNESS_REWARD * stored)

        solution = self.engine.solve(problem, Search(warm=self.bases.get(program.width)))
        assert solution.x is not None, "an elastic balance can always be met"
        require_own_rows(dispatch, solution.x)
        self.bases[program.width] = solution.warm
        return {
            name: np.maximum(flow.value(solution.x), 0) for name, flow in dispatch.flows.items()
        }

    def _add_demand_charge(
        self, program: Program, peaks: RunningPeaks, steps: Integers, imports: Expr
    ) -> Expr:
        """Add the peaks P_c of one charge, and return Σ w_c · π_c · P_c.

        A low peak saves money only if it is kept to the month's end. At its full price, the
        controller would burn fuel all month to avoid a charge that costs less than that fuel.
        """
        count = len(peaks.so_far)
        new_peaks = program.variables(count, lower=peaks.so_far)
        program.require(imports <= new_peaks[peaks.of_step[steps]])
        steps_seen = np.bincount(peaks.of_step[steps], minlength=count)
        steps_left = np.bincount(peaks.of_step[steps[0] :], minlength=count)
        # A look-ahead that wraps round the year's end sees steps that are not left.
        steps_left = np.maximum(steps_left, steps_seen).clip(1)
        cost = new_peaks * peaks.price * steps_seen * (1 / steps_left)
        return cost.sum() / self.system.price_unit

    def _add_year_rows(
        self, program: Program, ahead: Period, first_step: int, flows: dict[str, Expr]
    ) -> Expr:
        """Add the rows of users' kinds that reach beyond these steps, and price their violation.

        The price is below that on the rows within the look-ahead, so those win in a conflict.
        """
        violation = total(rows.add_to(program, first_step, flows) for rows in self.year_rows)
        lowest, highest = price_range(self.system, ahead)
        return OWN_ROWS_PENALTY / 4 * max(highest, -lowest) * ahead.step * violation

    def _add_reserve(self, program: Program, steps: Integers, flows: dict[str, Expr]) -> Expr:
        """Add the outage's reserves as soft constraints, and return the cost of missing them."""
        cost = Expr.of(0)
        for reserve in self.reserves:
            held = total(weight * flows[level] for level, weight in reserve.weights.items())
            # What is missed is in kWh of the least efficient store, so it pays to fill that too.
            missed = program.variables(len(steps))
            program.require(held + min(reserve.weights.values()) * missed >= reserve.least[steps])
            cost += self.missed_reserve_price * missed.sum()
        return cost


def _with_lost_load_priced(year: OperatingYear, peak_price: float) -> System:
    """Return the system with a price on lost load, since a controller may fail to serve it."""
    load = year.system.demand
    if load.lost_load_price:  # under a cap it may be 0, but no look-ahead can ration a year
        return year.system
    _, highest_price = price_range(year.system, year.period)
    penalty = SHEDDING_PENALTY * (highest_price + peak_price)
    return year.system.having(replace(load, lost_load_price=penalty))


def _with_net_metering_priced(year: OperatingYear) -> Period:
    """Return the year's period, with every export taken to be net-metered if any can be."""
    if year.bill.net_metering is None:
        return year.period
    net_metered = np.minimum(year.bill.best_sell_price, year.period.buy)
    return replace(year.period, sell=np.where(year.reversed_steps, year.period.sell, net_metered))


def _reserves(year: OperatingYear, capacity: Capacity[float]) -> list[_Reserve]:
    """Return the reserve of each pool of stores. An outage that comes with a warning needs none."""
    outage = year.outage
    if outage is None or outage.is_announced:
        return []
    levels = [store.flows.level for store in outage.stores]
    reserves = []
    for pool, weights in enumerate(outage.pools):
        members = {level: weight for level, weight in zip(levels, weights, strict=True) if weight}
        reserves.append(_Reserve(members, np.roll(outage.reserve(capacity, pool), -1)))
    return reserves


def _runs_both_ways(store: Store, flows: Flows) -> bool:
    both = np.minimum(flows[store.flows.charge], flows[store.flows.discharge])
    return bool(both.max() > BOTH_WAYS)


def _one_way_envelope(store: Store, capacity: Capacity[float], flows: Flows) -> Envelope:
    """Let the store only charge in the steps where it gained energy, and discharge in the rest."""
    inflow = store.inflow(flows[store.flows.charge], flows[store.flows.discharge])
    may_charge = np.where(inflow >= 0, 1, 0)
    return store.envelope(capacity, Plan(may_charge, store.wear_classes[0]))


def _wear_beyond_allowance(slices: Slices, state_of_charge: Floats, step_hours: float) -> float:
    """Return the wear of this path less its allowance, for each kWh of capacity."""
    days = (len(state_of_charge) - 1) * step_hours / HOURS_A_DAY
    return slice_damage(slices, state_of_charge) - days * slices.allowance
