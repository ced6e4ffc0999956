"""A fit in a few lines, for a terminal and for a notebook."""

from html import escape
from typing import Any, Self

from sparsevar._networks import edges
from sparsevar._var.fitting import Fit

_TOP = 8
_LAYOUT: dict[str, Any] = {"index": False, "float_format": "{:.3g}".format}


class Summary(str):
    """Text that shows as it prints, and as tables in a notebook."""

    _html: str

    @classmethod
    def of(cls, fit: Fit, params: dict[str, Any]) -> Self:
        """Describe a fit."""
        title, facts = f"SparseVAR({fit.process.p})", _facts(fit, params)
        lines = [title, "=" * len(title), *(f"{name:<17}{text}" for name, text in facts.items())]
        html = [f"<h4>{title}</h4>", facts_table(fit, params)]
        for kind in edges.KINDS:
            table = edges.edge_table(fit.process, fit.end.names, kind, self_loops=False)
            if len(table):
                heading = f"Strongest {kind} edges"
                top = (
                    table.iloc[:_TOP, :8]
                    if kind == "directed"
                    else table.drop(columns="weight")[:_TOP]
                )
                lines += ["", heading, top.to_string(**_LAYOUT)]
                html += [f"<h4>{heading}</h4>", top.to_html(border=0, **_LAYOUT)]
        summary = cls("\n".join(lines))
        summary._html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(html)}</div>'
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def facts_table(fit: Fit, params: dict[str, Any]) -> str:
    """What was chosen and found, as HTML."""
    left = 'style="text-align:left"'
    rows = (
        f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in _facts(fit, params).items()
    )
    return f"<table>{''.join(rows)}</table>"


def _facts(fit: Fit, params: dict[str, Any]) -> dict[str, str]:
    process, tuning, q = fit.process, fit.report.tuning, fit.process.q
    hubs, criterion = edges.hub_table(process, fit.end.names), params["selection"].upper()

    def penalty(name: str, method: str) -> str:
        source = f"by {method}" if params[name] is None else "as given"
        return f"{getattr(tuning, name):.4g}, {source}"

    of_precision = "BIC" if criterion == "BIC" else "EBIC"
    # Only the weighted step's grid starts at a half; a saved model may predate that step.
    if 0.5 in fit.report.precision_curve.get("alpha_precision", ()):
        of_precision = "cross-validation, weighted by pair"
    with_or_without = "with" if params["covariance"] else "without"
    n_directed, n_pairs = hubs["out_degree"].sum(), hubs["contemporaneous_degree"].sum() // 2
    facts = {
        "Data": f"{q} series, {fit.lengths.sum()} rows",
        "Lags": str(process.p),
        "Penalty": f"{params['penalty']}, {with_or_without} covariance",
        "alpha": penalty("alpha", "cross-validation" if criterion == "CV" else criterion),
        "alpha_precision": penalty("alpha_precision", of_precision),
        "Own lags": "shrunk towards a shared persistence" if tuning.prior else "like any others",
        "Directed": f"{n_directed} of {q * (q - 1)} edges between different series",
        "Contemporaneous": f"{n_pairs} of {q * (q - 1) // 2} edges",
        "Converged": "yes" if fit.report.converged else "NO: raise max_iter or tol",
    }
    if fit.end.level is not None:
        facts["Data"] += f" in {len(fit.lengths)} replicates"
    if len(fit.lag_scores):
        facts["Lags"] += f", chosen from 1 to {len(fit.lag_scores)}"
    if fit.report.exhausted:
        facts["alpha"] += ", at the end of its grid"
    special = {"Exogenous": fit.end.exog_names, "Constant": fit.end.names[~process.scaling.varies]}
    for name, members in special.items():
        if len(members):
            facts[name] = ", ".join(map(str, members[:_TOP])) + ", ..." * (len(members) > _TOP)
    if fit.filled.any():
        facts["Filled"] = fit.describe_filling()
    return facts
