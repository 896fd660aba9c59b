"""Stabilised cutting planes (Benders decomposition), with one subproblem for each year.

The optimum of the master problem (master.py) is a lower bound.
While it has few cuts its solution swings wildly. So the years are
not asked about that solution, but about a point part of the way to it from the best point so far.
This is in–out separation: Ben-Ameur and Neto, "Acceleration of cutting-plane and column generation
algorithms: applications to network design", Networks 49 (2007).

docs/chronological.md has the whole method.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from gridhedge.base.arrays import Floats
from gridhedge.base.errors import GridhedgeError
from gridhedge.methods.chronological.bracket import Bracket, HeldProof
from gridhedge.methods.chronological.master import CutMaster, YearType
from gridhedge.methods.chronological.master_tree import MasterTree, Years
from gridhedge.methods.chronological.mixing import Candidate, Mixer, MixerMemory
from gridhedge.methods.chronological.one_store import OneStoreYear
from gridhedge.methods.chronological.subproblem import (
    Choice,
    Cuts,
    Multipliers,
    capacity_at,
    is_in_whole_units,
)
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.model.horizon import Horizon, OperatingYear
from gridhedge.model.system import TOLERANCE
from gridhedge.solvers.clock import OutOfTimeError
from gridhedge.solvers.program import Solution

STRIDE = 0.5
"""The share of the way from the best point to the master's solution."""
SNAP_DISTANCE = 0.03
"""A size that is this near to its limit may jump to it. The unit is the peak load."""
PATIENCE = 30
"""If this many points are infeasible before any is feasible, a larger design is tried."""
FIRST_PADDING = 1.0
"""With operating reserve, the first point has each size this many peak loads above its least."""
SURVEY_TRIES = 4
SURVEY_PADDING = 0.02
"""A point to survey that is infeasible is padded by this many peak loads, and tried again."""
RELAXED_GAP = 0.03
"""A master whose integers are relaxed has learnt enough once it is this near to the best design."""
RELAXED_PATIENCE = 5
"""It has also learnt all that it will, once this many points close less than 5% of its gap."""


@dataclass
class _Stepping:
    """How the next point is chosen. It lasts for one run of the loop."""

    start: Floats | None
    """A point to try first, if one is known."""
    full_step: bool = False
    """Whether to try the master's solution itself, because the last point brought no progress."""
    padding: float = 0.0
    """The amount added to the master's sizes and peaks, until some design serves every year."""
    infeasible_points: int = 0
    is_relaxed: bool = False
    """Whether the master's integers are relaxed."""
    relaxed_gaps: list[float] = field(default_factory=list)
    """With relaxed integers: how far the master was below the best design, before each point."""

    def pad_more(self) -> None:
        """Raise the padding: to a quarter of the peak load at first, and then fourfold."""
        self.padding = max(4 * self.padding, 0.25)

    def count_infeasible_point(self) -> None:
        """Count one more infeasible point, and raise the padding if there have been many."""
        self.infeasible_points += 1
        if self.infeasible_points % PATIENCE == 0:
            self.pad_more()


class CuttingPlanes:
    """The loop between the master and the years. It writes its bounds into the bracket."""

    def __init__(
        self,
        horizon: Horizon,
        bracket: Bracket,
        warm: WarmStart | None = None,
        year_type: YearType = OneStoreYear,
    ) -> None:
        self.horizon = horizon
        self.bracket = bracket
        self.master = CutMaster(horizon, year_type)
        self.warm = warm or WarmStart()
        self.warm.fill(self.master)
        self._best: Candidate | None = None
        self._best_was_offered = False
        self._choice: Choice | None = None
        """What the master holds, once the search has made a choice."""

    @property
    def _has_certificate(self) -> bool:
        is_an_lp = self.horizon.is_convex and not self.horizon.reversed_count
        return is_an_lp and all(cuts.is_certified for _, cuts, _ in self.master.cuts)

    def run(self, start: Floats | None = None) -> None:
        """Run the loop, from this point if one is given.

        If it fails or is stopped, the bracket still gets the best design.
        """
        mixer = Mixer(self.horizon, self.master.years, self.warm.mixer)
        try:
            if self.master.is_convex:
                self._converge(mixer, _Stepping(start), master_is_a_bound=True)
            else:
                self._branch_and_cut(mixer, start)
        except (GridhedgeError, OutOfTimeError):
            with self.bracket.clock.grace():
                self._offer_best()
            raise
        finally:
            self.warm.take_from(self.master)

    def seek_a_design(self) -> None:
        """Run the loop again from the best point, for years whose cuts are no longer bounds."""
        if self._best:
            mixer = Mixer(self.horizon, self.master.years, MixerMemory())
            mixer.choice = self._choice
            self._converge(mixer, _Stepping(self._best.point), master_is_a_bound=False)

    def _branch_and_cut(self, mixer: Mixer, start: Floats | None) -> None:
        """Learn the cost with the integers relaxed. Then branch, and converge on each choice.

        A master with no cuts would choose the fewest units, and many points would be spent on them.
        """
        padding = FIRST_PADDING if self.horizon.years[0].operating_reserve else 0.0
        stepping = _Stepping(start, padding=padding, is_relaxed=True)
        self._converge(mixer, stepping, master_is_a_bound=True)
        self._survey_best(mixer)

        def converge_on(choice: Choice) -> None:
            choice.impose(self.master.program, self.master.lp)
            mixer.choice = self._choice = choice
            self._converge(mixer, _Stepping(start=None), master_is_a_bound=False)
            self._survey_best(mixer)

        if not self.bracket.is_finished:
            asked = Years(converge_on, partial(self._survey, mixer))
            MasterTree(self.master, self.bracket, asked).search()
        self._prove_with_units_held()

    def _survey_best(self, mixer: Mixer) -> None:
        """Survey the best point, if the bill has prices there that the mixer may not have tried."""
        totals = self.horizon.years[0].totals.values()
        if self._best and any(total.rival_prices for total in totals):
            self._survey(mixer, self._best.point)

    def _survey(self, mixer: Mixer, point: Floats) -> None:
        """Add cuts at or near this point for each tier's price, whichever tier a month is on."""
        if self.bracket.is_finished:
            return
        for _ in range(SURVEY_TRIES):
            feasibility_cuts = [year.feasibility_cuts(point) for year in self.master.years]
            if not any(feasibility_cuts):
                break
            self.master.separate(feasibility_cuts, point)
            point = self._padded(point, SURVEY_PADDING)
        else:
            return
        rivals = [
            _rival_multipliers(year, mixer.last_multipliers(index))
            for index, year in enumerate(self.horizon.years)
        ]
        for by_year in zip(*rivals, strict=False):
            evaluations = [
                year.evaluate(point, multipliers)
                for year, multipliers in zip(self.master.years, by_year, strict=True)
            ]
            self.master.separate([evaluation.cuts for evaluation in evaluations], point)
            mixer.keep(point, evaluations)

    def _prove_with_units_held(self) -> None:
        """Leave a certificate for the designs that have the best one's numbers of units.

        No duals prove a MILP's bound. With those numbers held, the master is an LP again.
        """
        best = self.bracket.best
        if not (best and self._has_certificate and self.bracket.settled):
            return
        in_units = [size for size in self.horizon.system.sizes if size.unit]
        counts = [
            (best.capacity[size.name] - size.existing) / (size.unit or 1) for size in in_units
        ]
        if len(counts) != np.count_nonzero(self.master.lp.problem.integer):
            return  # the bill has integers of its own
        self.master.lp.hold_integers(np.round(counts))
        solution = self.master.lp.solve()
        if solution.duals is not None:
            held = {size.name: best.capacity[size.name] for size in in_units}
            proof = partial(self.master.certificate, solution.duals)
            self.bracket.held_proof = HeldProof(held, solution.bound, proof)

    def _converge(
        self,
        mixer: Mixer,
        stepping: _Stepping,
        master_is_a_bound: bool,
    ) -> None:
        """Solve the master, choose a point and ask the years about it, until nothing is gained.

        The master bounds the whole problem only while no integer or direction is held fixed.
        """
        self._best = None
        goes_on = True
        while goes_on:
            solution = self.master.lp.solve()
            if master_is_a_bound:
                self._raise_lower_bound(solution)
            if solution.x is None or self._has_converged(solution.bound, mixer):
                break
            if stepping.is_relaxed and self._relaxation_is_spent(solution.bound, stepping):
                break
            point = self._next_point(solution.x, stepping)
            stepping.start = None
            if stepping.is_relaxed and self._needs_whole_units:
                point = self._in_whole_units(point, stepping.padding)
            feasibility_cuts = [year.feasibility_cuts(point) for year in self.master.years]
            if any(feasibility_cuts):
                goes_on = self._exclude(point, feasibility_cuts, solution.x, stepping)
            else:
                goes_on = self._evaluate(point, mixer, solution.x, stepping)
        with self.bracket.clock.grace():
            self._offer_best()

    @property
    def _needs_whole_units(self) -> bool:
        """Whether the relaxed master's points are rounded up, so that they give designs.

        That is done until there is a design, and throughout where each point costs a slow LP.
        """
        system = self.horizon.system
        if system.restrictions:  # rounding could break them
            return False
        return self.bracket.best is None or bool(self.horizon.years[0].operating_reserve)

    def _raise_lower_bound(self, solution: Solution) -> None:
        proof = None
        if self._has_certificate and solution.duals is not None:
            proof = partial(self.master.certificate, solution.duals)
        self.bracket.raise_lower(solution.bound, proof)

    def _has_converged(self, master_bound: float, mixer: Mixer) -> bool:
        """Return whether the master's optimum is near enough to the best cost known.

        A candidate's cost can differ from its real cost. It may have paid a penalty instead of
        meeting a yearly limit, or have left out wear. So when the master reaches that cost, the
        penalty is raised or the real cost is worked out, and the loop may have to go on.
        """
        target = self.bracket.target
        if self._choice:
            target = self.master.target_of_a_choice(target)
        best = self._best
        if best and master_bound >= target.cutoff(best.cost):
            if mixer.raise_penalty():
                # Its cost is out of date. Keep its point to step from, and let any other beat it.
                self._best = replace(best, cost=np.finfo(float).max)
                return False
            finer_target = replace(target, gap=target.gap / 10)
            if master_bound >= finer_target.cutoff(best.cost):
                return True  # these subproblems have no more to give, whatever the real cost is
            self._offer_best()
        return master_bound >= target.cutoff(self.bracket.upper)

    def _relaxation_is_spent(self, master_bound: float, stepping: _Stepping) -> bool:
        """Return whether the relaxed master is near the best design, or has stopped nearing it.

        Where a unit is large against the site, a fraction of one saves more than `RELAXED_GAP`.
        """
        upper = min(self.bracket.upper, self._best.cost if self._best else np.inf)
        if master_bound >= replace(self.bracket.target, gap=RELAXED_GAP).cutoff(upper):
            return True
        gaps = stepping.relaxed_gaps
        gaps.append(upper - master_bound)
        return len(gaps) > RELAXED_PATIENCE and gaps[-1] > 0.95 * gaps[-1 - RELAXED_PATIENCE]

    def _next_point(self, master_point: Floats, stepping: _Stepping) -> Floats:
        """Choose the point at which the years are evaluated next."""
        if stepping.start is not None:
            return stepping.start
        if self._best is None:
            return self._padded(master_point, stepping.padding)
        if stepping.full_step:
            return master_point
        return self._part_way(self._best.point, master_point)

    def _exclude(
        self, point: Floats, cuts: list[list[Cuts]], master_point: Floats, stepping: _Stepping
    ) -> bool:
        """Add the feasibility cuts of an infeasible point. Say whether the loop should go on."""
        master_moves = self.master.separate(cuts, master_point)
        stepping.full_step = not master_moves
        stepping.count_infeasible_point()
        is_stuck = point is master_point and not master_moves
        return not (self.bracket.clock.expired() or is_stuck)

    def _evaluate(
        self,
        point: Floats,
        mixer: Mixer,
        master_point: Floats,
        stepping: _Stepping,
    ) -> bool:
        """Operate every year at this point, and add its cuts. Say whether the loop should go on."""
        evaluations = [
            year.evaluate(point, mixer.next_multipliers(index, stepping.full_step))
            for index, year in enumerate(self.master.years)
        ]
        cuts = [evaluation.cuts for evaluation in evaluations]
        master_moves = self.master.separate(cuts, master_point)
        improved = self._keep_if_better(mixer.best_candidate(point, evaluations))
        if self._best is None:
            stepping.pad_more()
        self.bracket.end_iteration()

        learned_nothing = not (improved or master_moves)
        is_stuck = learned_nothing and stepping.full_step
        if is_stuck and self._best and mixer.allow_unusual_prices():
            # A mix pays a little over the usual price, so its cost need never meet the bound.
            self._best = replace(self._best, cost=np.finfo(float).max)
            is_stuck = False
        stepping.full_step = learned_nothing
        return not (self.bracket.is_finished or is_stuck)

    def _keep_if_better(self, candidate: Candidate) -> bool:
        """Make this the best candidate if it is cheaper, and return whether it was."""
        cost_to_beat = np.inf
        if self._best:
            cost_to_beat = self._best.cost - 1e-12 * abs(candidate.cost)
        is_better = candidate.cost < cost_to_beat
        if is_better:
            self._best = candidate
            self._best_was_offered = False
            # A mix is slow to build. Once there is a design, it is offered only at the end.
            if not candidate.is_mix or self.bracket.best is None:
                self._offer_best()
        return is_better

    def _offer_best(self) -> None:
        """Hand the best candidate to the bracket, which prices it at the real bill."""
        if self._best and not self._best_was_offered:
            self._best_was_offered = True
            system = self.horizon.system
            if is_in_whole_units(system, self._best.point):
                self.bracket.offer(capacity_at(system, self._best.point), self._best.dispatches())

    def _padded(self, master_point: Floats, padding: float) -> Floats:
        """Enlarge the master's sizes and peaks, to find a first design that serves every year.

        Feasibility cuts alone approach such a design from below, and may take long to reach it.
        """
        if not padding:
            return master_point
        point = master_point.copy()
        for column, size in enumerate(self.horizon.system.sizes):
            if not size.unit:
                point[column] = min(point[column] + padding, size.largest)
        for year in self.master.years:
            point[year.peak_columns] += padding
        return point if self._is_allowed(point) else master_point

    def _in_whole_units(self, point: Floats, padding: float) -> Floats:
        """Round each size up to whole units, within its range. A first point is padded too."""
        rounded = point.copy()
        for column, size in enumerate(self.horizon.system.sizes):
            if size.unit:
                wanted = point[column] + (0.0 if self._best else padding)
                units = np.ceil((wanted - size.existing) / size.unit - 1e-6)
                most_units = np.floor((size.largest - size.existing) / size.unit + 1e-6)
                rounded[column] = size.existing + size.unit * min(units, most_units)
        lowers_a_size = (rounded < point - TOLERANCE).any()
        return point if lowers_a_size and self.horizon.system.firm_capacity else rounded

    def _part_way(self, best_point: Floats, master_point: Floats) -> Floats:
        """Step from the best point towards the master's.

        No size moves by more than its own value, or the peak load if that is more.
        """
        size_count = len(self.horizon.system.sizes)
        direction = master_point - best_point
        relative_moves = np.abs(direction[:size_count]) / np.maximum(best_point[:size_count], 1)
        point = best_point + direction * STRIDE / max(STRIDE * relative_moves.max(), 1)
        snapped = self._snapped_to_limits(point, master_point)
        return snapped if self._is_allowed(snapped) else point

    def _snapped_to_limits(self, point: Floats, master_point: Floats) -> Floats:
        """Put a size at its limit if it is near it and the master wants it there.

        Half steps alone would never reach the limit.
        """
        system = self.horizon.system
        snapped = point.copy()
        for column, size in enumerate(system.sizes):
            # Lowering one size alone could break a requirement of firm capacity.
            limits = [size.largest] if system.firm_capacity else [size.smallest, size.largest]
            wanted = master_point[column]
            if wanted in limits and abs(point[column] - wanted) < SNAP_DISTANCE:
                snapped[column] = wanted
        return snapped

    def _is_allowed(self, point: Floats) -> bool:
        system = self.horizon.system
        return system.allows(capacity_at(system, point))


def _rival_multipliers(year: OperatingYear, last: Multipliers) -> list[Multipliers]:
    """Return these multipliers, with one total's at each of its rival prices in turn, if any."""
    totals = year.totals.items()
    rivals: list[Multipliers] = [
        {**last, name: price} for name, total in totals for price in total.rival_prices
    ]
    return rivals or [last]
