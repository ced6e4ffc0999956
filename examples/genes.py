"""From a gene time course to ranked edges and both networks."""

import argparse
from pathlib import Path

import networkx as nx
from matplotlib.figure import Figure

from sparsevar import SparseVAR, plot, read_series, to_graph

SIMULATED = Path(__file__).parent.parent / "data" / "simulated_genes.csv"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", nargs="?", default=SIMULATED, help="by default, simulated genes")
parser.add_argument("-p", type=int, default=1, help="lag order")
parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the results")
args = parser.parse_args()
args.output.mkdir(parents=True, exist_ok=True)

genes = read_series(args.path)
model = SparseVAR(p=args.p).fit(genes)

ranking = model.rank_edges(genes)
print(ranking.head(15).round(2).to_string(index=False), end="\n\n")
print(f"{(ranking['probability'] > 0.9).sum()} edges have a probability above 0.9.\n")
print(model.hub_table().head().round(2).to_string(), end="\n\n")

likely = to_graph(ranking, 0.3)
nx.write_graphml(likely, args.output / "genes_directed.graphml")
nx.write_graphml(model.contemporaneous_network(), args.output / "genes_contemporaneous.graphml")
figure = Figure((12, 5.6), layout="constrained")
left, right = figure.subplots(1, 2)
plot.network(likely, ax=left)
plot.contemporaneous_network(model, ax=right)
figure.savefig(args.output / "genes.png", dpi=110)
print(f"The networks are in {args.output}")
