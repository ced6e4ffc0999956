import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from statsmodels.tsa.api import VAR

from sparsevar import SparseVAR, load, plot
from sparsevar.datasets import make_var
from tests import truth


def test_no_penalty_is_statsmodels_var(y):
    ours, theirs = SparseVAR(2, **truth.OLS).fit(y), VAR(y).fit(2)
    assert_allclose(ours.coef_, theirs.coefs, atol=1e-9)
    assert_allclose(ours.intercept_, theirs.intercept, atol=1e-8)
    assert_allclose(ours.covariance_, theirs.sigma_u_mle, atol=1e-9)
    assert_allclose(ours.forecast(5), theirs.forecast(y.to_numpy(), 5))
    assert_allclose(ours.residuals(y), theirs.resid, atol=1e-9)
    assert ours.residuals(y).index.equals(y.index[2:])


def test_joint_optimality_conditions():
    y = make_var(6, 80, random_state=0).y
    fit = SparseVAR(2, alpha=0.08, alpha_precision=0.03, own_lags="penalized", **truth.EXACT).fit(y)
    (X, _), R = truth.lagged(y, 2), fit.residuals(y).to_numpy()
    B, labels = (
        fit.coef_.transpose(1, 2, 0).reshape(6, 12),
        truth.per_response(np.arange(12) // 2, 6),
    )
    assert 0 < np.count_nonzero(B) < B.size
    assert truth.coef_violation(X, R, B, fit.precision_, labels, 0.08) < 1e-6
    assert truth.precision_violation(R.T @ R / len(R), fit.precision_, 0.06) < 1e-6


def test_forecasts_follow_the_coefficients(model, y):
    rows = list(y.to_numpy()[:50])
    for _ in range(3):
        rows.append(model.intercept_ + model.coef_[0] @ rows[-1] + model.coef_[1] @ rows[-2])
    found = model.forecast(3, history=y[:50][["d", "c", "b", "a"]].assign(extra="text"))
    assert_allclose(found, rows[50:])
    assert found.index.equals(y.index[50:53])
    assert list(found.columns) == list("abcd")


def test_estimator_conventions(model, y):
    before, state = y.copy(), np.random.get_state()[1].copy()  # noqa: NPY002
    again = clone(model).fit(y)
    assert_frame_equal(y, before)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert_array_equal(again.coef_, model.coef_)
    y.iloc[-1] = 0
    assert_frame_equal(pickle.loads(pickle.dumps(again)).forecast(2), model.forecast(2))
    assert list(model.feature_names_in_) == list("abcd")
    assert clone(SparseVAR.published()).get_params() == SparseVAR.published().get_params()
    for method in ("forecast", "summary", "irf", "directed_network", "edge_table", "is_stable"):
        with pytest.raises(NotFittedError):
            getattr(SparseVAR(), method)()


def test_the_data_decide_how_own_lags_are_shrunk():
    walks = np.random.default_rng(0).standard_normal((20, 30)).cumsum(axis=0)
    assert SparseVAR(2).fit(walks).coef_[0].diagonal().min() > 0.7
    assert SparseVAR(2, own_lags="penalized", alpha=1e3).fit(walks).coef_.max() == 0
    without = SparseVAR(2).fit(make_var(20, 100, random_state=0).y)
    assert "like any others" in without.summary()
    assert np.abs(without.coef_[0].diagonal()).mean() < 0.01


@pytest.mark.parametrize("covariance", [True, False])
def test_hierarchical_lags_enter_in_order(y, covariance):
    active = SparseVAR(4, penalty="hierarchical", covariance=covariance).fit(y).coef_ != 0
    assert (active[1:] <= active[:-1]).all()
    assert active[-1].sum() < active[0].sum()


@pytest.mark.parametrize("selection", ["cv", "bic"])
@pytest.mark.parametrize("order", [1, 3])
def test_the_lag_order_is_found(order, selection):
    z = np.random.default_rng(0).standard_normal((300, 5))
    for t in range(order, 300):
        z[t, 1] += 0.7 * z[t - order, 0]
    fit = SparseVAR("auto", max_p=5, selection=selection).fit(z)
    assert fit.p_ == order == fit.lag_scores_.idxmin()
    assert_array_equal(fit.coef_, SparseVAR(order, selection=selection).fit(z).coef_)


def test_white_noise_gives_a_working_model():
    noise = np.random.default_rng(0).standard_normal((100, 6))
    fit = SparseVAR("auto").fit(noise)
    assert fit.p_ == 1
    assert_allclose(fit.forecast(3).iloc[-1], noise.mean(axis=0), atol=0.1)


def test_summary_shows_in_a_terminal_and_a_notebook(y):
    summary = SparseVAR(1).fit(y.rename(columns={"a": "<b>a"})).summary()
    assert repr(summary) == str(summary)
    assert "4 series, 150 rows" in summary
    assert "&lt;b&gt;a" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()


@pytest.mark.parametrize(
    "options",
    [
        {"p": 0},
        {"p": 1.5},
        {"p": "many"},
        {"p": True},
        {"max_p": 0},
        {"penalty": "ridge"},
        {"selection": "aic"},
        {"alpha": -1},
        {"alpha": float("nan")},
        {"alpha_precision": "big"},
        {"covariance": "no"},
        {"own_lags": "free"},
        {"tol": 0},
        {"max_iter": 0},
        {"n_jobs": 0},
        {"exog_lags": -1},
        {"random_state": "seed"},
        {"allowed": "a"},
        {"allowed": ["z"]},
        {"allowed": np.eye(4, dtype=bool)},
        {"unpenalized_exog": ["z"]},
    ],
    ids=str,
)
def test_bad_arguments_are_named(y, options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        SparseVAR(**options).fit(y)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y.assign(city="Leuven"), "'city'.*not numeric"),
        (lambda y: y.assign(a=y["a"].astype(str)), "'a'.*not numeric"),
        (lambda y: y.assign(a=y["a"] * 1j), "'a'.*not numeric"),
        (lambda y: y.assign(date=y.index), "'date'.*set_index"),
        (lambda y: y.assign(c=np.inf), "'c'.*infinite at 2000-01-01"),
        (lambda y: y.assign(c=np.nan), "'c'.*no observed value"),
        (lambda y: y * 1e200, "Change its units"),
        (lambda y: y.set_axis(list("abca"), axis=1), "duplicate series names: 'a'"),
        (lambda y: y[:4], "Too few rows"),
        (lambda y: y[:0], "no rows"),
        (lambda y: y[[]], "no columns"),
        (lambda y: pd.concat([y, y[5:6]]), "2000-06-01 occurs more than once"),
        (lambda y: y.set_axis([pd.NaT, *y.index[1:]]), "Row 1 has no time"),
        (lambda y: [y, y[:2]], "replicate 1"),
        (lambda y: [y, y[["a", "b"]]], "lacks the series 'c', 'd'"),
        (lambda y: "data.csv", "read_series"),
    ],
)
def test_bad_data_is_named(y, spoil, message):
    with pytest.raises((ValueError, TypeError), match=message):
        SparseVAR(2).fit(spoil(y))


def test_a_fit_keeps_its_own_settings_after_set_params(y, tmp_path):
    drivers = ["a", "b"]
    fit = SparseVAR(2, allowed=drivers).fit(y)
    summary, band = fit.summary(), fit.irf_interval(2, n_resamples=4)[1]
    drivers.clear()
    fit.set_params(p=3, penalty="lasso", selection="bic", alpha=5.0, covariance=False, n_jobs=1)
    assert fit.summary() == summary
    assert_frame_equal(fit.irf_interval(2, n_resamples=4)[1], band)
    assert "held-out" in plot.tuning_curve(fit).get_ylabel()
    fit.save(tmp_path / "model")
    expected = SparseVAR(2, allowed=["a", "b"], n_jobs=1).get_params()
    assert load(tmp_path / "model").get_params() == expected


@pytest.mark.parametrize("options", [{}, {"transform": "log", "trend": "local", "season": 12}])
def test_the_score_is_the_scaled_error_of_one_step_forecasts(options):
    y = truth.seasonal()
    fit = SparseVAR(2, **options).fit(y[:174])
    errors = pd.concat([fit.forecast(1, y[:t]) for t in range(174, 180)]) - y[174:]
    assert fit.score(y[174:]) == pytest.approx(
        -(errors.abs() / y[173:].diff().abs().mean()).mean(axis=None)
    )


@pytest.mark.parametrize("array", [False, True])
def test_a_grid_search_finds_the_lag_order(y, array):
    y["d"] += 3 * y["a"].shift(2, fill_value=0)
    search = GridSearchCV(SparseVAR(), {"p": [1, 2]}, cv=TimeSeriesSplit(3), error_score="raise")
    assert search.fit(y.to_numpy() if array else y).best_estimator_.p_ == 2


def test_a_notebook_shows_tables_and_names_stay_text(y):
    y, model = y.rename(columns={"b": "<b>"}), SparseVAR(allowed=["<b>", "a"])
    pages = [model._repr_mimebundle_()["text/html"], model.fit(y)._repr_html_()]
    for page in [*pages, model.backtest(y, 147)._repr_html_()]:
        assert "<table" in page
        assert "&lt;b&gt;" in page
        assert "<b>" not in page


def test_a_mistyped_name_gets_a_suggestion(model, y):
    with pytest.raises(ValueError, match="Did you mean 'penalty'"):
        SparseVAR().set_params(penality="lasso")
    with pytest.raises(ValueError, match="Did you mean 'a'"):
        model.forecast(history=y.rename(columns={"a": "A"}))
