"""BLAS gets its threads back, whichever thread ends a run."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import ThreadpoolController

from crosshold.engine.kernels.blas import single_threaded_blas

SHARED = ThreadpoolController().select(threading_layer="pthreads")
pytestmark = pytest.mark.skipif(not len(SHARED), reason="needs OpenBLAS with one pool of threads")


def threads():
    return {library["num_threads"] for library in SHARED.info()}


def test_runs_that_overlap_in_two_threads_restore_the_limit():
    before, first, second = threads(), single_threaded_blas(), single_threaded_blas()
    if before == {1}:
        pytest.skip("BLAS has one thread anyway")
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert threads() == {1}
        other.submit(second.__exit__, None, None, None).result()
    assert threads() == before


def test_another_thread_can_set_the_limit_after_a_run():
    def limited():
        with SHARED.limit(limits=3):
            return threads()

    with single_threaded_blas():
        assert threads() == {1}
    with ThreadPoolExecutor(1) as other:
        assert other.submit(limited).result() == {3}
