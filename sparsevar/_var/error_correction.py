"""The equations of series that are tied in the long run, as in a vector error-correction model."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sparsevar._components.ties import Tie, find_ties
from sparsevar._scaling import bridged
from sparsevar._typing import Bools, Floats, Ints

_CLEAR = 2.0
"""The standard errors by which a drift, or a pull by a relation, must differ from zero."""


@dataclass(frozen=True)
class ErrorCorrection:
    """``Δz = intercept + αβ′ z₋₁ + own earlier changes``, for the series in any relation."""

    ties: list[Tie]
    members: Ints
    own: Floats
    """(members, p + 1) the intercepts and own lags of the equations in levels, without αβ′."""
    pull: csr_array
    """αβ′, (q, q)."""

    @classmethod
    def fit(cls, z: Floats, eligible: Bools, p: int) -> Self | None:
        """By least squares on standardized rows (n, q). None if no series are tied."""
        ties = find_ties(z, eligible)
        if not ties:
            return None
        z = np.nan_to_num(bridged(z))
        explosive = cls._for_ties(z, ties, p)._explosive_members()
        ties = [tie for tie in ties if not np.isin(tie.members, explosive).any()]
        return cls._for_ties(z, ties, p) if ties else None

    @classmethod
    def _for_ties(cls, z: Floats, ties: list[Tie], p: int) -> Self:
        members = np.unique(np.concatenate([tie.members for tie in ties]))
        relations = np.zeros((len(ties), z.shape[1]))
        for row, tie in zip(relations, ties, strict=True):
            row[tie.members] = tie.weights
        distances = z @ relations.T
        usual = distances.mean(axis=0)

        own, speeds = np.zeros((len(members), p + 1)), np.zeros((z.shape[1], len(ties)))
        for row, j in zip(own, members, strict=True):
            involved = np.flatnonzero(relations[:, j])
            drift, speed, of_changes = _equation(z[:, j], (distances - usual)[:, involved], p)
            speeds[j, involved] = speed
            row[0] = drift - speeds[j] @ usual
            row[1:] = np.diff(np.r_[-1.0, of_changes, 0.0])
        return cls(ties, members, own, csr_array(speeds) @ csr_array(relations))

    def _explosive_members(self) -> Ints:
        """The series of each linked system whose equations would drive it apart."""
        pull = self.pull[self.members][:, self.members]
        count, labels = connected_components(pull, directed=False)
        explosive = np.zeros(len(labels), bool)
        for system in (np.flatnonzero(labels == k) for k in range(count)):
            m, lags = len(system), self.own[system, 1:]
            companion = np.eye(lags.size, k=-m)
            companion[:m] = np.hstack([np.diag(lag) for lag in lags.T])
            companion[:m, :m] += pull[system][:, system].toarray()
            explosive[system] = np.abs(np.linalg.eigvals(companion)).max() > 1 + 1e-6
        return self.members[explosive]

    def describe(self, names: pd.Index, scale: Floats) -> str:
        """The first relations, in the units of the series or of their logs."""
        words = []
        for tie in self.ties[:3]:
            first, *others = tie.members
            slopes = -tie.weights[1:] * scale[first] / scale[others]
            terms = " ".join(f"{x:+.3g} {names[j]}" for x, j in zip(slopes, others, strict=True))
            words.append(f"{names[first]} follows {terms.removeprefix('+')}")
        unnamed = len(self.ties) - len(words)
        return "; ".join(words) + f"; and {unnamed} more" * (unnamed > 0)


def _equation(z: Floats, distances: Floats, p: int) -> tuple[float, Floats, Floats]:
    """One series' drift, speeds of adjustment and the coefficients of its p − 1 last changes."""
    changes, k = np.diff(z), distances.shape[1]
    lags = [changes[p - 1 - lag : len(changes) - lag] for lag in range(p)]
    design = np.column_stack([np.ones(len(lags[0])), distances[p - 1 : -1], *lags[1:]])
    inverse = np.linalg.pinv(design)
    coef = inverse @ lags[0]
    std_error = np.linalg.norm(inverse, axis=1) * (lags[0] - design @ coef).std()
    kept = (np.abs(coef) > _CLEAR * std_error) | (np.arange(len(coef)) > k)
    coef[:] = 0.0
    coef[kept] = np.linalg.lstsq(design[:, kept], lags[0], rcond=None)[0]
    return coef[0], coef[1 : k + 1], coef[k + 1 :]
