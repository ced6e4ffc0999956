"""How close the innermost loop comes to this processor's limit, and whether it is vectorised."""

import re
import timeit

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from sparsevar._solvers.vector import subtract_rows


@numba.njit
def repeat(out, matrix, rows, factors, times):
    for _ in range(times):
        subtract_rows(out, len(out), matrix, rows, factors, len(rows))


def gigaflops(run, operations):
    run()
    return operations / min(timeit.repeat(run, number=1, repeat=5)) / 1e9


def main():
    rng = np.random.default_rng(0)
    square = rng.random((1000, 1000))
    with threadpool_limits(1):
        peak = gigaflops(lambda: square @ square, 2e9)
    print(f"\nBLAS matrix product, one core: {peak:.1f} GFLOP/s")
    for name, count, width in (
        ("a working set", 24, 128),
        ("FRED-MD's Gram rows", 100, 460),
        ("q = 1,000", 100, 2000),
    ):
        args = (
            np.zeros(width),
            rng.random(width * width),
            rng.permutation(width)[:count],
            rng.random(count),
        )
        rate = gigaflops(lambda args=args: repeat(*args, 1000), 2000 * count * width)
        print(f"subtract_rows, {name}: {rate:.1f} GFLOP/s, {rate / peak:.0%} of that")
    packed = re.findall(
        r"vfn?m(?:add|sub)\d+pd.*[yz]mm|fml[as].*\.2d", repeat.inspect_asm(repeat.signatures[0])
    )
    print(f"vector fused multiply-adds in its code: {len(packed)}")


if __name__ == "__main__":
    main()
