"""The worked example of docs/one_store.md, and the water values against an LP solver."""

import re

import numpy as np
import pandas as pd
import pytest
from records import configured
from scipy.optimize import linprog

from gridhedge.inputs.profiles.year import Year
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.methods.chronological import water_values
from gridhedge.methods.chronological.bracket import ShadowPrices
from gridhedge.methods.chronological.master import CutMaster
from gridhedge.model.horizon import make_horizon
from manual.reference import ROOT

EXAMPLE = (ROOT / "docs/one_store.md").read_text("utf-8").split("## An example")[1]
WINDOW = float(re.search(r"\$W = (\d+)\$ kWh", EXAMPLE)[1])
POWER = float(re.search(r"\$P = (\d+)\$ kW", EXAMPLE)[1])
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1, "om": 0, "soc_min": 0, "soc_max": 1}


def cells(label):
    line = re.search(rf"^\| {label} \|(.*)\|$", EXAMPLE, re.M)[1]
    return [cell.strip().replace("−", "-") for cell in line.split("|")]


def row(label):
    return np.array([float(cell.split(",")[0]) for cell in cells(label)])


def evaluate_example():
    """Return the example's system, and the one-store algorithm's answer at its sizes."""
    prices = np.resize(row("price"), 24).tolist()
    config = configured(
        {"battery": LOSSLESS, "pv": {"max": 0, "om": 0}, "wind.max": 0, "gas.max": 0},
        {"grid": {"buy": prices, "sell": 0, "export_limit": 0}},
    )
    hours = pd.DataFrame(
        {"load_kw": row("load"), "pv_pu": 0.0, "wind_pu": 0.0},
        pd.date_range("2021-01-01", periods=5, freq="h"),
    )
    record = [Year(hours, "made up", (), 1.0, "2021")]
    horizon = make_horizon(config, record, site_tariff(config.grid)[0], {})
    system = horizon.system
    master = CutMaster(horizon)
    point = np.zeros(master.lp.problem.matrix.shape[1])
    for column, size in enumerate(system.sizes):
        kw = {"battery": WINDOW, "battery_power": POWER}.get(size.name, 0)
        point[column] = kw / system.power_unit
    (year,) = master.years
    assert not year.feasibility_cuts(point)
    return system, year.evaluate(point, {})


def test_the_example_has_the_prices_and_the_dispatch_that_the_page_gives():
    system, evaluation = evaluate_example()
    prices = ShadowPrices()
    evaluation.cuts[0].add_prices(prices, np.ones(1))
    flows = evaluation.flows()
    assert prices.arrays["water_value:battery"] * system.price_unit == pytest.approx(
        row("water value")
    )
    assert prices.arrays["bus"] * system.price_unit == pytest.approx(row("bus price"))
    assert flows["stored"] * system.power_unit == pytest.approx(row("optimal level"))
    assert flows["grid_import"] * system.power_unit == pytest.approx(row("import"))


def test_the_example_has_the_cost_and_the_cut_that_the_page_gives():
    system, evaluation = evaluate_example()
    cost = float(re.search(r"The imports cost (\d+)", EXAMPLE)[1])
    assert evaluation.cost * system.money_unit * 5 / 8760 == pytest.approx(cost)

    constant = float(re.search(r"Q \\ge (\d+) - W - P,", EXAMPLE)[1])
    (cut,) = evaluation.cuts[0].rows
    names = [size.name for size in system.sizes]
    slopes = dict(zip(names, cut[1:] * system.price_unit, strict=False))
    assert cut[0] * system.money_unit == pytest.approx(constant)
    assert [slopes["battery"], slopes["battery_power"]] == pytest.approx([-1, -1])


def test_the_example_takes_the_rounds_that_the_page_gives(monkeypatch):
    simulate = water_values._runs_dry_next
    rounds = []

    def record_round(inflow, low, high):
        rounds.append((inflow, low, high))
        return simulate(inflow, low, high)

    monkeypatch.setattr(water_values, "_runs_dry_next", record_round)
    system, _ = evaluate_example()
    assert len(rounds) == 2
    for number, arrays in enumerate(rounds, start=1):
        inflow, low, high = np.array(arrays) * system.power_unit
        charges = row("price") < row(f"round {number}: threshold")
        assert inflow == pytest.approx(np.where(charges, POWER, -row("load").clip(max=POWER)))
        assert inflow == pytest.approx(row(f"round {number}: inflow"))

        label = f"round {number}: level"
        unclipped = np.roll(row(label), 1) + inflow
        assert unclipped.clip(low, high) == pytest.approx(row(label))
        assert ["dry" in cell for cell in cells(label)] == list(unclipped < low)
        assert ["overflows" in cell for cell in cells(label)] == list(unclipped > high)


@pytest.mark.parametrize("seed", range(20))
def test_the_water_values_reach_the_optimum_in_the_dual_that_the_page_derives(seed):
    """Each step buys or sells any inflow within its limits, at one price."""
    random = np.random.default_rng(seed)
    steps = random.integers(2, 200)
    prices = random.integers(1, 12, steps).astype(float)
    least = -random.uniform(0, 2, steps)
    most = random.uniform(0, 2, steps)
    window = 3.0
    reserve = random.uniform(0, window, steps) * (random.random(steps) < 0.2)
    candidates = np.unique(np.append(prices, 0))
    thresholds = np.append(candidates, np.inf) - 0.5

    def best_inflow(ranks):
        return np.where(prices < thresholds[ranks], most, least)

    ranks = water_values.water_value_ranks(best_inflow, len(candidates), reserve, window)
    water_value = candidates[ranks]
    margin = prices - water_value
    rise = np.roll(water_value, -1) - water_value
    dual = np.minimum(margin * least, margin * most).sum()
    dual += reserve @ (-rise).clip(0) - window * rise.clip(0).sum()

    inflow = np.eye(steps) - np.roll(np.eye(steps), -1, axis=1)
    primal = linprog(
        prices @ inflow,
        A_ub=np.vstack([inflow, -inflow]),
        b_ub=np.append(most, -least),
        bounds=[(level, window) for level in reserve],
    )
    assert dual == pytest.approx(primal.fun)
