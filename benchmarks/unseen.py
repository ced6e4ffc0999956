"""Write data sets that played no part in choosing the defaults, for forecasts.py to score.

They ship with statsmodels, plotly and vega_datasets. Do not tune anything on them.
"""

import json
import sys
from pathlib import Path

import pandas as pd
import plotly
from statsmodels import datasets
from vega_datasets import local_data


def sets():
    """Name: (frame, season, horizon)."""
    shares = local_data.stocks().pivot(index="date", columns="symbol", values="price")
    german = datasets.interest_inflation.load_pandas().data[["Dp", "R"]]
    german.index = pd.date_range("1972-04-01", periods=len(german), freq="QS")
    births = datasets.fertility.load_pandas().data.set_index("Country Code").loc[:, "1960":"2011"]
    births = births.dropna()[::4].T.set_axis(pd.date_range("1960", "2011", freq="YS"))
    weekly = pd.read_csv(Path(plotly.__file__).parent / "package_data/datasets/stocks.csv.gz")
    jobs = local_data.us_employment().set_index("month").drop(columns="nonfarm_change")
    return {
        "danish_money": (datasets.danish_data.load_pandas().data, 4, 4),
        "fertility": (births, 1, 4),
        "german_rates": (german, 4, 4),
        "seattle_weather": (local_data.seattle_weather().set_index("date").iloc[:, :4], 7, 12),
        "shares_monthly": (shares.dropna(axis=1), 12, 12),
        "shares_weekly": (weekly.set_index("date"), 1, 12),
        "us_employment": (jobs, 12, 12),
    }


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    index = {}
    for name, (frame, season, horizon) in sets().items():
        frame.rename_axis("date").to_csv(folder / f"{name}.csv")
        index[name] = {"season": season, "horizon": horizon}
    (folder / "index.json").write_text(json.dumps(index))
