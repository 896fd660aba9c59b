"""On many days a first design comes before the search, and a stopped solve reports it."""

import numpy as np
import plain
import pytest
import xarray as xr
from short_days import assert_brackets, configured, make_days

from gridhedge import verify
from gridhedge.methods.typical_days import first_design, robust
from gridhedge.methods.typical_days.strategy import Strategy
from gridhedge.results.summary import summarise
from gridhedge.run import sizing
from gridhedge.run.sizing import size
from gridhedge.solvers import gurobi

NO_MODES = {"operation.curtailment": True, "wear.accounting": "none"}
TWO_STORES = {"components.flow": {"kind": "store", "capex": 90, "lifetime": 9, "max": 200}}


@pytest.fixture
def stopped_as_the_search_begins(monkeypatch):
    propose = Strategy.propose

    def with_no_time(self, cutoff):
        self.engine.clock.limit = -100  # the grace is spent too
        return propose(self, cutoff)

    monkeypatch.setattr(Strategy, "propose", with_no_time)


@pytest.mark.usefixtures("stopped_as_the_search_begins")
@pytest.mark.parametrize(
    ("settings", "count"),
    [({}, 20), ({"uncertainty.budget": 1}, 20), (NO_MODES, 101), (TWO_STORES, 2)],
    ids=["box", "budgets", "no modes", "two stores"],
)
def test_a_solve_that_is_stopped_at_once_has_a_design_that_serves_every_day(settings, count):
    result = size(configured(settings), make_days(3, hours=4, count=count))
    assert result.status == "stopped"
    assert result.lower_bound[-1] == -np.inf
    assert verify(result).passed
    assert "unproven" in summarise(result)


@pytest.mark.usefixtures("stopped_as_the_search_begins")
def test_days_that_the_adversary_finds_unserved_join_the_next_attempt(monkeypatch):
    monkeypatch.setattr(first_design, "_hardest_unserved", lambda system, sizes: set())
    days = make_days(3, hours=4, count=20)
    days["load_kw"][0, 0] = 250  # not a day of the sample
    result = size(configured(), days)
    assert np.isfinite(result.upper_bound.values[:2]).tolist() == [False, True]
    assert verify(result).passed


@pytest.mark.slow
def test_a_site_that_needs_storage_is_solved_without_a_first_design():
    config = configured({"gas.max": 60, "wind.max": 0, "battery.max": 3000, "solver.gap": 1e-3})
    days = make_days(3, hours=3, count=9, uncertain=(1, 0, 0))
    for name in ("load_kw", "low_load_kw", "high_load_kw"):
        days[name][0] = [120, 20, 20]  # more at night than gas and the grid can give
    result = size(config, days)
    assert np.isfinite(result.lower_bound[0])
    assert_brackets(result, plain.optimum(config, days), 1e-3)


@pytest.mark.slow
def test_a_first_design_within_the_gap_does_not_displace_the_best(monkeypatch):
    config = configured(NO_MODES, {"battery.max": 0, "solver.gap": 0.3})
    days = make_days(3, hours=4, count=101)
    result = size(config, days)
    assert result.upper_bound[-1] < result.upper_bound[0] < result.lower_bound[-1] / 0.7

    monkeypatch.setattr(robust, "is_slow_to_start", lambda system: False)
    xr.testing.assert_equal(result.capacity, size(config, days).capacity)


def test_with_many_days_auto_leaves_gurobi_alone(monkeypatch):
    monkeypatch.setattr(sizing, "MOST_PERIODS_ON_GUROBI", 1)
    monkeypatch.setattr(gurobi, "start", lambda _: pytest.fail("Gurobi was started"))
    assert size(configured({"solver.name": "auto"}), make_days(0, count=2)).solver == "highs"
