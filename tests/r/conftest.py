"""R and rpy2, for the tests that need them. Without them a test skips, or fails in CI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bmaformula.rdata import embedded

ROOT = Path(__file__).parents[2]
PACKAGES = ("generics", "reticulate", "tibble")
# As it was before the embedded R changed it.
ENVIRONMENT = {name: value for name, value in os.environ.items() if "RETICULATE" not in name}


def unavailable(what):
    message = f"{what} On Debian or Ubuntu, `sudo .ci/r install` installs all that R needs."
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(message)


@pytest.fixture(scope="session")
def rscript():
    if shutil.which("Rscript") is None:
        unavailable("R is not installed.")
    code = f"cat(setdiff(c{PACKAGES}, .packages(all.available = TRUE)))"
    absent = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True, check=True)
    if absent.stdout:
        unavailable(f"R lacks the packages {absent.stdout}.")
    return "Rscript"


@pytest.fixture(scope="session")
def r(rscript):
    """Evaluates R code in the embedded R."""
    try:
        embedded.interface()
    except ImportError as error:
        unavailable(f"{error}.")
    from rpy2 import robjects

    # R's library path would reach the processes of other tests, and give them another libpython.
    os.environ["LD_LIBRARY_PATH"] = ENVIRONMENT.get("LD_LIBRARY_PATH", "")
    return robjects.r


@pytest.fixture(scope="session")
def installed(rscript, tmp_path_factory):
    """The environment of a new R process that has the package."""
    home = tmp_path_factory.mktemp("r")
    command = ["R", "CMD", "INSTALL", "--no-byte-compile", "--no-help", "--no-test-load"]
    subprocess.run([*command, "-l", home, ROOT / "R"], check=True, capture_output=True)
    libraries = os.pathsep.join(filter(None, [str(home), ENVIRONMENT.get("R_LIBS")]))
    return ENVIRONMENT | {"R_LIBS": libraries, "R_USER_CONFIG_DIR": str(home / "config")}


@pytest.fixture(scope="session")
def hosts(r, rscript, installed):
    """For each host, a function that runs a script in a new process and returns the outcome."""
    set_up = f"bmaformula::bma_setup(python = '{sys.executable}', compile = FALSE)"
    subprocess.run([rscript, "-e", set_up], env=installed, check=True, capture_output=True)

    def runner(command, environment):
        return lambda *words: subprocess.run(
            [*command, *words], env=environment, capture_output=True, encoding="utf-8"
        )

    return {
        "rpy2": runner([sys.executable, "-m", "bmaformula.r"], ENVIRONMENT),
        "reticulate": runner([rscript], installed),
    }
