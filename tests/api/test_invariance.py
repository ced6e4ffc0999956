"""A fit does not depend on the order of the columns, on their units, or on the threads."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sparsevar import AutoSparseVAR, GroupLassoCov, SparseVAR
from sparsevar._regression import engine
from sparsevar.datasets import load_macro, make_var
from tests import truth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
MACRO = load_macro(levels=True)


@settings(max_examples=settings.default.max_examples // 4)
@given(
    seed=st.integers(0, 10**6),
    make=st.sampled_from([lambda: SparseVAR(2), lambda: AutoSparseVAR(totals=None)]),
    real=st.booleans(),
    with_exog=st.booleans(),
    missing=st.sampled_from([0, 0, 0.03]),
)
def test_order_units_and_threads_change_no_fit(seed, make, real, with_exog, missing):
    rng = np.random.default_rng(seed)
    n, q = rng.integers(30, 120), rng.integers(3, 10)
    y = MACRO.iloc[-n:, rng.permutation(12)[:q]] if real else make_var(q, n, random_state=seed).y
    x = other_x = None
    if with_exog:
        x = pd.DataFrame(rng.standard_normal((n, 2)), y.index, ["u", "v"])
        y = y + x.to_numpy() @ rng.standard_normal((2, q)) * y.diff().std().to_numpy()
        other_x = x[["v", "u"]] * [1e3, 0.1]
    y = y.mask(rng.random(y.shape) < missing)
    units = pd.Series(10 ** rng.uniform(-6, 6, q), y.columns)
    other_y = (y * units).iloc[:, rng.permutation(q)]

    one = make().set_params(n_jobs=1).fit(y, x)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engine, "_SMALL", 0)  # Even a small fit then uses its threads.
        other = make().set_params(n_jobs=2).fit(other_y, other_x)
    assert (one.p_, one.alpha_) == (other.p_, other.alpha_)
    assert one.alpha_precision_ == other.alpha_precision_
    future = None if x is None else np.zeros((3, 2))
    ours, theirs = (pd.concat(fit.forecast_interval(3, exog=future)) for fit in (one, other))
    assert_allclose((theirs[y.columns] / units - ours) / y.std(), 0, atol=1e-4)


def test_the_order_of_columns_changes_no_regression():
    for seed in range(4):
        X, Y = truth.regression(seed=seed)
        one, other = GroupLassoCov().fit(X, Y), GroupLassoCov().fit(X[:, ::-1], Y[:, ::-1])
        assert_allclose(one.coef_, other.coef_[::-1, ::-1], atol=1e-9)
        assert_allclose(one.precision_, other.precision_[::-1, ::-1], atol=1e-9)
