"""From FRED-MD as downloaded to the responses to a monetary shock, with 90% bands."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from sparsevar import SparseVAR, plot, read_series

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", type=Path, help="a monthly file from the St. Louis Fed's FRED-MD")
parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the picture")
args = parser.parse_args()

# The sample ends before the rate reached zero. Series in logs give relative changes.
y = read_series(args.file).loc["1965":"2007"].dropna(axis=1)
logs = {name: "log" for name in y if y.attrs["transform"][name] in (4, 5, 6)}
slow = ["INDPRO", "CPIAUCSL", "UNRATE"]  # Output, prices and unemployment react a month later.
model = SparseVAR(p=3, transform=logs)
responses = model.local_projection(y, "FEDFUNDS", steps=36, level=0.9, before=slow)
print(responses.loc[[12, 24, 36]].query("response in @slow").round(3))

figure = Figure((12, 3.4), layout="constrained")
for name, ax in zip(slow, figure.subplots(1, 3), strict=True):
    plot.local_projection(responses, name, ax=ax)
args.output.mkdir(parents=True, exist_ok=True)
figure.savefig(args.output / "monetary.png", dpi=110)
