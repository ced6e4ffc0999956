"""What the engine returns, and what it warns of."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

from scipy.sparse import csr_array
from sklearn.exceptions import ConvergenceWarning

from sparsevar._regression.search import Curve
from sparsevar._regression.settings import Guide, Tuning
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
    guide: Guide | None = None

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
    """Diagonal, until the estimate is :meth:`finished`."""
    error_variance: Floats
    """(q,) the expected squared error on new rows."""
    inflation: Floats
    """(q,) that over the residuals' variance."""
    deviance: float
    """Compares designs with the same rows: held-out −2 log-likelihood, or else BIC."""
    report: Report
    final_precision: Callable[[float], tuple[csr_array, Report]] | None = None

    def finished(self, looseness: float = 1.0) -> Self:
        """With the Ω of its residuals, which a plain forecast does not need.

        ``looseness`` multiplies the tolerance.
        """
        if self.final_precision is None:
            return self
        precision, report = self.final_precision(looseness)
        return replace(self, precision=precision, report=report, final_precision=None)
