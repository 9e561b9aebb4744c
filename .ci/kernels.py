"""Fits the tests' catalogue of models with kernels that are compiled in another way.

    .ci/kernels.py bounds     every model, with numba's bounds checking
    .ci/kernels.py untested   as under a release of numba that the package was not tested on, where
                              every short cut that uses a private name must stand aside

The second compiles several times more slowly, so it takes two models unless others are named.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

way, *names = sys.argv[1:]
is_untested = {"bounds": False, "untested": True}[way]
with tempfile.TemporaryDirectory() as cache:
    os.environ |= {"NUMBA_BOUNDSCHECK": str(int(not is_untested)), "NUMBA_CACHE_DIR": cache}
    os.environ |= {} if is_untested else {"NUMBA_OPT": "1"}
    sys.path.insert(0, str(Path(__file__).parents[1]))
    import numba

    if is_untested:
        numba.version_info = numba.version_info._replace(short=(99, 0))
    from tests.catalogue.models import MODELS, table

    warnings.simplefilter("ignore")
    for name in names or (("enumeration", "gibbs") if is_untested else MODELS):
        MODELS[name].fit(table(), progress=False).predict(interval="credible")
        print(f"{way}: {name}", flush=True)
    assert ("bmaformula.jit.references" in sys.modules) != is_untested
