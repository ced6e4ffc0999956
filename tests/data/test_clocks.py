"""Seasons and forecasts follow the local clock, and the hours that the rows keep."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsevar import AutoSparseVAR, SparseVAR, load

pytestmark = pytest.mark.filterwarnings("error")


def office_load(index):
    return 100 + 50 * ((index.hour >= 8) & (index.hour < 18)) - 20 * (index.day_of_week > 4)


def noisy(index):
    return pd.Series(office_load(index) + np.random.default_rng(0).normal(0, 1, len(index)), index)


@pytest.mark.parametrize(
    ("zone", "end", "freq"),
    [
        ("Europe/Berlin", "2023-11-20", "h"),
        ("Europe/Berlin", "2023-10-28", "30min"),
        ("America/Chicago", "2023-03-11", "h"),
        ("Australia/Sydney", "2023-04-10", "30min"),
    ],
)
def test_seasons_keep_to_the_local_clock_across_its_changes(zone, end, freq):
    index = pd.date_range(pd.Timestamp(end) - pd.Timedelta(weeks=6), end, freq=freq, tz=zone)
    fit = AutoSparseVAR(1).fit(noisy(index))
    forecast = fit.forecast(150)[0]
    assert_allclose(forecast, office_load(forecast.index), atol=4)
    assert_allclose(fit.forecast(150, noisy(index).tz_convert("UTC"))[0], forecast)
    assert "use AutoSparseVAR" not in fit.summary()


HOURS = pd.date_range("2023-09-04", "2023-11-30", freq="h")
HALVES = pd.date_range("2023-09-04", "2023-11-30", freq="30min", tz="America/New_York")
MINUTE = 60 * HALVES.hour + HALVES.minute
WEEKDAY, SATURDAY = HOURS.day_of_week < 5, HOURS.day_of_week == 5
TIMETABLES = {
    "daily": HOURS[(HOURS.hour >= 7) & (HOURS.hour < 20)],
    "trading": HALVES[(MINUTE >= 570) & (MINUTE <= 960) & (HALVES.day_of_week < 5)],
    "a lunch break": HOURS[HOURS.hour.isin([6, 7, 8, 9, 14, 15, 19]) & WEEKDAY],
    "short Saturdays": HOURS[(HOURS.hour >= 6) & (HOURS.hour < 20 * WEEKDAY + 13 * SATURDAY)],
    "all day on weekdays": HOURS[WEEKDAY],
    "business hours": pd.date_range("2023-09-04 09:00", periods=500, freq="bh"),
    "every six local hours": HOURS[::6].tz_localize("Europe/Berlin"),
}


@pytest.mark.parametrize("name", TIMETABLES)
def test_a_forecast_continues_the_hours_that_the_rows_keep(name, tmp_path):
    index = TIMETABLES[name]
    cut = len(index) * 5 // 6
    past = noisy(index[:cut])
    if name == "trading":
        past = past.drop(past.loc["2023-10-09"].index)  # A holiday.
    AutoSparseVAR(1).fit(past).save(tmp_path / "model")
    forecast = load(tmp_path / "model").forecast(len(index) - cut)[0]
    assert list(forecast.index) == list(index[cut:])
    assert_allclose(forecast, office_load(index[cut:]), atol=3)


def test_absent_hours_are_no_timetable():
    index = HOURS[:800][np.random.default_rng(0).random(800) > 0.05]
    with pytest.warns(UserWarning, match="rows are absent"):
        times = SparseVAR(alpha=0).fit(noisy(index)).forecast(200).index
    assert times.equals(pd.date_range(index[-1], periods=201, freq="h")[1:])
