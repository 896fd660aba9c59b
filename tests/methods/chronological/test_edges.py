"""Islands, short outages, replays that miss one, and sizes that come to nothing."""

import pytest
from records import ISLAND, checked, configured, make_record, solved

from gridhedge import GridhedgeWarning, InputError
from gridhedge.config.unused import unused_keys
from gridhedge.inputs.tariffs.site import as_hourly_prices, site_tariff
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.report.terminal import summarise_replay
from gridhedge.results.stored import capacity_of
from gridhedge.run import site as run_site
from gridhedge.run.replay import replay_design

OUTAGE = {"uncertainty.outage": {"hours": 6}}


def warnings_of(config):
    return "\n".join(unused_keys(config, has_price_series=False))


def test_an_island_pays_nothing_of_a_tariff_and_an_exporter_pays_its_fixed_charge(tmp_path):
    (path := tmp_path / "tariff.json").write_text(
        '{"flatdemandstructure": [[{"rate": 9}]], "flatdemandmonths": [0,0,0,0,0,0,0,0,0,0,0,0],'
        '"fixedchargefirstmeter": 5, "fixedchargeunits": "$/day",'
        '"mincharge": 7, "minchargeunits": "$/day"}'
    )
    island, record = configured(ISLAND, {"grid.tariff": path}), make_record(1, days=2)
    assert not solved(island, record).bill_total.any() and "grid.tariff" in warnings_of(island)
    assert as_hourly_prices(island, [], site_tariff(island.grid)[0])[0].grid.tariff is None
    exporter = configured({"grid": {"import_limit": 0, "sell": 0, "tariff": path}})
    assert solved(exporter, record).bill_total.sum() == pytest.approx(2 * 7)
    assert "grid.tariff" not in warnings_of(exporter)


@pytest.mark.parametrize(
    ("more", "matters"),
    [
        ({}, False),
        ({"gas.backup_only": True, "pv.max": 9000}, False),
        ({"uncertainty.outage.fuel": 10}, True),
        ({"operation.lost_load_price": 0.2}, True),
    ],
)
def test_an_outage_on_an_island_is_warned_of_exactly_where_it_changes_nothing(more, matters):
    more = more | {"battery.capex": 1500, "battery.max": 9000, "wind.max": 0}
    config, record = configured(ISLAND, OUTAGE, more), make_record(1, days=2)
    result = solved(config, record)
    without = solved(configured(ISLAND, more, {"uncertainty.outage": None}), record)
    assert (result.total_cost > 1.0001 * without.total_cost) == matters
    assert ("sizing_outage" in result.attrs) == matters
    assert ("uncertainty.outage.hours" in warnings_of(config)) != matters


def test_no_outage_is_the_hardest_where_none_binds():
    result = solved(configured(OUTAGE, {"gas.existing": 200}), make_record(1, days=2))
    assert "sizing_outage" not in result.attrs


def test_an_outage_lasts_any_whole_number_of_steps():
    short = {"uncertainty.outage.hours": 2.5, "gas.max": 0}
    result = checked(configured(short, {"profiles.step": 30}), make_record(1, days=1, minutes=30))
    assert result.ride_through.min() == 2.5
    with pytest.raises(InputError, match=r"hours \(2.5\) should be a whole number of steps of 60"):
        configured(short)


def test_a_replay_that_misses_its_outage_says_so_first(monkeypatch):
    config, record = configured(OUTAGE, {"gas.max": 0}), make_record(1, days=2)
    result = solved(config, record)
    met = replay_design(config, record, capacity_of(result))
    assert summarise_replay(met).startswith("The design serves all")
    monkeypatch.setattr(run_site, "site_years", lambda _: record)
    with pytest.warns(GridhedgeWarning) as said:
        replay = run_site.replay_result(
            result, configured({"uncertainty.outage.hours": 20, "gas.max": 0})
        )
    assert any("was solved in uncertainty.outage." in str(one.message) for one in said)
    missed = int((replay.ride_through < 20).sum())
    opening = f"OUTAGE NOT MET: the 20-hour outage is not ridden out from {missed} of 48 starts."
    assert missed and summarise_replay(replay).startswith(opening)


def test_a_replay_keeps_the_reserve_that_two_stores_share():
    tank = {"kind": "store", "capex": 40, "lifetime": 20, "fixed": 400, "power_ratio": 0.1}
    lossy = tank | {"charge_efficiency": 0.8, "discharge_efficiency": 0.7}
    config = configured(OUTAGE, {"gas.max": 0, "components.tank": lossy})
    record = make_record(1, days=3)
    result = solved(config, record)
    assert result.capacity.sel(technology="battery") > 0
    assert replay_design(config, record, capacity_of(result)).ride_through.min() >= 6


def test_gurobi_is_said_to_be_idle_where_the_sweep_does_the_work():
    inputs = run_site.Inputs(configured({"solver.name": "gurobi"}), make_record(1), Tariff())
    with pytest.warns(GridhedgeWarning, match="solver.name gurobi had no effect") as said:
        result = run_site.size_site(inputs).result
    assert len(said) == 1 and "solver.method" in result.attrs["warnings"]


@pytest.mark.parametrize("seed", range(3))
def test_a_battery_that_does_not_pay_is_exactly_nothing(seed):
    dear = {"battery": {"capex": 9000, "power_capex": 5}, "grid.limit": 200, "solver.gap": 1e-3}
    result = checked(configured(dear), make_record(seed, days=2))
    assert result.battery_power == 0 and result.capacity.sel(technology="battery") == 0
