"""How chains are run: seeds, executors, interruption, progress and diagnostics."""

import _thread
import multiprocessing
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pytest
import xarray as xr
from tqdm.std import TqdmDefaultWriteLock, tqdm

import bmaformula as bf
from bmaformula.inference import progress
from bmaformula.inference.chains import Schedule, sample
from bmaformula.inference.diagnostics import Diagnostics, diagnose
from bmaformula.inference.options import Options, Runtime
from bmaformula.inference.progress import progress_bar

FORMULA = "boxcox(time) ~ s(dist, k=5) + climb + outliers()"
HILLS = bf.datasets.load("hills")


@pytest.fixture(scope="module")
def threaded():
    return bf.bma(FORMULA, HILLS, seed=1)


def assert_identical(fit, other):
    xr.testing.assert_identical(fit.posterior, other.posterior)
    assert fit.inclusion.equals(other.inclusion)
    assert fit.outliers().equals(other.outliers())


@pytest.mark.parametrize("threads", [1, 3])
def test_the_number_of_threads_changes_nothing(threaded, threads):
    with ThreadPoolExecutor(threads) as executor:
        assert_identical(bf.bma(FORMULA, HILLS, seed=1, executor=executor), threaded)


def test_processes_change_nothing(threaded):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_identical(bf.bma(FORMULA, HILLS, seed=1, executor=executor), threaded)


@pytest.fixture(scope="module")
def dask():
    from distributed import Client

    with Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as client:
        yield client.get_executor()


@pytest.mark.filterwarnings("ignore::bmaformula.ConvergenceWarning")
def test_a_dask_cluster_changes_no_chain_and_no_fold(dask):
    data = HILLS.assign(g=np.resize(list("abcde"), len(HILLS)))
    for formula, settings in [
        (FORMULA, {"prior": "hyper-g/n"}),
        (FORMULA, {}),
        ("time ~ s(dist) + (1 | g)", {}),
        ("time ~ s(dist) + sigma(dist)", {}),
        ("time ~ s(dist)", {"family": "gamma"}),
    ]:
        settings |= {"seed": 1, "chains": 2, "draws": 50}
        fits = (bf.bma(formula, data, executor=where, **settings) for where in (dask, None))
        xr.testing.assert_identical(*(fit.posterior for fit in fits))
    there, here = (
        bf.cross_validate(FORMULA, data, folds=2, seed=1, draws=50, executor=where).predictions
        for where in (dask, None)
    )
    assert there.equals(here)


def test_a_fit_without_a_seed_reports_the_one_that_repeats_it(threaded):
    fit = bf.bma(FORMULA, HILLS)
    assert not fit.inclusion.equals(threaded.inclusion)
    assert_identical(bf.bma(FORMULA, HILLS, seed=fit.seed), fit)


def test_draws_and_chains_are_as_asked():
    with pytest.warns(bf.ConvergenceWarning, match=r"ESS \d+.*draws=\d+"):
        fit = bf.bma(FORMULA, HILLS, chains=3, draws=30, warmup=7, seed=1)
    assert (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]) == (3, 30)
    assert fit._contents.draws.diagnostics.warmup == 7
    assert not fit.diagnostics["passed"].all()


def test_progress_is_shown_on_request_only(threaded, capsys):
    bf.bma(FORMULA, HILLS, seed=1, progress=False)
    assert capsys.readouterr().err == ""
    bf.bma(FORMULA, HILLS, seed=1, progress=True)
    assert "Sampling: 100%" in capsys.readouterr().err


class Autoregression:
    """A chain whose autocorrelation is known."""

    def __init__(self, seed, rho, pause=0.0):
        self.rng, self.rho, self.pause = np.random.default_rng(seed), rho, pause
        self.value = self.steps = self.ones = 0

    def advance(self, keep):
        time.sleep(self.pause * len(keep))
        values = []
        for noise in self.rng.normal(size=len(keep)):
            self.value = self.rho * self.value + noise
            values.append(self.value)
        self.steps, self.ones = self.steps + len(keep), self.ones + len(keep)
        return {"x": np.array(values)[keep]}

    def collect(self):
        ones, self.ones = self.ones, 0
        return {"one": np.array(ones)}


def run(chains, most, draws=None, **schedule):
    options = Options(None, None, "auto", len(chains), draws, None, 0)
    return sample(chains, dict, Schedule(warmup=10, most=most, **schedule), options, Runtime())


def test_a_run_grows_and_thins_until_it_passes():
    samples = run([Autoregression(seed, 0.98) for seed in range(4)], most=10**6)
    found = samples.diagnostics
    assert found.converged
    assert found.thin > 1
    assert len(samples.draws["x"]) // 4 == pytest.approx(found.iterations / found.thin, abs=1)
    assert len(samples.draws["x"]) <= 4000
    assert samples.means["one"] == 1


def test_a_run_stops_at_its_cap_and_says_what_to_change():
    found = run([Autoregression(seed, 1.0) for seed in range(4)], most=2000).diagnostics
    assert found.iterations == 2000
    assert not found.converged
    assert "draws=" in found.advice(4)


def test_only_a_run_that_promises_to_pass_goes_into_overtime():
    slow, stuck = (
        run([Autoregression(seed, held) for seed in range(4)], most=4000, overtime=10).diagnostics
        for held in (0.98, 1.0)
    )
    assert slow.converged and slow.iterations > 4000
    assert not stuck.converged and stuck.iterations <= 4000


@pytest.mark.parametrize(("ess", "cap"), [(12, 40_000), (8, 40_000), (4, 1000)])
def test_overtime_allows_for_the_error_of_a_small_ess(ess, cap):
    """Forty times an ESS of 8 falls short of a pass, but such a run may well have one of 13."""
    found = Diagnostics(["x"], np.array([1.3]), np.array([ess]), np.array([False]), 1000, 100, 1)
    assert Schedule(100, most=1000, overtime=40).cap(1000, found) == cap


@pytest.mark.parametrize("wakes", [True, False])
def test_ctrl_c_stops_the_chains(wakes):
    """Inside R, Ctrl-C sets Python's flag but wakes no waiting thread, like `interrupt_main`."""
    chains = [Autoregression(seed, 0.0, pause=0.001) for seed in range(4)]
    main = threading.main_thread().ident
    if threading.get_ident() != main:
        pytest.skip("signals reach only the main thread")
    press = partial(signal.pthread_kill, main, signal.SIGINT) if wakes else _thread.interrupt_main
    timer = threading.Timer(0.5, press)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # it may be ignored
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            run(chains, most=10**6, draws=20_000)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert max(chain.steps for chain in chains) < 20_000


def test_chains_that_disagree_fail_even_when_each_is_constant():
    found = diagnose({"in": np.repeat([True, False, True, False], 500)}, 4, 500, 0, 1)
    assert not found.converged
    assert "disagree" in found.advice(4)


def test_a_rare_indicator_passes_on_its_standard_error():
    rare = np.zeros(4000, dtype=bool)
    rare[100:130] = True
    assert diagnose({"in": rare}, 4, 1000, 0, 1).converged


def test_chains_that_differ_in_spread_fail_as_in_arviz():
    from arviz_stats.base import array_stats

    draws = np.random.default_rng(0).normal(size=(4, 1001)) * np.array([[1], [1], [1], [5]])
    quantities = {"spread": draws, "tied": draws.round(), "fine": draws / draws.std(1)[:, None]}
    found = diagnose({name: values.ravel() for name, values in quantities.items()}, 4, 1001, 0, 1)
    assert found.passed.tolist() == [False, False, True]
    assert found.rhat[0] == pytest.approx(1.26, abs=0.03)
    stacked = np.array(list(quantities.values()))
    np.testing.assert_allclose(found.rhat, array_stats.rhat(stacked))
    np.testing.assert_allclose(found.ess, array_stats.ess(stacked, method="bulk"))


def test_a_progress_bar_makes_no_semaphore(monkeypatch):
    monkeypatch.delattr(TqdmDefaultWriteLock, "mp_lock", raising=False)
    monkeypatch.delattr(tqdm, "_lock", raising=False)
    with progress_bar(Runtime(True), "Counting", 3, "steps") as bar:
        bar.update(3)
    assert not hasattr(TqdmDefaultWriteLock, "mp_lock")


@pytest.mark.parametrize("draws", [8, 9, 50, 251])
@pytest.mark.parametrize("chains", [2, 4])
def test_rhat_and_ess_are_those_of_arviz(chains, draws):
    from arviz_stats.base import array_stats
    from scipy.signal import lfilter

    noise = np.random.default_rng(draws).normal(size=(6, chains, draws))
    series = [lfilter([1], [1, -rho], own) for rho in (-0.9, 0, 0.5, 0.99) for own in noise]
    series += [own + np.arange(chains)[:, None] for own in noise]
    found = diagnose({str(i): own.ravel() for i, own in enumerate(series)}, chains, draws, 0, 1)
    np.testing.assert_allclose(found.ess, array_stats.ess(np.array(series)), rtol=1e-8)
    if draws % 2 == 0:  # ArviZ's median includes the middle draw of an odd number
        np.testing.assert_allclose(found.rhat, array_stats.rhat(np.array(series)), rtol=1e-8)


@pytest.mark.parametrize(("head_start", "run"), [(0, 30), (12, 18), (45, 0)])
def test_a_head_start_counts_as_warm_up(head_start, run):
    class Counting:
        done = 0

        def advance(self, keep):
            self.done += len(keep)
            return {"iteration": np.arange(self.done - len(keep), self.done)[keep]}

        def collect(self):
            return {}

    options, schedule = Options(None, None, "gibbs", 1, 5, None, 0), Schedule(30, 5)
    found = sample([Counting()], dict, schedule._replace(head_start=head_start), options, Runtime())
    assert found.draws["iteration"].tolist() == list(range(run, run + 5))
    assert found.diagnostics.warmup == 30


@pytest.mark.parametrize("shown", ["auto", False])
def test_a_long_run_says_so_once_for_its_cost_and_once_for_its_mixing(shown, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_LONG", 0)
    chains = [Autoregression(seed, 0.99, pause=3e-4) for seed in range(2)]
    options = Options(None, None, "auto", 2, None, None, 1)
    sample(chains, lambda draws: draws, Schedule(200, 800, draws=200), options, Runtime(shown))
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 2 * bool(shown)
    for line, words in zip(lines, ["800 iterations are costly", "mix slowly in "], strict=False):
        assert words in line
        assert "draws=" in line


def test_time_spent_compiling_is_not_taken_for_sampling(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_LONG", 0)
    runtime = Runtime("auto")
    for compiles in (False, True):
        outlook = progress.Outlook(runtime, progress.progress_bar(runtime, "", 1000, ""), 1000)
        outlook.update(1)
        if compiles:
            numba.njit(lambda: 1)()
        outlook.look()
        assert ("may take another" in capsys.readouterr().err) != compiles
