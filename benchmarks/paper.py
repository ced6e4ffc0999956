"""Rerun the tables and figures of Wilms and Croux, with the library's default beside them."""

import warnings
from functools import cache
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
from common import draw, in_parallel, parser, show, with_error
from matplotlib.figure import Figure

from sparsevar import SparseVAR, plot
from sparsevar.datasets import fetch_mammary

ESTIMATORS = {
    "GroupLasso+Cov": (True, {}),
    "GroupLasso": (True, {"covariance": False}),
    "Lasso+Cov": (True, {"penalty": "lasso"}),
    "Lasso": (True, {"penalty": "lasso", "covariance": False}),
    "default": (False, {}),
}
SIZES, ERRORS, RHOS = (5, 20, 50), ("sparse", "diagonal", "dense"), (0.2, 0.4, 0.6, 0.8)
# The paper's MAEE in thousandths, as [size][estimator][errors], and its average MAFE.
PRINTED = {
    "categorical": [
        [(251, 253, 244), (379, 349, 394), (285, 286, 282), (497, 303, 374)],
        [(156, 155, 155), (470, 411, 503), (281, 279, 281), (547, 436, 589)],
        [(196, 196, 196), (353, 351, 353), (259, 260, 259), (526, 525, 529)],
    ],
    "VAR": [
        [(55, 53, 58), (62, 51, 72), (59, 59, 59), (75, 68, 90)],
        [(15, 15, 17), (24, 18, 44), (15, 15, 16), (28, 19, 69)],
        [(6, 6, 8), (7, 6, 19), (6, 6, 7), (7, 6, 27)],
    ],
}
PRINTED_MAFE = dict(zip(ESTIMATORS, (0.80, 1.44, 0.87, 1.91), strict=False))


def one_draw(design, size, errors, rho, seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return draw(design, size, seed, ESTIMATORS, errors=errors, rho=rho), len(caught)


@cache
def cell(design, size, errors, rho, runs):
    """{estimator: (runs, 3) MAEE, TPR and TNR}."""
    jobs = [(design, size, errors, rho, seed) for seed in range(runs)]
    draws, warned = zip(*in_parallel(one_draw, jobs, f"{design} {size}, {errors}"), strict=True)
    if any(warned):
        print(f"{design} {size}, {errors}, rho {rho}: {sum(warned)} fits gave a warning")
    return {name: np.array([scores[name] for scores in draws]) for name in draws[0]}


def table(design, runs):
    rows = []
    for (s, size), (e, name) in product(enumerate(SIZES), enumerate([*ESTIMATORS, "all zero"])):
        row = {"size": size, "estimator": name}
        for k, errors in enumerate(ERRORS):
            scores = cell(design, size, errors, 0.6, runs)[name]
            row[f"{errors} Ω: paper"] = f"{PRINTED[design][s][e][k] / 1000:.3f}" if e < 4 else ""
            row[f"{errors} Ω: here"] = "{}, {:.2f}/{:.2f}".format(
                with_error(scores[:, 0]), *scores[:, 1:].mean(axis=0)
            )
        rows.append(row)
    show(f"{design} design, {runs} runs: MAEE, TPR/TNR", rows)


def against_rho(design, runs, ax):
    colors = ("#009E73", "#009E73", "#D55E00", "#D55E00", "#0072B2")
    for name, color, style in zip(
        ESTIMATORS, colors, ("o-", "o--", "s-", "s--", "D-"), strict=True
    ):
        scores = np.array([cell(design, 5, "sparse", rho, runs)[name][:, 0] for rho in RHOS])
        errors = scores.std(axis=1, ddof=1) / runs**0.5
        ax.errorbar(RHOS, scores.mean(axis=1), errors, fmt=style, color=color, label=name)
    ax.set(title=f"{design} design, size 5", xlabel="ρ", ylabel="MAEE", xticks=RHOS)


def application(genes, output):
    samples, results = [course for _, course in genes.groupby(level=0)], {}
    for name, (published, options) in ESTIMATORS.items():
        model = (SparseVAR.published if published else SparseVAR)(2, **options)
        results[name] = [model.backtest(course, 13) for course in samples]
    for name in results["default"][0].baselines:
        results[name] = [result.baselines[name] for result in results["default"]]
    rows = []
    for name, found in results.items():
        errors = [result.mafe for result in found]
        by_sample = {f"sample {r}": f"{error:.3f}" for r, error in enumerate(errors, 1)}
        rows.append(
            {
                "estimator": name,
                **by_sample,
                "average": with_error(errors, 3),
                "paper": PRINTED_MAFE.get(name),
            }
        )
    show("Mammary MAFE", rows)

    rows = [
        {"networks of sample 1": "paper", "directed, of 900": 50, "contemporaneous, of 435": 32}
    ]
    for name, model in (("published", SparseVAR.published()), ("default", SparseVAR(2))):
        model.fit(samples[0])
        graphs = {
            "directed": model.directed_network(),
            "contemporaneous": model.contemporaneous_network(),
        }
        for kind, graph in graphs.items():
            nx.write_graphml(graph, output / f"{name}_{kind}.graphml")
            getattr(plot, f"{kind}_network")(model).figure.savefig(output / f"{name}_{kind}.png")
        rows.append(
            dict(zip(rows[0], [name, *(graph.size() for graph in graphs.values())], strict=True))
        )
    show("Mammary edges", rows)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--runs", type=int, default=100, help="per cell; the paper has 1000")
    arguments.add_argument("--output", type=Path, default=Path("output"), help="folder for figures")
    args = arguments.parse_args()
    if args.runs < 2:
        arguments.error("--runs must be at least 2")
    args.output.mkdir(parents=True, exist_ok=True)

    figure = Figure((10, 3.8), layout="constrained")
    for design, ax in zip(PRINTED, figure.subplots(1, 2), strict=True):
        table(design, args.runs)
        against_rho(design, args.runs, ax)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(args.output / "maee_against_rho.png", dpi=110)
    application(fetch_mammary(args.data and args.data / "mammary.csv"), args.output)


if __name__ == "__main__":
    main()
