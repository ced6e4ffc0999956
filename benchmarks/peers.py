"""Time a peer on the reference path: python peers.py NAME PROBLEM.npz RESULT.npz

It runs in the peer's own environment, so it imports nothing of sparsevar.
"""

import sys
import time

import numpy as np


def adelie(X, Y, alphas, size):
    import adelie as ad

    starts = np.arange(0, X.shape[1], size)
    options = {"groups": starts, "penalty": np.full(len(starts), float(size)), "lmda_path": alphas}
    options |= {"intercept": False, "early_exit": False, "progress_bar": False}
    return [ad.grpnet(X, ad.glm.gaussian(y.copy()), **options).betas.toarray() for y in Y.T]


def skglm(X, Y, alphas, size):
    from skglm import GroupLasso

    paths, weights = [], np.full(X.shape[1] // size, float(size))
    for y in Y.T:
        model = GroupLasso(size, weights=weights, fit_intercept=False, warm_start=True, tol=1e-4)
        paths.append(
            [model.set_params(alpha=alpha).fit(X, y.copy()).coef_.copy() for alpha in alphas]
        )
    return paths


if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    problem, solve = np.load(source), {"adelie": adelie, "skglm": skglm}[name]
    X, Y, alphas, size = (
        np.asfortranarray(problem["X"]),
        problem["Y"],
        problem["alphas"],
        int(problem["size"]),
    )
    solve(X, Y[:, :2], alphas, size)
    times = []
    for _ in range(5 if name == "adelie" else 1):
        start = time.perf_counter()
        paths = solve(X, Y, alphas, size)
        times.append(time.perf_counter() - start)
    np.savez(target, seconds=np.median(times), coef=np.swapaxes(paths, 0, 1))
