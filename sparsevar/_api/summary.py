"""A fit in a few lines, for a terminal and for a notebook."""

from html import escape
from typing import Any, Self

import pandas as pd

from sparsevar._var import networks
from sparsevar._var.fitting import Fit

_TOP = 8


class Summary(str):
    """Text that shows as it prints, and as tables in a notebook."""

    _html: str

    @classmethod
    def of(cls, fit: Fit, params: dict[str, Any]) -> Self:
        """Describe a fit."""
        edges = {
            kind: networks.edge_table(fit.process, fit.end.names, kind, self_loops=False)
            for kind in networks.KINDS
        }
        title, facts = f"SparseVAR({fit.process.p})", _facts(fit, params, edges)
        lines = [title, "=" * len(title), *(f"{name:<17}{text}" for name, text in facts.items())]
        rows = "".join(
            f'<tr><th style="text-align:left">{name}</th>'
            f'<td style="text-align:left">{escape(text)}</td></tr>'
            for name, text in facts.items()
        )
        html = [f"<h4>{title}</h4><table>{rows}</table>"]
        for kind, table in edges.items():
            if len(table):
                heading = f"Strongest {kind} edges"
                top = table.head(_TOP)
                top = top.drop(columns="weight") if kind != "directed" else top.iloc[:, :8]
                lines += ["", heading, top.to_string(index=False, float_format="{:.3g}".format)]
                html += [
                    f"<h4>{heading}</h4>",
                    top.to_html(index=False, border=0, float_format="{:.3g}".format),
                ]
        summary = cls("\n".join(lines))
        summary._html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(html)}</div>'
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def _facts(fit: Fit, params: dict[str, Any], edges: dict[str, pd.DataFrame]) -> dict[str, str]:
    process, tuning, q = fit.process, fit.report.tuning, fit.process.q
    replicates = "" if fit.end.level is None else f" in {len(fit.lengths)} replicates"
    criterion = params["selection"]
    sources = {
        "alpha": {"cv": "cross-validation"}.get(criterion, criterion.upper()),
        "alpha_precision": "BIC" if criterion == "bic" else "EBIC",
    }
    facts = {
        "Data": f"{q} series, {fit.lengths.sum()} rows{replicates}",
        "Lags": f"{process.p}"
        + f", chosen from 1 to {len(fit.lag_scores)}" * bool(len(fit.lag_scores)),
        "Penalty": f"{params['penalty']}, {'with' if params['covariance'] else 'without'} covariance",
        **{
            name: f"{getattr(tuning, name):.4g}, "
            + (f"by {source}" if params[name] is None else "as given")
            for name, source in sources.items()
        },
        "Own lags": "shrunk towards a shared persistence"
        if tuning.prior
        else "like any other group",
        "Directed": f"{len(edges['directed'])} of {q * (q - 1)} edges between different series",
        "Contemporaneous": f"{len(edges['contemporaneous'])} of {q * (q - 1) // 2} edges",
        "Converged": "yes" if fit.report.converged else "NO: raise max_iter or tol",
    }
    if fit.report.exhausted:
        facts["alpha"] += ", at the end of its grid"
    for name, members in (
        ("Exogenous", fit.end.exog_names),
        ("Constant", fit.end.names[~process.scaling.varies]),
    ):
        if len(members):
            facts[name] = ", ".join(map(str, members[:_TOP])) + ", ..." * (len(members) > _TOP)
    if fit.filled.any():
        facts["Filled"] = fit.describe_filling()
    return facts
