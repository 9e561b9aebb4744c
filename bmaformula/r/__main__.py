"""`python -m bmaformula.r script.R`: run an R script in which `bma()` is defined."""

import argparse
import sys
from pathlib import Path

from bmaformula.r.bridge import run_script
from bmaformula.rdata.embedded import interface


def main() -> int:
    """Run the script, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m bmaformula.r", description="Run an R script in which bma() is defined."
    )
    parser.add_argument("script", help="the R file")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="for R's commandArgs()")
    given = parser.parse_args()
    if not Path(given.script).is_file():
        parser.error(f"there is no file {given.script}")
    try:
        interface()
    except ImportError as error:
        parser.exit(1, f"{error}\n")
    return run_script(given.script, given.arguments)


if __name__ == "__main__":
    sys.exit(main())
