"""The page's networks: the model's edges and other likely ones, with their probabilities."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sparsevar._api import refits
from sparsevar._api.model import SparseVAR
from sparsevar._data.panel import Panel
from sparsevar._networks import edges, layout
from sparsevar._networks.ranking import Evidence
from sparsevar._typing import Floats
from sparsevar._words import NETWORKS

_LEAST_PROBABILITY = 0.2
"""Of an edge that the model lacks."""
_MOST_EDGES = 3000
_ROOM = 0.3
"""Around a node, in the distance between neighbours."""


@dataclass(frozen=True)
class Network:
    """``edges`` has the columns source, target, probability, weight and sign, surest first."""

    names: pd.Index
    edges: pd.DataFrame
    directed: bool

    @property
    def probability(self) -> Floats:
        """Of each edge."""
        return self.edges["probability"].to_numpy()

    def table(self) -> pd.DataFrame:
        """For reading."""
        ends = ("From", "To") if self.directed else ("Series", "With")
        names, found = np.array(list(map(str, self.names)), dtype=object), self.edges
        return pd.DataFrame(
            {
                ends[0]: names[found["source"]],
                ends[1]: names[found["target"]],
                "Probability": found["probability"].round(3),
                "Strength" if self.directed else "Partial correlation, absolute": found[
                    "weight"
                ].round(3),
                "Sign": np.where(found["sign"] > 0, "positive", "negative"),
            }
        )

    def drawn(self) -> dict[str, Any]:
        """For the page's script. Only series with an edge are nodes."""
        kept = self.edges.head(_MOST_EDGES)
        series, ends = np.unique(kept[["source", "target"]].to_numpy(int), return_inverse=True)
        ends, n = ends.reshape(-1, 2), len(series)
        places = layout.places(ends[: max((kept["probability"] >= 0.5).sum(), n)], n) * [1.4, 1]
        room = np.full(n, _ROOM / np.sqrt(layout.SLOTS_PER_NODE * max(n, 4)))
        columns = {
            "source": ends[:, 0],
            "target": ends[:, 1],
            "bend": layout.bends(places, ends, room).round(3) if n else np.empty(0),
            **{name: kept[name].to_numpy().round(3) for name in ("probability", "weight", "sign")},
        }
        return {
            "directed": self.directed,
            "total": len(self.edges),
            "nodes": [
                {"series": int(j), "x": x, "y": y}
                for j, (x, y) in zip(series, places.round(4).tolist(), strict=True)
            ],
            "edges": pd.DataFrame(columns).to_dict("records"),
        }


def both_networks(model: SparseVAR, panel: Panel) -> dict[str, Network]:
    """For a model that was fitted to this panel."""
    evidence = refits.edge_evidence(model._job(panel), panel)
    return {
        kind: _network(model, kind, found) for kind, found in zip(NETWORKS, evidence, strict=True)
    }


def _network(model: SparseVAR, kind: str, evidence: Evidence) -> Network:
    positions, directed = pd.RangeIndex(len(model._names)), kind == "directed"
    own = edges.edge_table(model._fitted.process, positions, kind, self_loops=False)
    if not directed:
        own["sign"] = np.sign(own["partial_correlation"])
    source, target = np.nonzero(evidence.probability.T >= _LEAST_PROBABILITY)
    likely = pd.DataFrame({"source": source, "target": target, "weight": 0.0})
    likely["sign"] = np.where(evidence.negative[target, source], -1, 1)
    likely = likely[source != target if directed else source < target]
    found = pd.concat([own[likely.columns], likely]).drop_duplicates(["source", "target"])
    found["probability"] = evidence.probability[found["target"], found["source"]].round(3)
    found = found.sort_values(["probability", "weight"], ascending=False, ignore_index=True)
    return Network(model._names, found, directed)
