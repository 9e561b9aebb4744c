"""Compiled code is cached under a name that changes with all that it was compiled from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import bmaformula

# Prints the cached name of the block g sampler, and what a small entry makes of a constant that it
# reaches only through another file's kernel.
PROBE = """
from bmaformula.engines.block_g.kernels.gaussian import iterate
from bmaformula.engines.block_g.kernels.knot_moves import trial_set_weight
from bmaformula.jit.compiled import entry

@entry
def weight():
    return trial_set_weight(3, 10)

print(iterate.py_func.__qualname__, weight(), sum(weight.stats.cache_hits.values()))
"""


def test_a_changed_constant_of_the_prior_is_compiled_anew(tmp_path):
    package = tmp_path / "bmaformula"
    shutil.copytree(Path(bmaformula.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    (package / "probe.py").write_text(PROBE)

    def run():
        command = [sys.executable, "-c", "import bmaformula.probe"]
        settings = os.environ | {
            "PYTHONPATH": str(tmp_path),
            "NUMBA_CACHE_DIR": str(tmp_path / "c"),
        }
        return subprocess.check_output(command, cwd=tmp_path, env=settings, text=True).split()

    (name, weight, _), again = run(), run()
    assert again == [name, weight, "1"]
    prior = package / "priors" / "block_g.py"
    prior.write_text(prior.read_text() + "KNOT_RATIO = 0.5\n")
    new_name, new_weight, hits = run()
    assert (new_name != name, new_weight != weight, hits) == (True, True, "0")
