"""Write this folder's simulated files: python data/make.py"""

from pathlib import Path

import numpy as np
import pandas as pd

from sparsevar.datasets import make_genes, make_var

here = Path(__file__).parent

genes = make_genes(random_state=0)
genes.y.round(4).to_csv(here / "simulated_genes.csv")
target, source = np.nonzero(genes.coef[0] * ~np.eye(genes.y.shape[1], dtype=bool))
names = genes.y.columns
edges = {"source": names[source], "target": names[target], "effect": genes.coef[0, target, source]}
pd.DataFrame(edges).round(4).to_csv(here / "simulated_genes_edges.csv", index=False)

monthly = make_var(5, 120, random_state=0).y
monthly.index = pd.date_range("2010-01-01", periods=len(monthly), freq="MS", name="date")
monthly.round(4).to_csv(here / "simulated_monthly.csv")
