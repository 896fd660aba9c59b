"""Which method runs, and that the next takes over when one fails."""

import itertools
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from records import ISLAND, assert_brackets, checked, configured, make_record, solved

from gridhedge import GridhedgeError, InfeasibleError
from gridhedge.methods import table
from gridhedge.methods.chronological import task
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes
from gridhedge.methods.chronological.mixing import Mixer, MixerMemory
from gridhedge.methods.chronological.one_store import OneStoreYear
from gridhedge.methods.typical_days.master_table import MASTERS
from gridhedge.solvers import highs, interior_point

TWO_STORES = {"components": {"flow": {"kind": "store", "capex": 15, "lifetime": 20, "max": 500}}}


def fail(*_):
    raise GridhedgeError("HiGHS ended with 'Unknown'.")


def test_the_last_method_of_each_table_applies_to_anything():
    for methods in table.TYPICAL_DAYS, table.CHRONOLOGICAL, MASTERS:
        assert methods[-1].applies(None)


@pytest.mark.parametrize(
    ("settings", "method"),
    [({}, "sweep"), (TWO_STORES, "interior point"), ({"solver.method": "plain"}, "plain LP")],
)
def test_the_first_method_that_applies_is_the_only_one_needed(settings, method):
    assert solved(configured(settings), make_record(1, days=2)).method == method


def test_the_lps_take_over_from_a_one_store_algorithm_that_fails_half_way(monkeypatch):
    evaluate = OneStoreYear.evaluate
    answers = iter([evaluate] * 3)
    monkeypatch.setattr(OneStoreYear, "evaluate", lambda *given: next(answers, fail)(*given))
    result = checked(configured({"solver.gap": 1e-6}), make_record(1, days=2))
    assert result.method == "sweep, then interior point"
    assert "shadow_year" in result


@pytest.mark.parametrize("years", [1, 2])
def test_the_plain_lp_takes_over_when_the_interior_point_method_fails(monkeypatch, years):
    monkeypatch.setattr(interior_point, "MOST_ITERATIONS", 3)
    result = checked(configured(TWO_STORES), make_record(1, years=years, days=2))
    assert result.method == "interior point, then an LP for each year, then plain LP"


def test_the_next_method_takes_over_when_highs_fails_on_the_master(monkeypatch):
    solve = highs.Growing.solve
    calls = itertools.count()

    def fails_from_the_fifth_call(master):
        if next(calls) < 4:
            return solve(master)
        return highs.expect(highspy.Highs(), highs.Status.kOptimal)  # its status is 'Not Set'

    monkeypatch.setattr(highs.Growing, "solve", fails_from_the_fifth_call)
    result = checked(configured({"grid.demand_charge": 5}), make_record(1, days=2))
    assert result.method == "sweep, then interior point"


def test_the_one_store_algorithm_prices_a_net_metering_cap_that_peak_exports_fill():
    settings = {
        "grid": {"net_metering": True, "demand_charge": 5, "export_limit": 400, "sell": 0},
        "operation.min_renewable_share": 0.95,
        "solver.gap": 1e-3,
    }
    result = solved(configured(settings), make_record(1, days=2))
    assert result.method == "sweep" and result.status == "optimal"
    least_premium = 0.08 * 365 / 2  # the two days are scaled to a year
    assert result.shadow_net_metering.item() > least_premium


def test_a_multiplier_reaches_a_steady_dual_with_no_tiny_steps():
    horizon = SimpleNamespace(years=[None])
    mixer = Mixer(horizon, (), MixerMemory())
    mixer._implied = [{"net_metering": np.array([0.15])}]
    tried = [mixer.next_multipliers(0, False)["net_metering"].item() for _ in range(40)]
    assert tried[-1] == 0.15
    assert np.diff(np.unique(tried)).min() > 5e-5


def test_with_ageing_both_methods_bound_the_same_problem():
    ageing = {
        "wear": {"accounting": "excess", "model": "ageing", "cell": "nmc"},
        "battery.temperature": 35,
    }
    record = make_record(4, days=3)
    fast = solved(configured(ISLAND, ageing), record)
    plain = solved(configured(ISLAND, ageing, {"solver.method": "plain"}), record)
    assert plain.method == "plain LP"
    assert plain.ageing_per_cycle == fast.ageing_per_cycle
    assert plain.ageing_per_year == fast.ageing_per_year
    assert_brackets(fast, float(plain.total_cost))


def test_the_plain_lp_closes_a_gap_that_the_fast_methods_leave_open(monkeypatch):
    def gives_up_with_a_design(planes, *_):
        return planes.bracket.best is not None

    monkeypatch.setattr(CuttingPlanes, "_has_converged", gives_up_with_a_design)
    monkeypatch.setattr(table, "MOST_STEPS_AT_ONCE", 0)
    result = checked(configured(), make_record(1, years=2, days=2))
    assert result.method == "sweep, then an LP for each year, then plain LP"


def test_a_failure_of_the_general_method_reaches_the_user(monkeypatch):
    monkeypatch.setattr(task, "solve_plain", fail)
    with pytest.raises(GridhedgeError, match="HiGHS ended with 'Unknown'"):
        solved(configured({"solver.method": "plain"}), make_record(1, days=2))


def test_an_infeasible_site_is_refused_without_trying_the_general_method(monkeypatch):
    monkeypatch.setattr(task, "solve_plain", fail)
    with pytest.raises(InfeasibleError, match="the largest lacks"):
        solved(configured(ISLAND, {"gas.max": 0, "wind.max": 0, "pv.max": 10}), make_record(1))
