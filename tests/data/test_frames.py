"""Other libraries' frames, and frames with their keys in columns."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from sparsevar import SparseVAR
from tests.truth import subjects

LIBRARIES = {
    "pandas": lambda x: x,
    "polars": pl.from_pandas,
    "lazy": lambda x: pl.from_pandas(x).lazy(),
    "arrow": lambda x: pa.Table.from_pandas(x, preserve_index=False),
}


def long(frame):
    melted = frame.rename_axis("ds").melt(var_name="unique_id", value_name="y", ignore_index=False)
    return melted.reset_index()


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("shape", [pd.DataFrame.reset_index, long])
def test_y_history_and_exog_are_taken_by_name_and_time(y, library, shape):
    def convert(frame):
        return LIBRARIES[library](
            shape(frame).sample(frac=1, random_state=0).reset_index(drop=True)
        )

    series, x = y[["b", "c", "d"]], y[["a"]]
    expected = SparseVAR(exog_lags=1).fit(series[:140], x).forecast(3, series[:145], x)
    fit = SparseVAR(exog_lags=1).fit(convert(series[:140]), convert(x))
    found = fit.forecast(3, convert(series[:145].iloc[:, ::-1]), convert(x))
    assert list(found.index) == list(expected.index)
    assert_allclose(found[list("bcd")], expected, atol=1e-4)


def test_a_frame_without_times_goes_by_name_and_by_position(y):
    series, x = pl.from_pandas(y[["b", "c"]]), pl.from_pandas(y[["a"]])
    expected = SparseVAR().fit(y[["b", "c"]], y[["a"]]).forecast(2, exog=np.ones((2, 1)))
    found = (
        SparseVAR().fit(series, x).forecast(2, series.select("c", "b"), pl.DataFrame({"a": [1, 1]}))
    )
    assert list(found) == ["b", "c"]
    assert_allclose(found, expected)


def test_counted_keys_in_columns_are_announced():
    y = subjects(8)[0].add_prefix("item")
    x = y.pop("item0").to_frame()
    with pytest.warns(UserWarning, match="indexed by its columns"):
        fit = SparseVAR().fit(y.reset_index(), x[::-1].reset_index())
    assert_allclose(fit.exog_coef_, SparseVAR().fit(y, x).exog_coef_)
    assert fit.n_features_in_ == 5


@pytest.mark.filterwarnings("error")
def test_a_trend_named_time_stays_exogenous(y):
    x = pd.DataFrame({"time": np.arange(152)})
    fit = SparseVAR(unpenalized_exog=["time"]).fit(y.reset_index(drop=True), x)
    assert list(fit.forecast(2, exog=x).index) == [150, 151]
