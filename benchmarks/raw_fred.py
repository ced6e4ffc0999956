"""Recipes for a FRED-MD file as downloaded, fitted to 2009 and forecast a year at a time."""

import warnings

import numpy as np
from common import parser, show

from sparsevar import AutoSparseVAR, SparseVAR, read_series

RECIPES = {
    "`--auto`": AutoSparseVAR(),
    "`--take fred -p 2`": SparseVAR(2, transform="fred"),
    "an AR(2) for each, after the same transforms": SparseVAR(2, transform="fred", allowed=[]),
}


def main():
    warnings.simplefilter("ignore")
    y = read_series(parser(__doc__).parse_args().data / "fred_md_raw_2019.csv")
    y, rows = y.loc[:, y["1980":"2018"].notna().all()]["1980":], []
    unit = y[:"2009"].diff().abs().mean()
    for name, model in RECIPES.items():
        model.fit(y[:"2009"])
        errors, naive = [], []
        for year in range(2009, 2018):
            past, actual = y[: str(year)], y[str(year + 1) : str(year + 1)]
            point, lower, upper = model.forecast_interval(12, history=past)
            errors.append(((actual - point).abs() / unit).mean())
            naive.append(((actual - past.iloc[-1]).abs() / unit).mean())
        band = [
            100 * (x["CPIAUCSL"].iloc[-1] / past["CPIAUCSL"].iloc[-1] - 1) for x in (lower, upper)
        ]
        rows.append(
            {
                "recipe": name,
                "error over the last value's": f"{np.mean(errors) / np.mean(naive):.3f}",
                "95% band for 2018's inflation": "{:.1f}% to {:.1f}%".format(*band),
            }
        )
    show("Raw FRED-MD", rows)


if __name__ == "__main__":
    main()
