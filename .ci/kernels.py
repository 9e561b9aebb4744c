"""Fits every model of the tests' catalogue with numba's bounds checking on.

It also poses as a release of numba that the package was not tested on, so that every short cut
which uses a private name must stand aside.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

with tempfile.TemporaryDirectory() as cache:
    os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": cache, "NUMBA_OPT": "1"}
    sys.path.insert(0, str(Path(__file__).parents[1]))
    import numba

    numba.version_info = numba.version_info._replace(short=(99, 0))
    from tests.catalogue.models import MODELS, table

    warnings.simplefilter("ignore")
    for name, model in MODELS.items():
        model.fit(table()).predict(interval="credible")
        print("within bounds:", name, flush=True)
    assert not {"bmaformula.jit.linking", "bmaformula.jit.references"} & sys.modules.keys()
