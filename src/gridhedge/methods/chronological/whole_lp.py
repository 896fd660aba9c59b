"""The sizes and all years as one LP, solved by the interior-point method. The bill must be convex.

It is the problem of `plain_lp.py`, less the rows of `refinements.py`. Each step is tied only to its
neighbours, and to the few sizes and billed peaks. So an iteration takes a time that is linear in
the steps, whatever the number of stores, flexible loads or reserves.

Whole units are found by branch and bound, with one such LP for each node. docs/interior_point.md
has the whole method.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from gridhedge.base.arrays import Floats, Integers
from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.chronological.bracket import Bracket, Certificate, HeldProof
from gridhedge.methods.chronological.refinements import Refinements
from gridhedge.methods.chronological.subproblem import capacity_at
from gridhedge.methods.chronological.whole_rows import Units, WholeRows
from gridhedge.model.horizon import Flows, Horizon
from gridhedge.model.outage import SLACK
from gridhedge.solvers.linked import LinkedLp
from gridhedge.solvers.program import columns_of

FIRST_LOOK = 0.02
"""At this gap the solution shows most of the rows that are missing, in half the time."""
HOPELESS = 1e9
"""A lower bound that has reached this, in the model's units, is taken to grow without limit."""
ROUGH_SLACK = 1e-3
"""Before the end, a solution may miss its outages' rows by this much without lacking any."""
MOST_ROUNDS = 12
MOST_NODES = 12
"""After so many LPs, whole units are left to the cutting planes."""


class _Solved(NamedTuple):
    """The outcome of one node. It has no numbers of units if it can't beat the best design."""

    bound: float
    proof: Callable[[], Certificate] | None
    units: Floats | None


class WholeLp:
    """The search. It writes its bounds into the bracket."""

    def __init__(self, horizon: Horizon, bracket: Bracket) -> None:
        self.horizon = horizon
        self.bracket = bracket
        self._refinements = [Refinements(year) for year in horizon.years]
        self._designed: dict[tuple[float, ...], _Solved] = {}
        """The nodes with fixed numbers of units that have been solved, by those numbers."""
        if bracket.best:  # it shows roughly which rows will matter
            for refinements, flows in zip(self._refinements, bracket.best.flows, strict=True):
                refinements.add_turns(bracket.best.capacity, flows)
                refinements.add_cuts_near_the_reserve(bracket.best.capacity, flows)
        self._model = self._built()

    def _built(self) -> WholeRows:
        return WholeRows(self.horizon, self._refinements, self._tolerance(self.bracket.upper))

    def _tolerance(self, cost: float) -> float:
        """Return a third of the gap that is wanted, for a total of about this cost."""
        return (cost - self.bracket.target.cutoff(cost)) / 3 if np.isfinite(cost) else np.inf

    def run(self) -> bool:
        """Solve the LP. If it has whole units, branch on them, the lowest bound first.

        Return whether it did all that it could, and didn't just run out of nodes.
        """
        bracket = self.bracket
        in_units = [size for size in self.horizon.system.sizes if size.unit]
        counts = [
            (np.array([size.smallest, size.largest]) - size.existing) / size.unit
            for size in in_units
        ]
        least, most = np.reshape(counts, (-1, 2)).T
        numbers = count()
        root = Units(np.ceil(least - 1e-9), np.floor(most + 1e-9))
        open_nodes = [(-np.inf, next(numbers), root)]
        closed_bound = np.inf
        for node in range(MOST_NODES):
            _, _, units = heapq.heappop(open_nodes)
            solved = self._solve(units, is_root=node == 0)
            children = self._children(units, solved)
            if not children:
                closed_bound = min(closed_bound, solved.bound)
            for child in children:
                heapq.heappush(open_nodes, (solved.bound, next(numbers), child))
            bounds = [closed_bound, *(bound for bound, *_ in open_nodes)]
            # A bound above that of a design's own LP could only be rounding.
            bound = min(bounds + [designed.bound for designed in self._designed.values()])
            if bound > bracket.lower:
                bracket.raise_lower(bound)
            bracket.end_iteration()
            if bracket.is_finished or not open_nodes:
                return True
        return False

    def _children(self, units: Units, solved: _Solved) -> list[Units]:
        """Seek a design with the nearest whole numbers, and split a node that may do better."""
        if solved.units is None or (units.least == units.most).all():
            return []
        nearest = solved.units.round()
        self._solve(Units(nearest, nearest), is_root=False)
        if solved.bound >= self.bracket.target.cutoff(self.bracket.upper):
            return []
        sizes = [size for size in self.horizon.system.sizes if size.unit]
        unit_costs = np.array([size.annuity * (size.unit or 0) for size in sizes])
        at_stake = np.abs(solved.units - nearest) * unit_costs
        at_stake[units.least == units.most] = -1
        is_split = np.arange(len(sizes)) == at_stake.argmax()
        below = np.minimum(np.floor(solved.units), units.most - 1)
        return [
            Units(units.least, np.where(is_split, below, units.most)),
            Units(np.where(is_split, below + 1, units.least), units.most),
        ]

    def _solve(self, units: Units, is_root: bool) -> _Solved:
        """Bound the designs with these numbers of units. If those are fixed, offer the best."""
        if (units.least < units.most).any():
            solved, _ = self._solve_refined(units, [], is_root)
            return solved
        numbers = tuple(units.least.tolist())
        if numbers not in self._designed:
            self._designed[numbers] = self._design(units, is_root)
        return self._designed[numbers]

    def _design(self, units: Units, is_root: bool) -> _Solved:
        """Solve with fixed numbers of units, until the dispatch can be run at about its cost."""
        bracket = self.bracket
        while True:
            solved, x = self._solve_refined(units, [], is_root)
            if x is None:
                return solved
            self._offer(x)
            if solved.proof and units.least.size:
                sizes = self.horizon.system.sizes
                held = {size.name: x[column] for column, size in enumerate(sizes) if size.unit}
                self._hold(HeldProof(held, solved.bound, solved.proof))
            if solved.bound >= bracket.target.cutoff(bracket.upper):
                return solved
            gains_rows = list(map(Refinements.tighten, self._refinements, self._dispatches(x)))
            if not any(gains_rows):
                break
            self._model = self._built()
        self._run_one_way(units, x)
        return solved

    def _hold(self, proof: HeldProof) -> None:
        """Keep a proof for fixed numbers of units, if the best design has those."""
        best = self.bracket.best
        if best and all(
            abs(best.capacity[name] - size) < 1e-9 for name, size in proof.sizes.items()
        ):
            self.bracket.held_proof = proof

    def _run_one_way(self, units: Units, x: Floats | None) -> None:
        """Fix a direction in each step that runs both ways, and solve again until none does."""
        stopped = [columns_of() for _ in self.horizon.years]
        while x is not None and not self.bracket.is_finished:
            capacity = capacity_at(self.horizon.system, x)
            count_before = sum(map(len, stopped))
            for index, year in enumerate(self._model.years):
                more = year.columns_to_stop(capacity, year.dispatch(x), x)
                stopped[index] = np.union1d(stopped[index], more - self._model.first_columns[index])
            if sum(map(len, stopped)) == count_before:
                return
            self.bracket.directed_steps = sum(map(len, stopped))
            directed, x = self._solve_refined(units, stopped, is_root=False)
            if x is not None:
                self._offer(x)
            if directed.bound >= self.bracket.target.cutoff(self.bracket.upper):
                return  # the little that still runs both ways has been repaired

    def _solve_refined(
        self, units: Units, stopped: Sequence[Integers], is_root: bool
    ) -> tuple[_Solved, Floats | None]:
        """Solve, and again while rows are missing. There is no x if it can't beat the best."""
        bracket = self.bracket
        for _ in range(MOST_ROUNDS):
            model = self._model
            lp = LinkedLp(model.restricted(units, stopped), bracket.clock.check_solver)
            if lp.is_infeasible:
                return _Solved(bracket.upper, None, None), None
            cutoff = min(bracket.upper, HOPELESS)
            if bracket.best:
                lp.follow(FIRST_LOOK * abs(cutoff), cutoff)
                first = self._outcome(lp)
                if is_root:  # a solve that is stopped keeps this bound
                    bracket.raise_lower(first.bound, first.proof)
                if first.bound < cutoff and self._refine(lp.x, is_final=False):
                    continue
            is_fractional = (units.least < units.most).any()
            # A node that gives no design need only give its bound, to a small part of the gap.
            needs_no_end = is_fractional and bracket.best
            lp.follow(self._tolerance(cutoff) / 3 if needs_no_end else 0.0, cutoff)
            solved = self._outcome(lp)
            x = None
            if solved.bound < cutoff:
                x = lp.x if is_fractional else lp.finish(model.tie_breaks)
                # Sizes that are given may be feasible only to a tolerance, which duals don't allow.
                bound = solved.bound if is_fractional else min(solved.bound, model.cost_of(x))
                solved = _Solved(bound, solved.proof, x[model.unit_columns])
            if is_root:
                bracket.raise_lower(solved.bound, solved.proof)
            if x is None or not self._refine(x, is_final=not is_fractional):
                return solved, x
            bracket.end_iteration()
        raise GridhedgeError(f"Its LP still lacked rows after {MOST_ROUNDS} rounds.")

    def _outcome(self, lp: LinkedLp) -> _Solved:
        """Return this solve's present bound and its proof. It need not pass the best design."""
        bound = min(lp.bound if lp.bound < HOPELESS else np.inf, self.bracket.upper)
        is_tightened = any(refinements.is_tightened for refinements in self._refinements)
        proof = None if is_tightened else partial(self._model.certificate, lp.duals)
        return _Solved(bound, proof, None)

    def _refine(self, x: Floats, is_final: bool) -> bool:
        """Add the rows that this solution shows to be missing, and say whether there are any."""
        model = self._model
        capacity = capacity_at(self.horizon.system, x)
        total_cost = model.cost_of(x)
        is_any_new = False
        for refinements, year in zip(self._refinements, model.years, strict=True):
            flows = year.dispatch(x)
            missed_wear = year.year.period.weight * year.missed_wear(capacity, flows, x)
            if missed_wear > self._tolerance(total_cost):
                is_any_new |= refinements.add_turns(capacity, flows)
            if refinements.outage_shortfall(capacity, flows) > (SLACK if is_final else ROUGH_SLACK):
                is_any_new |= refinements.add_cuts_near_the_reserve(capacity, flows)
            elif is_final:
                is_any_new |= refinements.add_outage_cuts(capacity, flows, self.bracket.clock)
        if is_any_new:
            self._model = self._built()
        return is_any_new

    def _dispatches(self, x: Floats) -> list[Flows]:
        return [year.dispatch(x) for year in self._model.years]

    def _offer(self, x: Floats) -> None:
        self.bracket.offer(capacity_at(self.horizon.system, x), self._dispatches(x))
