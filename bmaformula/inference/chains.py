"""Runs any engine's chains: in parallel, interruptibly, and until their diagnostics pass."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from bmaformula.inference.diagnostics import LEAST_ESS, MOST_RHAT, Diagnostics, diagnose
from bmaformula.inference.options import DEFAULT_DRAWS, Options, Runtime
from bmaformula.inference.progress import Outlook, progress_bar
from bmaformula.jit.compiled import cores

Arrays = dict[str, np.ndarray]
_SLICE = 0.05  # seconds of work between looks at the stop signal


class Chain(Protocol):
    """One Markov chain with its own generator. It must pickle, so its arrays share no memory."""

    def advance(self, keep: np.ndarray) -> Arrays:
        """Run len(keep) iterations; return one draw, along the first axis, for each True.

        The outcome must not depend on how a run is cut into calls. An empty `keep` compiles.
        """

    def collect(self) -> Arrays:
        """Return the sums over iterations since the last call, and reset them."""


def drained(sums: Any, **others: np.ndarray) -> Arrays:
    """For `collect`: copies of a named tuple's arrays and any others, which start again from 0."""
    arrays = sums._asdict() | others
    found = {name: values.copy() for name, values in arrays.items()}
    for values in arrays.values():
        values[...] = 0
    return found


class Schedule(NamedTuple):
    """An engine's defaults, in iterations per chain.

    A run first keeps `draws` draws, one in `thin`. It then grows until it passes its diagnostics
    or reaches `most`, and is thinned to `most_draws`. `most` should follow from the problem's size,
    never from a clock. A run goes past it while it may yet pass within `overtime` times that.
    The chains may come with a `head_start`, which counts as warm-up. `errors` has, by label, the
    Monte Carlo error at which an indicator passes, where that is not the usual one. Any quantity
    passes with `least_ess` and `most_rhat`.
    """

    warmup: int
    most: int
    thin: int = 1
    draws: int = DEFAULT_DRAWS // 2
    most_draws: int = DEFAULT_DRAWS
    overtime: int = 1
    head_start: int = 0
    errors: Mapping[str, float] | None = None
    least_ess: float = LEAST_ESS
    most_rhat: float = MOST_RHAT

    def cap(self, total: int, found: Diagnostics) -> int:
        """For a run that has failed after `total` iterations."""
        longest = self.overtime * self.most
        may_pass = total * found.lack(errors=2) <= longest
        return longest if total >= self.most and may_pass else self.most


@dataclass
class Samples:
    """Draws, stacked chain after chain, and the chains' sums as means over all iterations."""

    draws: Arrays
    means: Arrays
    diagnostics: Diagnostics
    chains: list[Any]  # as they ended; an executor may have returned copies


class _Stage(NamedTuple):
    start: int
    stop: int
    kept: np.ndarray  # the iterations, counted from 1, whose draws are held
    draws: list[Arrays]
    sums: list[Arrays]


def sample(
    chains: Sequence[Chain],
    monitor: Callable[[Arrays], Arrays],
    schedule: Schedule,
    options: Options,
    runtime: Runtime,
    adapt: Callable[[Samples], bool] | None = None,
) -> Samples:
    """Run the chains. `monitor` maps stacked draws to the labelled quantities to diagnose.

    `adapt` is shown each failed stage that will be followed by another, and may retune its chains.
    It returns whether they will now mix so much better that the draws so far are a burden.
    """
    warmup = schedule.warmup if options.warmup is None else options.warmup
    left = max(warmup - schedule.head_start, 0)
    thin = schedule.thin if options.draws is None else 1
    total = (options.draws or schedule.draws) * thin
    chains[0].advance(np.zeros(0, dtype=bool))  # compile here, where Ctrl-C is heard
    with _runner(list(chains), runtime, (left + total) * len(chains)) as runner:
        runner.run(np.zeros(left, dtype=bool))
        stages: list[_Stage] = []
        start = 0
        while True:
            iterations = np.arange(start, total) + 1
            keep = iterations % thin == 0
            stages = [_thinned(stage, thin) for stage in stages]
            stages.append(_Stage(start, total, iterations[keep], *runner.run(keep)))
            if options.warmup is None:  # a run that needs to be long needs a longer warm-up too
                stages = [stage for stage in stages if 8 * stage.stop > total]
            draws = _joined([stage.draws[c] for c in range(len(chains)) for stage in stages])
            used = total - stages[0].start
            spent = used, warmup + total - used, thin
            bar = schedule.errors, schedule.least_ess, schedule.most_rhat
            found = diagnose(monitor(draws), len(chains), *spent, *bar)
            sums = [part for stage in stages for part in stage.sums]
            samples = Samples(draws, _means(sums, used * len(chains)), found, runner.chains)
            if found.converged or options.draws is not None or total >= schedule.cap(total, found):
                return samples
            is_renewed = adapt is not None and adapt(samples)
            del draws, samples  # they may be large
            longer = min(total * found.shortfall(), schedule.cap(total, found))
            if is_renewed and options.warmup is None and longer >= 2 * total:
                stages = []
            thin *= 1 + (longer > thin * schedule.most_draws)
            longer = thin * math.ceil(longer / thin)
            runner.outlook.bar.total += (longer - total) * len(chains)
            lack = 1.0 if is_renewed else found.lack()
            needed = max(min(total * lack, schedule.overtime * schedule.most), longer)
            runner.outlook.expected = (left + needed) * len(chains)
            runner.outlook.slow = found.slowness()
            start, total = total, longer


def run_briefly(chains: Sequence[Chain], options: Options, runtime: Runtime) -> Samples:
    """A pilot run of the options' `warmup` and `draws`, with no progress bar or diagnostics."""
    return sample(chains, lambda _: {}, Schedule(0, 0), options, replace(runtime, progress=False))


def _means(sums: list[Arrays], count: int) -> Arrays:
    return {name: np.asarray(sum(part[name] for part in sums) / count) for name in sums[0]}


def _thinned(stage: _Stage, thin: int) -> _Stage:
    chosen = stage.kept % thin == 0
    if chosen.all():
        return stage
    draws = [{name: values[chosen] for name, values in part.items()} for part in stage.draws]
    return stage._replace(kept=stage.kept[chosen], draws=draws)


def _joined(parts: list[Arrays]) -> Arrays:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class _Runner:
    """Advances all chains by one stage on an executor."""

    def __init__(
        self, chains: list[Chain], executor: Executor, outlook: Outlook, stop: threading.Event
    ) -> None:
        self.chains, self.executor, self.outlook, self.stop = chains, executor, outlook, stop

    def run(self, keep: np.ndarray) -> tuple[list[Arrays], list[Arrays]]:
        local = isinstance(self.executor, ThreadPoolExecutor)
        shared = (self.stop, self.outlook.update) if local else ()
        work = _advance if local else _advance_copy
        futures = [self.executor.submit(work, chain, keep, *shared) for chain in self.chains]
        try:
            results = []
            for future in futures:
                results.append(awaited(future, self.outlook.look))
                self.outlook.update(0 if local else len(keep))
        except BaseException:
            self.stop.set()
            for future in futures:
                future.cancel()
            raise
        if self.stop.is_set():
            raise CancelledError
        self.chains = [result[0] for result in results]
        return [result[1] for result in results], [result[2] for result in results]


def awaited(future: Future, meanwhile: Callable[[], None] = lambda: None) -> Any:
    """Its result. Inside R, Ctrl-C does not end a wait that has no time-out."""
    while not future.done():
        meanwhile()
        with suppress(TimeoutError):
            future.exception(timeout=_SLICE)
    return future.result()


@contextmanager
def _runner(chains: list[Chain], runtime: Runtime, total: int) -> Iterator[_Runner]:
    with (
        progress_bar(runtime, "Sampling", total, "iterations") as bar,
        ThreadPoolExecutor(min(len(chains), cores())) as threads,
    ):
        outlook, stop = Outlook(runtime, bar, total), runtime.stop or threading.Event()
        yield _Runner(chains, runtime.executor or threads, outlook, stop)


def _advance(
    chain: Chain, keep: np.ndarray, stop: threading.Event, report: Callable[[int], object]
) -> tuple[Chain, Arrays, Arrays]:
    parts, done, step = [], 0, 1
    while done < len(keep) and not stop.is_set():
        begun, piece = time.perf_counter(), keep[done : done + step]
        parts.append(chain.advance(piece))
        done += len(piece)
        report(len(piece))
        step = max(1, int(step * min(100, _SLICE / (time.perf_counter() - begun + 1e-6))))
    return chain, _joined(parts or [chain.advance(keep[:0])]), chain.collect()


def _advance_copy(chain: Chain, keep: np.ndarray) -> tuple[Chain, Arrays, Arrays]:
    """Another process may be handed read-only arrays, or run the same task twice."""
    return _advance(copy.deepcopy(chain), np.array(keep), threading.Event(), lambda _: None)
