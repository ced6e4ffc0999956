import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from sparsevar import AutoSparseVAR, SparseVAR, compare, load
from tests import truth


@pytest.fixture
def x():
    index = pd.date_range("2000-01-01", periods=160, freq="MS", name="date")
    noise = np.random.default_rng(1).standard_normal((160, 2))
    return pd.DataFrame(noise * [5, 1] + 20, index, ["oil", "idle"])


@pytest.fixture
def driven(y, x):
    return y.assign(a=y["a"] + 0.4 * x["oil"] - 0.2 * x["oil"].shift(fill_value=20))


@pytest.mark.parametrize("free", [None, ["idle"]])
def test_no_penalty_is_statsmodels_varx(driven, x, free):
    ours = SparseVAR(1, exog_lags=1, unpenalized_exog=free, **truth.OLS).fit(driven, x)
    both = pd.concat([x, x.shift(fill_value=0)], axis=1).to_numpy()
    theirs = VAR(driven.to_numpy(), both[:150]).fit(1)
    assert_allclose(np.hstack(list(ours.exog_coef_)), theirs.coefs_exog[:, 1:], atol=1e-9)
    expected = theirs.forecast(driven.to_numpy(), 4, both[150:154])
    assert_allclose(ours.forecast(4, exog=x[150:][["idle", "oil"]]), expected)
    assert_allclose(ours.forecast(4, exog=x[150:154].to_numpy()), expected)
    assert_allclose(ours.forecast(4, history=driven, exog=x), expected)
    assert_allclose(ours.to_statsmodels().forecast(driven.to_numpy(), 4, both[150:154]), expected)
    assert_allclose(ours.residuals(driven, x), theirs.resid, atol=1e-8)


def test_exogenous_series_are_selected_as_groups(driven, x):
    fit = SparseVAR(1, exog_lags=2).fit(driven, x)
    assert_allclose(fit.exog_coef_[:, 0, 0], [0.4, -0.2, 0], atol=0.05)
    assert ((fit.exog_coef_ != 0).all(axis=0) == (fit.exog_coef_ != 0).any(axis=0)).all()
    assert np.count_nonzero(fit.exog_coef_[0, :, 1]) <= 1
    point, _, upper = fit.forecast_interval(exog=x)
    assert (upper - point)["a"].item() == pytest.approx(1.96, rel=0.2)


def test_unpenalized_columns_are_not_shrunk(y):
    terms = pd.get_dummies(y.index.quarter).set_axis(y.index).assign(trend=np.arange(150))
    fit = SparseVAR(alpha=1e6, own_lags="penalized", unpenalized_exog=list(terms)).fit(y, terms)
    Z = terms[1:].to_numpy(dtype=float)
    assert_allclose(y[1:] - fit.residuals(y, terms), Z @ np.linalg.lstsq(Z, y[1:], rcond=None)[0])


def test_backtests_and_replicates(driven, x):
    model = SparseVAR(exog_lags=1)
    found = model.backtest(driven, 147, horizon=2, exog=x).forecasts
    assert_allclose(found[:1], model.fit(driven[:147], x).forecast(2, exog=x)[1:])
    assert compare({"x": model}, driven, 140, retune_every=10, exog=x)["mafe"].idxmin() == "x"
    parts = [driven[:80], driven[80:]]
    shared, apart = (model.fit(parts, given).forecast(2, exog=x) for given in (x, [x[:80], x[80:]]))
    assert_frame_equal(shared, apart)


def test_arrays_follow_rows_that_are_put_in_order(driven, x):
    backwards = SparseVAR().fit(driven[::-1], x[:150].to_numpy()[::-1])
    assert_allclose(backwards.exog_coef_, SparseVAR().fit(driven, x).exog_coef_)


def test_future_trading_days_come_from_exog(driven, x):
    days = pd.bdate_range("2020-01-01", periods=163).delete([20, 70, 152])
    fit = SparseVAR().fit(driven.set_axis(days[:150]), x.set_axis(days))
    assert fit.forecast(3, exog=x.set_axis(days)).index.equals(days[150:153])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: None, "'oil', 'idle' at the future times '2012-07-01', '2012-08-01'"),
        (lambda x: x[:151], "rows for the times '2012-08-01'"),
        (lambda x: x[150:152].reset_index(drop=True), "rows for the times '2012-07-01'"),
        (lambda x: x[150:155].to_numpy(), "5 rows, and 2 are needed"),
        (lambda x: x[["oil"]], "lacks the series 'idle'"),
        (lambda x: x.assign(oil=np.nan), "'oil' at 2012-07-01"),
    ],
)
def test_errors_say_which_future_values_are_needed(driven, x, spoil, message):
    with pytest.raises(ValueError, match=message):
        SparseVAR(alpha=0).fit(driven, x).forecast(2, exog=spoil(x))


def test_exog_for_a_model_without_it(model, x):
    with pytest.raises(ValueError, match="fitted without"):
        model.forecast(exog=x)


@pytest.mark.parametrize(("n", "q"), [(200, 3), (30, 250)])
@pytest.mark.parametrize("lags", [0, 1])
def test_one_off_dummies_leave_the_tuning_alone(n, q, lags):
    shocks = np.random.default_rng(0).standard_normal((n, q))
    dummies = pd.DataFrame(np.eye(n)[:, [n // 3, n - 10]], columns=["crash", "strike"])
    fits = []
    for size in (0, 30):
        z = shocks + size * (dummies.to_numpy() @ [[1], [-1]])
        for t in range(1, n):
            z[t] += 0.5 * z[t - 1]
        fits.append(SparseVAR(exog_lags=lags, unpenalized_exog=list(dummies)).fit(z, dummies))
    assert fits[1].coef_[0].diagonal().mean() == pytest.approx(0.5, abs=0.1)
    widths = [np.subtract(*fit.forecast_interval(exog=np.zeros((1, 2)))[2:0:-1]) for fit in fits]
    assert np.median(widths[1] / widths[0]) == pytest.approx(1, abs=0.15)


def test_bands_keep_the_variation_that_exog_supplies(tmp_path):
    rng = np.random.default_rng(0)
    x, z = rng.standard_normal((300, 1)), rng.standard_normal((300, 2))
    for t in range(1, 300):
        z[t] += 0.5 * z[t - 1] + [5 * x[t, 0], 0]
    SparseVAR(**truth.OLS).fit(z, x).save(tmp_path / "model")
    _, lower, upper = load(tmp_path / "model").irf_interval(1, n_resamples=200)
    errors = VAR(z, x).fit(1).stderr[-2:].T
    assert_allclose((upper - lower).loc[1], 2 * 1.96 * errors, rtol=0.25)


def test_statsmodels_simulates_with_exog_at_its_means(driven, x):
    process = SparseVAR(exog_lags=1).fit(driven, x).to_statsmodels()
    assert process.simulate_var().shape == (1000, 4)
    assert_allclose(process.simulate_var(20_000)[50:].mean(axis=0), driven.mean(), atol=1)
    assert_allclose(process.mean(), driven.mean(), atol=0.5)


@pytest.mark.parametrize("digits", [2, 3, 6, 15])
def test_decimal_years_match_to_their_rounding(driven, x, digits):
    years = (2000 + np.arange(160) / 12).round(digits)
    expected = SparseVAR().fit(driven, x).forecast(5, exog=x)
    driven, x = driven.set_axis(years[:150]), x.set_axis(years)
    found = SparseVAR().fit(driven, x).forecast(5, exog=x)
    assert_allclose(found, expected)
    assert_allclose(found.index, years[150:155], rtol=0, atol=1e-4)
    assert len(SparseVAR().backtest(driven, 2000 + 148 / 12, exog=x).forecasts) == 2


def seasonal_driver(effect, lag, n=240):
    rng, t = np.random.default_rng(0), np.arange(n + 12)
    months = pd.date_range("2000", periods=n + 12, freq="MS")
    x = pd.DataFrame({"temperature": 10 * np.sin(t * np.pi / 6) + rng.normal(size=n + 12)}, months)
    clean = 100 + effect * x.shift(lag).bfill().to_numpy() + 15 * np.cos(t * np.pi / 6)[:, None]
    noise = lfilter([1], [1, -0.5], rng.normal(size=(n + 12, 2)), axis=0)
    return pd.DataFrame(clean + noise, months)[:n], x, clean[n:]


@pytest.mark.parametrize(("n", "lags"), [(240, 0), (100, 1), (31, 0)])
def test_seasons_without_penalties_are_least_squares_with_dummies(n, lags):
    y, x, _ = seasonal_driver(2, lags, n)
    ours = SparseVAR(2, season=12, exog_lags=lags, **truth.OLS).fit(y, x)
    lagged = [x.shift(lag, fill_value=0) for lag in range(lags + 1)]
    columns = np.column_stack([*lagged, np.eye(12)[x.index.month - 1, 1:]])
    theirs = VAR(y.to_numpy(), columns[:n]).fit(2)
    assert_allclose(ours.coef_, theirs.coefs, atol=1e-7)
    assert_allclose(np.hstack(list(ours.exog_coef_)), theirs.coefs_exog[:, 1 : lags + 2], atol=1e-7)
    expected = theirs.forecast(y.to_numpy(), 12, columns[n:])
    assert_allclose(ours.forecast(12, exog=x), expected, atol=1e-6)


@pytest.mark.parametrize(("effect", "lag"), [(0, 0), (2, 0), (2, 1)])
def test_a_driver_with_a_season_of_its_own_gets_its_effect(effect, lag, tmp_path):
    y, x, future = seasonal_driver(effect, lag)
    AutoSparseVAR(exog_lags=lag + 1, transform=None).fit(y, x).save(tmp_path / "model")
    fit = load(tmp_path / "model")
    assert_allclose(fit.exog_coef_[lag], effect, atol=0.3)
    assert np.abs(fit.forecast(12, exog=x) - future).mean(axis=None) < 1
    assert_frame_equal(fit.forecast(12, y, x), fit.forecast(12, exog=x))
