import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sparsevar import SparseVAR, load
from sparsevar._var.design import folds
from sparsevar.datasets import make_var
from tests import truth


@pytest.mark.parametrize(
    ("factor", "offset"),
    [(1e-12, 0), (1e12, 0), (1, 1e8), (np.array([1e-12, 1e12, -1, 3]), 0)],
)
def test_units_change_nothing_else(model, y, factor, offset):
    fit = SparseVAR(2).fit(y * factor + offset)
    assert_allclose((fit.forecast(3) - offset) / factor, model.forecast(3), atol=1e-5)
    assert_allclose(fit.edge_table()["weight"], model.edge_table()["weight"], atol=1e-5)
    assert fit.alpha_ == model.alpha_


@pytest.mark.filterwarnings("ignore:The model filled")
@pytest.mark.parametrize("missing", [0, 0.1])
def test_column_order_changes_nothing(missing):
    y = make_var(12, 80, random_state=0).y
    y = y.mask(np.random.default_rng(0).random(y.shape) < missing)
    one, other = (SparseVAR(2).fit(data).forecast(2)[y.columns] for data in (y, y.iloc[:, ::-1]))
    assert_allclose(one, other, atol=1e-4)


@pytest.mark.parametrize("dtype", ["int32", "float32", "Int64", "Float64", object])
def test_dtypes_change_nothing(y, dtype):
    whole = (y * 100).round()
    expected = SparseVAR().fit(whole).forecast(2)
    assert_frame_equal(SparseVAR().fit(whole.astype(dtype)).forecast(2), expected)
    assert_allclose(SparseVAR().fit(whole.astype(dtype).to_numpy()).forecast(2), expected)


def test_a_constant_series_is_isolated_and_changes_no_other(model, y):
    fit = SparseVAR(2).fit(y.assign(k=0.1))
    point, lower, upper = fit.forecast_interval(3)
    assert (pd.concat([point, lower, upper])["k"] == 0.1).all()
    assert fit.directed_network().degree("k") == fit.contemporaneous_network().degree("k") == 0
    assert_allclose(point[list("abcd")], model.forecast(3), atol=1e-6)
    truth.assert_positive_definite(fit.precision_)
    assert (SparseVAR().fit(y * 0 + 7).forecast(2) == 7).all(axis=None)


def test_a_series_constant_within_a_window_or_a_fold(y):
    y = y[:60].assign(k=np.r_[np.full(55, 3.0), 4, 5, 2, 1, 7])
    assert (SparseVAR().backtest(y, 53, window=30).forecasts["k"][:3] == 3).all()
    assert 0 < SparseVAR().fit(y).forecast()["k"].item() < 8


def test_duplicates_and_exact_sums_are_forecast_alike(y):
    fit = SparseVAR(2).fit(y.assign(twin=y["b"], total=y["a"] + y["b"]))
    found = fit.forecast(2)
    assert_allclose(found["twin"], found["b"], atol=0.01)
    assert_allclose(found["total"], found["a"] + found["b"], atol=1)
    truth.assert_positive_definite(fit.precision_)


def test_an_exact_identity_does_not_hide_other_edges(y):
    fit = SparseVAR(1).fit(y.assign(echo=y["d"].shift(), trend=np.arange(150.0))[1:])
    assert_allclose(fit.forecast()[["echo", "trend"]].iloc[0], [y["d"].iloc[-1], 150], atol=0.05)
    assert {("a", "b"), ("b", "c"), ("d", "echo")} <= set(fit.directed_network().edges)


def test_one_series_and_many(y):
    assert SparseVAR().fit(y["c"]).coef_.item() == pytest.approx(y["c"].autocorr(), abs=0.06)
    wide = make_var(100, 24, random_state=0).y
    fit = SparseVAR(2).fit(wide)
    assert (fit.forecast(4).abs() < 10).all(axis=None)
    truth.assert_positive_definite(fit.precision_)


def test_replicates_pool_without_lags_across_them(y):
    parts = [y[:70], y[90:130] + 1]
    X, Y = (
        np.vstack(blocks) for blocks in zip(*(truth.lagged(part, 1) for part in parts), strict=True)
    )
    expected = np.linalg.lstsq(np.c_[np.ones(len(X)), X], Y, rcond=None)[0]
    interleaved = pd.concat({"wild": parts[0], "mutant": parts[1]}).sample(frac=1, random_state=0)
    for data, key in ((parts, 1), (interleaved, "mutant")):
        fit = SparseVAR(1, **truth.OLS).fit(data)
        assert_allclose(fit.coef_[0], expected[1:].T, atol=1e-9)
        assert_frame_equal(
            fit.forecast(2).loc[key], fit.forecast(2, history=parts[1]), check_freq=False
        )


def test_folds_respect_replicates_and_time():
    many = np.repeat(np.arange(7), [4, 5, 6, 4, 5, 6, 4])
    assert pd.Series(folds(many)).groupby(many).nunique().eq(1).all()
    assert set(folds(many)) == set(range(5))
    assert_array_equal(
        folds(np.repeat([0, 1], [10, 5])), [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 0, 1, 2, 3, 4]
    )


def unlabelled(index):
    return pd.DatetimeIndex(index.to_list())


TRADING = pd.bdate_range("2021-01-04", periods=44).delete([10, 30])
CALENDARS = {
    "month starts": pd.date_range("2000-01-01", periods=42, freq="MS"),
    "month ends, no freq": unlabelled(pd.date_range("2000-01-31", periods=42, freq="ME")),
    "quarter starts, no freq": unlabelled(pd.date_range("2000-01-01", periods=42, freq="QS")),
    "mid-months": pd.date_range("2000-01-01", periods=42, freq="MS") + pd.Timedelta(days=14),
    "weeks": unlabelled(pd.date_range("2000-01-04", periods=42, freq="7D")),
    "trading days": TRADING,
    "custom days": pd.date_range(
        "2021-01-04", periods=42, freq=pd.offsets.CDay(holidays=["2021-03-02"])
    ),
    "days across DST": unlabelled(
        pd.date_range("2021-02-17", periods=42, freq="D", tz="Europe/Brussels")
    ),
    "hours across DST": pd.date_range(
        "2021-03-26 10:00", periods=42, freq="h", tz="Europe/Brussels"
    ),
    "fixed offset": pd.date_range("2021-03-26 10:00+05:30", periods=42, freq="15min"),
    "semi-monthly": unlabelled(pd.date_range("2000-01-01", periods=42, freq="SMS")),
    "mid-months and ends": unlabelled(pd.date_range("2000-01-15", periods=42, freq="SME")),
    "dekads": pd.DatetimeIndex([f"{2000 + i // 36}-{i // 3 % 12 + 1}-{i % 3}1" for i in range(42)]),
    "business month ends": unlabelled(pd.date_range("2000-01-01", periods=42, freq="BME")),
    "third Fridays": unlabelled(pd.date_range("2000-01-01", periods=42, freq="WOM-3FRI")),
    "every four weeks": unlabelled(pd.date_range("2000-01-01", periods=42, freq="28D")),
    "office hours": unlabelled(pd.date_range("2021-01-04 09:00", periods=42, freq="bh")),
    "Sunday to Thursday": TRADING - pd.Timedelta(days=1),
    "three days a week": unlabelled(
        pd.date_range("2021-01-04", periods=42, freq=pd.offsets.CDay(weekmask="Mon Wed Fri"))
    ),
    "weekday periods": pd.bdate_range("2021-01-04", periods=42).to_period("D"),
    **{
        f"{zone} days in UTC": unlabelled(
            pd.bdate_range("2021-02-15", periods=42, tz=zone).tz_convert("UTC")
        )
        for zone in ("America/New_York", "Europe/London")
    },
    "quarters": pd.period_range("1990Q1", periods=42, freq="Q", name="when"),
    "years": pd.Index(np.arange(1950, 1992)),
    "tens": pd.Index(np.arange(0, 420, 10), name="minute"),
    "tenths": pd.Index(np.arange(42) / 10),
    "durations": pd.timedelta_range("0h", periods=42, freq="6h"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CALENDARS)
def test_forecasts_continue_the_index_also_after_saving(y, name, tmp_path):
    index = CALENDARS[name]
    fit = SparseVAR().fit(y[:40].set_axis(index[:40]))
    assert fit.forecast(2).index.equals(index[40:])
    assert fit.forecast(2, history=y[:1].set_axis(index[39:40])).index.equals(index[40:])
    fit.save(tmp_path / "model")
    assert_frame_equal(load(tmp_path / "model").forecast(2), fit.forecast(2), check_exact=True)


def test_uneven_times_continue_by_the_median_and_names_by_steps(y):
    times = [0, 1, 2, 4, 8, 12, 16, 24, 48]
    with pytest.warns(UserWarning, match="unevenly spaced: the steps run from 1 to 24.*reindex"):
        assert list(SparseVAR().fit(y[:9].set_axis(times)).forecast(2).index) == [52, 56]
    with pytest.warns(UserWarning, match="unevenly spaced"):
        SparseVAR().fit(y[:9].set_axis([f"{time}h" for time in times]))
    assert list(SparseVAR().fit(y[:9].set_axis(list("ihgfedcba"))).forecast(2).index) == [1, 2]


@pytest.mark.parametrize("relabel", [lambda x: x, lambda x: x.astype(str), lambda x: x.date])
def test_dates_given_newest_first_are_put_in_order(model, y, relabel):
    found = SparseVAR(2).fit(y.set_axis(relabel(y.index))[::-1]).forecast(2)
    assert_array_equal(found, model.forecast(2))
    assert list(found.index) == list(model.forecast(2).index)


@pytest.mark.parametrize(
    "name",
    [
        "month starts",
        "semi-monthly",
        "mid-months",
        "weeks",
        "quarters",
        "years",
        "hours across DST",
    ],
)
def test_an_absent_row_is_named(y, name):
    index = CALENDARS[name]
    with pytest.warns(UserWarning, match=f"first gap is at {str(index[7])[:10]}"):
        fit = SparseVAR().fit(y[:38].set_axis(index[:40].delete([7, 20])))
    assert fit.forecast(2).index.equals(index[40:])


@given(
    n=st.integers(1, 40),
    q=st.integers(1, 12),
    replicates=st.integers(1, 6),
    exponent=st.integers(-12, 12),
    missing=st.sampled_from([0, 0, 0.1, 0.5]),
    shape=st.sampled_from(["noise", "walk", "binary", "trend", "twins", "spike"]),
    seed=st.integers(0, 10**6),
    options=st.fixed_dictionaries(
        {},
        optional={
            "p": st.sampled_from([1, 2, 3, "auto"]),
            "penalty": st.sampled_from(["group", "lasso", "sparse_group", "hierarchical"]),
            "selection": st.sampled_from(["cv", "bic", "ebic"]),
            "alpha": st.sampled_from([0, 0.01, 1.0]),
            "alpha_precision": st.sampled_from([0, 0.1]),
            "covariance": st.booleans(),
            "adaptive": st.booleans(),
            "standardize": st.booleans(),
            "allowed": st.just([0]),
            "max_iter": st.just(20),
        },
    ),
)
def test_any_fit_is_sound_or_refused(n, q, replicates, exponent, missing, shape, seed, options):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((replicates, n, q))
    z = {
        "noise": z,
        "walk": z.cumsum(axis=1),
        "binary": (z > 1).astype(float),
        "trend": np.arange(n)[:, None] * z[:, :1],
        "twins": z[:, :, np.arange(q) // 2],
        "spike": z * (1 + 1e6 * (z > 2)),
    }[shape] * 10.0**exponent
    z[rng.random(z.shape) < missing] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            fit = SparseVAR(**options).fit(list(z))
        except ValueError as error:
            refusals = ("Too few rows", "alpha=0 needs more rows", "no observed value")
            if any(text in str(error) for text in refusals):
                return
            raise
        assert np.isfinite(pd.concat(fit.forecast_interval(3))).all(axis=None)
    truth.assert_positive_definite(fit.precision_)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("durations", pa.duration("s")), ("month starts", pa.date32()), ("weeks", pa.timestamp("ms"))],
)
def test_arrow_indexes(y, name, kind):
    index = CALENDARS[name]
    arrow = pd.Index(pd.arrays.ArrowExtensionArray(pa.array(index[:40]).cast(kind)))
    assert list(SparseVAR().fit(y[:40].set_axis(arrow)).forecast(2).index) == list(index[40:])


def test_arrow_dictionary_columns(y):
    def encoded(values):
        return pd.arrays.ArrowExtensionArray(pa.array(values).dictionary_encode())

    expected = SparseVAR().fit(y).forecast()
    assert_frame_equal(SparseVAR().fit(y.assign(a=encoded(y["a"]))).forecast(), expected)
    with pytest.raises(ValueError, match=r"'city'.*not numeric"):
        SparseVAR().fit(y.assign(city=encoded(["Leuven"] * 150)))
    if pd.__version__ == "2.2.0":
        pytest.skip("this pandas cannot put such a column in a MultiIndex")
    keyed = y.set_index([pd.Index(encoded(["x"] * 150)), y.index])
    assert_allclose(SparseVAR().fit(keyed).forecast().loc["x"], expected)


def test_numbered_labels_are_never_fitted_in_alphabetical_order(y):
    labelled = y[:20].set_axis([f"T{k}" for k in range(1, 21)])
    with pytest.warns(UserWarning, match="order of the numbers"):
        assert_array_equal(
            SparseVAR().fit(labelled.sort_index()).coef_, SparseVAR().fit(y[:20]).coef_
        )
    with pytest.warns(UserWarning, match="alphabetical order"):
        SparseVAR().fit(labelled.rename({"T1": "day 1"}).sort_index())
