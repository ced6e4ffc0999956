"""Periods that no calendar suggests, holidays, shared profiles and abnormal years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sparsevar import AutoSparseVAR, SparseVAR, load
from sparsevar._components.periods import find_period
from sparsevar._data.tables import read_panel
from tests.truth import monthly

GOOD_FRIDAYS = ["2016-03-25", "2017-04-14", "2018-03-30", "2019-04-19", "2020-04-10", "2021-04-02"]


@pytest.mark.parametrize("period", [5, 23, 170])
def test_a_period_is_found_without_a_calendar(period):
    rng = np.random.default_rng(period)
    values = np.resize(rng.normal(0, 2, (period, 3)), (12 * period, 3))
    assert find_period(read_panel(values + rng.normal(size=values.shape))) == period


@pytest.mark.parametrize("q", [1, 20])
def test_noise_and_walks_have_no_period(q):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        noise = rng.standard_t(4, (300, q)) + rng.normal(size=(300, 1))
        assert find_period(read_panel(noise)) is None
        assert find_period(read_panel(noise.cumsum(axis=0))) is None


@pytest.fixture(scope="module")
def daily():
    days = pd.date_range("2016", "2021-03-20")
    dips = 60 * days.isin(pd.to_datetime(GOOD_FRIDAYS)) + 90 * (days.strftime("%m%d") == "0325")
    return pd.DataFrame(
        np.random.default_rng(0).normal(200, 3, (len(days), 2)) - dips[:, None], days
    )


@pytest.mark.parametrize("holidays", ["DE", "AU-VIC", GOOD_FRIDAYS, {"Good Friday": GOOD_FRIDAYS}])
def test_a_moving_feast_and_a_fixed_date_stay_on_their_days(daily, holidays, tmp_path):
    model = AutoSparseVAR(p=1, holidays=holidays).fit(
        daily.drop(pd.Timestamp("2016-03-25")).asfreq("D").bfill()
    )
    point = model.forecast(14)
    days = ["2021-03-24", "2021-03-25", "2021-03-26", "2021-04-02", "2021-04-03"]
    assert_allclose(point.loc[days, 0], [200, 120, 200, 145, 200], atol=16)
    model.save(tmp_path / "model")
    assert_frame_equal(load(tmp_path / "model").forecast(14), point)


@pytest.mark.parametrize(("holidays", "message"), [("XX", "not a known"), (["soon"], "give dates")])
def test_bad_holidays_are_named(daily, holidays, message):
    with pytest.raises(ValueError, match=message):
        SparseVAR(holidays=holidays).fit(daily)
    with pytest.raises(ValueError, match="indexed by dates"):
        SparseVAR(holidays="DE").fit(daily.to_numpy())


def test_many_series_show_a_profile_in_under_two_cycles():
    rng = np.random.default_rng(0)
    truth = 100 + np.outer(np.resize(rng.normal(0, 5, 12), 27), rng.uniform(0.5, 1.5, 20))
    y = monthly(truth + rng.normal(size=truth.shape))
    assert np.abs(AutoSparseVAR().fit(y[:21]).forecast(6) - truth[21:]).mean(axis=None) < 1


def test_a_lockdown_does_not_come_back():
    usual = 1000 * (1 + 0.25 * np.sin(np.arange(120) * np.pi / 6))
    hit = np.ones(120)
    hit[75:84] = np.linspace(0.05, 0.9, 9)
    y = monthly((usual * hit)[:, None] * np.random.default_rng(0).lognormal(0, 0.02, (120, 3)))
    assert_allclose(AutoSparseVAR().fit(y[:108]).forecast(12)["s0"], usual[108:], rtol=0.05)
