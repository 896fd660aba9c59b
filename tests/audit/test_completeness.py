"""A result that has lost a variable fails `verify`, or no longer claims what that supported."""

from functools import cache

import numpy as np
import pytest
from records import configured, make_record, solved
from support import reference

from gridhedge import InputError, verify
from gridhedge.audit.rerun import money
from gridhedge.base.errors import StoppedError
from gridhedge.base.result_variables import APPRAISAL
from gridhedge.inputs.profiles.days import typical_days
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.run.appraisal import with_money
from gridhedge.run.site import Inputs, size_site
from gridhedge.run.sizing import size

TANK = {"kind": "store", "capex": 40, "om": 0, "lifetime": 20, "fixed": 60, "power_ratio": 0.2}
SITES = {
    "plain": {},
    "ageing and an outage": {
        "wear": {"accounting": "excess", "model": "ageing", "cell": "nmc"},
        "uncertainty.outage": {"hours": 5, "fuel": 60},
        "grid.demand_charge": 2,
    },
    "two stores": {"components.tank": TANK, "uncertainty.deviation": 0.05},
    "too much wind": {"wind.fixed": 300},
    "net metering": {"grid.net_metering": True, "grid.limit": 70, "solver.method": "plain"},
    "whole units": {"pv.unit_size": 70},
    "negative prices": {"grid.buy": [-0.01] + [0.15] * 23, "grid.sell": -0.02},
}


@cache
def result_of(site):
    if site == "typical days":
        config = reference("export_fee", grid__limit=5000)
        days = typical_days(config).isel(hour=slice(None, None, 6))
        return with_money(size(config, days.assign_coords(hour=np.arange(4))))
    config = configured({"solver.gap": 1e-3, "grid.limit": 150}, SITES[site])
    return with_money(solved(config, make_record(1, days=2)))


def passes(result):
    try:
        return verify(result).passed
    except InputError:
        return False


def names_from(result, *prefixes):
    return [name for name in result.variables if name.startswith(prefixes)]


def blanked(result, *names):
    return result.assign({name: result[name].variable * np.nan for name in names})


@pytest.fixture(autouse=True)
def solve_each_baseline_once(monkeypatch):
    solve = money.business_as_usual
    baselines = {}

    def remembered(result):
        if result.attrs["config"] not in baselines:
            baselines[result.attrs["config"]] = solve(result)
        return baselines[result.attrs["config"]]

    monkeypatch.setattr(money, "business_as_usual", remembered)


@pytest.mark.parametrize(
    "site",
    ["typical days", "ageing and an outage", pytest.param("two stores", marks=pytest.mark.slow)],
)
def test_no_variable_can_be_dropped(site):
    result = result_of(site)
    assert passes(result)
    for name in result.variables:
        if passes(result.drop_vars(name)):
            # Only a dual can be spared, and only if the others still prove the bound.
            assert name.startswith("shadow_") and name != "shadow_year"
            assert verify(result.drop_vars(name)).optimality == "proven"


@pytest.mark.slow
@pytest.mark.parametrize("site", ["typical days", "plain"])
def test_no_variable_can_be_blanked(site):
    result = result_of(site)
    assert passes(result) and np.isfinite(result.npv)
    numbers = [name for name in result.data_vars if result[name].notnull().any()]
    assert [name for name in numbers if passes(blanked(result, name))] == []


@pytest.mark.parametrize("name", ["shadow_year", "npv", "cost_p90"])
def test_no_variable_can_hide_as_text(name):
    result = result_of("plain")
    assert not passes(result.assign({name: result[name].astype(str)}))


@pytest.mark.parametrize(
    "edits", [{}, {"method": "plain LP"}, {"format_version": 1}, {"status": "stopped"}]
)
def test_a_costlier_design_without_its_certificate_does_not_pass_as_optimal(edits):
    costlier = result_of("too much wind")
    optimal = result_of("plain")
    assert costlier.total_cost > 1.1 * optimal.total_cost
    forged = costlier.assign_attrs(config=optimal.attrs["config"])
    forged["at_max"] = forged.at_max.copy(data=forged.capacity.values == [500, 300, 300, 3000])
    failed = [check.name for check in verify(forged).checks if not check.passed]
    assert failed == ["the shadow prices prove the lower bound"]

    audit = verify(forged.drop_vars(names_from(forged, "shadow_", "sets_size")).assign_attrs(edits))
    assert not audit.passed and audit.optimality == "not established"


def test_a_doubled_cash_flow_cannot_hide_behind_a_missing_npv():
    result = result_of("plain")
    doubled = result.assign(cash_flow=2 * result.cash_flow)
    assert not passes(doubled.drop_vars("npv"))
    assert not passes(blanked(doubled, "npv").assign_attrs(baseline="It could not be priced."))


def test_a_result_with_no_money_at_all_says_so():
    result = result_of("plain")
    names = {row.name for row in APPRAISAL.rows} | {*names_from(result, "baseline_")}
    bare = result.drop_vars(names)
    assert not passes(bare)
    bare.attrs = {name: value for name, value in bare.attrs.items() if name != "baseline"}
    audit = verify(bare)
    assert audit.passed and "states no NPV" in audit.text()


def test_a_saving_that_could_not_be_rechecked_leaves_the_audit_unfinished(monkeypatch):
    def stop(_):
        raise StoppedError

    result = result_of("plain")
    monkeypatch.setattr(money, "business_as_usual", stop)
    audit = verify(result)
    assert audit.passed and not audit.finished
    assert not passes(result.assign(cash_flow=2 * result.cash_flow))


@pytest.mark.parametrize(
    ("site", "resolve", "optimality", "words"),
    [
        ("plain", False, "proven", "Optimality is proven, to a gap of"),
        ("typical days", False, "taken on trust", "taken on trust"),
        ("typical days", True, "solved again", "a second solve confirms it"),
        ("net metering", False, "taken on trust", "taken on trust"),
        ("whole units", False, "taken on trust", "taken on trust"),
        ("negative prices", False, "proven", "Optimality is proven, to a gap of"),
    ],
)
def test_the_last_line_says_what_optimality_rests_on(site, resolve, optimality, words):
    result = result_of(site)
    audit = verify(result, resolve)
    assert audit.passed and audit.optimality == optimality and audit.gap == result.gap
    assert words in audit.text().splitlines()[-1]


@pytest.mark.parametrize("site", ["ageing and an outage", "two stores"])
def test_the_replays_totals_and_its_attribute_are_all_there_or_all_absent(site):
    config = configured({"solver.gap": 1e-3, "grid.limit": 150}, SITES[site])
    inputs = Inputs(config, make_record(1, days=2), site_tariff(config.grid)[0])
    result = size_site(inputs, replay=True).with_replay_totals()
    totals = names_from(result, "replay_")
    assert passes(result) and "replay_npv" in totals
    assert not [name for name in totals if passes(result.drop_vars(name))]
    assert not passes(result.drop_vars(totals))
    assert not passes(result.assign(replay_npv="high"))
    del result.attrs["replay"]
    assert not passes(result)
    assert passes(result.drop_vars(totals))


def test_the_lost_load_and_the_years_of_business_as_usual_are_checked():
    config = configured({"solver.gap": 1e-3, "operation.lost_load_price": 2})
    result = with_money(solved(config, make_record(1, years=2, days=2)))
    assert result.baseline_unserved_energy > 0
    audit = verify(result)
    assert audit.passed and "Not checked: sets_size." in audit.notes
    assert not passes(result.assign(baseline_unserved_energy=0.0))
    swapped = result.baseline_yearly_cost.variable[::-1]
    assert not passes(result.assign(baseline_yearly_cost=swapped))
