"""A forecasting round in the data's own units: check, score, nowcast, and ask what if."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from sparsevar import SparseVAR, plot
from sparsevar.datasets import load_macro

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the results")
output = parser.parse_args().output
output.mkdir(parents=True, exist_ok=True)

growing = ["realgdp", "realcons", "realinv", "cpi"]
y = load_macro(levels=True)[[*growing, "unemp", "tbilrate"]]
transform = dict.fromkeys(growing, "log_diff") | {"unemp": "diff", "tbilrate": "diff"}
model = SparseVAR(p=2, transform=transform).fit(y)

print(model.diagnostics(y)[["verdict"]].to_string(), "\n")
print(model.backtest(y, "2000Q1", horizon=[1, 4], retune_every=40, level=0.8), "\n")

ragged = y.copy()
ragged.loc["2009Q3", ["realgdp", "realinv"]] = None  # As if they were not published yet.
point, lower, upper = (x["realgdp"].iloc[-1] for x in model.fill_interval(ragged, 0.8))
print(
    f"GDP nowcast: {point:.0f}, from {lower:.0f} to {upper:.0f}; it was {y.realgdp.iloc[-1]:.0f}\n"
)

recovery = {"unemp": [9.2, 8.8, 8.4, 8.0]}
quantiles = model.forecast_quantiles(8, [0.1, 0.5, 0.9], given=recovery)["realgdp"]
print("GDP if unemployment falls to 8%\n", quantiles.assign(free=model.forecast(8).realgdp).round())

figure = Figure((13, 3.8), layout="constrained")
left, middle, right = figure.subplots(1, 3)
plot.forecast(model, y, "realgdp", level=[0.5, 0.8, 0.95], given=recovery, ax=left)
plot.impulse_response(model, "realcons", "realinv", kind="generalized", ax=middle)
plot.connectedness(model.connectedness(8), ax=right)
figure.savefig(output / "macro.png", dpi=110)
