"""A record of under a year: which days it has, what its bill is, and what the user is told."""

import numpy as np
import pandas as pd
import pytest

from gridhedge import InputError, load_config, replay, site_report, solve, verify
from gridhedge.cli import main
from gridhedge.inputs.profiles.year import site_years

NO_PLANT = {f"{name}.max": 0 for name in ("pv", "wind", "gas", "battery")}
BATTERY = {
    "battery": {"max": 500, "capex": 100, "om": 0, "power_ratio": 1},
    "wear.accounting": "none",
}


def write(folder, name, start, days, values=1.0, column="load_kw"):
    times = pd.date_range(start, periods=round(24 * days), freq="h")
    series = pd.Series(values(times) if callable(values) else values, times, name=column)
    series.to_csv(folder / name, index_label="time")
    return {"file": str(folder / name), "column": column}


def sun(times):
    """It rises by 0.001 a day, so that a value tells its date."""
    return np.where(times.hour == 12, 0.5 + times.day_of_year / 1000, 0)


def config_of(load, settings=None, **series):
    profiles = {"load": load, **series, "days": "chronological", "short_record": True}
    common = {"profiles": profiles, "economics.currency": "USD", "solver.name": "highs"}
    return load_config(None, common | (settings or {}))


def hours_of(config):
    (year,) = site_years(config)
    return year.hours


@pytest.fixture
def fortnight(tmp_path):
    """Three days of January and eleven of February, at 50 kW. They peak at 100 kW and 80 kW."""

    def load(times):
        return np.where(times.hour == 18, np.where(times.month == 1, 100.0, 80.0), 50.0)

    return write(tmp_path, "load.csv", "2023-01-29", 14, load)


JANUARY_KWH = 3 * (23 * 50 + 100)
FEBRUARY_KWH = 11 * (23 * 50 + 80)
YEARLY_KWH = (JANUARY_KWH + FEBRUARY_KWH) * 365 / 14
MEAN_PEAK = (3 * 100 + 11 * 80) / 14
STEPS = [{"fee": 70, "up_to": 90}, {"fee": 140}]
RATCHETED_PEAK = (3 * 100 + 11 * 90) / 14
BY_THE_MONTH = {
    "energy": [{"price": 0.1, "up_to": 20_000}, {"price": 0.2}],
    "fixed": {"per_month": 45},
    "flat_demand": 10,
    "ratchet": {"share": 0.9, "last": 11},
    "demand": {"peak": {"price": 7, "hours": "16-21"}},
    "capacity": {"daily_peaks": 3, "steps": STEPS},
}
MEAN_MONTH = (
    (0.2 * YEARLY_KWH / 12 - 0.1 * 20_000)
    + 45
    + 10 * RATCHETED_PEAK
    + 7 * MEAN_PEAK
    + (3 * 140 + 11 * 70) / 14
)
BY_THE_DAY = {"fixed": {"per_day": 2}, "flat_demand": {"price": 0.5, "unit": "kW daily"}}


@pytest.mark.parametrize(
    ("tariff", "expected"),
    [
        (BY_THE_MONTH, 12 * MEAN_MONTH),
        ({"minimum": {"per_year": 999}}, 999),
        pytest.param(BY_THE_DAY, 365 * (2 + 0.5 * MEAN_PEAK), marks=pytest.mark.slow),
        pytest.param({"minimum": {"per_month": 200}}, 12 * 200, marks=pytest.mark.slow),
        pytest.param(
            {"capacity": {"daily_peaks": 3, "price": 10}}, 120 * MEAN_PEAK, marks=pytest.mark.slow
        ),
    ],
)
def test_part_months_are_scaled_to_the_bill_of_twelve(fortnight, tariff, expected):
    result = solve(config_of(fortnight, NO_PLANT | {"grid.tariff": {"energy": 0} | tariff}))
    assert float(result["total_cost"]) == pytest.approx(expected)
    audit = verify(result)
    assert audit.passed, audit.text()


def test_the_lower_bound_is_proven_with_a_battery_that_cuts_the_peaks(fortnight):
    tariff = {
        "energy": [{"price": 0.1, "up_to": 20_000}, {"price": 0.2}],
        "flat_demand": 10,
        "demand": {"peak": {"price": 5, "hours": "16-21"}},
        "capacity": {"daily_peaks": 3, "price": 10},
    }
    result = solve(config_of(fortnight, NO_PLANT | BATTERY | {"grid.tariff": tariff}))
    assert float(result["grid_import"].max()) < 60
    audit = verify(result)
    assert audit.passed and audit.optimality == "proven", audit.text()


def test_the_result_the_replay_and_the_report_warn(fortnight, tmp_path):
    tariff = {"energy": {"summer": {"price": 0.3, "months": "Jun-Sep"}, "other": {"price": 0.1}}}
    config = config_of(fortnight, NO_PLANT | {"grid.tariff": tariff})
    result = solve(config)
    scaling = "its 14 days, 2023-01-29 to 2023-02-11, stand for the whole year"
    for warnings in result.attrs["warnings"], replay(result, config).attrs["warnings"]:
        assert scaling in warnings and "other months have different prices" in warnings
        assert "ratchet" not in warnings
    assert float(result["total_cost"]) == pytest.approx(0.1 * YEARLY_KWH)


@pytest.mark.slow
def test_the_report_warns_beside_its_headline(fortnight, tmp_path):
    config = config_of(fortnight, NO_PLANT | BATTERY | {"grid.tariff": BY_THE_MONTH})
    site_report(solve(config), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("stand for the whole year") == 2  # the other is in the appendix
    assert "all 336 hours of the record" in page
    assert ">Record<" in page and "are not scaled up" in page


def test_without_the_key_the_refusal_names_it(fortnight):
    with pytest.raises(InputError, match=r"every season.*profiles\.short_record"):
        site_years(config_of(fortnight, {"profiles.short_record": False}))


def test_init_says_that_a_load_is_short(fortnight, tmp_path, capsys):
    main(["init", str(tmp_path / "site.yaml"), "--load", fortnight["file"]])
    assert "profiles.short_record" in capsys.readouterr().err
    assert "# short_record: true" in (tmp_path / "site.yaml").read_text("utf-8")


def test_the_key_changes_nothing_for_a_whole_year(tmp_path):
    load = write(tmp_path, "load.csv", "2023-01-01", 365)
    (year,) = site_years(config_of(load))
    assert year.days == 365 and not any("short" in note for note in year.notes)


@pytest.mark.parametrize("pv_year", [2023, 2019])
def test_a_whole_year_of_pv_gives_the_same_dates(fortnight, tmp_path, pv_year):
    pv = write(tmp_path, "pv.csv", f"{pv_year}-01-01", 365, sun, "pv_pu")
    hours = hours_of(config_of(fortnight, pv=pv))
    assert len(hours) == 14 * 24
    np.testing.assert_allclose(hours["pv_pu"], sun(hours.index))


def test_short_series_give_the_whole_days_that_they_share(tmp_path):
    load = write(tmp_path, "load.csv", "2023-12-20 09:00", 30)
    pv = write(tmp_path, "pv.csv", "2023-12-01", 35.5, sun, "pv_pu")
    times = hours_of(config_of(load, pv=pv)).index
    assert [str(times[0]), str(times[-1])] == ["2023-12-21 00:00:00", "2024-01-04 23:00:00"]


def test_short_pv_in_utc_is_put_on_the_sites_summer_time(tmp_path):
    load = write(tmp_path, "load.csv", "2023-07-01", 7)
    pv = write(tmp_path, "pv.csv", "2023-06-30 23:00", 7, sun, "pv_pu") | {"timezone": "UTC"}
    hours = hours_of(config_of(load, {"profiles.timezone": "Europe/Oslo"}, pv=pv))
    assert len(hours) == 7 * 24 and set(hours.index[hours["pv_pu"] > 0].hour) == {14}


def test_what_cannot_stand_for_a_year_is_refused(fortnight, tmp_path):
    def refusal(*arguments, **series):
        with pytest.raises(InputError) as caught:
            site_years(config_of(*arguments, **series))
        return str(caught.value)

    assert "has 6 whole days" in refusal(write(tmp_path, "few.csv", "2023-01-01", 6.5))
    assert "only 336 hours" in refusal(fortnight, {"uncertainty.outage": {"hours": 337}})
    assert "Set profiles.years to all" in refusal(fortnight, {"profiles.years": 2020})
    pv = write(tmp_path, "pv.csv", "2023-02-08", 14, sun, "pv_pu")
    assert "shares fewer than 7 days" in refusal(fortnight, pv=pv)
    gap = write(tmp_path, "gap.csv", "2023-01-01", 14, lambda t: np.where(t.day == 5, np.nan, 1))
    assert "long gap in its short record" in refusal(gap)
    (tmp_path / "bare.csv").write_text("load_kw\n" + "5\n" * 24 * 14, encoding="utf-8")
    undated = {"file": str(tmp_path / "bare.csv"), "step": 60}
    assert "profiles.load.start" in refusal(undated)
