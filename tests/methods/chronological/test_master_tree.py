"""Whole units and bills that are not convex: the branch and cut, against HiGHS's own search."""

import numpy as np
import pytest
import yaml
from records import assert_brackets, configured, make_record, solved

from gridhedge import InfeasibleError
from gridhedge.inputs.tariffs.site import site_tariff
from gridhedge.methods.chronological.bracket import Bracket
from gridhedge.methods.chronological.cutting_planes import CuttingPlanes
from gridhedge.methods.chronological.one_store import OneStoreYear
from gridhedge.methods.chronological.relaxation import Relaxation
from gridhedge.methods.chronological.subproblem import Box
from gridhedge.methods.chronological.warm_start import WarmStart
from gridhedge.methods.table import close_gap
from gridhedge.model.horizon import make_horizon
from gridhedge.solvers.clock import Clock
from gridhedge.solvers.engine import Engine
from gridhedge.solvers.highs import Growing
from gridhedge.solvers.search import Search

GAP = 1e-3
PEAK = {"hours": "16-21"}


def tiers(*prices, edge):
    return [{"price": prices[0], "up_to": edge}, {"price": prices[1]}]


FALLING = {"energy": {"all": {"price": tiers(0.25, 0.08, edge=800)}}}
TARIFFS = {
    "falling, with a ratchet": FALLING | {"flat_demand": 1, "ratchet": {"share": 0.8, "last": 3}},
    "falling twice": FALLING | {"flat_demand": tiers(2, 0.5, edge=40)},
    "rising in one period, falling in the other": {
        "energy": {
            "peak": {"price": tiers(0.2, 0.3, edge=700), **PEAK},
            "other": {"price": tiers(0.16, 0.1, edge=700)},
        }
    },
    "an edge for each period": {
        "energy": {
            "peak": {"price": tiers(0.15, 0.25, edge=500), **PEAK},
            "other": {"price": tiers(0.08, 0.1, edge=900)},
        }
    },
}


def with_tariff(tmp_path, tariff, *settings):
    (path := tmp_path / "tariff.yaml").write_text(yaml.safe_dump(tariff))
    site = {"grid.tariff": str(path), "grid.limit": 200, "solver.gap": GAP}
    return configured(site, *settings)


def horizon_of(config, record):
    return make_horizon(config, record, site_tariff(config.grid)[0], lifespans={})


def assert_agrees_with_the_plain_method(tmp_path, name, record, *settings):
    fast, plain = (
        solved(with_tariff(tmp_path, TARIFFS[name], *settings, {"solver.method": method}), record)
        for method in ("fast", "plain")
    )
    assert fast.method == "sweep"
    gap = configured({"solver.gap": GAP}, *settings).solver.gap
    assert_brackets(fast, float(plain.lower_bound[-1]), float(plain.total_cost), gap)


def test_falling_tiers_and_whole_units_agree_with_the_plain_method(tmp_path):
    record = make_record(0, years=2, days=2)
    settings = {"wind.unit_size": 20, "uncertainty.worst_years": 1}
    assert_agrees_with_the_plain_method(tmp_path, "falling, with a ratchet", record, settings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", TARIFFS)
def test_both_methods_agree_on_random_records(tmp_path, name, seed):
    settings = {"pv.unit_size": 35} if seed % 2 else {"uncertainty.worst_years": 2}
    record = make_record(seed, years=3, days=3)
    if "period" in name:  # the plain method is slow on these
        settings = {"solver.gap": 5e-3, "wind.max": 0}
        record = make_record(seed, days=2)
    assert_agrees_with_the_plain_method(tmp_path, name, record, settings)


def test_the_hulls_lie_between_the_big_m_rows_and_the_mip_and_close_in_on_it(tmp_path):
    horizon = horizon_of(with_tariff(tmp_path, FALLING), make_record(2, years=2))
    planes = CuttingPlanes(horizon, Bracket(horizon, GAP, Clock()))
    planes.run()
    master = planes.master
    best = master.lp.choose_integers(Search())
    problem = master.lp.problem
    big_m = Growing(problem)
    for _, cuts, _ in master.cuts:
        big_m.add_rows(cuts.rows[:, 1:], cuts.columns, -cuts.rows[:, 0])

    relaxation = Relaxation(master)
    whole = Box(problem.lower, problem.upper)
    relaxation.confine_to(whole)
    wide = relaxation.solve().bound
    sizes = np.arange(len(horizon.system.sizes))
    relaxation.confine_to(whole.holding(sizes, best.x[sizes]))
    narrow = relaxation.solve().bound
    assert 1.02 * big_m.solve().bound < wide <= narrow + 1e-6 <= best.objective + 2e-6
    assert narrow == pytest.approx(best.objective, rel=5e-3)


def test_a_mix_in_whole_units_is_offered_within_the_first_evaluations(tmp_path, monkeypatch):
    config = with_tariff(tmp_path, FALLING, {"gas.unit_size": 7, "gas.fuel": 0.1})
    horizon = horizon_of(config, make_record(1))
    bracket = Bracket(horizon, GAP, Clock())
    uppers_when_stopped = []

    def is_up():
        uppers_when_stopped.extend(bounds.upper for bounds in bracket.history[:1])
        return bool(bracket.history)

    monkeypatch.setattr(bracket.clock, "expired", is_up)
    close_gap(Engine(clock=bracket.clock), bracket)
    assert len(bracket.history) == 1 and uppers_when_stopped[0] == bracket.upper < np.inf
    units = bracket.best.capacity["gas"] * horizon.system.power_unit / 7
    assert units == pytest.approx(round(units))


def test_a_warm_start_spares_evaluations_when_a_size_in_units_is_pinned():
    settings = {"wind.unit_size": 20, "grid.demand_charge": 3, "solver.gap": GAP}
    horizon = horizon_of(configured(settings), make_record(5))
    warm = WarmStart()
    first = Bracket(horizon, GAP, Clock())
    close_gap(Engine(), first, warm=warm)
    pinned = horizon.pinning({"wind": first.best.capacity["wind"]})
    cold, again = (Bracket(pinned, GAP, Clock()) for _ in range(2))
    close_gap(Engine(), cold)
    close_gap(Engine(), again, warm=warm)
    assert again.settled and again.lower <= cold.upper and cold.lower <= again.upper
    assert len(again.history) < len(cold.history) / 2


def test_a_later_fit_of_ageing_starts_from_the_cuts_and_still_has_a_certificate(monkeypatch):
    evaluate = OneStoreYear.evaluate
    evaluated = []

    def counted(year, *given):
        evaluated.append(year)
        return evaluate(year, *given)

    monkeypatch.setattr(OneStoreYear, "evaluate", counted)
    ageing = {"wear": {"accounting": "excess", "model": "ageing", "cell": "nmc"}}
    config = configured(ageing, {"battery.temperature": 35, "solver.gap": 2e-4})
    result = solved(config, make_record(4, days=3))
    assert "shadow_year" in result
    assert 0 < evaluated.count(evaluated[-1]) < evaluated.count(evaluated[0]) / 2


def test_a_site_that_lacks_power_is_told_so_though_its_bill_has_integers(tmp_path):
    too_small = {"grid.limit": 20, "gas.max": 0, "wind.max": 0, "pv.max": 10}
    with pytest.raises(InfeasibleError, match=r"the largest lacks 2,\d+ kWh"):
        solved(with_tariff(tmp_path, FALLING, too_small), make_record(1, days=2))
