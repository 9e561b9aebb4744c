"""Runs the peers in R, and prints tables."""

import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

SCRIPT = Path(__file__).with_suffix(".R")
THREADS = os.environ.get("PEER_THREADS", "1")  # of R's OpenBLAS


def run_peer(method, formula, pairs):
    """Fit each (training, new) pair of tables by a method of peers.R.

    Returns a table for each pair: `fit` for the new rows, `se` and `sigma` where the method has
    them, and the `seconds` that fitting took.
    """
    parts = [
        table.assign(pair_=pair, new_=new)
        for pair, tables in enumerate(pairs)
        for new, table in enumerate(tables)
    ]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.csv"), Path(folder, "found.csv")
        pd.concat(parts).to_csv(given, index=False)
        command = ["Rscript", SCRIPT, method, formula, given, found]
        subprocess.run(command, env=os.environ | {"OPENBLAS_NUM_THREADS": THREADS}, check=True)
        return [table for _, table in pd.read_csv(found).groupby("pair_")]


def print_table(header, rows):
    """As Markdown, a row at a time. Numbers get three significant digits."""
    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        cells = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print("| " + " | ".join(cells) + " |", flush=True)
