"""Exports that earn more than imports cost, against a MILP that is written apart."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from records import assert_brackets, configured, make_record, optimum, solved

from gridhedge import InputError, bill, load_config, verify
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.methods import table
from gridhedge.methods.chronological import boxes, direction_master
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.model.horizon import make_horizon
from gridhedge.results.stored import capacity_of, config_of, record_of
from gridhedge.run.baseline import business_as_usual
from gridhedge.run.replay import replay_design
from gridhedge.run.site import read_site
from gridhedge.solvers.clock import Clock

SERIES = {"profiles.load": "load.csv", "profiles.sell_price": "sell.csv", "solver.gap": 1e-3}
SITES = {
    "plain": {},
    "demand charge": {"grid.demand_charge": 0.5},
    "renewable share": {"operation.min_renewable_share": 0.9, "pv.capex": 6000, "wind.capex": 9000},
    "outage": {"uncertainty.outage": {"hours": 3}, "gas.max": 0},
    "no store": {"battery.max": 0, "grid.demand_charge": 0.5},
}
PLAIN = {"solver.method": "plain"}
ROUGH = {"solver.gap": 0.1}
HYDROGEN = {"kind": "store", "capex": 20, "power_capex": 400, "om": 0, "lifetime": 15, "max": 3000}


def with_high_prices(seed, **keys):
    """In a quarter of the steps, an export may earn up to 0.6."""
    random = np.random.default_rng(seed)
    record = make_record(seed, **{"days": 2} | keys)
    for year in record:
        count = len(year.hours)
        is_high = random.random(count) < 0.25
        year.hours["export_price"] = np.where(is_high, random.uniform(0.1, 0.6, count), 0.02)
    return record


def search(config, record):
    """The bounds of the fast method alone."""
    horizon = make_horizon(config, record, site_tariff(config.grid)[0], {})
    bracket = Bracket(horizon, config.solver.gap, Clock())
    boxes.MeterSearch(horizon, bracket).run()
    return np.array([bracket.lower, bracket.upper]) * horizon.system.cost_unit


def assert_close_bracket(config, record):
    best = optimum(config, record)
    lower, upper = search(config, record)
    assert best - 0.1 * abs(best) <= lower <= best + 1e-6 * abs(best), (lower, best)
    assert best - 1e-6 * abs(best) <= upper <= best + 0.02 * abs(best), (upper, best)
    return lower, upper


def start_and_stop(designs, start=boxes.DirectionSearch.start):
    """Find the first design, and no later one."""
    start(designs)
    designs.solve = lambda *_: None


def test_binaries_close_a_gap_that_the_boxes_leave_open(monkeypatch):
    config = configured(SERIES, SITES["demand charge"])
    record = with_high_prices(2)
    lower, upper = assert_close_bracket(config, record)
    assert upper - lower <= 1e-3 * abs(upper)
    monkeypatch.setattr(direction_master, "MOST_BINARIES", 0)
    lower, upper = assert_close_bracket(config, record)
    assert upper - lower > 1e-3 * abs(upper)


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
def test_the_binaries_prove_no_more_than_the_optimum_when_the_design_is_poor(site, monkeypatch):
    """A bound is cut off just below the best design, so a good design would hide a wrong one."""
    monkeypatch.setattr(boxes.BoxSearch, "_improve_design", lambda self: None)
    monkeypatch.setattr(boxes.DirectionSearch, "start", start_and_stop)
    config = configured(SERIES, SITES[site])
    record = with_high_prices(2)
    best = optimum(config, record)
    lower, _ = search(config, record)
    assert best - 0.1 * abs(best) <= lower <= best + 1e-6 * abs(best)


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES)
@pytest.mark.parametrize(
    "keys", [{}, {"years": 2}, {"minutes": 30, "days": 1}, {"spot": (-0.02, 0.3), "days": 3}]
)
def test_the_search_brackets_the_optimum_on_many_records(site, keys):
    assert_close_bracket(configured(SERIES, SITES[site]), with_high_prices(2, **keys))


@pytest.mark.parametrize(
    "settings",
    [pytest.param({}, marks=pytest.mark.slow), PLAIN, {"components": {"hydrogen": HYDROGEN}}],
)
def test_a_short_record_is_solved_to_its_gap(settings):
    config = configured(SERIES, {"grid.demand_charge": 0.5}, settings)
    record = with_high_prices(3, days=1)
    result = solved(config, record)
    assert_brackets(result, optimum(config, record), gap=1e-3)
    assert result.grid_export.where(result.sell_price > result.buy_price).max() > 1


def test_a_gap_that_stays_open_is_marked_and_explained(monkeypatch):
    monkeypatch.setattr(table, "MOST_DIRECTED_STEPS", 0)  # as on a long record
    monkeypatch.setattr(direction_master, "MOST_BINARIES", 0)
    monkeypatch.setattr(boxes, "MOST_BOXES", 0)
    result = solved(configured(SERIES), with_high_prices(3, days=1))
    assert result.status == "stopped" and result.method == "the meter's directions"
    assert f"proven to within {result.gap:.2%} only" in result.notes


def test_verify_finds_a_step_that_runs_both_ways_and_a_changed_series():
    result = solved(configured(SERIES, PLAIN), with_high_prices(3, days=1))
    both = result.assign(grid_import=result.grid_import + 1, grid_export=result.grid_export + 1)
    assert any("both ways" in check.name for check in verify(both).checks if not check.passed)
    cheaper = result.assign(export_price=result.export_price / 2)
    assert any("prices" in check.name for check in verify(cheaper).checks if not check.passed)


def test_business_as_usual_buys_its_load_and_sells_nothing():
    result = solved(configured(SERIES, PLAIN, {"grid.limit": 150}), with_high_prices(3, days=1))
    usual = business_as_usual(result)
    assert usual.status == "optimal" and verify(usual).passed
    assert float(usual.total_cost) == pytest.approx(365 * float(usual.load_kw @ usual.buy_price))


def test_the_rolling_replay_is_near_hindsight_and_runs_one_way():
    config = configured(SERIES, ROUGH, {"grid.limit": 150})
    result = solved(config, record := with_high_prices(4, days=4))
    run = replay_design(config, record, capacity_of(result))
    assert np.minimum(run.grid_import, run.grid_export).max() == 0
    earned = [float(one.grid_export @ one.sell_price) for one in (run, result)]
    assert earned[0] == pytest.approx(earned[1], rel=0.1)


def test_a_result_that_was_stored_under_the_cap_keeps_it():
    feed_in = {"grid.feed_in": 0.15, "grid.cap_sell": True}
    result = solved(configured(feed_in), make_record(1, days=1, spot=(0.03, 0.3)))
    settings = json.loads(result.attrs["config"])
    del settings["grid"]["cap_sell"]
    older = result.assign_attrs(config=json.dumps(settings))
    assert config_of(older).grid.cap_sell and verify(older).optimality == "proven"
    settings["grid"]["cap_sell"] = False
    assert not verify(result.assign_attrs(config=json.dumps(settings))).passed


def test_the_series_is_read_with_its_history_and_is_stored(tmp_path):
    times = pd.date_range("2020-12-04", "2021-12-31 23:00", freq="h")
    series = pd.DataFrame({"load_kw": 50.0 + times.hour, "sell": 10.0 * times.hour - 20}, times)
    series.to_csv(path := tmp_path / "site.csv", index_label="time")
    files = {
        "profiles.load": {"file": str(path), "column": "load_kw"},
        "profiles.sell_price": {"file": str(path), "column": "sell", "unit": "CNY/MWh"},
        "profiles.years": [2021],
    }
    config = configured(files, ROUGH, {"pv.max": 0, "wind.max": 0})
    (year,) = read_site(config).record
    for steps in year.hours, year.history:
        assert steps.export_price.to_numpy() == pytest.approx(steps.index.hour / 100 - 0.02)

    (stored,), _ = record_of(solved(config, [replace(year, hours=year.hours[:24])]))
    assert stored.history.export_price.to_numpy() == pytest.approx(year.history.export_price)


def test_typical_days_refuse_the_series_and_a_slip_in_grid_sell_is_still_refused():
    with pytest.raises(InputError, match=r"sell_price is not available on typical days"):
        load_config(None, SERIES)
    with pytest.raises(InputError, match=r"sell \(0.5\) is above buy.*profiles.sell_price"):
        configured({"grid.sell": 0.5})


def test_a_bill_credits_the_series_in_place_of_the_tariffs_price():
    times = pd.date_range("2021-01-01", periods=8760, freq="h")
    load = pd.Series(np.where(times.hour == 19, -10.0, 5.0), times, name="load_kw")
    sell = pd.Series(np.where(times.hour == 19, 2.0, 0.0), times, name="price")
    series = {"file": sell, "unit": "USD/kWh"}
    months = bill({"energy": 0.1, "sell": 0.04}, load, sell_price=series)
    assert months.credit.sum() == pytest.approx(365 * 10 * 2.0)
