"""Prints the dependencies of pyproject.toml, and of the extras named, at their lower bounds."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = [line for name in sys.argv[1:] for line in project["optional-dependencies"][name]]
for line in project["dependencies"] + extras:
    bound = re.match(r"(.+?)>=([\d.]+)", line) or sys.exit(f"{line} has no lower bound.")
    print(f"{bound[1]}=={bound[2]}")
