"""Both uses of the interior-point method, against one MILP that is written apart from them."""

import numpy as np
import pytest
from records import ISLAND, checked, configured, make_record, solved

from gridhedge import verify
from gridhedge.methods import table
from gridhedge.methods.chronological import task
from gridhedge.methods.chronological.turning_wear import Turns
from gridhedge.methods.chronological.whole_lp import WholeLp
from gridhedge.solvers import interior_point
from gridhedge.solvers.clock import OutOfTimeError

SLOW = {"kind": "store", "capex": 12, "power_capex": 250, "lifetime": 20, "max": 5000}
LOSSY = {"charge_efficiency": 0.75, "discharge_efficiency": 0.7, "soc_min": 0, "soc_max": 1}
TWO_STORES = {"components": {"slow": SLOW | LOSSY}}
WEAR = {"accounting": "excess", "model": "per_cycle", "cycles_at_full_depth": 900, "slices": 5}
FEATURES = {
    "island": ISLAND,
    "demand charge": {"grid.demand_charge": 8},
    "wear": {"wear": WEAR},
    "outage": {"uncertainty.outage": {"hours": 7, "critical_load": 0.9}},
    "fuel": {"uncertainty.outage": {"hours": 6, "fuel": 90}},
    "warning": {"uncertainty.outage": {"hours": 9, "fuel": 40, "warning": True}},
    "share": {"operation.min_renewable_share": 0.85},
    "units": {"gas.unit_size": 25, "pv.unit_size": 60},
    "shedding": {"operation.lost_load_price": 0.8},
    "worst year": {"uncertainty.worst_years": 1},
}


@pytest.fixture(params=["interior point", "an LP for each year"])
def method(request, monkeypatch):
    """The method that is to close the gap. The plain LP may not help it."""
    if request.param == "an LP for each year":
        monkeypatch.setattr(table, "MOST_STEPS_AT_ONCE", 0)
    monkeypatch.setattr(task, "solve_plain", lambda *_: pytest.fail("the plain LP was needed"))
    return request.param


def check_a_random_mix(method, seed):
    random = np.random.default_rng(seed)
    names = random.choice(list(FEATURES), size=3, replace=False)
    outages = [name for name in names if "uncertainty.outage" in FEATURES[name]]
    features = [FEATURES[name] for name in names if name not in outages[1:]]
    record = make_record(seed, years=1 + ("worst year" in names), days=3)
    result = checked(configured(TWO_STORES, {"solver.gap": 1e-4}, *features), record)
    assert result.method.endswith(method) or result.method.startswith(method), names
    assert "shadow_year" in result or "units" in names


@pytest.mark.parametrize("seed", [1, 2])
def test_two_stores_with_other_features_reach_the_optimum(method, seed):
    check_a_random_mix(method, seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *range(3, 30)])
def test_many_more_mixes_reach_the_optimum(method, seed):
    check_a_random_mix(method, seed)


def test_wear_that_binds_is_counted_in_full_and_proven(method):
    result = checked(configured(ISLAND, {"wear": WEAR, "solver.gap": 1e-4}), make_record(2))
    assert result.method == f"sweep, then {method}"
    assert result.wear_cost > 0.005 * result.total_cost
    assert verify(result).bound == "proven"


def test_the_dispatch_has_no_dust_and_no_needless_discharge(method):
    free = {"battery.om": 0, "pv.om": 0, "components.slow.om": 0, "solver.gap": 1e-3}
    result = checked(configured(TWO_STORES, ISLAND, free), make_record(5))
    gas = result.gas.values
    assert not ((gas > 0) & (gas < 1e-6)).any()
    assert np.minimum(result.discharge, result.curtailed).max() < 0.1


@pytest.mark.slow
def test_over_a_whole_year_no_store_discharges_while_power_is_curtailed():
    free = {"battery.om": 0, "pv.om": 0, "components.slow.om": 0, "solver.gap": 1e-3}
    result = solved(configured(TWO_STORES, ISLAND, free), make_record(5, days=364))
    discharge = result.discharge + result.slow_discharge
    assert np.minimum(discharge, result.curtailed).sum() < 1e-3 * discharge.sum()


@pytest.mark.slow
@pytest.mark.parametrize("other", ["units", "share", "warning"])
def test_a_whole_year_with_billed_peaks_needs_no_other_method(other):
    config = configured(
        TWO_STORES, FEATURES["demand charge"], FEATURES[other], {"solver.gap": 1e-3}
    )
    result = solved(config, make_record(7, days=364))
    assert (result.method, result.status) == ("interior point", "optimal")


def test_a_solve_that_is_stopped_before_its_first_lp_has_a_design(monkeypatch):
    def out_of_time(_):
        raise OutOfTimeError

    monkeypatch.setattr(interior_point.CentralPath, "_iterate", out_of_time)
    assert solved(configured(TWO_STORES, ISLAND), make_record(1)).status == "stopped"


def test_a_site_that_the_one_store_algorithm_cant_size_has_a_first_design_too(monkeypatch):
    def out_of_time(_):
        raise OutOfTimeError

    monkeypatch.setattr(WholeLp, "run", out_of_time)
    config = configured(ISLAND, {"operation.reserve": {"load": 0.1}, "gas.unit_size": 40})
    assert solved(config, make_record(1)).status == "stopped"


def test_turns_are_added_for_deep_cycles_only_and_only_once():
    day = [0, 0, 1, 3, 5, 5, 4.9, 5.1, 4, 2, 1, 0.5, 0.4, 0.3, 0.2, 0.1]
    levels = np.tile(day, 3)
    turns = Turns().covering(levels, least_depth=1.0, step_hours=1.0)
    assert sorted(levels[turns.steps]) == [0, 0, 0, 5.1, 5.1, 5.1]
    assert (turns.is_peak == (levels[turns.steps] > 1)).all()
    an_hour_later = turns.covering(np.roll(levels, 1), least_depth=1.0, step_hours=1.0)
    assert (an_hour_later.steps == turns.steps).all()
