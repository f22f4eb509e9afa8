"""What goes to the workers of a real Dask cluster, and what happens when one dies.

test_backends.py compares the results of every estimator on such a cluster.
"""

import itertools
import time
from collections import Counter

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_equal
from sklearn.datasets import make_blobs

from skclustsig import BootstrapKSelector
from skclustsig._engine._resampling import Resampler

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

SEED = np.random.SeedSequence(0)


@pytest.fixture(scope="module")
def cluster():
    # By default, a cluster gives up on a worker that is missing 15 s after any death.
    patience = {"distributed.deploy.lost-worker-timeout": "1h"}
    with (
        dask.config.set(patience),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture
def traffic(monkeypatch):
    """Count the bytes that the client and the scheduler, both in here, write."""
    from distributed.comm.tcp import TCP

    sent, write = Counter(), TCP.write

    async def counted(self, *args, **kwargs):
        n_bytes = await write(self, *args, **kwargs)
        sent[self.peer_address] += n_bytes
        return n_bytes

    monkeypatch.setattr(TCP, "write", counted)
    return sent


def parcels(client):
    """Return the number of parcels on each worker."""
    names = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    return [sum(name.startswith("skclustsig") for name in own) for own in names]


def kill_a_worker(cluster):
    psutil.Process(next(iter(cluster.workers.values())).pid).kill()


def test_the_data_goes_to_each_worker_once_for_a_test(client, traffic):
    X = make_blobs(4000, 50, centers=2, random_state=0)[0]
    with (
        parallel_config(backend="dask"),
        distributed.get_task_stream() as stream,
        Resampler() as resampler,
    ):
        resampler.run(lambda rng: rng.choice(X).sum(), SEED, 199)
        assert parcels(client) == [0, 0]

    workers = set(client.nthreads())
    assert {task["worker"] for task in stream.data} == workers
    assert len(stream.data) >= 6
    for address in [*workers, client.scheduler.address]:
        assert X.nbytes < traffic[address] < 1.5 * X.nbytes


def test_rounds_of_early_stopping_send_only_seeds(client, traffic):
    data = np.random.default_rng(0).random(200_000)
    totals = []
    with parallel_config(backend="dask"), Resampler() as resampler:
        resampler.run(
            lambda rng: rng.choice(data),
            SEED,
            199,
            stop=lambda _: totals.append(traffic.total()),
        )
    assert len(totals) == 6
    assert totals[0] > 3 * data.nbytes
    assert totals[-1] - totals[0] < 0.1 * data.nbytes


def test_a_worker_killed_between_tests_does_not_change_the_result(
    cluster, client, monkeypatch
):
    X = make_blobs(600, 5, centers=3, random_state=0)[0]
    selector = BootstrapKSelector(k_values=5, null="flat", random_state=0)
    expected = selector.fit(X).results_, selector.pvalue_map_
    before, calls, original = set(client.nthreads()), itertools.count(), Resampler.run

    def deadly(*args, **kwargs):
        if next(calls) == 1:
            kill_a_worker(cluster)
        return original(*args, **kwargs)

    monkeypatch.setattr(Resampler, "run", deadly)
    with parallel_config(backend="dask"):
        selector.fit(X)
    assert len(before - set(client.nthreads())) == 1
    assert_equal((selector.results_, selector.pvalue_map_), expected)


def test_the_draws_of_a_killed_worker_are_made_by_its_successor(
    cluster, client, tmp_path
):
    data = np.arange(1000.0)
    fuse = tmp_path / "fuse"
    fuse.touch()

    def task(rng):
        time.sleep(0.005)
        value = rng.choice(data)
        if value == expected[5] and fuse.exists():
            fuse.unlink()
            psutil.Process().kill()
        return value, distributed.get_worker().address

    def wait_for_successor(results):
        client.wait_for_workers(2, timeout=120)

    with Resampler() as resampler:
        expected = resampler.run(lambda rng: rng.choice(data), SEED, 79)
    before = set(client.nthreads())
    with parallel_config(backend="dask"), Resampler() as resampler:
        results = resampler.run(task, SEED, 79, stop=wait_for_successor)
    values, addresses = zip(*results, strict=True)
    assert list(values) == expected
    assert set(addresses) - before
