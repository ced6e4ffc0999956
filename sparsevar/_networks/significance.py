"""The results of tests as tables, with intervals and the q-values of Benjamini and Hochberg."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from sparsevar._networks.wald import RESULTS
from sparsevar._typing import Bools, Floats


def difference(one: Floats, other: Floats) -> Floats:
    """Welch's test of the differences between two groups' results, each (5, target, source)."""
    _, _, estimates, std_errors, freedoms = np.stack([one, other], axis=1)
    estimate, variance = estimates[0] - estimates[1], (std_errors**2).sum(axis=0)
    freedom = variance**2 / (std_errors**4 / freedoms).sum(axis=0)
    statistic = estimate**2 / variance
    p_value = 2 * stdtr(freedom, -np.sqrt(statistic))
    return np.array([statistic, p_value, estimate, np.sqrt(variance), freedom])


def tabulate(
    results: Floats, names: pd.Index, wanted: Bools, level: float, kind: str
) -> pd.DataFrame:
    """A row for each wanted pair of the results (5, target, source), the surest first."""
    from scipy.stats import false_discovery_control

    source, target = np.nonzero(wanted.T)
    found = dict(zip(RESULTS, results[:, target, source], strict=True))
    tested = ~np.isnan(found["p_value"])
    if len(tested) and not tested.any():
        raise ValueError(
            "Too few rows for a test: no pair has enough complete ones beside its controls. "
            "Lower p, add replicates, or use rank_edges."
        )
    q_value = found["p_value"].copy()
    q_value[tested] = false_discovery_control(q_value[tested])
    margin = stdtrit(found["freedom"], (1 + level) / 2) * found["std_error"]
    names = names.to_flat_index()
    table = pd.DataFrame(
        {
            "source": names[source],
            "target": names[target],
            "statistic": found["statistic"],
            "p_value": found["p_value"],
            "q_value": q_value,
            "estimate": found["estimate"],
            "std_error": found["std_error"],
            "lower": found["estimate"] - margin,
            "upper": found["estimate"] + margin,
            "sign": np.where(found["estimate"] < 0, -1, 1),
        }
    )
    table = table.sort_values(["p_value", "statistic"], ascending=[True, False], ignore_index=True)
    table.attrs["kind"] = kind
    return table
