"""A simulated diary study: networks within people, between them, and for one person."""

import numpy as np
import pandas as pd

from sparsevar import SparseVAR, to_graph

ITEMS = ["stress", "worry", "sadness", "energy"]
PEOPLE, DAYS, BEEPS = 40, 7, 8


def simulate(rng):
    """Stress feeds worry, and worry sadness, more in some people than in others."""
    coef = np.tile(0.3 * np.eye(4), (PEOPLE, 1, 1))
    coef[:, [1, 2], [0, 1]] = rng.normal(0.25, 0.15, (PEOPLE, 2))
    z = rng.standard_normal((PEOPLE, DAYS, BEEPS, 4))
    for beep in range(1, BEEPS):
        z[:, :, beep] += z[:, :, beep - 1] @ coef.swapaxes(1, 2)
    means = rng.standard_normal((PEOPLE, 4))
    means[:, 3] -= means[:, 2]  # Sadder people have less energy, though no sad hour saps it.
    levels = [range(1, n + 1) for n in (PEOPLE, DAYS, BEEPS)]
    index = pd.MultiIndex.from_product(levels, names=["subject", "day", "beep"])
    answers = pd.DataFrame((z + means[:, None, None]).reshape(-1, 4), index, ITEMS)
    return answers[rng.random(len(answers)) > 0.15]  # Some beeps go unanswered.


diary = simulate(np.random.default_rng(0))
model = SparseVAR(p=1).fit(diary)
tests = model.test_edges(diary)

print("From one beep to the next", tests.head(4).round(3).to_string(index=False), sep="\n")
print("\nAt q < 0.05:", list(to_graph(tests, 0.05).edges))
print("\nBetween people", model.edge_table("between").round(2).to_string(index=False), sep="\n")
print("\nSubject 1", model.replicate_edges(diary).loc[1].head(6).round(2).to_string(), sep="\n")
