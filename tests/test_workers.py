"""Workers, a cluster on loopback, time limits and progress bars."""

import os
import subprocess
import sys

import dask.array
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from references import KOFIDIS_REGALIA, MOTZKIN, gaussian
from threadpoolctl import threadpool_info

import rank1
import sphmaj
from rank1 import SymmetricTensor
from sphmaj._runtime import spread

pytestmark = pytest.mark.heavy

STACK = np.random.default_rng(0).standard_normal((9000, 15))


def answers(n_jobs):
    single = rank1.best_rank1(gaussian(4, 14), starts=700, certify=False, n_jobs=n_jobs)
    stacked = rank1.batch.best_rank1(STACK, order=4, packed=True, n_jobs=n_jobs)
    return np.concatenate([single.vector, [single.weight, single.hits], stacked.weight])


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as connected:
        yield connected


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_the_answer_does_not_depend_on_the_workers(backend):
    before = threadpool_info()
    with joblib.parallel_config(backend):
        assert_allclose(answers(2), answers(None), rtol=1e-12)
    assert threadpool_info()[: len(before)] == before


def test_workers_use_one_blas_thread():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with joblib.parallel_config("threading"):
        assert list(spread(threads, [(), ()], 2)) == [{1}, {1}]


LATE_BLAS = """
from threadpoolctl import threadpool_info, threadpool_limits
from sphmaj._runtime import one_blas_thread
with one_blas_thread():
    before = len(threadpool_info())
import scipy.linalg
threadpool_limits(2)
with one_blas_thread():
    print(len(threadpool_info()) > before, {pool["num_threads"] for pool in threadpool_info()})
"""


def test_a_blas_that_loads_later_is_limited_too():
    run = subprocess.run([sys.executable, "-c", LATE_BLAS], capture_output=True, check=True)
    assert run.stdout.decode().split() == ["True", "{1}"]


def test_samples_on_a_cluster_take_n_jobs(client):
    samples = np.random.default_rng(0).exponential(size=(400, 3))
    remote = SymmetricTensor.from_samples(dask.array.from_array(samples, chunks=(200, 3)), 3)
    local = SymmetricTensor.from_samples(samples, 3)
    found = rank1.best_rank1(remote, starts=600, n_jobs=2, certify=False)
    assert found.weight == pytest.approx(rank1.best_rank1(local).weight)
    fit = rank1.decompose(remote, 2, n_jobs=2)
    assert fit.relative_error == pytest.approx(rank1.decompose(local, 2).relative_error, rel=1e-5)


def test_a_masked_dask_array_is_refused():
    samples = dask.array.ma.masked_greater(dask.array.arange(12.0).reshape(4, 3), 10)
    with pytest.raises(ValueError, match="X has masked entries"):
        SymmetricTensor.from_samples(samples, 3)
    with pytest.raises(ValueError, match="loadings has masked entries"):
        sphmaj.varimax(samples)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: rank1.best_rank1(gaussian(4, 30), starts=20, certify=True, max_time=0.5),
        lambda: sphmaj.squared_mds(
            np.random.default_rng(0).random(19900), starts=1, certify=True, max_time=0.3
        ),
    ],
)
def test_a_time_limit_says_that_the_proof_was_cut_short(solve):
    with pytest.warns(rank1.ConvergenceWarning) as caught:
        result = solve()
    assert any("max_time: the proof was cut short" in str(own.message) for own in caught)
    assert (result.status, result.advice) == (
        "max_time",
        "the proof was cut short; allow it more time",
    )


def test_on_a_cluster(client):
    with joblib.parallel_config("dask"):
        assert_allclose(answers(-1), answers(None), rtol=1e-12)
        assert os.getpid() not in set(spread(os.getpid, [()] * 4, -1))


def test_samples_stay_on_the_workers(client, tmp_path):
    def chunk(block):
        (tmp_path / str(os.getpid())).touch()
        return block**3

    samples = np.random.default_rng(0).standard_normal((3000, 3))
    remote = dask.array.from_array(samples, chunks=(1600, 2)).map_blocks(
        chunk, meta=np.zeros((0, 0))
    )
    tensor = SymmetricTensor.from_samples(remote, 4, cumulant=True)
    result = rank1.best_rank1(tensor, starts=8)
    wanted = rank1.best_rank1(SymmetricTensor.from_samples(samples**3, 4, cumulant=True))
    assert_allclose([result.weight, result.relative_error], [wanted.weight, wanted.relative_error])
    assert not (tmp_path / str(os.getpid())).exists()
    assert any(client.has_what().values())


def test_a_worker_is_lost_midway(client, tmp_path):
    marker, parent, p = tmp_path / "died", os.getpid(), MOTZKIN + sphmaj.Polynomial.parse("x y z")

    class Fragile:
        dim = 3

        def value_and_gradient(self, points):
            if os.getpid() != parent and len(points) < 100 and not marker.exists():
                marker.touch()
                os._exit(1)
            return p.value_and_gradient(points)

    with joblib.parallel_config("dask"):
        survived = sphmaj.minimize(Fragile(), starts=1500, n_jobs=-1)
    alone = sphmaj.minimize(Fragile(), starts=1500)
    assert marker.exists()
    assert (survived.value, survived.hits, survived.starts) == (alone.value, alone.hits, 1500)


def test_a_time_limit_gives_the_best_so_far():
    array = gaussian(3, 40)
    with pytest.warns(rank1.ConvergenceWarning, match="time limit"):
        result = rank1.best_rank1(array, starts=5_000_000, max_time=0.2, certify=False)
    # A start takes over 10 µs, so more than these would mean that the limit was overrun.
    assert (result.status, result.starts < 50_000) == ("max_time", True)
    assert result.weight == pytest.approx(array @ result.vector @ result.vector @ result.vector)
    with pytest.warns(rank1.ConvergenceWarning, match="did not converge"):
        cut = rank1.batch.best_rank1(STACK, order=4, packed=True, max_time=1e-6)
    assert (cut.status[-1], np.isnan(cut.weight[-1]), np.isnan(cut.weight[0])) == (
        "max_time",
        True,
        False,
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: rank1.best_rank1(KOFIDIS_REGALIA, **options),
        lambda **options: rank1.eigenpairs(KOFIDIS_REGALIA, **options),
        lambda **options: rank1.decompose(KOFIDIS_REGALIA, 1, **options),
        lambda **options: rank1.batch.best_rank1([KOFIDIS_REGALIA], **options),
        lambda **options: rank1.hypergraph_centrality([(1, 2, 3)], **options),
        lambda **options: sphmaj.squared_mds([3, 4, 5], **options),
        lambda **options: sphmaj.ground_state(lambda x: x**2, 1, (-8, 8), 64, **options),
    ],
)
def test_silence_unless_progress_is_asked_for(call, capsys):
    call()
    assert capsys.readouterr() == ("", "")
    call(progress=True)
    assert "it/s" in capsys.readouterr().err
