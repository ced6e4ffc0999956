import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.ar_model import AutoReg

from sparsevar import SparseVAR, compare
from tests import truth

MODEL = SparseVAR(alpha=0)
UNIT_FREE = ["mase", "mase_ratio", "mase_p_value", "coverage", "interval_score"]


def test_scaled_scores_follow_their_definitions(y):
    result = MODEL.backtest(y, 130, horizon=[1, 3], level=0.8)
    unit = y[:130].diff().abs().mean()
    scaled = result.errors.abs() / unit
    assert result.mase == pytest.approx(scaled.mean(axis=None))
    assert_allclose(result.mase_by_series, scaled.mean())
    assert_allclose(result.mase_by_horizon, scaled.mean(axis=1).groupby("horizon").mean())
    assert result.table("series").loc[(3, "c", "model"), "mase"] == pytest.approx(
        scaled.loc[3, "c"].mean()
    )
    # The interval score is the pinball loss of its two bounds, over half of what it leaves out.
    low, high = result.actuals - result.lower, result.actuals - result.upper
    pinball = low * (0.1 - (low < 0)) + high * (0.9 - (high < 0))
    assert result.interval_score == pytest.approx((pinball / 0.1 / unit).mean(axis=None))


def test_units_change_only_the_scores_in_units(y):
    plain, large = (
        compare({"m": MODEL}, x, 135, level=0.9) for x in (y / y.std(), y * [1e4, 1, 1, 1])
    )
    assert_allclose(plain[UNIT_FREE], large[UNIT_FREE])
    assert repr(large).split()[0] == "mase"
    assert "'a', dominates MAFE: it makes up 100%" in repr(pickle.loads(pickle.dumps(large)))
    assert "dominates" not in repr(plain)
    assert list(large.columns[:2]) == ["mafe", "msfe"]


def test_a_constant_series_is_left_out_of_scaled_scores(y):
    result = MODEL.backtest(y.assign(e=1.0), 140)
    assert result.mase == pytest.approx(MODEL.backtest(y, 140).mase)
    assert list(result.mase_by_series.index) == list("abcd")
    assert result.table("series").loc[("e", "model"), "mase"] == 0


def test_the_seasonal_baseline_comes_with_a_season(y):
    monthly = truth.seasonal()
    naive = MODEL.backtest(monthly, 160, horizon=13).baselines["seasonal naive"]
    assert_allclose(naive.forecasts, monthly.shift(24)[-8:])
    assert "seasonal naive" not in MODEL.backtest(y, 148).baselines
    stated = SparseVAR(season=5, alpha=0).backtest(y, 148).baselines["seasonal naive"]
    assert_allclose(stated.forecasts, y.shift(5)[-2:])
    assert compare({}, y, 140, baseline="seasonal naive").loc["seasonal naive", "mase_ratio"] == 1


def test_the_baselines_intervals_are_the_textbooks(y):
    found = MODEL.backtest(y, 147, horizon=3, level=0.9).baselines
    widths = {
        name: (x.upper - x.forecasts).iloc[0] / stats.norm.ppf(0.95) for name, x in found.items()
    }
    expected = AutoReg(y["c"][:147], 1).fit().get_prediction(147, 149).se_mean.iloc[-1]
    assert widths["AR(1)"]["c"] == pytest.approx(expected * np.sqrt(146 / 144))
    assert_allclose(widths["last value"] ** 2, 3 * (y[:147].diff() ** 2).mean())
