"""Fits every copy: the first on its own, since it sets the candidate knots, and then the rest."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from functools import partial

from bmaformula.errors import BmaError
from bmaformula.formula.design import Design
from bmaformula.inference.blas import one_blas_thread
from bmaformula.inference.candidates import with_fitted_knots
from bmaformula.inference.chains import awaited
from bmaformula.inference.draws import Draws
from bmaformula.inference.options import DEFAULT_DRAWS, Options, Runtime
from bmaformula.inference.pooling.copies import Imputed
from bmaformula.inference.pooling.draws import pooled
from bmaformula.inference.progress import progress_bar
from bmaformula.jit.compiled import cores

Engine = Callable[[Design, Options, Runtime], Draws]
_SEEDS = -100  # the stream of the copies' seeds
_LEAST_DRAWS = 50  # of a chain, however many the copies


def run_copies(engine: Engine, design: Imputed, options: Options, runtime: Runtime) -> Draws:
    """Without `draws`, the copies share twice the draws of a single table."""
    if "lo()" in design.features:
        raise BmaError(
            "A lo() curve has no joint draws, so imputed copies cannot be pooled. Use s()."
        )
    first, *rest = design.copies()
    each = options.draws or max(math.ceil(2 * DEFAULT_DRAWS / (1 + len(rest))), _LEAST_DRAWS)
    replace(options, draws=each).check_size((1 + len(rest)) * (len(design.columns) + 1))
    with progress_bar(runtime, "Fitting", 1 + len(rest), "copies") as bar, one_blas_thread():
        found = [_fitted(engine, 1, first, options, runtime)]
        bar.update()
        rest = [with_fitted_knots(copy, found[0]) for copy in rest]
        for draws in _side_by_side(engine, rest, options, runtime):
            found.append(draws)
            bar.update()
    return pooled(found, first, min(each, *(len(one.included) // one.chains for one in found)))


def _side_by_side(
    engine: Engine, copies: list[Design], options: Options, runtime: Runtime
) -> Iterator[Draws]:
    """An executor is handed whole copies, whose chains then run on the worker's own threads."""
    seeds, stop = options.generator(_SEEDS).integers(2**62, size=len(copies)), threading.Event()
    with ThreadPoolExecutor(cores()) as threads:
        executor, futures = runtime.executor or threads, []
        local = isinstance(executor, ThreadPoolExecutor)
        try:
            for number, (copy, seed) in enumerate(zip(copies, seeds, strict=True), 2):
                own = replace(options, seed=int(seed)), Runtime(stop=stop if local else None)
                work = partial(_fitted, engine, number, copy, *own)
                futures.append(
                    executor.submit(partial(copy_context().run, work) if local else work)
                )
            yield from map(awaited, futures)
        finally:
            stop.set()
            for future in futures:
                future.cancel()


def _fitted(engine: Engine, number: int, copy: Design, options: Options, runtime: Runtime) -> Draws:
    try:
        return engine(copy, options, runtime)
    except BmaError as error:
        if number > 1:
            error.args = (f"In copy {number} of data: {error}",)
        raise
