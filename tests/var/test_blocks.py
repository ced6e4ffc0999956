"""Very many series, fitted in screened blocks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsevar import SparseVAR
from sparsevar._dynamics.stability import spectral_radius
from sparsevar._regression.procedure import Procedure
from sparsevar.datasets import make_var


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


def test_b_meets_the_optimality_conditions_of_the_whole_problem(wide, monkeypatch):
    """Each block's last solve is checked on all series' lags, by the paper's Lemma 1."""
    last_rounds = []
    fit = Procedure.fit

    def recording(self, tuning):
        solution = fit(self, tuning)
        last_rounds.append((self, solution))
        return solution

    monkeypatch.setattr(Procedure, "fit", recording)
    SparseVAR(n_jobs=1).fit(wide)
    assert len(last_rounds) == 4
    for procedure, solution in last_rounds:
        design, tuning = procedure.samples.design, solution.report.tuning
        rows = design.take(design.rows)
        X, Y = np.hsplit(rows[:, 1:] - rows[:, 1:].mean(axis=0), [400])
        pilot = procedure._fit_pilot(tuning).coefs[0]
        problem = procedure._second_round(
            solution.prior, tuning.alpha_precision, procedure.samples.whole, pilot
        )
        B = solution.coef.toarray()
        gradient = problem.omega @ (Y - X @ B.T).T @ X / len(X)
        ratio = gradient / (tuning.alpha * problem.weights)
        moved = B - problem.anchor.toarray()
        assert np.abs(ratio).max() < 1.001
        assert_allclose(ratio[moved != 0], np.sign(moved[moved != 0]), atol=1e-3)


def test_an_edge_that_needs_its_targets_other_driver_to_show_is_found(wide):
    wide[1:, 300:310] += 3 * wide[:-1, 50:60] + 0.7 * wide[:-1, 60:70]
    lag = SparseVAR().fit(wide).coef_[0]
    assert (lag[300:310, 60:70].diagonal() > 0).all()


@pytest.mark.parametrize(("largest_exact", "tolerance"), [(4000**2, 1e-9), (100, 0.06)])
def test_the_intervals_are_those_of_the_dense_arrays(wide, monkeypatch, largest_exact, tolerance):
    monkeypatch.setattr("sparsevar._var.process._LARGEST_EXACT_ROOT", largest_exact)
    monkeypatch.setattr("sparsevar._var.process._CELLS_PER_PART", 20_000)
    process = SparseVAR().fit(wide)._fit.process
    (lag,), covariance = process.lags, process.covariance
    root = np.hstack(list(process.marginal_roots()))
    assert_allclose((root**2).sum(axis=1), covariance.diagonal())
    two_steps = (root**2).sum(axis=1) + ((lag @ root) ** 2).sum(axis=1)
    assert_allclose(two_steps, (covariance + lag @ covariance @ lag.T).diagonal(), rtol=tolerance)


def test_gaps_that_are_filled_series_by_series_are_exact_for_unlinked_series(monkeypatch):
    y = make_var(6, 80, random_state=0).y
    alone = pd.DataFrame(np.eye(6, dtype=bool), y.columns, y.columns)
    model = SparseVAR(2, allowed=alone, alpha_precision=10).fit(y)
    holes = y.mask(np.random.default_rng(0).random(y.shape) < 0.3)
    fills, (point, lower, _) = model.fill_interval(holes), model.forecast_interval(2, 0.9, holes)
    monkeypatch.setattr("sparsevar._var.gaps._LARGEST_BAND", 0)
    assert_allclose(model.fill_interval(holes), fills, atol=1e-8)
    parted, parted_lower, _ = model.forecast_interval(2, 0.9, holes)
    assert_allclose(parted, point, atol=1e-8)
    assert_allclose(parted - parted_lower, point - lower, rtol=0.05)


def test_the_largest_root_of_a_large_network_is_the_dense_one(monkeypatch):
    process = SparseVAR(2, alpha=0.05).fit(make_var(60, 80, random_state=0).y)._fit.process
    dense = spectral_radius(process)
    monkeypatch.setattr("sparsevar._dynamics.stability._LARGEST_DENSE", 70)
    assert spectral_radius(process) == pytest.approx(dense, rel=1e-7)


def test_a_late_start_is_filled_near_its_level_however_short_the_filter(monkeypatch):
    rng = np.random.default_rng(0)
    y = pd.DataFrame(10 + rng.normal(size=(300, 4)) + 0.08 * rng.normal(size=(300, 4)).cumsum(0))
    model = SparseVAR(trend="local").fit(y)
    late = y.copy()
    late.iloc[:200, 1:] = np.nan
    monkeypatch.setattr("sparsevar._forecasting.history._CELLS", 0)
    _, lower, upper = model.fill_interval(late)
    assert lower.min(axis=None) > 0
    assert upper.max(axis=None) < 20
