"""Whole solves against the plain reference, which shares none of their cuts, bounds or searches."""

from functools import cache

import numpy as np
import plain
import pytest
from short_days import assert_brackets, checked, configured, make_days, random_site, tariff

from gridhedge.run.sizing import size

PRICES = tariff([0.3, 1.4, 0.5, 1.1], [0.1, 0.9, 0.2, 0.6])
NEGATIVE = tariff([-0.5, 1.4, -0.2, 1.1], [-0.7, 0.9, -0.6, -0.1])
SPILL, PER_CYCLE = {"operation.curtailment": True}, {"wear.model": "per_cycle"}
NO_WEAR, ISLAND = {"wear.accounting": "none"}, {"grid.limit": 0}
PAPER = {"solver.method": "paper"}

SETS = {"box": ((1, 1, 1), 24), "budget": ((3, 0, 1), 1)}
OPTIONS = {
    "curtailment": SPILL,
    "must run": {"gas.min_output": 25},
    "negative prices": NEGATIVE,
    "island": ISLAND,
    "one-way grid": {"grid.export_limit": 0, "grid.network_charge": 0.2},
    "no wear": NO_WEAR,
    "wear as printed": {"wear.accounting": "as_printed"},
    "per cycle": PER_CYCLE,
    "per cycle as printed": PER_CYCLE | {"wear.accounting": "as_printed"},
    "no modes": PER_CYCLE | SPILL,
    "paid to import, with curtailment": NEGATIVE | SPILL | NO_WEAR,
    "firm capacity": {"operation.firm_capacity": 280},
    "existing plant": {"pv.existing": 80, "battery.existing": 50, "battery.fixed_om": 2},
    "given sizes": {"battery.fixed": 60, "pv.min": 90},
    "CO2, no discounting": {
        "operation": {"co2_price": 400, "gas_co2": 0.5, "grid_co2": 0.3},
        "economics.discount_rate": 0,
    },
}


def site(uncertainty, *settings):
    uncertain, budget = SETS[uncertainty]
    config = configured(PRICES, {"uncertainty.budget": budget}, *settings)
    return config, make_days(1, uncertain=uncertain)


@cache
def without_options(uncertainty):
    return checked(*site(uncertainty))


@pytest.mark.parametrize("uncertainty", SETS)
@pytest.mark.parametrize("option", OPTIONS)
def test_each_option_moves_the_optimum_to_where_the_plain_one_is(option, uncertainty):
    result = checked(*site(uncertainty, OPTIONS[option]))
    assert result.discharge.sum() > 1
    assert abs(result.total_cost / without_options(uncertainty).total_cost - 1) > 0.003


@pytest.mark.parametrize("uncertainty", SETS)
def test_load_is_shed_where_that_is_cheaper(uncertainty):
    scarce = {"operation.lost_load_price": 1.3, "wind.max": 30, "grid.limit": 10}
    result = checked(*site(uncertainty, scarce))
    assert result.lost_load.sum() > 1 and result.discharge.sum() > 1


def test_a_wear_class_that_is_barely_cheaper_than_a_deeper_one_is_still_chosen():
    wear = {"accounting": "as_printed", "breakpoints": [0.1, 0.5, 0.51, 1]}
    result = checked(*site("box", {"wear": wear, "battery": {"capex": 30, "power_ratio": 0.1}}))
    assert result.discharge.sum() > 1


@pytest.mark.parametrize("seed", [*range(7), 11, 37, 125])
def test_random_options_together_match_by_both_methods_and_at_a_loose_gap(seed):
    """At the last two seeds, the worst scenario turns on the exact size of the battery's window."""
    settings, days = random_site(seed)
    if (result := checked(configured(settings), days)) is not None:
        optimum = float(result.total_cost)
        assert_brackets(size(configured(settings, PAPER), days), optimum)
        assert_brackets(size(configured(settings, {"solver.gap": 0.03}), days), optimum, 0.03)


@pytest.mark.parametrize("budget", [{"load": 0, "pv": 2, "wind": 0}, {"load": 1, "wind": 0}])
def test_a_deviation_is_a_share_of_the_forecast(budget):
    uncertainty = {"deviation": {"load": 0.2, "pv": 0.4}, "budget": budget}
    result = checked(configured(PRICES, NO_WEAR, {"uncertainty": uncertainty}), make_days(1, 3))
    assert (result.worst_pv_pu != result.forecast_pv_pu).any()


def test_the_derived_big_m_leaves_room_for_the_highest_price():
    lossless = {"om": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    grid_only = {f"{name}.max": 0 for name in ("pv", "wind", "gas", "battery")}
    uncertainty = {"uncertainty.budget": {"load": 1, "pv": 0, "wind": 0}, "grid.limit": 200}
    prices = tariff([1.4, 1.3], 0)
    config = configured({"battery": lossless}, grid_only, uncertainty, prices, PAPER)
    days = make_days(0, hours=2)
    days["load_kw"][:] = [100, 107]  # the first hour costs more, but only just
    assert (checked(config, days).worst_load_kw.values > [100, 107]).tolist() == [[True, False]]


@pytest.mark.parametrize("prices", [PRICES, NEGATIVE], ids=["positive", "negative"])
def test_the_papers_own_big_m_reaches_the_optimum(prices):
    result = checked(*site("box", prices, PAPER, {"solver.big_m": 1e6}))
    assert result.adversary == "dualised subproblem"


def test_under_a_box_nothing_is_gained_by_letting_the_modes_go():
    config, days = site("box", SPILL, NO_WEAR)
    result = size(config, days)
    assert result.modes == "free"
    assert_brackets(result, plain.optimum(config, days, always_modes=True))


@pytest.mark.parametrize("options", [{}, PER_CYCLE | SPILL])
@pytest.mark.parametrize(("uncertain", "budget"), [((1, 0, 0), 24), ((2, 0, 0), 1)])
def test_a_period_carries_storage_over_midnight_and_renews_its_budget(options, uncertain, budget):
    config = configured(PRICES, options, {"uncertainty.budget": budget})
    days = make_days(2, hours=3, count=2, length=2, uncertain=uncertain)
    apart = size(config, days.assign(period=("day", [0, 1])))
    assert abs(checked(config, days).total_cost / apart.total_cost - 1) > 0.003


@pytest.mark.parametrize(
    ("options", "uncertain"),
    [
        (NO_WEAR | ISLAND | {"gas.max": 90}, (1, 0, 0)),
        (NO_WEAR | {"gas.max": 50, "uncertainty.budget": 1}, (2, 0, 0)),
    ],
)
def test_many_days_with_plans_are_bounded_day_by_day(options, uncertain):
    result = checked(configured(PRICES, options), make_days(3, 3, count=9, uncertain=uncertain))
    assert result.discharge.sum() > 1 and np.isfinite(result.lower_bound[0])


def test_the_day_by_day_bound_is_exact_where_the_battery_only_trades():
    config = configured(PRICES, NO_WEAR, {"grid.limit": 2000})
    result = checked(config, make_days(3, 3, count=9, uncertain=(1, 0, 0)))
    assert result.modes == "planned" and result.discharge.sum() > 1
    # The first iteration only prices the first design, and has no bound.
    assert float(result.lower_bound[1]) == pytest.approx(float(result.total_cost), rel=1e-5)


@pytest.mark.parametrize(
    ("options", "gap"),
    [
        ({}, 0.1),
        (ISLAND | {"gas.max": 30, "battery.max": 2000, "battery.capex": 900}, 1e-6),
    ],
)
def test_many_hours_without_plans_are_solved_apart(options, gap):
    config = configured(PRICES, SPILL, NO_WEAR, options, {"solver.gap": gap})
    days = make_days(4, hours=24, count=26, uncertain=(1, 0, 0))
    assert checked(config, days).discharge.sum() > 1
