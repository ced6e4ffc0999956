"""The paper's gene data: forecast errors per replicate, and both networks as GraphML."""

import argparse
from pathlib import Path

import networkx as nx

from sparsevar import SparseVAR
from sparsevar.datasets import fetch_mammary

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("path", nargs="?", help="mammary.csv or mammary.RData; else it is downloaded")
parser.add_argument("--output", type=Path, default=Path("output"), help="folder for the networks")
args = parser.parse_args()
args.output.mkdir(parents=True, exist_ok=True)

genes = fetch_mammary(args.path)
print("MAFE from 13 rows on (the paper's average is 0.80)")
for replicate, course in genes.groupby(level="replicate"):
    result = SparseVAR(p=2).backtest(course, start=13)
    naive = result.baselines["last value"].mafe
    print(f"  replicate {replicate}: {result.mafe:.3f}  (last value: {naive:.3f})")

pooled = SparseVAR(p=2).fit(genes)
networks = {
    "directed": pooled.directed_network(),
    "contemporaneous": pooled.contemporaneous_network(),
}
for kind, graph in networks.items():
    path = args.output / f"mammary_{kind}.graphml"
    nx.write_graphml(graph, path)
    print(f"{graph.number_of_edges()} {kind} edges, all replicates pooled: {path}")
