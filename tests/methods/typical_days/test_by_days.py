"""Many days, solved apart, against the plain reference."""

import os
import sys

import numpy as np
import plain
import pytest
import xarray as xr
from short_days import assert_brackets, configured, make_days, random_site

from gridhedge import GridhedgeError
from gridhedge.methods.typical_days import benders, by_days
from gridhedge.methods.typical_days.robust import size_system
from gridhedge.methods.typical_days.workers import map_in_processes
from gridhedge.model.periods import make_periods
from gridhedge.model.system import make_system
from gridhedge.run.sizing import size
from gridhedge.solvers.clock import Clock, OutOfTimeError
from gridhedge.solvers.engine import Engine

SURPLUS = {
    **{"wind.capex": 100, "pv.capex": 100, "gas.max": 300, "grid.export_limit": 10},
    **{"battery.capex": 40, "battery.charge_efficiency": 0.7, "wear.accounting": "none"},
}
MODES = {
    **{"wear.model": "daily_class", "wear.breakpoints": [0.3, 1]},
    **{"operation.curtailment": False, "battery.max": 3000},
}


def site(seed, budget, *settings):
    config = configured(random_site(seed)[0], MODES, {"uncertainty.budget": budget}, *settings)
    return config, make_days(seed, 3, 9, uncertain=[(2, 0, 0), (0, 0, 2), (1, 0, 2)][seed % 3])


@pytest.mark.parametrize(("seed", "budget", "options"), [(2, 1, {}), (7, 1, SURPLUS), (8, 24, {})])
@pytest.mark.slow
def test_a_few_whole_days_close_what_the_relaxation_leaves_open(seed, budget, options):
    def all_days_at_once(*_):
        pytest.fail("the gap was left to the undivided master")

    config, days = site(seed, budget, options, {"solver.gap": 1e-4})
    system = make_system(config, make_periods(config, days))
    sizing = size_system(Engine(), system, config.solver, formulation=all_days_at_once)
    lower = system.money_unit * np.array([bounds.lower for bounds in sizing.history])
    upper = system.money_unit * sizing.history[-1].upper

    optimum = plain.optimum(config, days)
    rounding = 0.01 + 1e-6 * abs(optimum)
    assert lower[0] < 0.99 * optimum
    assert lower.max() - rounding <= optimum <= upper + rounding
    assert sizing.gap <= 1e-4
    assert upper - lower[-1] <= 1e-4 * abs(upper)


@pytest.mark.parametrize("rounds_before_failing", [0, 4])
def test_the_undivided_master_takes_over_from_the_master_by_days(
    monkeypatch, caplog, rounds_before_failing
):
    def fail(*_):
        raise GridhedgeError("HiGHS ended with 'Unknown'.")

    answers = iter([by_days.cost_tangents] * rounds_before_failing)
    monkeypatch.setattr(by_days, "cost_tangents", lambda *given: next(answers, fail)(*given))
    config, days = site(8, 24, {"solver.gap": 1e-4})
    with caplog.at_level("INFO", "gridhedge"):
        result = size(config, days)
    assert caplog.text.count("The method 'by days' failed") == 1
    assert_brackets(result, plain.optimum(config, days), 1e-4)


def test_one_lp_takes_over_when_a_benders_subproblem_has_no_solution(monkeypatch, caplog):
    config = configured({"operation.curtailment": True, "wear.accounting": "none"})
    days = make_days(1, hours=24, count=26)
    with caplog.at_level("INFO", "gridhedge"):
        by_benders = size(config, days)
        assert "failed" not in caplog.text

        # No subproblem can be solved with a size below 0.
        monkeypatch.setattr(benders, "first_sizes", lambda system: -np.ones(len(system.sizes)))
        in_one_lp = size(config, days)
    assert caplog.text.count("The method 'Benders' failed") == 1
    assert_brackets(in_one_lp, float(by_benders.total_cost))


def test_threads_leave_the_result_as_it_is():
    one, three = (size(*site(6, 1, {"solver.threads": threads})) for threads in (1, 3))
    xr.testing.assert_equal(one, three)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere nothing forks")
def test_workers_keep_the_order_and_heed_a_clock_that_ran_out_in_the_parent_alone():
    engine, items = Engine(), range(20)
    engine.ran.append("highs")
    done = map_in_processes(engine, 2, lambda item: (item, os.getpid()), items)
    assert [item for item, _ in done] == list(items) and os.getpid() not in dict(done).values()
    engine.clock.limit = 0
    with pytest.raises(OutOfTimeError):
        map_in_processes(engine, 2, abs, items)


def test_progress_is_told_from_the_first_round_on():
    class Listening(Clock):
        def observe(self, lower, upper, trial):
            told.append((lower, upper))

    told = []
    size(*site(2, 1, {"solver.gap": 0.01}), Listening())
    lower, upper = np.array(told).T
    assert (lower[0], upper[0]) == (-np.inf, np.inf) and np.isfinite(lower[upper == np.inf]).any()
