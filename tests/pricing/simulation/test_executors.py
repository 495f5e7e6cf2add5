"""One seed gives the same bits wherever the tasks run."""

import os
import signal
import tempfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import crosshold as ch
from crosshold.pricing.simulation import plan
from sales_support import selling_system
from support import random_network

NETWORK = random_network(np.random.default_rng(0), 20, classes=2)
MODEL = ch.Merton(np.linspace(0.8, 2.5, 20), 0.25, 0.3, 0.02)
PATHS = 30_001


def assert_same_bits(found, expected):
    assert list(found.tables) == list(expected.tables)
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True)


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", **loopback
        ) as c,
        distributed.Client(c) as connected,
    ):
        yield connected


@pytest.mark.parametrize("sampler", ["random", "sobol", "importance"])
@pytest.mark.parametrize("analysis", [ch.price, ch.greeks, ch.systemic_risk])
def test_threads_processes_and_dask(analysis, sampler, processes, client):
    expected = analysis(NETWORK, MODEL, PATHS, sampler=sampler, workers=1)
    for where in ({"workers": 3}, {"executor": processes}, {"executor": client}):
        assert_same_bits(analysis(NETWORK, MODEL, PATHS, sampler=sampler, **where), expected)


def test_jumps_on_dask(client):
    model = MODEL.replace(jumps=[ch.Jumps(0.1, -0.2, 0.1), ch.Jumps(0.02, -0.5, common=False)])
    for sampler in ("sobol", "importance"):
        expected = ch.price(NETWORK, model, 4096, sampler=sampler, workers=1)
        assert_same_bits(ch.price(NETWORK, model, 4096, sampler=sampler, executor=client), expected)


def test_fire_sales_and_capital_on_dask(client):
    network, assets = selling_system(np.random.default_rng(0), 4, 50)
    model, thin = ch.Merton(1.2 * assets.mean(axis=0), 0.1, 0.4), ch.Shock("impact", times=2)
    here, there = (
        ch.stress(network, model, {"thin": thin}, 2048, capital_ratio=0.05, **where)
        for where in ({"workers": 1}, {"executor": client})
    )
    assert here.markets["discount_change"].any()
    assert_same_bits(there, here)


def test_a_dask_worker_that_is_killed_in_mid_run(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(done, planned):
        if victims and done > planned / 4:
            os.kill(victims.pop(), signal.SIGKILL)

    found = ch.price(NETWORK, MODEL, 2**19, sampler="random", executor=client, progress=kill)
    assert not victims
    assert_same_bits(found, ch.price(NETWORK, MODEL, 2**19, sampler="random"))


def test_workers_that_cannot_read_the_job_from_a_file_ask_for_it(processes, monkeypatch):
    def refuse(**options):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryDirectory", refuse)
    found = ch.price(NETWORK, MODEL, PATHS, seed=5, executor=processes)
    assert_same_bits(found, ch.price(NETWORK, MODEL, PATHS, seed=5))


def test_calls_from_several_threads_at_once_agree_and_restore_blas():
    expected, before = ch.price(NETWORK, MODEL, PATHS), threadpool_info()
    with ThreadPoolExecutor(6) as pool:
        for found in pool.map(lambda _: ch.price(NETWORK, MODEL, PATHS), range(6)):
            assert_same_bits(found, expected)
    assert threadpool_info() == before


def test_an_interrupt_abandons_the_remaining_tasks():
    def interrupt(done, planned):
        raise KeyboardInterrupt

    submitted = []

    class Recording(ThreadPoolExecutor):
        def submit(self, *arguments):
            submitted.append(super().submit(*arguments))
            return submitted[-1]

    with Recording(2) as pool, pytest.raises(KeyboardInterrupt):
        ch.price(NETWORK, MODEL, 2**40, sampler="random", executor=pool, progress=interrupt)
    assert len(submitted) < 10
    assert any(future.cancelled() for future in submitted)


@pytest.mark.parametrize("is_sobol", [False, True])
@pytest.mark.parametrize("firms", [1, 51, 5000])
@pytest.mark.parametrize("paths", [2, 33, 1000, 65_536, 262_145, 10**7 + 3])
def test_tasks_cover_every_path_once_with_streams_of_their_own(paths, firms, is_sobol):
    replicates = plan.replicate_count(paths, firms, is_sobol)
    tasks, sizes = list(plan.tasks(paths, firms, replicates, is_sobol, 0)), np.zeros(replicates)
    for task in tasks:
        sizes[task.stream[1] :][: len(task.sizes)] += task.sizes
        assert sum(task.sizes) * firms <= plan.LARGEST_TASK
    assert sizes.sum() == paths
    assert sizes.max() - sizes.min() <= 1
    assert len({task.stream for task in tasks}) == len(tasks)
