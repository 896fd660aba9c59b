"""Negative prices in the one-store algorithm, against LPs and a MILP that are written apart."""

from dataclasses import replace

import numpy as np
import pytest
from records import checked, configured, make_record, optimum, solved
from scipy.optimize import linprog

from gridhedge import verify
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.methods import table
from gridhedge.methods.chronological import boxes, steering, task, water_values
from gridhedge.methods.chronological.trading import Trading, thresholds_between
from gridhedge.model.component import DEMAND, SUPPLY, Offer, cost_at
from gridhedge.model.horizon import make_horizon
from gridhedge.model.merit import MeritOrder

WASTEFUL = {
    "grid": {"limit": 120, "export_fee": 0.02},
    "battery": {"max": 100, "charge_efficiency": 0.7},
    "solver.gap": 1e-4,
}
NET_METERED = {
    "grid": {"net_metering": True, "limit": 300},
    "battery.max": 600,
    "solver.gap": 1e-3,
}


@pytest.fixture
def one_store_alone(monkeypatch):
    """No LP closes a gap that the one-store algorithm and steering leave."""
    monkeypatch.setattr(table, "CHRONOLOGICAL", (table.ONE_STORE, table.STEERING, table.PLAIN_LP))
    monkeypatch.setattr(task, "solve_plain", lambda *_: None)


@pytest.fixture(scope="module")
def battery():
    config = configured()
    horizon = make_horizon(config, make_record(0, days=1), site_tariff(config.grid)[0], {})
    return horizon.system.lone_store


def relaxed_optimum(trading, window):
    """The LP of docs/one_store.md. Its columns are each offer, charge, discharge and level."""
    store = trading.store
    load, *offers = trading.market.offers
    steps = len(load.least)
    one = np.eye(steps)
    zero = np.zeros((steps, steps))
    others = [zero] * len(offers)
    bus = np.hstack([*(offer.sign * one for offer in offers), -one, one, zero])
    inflow = [store.charge_efficiency * one, -one / store.discharge_efficiency]
    balance = np.hstack([*others, *inflow, np.roll(one, -1, axis=1) - one])
    prices = [offer.price for offer in offers]
    most = np.concatenate([*(offer.most for offer in offers), np.full(2 * steps, np.inf)])
    return linprog(
        np.concatenate([*prices, trading.charge_price, trading.discharge_price, np.zeros(steps)]),
        A_ub=np.hstack([*others, one, one, zero]),
        b_ub=np.full(steps, trading.power),
        A_eq=np.vstack([bus, balance]),
        b_eq=np.append(load.least, np.zeros(steps)),
        bounds=[(0, high) for high in np.append(most, np.full(steps, window))],
    ).fun


@pytest.mark.parametrize("seed", range(30))
def test_the_water_values_solve_the_relaxation_at_any_prices(battery, seed):
    """Both the Lagrangian and a dispatch reach the LP's optimum. Some stores have no losses."""
    random = np.random.default_rng(seed)
    steps = random.integers(2, 40)

    def some(low, high):
        return random.uniform(low, high, steps).round(1)

    stored, given = random.choice([0.6, 0.9, 1.0], 2)
    store = replace(battery, charge_efficiency=stored, discharge_efficiency=given, om=0.0)
    load = some(0, 1)
    offers = [
        Offer("load", DEMAND, load, None),
        Offer("pv", SUPPLY, 0.0, some(0, 2), some(0, 0.1)),
        Offer("grid_export", DEMAND, 0.0, some(0, 1), some(-0.5, 1)),
        Offer("grid_import", SUPPLY, 0.0, load + some(0, 2), some(-1, 1)),
    ]
    added = {"charge": some(0, 0.1), "discharge": some(-0.2, 0.2)}
    trading = Trading(store, random.uniform(0.2, 2), MeritOrder(offers, steps), added)
    window = random.uniform(0.5, 4)
    best = relaxed_optimum(trading, window)

    thresholds = thresholds_between(trading.candidates)
    floor = np.zeros(steps)
    ranks = water_values.water_value_ranks(
        lambda ranks: trading.best_inflow(thresholds[ranks]), len(trading.candidates), floor, window
    )
    water_value = trading.candidates[ranks]
    bus_price = trading.bus_price(water_value, trading.price_above(trading.candidates[-1]))
    by_step = cost_at(offers, bus_price)
    by_step += trading.power * trading.reduced_cost(water_value, bus_price)
    holding_gain = window * (np.roll(water_value, -1) - water_value).clip(0).sum()
    assert by_step.sum() - holding_gain == pytest.approx(best)
    assert trading.lagrangian(water_value) == pytest.approx(by_step, abs=1e-9)

    least, most = (trading.best_inflow(thresholds[ranks + above]) for above in (0, 1))
    _, high = water_values.level_bounds(ranks, floor, window)
    flows = trading.flows(water_values.highest_levels_within(least, most, high), step=1.0)
    cost = sum(offer.price @ flows[offer.flow] for offer in offers[1:])
    assert cost + sum(added[name] @ flows[name] for name in added) == pytest.approx(best)


@pytest.mark.parametrize(
    "settings",
    [
        {"grid.demand_charge": 0.5},
        {"operation.min_renewable_share": 0.5},
        {"uncertainty.outage": {"hours": 3}},
        {"gas.min_output": 60},
    ],
    ids=["demand charge", "renewable share", "outage", "must-run output"],
)
def test_mildly_negative_prices_need_no_other_method_and_are_proven(settings):
    config = configured({"grid.limit": 200, "battery.max": 300, "solver.gap": 1e-3}, settings)
    record = make_record(5, days=1, spot=(-0.05, 0.3))
    result = checked(config, record)
    assert result.buy_price.min() < 0
    assert result.method == "sweep" and verify(result).optimality == "proven"


def test_a_surplus_that_only_the_store_can_take_goes_to_another_method():
    config = configured({"grid.export_limit": 0, "gas.min_output": 60, "solver.gap": 1e-3})
    assert "sweep" not in checked(config, make_record(2, days=1)).method


@pytest.mark.usefixtures("one_store_alone")
@pytest.mark.parametrize(
    ("settings", "spot", "within"),
    [(WASTEFUL, (-0.3, 0.1), 2e-4), pytest.param(NET_METERED, None, 0.02, marks=pytest.mark.slow)],
    ids=["store", "meter"],
)
def test_steering_comes_nearer_to_the_optimum_than_a_repair(monkeypatch, settings, spot, within):
    monkeypatch.setattr(boxes.BoxSearch, "run", lambda _: None)
    config = configured(settings)
    record = make_record(1, days=1, spot=spot)
    best = optimum(config, record)
    steered = solved(config, record)
    assert steered.method.startswith("sweep, then steering")
    assert steered.lower_bound[-1] <= best
    assert verify(steered).bound == "proven"
    assert float(steered.total_cost) == pytest.approx(best, rel=within)

    monkeypatch.setattr(steering.Steering, "improve_from", lambda *_: None)
    assert solved(config, record).total_cost > best + 5 * within * abs(best)


@pytest.mark.usefixtures("one_store_alone")
def test_taking_turns_tightens_the_bound_where_the_connection_limits_charging(monkeypatch):
    config = configured(WASTEFUL, {"battery.max": 300, "grid.limit": 300, "grid.export_limit": 30})
    record = make_record(1, days=1, spot=(-0.3, 0.1))
    best = optimum(config, record)
    lacks = best - float(solved(config, record).lower_bound[-1])
    monkeypatch.setattr(boxes.BoxSearch, "run", lambda _: None)
    lacks_when_relaxed = best - float(solved(config, record).lower_bound[-1])
    assert 0 <= lacks < lacks_when_relaxed / 3
