"""The one-store recursion agrees with an LP for each outage, and with docs/outage.md."""

import numpy as np
import pandas as pd
import pytest
from records import configured, make_record

from gridhedge.inputs.profiles.year import Year
from gridhedge.inputs.tariffs.tariff import Tariff
from gridhedge.model.horizon import make_horizon
from gridhedge.model.outage.lp import cut_by_lp, cuts_by_lp
from gridhedge.solvers.engine import Engine

SIZES = {"pv": 150, "wind": 30, "gas": 65, "battery": 500, "battery_power": 70}
FUEL_LIMITS = [None, 300]


def requirement(record, sizes, settings):
    """Return the outage requirement, the sizes in the model's units, and the unit of power."""
    (year,) = make_horizon(configured(settings), record, Tariff(), {}).years
    unit = year.system.power_unit
    return year.outage, {size.name: sizes[size.name] / unit for size in year.system.sizes}, unit


def ten_hour_outage(fuel, sizes=SIZES):
    settings = {"uncertainty.outage": {"hours": 10, "fuel": fuel}}
    return requirement(make_record(seed=3, days=2), sizes, settings)


@pytest.mark.parametrize("fuel", FUEL_LIMITS)
def test_the_reserve_is_the_least_opening_level_from_which_an_lp_serves_the_load(fuel):
    outage, capacity, _ = ten_hour_outage(fuel)
    reserve = outage.reserve(capacity)
    window = outage.full(capacity)["battery"]
    starts = np.flatnonzero((reserve > 0.01) & (reserve <= window))
    assert len(starts) >= 10
    for start in starts[::2].tolist():
        assert cut_by_lp(outage, capacity, {"battery": reserve}, start, Engine()) is None
        assert cut_by_lp(outage, capacity, {"battery": reserve - 1e-3}, start, Engine())


@pytest.mark.parametrize("fuel", FUEL_LIMITS)
def test_a_reserve_cut_touches_the_reserve_at_its_own_sizes_and_lies_below_it_at_others(fuel):
    outage, capacity, _ = ten_hour_outage(fuel)
    starts = np.flatnonzero(outage.reserve(capacity) > 0)
    need = outage.reserve_cuts(capacity, starts).need
    assert need @ [1, *capacity.values()] == pytest.approx(outage.reserve(capacity)[starts])
    random = np.random.default_rng(0)
    for _ in range(20):
        moved = {name: size * random.uniform(0.8, 1.5) for name, size in capacity.items()}
        assert (need @ [1, *moved.values()] <= outage.reserve(moved)[starts] + 1e-9).all()


def with_two_stores(fuel):
    lossy = {"kind": "store", "capex": 9, "power_capex": 99, "lifetime": 20, "max": 5000}
    lossy |= {"charge_efficiency": 0.7, "discharge_efficiency": 0.6}
    settings = {"uncertainty.outage": {"hours": 10, "fuel": fuel}, "components": {"slow": lossy}}
    sizes = SIZES | {"gas": 45, "battery": 200, "slow": 900, "slow_power": 20}
    return requirement(make_record(seed=3, days=2), sizes, settings)[:2]


@pytest.mark.parametrize("fuel", FUEL_LIMITS)
def test_with_two_stores_the_quick_checks_agree_with_an_lp_for_each_start(fuel):
    outage, capacity = with_two_stores(fuel)
    random = np.random.default_rng(0)
    opening = {
        name: full * random.uniform(0, 0.6, 48) for name, full in outage.full(capacity).items()
    }
    fails = np.array([bool(cut_by_lp(outage, capacity, opening, at, Engine())) for at in range(48)])
    assert 5 < fails.sum() < 43
    assert fails[outage.recursion_cuts(capacity, opening, most=48).starts].all()
    by_lp = cuts_by_lp(outage, capacity, opening, range(48), 48, Engine())
    assert by_lp.starts.tolist() == np.flatnonzero(fails).tolist()


@pytest.mark.parametrize("fuel", FUEL_LIMITS)
def test_stores_that_hold_less_than_their_pools_reserve_fail(fuel):
    outage, capacity = with_two_stores(fuel)
    full = np.array([outage.full(capacity)[store.name] for store in outage.stores])
    tried = 0
    for pool, weights in enumerate(outage.pools):
        reserve = outage.reserve(capacity, pool)
        levels = np.where(weights[:, None] > 0, full * 0.99 * reserve / (weights @ full), full)
        opening = {store.name: level for store, level in zip(outage.stores, levels, strict=True)}
        for start in np.flatnonzero((reserve > 0.01) & (reserve < weights @ full))[::4].tolist():
            assert cut_by_lp(outage, capacity, opening, start, Engine())
            tried += 1
    assert tried >= 5


def test_a_step_that_lacks_power_fails_even_with_a_large_full_store():
    weak = SIZES | {"gas": 0, "battery": 3000, "battery_power": 20}
    outage, capacity, _ = ten_hour_outage(None, weak)
    cuts = outage.cuts(capacity, outage.full(capacity), most=1)
    assert not cuts.water_value.any()
    assert cuts.need[0] @ [1, *capacity.values()] > 0


@pytest.mark.parametrize(("fuel", "reserve_kwh"), [(None, 35), (60, 50)])
def test_the_manuals_example(fuel, reserve_kwh):
    index = pd.date_range("2021-01-01", periods=24, freq="h")
    hours = pd.DataFrame(
        {"load_kw": np.tile([10.0, 50, 40], 8), "pv_pu": 0.0, "wind_pu": 0.0}, index
    )
    sizes = {"pv": 0, "wind": 0, "gas": 25, "battery": 500, "battery_power": 50}
    settings = {
        "uncertainty.outage": {"hours": 3, "fuel": fuel},
        "battery.charge_efficiency": 1,
        "battery.discharge_efficiency": 0.8,
    }
    outage, capacity, unit = requirement([Year(hours, "made up")], sizes, settings)
    assert outage.reserve(capacity)[0] * unit == pytest.approx(reserve_kwh)
