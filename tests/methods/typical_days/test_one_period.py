"""One period's plans at given sizes, against the undivided master with those sizes fixed."""

from dataclasses import replace

import numpy as np
import pytest
from short_days import configured, make_days, random_site

from gridhedge.methods.typical_days import one_period
from gridhedge.methods.typical_days.master import (
    ScenarioPool,
    solve_with_fixed_plans,
    solve_with_open_plans,
)
from gridhedge.methods.typical_days.one_period import PlanningTask, plan_period
from gridhedge.model.first_stage import investment
from gridhedge.model.periods import make_periods
from gridhedge.model.system import make_system
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program
from gridhedge.solvers.search import Search

MODES = {"wear.model": "daily_class", "operation.curtailment": False}
EXTRAS = [
    {},
    {"battery.power_capex": 50},
    {"components.flow": {"kind": "store", "capex": 90, "lifetime": 9, "max": 200}},
]


def random_task(seed):
    """A day of six hours in a box, at random sizes, which the system is held to."""
    settings = random_site(seed)[0] | MODES | {"uncertainty.budget": 24} | EXTRAS[seed % 3]
    config = configured(settings, {"gas.max": 300})
    system = make_system(config, make_periods(config, make_days(seed, hours=6)))
    random = np.random.default_rng(seed)
    capacity = {size.name: max(random.uniform(0.1, 0.9), size.smallest) for size in system.sizes}
    capacity["battery"] *= 4
    held = (
        replace(part, sizes=tuple(size.fixed_at(capacity[size.name]) for size in part.sizes))
        for part in system.equipment
    )
    (period,) = system.periods
    pool = ScenarioPool([period.scenarios.scarce, period.scenarios.plentiful])
    return PlanningTask(system.having(*held), period, pool, capacity)


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 90), marks=pytest.mark.slow)])
def test_the_plans_are_within_their_tolerance_of_the_best_or_none_serve(seeds):
    engine = Engine()
    served = []
    for seed in seeds:
        task = random_task(seed)
        weight = task.period.weight
        best = solve_with_open_plans(engine, task.system, [task.pool], Search())
        best_daily = (best.objective - investment(task.system, task.capacity)) / weight
        tolerance = 0.05 * (seed % 2)
        planned = plan_period(engine, task, best_daily if best.design else 0.0, tolerance)

        served.append(planned.served)
        assert planned.served == (best.design is not None), seed
        if planned.served:
            priced = solve_with_fixed_plans(engine, task.system, [planned.plans], [task.pool])
            assert -1e-3 <= priced.objective - best.objective <= weight * tolerance + 1e-3, seed
    assert any(served) and not all(served)


def test_flows_that_are_split_by_mode_cannot_burn_a_surplus():
    """Wind is above the load all day, and there is no grid. Only a relaxed plan can lose that."""
    config = configured(MODES, {"grid.limit": 0, "wear.accounting": "none"})
    days = make_days(0, hours=6)
    days["load_kw"][:] = 100
    days["wind_pu"][:] = 1
    system = make_system(config, make_periods(config, days))
    (period,) = system.periods
    capacity = {"pv": 0.0, "wind": 1.02, "gas": 0.0, "battery": 3.0}
    task = PlanningTask(system, period, ScenarioPool([period.scenarios.forecast]), capacity)

    def least_relaxed_imbalance(program, model):
        return Engine().solve(program.minimising(model.imbalance).relaxed()).objective

    plain = Program()
    model = one_period.add_period(task.pool, plain, system, period, capacity, elastic=True)
    assert least_relaxed_imbalance(plain, model) == pytest.approx(0, abs=1e-9)
    assert least_relaxed_imbalance(*one_period._build(task)) > 0.01
