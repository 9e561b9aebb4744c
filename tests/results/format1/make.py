"""Saves a fit of each engine, and its predictions: `python -m tests.results.format1.make`.

The files stand for those that users hold, so only missing ones are made: a change that stops one
loading needs a migration.
"""

import json
from pathlib import Path

from tests.results.examples import CASES, data_of, example

FOLDER = Path(__file__).parent


def predictions(fit, name):
    """The fit and the prediction interval for the first rows of the case's data."""
    return fit.predict(data_of(name).head(3), interval="prediction").to_dict("list")


def main():
    stored = json.loads((FOLDER / "predictions.json").read_text())
    for name in CASES:
        if name not in stored:
            example(name).save(FOLDER / f"{name}.nc")
            stored[name] = predictions(example(name), name)
    (FOLDER / "predictions.json").write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
