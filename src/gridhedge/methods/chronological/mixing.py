"""The cheapest mix of the dispatches found so far, and the multipliers that it implies.

A block rate, a cap or a renewable share depends on a total over many steps. The one-store algorithm
sees such a total only through a Lagrange multiplier μ, and there may be no μ at which its dispatch
meets the limit exactly. But the model is convex, so a mix of dispatches is a dispatch too, for the
same mix of their sizes. With dispatch i having cost c_i, sizes z_i, peaks P_i and totals Y_i:

    minimise    investment(z) + Σ α_i c_i + bill(P, Y)
    subject to  Σ α_i = 1,  α ≥ 0
                Σ α_i z_i ≤ z,  Σ α_i P_i ≤ P
                Σ α_i Y_i = Y                  (dual μ; it may be missed, at a penalty)
                Y meets the yearly limits

Each year has shares α of its own. This is the restricted master of Dantzig and Wolfe,
"Decomposition principle for linear programs", Operations Research 8 (1960).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.chronological.subproblem import (
    Choice,
    Evaluation,
    Multipliers,
    Subproblem,
    capacity_at,
    is_in_whole_units,
)
from gridhedge.model.accounts import Meters, add_accounts
from gridhedge.model.component import Capacity
from gridhedge.model.first_stage import add_capacity
from gridhedge.model.horizon import Flows, Horizon, OperatingYear
from gridhedge.model.outage import SLACK
from gridhedge.model.totals import Total
from gridhedge.solvers.algebra import Expr
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.program import Program, columns_of

FIRST_PENALTY = 4.0
"""The price of each kWh by which a mix misses a yearly limit, in the model's units."""
LAST_PENALTY = 1e6
LEAST_STEP = 1e-4
"""A multiplier that is this near to its dual goes all the way to it.

Half steps towards a dual that stays put, as net metering's does at its bound, would never arrive.
Their cuts would come to differ only in the last digits. The master's bases would then be nearly
singular, and the simplex method would fail on them.
"""


class EvaluatedPoint(NamedTuple):
    """A point of the master, with every year's answer there."""

    point: Floats
    evaluations: Sequence[Evaluation]


@dataclass
class MixerMemory:
    """What a mixer has learnt that is of use to the next."""

    evaluated: list[EvaluatedPoint] = field(default_factory=list)
    """The dispatches that it may choose from."""
    last_tried: dict[int, Multipliers] = field(default_factory=dict)
    """The multipliers that each year was last asked about, by its index."""

    def copy(self) -> "MixerMemory":
        """Return the same memory, to which another mixer may add."""
        return MixerMemory(list(self.evaluated), dict(self.last_tried))


@dataclass(frozen=True)
class Candidate:
    """A design that may be the best so far, with its cost as the subproblems see it."""

    point: Floats
    cost: float
    dispatches: Callable[[], list[Flows]]
    """This works out each year's dispatch on demand."""
    is_mix: bool


class _MixedTotal(NamedTuple):
    """One total's part of the mixing LP."""

    rows: Integers
    over: Integers
    """The columns of the amounts by which the mix exceeds the total that is billed."""
    under: Integers


class _MixedYear(NamedTuple):
    """One year's part of the mixing LP."""

    rows: Integers
    """The rows in which a dispatch has entries, in the order of `_entries`."""
    peaks: Expr | None
    totals: dict[str, _MixedTotal]
    cost: Expr
    share_columns: list[int]
    """The column of each dispatch's share."""


class _MixingLp:
    """The LP at the top of this module. It gains a column for each year at each point."""

    def __init__(self, horizon: Horizon) -> None:
        self.program = program = Program()
        capacity = add_capacity(program, horizon.system)
        self._size_count = len(capacity)
        self.years = [_add_year(program, year, capacity) for year in horizon.years]
        cost = horizon.add_total(program, capacity, [year.cost for year in self.years])
        self.lp = Growing(program.minimising(cost))

    def catch_up(self, evaluated: Sequence[EvaluatedPoint]) -> None:
        """Add the dispatches that it doesn't have yet."""
        for point, evaluations in evaluated[len(self.years[0].share_columns) :]:
            for year, evaluation in zip(self.years, evaluations, strict=True):
                entries = _entries(year, point[: self._size_count], evaluation)
                year.share_columns.append(self.lp.add_column(year.rows, entries))


def _add_year(program: Program, year: OperatingYear, capacity: Capacity[Expr]) -> _MixedYear:
    """Add one year's meters and bill, and the rows that will tie them to the mix.

    `mix` stands for the sums over the dispatches, which have no terms yet.
    """
    meters = Meters.new(program, year)
    hourly_cost = program.variables(lower=-np.inf)
    mix = Expr.of(0)
    first_row = program.height
    program.require(mix == 1)
    program.require(mix - hourly_cost == 0)
    for size in capacity.values():
        program.require(mix <= size + 1e-9)
    if meters.peaks:
        program.require(mix <= meters.peaks)
    totals = {}
    for name, billed in meters.totals.items():
        over = program.variables(len(billed))
        under = program.variables(len(billed))
        rows = program.height + np.arange(len(billed))
        program.require(mix - over + under == billed)
        totals[name] = _MixedTotal(rows, columns_of(over), columns_of(under))
    rows = np.arange(first_row, program.height)
    cost = hourly_cost + add_accounts(program, year, capacity, meters)
    return _MixedYear(rows, meters.peaks, totals, year.period.weight * cost, share_columns=[])


def _entries(year: _MixedYear, sizes: Floats, evaluation: Evaluation) -> Floats:
    """Return a dispatch's column: 1, its cost, its sizes, its peaks and its totals."""
    names = ["peaks", *year.totals] if year.peaks else year.totals
    return np.hstack([1, evaluation.cost, sizes, *(evaluation.meters[name] for name in names)])


class Mixer:
    """The mixer turns the years' answers into a candidate, and chooses the next multipliers.

    Where no total is dualised there is nothing to mix, and the candidate is the point itself.
    """

    def __init__(
        self,
        horizon: Horizon,
        years: Sequence[Subproblem],
        memory: MixerMemory,
    ) -> None:
        """It starts from what `memory` holds, and adds to it."""
        self.horizon = horizon
        self.choice: Choice | None = None
        """What the master holds. With none, the integers and the curves are relaxed."""
        self._years = years
        self._evaluated = memory.evaluated
        self._penalty = FIRST_PENALTY
        self._misses_a_limit = False
        self._keeps_to_usual_prices = True
        self._needs_unusual_prices = False
        self._last_tried = memory.last_tried
        self._implied = [self.last_multipliers(year) for year in range(len(horizon.years))]

    def next_multipliers(self, year: int, full_step: bool) -> Multipliers:
        """Step from the multipliers last tried to the duals of the last mix: half way, or fully."""
        last = self.last_multipliers(year)
        multipliers = {}
        for name, implied in self._implied[year].items():
            half_way = (last.get(name, 0) + implied) / 2
            arrives = full_step | (np.abs(implied - half_way) < LEAST_STEP)
            multipliers[name] = np.where(arrives, implied, half_way)
        self._last_tried[year] = multipliers
        return multipliers

    def last_multipliers(self, year: int) -> Multipliers:
        """Return the multipliers that the year of this index was last asked about."""
        return self._last_tried.get(year, {})

    def allow_unusual_prices(self) -> bool:
        """Free the multipliers from their usual prices, if the last mix needs that. Say if so."""
        is_needed = self._needs_unusual_prices
        if is_needed:
            self._needs_unusual_prices = False
            self._keeps_to_usual_prices = False
        return is_needed

    def raise_penalty(self) -> bool:
        """Raise the penalty if the last mix missed a limit. Return whether to try again."""
        if self.allow_unusual_prices():
            return True
        if not self._misses_a_limit:
            return False
        self._penalty *= 4
        return self._penalty < LAST_PENALTY

    def best_candidate(self, point: Floats, evaluations: Sequence[Evaluation]) -> Candidate:
        """Take in the years' answers at this point, and give the candidate that follows."""
        if self.keep(point, evaluations):
            return self._cheapest_mix(point)

        def dispatches() -> list[Flows]:
            return [evaluation.flows() for evaluation in evaluations]

        year_costs = np.array([evaluation.cost for evaluation in evaluations])
        cost = self.horizon.total(capacity_at(self.horizon.system, point), year_costs)
        return Candidate(point, cost, dispatches, is_mix=False)

    def keep(self, point: Floats, evaluations: Sequence[Evaluation]) -> bool:
        """Keep the years' answers if they have meters, which an unserved year lacks. Say if so."""
        can_be_mixed = all(evaluation.meters for evaluation in evaluations)
        if can_be_mixed:
            self._evaluated.append(EvaluatedPoint(point, evaluations))
        return can_be_mixed

    @cached_property
    def _mixing(self) -> _MixingLp:
        return _MixingLp(self.horizon)

    def _cheapest_mix(self, last_point: Floats) -> Candidate:
        """Solve the mixing LP."""
        mixing = self._mixing
        mixing.catch_up(self._evaluated)
        mixing.lp.set_cost(self._cost_with_penalties())
        if self.choice:
            self.choice.impose(mixing.program, mixing.lp)
        self._keep_whole_units(last_point)
        solution = mixing.lp.solve()
        x = solution.x
        if x is None or solution.duals is None:
            # All the weight on the last dispatch is feasible, so this is the solver's failure.
            raise GridhedgeError("The LP that mixes dispatches has no solution.")

        self._read_excess(x)
        self._read_multipliers(solution.duals)
        point = last_point.copy()
        size_count = len(self.horizon.system.sizes)
        point[:size_count] = x[:size_count]
        for year, subproblem in zip(mixing.years, self._years, strict=True):
            if year.peaks:
                point[subproblem.peak_columns] = year.peaks.value(x)
        shares = [x[year.share_columns] for year in mixing.years]
        dispatches = partial(_mixed_dispatches, list(self._evaluated), shares)
        return Candidate(point, solution.objective, dispatches, is_mix=True)

    def _keep_whole_units(self, point: Floats) -> None:
        """If this point is in whole units, hold the mix to them, so that it can be built."""
        system = self.horizon.system
        lp = self._mixing.lp
        columns = np.flatnonzero([bool(size.unit) for size in system.sizes])
        if is_in_whole_units(system, point):
            lp.set_bounds(columns, point[columns], point[columns])
        else:
            lp.set_bounds(columns, lp.problem.lower[columns], lp.problem.upper[columns])

    def _cost_with_penalties(self) -> Floats:
        """Return the objective, with the present price of missing each total."""
        horizon = self.horizon
        cost = self._mixing.lp.problem.cost.copy()
        for index, year in enumerate(horizon.years):
            weight = horizon.share_of(index) * year.period.weight / horizon.priced_years
            for name, dualised in year.totals.items():
                if dualised.most_price == np.inf:
                    price = self._penalty
                else:  # just above the most that the multiplier can be, so it never pays to miss
                    price = 1.001 * self._most_price(dualised) + 1e-9
                mixed = self._mixing.years[index].totals[name]
                cost[mixed.over] = cost[mixed.under] = weight * price
        return cost

    def _read_excess(self, x: Floats) -> None:
        """Note whether the mix is over a limit, or over a total that has its usual price."""
        excess = 0.0
        beyond_usual = 0.0
        for year, mixed in zip(self.horizon.years, self._mixing.years, strict=True):
            for name, dualised in year.totals.items():
                over = x[mixed.totals[name].over].sum()
                if dualised.most_price == np.inf:
                    excess += over
                if self._most_price(dualised) < dualised.most_price:
                    beyond_usual += over
        self._misses_a_limit = excess > SLACK
        self._needs_unusual_prices = beyond_usual > SLACK

    def _most_price(self, dualised: Total) -> float:
        """Return the present limit on the absolute value of this total's multipliers."""
        if self._keeps_to_usual_prices and dualised.usual_price is not None:
            return dualised.usual_price
        return dualised.most_price

    def _read_multipliers(self, duals: Floats) -> None:
        """Keep the duals of the totals, with each year's weight in the objective taken out."""
        for index, weight in enumerate(self.horizon.weights(self._mixing.program, duals)):
            year = self.horizon.years[index]
            least_weight = 1e-3 * self.horizon.share_of(index)  # a year outside the worst k has 0
            scale = max(weight, least_weight) * year.period.weight
            implied = {}
            for name, dualised in year.totals.items():
                multiplier = duals[self._mixing.years[index].totals[name].rows] / scale
                most_price = self._most_price(dualised)
                implied[name] = multiplier.clip(-most_price, most_price)
            self._implied[index] = implied


def _mixed_dispatches(
    evaluated: Sequence[EvaluatedPoint], shares_by_year: Sequence[Floats]
) -> list[Flows]:
    """Return each year's weighted sum of its dispatches."""
    dispatches = []
    for year, shares in enumerate(shares_by_year):
        used = np.flatnonzero(shares > 1e-12).tolist()
        parts = [(shares[index], evaluated[index].evaluations[year].flows()) for index in used]
        _, first_flows = parts[0]
        mix = {}
        for name in first_flows:
            mix[name] = np.sum([share * flows[name] for share, flows in parts], axis=0)
        dispatches.append(mix)
    return dispatches
