"""Whether a run that passes its diagnostics ever loses a strong term.

    python -m benchmarks.sweep [--problems 320] [--first 0]

tests/engines/sweep.py draws the problems, and has R test their terms. A term is strong if its
likelihood ratio has p < 1e-12, and lost if its inclusion is under 0.9 in a run that passed.
"""

import argparse
import tempfile
from pathlib import Path

from tests.engines import sweep


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=320)
    parser.add_argument("--first", type=int, default=0, help="the first problem's seed")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        numbers = range(arguments.first, arguments.first + arguments.problems)
        table = sweep.sweep(numbers, Path(folder))
    table["strong"] = table.p < sweep.STRONG
    table["lost"] = table.strong & table.passed & (table.inclusion < 0.9)
    print("| Family | Problems | Passed | Strong terms | Lost |\n|---|---|---|---|---|")
    for family, own in [*table.groupby("family"), ("all", table)]:
        runs = own.groupby("number").passed.first()
        print(f"| {family} | {len(runs)} | {runs.sum()} | {own.strong.sum()} | {own.lost.sum()} |")
    print(f"\nR could not test {table.p.isna().sum()} of {len(table)} terms.")
    if len(faults := table[table.lost | ~table.passed]):
        print(faults.to_string(index=False))


if __name__ == "__main__":
    main()
