"""Real data."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from sparsevar._extras import need
from sparsevar._io.reader import read_series

_MAMMARY_URL = (
    "https://raw.githubusercontent.com/cran/SparseTSCGM/"
    "2320b4d53eda109a3b05314f2841ca2a23bae865/data/mammary.RData"
)
_MAMMARY_SHA256 = "95d9bef5febc076a40672c94b5117560cec013ca01debf2c14267d4bd4ba8f48"
_MAMMARY_REPLICATES = 3


def load_macro(*, levels: bool = False) -> pd.DataFrame:
    """Twelve quarterly US series, 1959–2009, from statsmodels' public-domain ``macrodata``.

    The eight that grow become annualised growth rates in percent, unless ``levels`` is true.
    """
    from statsmodels.datasets import macrodata

    data: pd.DataFrame = macrodata.load_pandas().data.drop(columns=["year", "quarter"])
    data.index = pd.period_range("1959Q1", periods=len(data), freq="Q", name="quarter")
    if levels:
        return data
    growing = data.columns.difference(["tbilrate", "unemp", "infl", "realint"])
    data[growing] = 400 * data[growing].apply(np.log).diff()
    return data.iloc[1:]


def fetch_mammary(path: str | PathLike[str] | None = None) -> pd.DataFrame:
    """The paper's 30 mouse mammary gland genes, indexed by (replicate, time).

    ``path`` is the published ``mammary.RData``, or a table of it. Without one, that file is
    downloaded once and checked against its SHA-256.

    The data are by Stein et al. (2004), from the R package SparseTSCGM (Abegaz and Wit, GPL-3).
    """
    if path is not None and Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet"):
        return read_series(path)
    rdata = need("rdata", "datasets", "Reading R data")
    file = Path(_download() if path is None else path).expanduser()
    content = file.read_bytes()
    try:
        parsed = rdata.parser.parse_data(content, extension=".rda")
        classes = {"longitudinal": lambda value, _: value}  # It means nothing here.
        matrix = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")["mammary"]
        values = np.asarray(matrix, dtype=float)
        genes = [str(name) for name in matrix.coords[matrix.dims[1]].values]
        # The published rows run through the replicates within each time.
        by_replicate = values.reshape(-1, _MAMMARY_REPLICATES, len(genes)).swapaxes(0, 1)
    except Exception as error:  # rdata raises whatever the damage leads it to.
        raise ValueError(f"{file} is not the published mammary.RData ({error!r}).") from error
    levels = [range(1, size + 1) for size in by_replicate.shape[:2]]
    index = pd.MultiIndex.from_product(levels, names=["replicate", "time"])
    return pd.DataFrame(by_replicate.reshape(len(index), -1), index, genes)


def _download() -> str:
    pooch = need("pooch", "datasets", "Downloading the data")
    try:
        cache = pooch.os_cache("sparsevar")
        return str(
            pooch.retrieve(_MAMMARY_URL, f"sha256:{_MAMMARY_SHA256}", "mammary.RData", cache)
        )
    except OSError as error:
        raise OSError(
            f"Could not download the mammary data ({type(error).__name__}). Get {_MAMMARY_URL} "
            "on a machine that is online, and call fetch_mammary(path) with the file."
        ) from error
