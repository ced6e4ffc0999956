"""Filling the page. Every piece that holds a user's text is escaped here."""

import base64
import io
from collections.abc import Callable
from functools import partial
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sparsevar import plot
from sparsevar._api.model import SparseVAR
from sparsevar._api.summary import facts_table
from sparsevar._evaluation.result import BacktestResult
from sparsevar._version import __version__
from sparsevar.plot._style import square_side

_PLOTTED_SERIES = 6
_MOST_ROWS = 1000


def render(
    title: str,
    model: SparseVAR,
    y: pd.DataFrame,
    backtest: BacktestResult,
    steps: int,
    level: float,
    exog: Any = None,
) -> str:
    """The page for a model fitted to ``y``; ``exog`` covers its times and the coming ones."""
    forecasts = [
        _image(
            f"Forecast of {name}",
            partial(plot.forecast, model, y, name, steps=steps, level=level, exog=exog),
        )
        for name in y.columns[:_PLOTTED_SERIES]
    ]
    searched = len(model.tuning_curve_) > 1
    return Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        title=escape(title),
        version=__version__,
        facts=facts_table(model._fitted, model._fit_job.spec),
        tuning=_image("Tuning curve", partial(plot.tuning_curve, model)) if searched else "",
        coverage=f"The {100 * level:g}% intervals held {backtest.coverage:.1%} of the values.",
        backtest_plot=_image("Backtest errors", partial(plot.backtest, backtest), 8, 3.4),
        backtest_table=_table(backtest.table().reset_index()),
        forecast_note=f"{len(forecasts)} of the {y.shape[1]} series are drawn; the table has all.",
        forecast_plots="".join(forecasts),
        forecast_table=_table(model.forecast(steps, y, exog), index=True),
        directed=_network(model, "directed", plot.directed_network),
        contemporaneous=_network(model, "contemporaneous", plot.contemporaneous_network),
    )


def _network(model: SparseVAR, kind: str, draw: Callable[..., Any]) -> str:
    edges = model.edge_table(kind, self_loops=False)
    if not len(edges):
        return "<p>No edges between different series were selected.</p>"
    side = min(square_side(model.n_features_in_) + 1, 11)
    return _image(f"The {kind} network", partial(draw, model), side, side) + _table(edges)


def _image(text: str, draw: Callable[..., Any], width: float = 5.2, height: float = 2.9) -> str:
    figure, buffer = Figure((width, height), layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(text)}" width="{width * 96:.0f}" src="data:image/png;base64,{data}">'


def _table(table: pd.DataFrame, *, index: bool = False) -> str:
    html = table.head(_MOST_ROWS).to_html(index=index, border=0, float_format="{:.5g}".format)
    cut = f"<p>The first {_MOST_ROWS} of {len(table)} rows.</p>" * (len(table) > _MOST_ROWS)
    return f'<div class="scroll">{html}</div>{cut}'
