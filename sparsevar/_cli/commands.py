"""What each command does."""

import sys
from argparse import Namespace
from typing import Any

import pandas as pd

from sparsevar._cli.inputs import Data, fitted, saved_model, unfitted
from sparsevar._cli.output import emit
from sparsevar._evaluation.result import BacktestResult
from sparsevar._io import export
from sparsevar._networks import graphs

_MOST_ORIGINS = 40


def fit(args: Namespace) -> None:
    """Print the summary, and save the model."""
    model = fitted(args, Data.read(args))
    if args.save:
        model.save(args.save)
    print(model.summary())


def forecast(args: Namespace) -> None:
    """A column per series; with intervals, a row per time and series."""
    model, given = saved_model(args), {}
    if args.file or model is None:
        data = Data.read(args, model)
        given = {"history": data.y if model else None, "exog": data.exog}
        model = model or fitted(args, data)
    if args.level is None:
        emit(model.forecast(args.steps, **given), args.output)
        return
    frames = model.forecast_interval(args.steps, args.level, **given)
    index = frames[0].index.repeat(frames[0].shape[1])
    columns = dict(
        zip(("forecast", "lower", "upper"), (x.to_numpy().ravel() for x in frames), strict=True)
    )
    emit(
        pd.DataFrame({"series": list(frames[0].columns) * len(frames[0]), **columns}, index),
        args.output,
    )


def backtest(args: Namespace) -> None:
    """The model's errors beside the baselines'."""
    horizon = args.horizon if len(args.horizon) > 1 else args.horizon[0]
    emit(_backtest(args, Data.read(args), horizon, level=None).table(), args.output)


def network(args: Namespace) -> None:
    """An edge table, a ranking or tests, as a table or a graph file."""
    saved = saved_model(args)
    if args.rank is None and not args.test:
        model = saved or fitted(args, Data.read(args))
        table, names = model.edge_table(args.kind, args.self_loops), model.feature_names_in_
    else:
        if not args.file or (args.test and (args.rank is not None or args.kind != "directed")):
            raise ValueError("Give a data file with either --rank or --test; tests are directed.")
        data, model = Data.read(args, saved), saved or unfitted(args)
        names = data.y.columns
        if args.test:
            table = model.test_edges(data.y, data.exog)
        else:
            table = model.rank_edges(data.y, args.rank, args.kind, data.exog)
    as_graph = args.output is not None and args.output.suffix.lower() in export.GRAPH_SUFFIXES
    if as_graph or args.threshold is not None or args.top is not None:
        table = graphs.best(table, args.threshold, args.top)
    if as_graph:
        export.write_graph(args.output, graphs.build(table, names, args.kind == "directed"))
    else:
        emit(table, args.output, index=False)


def report(args: Namespace) -> None:
    """Fit, backtest and forecast, on one page."""
    from sparsevar._report.page import render  # Only this command pays for importing matplotlib.

    data = Data.read(args)
    model, result = fitted(args, data), _backtest(args, data, 1, args.level)
    page = render(args.file.name, model, data.y, result, args.steps, args.level, data.exog)
    export.write_text(args.output, page)
    print(f"sparsevar: wrote {args.output}", file=sys.stderr)


def _backtest(args: Namespace, data: Data, horizon: Any, level: float | None) -> BacktestResult:
    start, y = args.start, data.y
    if start is None:
        rows = int(y.groupby(level=0).size().max()) if y.index.nlevels == 2 else len(y)
        start = rows - max(min(rows // 4, _MOST_ORIGINS), 1)
    return unfitted(args).backtest(
        y, start, horizon, args.window, args.retune_every, data.exog, level=level
    )
