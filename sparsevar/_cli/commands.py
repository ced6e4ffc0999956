"""What each command does."""

import inspect
import shutil
import sys
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sparsevar import _checks
from sparsevar._api.auto import AutoSparseVAR
from sparsevar._api.loading import load
from sparsevar._api.model import SparseVAR
from sparsevar._evaluation.result import BacktestResult
from sparsevar._io import export
from sparsevar._io.reader import read_series
from sparsevar._networks import graphs
from sparsevar.datasets import transform_fred

_MOST_ORIGINS = 40


def fit(args: Namespace) -> None:
    """Print the summary, and save the model."""
    model = _fitted(args, _Data.read(args))
    if args.save:
        model.save(args.save)
    print(model.summary())


def forecast(args: Namespace) -> None:
    """A column per series; with intervals, a row per time and series."""
    model, given = _saved(args), {}
    if args.file or model is None:
        data = _Data.read(args, model)
        given = {"history": data.y if model else None, "exog": data.exog}
        model = model or _fitted(args, data)
    if args.level is None:
        _emit(model.forecast(args.steps, **given), args.output)
        return
    frames = model.forecast_interval(args.steps, args.level, **given)
    index = frames[0].index.repeat(frames[0].shape[1])
    columns = dict(
        zip(("forecast", "lower", "upper"), (x.to_numpy().ravel() for x in frames), strict=True)
    )
    _emit(
        pd.DataFrame({"series": list(frames[0].columns) * len(frames[0]), **columns}, index),
        args.output,
    )


def backtest(args: Namespace) -> None:
    """The model's errors beside the baselines'."""
    horizon = args.horizon if len(args.horizon) > 1 else args.horizon[0]
    _emit(_backtest(args, _Data.read(args), horizon, level=None).table(), args.output)


def network(args: Namespace) -> None:
    """An edge table, a ranking or tests, as a table or a graph file."""
    saved = _saved(args)
    if args.rank is None and not args.test:
        model = saved or _fitted(args, _Data.read(args))
        table, names = model.edge_table(args.kind, args.self_loops), model.feature_names_in_
    else:
        if not args.file or (args.test and (args.rank is not None or args.kind != "directed")):
            raise ValueError("Give a data file with either --rank or --test; tests are directed.")
        data, model = _Data.read(args, saved), saved or _model(args)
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
        _emit(table, args.output, index=False)


def report(args: Namespace) -> None:
    """Fit, backtest and forecast, on one page."""
    from sparsevar._report.page import render  # Only this command pays for importing matplotlib.

    data = _Data.read(args)
    model, result = _fitted(args, data), _backtest(args, data, 1, args.level)
    page = render(args.file.name, model, data.y, result, args.steps, args.level, data.exog)
    export.write_text(args.output, page)
    print(f"sparsevar: wrote {args.output}", file=sys.stderr)


@dataclass(frozen=True)
class _Data:
    y: pd.DataFrame
    exog: pd.DataFrame | None

    @classmethod
    def read(cls, args: Namespace, saved: SparseVAR | None = None) -> Self:
        frame = read_series(args.file, **_given(args, inspect.signature(read_series).parameters))
        frame = transform_fred(frame) if args.transform else frame
        names = list(saved._fitted.end.exog_names) if saved else args.exog
        if not names:
            return cls(frame, None)
        if absent := [name for name in names if name not in frame]:
            raise ValueError(f"The file lacks the exogenous series {_checks.listing(absent)}.")
        y = frame.drop(columns=names)
        # Final rows with exogenous values alone are the future.
        seen = y.notna().any(axis=1)[::-1]
        past = (seen.groupby(level=0) if y.index.nlevels == 2 else seen).cummax()[::-1]
        return cls(y[past], frame[names])


def _given(args: Namespace, names: Any) -> dict[str, Any]:
    return {
        name: value for name, value in vars(args).items() if name in names and value is not None
    }


def _model(args: Namespace) -> SparseVAR:
    return (AutoSparseVAR if args.auto else SparseVAR)(**_settings(args))


def _settings(args: Namespace) -> dict[str, Any]:
    """The model's arguments. The flag --transform changes the data, so the model's is --take."""
    given = _given(Namespace(**vars(args) | {"transform": args.take}), SparseVAR().get_params())
    return given | {"season": "auto"} if given.get("season") == ["auto"] else given


def _fitted(args: Namespace, data: _Data) -> SparseVAR:
    return _model(args).fit(data.y, data.exog)


def _saved(args: Namespace) -> SparseVAR | None:
    if args.model is None:
        if args.file is None:
            raise ValueError("Give a data file, or a saved model with --model.")
        return None
    given = [*_settings(args), *_given(args, ["exog"]), *["auto"] * args.auto]
    if fixed := [name for name in given if name != "n_jobs"]:
        raise ValueError(f"A saved model has its own settings; drop {_checks.listing(fixed)}.")
    return load(args.model).set_params(**_given(args, ["n_jobs"]))


def _backtest(args: Namespace, data: _Data, horizon: Any, level: float | None) -> BacktestResult:
    start, y = args.start, data.y
    if start is None:
        rows = int(y.groupby(level=0).size().max()) if y.index.nlevels == 2 else len(y)
        start = rows - max(min(rows // 4, _MOST_ORIGINS), 1)
    return _model(args).backtest(
        y, start, horizon, args.window, args.retune_every, data.exog, level=level
    )


def _emit(table: pd.DataFrame, output: Path | None, *, index: bool = True) -> None:
    if output is not None:
        export.write_text(output, export.to_csv(table, index=index))
    elif not sys.stdout.isatty():
        sys.stdout.write(export.to_csv(table, index=index))
    elif table.empty:
        print("No edges between different series were selected.")
    else:
        width = shutil.get_terminal_size().columns
        print(table.to_string(index=index, line_width=width, float_format="{:.5g}".format))
