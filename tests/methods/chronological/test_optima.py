"""Every method against a MILP of the tests' own, in both directions; and `verify` on each."""

import numpy as np
import pytest
from records import ISLAND, checked, configured, make_record

FLOW = {"kind": "store", "capex": 15, "power_capex": 500, "lifetime": 20, "max": 5000}
FLOW |= {"charge_efficiency": 0.75, "discharge_efficiency": 0.65}
BIOGAS = {"kind": "generator", "capex": 3000, "fuel": 0.1, "lifetime": 20, "max": 15}
WEAR = {"wear": {"accounting": "excess", "cycles_at_full_depth": 1500, "slices": 4}}
TWO_STORES = {"components": {"flow": FLOW}}


def outage(hours, **keys):
    return {"uncertainty.outage": {"hours": hours, **keys}}


CASES = {
    "time of use": {},
    "island": ISLAND,
    "no fuel": ISLAND | {"gas.max": 0, "pv.max": 3000},
    "lost load": ISLAND | {"operation.lost_load_price": 0.9},
    "demand charge": {"grid.demand_charge": 2, "grid.limit": 200},
    "renewable floor": {"operation.min_renewable_share": 0.9},
    "net metering": {"grid.net_metering": True, "grid.buy": 0.15, "grid.limit": 400},
    "box": {"uncertainty.deviation": {"load": 0.1, "wind": 0.3}},
    "fixed ratio": {"battery.power_capex": None, "battery.power_ratio": 0.3},
    "firm capacity": {"operation.firm_capacity": 150},
    "whole units": ISLAND | {"pv.unit_size": 70, "gas.unit_size": 25, "battery.unit_size": 110},
    "second generator": ISLAND | {"components": {"biogas": BIOGAS}, "gas.min_output": 5},
    "two stores": ISLAND | TWO_STORES,
    "two stores, renewable": TWO_STORES | {"operation.min_renewable_share": 0.95},
    "wear": ISLAND | WEAR,
    "wear, demand charge": WEAR | {"grid.demand_charge": 2},
    "outage": outage(9, critical_load=0.7) | {"gas.max": 0},
    "warned outage": outage(14, warning=True) | {"gas.max": 10},
    "backup": outage(5) | {"gas.backup_only": True, "grid.demand_charge": 2, "grid.limit": 200},
    "fuel limit": outage(30, fuel=250),
    "warned, fuel limit": outage(30, fuel=600, warning=True),
    "outage, wear": outage(8, fuel=100) | WEAR,
    "outage, two stores": outage(6, fuel=80) | TWO_STORES,
}


@pytest.mark.parametrize("method", ["fast", "plain"])
@pytest.mark.parametrize("name", CASES)
def test_each_option_reaches_the_optimum(name, method):
    days = 2 if {"uncertainty.outage", "grid.net_metering"} & CASES[name].keys() else 4
    record = make_record(sum(map(ord, name + method)), days=days)
    result = checked(configured(CASES[name], {"solver.method": method}), record)
    assert "shadow_year" in result or name == "whole units"
    assert (result.method == "plain LP") == (method == "plain")


@pytest.mark.parametrize("worst", [None, 1, 2])
@pytest.mark.parametrize("name", ["island", "demand charge", "renewable floor", "two stores"])
def test_several_years_are_priced_by_their_mean_or_their_worst(name, worst):
    config = configured(CASES[name], {"uncertainty.worst_years": worst})
    result = checked(config, make_record(5, years=3, days=3))
    costliest = np.sort(result.yearly_cost.values)[-(worst or 3) :]
    assert result.total_cost == pytest.approx(costliest.mean())


@pytest.mark.parametrize("name", ["demand charge", "backup", "renewable floor", "wear"])
def test_a_quarter_hour_step_counts_energy_and_not_steps(name):
    settings = CASES[name] | ({} if name != "backup" else outage(2))
    checked(configured(settings, {"profiles.step": 15}), make_record(7, days=2, minutes=15))


@pytest.mark.parametrize("low", [0.01, -0.15])
def test_spot_prices_never_make_the_battery_run_both_ways(low):
    config = configured({"grid.export_fee": 0.02, "battery.max": 300, "solver.gap": 1e-4})
    result = checked(config, make_record(3, days=2, spot=(low, 0.3)))
    assert result.charge.sum() > 0 == (result.charge * result.discharge).max()
    assert "shadow_year" in result


def test_must_run_output_is_burnt_only_by_taking_turns():
    config = configured(ISLAND, {"gas.min_output": 74, "battery.max": 500, "solver.gap": 1e-3})
    assert checked(config, make_record(2, days=1)).charge.sum() > 0


def test_net_metering_never_pays_for_importing_and_exporting_at_once():
    config = configured({"grid.net_metering": True, "grid.limit": 400, "solver.gap": 1e-3})
    result = checked(config, make_record(4, days=1))
    assert result.grid_export.sum() > 0 == (result.grid_import * result.grid_export).max()


@pytest.mark.parametrize("seed", range(12))
def test_options_drawn_together_reach_the_optimum(seed):
    random = np.random.default_rng([seed, 2])

    def pick(*options):
        return options[random.integers(len(options))]

    settings = pick({}, {}, outage(3), outage(7, fuel=60), outage(6, warning=True)) | {
        "grid.import_limit": pick(0, 40, 200),
        "grid.export_limit": pick(0, 30),
        "grid.demand_charge": pick(0, 1.5),
        "gas.max": pick(0, 30, 300),
        "battery.max": pick(0, 150, 3000, 3000),
        "battery.om": pick(0, 0.02),
        "battery.charge_efficiency": pick(0.7, 1),
        "operation.lost_load_price": pick(None, None, 2),
        "operation.min_renewable_share": pick(0, 0, 0.6, 0.97),
        "uncertainty.worst_years": pick(None, 1),
    }
    checked(configured(settings), make_record(seed, years=2, days=3))
