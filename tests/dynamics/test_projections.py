"""Local projections, responses in the data's units, and the historical decomposition."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.sandbox.regression.gmm import IV2SLS

from sparsevar import AutoSparseVAR, SparseVAR, plot, to_graph
from tests.truth import OLS, monthly


def lags(y, n):
    return pd.concat([y.shift(k).add_suffix(f"_{k}") for k in range(1, n + 1)], axis=1)


@pytest.mark.parametrize("cumulative", [False, True])
def test_without_selection_it_is_least_squares_with_whites_errors(y, cumulative):
    table = SparseVAR(2, **OLS).local_projection(
        y, "b", 3, 0.9, before=["a"], cumulative=cumulative
    )
    outcome = sum(y["c"].shift(-k) for k in (range(4) if cumulative else [3]))
    design = sm.add_constant(y[["b", "a"]].join(lags(y, 3)))
    expected = sm.OLS(outcome, design, missing="drop").fit(cov_type="HC1", use_t=True)
    wanted = [expected.params["b"], expected.bse["b"], *expected.conf_int(0.1).loc["b"]]
    assert_allclose(table.loc[(3, "c")], wanted, rtol=1e-6)
    assert table.loc[0, "estimate"][["a", "b"]].tolist() == [0, 1]


def test_an_instrument_is_two_stage_least_squares_and_a_weak_one_is_named(y):
    noise = np.random.default_rng(0).normal(size=len(y))
    instrument = (y["a"] / y["a"].std() + noise / 2).rename("z")
    table = SparseVAR(**OLS).local_projection(y, "a", 1, instrument=instrument[10:])
    controls = sm.add_constant(lags(y, 2))[10:-1]
    expected = IV2SLS(y["b"].shift(-1)[10:-1], controls.join(y["a"]), controls.join(instrument))
    assert table.loc[(1, "b"), "estimate"] == pytest.approx(expected.fit().params["a"])
    with pytest.warns(UserWarning, match="instrument is weak"):
        SparseVAR().local_projection(y, "a", 1, instrument=noise)


def test_bands_cover_with_more_predictors_than_rows():
    covered = []
    for seed in range(4):
        y = np.random.default_rng(seed).normal(size=(90, 50))
        y[1:, 1:10] += 0.5 * y[:-1, [0]]
        table = AutoSparseVAR(p=2).local_projection(y, 0, 1, 0.9).loc[1]
        truth = np.r_[0, [0.5] * 9, [0] * 40]
        covered.append((table["lower"] < truth) & (truth < table["upper"]))
    assert 0.84 < np.mean(covered) < 0.97


@pytest.fixture(scope="module")
def levels():
    rng = np.random.default_rng(0)
    changes = rng.normal(size=(200, 4)) + rng.normal(size=(200, 1))
    changes[1:, 1] += 0.5 * changes[:-1, 0]
    return monthly(200 + changes.cumsum(axis=0))


@pytest.mark.parametrize(
    "model",
    [AutoSparseVAR(transform=None), AutoSparseVAR(transform="log"), SparseVAR(transform="diff")],
)
def test_a_response_in_the_datas_units_is_the_change_in_the_forecast(levels, model):
    model.fit(levels)
    scale = np.log if model.transform == "log" else np.asarray
    nudged = levels.copy()
    nudged.iloc[-1, 0] += 0.2
    size = scale(nudged.iloc[-1, 0]) - scale(levels.iloc[-1, 0])
    change = scale(model.forecast(8, history=nudged)) - scale(model.forecast(8, history=levels))
    assert_allclose(model.irf(8, units="data")["s0"].unstack()[1:], change / size, atol=0.05)
    with pytest.warns(UserWarning, match="units='data'"):
        model.irf(2)


def test_the_response_to_exog_is_the_change_in_the_forecast(levels):
    x = monthly(np.random.default_rng(1).normal(size=(204, 1))).add_prefix("x")
    y = levels + 3 * x.to_numpy()[:200]
    model, raised = AutoSparseVAR(transform=None).fit(y, x), x.copy()
    raised.iloc[200] += 0.1
    change = model.forecast(4, exog=raised) - model.forecast(4, exog=x)
    assert_allclose(model.irf(3, "exog", units="data")["xs0"].unstack(), change / 0.1, atol=0.15)


def test_bootstrap_bands_of_a_penalised_fit_name_the_better_ones(model):
    with pytest.warns(UserWarning, match="local_projection"):
        model.irf_interval(1, n_resamples=2)


def test_the_baseline_is_the_forecast_from_the_first_rows(y):
    model = SparseVAR(2, **OLS).fit(y)
    table = model.historical_decomposition(y, order=["c"])
    assert_allclose(table["baseline"].unstack(), model.forecast(len(y) - 2, history=y[:2]))
    assert_allclose(table.sum(axis=1).unstack(), y[2:])
    assert_allclose(table.loc[(y.index[2], "c"), ["a", "b", "d"]], 0, atol=1e-12)


def test_the_parts_of_logged_levels_add_up_and_are_drawn(levels):
    model = AutoSparseVAR(transform="log").fit(levels)
    table = model.historical_decomposition(levels)
    assert_allclose(table.sum(axis=1).unstack(), levels[model.p_ :])
    ax = plot.historical_decomposition(table, "s1", top=2)
    assert [x.get_text() for x in ax.get_legend().get_texts()][2:] == ["other shocks", "all shocks"]
    projected = model.local_projection(levels, "s0", 3)
    line = plot.local_projection(projected, "s1").lines[-1]
    assert_allclose(line.get_ydata(), projected.xs("s1", level=1)["estimate"])
    pyplot.close("all")


def test_networks_side_by_side_share_their_places(model, y):
    graphs = {"fit": model.directed_network(), "tests": to_graph(model.test_edges(y), top=1)}
    left, right = plot.networks(graphs, self_loops=True, edge_labels=True)
    assert_allclose(left.collections[0].get_offsets(), right.collections[0].get_offsets())
    assert left.get_title("left").startswith("fit")
    assert len(left.patches) == len(model.edge_table())
    with pytest.raises(ValueError, match="no place for"):
        plot.network(graphs["fit"], layout={"a": (0, 0)})
    pyplot.close("all")
