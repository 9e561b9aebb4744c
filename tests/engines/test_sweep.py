"""The start of what `python -m benchmarks.sweep` does at length."""

import shutil

from tests.engines import sweep
from tests.r.conftest import unavailable


def test_no_strong_term_is_lost(tmp_path):
    if shutil.which("Rscript") is None:
        unavailable("R is not installed.")
    table = sweep.sweep(range(10), tmp_path)
    strong = table[table.p < sweep.STRONG]
    assert table.passed.all()
    assert len(strong) >= 5
    assert (strong.inclusion > 0.9).all(), strong
