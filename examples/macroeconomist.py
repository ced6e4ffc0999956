"""A forecasting round: choose a model, test it, forecast two scenarios, and trace a shock."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from sparsevar import SparseVAR, compare, plot
from sparsevar.datasets import load_macro

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the results")
args = parser.parse_args()
args.output.mkdir(parents=True, exist_ok=True)

macro = load_macro()
y = macro[["realgdp", "realcons", "realinv", "realdpi", "unemp", "infl", "m1", "tbilrate"]]
spending = macro[["realgovt"]]

model = SparseVAR(p="auto", max_p=4, exog_lags=1).fit(y, spending)
print(model.summary(), f"\n\nStable: {model.is_stable()}\n")

print("Against other models, on standardized series, one and four quarters ahead")
scaled = y / y.loc[:"1999Q4"].std()
rivals = {
    "sparse": SparseVAR(p=4),
    "hierarchical": SparseVAR(p=4, penalty="hierarchical"),
    "least squares": SparseVAR(p=4, alpha=0),
}
table = compare(rivals, scaled, "2000Q1", [1, 4], retune_every=8, exog=spending, baseline="AR(4)")
print(table.round(3).to_string(), "\n")

quarters = pd.period_range(y.index[-1] + 1, periods=8)
scenarios = {
    name: pd.concat([spending, pd.DataFrame({"realgovt": growth}, quarters)])
    for name, growth in (("steady", 2.0), ("stimulus", 10.0))
}
# A scenario is about this effect, so it is estimated without shrinkage.
model.set_params(p=model.p_, unpenalized_exog=["realgovt"]).fit(y, spending)
growth = {name: model.forecast(8, exog=path)["realgdp"] for name, path in scenarios.items()}
print("GDP growth by government spending\n", pd.DataFrame(growth).round(2), "\n")

print("Connectedness at eight quarters, in percent\n", model.connectedness(8).round().to_string())

figure = Figure((12, 3.6), layout="constrained")
axes = figure.subplots(1, 3)
plot.forecast(model, y, "realgdp", exog=scenarios["steady"], ax=axes[0])
plot.backtest(rivals["sparse"].backtest(scaled, "2000Q1", retune_every=8), ax=axes[1])
plot.impulse_response(model, "realcons", "realinv", kind="generalized", level=0.9, ax=axes[2])
figure.savefig(args.output / "macro.png", dpi=110)
model.save(args.output / "macro.svar")
print(f"\nThe picture and the model are in {args.output}")
