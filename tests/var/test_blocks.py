"""Very many series, fitted in screened blocks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsevar import SparseVAR


@pytest.fixture
def wide(monkeypatch):
    monkeypatch.setattr("sparsevar._var.screening._MOST_PLAIN", 200)
    rng = np.random.default_rng(0)
    y = rng.normal(size=(150, 400)) + 0.5 * rng.normal(size=(150, 1))
    y[1:, 200:240] += 0.8 * y[:-1, :40]
    return y


def test_planted_edges_are_found_whatever_the_order_and_the_threads(wide):
    model = SparseVAR(n_jobs=1).fit(wide)
    assert "Blocks" in model.summary()
    assert "coef_" not in vars(model)
    edges = model.edge_table(self_loops=False)[:40]
    assert (edges["target"] - edges["source"] == 200).all()
    reversed_ = SparseVAR(n_jobs=2).fit(wide[:, ::-1])
    assert_allclose(reversed_.coef_[:, ::-1, ::-1], model.coef_, atol=1e-4)


def test_the_intervals_are_those_of_the_dense_arrays(wide):
    model = SparseVAR().fit(wide)
    process = model._fit.process
    root, (lag,) = process.overlaid_cholesky, process.lags
    assert root.shape[1] < 200
    assert_allclose(((lag @ root) ** 2).sum(axis=1), (lag @ process.covariance @ lag.T).diagonal())
