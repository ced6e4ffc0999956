"""Drawings of the two networks."""

from math import sqrt
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from sparsevar import _checks
from sparsevar._api.model import SparseVAR
from sparsevar._networks import layout
from sparsevar._networks.edges import edge_table
from sparsevar.plot._style import BLUE, GREY, LITERAL, VERMILION, axes, label, points, square_side

_SIGNS: dict[bool, tuple[str, Any, str]] = {
    True: (BLUE, "solid", "positive"),
    False: (VERMILION, "dashed", "negative"),
}
_CLEARANCE = 5
"""In points, between an edge and a node that it passes."""
_SUREST_Q = 1e-3
_KEYS: dict[str | None, dict[str, float]] = {
    "probability": {"probability 0.5": 0.5, "1": 1.0},
    "q": {"q = 0.1": 1 / 3, "0.001 or less": 1.0},
}


def directed_network(model: SparseVAR, *, max_edges: int = 120, ax: Axes | None = None) -> Axes:
    """The strongest edges between different series. A node's area shows its out-strength."""
    return _of_fit(model, "directed", max_edges, ax)


def contemporaneous_network(
    model: SparseVAR, *, max_edges: int = 120, ax: Axes | None = None
) -> Axes:
    """The strongest partial correlations of the shocks. A node's area shows its strength."""
    return _of_fit(model, "contemporaneous", max_edges, ax)


def network(graph: Any, *, max_edges: int = 120, ax: Axes | None = None) -> Axes:
    """A graph from :func:`sparsevar.to_graph`. The surer an edge, the darker and wider it is."""
    if not isinstance(graph, nx.Graph):
        raise TypeError("graph must be a networkx graph; make one from a table with to_graph.")
    place = {name: i for i, name in enumerate(graph)}
    rows = [
        x | {"source": place[a], "target": place[b]} for a, b, x in graph.edges(data=True) if a != b
    ]
    table, measure = pd.DataFrame(rows or {"source": [], "target": [], "weight": []}), None
    if "probability" in table:
        table["weight"], measure = table["probability"], "probability"
    elif "q_value" in table:
        table["weight"], measure = (
            np.log10(table["q_value"].clip(_SUREST_Q)) / np.log10(_SUREST_Q),
            "q",
        )
    table = table.assign(weight=table.get("weight", 1.0)).sort_values(
        "weight", ascending=False, kind="stable"
    )
    return _draw(table, list(graph), graph.is_directed(), max_edges, ax, measure)


def _of_fit(model: SparseVAR, kind: str, max_edges: int, ax: Axes | None) -> Axes:
    process = model._fitted.process
    table = edge_table(process, pd.RangeIndex(process.q), kind, self_loops=False)
    return _draw(table, list(model.feature_names_in_), kind == "directed", max_edges, ax)


def _draw(
    every: pd.DataFrame,
    series: list[Any],
    directed: bool,
    max_edges: int,
    ax: Axes | None,
    measure: str | None = None,
) -> Axes:
    """Sources and targets are positions in ``series``. With a ``measure``, weights reach 1."""
    title, q = "Who drives whom" if directed else "Whose shocks move together", len(series)
    edges = every.head(_checks.integer("max_edges", max_edges, 1))
    nodes, ends = np.unique(edges[["source", "target"]].to_numpy(), return_inverse=True)
    ax = axes(ax, square_side(len(nodes)), square_side(len(nodes)))
    # Bends are planned in the data's coordinates and drawn in the page's, so the two must agree.
    extent = np.array(ax.bbox.size) / min(ax.bbox.size)
    ax.set(xlim=(-0.09, extent[0] + 0.09), ylim=(-0.09, extent[1] + 0.09), aspect="equal")
    ax.set_axis_off()
    shown = (
        f"{len(edges)} edges"
        if len(edges) == len(every)
        else f"strongest {len(edges)} of {len(every)} edges"
    )
    hidden = f"; {q - len(nodes)} series without one not shown" * (len(nodes) < q)
    ax.set_title(f"{title}\n{shown}{hidden}", loc="left", fontsize=10)
    if not len(edges):
        ax.text(0.5, 0.5, "No edges were selected", ha="center", color=GREY, transform=ax.transAxes)
        return ax

    ends, weight = ends.reshape(-1, 2), edges["weight"].to_numpy() + 1e-9
    weight = weight / (1 if measure else weight.max())
    places = layout.places(ends, len(nodes)) * extent
    room = points(ax) / sqrt(layout.SLOTS_PER_NODE * len(nodes))
    strength = np.bincount(ends[:, 0], weight, len(nodes))
    if not directed:
        strength += np.bincount(ends[:, 1], weight, len(nodes))
    radius = np.sqrt(9 + min(room / 6, 14) ** 2 * strength / strength.max())
    ax.scatter(
        places[:, 0],
        places[:, 1],
        s=4 * radius**2,
        c="#DDDDDD",
        edgecolors=GREY,
        linewidths=0.7,
        zorder=2,
        clip_on=False,
    )

    names = [label(series[node]) for node in nodes]
    font = float(np.clip(1.7 * room / max(map(len, names)), 6.5, 10))
    signs = edges.get("sign", edges.get("partial_correlation"))
    positive = np.ones(len(edges), bool) if signs is None else signs.to_numpy() > 0
    bends = layout.bends(places, ends, (radius + _CLEARANCE) * 1.18 / points(ax))
    arrivals = np.zeros((len(nodes), 2))  # From above, and from below.
    for (a, b), size, sign, bend in zip(ends, weight, positive, bends, strict=True):
        color, style, _ = _SIGNS[bool(sign)]
        last = places[b] - layout.curve(places[a], places[b], bend, 0.9)
        arrivals[b, int(last[1] > 0)] += abs(last[1]) > 0.4 * abs(last[0])
        arrow = FancyArrowPatch(
            tuple(places[a]),
            tuple(places[b]),
            arrowstyle="-|>" if directed else "-",
            connectionstyle=f"arc3,rad={bend}",
            shrinkA=radius[a] + 1,
            shrinkB=radius[b] + 1.5,
            mutation_scale=12 + 6 * size,
            linewidth=0.6 + 2.4 * size,
            linestyle=style,
            color=color,
            alpha=_opacity(size) if measure else 0.6 + 0.35 * size,
        )
        ax.add_patch(arrow)

    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for name, place, r, sides in zip(names, places, radius, arrivals, strict=True):
        # A label goes where fewer edges arrive, and beyond their arrowheads.
        above, gap = sides[1] > sides[0], r + (10 if directed and sides.all() else 2)
        where: dict[str, Any] = {
            "xytext": (0, gap if above else -gap),
            "textcoords": "offset points",
            "ha": "center",
            "va": "bottom" if above else "top",
        }
        ax.annotate(name, tuple(place), fontsize=font, path_effects=halo, **(where | LITERAL))
    handles = [Line2D([], [], color=c, linestyle=s, label=name) for c, s, name in _SIGNS.values()]
    handles = handles * (signs is not None) + [
        Line2D([], [], color="black", alpha=_opacity(x), linewidth=0.6 + 2.4 * x, label=name)
        for name, x in _KEYS.get(measure, {}).items()
    ]
    ax.legend(
        handles=handles,
        loc="upper right",
        bbox_to_anchor=(1, -0.02),
        ncols=max(len(handles), 1),
        frameon=False,
        fontsize=8,
        borderaxespad=0,
    )
    return ax


def _opacity(sureness: float) -> float:
    return 0.15 + 0.8 * sureness**2
