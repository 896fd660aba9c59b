"""Blackouts, a cap on unserved energy, flexible loads and a larger connection."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from records import ISLAND, checked, configured, make_record, solved

from gridhedge import InfeasibleError, InputError, load_config, verify
from gridhedge.base.numbers import roughly
from gridhedge.config.schema import changed
from gridhedge.inputs.profiles.year import site_years
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.methods import table
from gridhedge.methods.chronological import cutting_planes
from gridhedge.report.facts.site import ReportedSite
from gridhedge.report.figures.running import stretch
from gridhedge.report.sections.design import what_to_build
from gridhedge.report.terminal import summarise_site
from gridhedge.results.stored import capacity_of, record_of
from gridhedge.run.appraisal import with_money
from gridhedge.run.baseline import business_as_usual
from gridhedge.run.replay import replay_design, replay_under
from gridhedge.run.site import Inputs, size_site

WEAK = {"profiles": {"load": "site.csv", "grid_available": "site.csv", "days": "chronological"}}
CAP = {"operation.max_unserved": 0.05}
VANS = {"kind": "flexible_load", "energy": 300, "power": 80, "days": "Fri-Mon", "hours": "18-6"}
FLEXIBLE = {"components.vans": VANS}
UPGRADE = {"grid.upgrade": {"capex": 400, "lifetime": 40, "max": 500}}
NO_GAS = {"gas.max": 0}
DEMAND_CHARGE = {"grid.demand_charge": 1.5}
OUTAGE = {"uncertainty.outage": {"hours": 3, "critical_load": 0.7}}
WEAR = {"wear": {"accounting": "excess", "slices": 3, "cycles_at_full_depth": 1500}}
SHARE = {"operation.min_renewable_share": 0.9}
EVERYTHING = (WEAK, CAP, FLEXIBLE, UPGRADE)


def record_for(config, seed=0, **shape):
    """A made-up record, with a blackout of one to six hours a day if the config has a weak grid."""
    record = make_record(seed, minutes=config.profiles.step, **shape)
    if not config.profiles.grid_available:
        return record
    random = np.random.default_rng(seed)
    weak = []
    for year in record:
        is_up = pd.Series(1.0, year.hours.index)
        for midnight in is_up.index.normalize().unique():
            start = midnight + pd.Timedelta(hours=random.integers(24))
            is_up[start : start + pd.Timedelta(hours=random.integers(1, 7), minutes=-1)] = 0
        weak.append(replace(year, hours=year.hours.assign(grid_available=is_up)))
    return weak


def failed_checks(result):
    return [check.name for check in verify(result).checks if not check.passed]


# The optimum


ONE_STORE = {
    "blackouts": (WEAK,),
    "blackouts and a demand charge": (WEAK, DEMAND_CHARGE, NO_GAS),
    "a cap on an island": (CAP, ISLAND, NO_GAS),
    "a cap with a price": (WEAK, CAP, {"operation.lost_load_price": 0.12}),
    "an upgrade": (UPGRADE, {"grid.limit": 10}),
    "a first connection": (UPGRADE, ISLAND),
    "an upgrade with a demand charge": (WEAK, UPGRADE, DEMAND_CHARGE, NO_GAS, {"grid.limit": 10}),
    "an outage and a share": (WEAK, CAP, UPGRADE, OUTAGE, SHARE),
    "an unmanaged load": (WEAK, UPGRADE, {"components.vans": VANS | {"managed": False}}),
}
LINKED = {
    "a flexible load": (FLEXIBLE, UPGRADE, DEMAND_CHARGE),
    "a daytime window": ({"components.pump": VANS | {"days": "Sun", "hours": "0-24"}}, FLEXIBLE),
    "with an outage": (*EVERYTHING, OUTAGE),
    "with a share": (*EVERYTHING, SHARE),
    "with wear": (*EVERYTHING, WEAR),
    "with a deviation": (*EVERYTHING, {"uncertainty.deviation": 0.1, "profiles.step": 30}),
    "in one LP": (*EVERYTHING, SHARE, {"solver.method": "plain"}),
}


SLOW = ("an outage and a share", "with an outage", "with wear", "in one LP", "a daytime window")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow if name in SLOW else ())
        for name in ONE_STORE | LINKED
    ],
)
def test_the_optimum_is_that_of_a_plain_lp_and_is_proven(name):
    config = configured(*(ONE_STORE | LINKED)[name])
    result = checked(config, record_for(config, seed=len(name), days=3))
    assert verify(result).optimality == "proven"
    assert (result.method == "sweep") == (name in ONE_STORE)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_the_features_has_the_optimum_of_a_plain_lp(seed):
    random = np.random.default_rng(seed)
    options = [*EVERYTHING, NO_GAS, DEMAND_CHARGE, OUTAGE, WEAR, SHARE, {"grid.limit": 20}]
    options += [{"operation.lost_load_price": 0.3}, {"profiles.step": 30}]
    options += [{"uncertainty.worst_years": 1}, {"uncertainty.deviation": 0.1}]
    config = configured(*(option for option in options if random.random() < 0.5))
    result = checked(config, record_for(config, seed, years=2, days=3))
    assert result is None or verify(result).optimality == "proven"


def test_operating_reserve_counts_on_the_upgrade_only_while_the_grid_is_up():
    reserve = {"operation.reserve": {"load": 0.2, "pv": 1, "wind": 1}, "battery.max": 0}
    config = configured(WEAK, UPGRADE, FLEXIBLE, reserve, {"grid.limit": 0})
    result = solved(config, record_for(config, days=2))
    assert verify(result).optimality == "proven"
    upgrade = result.capacity.sel(technology="grid_upgrade")
    held = result.gas_running + upgrade * result.grid_available
    assert float((held - 1.2 * result.load_kw).min()) == pytest.approx(0, abs=1e-3)


def test_each_of_several_years_keeps_its_own_cap_and_windows_in_quarter_hours():
    vans = VANS | {"hours": "18:15-06:15"}
    config = configured(WEAK, CAP, {"components.vans": vans, "profiles.step": 15})
    result = checked(config, record_for(config, years=2, days=2))
    shares = result.yearly_unserved_energy / result.yearly_load_energy
    assert shares.values == pytest.approx([0.05, 0.05])
    # 2021 begins on a Saturday, so it has the last 6.25 of the 12 hours of Friday's window.
    assert result.vans.sel(time=slice(None, "2021-01-30 12:00")).sum() / 4 == pytest.approx(156.25)


def test_a_cap_that_no_design_keeps_is_named_with_the_least_share():
    nothing = {"pv.max": 0, "wind.max": 0, "battery.max": 0, "grid.limit": 500}
    config = configured(WEAK, CAP, NO_GAS, nothing)
    (year,) = record_for(config)
    lost = year.hours.query("grid_available == 0").load_kw.sum() / year.hours.load_kw.sum()
    with pytest.raises(
        InfeasibleError, match=f"max_unserved in 2021: the largest leaves {lost:.1%}"
    ):
        solved(config, [year])


# Business as usual


def test_business_as_usual_charges_at_once_and_buys_the_connection_for_that():
    config = configured(FLEXIBLE, UPGRADE)
    result = with_money(solved(config, record_for(config)))
    usual = business_as_usual(result)
    night = usual.vans.sel(time=slice("2021-01-30 17:00", "2021-01-30 22:00"))
    assert night.values == pytest.approx([0, 80, 80, 80, 60, 0])
    needed = float((usual.load_kw + usual.vans).max()) - 70
    assert result.baseline_capacity.sel(technology="grid_upgrade") == pytest.approx(needed, 1e-5)
    assert result.npv > 0
    assert verify(result).passed


@pytest.mark.slow
def test_business_as_usual_on_a_weak_grid_has_a_generator_or_pays_for_its_blackouts():
    config = configured(WEAK, {"grid.limit": 500, "grid.buy": 0.1})
    (year,) = record_for(config)
    in_blackouts = year.hours.query("grid_available == 0").load_kw
    result = with_money(solved(config, [year]))
    assert result.baseline_capacity.sel(technology="gas") == pytest.approx(in_blackouts.max(), 1e-5)
    assert verify(result).passed

    unpriced = with_money(solved(configured(WEAK, CAP, NO_GAS, {"grid.limit": 500}), [year]))
    assert np.isnan(unpriced.npv)
    assert "allow a generator or set operation.lost_load_price" in unpriced.baseline

    price = {"grid.limit": 500, "operation.lost_load_price": 2}
    priced = with_money(solved(configured(WEAK, CAP, NO_GAS, price), [year]))
    assert priced.baseline_unserved_energy == pytest.approx(in_blackouts.sum() * 365 / 4)
    assert "without the cap on unserved energy" in priced.baseline
    assert verify(priced).passed


# The audit


@pytest.fixture(scope="module")
def design():
    config = configured(*EVERYTHING, {"grid.limit": 20, "grid.export_limit": 70})
    return config, solved(config, record_for(config))


def test_verify_finds_trade_in_a_blackout(design):
    result = design[1].copy(deep=True)
    result.grid_available[int(result.grid_import.argmax("time"))] = 0
    assert failed_checks(result) == [
        "the grid keeps its limits [8], and trades nothing while it is down"
    ]


@pytest.mark.parametrize(
    ("old", "new", "check"),
    [
        ('"max_unserved": 0.05', '"max_unserved": 0.04', "no year sheds more than its cap"),
        ('"max_unserved": 0.05', '"max_unserved": 0.06', "the shadow prices prove the lower bound"),
        ('"energy": 300.0', '"energy": 301.0', "vans: each window gets its energy"),
        ('"power": 80.0', '"power": 30.0', "a flexible load keeps its power and its windows"),
        ('"managed": true', '"managed": false', "an unmanaged load draws from its window's start"),
        ('"limit": 20.0', '"limit": 19.0', "the grid keeps its limits [8]"),
    ],
)
def test_verify_finds_a_result_that_answers_another_config(design, old, new, check):
    result = design[1]
    assert old in result.config
    other = result.assign_attrs(config=result.config.replace(old, new))
    assert any(name.startswith(check) for name in failed_checks(other))


# The replay that sees 48 hours


def test_a_replay_meets_each_window_and_sheds_only_what_it_must(design):
    config, result = design
    ample = capacity_of(result) | {"gas": 200}
    replay = replay_design(config, record_of(result)[0], ample)
    assert replay.unserved_energy == 0
    nights = replay.vans.to_series().shift(-18, freq="h").resample("D").sum()
    assert nights.values == pytest.approx([150, 300, 300, 300, 0])
    assert not (replay.grid_import + replay.grid_export)[replay.grid_available == 0].any()


def test_a_replay_that_lacks_supply_counts_it_as_unserved_and_says_that_the_cap_is_missed(design):
    config, result = design
    nothing = dict.fromkeys(capacity_of(result), 0.0)
    with pytest.warns(UserWarning, match="above operation.max_unserved"):
        replay = replay_design(config, record_of(result)[0], nothing)
    supplied = replay.grid_import + replay.lost_load
    assert supplied.values == pytest.approx((replay.load_kw + replay.vans).values, abs=1e-5)


# Under a controller


@pytest.mark.parametrize("share", [1, 0])
def test_a_controllers_replay_verifies_and_names_a_window_that_it_cannot_supply(design, share):
    config, result = design
    sized = result.assign(capacity=share * (result.capacity + 200))
    sized["battery_power"] = share * result.battery_power
    config = changed(config, "operation", controller="load_following")
    replay = replay_under(sized, config, *record_of(result))
    audit = verify(replay, resolve=True)
    assert audit.passed, audit.text()
    missed = "the cap on unserved energy, the energy of vans."
    assert any(note.endswith(missed) for note in audit.notes) == (share == 0)


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["load_following", "cycle_charging", "predictive"])
def test_a_design_that_is_tuned_to_all_of_them_verifies_and_has_an_npv(controller):
    config = configured(*EVERYTHING, {"operation.controller": controller, "solver.gap": 1e-3})
    inputs = Inputs(config, record_for(config, days=7), site_tariff(config.grid)[0])
    result = size_site(inputs).result
    audit = verify(result, resolve=True)
    assert audit.passed, audit.text()
    checked_names = {check.name for check in audit.checks}
    assert {"no year sheds more than its cap", "vans: each window gets its energy"} <= checked_names
    assert np.isfinite(result.npv)


# The report


def test_the_page_and_the_terminal_give_the_blackouts_the_cap_the_upgrade_and_the_draw(design):
    result = with_money(design[1])
    hours = 8760 * float((result.grid_available == 0).mean())
    limit = roughly(20 + float(result.capacity.sel(technology="grid_upgrade")))
    summary = " ".join(summarise_site(result, None).split())
    assert f"Grid down {hours:,.0f} h/year" in summary
    assert "5% of the load, against a cap of 5%" in summary
    assert f"Import limit {limit} kW, from 20" in summary
    # The four days hold half of Friday's window, and those of Saturday, Sunday and Monday.
    assert f"Drawn by vans {3.5 * 300 * 365 / 4:,.2f} kWh/year" in summary

    site = ReportedSite.of(result, None)
    opening = what_to_build(site)[1].text
    assert f"down for {roughly(hours)} hours" in opening and f"20 kW to {limit} kW" in opening
    legend = stretch(result, "").axes[0].get_legend()
    assert {"Grid down", "vans, taking"} <= {text.get_text() for text in legend.get_texts()}


def test_the_relaxation_is_left_once_it_stalls_below_a_large_unit(monkeypatch):
    sets = {"gas": {"unit_size": 120, "min_load": 0.3, "capex": 3000}, "wind.max": 0}
    config = configured(WEAK, CAP, sets, {"operation.reserve": {"load": 0.1, "pv": 0.25}})
    record = record_for(config, days=7)
    monkeypatch.setattr(table, "MOST_STEPS_AT_ONCE", 0)
    result = solved(config, record)
    monkeypatch.setattr(cutting_planes, "RELAXED_PATIENCE", 10**6)
    patient = solved(config, record)
    assert float(result.total_cost) == pytest.approx(float(patient.total_cost), rel=1e-3)
    assert result.sizes["iteration"] < 0.7 * patient.sizes["iteration"]


def test_a_window_with_equal_ends_lasts_a_whole_day():
    config = configured({"components.ice": VANS | {"days": "Mon-Sun", "hours": "6-6"}})
    result = solved(config, record_for(config, days=3))
    draw = result["ice"].values.ravel()
    by_window = [part.sum() for part in np.split(draw, [6, 30, 54])]
    assert by_window == pytest.approx([300 * 6 / 24, 300, 300, 300 * 18 / 24])
    assert not failed_checks(result)


def test_a_blackout_that_no_design_serves_is_not_blamed_on_the_import_limit():
    grid_alone = {"battery.max": 0, "pv.max": 0, "wind.max": 0, "grid.limit": 1000}
    config = configured(WEAK, NO_GAS, grid_alone)
    record = record_for(config, days=60)
    hours = record[0].hours
    lacking = hours.load_kw[hours.grid_available == 0].sum()
    assert lacking > 1e4  # where four digits took an exponent
    with pytest.raises(InfeasibleError, match="while the grid is down") as refusal:
        solved(config, record)
    assert f"lacks {lacking:,.0f} kWh" in str(refusal.value)
    assert "import limit" not in str(refusal.value)


# The inputs


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"components.vans": VANS | {"power": 20}}, "12 h at 20 kW holds 240 kWh, and energy is"),
        ({"components.vans": VANS | {"hours": 18}}, "hours: should be one range, such as 18-6"),
        ({"components.vans": VANS | {"days": "Mo"}}, "days: should be names or ranges"),
        ({"components.vans": VANS | {"hours": "18:30-6"}}, "between steps of 60 minutes"),
        ({"components.vans": VANS | {"capex": 1}}, "capex: unknown key"),
        (WEAK | {"gas.backup_only": True}, "remove backup_only"),
        (FLEXIBLE | {"profiles.days": "seasons"}, "typical days.*set profiles.days to chronol"),
        (UPGRADE | {"profiles.days": "seasons"}, "grid.upgrade is not available on typical days"),
        (CAP | {"profiles.days": "seasons"}, "max_unserved is not available on typical days"),
        (
            {"profiles": WEAK["profiles"] | {"days": "seasons"}},
            "grid_available is not available on typical days",
        ),
    ],
)
def test_a_config_that_cannot_work_is_refused_with_the_cure(settings, message):
    with pytest.raises(InputError, match=message):
        load_config(None, {"profiles.days": "chronological"} | settings)


def read_year(is_up, **profiles):
    load = pd.Series(np.arange(len(is_up)) % 7 + 10.0, is_up.index, name="load_kw")
    given = {"load": load, "grid_available": is_up, "days": "chronological"} | profiles
    return site_years(load_config(None, {"profiles": given}))[0].hours


def test_blackouts_keep_their_hours_and_stay_whole_across_daylight_saving():
    times = pd.date_range("2023-01-01", periods=8760, freq="h", tz="Europe/Oslo")
    is_up = pd.Series(True, times)
    is_up["2023-07-01 18:00":"2023-07-01 19:00"] = False
    is_up["2023-10-29 01:00:00+00:00"] = False  # the second of the two hours from 02:00
    read = read_year(is_up, step=15).grid_available
    assert set(read) == {0, 1}
    down = read.index[read == 0].floor("h").unique().strftime("%m-%d %H").tolist()
    assert down == ["07-01 18", "07-01 19", "10-29 02"]


def test_a_series_that_is_not_whole_steps_of_1_and_0_is_refused():
    is_up = pd.Series(1.0, pd.date_range("2023-01-01", periods=2 * 8760, freq="30min"))
    is_up["2023-02-01 10:30"] = 0
    with pytest.raises(InputError, match=r"from 2023-02-01 10:00.*set profiles.step to 30"):
        read_year(is_up)
    is_up["2023-02-01 10:30"] = 0.5
    with pytest.raises(InputError, match=r"holds 0.5 at 2023-02-01 10:30. Give 1 while"):
        read_year(is_up)
