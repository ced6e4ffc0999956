import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsevar import AutoSparseVAR, SparseVAR, report
from tests import truth


def data_of(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', str(page))[1])


def headline(page):
    return re.search(r'class="headline">(.*?)</p>', str(page))[1]


def test_the_page_holds_the_models_numbers_and_needs_no_other_file(model, y):
    result = model.backtest(y, 120, [1, 2], retune_every=30, level=0.9)
    page = report(model, y, steps=3, level=0.9, backtest=result)
    found = data_of(page)
    future, tested = (found["replicates"][0][chart] for chart in ("future", "tested"))
    assert_allclose(np.transpose(future["upper"]), model.forecast_interval(3, 0.9)[2], rtol=1e-3)
    assert_allclose(np.transpose(tested["forecast"]), result.forecasts.loc[1], atol=1e-2)
    assert future["x"][0] == "2012-07-01"
    network, ranked = (
        found["networks"]["directed"],
        model.rank_edges(y, 1).set_index(["source", "target"]),
    )
    for edge in network["edges"]:
        ends = tuple(y.columns[network["nodes"][edge[x]]["series"]] for x in ("source", "target"))
        assert edge["probability"] == pytest.approx(ranked.loc[ends, "probability"], abs=1e-3)
    mase = result.table().loc[1, "mase"]
    assert headline(page).startswith("The model beats")
    assert f"{1 - mase['model'] / mase[1:].min():.0%} smaller" in headline(page)

    attributes, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, given: attributes.extend(dict(given))
    parser.feed(str(page))
    assert not {"src", "href"} & set(attributes)


def test_noise_gets_no_praise():
    noise = np.random.default_rng(0).standard_normal((40, 3))
    assert "does not clearly beat" in headline(report(SparseVAR(), noise))


@pytest.mark.filterwarnings("ignore:The model filled")
@pytest.mark.parametrize(
    "kind", ["one series", "replicates", "days", "exog", "gaps and a constant"]
)
def test_any_kind_of_data(y, kind):
    y, exog = y[:24], None
    if kind == "one series":
        y = y["a"]
    elif kind == "replicates":
        y = pd.concat({"long": y, "short": y[:10] + 1})
    elif kind == "days":
        y = y.set_axis(pd.MultiIndex.from_product([[7], range(4), range(6)]))
    elif kind == "exog":
        y, exog = y[["b", "c"]], truth.planted()[["a"]]
    else:
        y = y.mask(y.index.month.to_numpy()[:, None] == [3, 4, 12, 13]).assign(d=1.0)
    for part in data_of(report(AutoSparseVAR(1), y, exog))["replicates"]:
        assert len(part["future"]["x"]) == len(part["future"]["forecast"][0]) == 8
        assert len(part["parts"]["x"]) == len(part["parts"]["level"][0])


def test_a_model_that_loses_is_not_said_to_win_and_names_stay_text():
    walks = np.random.default_rng(0).standard_normal((80, 2)).cumsum(axis=0)
    y = pd.DataFrame(walks, columns=["<i>a</i>", "b & c"])
    means_only = SparseVAR(alpha=1e6, own_lags="penalized")
    page = report(means_only, y, backtest=means_only.backtest(y, 50, retune_every=30))
    assert headline(page).startswith("The model does worse than")
    findings = re.search(r"<li>It beats the best rule.*?</li>", str(page))[0]
    assert "on 0 of 2 series" in findings
    assert "&lt;i&gt;a&lt;/i&gt;" in findings
    assert "b &amp; c" in findings
