"""The generator of mixed sites, and the default methods against the plain one on its sites."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.mixed_features import FEATURES, NEWER_FEATURES
from benchmarks.mixed_record import PEAK_KW, completed, made_up_record
from benchmarks.mixed_sites import features_of, write_sites
from gridhedge import InfeasibleError, load_config, solve, verify
from gridhedge.inputs.tariffs.site import site_tariff


def simple_record(days):
    """Hours from 1 January, with sun, wind and a load that are quick to make."""
    random = np.random.default_rng(0)
    times = pd.date_range("2021-01-01", periods=24 * days, freq="h")
    sun = np.sin((times.hour.to_numpy() - 6) * np.pi / 12).clip(0)
    columns = {
        "load_kw": 50 + 30 * sun + random.uniform(0, 20, len(times)),
        "pv_pu": sun * np.repeat(random.uniform(0.2, 1, days), 24),
        "wind_pu": np.abs(np.sin(random.normal(0, 0.2, len(times)).cumsum())) ** 3,
    }
    return completed(pd.DataFrame(columns, times))


def test_every_site_is_a_valid_config_and_every_feature_occurs(tmp_path):
    # The configs are not solved, so a few hours from each of three years will do.
    record = simple_record(3 * 365).iloc[::1000]
    paths = write_sites(tmp_path, record) + write_sites(tmp_path, record, "newer")
    for path in paths:
        site_tariff(load_config(path).grid)
    seen = {name for path in paths for name in features_of(path).split(", ")}
    assert seen >= {"tiny", "huge", *(feature.name for feature in FEATURES + NEWER_FEATURES)}


def test_a_site_depends_on_the_seed_and_not_on_the_count(tmp_path):
    def first_site(**options):
        return write_sites(tmp_path, simple_record(1), **options)[0].read_text("utf-8")

    assert first_site(count=1) == first_site(count=2) != first_site(count=1, seed=1)


def test_a_record_has_the_common_peak_and_some_negative_prices_and_blackouts():
    record = simple_record(100)
    assert record["load_kw"].max() == PEAK_KW
    assert (record["spot"] < 0).mean() == pytest.approx(0.05, abs=0.005)
    assert 0.9 < record["grid_up"].mean() < 1


def assert_agrees_with_the_plain_method(path):
    """Each method's design verifies, and costs no less than the other's lower bound."""

    def solved(method):
        try:
            return solve(path, {"solver": {"name": "highs", "method": method, "time_limit": 30}})
        except InfeasibleError:
            return None

    fast = solved("fast")
    plain = solved("plain")
    assert (fast is None) == (plain is None), features_of(path)
    if fast is None:
        return
    for result, other in (fast, plain), (plain, fast):
        audit = verify(result)
        assert audit.passed, audit.text()
        total = float(result["total_cost"])
        assert float(other["lower_bound"][-1]) <= total + 1e-6 * abs(total), features_of(path)


@pytest.mark.parametrize("number", [5, 10])
def test_the_default_methods_agree_with_the_plain_one_on_a_week(tmp_path, number):
    paths = write_sites(tmp_path, simple_record(60), count=number + 1, weeks=1)
    assert_agrees_with_the_plain_method(paths[number])


@pytest.fixture(scope="module")
def short_sites(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    record = made_up_record(years=2)
    mixed = write_sites(folder, record, count=24, seed=1, weeks=2)
    return mixed + write_sites(folder, record, "newer", seed=1, weeks=2)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(32))
def test_the_default_methods_agree_with_the_plain_one_on_two_weeks(short_sites, number):
    assert_agrees_with_the_plain_method(short_sites[number])
