"""The main job on US quarterly data: forecast, backtest and both networks."""

import pandas as pd

from sparsevar import SparseVAR
from sparsevar.datasets import load_macro

pd.set_option("display.width", 120, "display.max_columns", 20)

data = load_macro()
model = SparseVAR(p=2).fit(data)

print(model.forecast(4).round(2), end="\n\n")
print(model.backtest(data, start="2000Q1"), end="\n\n")
print(model.summary())
