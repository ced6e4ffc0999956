"""What a nowcast gains on FRED-MD, the speed of simulation, and the size of the diagnostics."""

import timeit
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
from common import FRED_TRAINING_ROWS, fred, parser, show

from sparsevar import AutoSparseVAR, SparseVAR
from sparsevar._solvers.glasso import diagonal
from sparsevar.datasets import make_var


def without_omega(model):
    """The same B, with independent shocks."""
    other, process = copy(model), model._fit.process
    independent = replace(process, precision=diagonal(1 / process.covariance.diagonal()))
    other._fit = replace(model._fit, process=independent)
    return other


def nowcasts(y, model):
    rows, rng, models = [], np.random.default_rng(0), (without_omega(model), model)
    for share, months in ((1 / 3, 1), (2 / 3, 1), (1 / 3, 2)):
        errors, inside = [], []
        for end in range(FRED_TRAINING_ROWS + 1, len(y) + 1):
            late, ragged = rng.random(y.shape[1]) < share, y[end - 12 : end].copy()
            ragged.iloc[-months:, late] = np.nan
            guesses = [model.forecast(months, y[: end - months]), *(x.fill(ragged) for x in models)]
            errors.append([(x.iloc[-1] - y.iloc[end - 1])[late].abs().mean() for x in guesses])
            lower, upper = (x.iloc[-1] for x in model.fill_interval(ragged, 0.9)[1:])
            inside.append(y.iloc[end - 1].between(lower, upper)[late].mean())
        plain, by_b, by_both = np.mean(errors, axis=0)
        rows.append(
            {
                "withheld": f"{share:.0%} of the series, {months} month" + "s" * (months > 1),
                "plain forecast": f"{plain:.3f}",
                "nowcast, Ω diagonal": f"{by_b:.3f}",
                "nowcast": f"{by_both:.3f}",
                "Ω's share of the gain": f"{(by_b - by_both) / (plain - by_both):.0%}",
                "in the 90% interval": f"{np.mean(inside):.0%}",
            }
        )
    show("Nowcasts of FRED-MD", rows)


def sizes():
    def walks(seed):
        return np.random.default_rng(seed).standard_normal((150, 20)).cumsum(axis=0)

    designs = {
        "VAR, q = 20, T = 50": (SparseVAR(2), lambda seed: make_var(20, 50, random_state=seed).y),
        "VAR, q = 20, T = 300": (SparseVAR(2), lambda seed: make_var(20, 300, random_state=seed).y),
        "20 random walks, T = 150, auto": (AutoSparseVAR(), walks),
    }
    rows = []
    for name, (model, draw) in designs.items():
        found = pd.concat([model.fit(y).diagnostics(y) for y in map(draw, range(50))])
        shares = dict((found.filter(like="_p") < 0.05).mean())
        shares["any verdict"] = (found["remedy"] != "").mean()
        rows.append({"design": name} | {key: f"{share:.1%}" for key, share in shares.items()})
    show("Rejections of true models at 5%", rows)


if __name__ == "__main__":
    if (folder := parser(__doc__).parse_args().data) is not None:
        y = fred(folder)
        model = SparseVAR(4).fit(y[:FRED_TRAINING_ROWS])
        nowcasts(y, model)
        seconds = min(timeit.repeat(lambda: model.simulate(12, paths=1000), number=1, repeat=3))
        print(f"\nA thousand paths of twelve steps take {seconds:.2f} s.")
    sizes()
