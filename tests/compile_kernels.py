"""Compiles each engine once, in parallel, so that the test workers do not each compile them all."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import bmaformula as bf

# Each list shares kernels. The slowest to compile come first.
FITS = [
    [("dist + outliers()", {}), ("dist", {"search": "gibbs"})],
    [("boxcox(dist)", {})],
    [("dist + outliers()", {"prior": "normal-gamma", "search": s}) for s in ("auto", "mc3")],
    [("dist", {})] + [("dist", {"prior": "null-mixture", "search": s}) for s in ("auto", "gibbs")],
    [("lo(dist)", {}), ("lo(dist) + outliers()", {})],
]


def run(fits):
    warnings.simplefilter("ignore", bf.BmaWarning)
    for terms, settings in fits:
        bf.bma(f"time ~ {terms}", bf.datasets.load("hills"), progress=False, **settings)


if __name__ == "__main__":
    print("Compiling the engines, unless they are cached.", flush=True)
    with ProcessPoolExecutor() as processes:
        list(processes.map(run, FITS))
