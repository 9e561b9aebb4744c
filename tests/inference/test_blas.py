import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bmaformula as bf
from bmaformula.inference.blas import _libraries, one_blas_thread


def threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    _libraries.cache_clear()  # an earlier test may have loaded R, which brings another BLAS
    with one_blas_thread():  # loads the libraries
        pass
    with threadpool_limits(2, "blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        yield


def test_the_limit_is_lifted_after_an_error(two_threads):
    with pytest.raises(KeyboardInterrupt), one_blas_thread():
        assert threads() == {1}
        raise KeyboardInterrupt
    assert threads() == {2}


def test_the_limit_is_lifted_though_a_fit_on_another_thread_ends_later(two_threads):
    entered, may_leave = threading.Event(), threading.Event()

    def later():
        with one_blas_thread():
            entered.set()
            may_leave.wait(60)

    other = threading.Thread(target=later)
    with one_blas_thread():
        other.start()
        entered.wait(60)
        meanwhile = threads()
    may_leave.set()
    other.join()
    assert (meanwhile, threads()) == ({1}, {2})


def test_a_fit_that_ends_inside_another_leaves_the_limit(two_threads):
    with one_blas_thread():
        with one_blas_thread():
            pass
        assert threads() == {1}
    assert threads() == {2}


@pytest.mark.parametrize(("rows", "expected"), [(50, {1}), (200_000, {2})])
def test_only_a_small_table_is_read_on_one_thread(two_threads, rows, expected):
    seen = []

    def noted(x):
        seen.append(threads())
        return x

    x, y = np.random.default_rng(0).normal(size=(2, rows))
    bf.bma("y ~ noted(x)", {"x": x, "y": y}, draws=10)
    assert (seen[0], threads()) == (expected, {2})
