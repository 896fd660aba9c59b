"""The true cost of a design [23], and the choice of an adversary to find it with.

    cost(design) = investment + wear + Σ_p weight[p] · max_{u ∈ U[p]} Q_p(design, u)

Q_p is the cost of period p's cheapest dispatch, or +∞ if there is none. An adversary only names
scenarios. The dispatch LP then prices each, so no upper bound rests on an adversary's own sums.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridhedge.methods.typical_days.adversaries import dynamic
from gridhedge.methods.typical_days.adversaries.dual import DualAdversary
from gridhedge.methods.typical_days.workers import map_in_processes
from gridhedge.model.first_stage import investment, yearly_class_wear
from gridhedge.model.recourse import Priced, Stage, price, stages_of
from gridhedge.model.system import Design, System
from gridhedge.model.uncertainty import Scenario, ScenarioList
from gridhedge.solvers.ccg import Verdict
from gridhedge.solvers.clock import OutOfTimeError
from gridhedge.solvers.engine import Engine

Worst = tuple[Priced, ...]
"""The worst scenario of each period, with its dispatch."""


@dataclass(frozen=True)
class Adversary:
    """A way to find a period's worst scenario: first one that can't be served, then by cost."""

    name: str
    hardest: Callable[[Stage], list[Scenario]]
    """Gives the scenarios that are hardest to serve. They are priced first."""
    costliest: Callable[[Stage], Scenario] | None
    """Gives the costliest scenario, which may itself turn out not to be served.

    It is asked only if the hardest are served, and is None if the costliest is always among them.
    If all these scenarios are served, the whole set is.
    """


def low_extreme() -> Adversary:
    """Take the scenario with most load and least output.

    It is the worst if the set holds it and any surplus can be spilled, since a dispatch for it
    then serves every other scenario at no more cost.
    """
    return Adversary("low extreme", lambda stage: [], lambda stage: stage.period.scenarios.scarce)


def enumeration() -> Adversary:
    """Price every scenario of a list. That is exact for any system."""

    def members(stage: Stage) -> list[Scenario]:
        assert isinstance(stage.period.scenarios, ScenarioList)
        return list(stage.period.scenarios.members)

    return Adversary("enumeration", members, None)


def dynamic_program() -> Adversary:
    """Search over the water values of a lone store. See dynamic.py."""
    return Adversary("dynamic program", _hardest_for_lone_store, dynamic.worst_scenario)


def dualised(engine: Engine, big_m: float | None = None) -> Adversary:
    """Solve the paper's subproblem, which is exact for any system and built-in set. See dual.py."""
    # An imbalance is priced at 1, so the search for one never needs a larger M than that.
    by_imbalance = DualAdversary(engine)
    by_cost = DualAdversary(engine, big_m)
    return Adversary(
        "dualised subproblem",
        lambda stage: [by_imbalance.worst_scenario(stage.at_no_cost())],
        by_cost.worst_scenario,
    )


def exact_adversaries(engine: Engine, system: System) -> list[Adversary]:
    """The adversaries that are exact for this system, fastest first. There is always one."""
    sets = [period.scenarios for period in system.periods]
    adversaries = []
    if system.spills_freely and all(scenarios.holds_scarce for scenarios in sets):
        adversaries.append(low_extreme())

    if any(isinstance(scenarios, ScenarioList) for scenarios in sets):
        adversaries.append(enumeration())
    elif not dynamic.applies(system):
        adversaries.append(dualised(engine))
    elif any(store.slices for store in system.stores):
        # The dynamic program can't price wear by the cycle, but wear has no say in feasibility.
        adversaries.append(replace(dualised(engine), hardest=_hardest_for_lone_store))
    else:
        adversaries += [dynamic_program(), dualised(engine)]
    return adversaries


def judge(
    engine: Engine, system: System, adversary: Adversary, design: Design, threads: int = 1
) -> Verdict[Worst] | None:
    """A design's yearly cost and its worst scenarios, or None if the time ran out first."""
    stages = stages_of(system, design)
    try:
        with engine.clock.grace():
            worst = tuple(
                map_in_processes(engine, threads, partial(worst_case, engine, adversary), stages)
            )
    except OutOfTimeError:
        return None
    cost = investment(system, design.capacity)
    cost += yearly_class_wear(system, design.plans, design.capacity)
    for period, priced in zip(system.periods, worst, strict=True):
        # A period with no weight must still be served, and 0 · ∞ would be NaN.
        cost += period.weight * priced.cost if priced.served else priced.cost
    return Verdict(cost, worst)


def worst_case(engine: Engine, adversary: Adversary, stage: Stage) -> Priced:
    """One period's worst scenario: one that can't be served if there is any, else the costliest."""
    scenarios = stage.period.scenarios
    if scenarios.is_certain:
        return price(engine, stage, scenarios.forecast)
    hardest = [price(engine, stage, scenario) for scenario in adversary.hardest(stage)]
    unserved = [priced for priced in hardest if not priced.served]
    if unserved:
        return max(unserved, key=lambda priced: priced.imbalance)

    costliest_so_far = max(hardest, key=lambda priced: priced.cost, default=None)
    if adversary.costliest is None:
        assert costliest_so_far is not None
        return costliest_so_far
    scenario = adversary.costliest(stage)
    if costliest_so_far is not None and np.array_equal(scenario, costliest_so_far.scenario):
        return costliest_so_far
    costliest = price(engine, stage, scenario)
    # On a tie, keep the hardest: it is usually an extreme of the box, which is easier to read.
    if costliest_so_far is not None and costliest_so_far.cost >= costliest.cost - 1e-9:
        return costliest_so_far
    return costliest


def _hardest_for_lone_store(stage: Stage) -> list[Scenario]:
    """A box's two extremes, which decide its feasibility; or the scenario with most imbalance."""
    scenarios = stage.period.scenarios
    if scenarios.is_box:
        return [scenarios.scarce, scenarios.plentiful]
    return [dynamic.worst_scenario(stage.at_no_cost())]
