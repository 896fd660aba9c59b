"""Each charge's rows cost what its number says, and a new charge needs only its own class."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import yaml
from records import assert_brackets, configured, make_record

from gridhedge.inputs.tariffs.schedule import lay_out
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.inputs.tariffs.written import read_tariff
from gridhedge.model import horizon
from gridhedge.model.bill.bill import make_bill
from gridhedge.model.bill.charge import Charge, Terms
from gridhedge.model.bill.shared_tiers import ShareBeyondEdge
from gridhedge.model.bill.usage import UsageVariables, add_peaks, measure_usage, monthly_sums
from gridhedge.model.totals import Total
from gridhedge.run.sizing import size_record
from gridhedge.solvers.algebra import Expr, total
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.program import Program

POWER_UNIT = 80.0
PRICE_UNIT = 0.3
STEP_HOURS = 0.5
TIMES = pd.date_range(
    "2021-01-29", periods=6 * 48, freq="30min"
)  # three days in each of two months


def tiers(first, second, edge):
    return [{"price": first, "up_to": edge}, {"price": second}]


EVENING = {"days": "Mon-Fri", "hours": "16-21"}
TIME_OF_USE = {"peak": {"price": 0.3, **EVENING}, "other": {"price": 0.1}}
TARIFFS = {
    "time of use": {"energy": TIME_OF_USE, "fixed": {"per_day": 2}},
    "demand by period": {"energy": 0.1, "demand": {"peak": {"price": tiers(2, 5, 30), **EVENING}}},
    "rising demand": {"energy": 0.1, "flat_demand": tiers(0.3, 3, 60)},
    "falling demand": {"energy": 0.1, "flat_demand": tiers(3, 0.2, 60)},
    "ratchet": {"energy": 0.1, "flat_demand": 1.5, "ratchet": {"share": 0.9, "last": 11}},
    "ratchet on a period": {
        "energy": 0.1,
        "demand": {"peak": {"price": tiers(2, 5, 30), "hours": "16:30-21"}},
        "ratchet": {"share": 0.9, "last": 11},
    },
    "demand by the day": {
        "energy": 0.1,
        "demand": {"peak": {"price": tiers(2, 0.5, 30), "unit": "kW daily", **EVENING}},
        "flat_demand": {"price": 0.3, "unit": "kW daily"},
    },
    "capacity at a price": {"energy": 0.1, "capacity": {"daily_peaks": 2, "price": 3}},
    "capacity in steps": {
        "energy": 0.1,
        "flat_demand": 1,
        "capacity": {"daily_peaks": 5, "steps": [{"fee": 9, "up_to": 50}, {"fee": 70}]},
    },
    "rising energy": {"energy": {"price": tiers(0.05, 0.3, 1500)}},
    "falling energy": {"energy": {"price": tiers(0.2, 0.06, 1500)}},
    "daily tiers": {"energy": {"price": tiers(0.05, 0.3, 500), "unit": "kWh daily"}},
    "tiers by the peak": {"energy": {"price": tiers(0.25, 0.06, 12), "unit": "kWh/kW"}},
    "monthly minimum": {"energy": TIME_OF_USE, "flat_demand": 1, "minimum": {"per_day": 70}},
    "yearly minimum": {"energy": TIME_OF_USE, "flat_demand": 1, "minimum": {"per_year": 40000}},
}
SHARED_TIERS = {
    "energy": {
        "peak": {"price": tiers(0.2, 0.5, 300), **EVENING},
        "other": {"price": tiers(0.06, 0.12, 600)},
    }
}


def bill_of(tmp_path, written, net_metering=False, sell=0.04, tier_breaks=None):
    path = tmp_path / "tariff.yaml"
    path.write_text(yaml.safe_dump(written))
    schedule = lay_out(read_tariff(path)[0], TIMES, STEP_HOURS)
    buy = (schedule.buy + 0.013) / PRICE_UNIT
    sell = np.full(len(TIMES), sell / PRICE_UNIT)
    terms = Terms(schedule, buy, sell, POWER_UNIT, PRICE_UNIT, most_import=2.0, most_export=12.0)
    return make_bill(terms, net_metering, tier_breaks)


def imports_and_exports(export_scale=1.0):
    """In kW. January imports far more than February, so tiers, ratchets and minimums all act."""
    net = np.random.default_rng(0).uniform(-0.4, 1, len(TIMES)) * np.where(
        TIMES.month == 1, 100, 40
    )
    return net.clip(0), export_scale * (-net).clip(0)


def costs_by_number(bill, imports, exports):
    usage = measure_usage(bill.terms.schedule, imports, exports)
    amounts = []
    for charge in bill.charges:
        amounts.append(charge.amount(usage, sum(amounts)))
    return [amount.sum() for amount in amounts]


def costs_by_rows(bill, imports, exports):
    """Each charge's cost at the optimum of the bill's rows, with the meter's flows fixed."""
    program = Program()
    flows = {"grid_import": imports / POWER_UNIT, "grid_export": exports / POWER_UNIT}
    flows = {name: program.variables(len(TIMES), flow, flow) for name, flow in flows.items()}
    if bill.net_metering:
        bill.net_metering.add_flow(program, flows)
    peaks = None
    if bill.peak_cells:
        measured = bill.peak_cells.highest(imports / POWER_UNIT)
        by_cell = program.variables(bill.peak_cells.size, lower=measured)
        peaks = add_peaks(program, bill.terms.schedule, bill.peak_cells, by_cell)
    totals = {name: summed.of(flows, STEP_HOURS) for name, summed in bill.totals.items()}
    usage = UsageVariables(peaks, bill.with_quantities(program, totals))

    costs = []
    subtotal = Expr.of(0)
    for charge in bill.charges:
        monthly = charge.add_cost(program, usage, subtotal)
        charge.add_limits(program, usage)
        subtotal += monthly
        by_step = total(flows[name] * price for name, price in charge.step_prices().items())
        costs.append(monthly.sum() + STEP_HOURS * by_step.sum())
    program.require(flows["grid_import"] >= 0)  # the solver wants at least one row
    # Under a minimum, a charge could be overstated for nothing. So earlier ones weigh more.
    objective = total(cost * (1.1 - 0.01 * place) for place, cost in enumerate(costs))
    x = Engine().solve(program.minimising(objective)).x
    return [cost.value(x).item() * bill.terms.money_unit for cost in costs]


@pytest.mark.parametrize("name", TARIFFS)
def test_each_charges_rows_cost_what_its_number_says(tmp_path, name):
    bill = bill_of(tmp_path, TARIFFS[name])
    flows = imports_and_exports()
    by_number = costs_by_number(bill, *flows)
    assert costs_by_rows(bill, *flows) == pytest.approx(by_number, abs=1e-5)
    assert bill.monthly(*flows).total.sum() == pytest.approx(sum(by_number))
    assert bill.lower_bound(2.0, 2.0) * bill.terms.money_unit <= sum(by_number)


def test_those_tariffs_make_every_kind_of_charge_cost_something(tmp_path):
    listed, costing = set(), set()
    for written in TARIFFS.values():
        bill = bill_of(tmp_path, written)
        amounts = costs_by_number(bill, *imports_and_exports())
        for charge, amount in zip(bill.charges, amounts, strict=True):
            listed.add(type(charge))
            if abs(amount) > 1:
                costing.add(type(charge))
    assert costing == listed


@pytest.mark.parametrize("export_scale", [1, 20], ids=["net importer", "net exporter"])
def test_net_meterings_rows_cost_what_its_number_says(tmp_path, export_scale):
    bill = bill_of(tmp_path, TARIFFS["time of use"], net_metering=True)
    flows = imports_and_exports(export_scale)
    assert costs_by_rows(bill, *flows) == pytest.approx(costs_by_number(bill, *flows), abs=1e-5)


@pytest.mark.parametrize("name", TARIFFS)
@pytest.mark.parametrize("exporting_month", [1, 2])
def test_the_rows_of_monthly_net_metering_cost_what_its_number_says(
    tmp_path, name, exporting_month
):
    bill = bill_of(tmp_path, TARIFFS[name], net_metering="monthly")
    flows = imports_and_exports(np.where(TIMES.month == exporting_month, 8, 1))
    by_number = sum(costs_by_number(bill, *flows))
    assert sum(costs_by_rows(bill, *flows)) == pytest.approx(by_number, abs=1e-4)
    assert bill.lower_bound(2.0, 12.0) * bill.terms.money_unit <= by_number


def test_tiers_that_differ_by_period_are_bounded_from_below_and_exact_at_a_break(tmp_path):
    flows = imports_and_exports()
    coarse = bill_of(tmp_path, SHARED_TIERS)
    billed = coarse.monthly(*flows)
    assert sum(costs_by_rows(coarse, *flows)) < billed.total.sum() - 0.1
    breaks = {month: np.array([kwh - 1e-4, kwh + 1]) for month, kwh in enumerate(billed.kwh)}
    fine = bill_of(tmp_path, SHARED_TIERS, tier_breaks=breaks)
    assert sum(costs_by_rows(fine, *flows)) == pytest.approx(billed.total.sum(), abs=1e-3)


def test_the_rows_of_a_shared_edge_hold_throughout_their_box_and_are_exact_at_a_point():
    random, count = np.random.default_rng(0), 500
    program = Program()
    cost, surcharge, kwh = (program.variables(count) for _ in range(3))
    curve = ShareBeyondEdge(cost, surcharge, kwh, edge=np.full(count, 4.0), spread=np.ones(count))
    low, inside, high = np.sort(random.uniform(0, 10, (3, 2, count)), axis=0)
    inside[0] = np.minimum(inside[0], inside[1])  # V is at most E times the spread
    low = np.minimum(low, inside)
    true_cost = inside[0] * np.maximum(1 - 4 / inside[1], 0)
    x = np.concatenate([true_cost, *inside])
    assert curve.shortfall(x) == pytest.approx(0, abs=1e-12)
    assert curve.rows(low, high).value(x).max() <= 1e-12
    at_the_point = curve.rows(inside, inside).value(x).reshape(-1, count)
    assert at_the_point[:, true_cost > 0] == pytest.approx(0, abs=1e-12)


@dataclass(frozen=True, eq=False)
class CoincidentPeak(Charge):
    """A price for each kW imported in the steps when the utility's own load peaks."""

    line = "demand"
    price: float
    is_peak: np.ndarray

    def amount(self, usage, subtotal):
        return self.price * monthly_sums(self.schedule, usage.imports * self.is_peak)

    def totals(self, blocks):
        weights = {"grid_import": self.is_peak / self.schedule.step_hours}
        return {"coincident": Total.over(blocks, weights, self.price / self.terms.price_unit)}

    def add_cost(self, program, usage, subtotal):
        return usage.totals["coincident"] * (self.price / self.terms.price_unit)

    @property
    def needs_monthly_blocks(self):
        return True


@pytest.mark.parametrize("method", ["fast", "plain"])
def test_a_new_charge_is_sized_on_with_no_change_to_a_method(monkeypatch, method):
    """A price on the kW of given hours costs the same as that price on their kWh."""
    (year,) = make_record(5, spot=(0.08, 0.2))
    is_peak = np.where(year.hours.index.hour == 18, 1.0, 0.0)
    config = configured({"grid.export_limit": 0, "solver.method": method})
    tariff = site_tariff(config.grid)[0]
    dearer = replace(year, hours=year.hours.assign(spot_price=year.hours.spot_price + 2 * is_peak))
    expected = size_record(config, [dearer], tariff)

    def with_coincident_peak(terms, *options):
        bill = make_bill(terms, *options)
        return replace(bill, charges=(*bill.charges, CoincidentPeak(terms, 2.0, is_peak)))

    without = size_record(config, [year], tariff)
    monkeypatch.setattr(horizon, "make_bill", with_coincident_peak)
    result = size_record(config, [year], tariff)
    assert_brackets(result, float(expected.lower_bound[-1]), float(expected.total_cost))
    assert result.total_cost > 1.02 * without.total_cost
