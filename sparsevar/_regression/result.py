"""What the engine returns, and what it warns of."""

from dataclasses import dataclass, field

from scipy.sparse import csr_array
from sklearn.exceptions import ConvergenceWarning

from sparsevar._regression.search import Curve
from sparsevar._regression.settings import Tuning
from sparsevar._typing import Floats


@dataclass(frozen=True)
class Report:
    """How a fit was reached."""

    tuning: Tuning
    converged: bool = True
    n_iter: int = 1
    exhausted: bool = False
    curve: Curve = field(default_factory=dict)
    precision_curve: Curve = field(default_factory=dict)
    obstacle: str = ""
    """Why it did not converge, if not for the solver."""

    def warnings(self) -> list[Warning]:
        """What the user should hear of."""
        found: list[Warning] = []
        if not self.converged:
            found.append(
                ConvergenceWarning(
                    self.obstacle
                    or "The solver stopped before its optimality conditions held. Raise max_iter "
                    "or tol, or use larger penalties."
                )
            )
        if self.exhausted:
            found.append(
                UserWarning(
                    "The chosen alpha is the smallest of its grid, and the criterion was still "
                    "falling. See tuning_curve_, and consider alpha=0."
                )
            )
        return found


@dataclass(frozen=True)
class Estimate:
    """A fit, on the scale of its design."""

    coef: csr_array
    free_coef: Floats
    precision: csr_array
    error_variance: Floats
    """(q,) the expected squared error on new rows."""
    inflation: Floats
    """(q,) that over the residuals' variance."""
    deviance: float
    """Compares designs with the same rows: held-out −2 log-likelihood, or else BIC."""
    report: Report
