"""Time one job in a new process, and print its seconds and peak memory as JSON."""

import json
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
from common import FRED_TRAINING_ROWS, fred

from sparsevar import AutoSparseVAR, SparseVAR, read_series
from sparsevar.datasets import make_genes, make_var


def fred_fit(folder):
    y = fred(Path(folder))
    return lambda: SparseVAR(4).fit(y)


def fred_auto(folder):
    y = read_series(Path(folder) / "fred_md.csv")
    return lambda: AutoSparseVAR().fit(y)


def fred_backtest(folder):
    y = fred(Path(folder))
    return lambda: SparseVAR(4).backtest(y, FRED_TRAINING_ROWS, retune_every=60)


def var(q, rows):
    y = make_var(int(q), int(rows), random_state=0).y
    return lambda: SparseVAR(2).fit(y)


def genes():
    y = make_genes(800, 11, 2, random_state=0).y
    return lambda: SparseVAR(1).fit(y)


def ranking(q):
    y = make_genes(int(q), 21, 10, random_state=0).y
    return lambda: SparseVAR(2).rank_edges(y)


def mapped(path, rows):
    y = np.load(path, mmap_mode="r")[: int(rows)]
    return lambda: SparseVAR(2).fit(y)


def watch(peak):
    """The process's own memory, which leaves out the pages of a mapped file."""
    process = psutil.Process()
    while True:
        info = process.memory_info()
        peak[0] = max(peak[0], info.rss - getattr(info, "shared", 0))
        time.sleep(0.05)


if __name__ == "__main__":
    jobs = {
        job.__name__: job
        for job in (fred_fit, fred_auto, fred_backtest, var, genes, ranking, mapped)
    }
    run, peak, times = jobs[sys.argv[1]](*sys.argv[2:]), [0], []
    AutoSparseVAR().fit(make_var(5, random_state=0).y)
    threading.Thread(target=watch, args=(peak,), daemon=True).start()
    while len(times) < 3 and sum(times) < 10:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    print(json.dumps({"seconds": np.median(times), "bytes": peak[0]}))
