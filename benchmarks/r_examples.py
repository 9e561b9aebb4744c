"""How many of the model calls in R's help pages the R package fits, and why it refuses the rest.

The R package must be installed. Run `python -m bmaformula.precompile` first, or compiling counts
towards a call's time.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

PACKAGES = ("stats", "MASS", "mgcv", "lme4", "robustbase")
SCRIPT = ["Rscript", str(Path(__file__).with_suffix(".R"))]


def outcomes(files: list[Path], seconds: float) -> Iterator[list[str]]:
    """The file, its kind, the call and the outcome. R restarts after a time-out."""
    environment = {"RETICULATE_PYTHON": sys.executable} | dict(os.environ)
    while files:
        command = [*SCRIPT, "fit", *files]
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as r:
            assert r.stdout is not None
            line = "\n"
            while files and line.endswith("\n"):
                timer = threading.Timer(seconds, r.kill)
                timer.start()
                line = r.stdout.readline()
                timer.cancel()
                if not line:
                    raise RuntimeError(f"R stopped before it had read {files[0]}.")
                *described, outcome = line.split("\t")
                yield [*described, outcome.strip() or f"R ended, or took over {seconds:g} s."]
                files = files[1:]


def reason(message: str) -> str:
    """The first sentence, without what is particular to one call."""
    cause = re.sub(r"^In .*\)[:,] ", "", message).split(". ")[0]
    return re.sub(r"'[^']*'|[\w.]+\([^)].*\)|\d+", "_", cause)[:100]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", nargs="*", default=PACKAGES)
    parser.add_argument("--folder", type=Path, help="keeps the gathered calls, and outcomes.csv")
    parser.add_argument("--seconds", type=float, default=60, help="the most that a call may take")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (given.folder or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        rows = []
        for package in given.packages:
            if not any(folder.glob(f"{package}-*.rds")):
                subprocess.run([*SCRIPT, "gather", package, folder], check=True, cwd=scratch)
            for row in outcomes(sorted(folder.glob(f"{package}-*.rds")), given.seconds):
                rows.append([package, *row])
                if row[-1] != "fitted":
                    print(f"{row[0]}: {row[2]}\n    {row[3]}", flush=True)
        table = pd.DataFrame(rows, columns=["package", "file", "kind", "call", "outcome"])
        table.to_csv(folder / "outcomes.csv", index=False)
    report(table)


def report(table: pd.DataFrame) -> None:
    is_fitted = table["outcome"] == "fitted"
    tally = pd.crosstab(table["package"], table["kind"], margins=True, margins_name="all")
    tally["fitted"] = is_fitted.groupby(table["package"]).sum()
    tally.loc["all", "fitted"] = is_fitted.sum()
    tally = tally.astype(int).assign(share=(tally["fitted"] / tally["offered"]).round(3))
    print("\n", tally, "\n", sep="")
    refused = table[~is_fitted]
    reasons = refused.groupby("kind")["outcome"].apply(lambda said: said.map(reason).value_counts())
    print(reasons.to_string())


if __name__ == "__main__":
    main()
