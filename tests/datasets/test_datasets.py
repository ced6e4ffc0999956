import functools
import hashlib
import http.server
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparsevar import GroupLassoCov, SparseVAR, read_series
from sparsevar.datasets import _real, fetch_mammary, make_categorical, make_genes, make_var
from tests import truth


@pytest.mark.parametrize(
    ("errors", "second"), [("sparse", 0.6), ("diagonal", 0), ("dense", 2**0.8 - 1)]
)
def test_simulators_follow_their_truth(errors, second):
    data = make_var(5, 20_000, errors=errors, random_state=0)
    fit = SparseVAR(2, **truth.OLS).fit(data.y)
    assert data.covariance[0, 1] == pytest.approx(second)
    assert_allclose(fit.coef_, data.coef, atol=0.05)
    assert_allclose(fit.covariance_, data.covariance, atol=0.05)
    data = make_categorical(10, 20_000, errors=errors, random_state=0)
    assert_allclose(GroupLassoCov(**truth.OLS).fit(data.X, data.Y).coef_, data.coef, atol=0.08)
    assert_allclose(data.X["x1"].value_counts(normalize=True), 1 / 3, atol=0.02)


def test_the_network_is_a_tree_with_one_two_way_edge():
    coef = make_var(30, random_state=3).coef
    assert_array_equal(coef[0], 2 * coef[1])
    assert np.count_nonzero(coef[0]) == 30
    assert np.count_nonzero(coef[0] * coef[0].T) == 2


def test_the_example_files_are_the_simulators_output():
    found = read_series(truth.ROOT / "data" / "simulated_genes.csv")
    assert_allclose(found, make_genes(random_state=0).y, atol=1e-4)


@pytest.fixture
def made_up_file(tmp_path):
    """An RData file laid out as the published one; the value 10 t + r is time t of replicate r."""
    text = "RDA2\nA\n2\n197634\n131840\n1026\n1\n262153\n7\nmammary\n526\n12\n"
    column = [10 * t + r for t in (1, 2) for r in (1, 2, 3)]
    text += "".join(f"{value}\n" for value in column + [-value for value in column])
    text += "1026\n1\n262153\n3\ndim\n13\n2\n6\n2\n1026\n1\n262153\n8\ndimnames\n19\n2\n254\n"
    text += "16\n2\n262153\n2\nUP\n262153\n4\nDOWN\n254\n254\n"
    path = tmp_path / "served" / "mammary.RData"
    path.parent.mkdir()
    path.write_bytes(text.encode())
    return path


def test_mammary_from_a_path(made_up_file):
    assert fetch_mammary(made_up_file).loc[2].to_dict("list") == {
        "UP": [12, 22],
        "DOWN": [-12, -22],
    }
    made_up_file.write_text("something else")
    with pytest.raises(ValueError, match="not the published"):
        fetch_mammary(made_up_file)


def test_mammary_is_downloaded_once_checked_and_explained_offline(
    made_up_file, tmp_path, monkeypatch
):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=made_up_file.parent)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(
            _real, "_MAMMARY_URL", f"http://127.0.0.1:{server.server_port}/mammary.RData"
        )
        with pytest.raises(ValueError, match="SHA256"):
            fetch_mammary()
        monkeypatch.setattr(
            _real, "_MAMMARY_SHA256", hashlib.sha256(made_up_file.read_bytes()).hexdigest()
        )
        first = fetch_mammary()
        server.shutdown()
    assert first.equals(fetch_mammary())
    (tmp_path / "cache" / "mammary.RData").unlink()
    with pytest.raises(OSError, match=r"fetch_mammary\(path\)"):
        fetch_mammary()


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(ImportError, match=r"pip install rdata.*\[datasets\]"):
        fetch_mammary("mammary.RData")
