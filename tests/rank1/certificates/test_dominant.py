"""Proofs by dominant directions, on tensors past the reach of a relaxation."""

import itertools
from dataclasses import replace

import networkx
import numpy as np
import pytest
import tensorly
from hypothesis import given, settings
from references import gaussian, seeds, spiked
from soak.structured import as_if_large
from tensorly.cp_tensor import CPTensor

from rank1 import SparseTensor, SymmetricTensor, best_rank1, extreme_eigenpair
from rank1.certificates.power_sums import PowerSums
from rank1.certificates.sources import Listed, Network

rng = np.random.default_rng(0)


def assert_dominant(result):
    c = result.certificate
    assert (c.proved, c.method, c.level, result.advice) == (True, "dominant direction", 0, "")
    assert c.verify()
    return c


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("shape", "is_symmetric"),
    [((40,) * 3, True), ((14,) * 5, True), ((30, 40, 35), False), ((9, 10, 11, 12), False)],
)
def test_a_spike_in_noise(shape, is_symmetric, is_complex):
    noise = 0.1 / np.sqrt(np.prod(sorted(shape)[len(shape) // 2 :]))
    array = spiked(shape, noise, is_symmetric=is_symmetric, is_complex=is_complex)
    assert assert_dominant(best_rank1(array, starts=8)).bound == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("which", "value"), [("largest", 1), ("smallest", -3)])
def test_an_eigenvalue_beside_a_larger_one_of_the_other_sign(which, value):
    array = spiked((32,) * 4, 0.005, [1, -3], seed=3, is_symmetric=True)
    c = assert_dominant(extreme_eigenpair(array, which, starts=16))
    assert c.bound == pytest.approx(value, abs=0.05)


def test_with_a_metric_and_with_groups():
    array = spiked((33,) * 3, 0.003, is_symmetric=True)
    assert_dominant(extreme_eigenpair(array, metric=np.diag(np.linspace(1, 2, 33)), starts=8))
    assert_dominant(best_rank1(array, groups=[(0, 2), (1,)], starts=8))


@pytest.mark.parametrize("lead", [1e-5, 0, -1e-5])
def test_peaks_of_like_height_need_several_directions(lead):
    array = 1e-7 * gaussian(3, 40)
    for axis, height in enumerate([1, 1 + lead, 0.99]):
        array[axis, axis, axis] += height
    array[3:, 3:, 3:] += 0.01 * gaussian(3, 37)
    array[3:, 3:, :3] += 0.01 * (coupling := gaussian(2, 37)[:, :, None])
    array[3:, :3, 3:] += 0.01 * coupling.transpose(0, 2, 1)
    array[:3, 3:, 3:] += 0.01 * coupling.transpose(2, 0, 1)
    c = assert_dominant(best_rank1(array))
    assert c.witness.evidence.frames[0].shape[1] >= 3
    assert c.bound == pytest.approx(1 + max(lead, 0), abs=2e-6)
    for seed in range(4):
        single = best_rank1(array, starts=2, seed=seed).certificate
        assert single.bound >= c.value


def test_real_data():
    assert_dominant(best_rank1(tensorly.datasets.load_kinetic().tensor))
    graph = networkx.convert_node_labels_to_integers(networkx.les_miserables_graph())
    triangles = [c for c in networkx.enumerate_all_cliques(graph) if len(c) == 3]
    assert_dominant(best_rank1(SymmetricTensor.from_entries(triangles, np.ones(len(triangles)))))


def planted_clique():
    noise = np.unique(np.sort(rng.integers(20, 1500, size=(2000, 3)), axis=1), axis=0)
    indices = np.vstack([list(itertools.combinations(range(20), 3)), noise])
    return SymmetricTensor.from_entries(indices, np.ones(len(indices)))


def with_outlier():
    samples = rng.standard_normal((400, 90))
    samples[0] += 2.5
    return SymmetricTensor.from_samples(samples, 4, cumulant=True)


UNFORMED = {
    "clique": (planted_clique, 19 * 18 / 20**0.5),
    "diagonal": (
        lambda: SparseTensor.from_entries(np.outer(range(1200), [1, 1, 2]), range(1, 1201)),
        1200,
    ),
    "cp": (lambda: CPTensor(([3, 2], [np.eye(n, 2) for n in (300, 200, 100)])), 3),
    "factors": (lambda: SymmetricTensor.from_factors([2, -3], np.eye(500, 2), 4), 3),
    "moment": (lambda: SymmetricTensor.from_samples(rng.normal(0.5, 1, (300, 250)), 3), None),
    "cumulant": (with_outlier, None),
}


@pytest.mark.parametrize("name", UNFORMED)
def test_sparse_and_factored_tensors_are_not_formed(name, monkeypatch):
    for kind in (Listed, Network, PowerSums):
        monkeypatch.setattr(kind, "entries", None)
    make, weight = UNFORMED[name]
    c = assert_dominant(best_rank1(make(), starts=16))
    assert weight is None or c.bound == pytest.approx(weight, rel=1e-6)


@settings(max_examples=15)
@given(seeds)
def test_no_sampled_point_passes_an_open_bound(seed):
    array = spiked((4, 4, 4, 4), 0.1, [1, -0.9, 0.8], seed, is_symmetric=True)
    points = np.random.default_rng(seed).standard_normal((3000, 4))
    values = SymmetricTensor.from_dense(array)(points / np.linalg.norm(points, axis=1)[:, None])
    with as_if_large():
        weight = best_rank1(array, starts=1, seed=seed).certificate
        least = extreme_eigenpair(array, "smallest", starts=1, seed=seed).certificate
    assert weight is None or weight.bound >= np.abs(values).max()
    assert least is None or least.bound <= values.min()


def test_a_block_cannot_be_understated():
    c = best_rank1(spiked((12, 13, 14), 0.01)).certificate
    evidence = c.witness.evidence
    for place in range(evidence.tables.size):
        tables = evidence.tables.copy()
        tables.flat[place] *= 0.4
        assert replace(evidence, tables=tables).bound(c.witness.statement.subject()) == -np.inf


def test_certify_true_past_the_limit_still_gives_a_cheap_proof():
    assert_dominant(best_rank1(spiked((50, 51, 52), 0.005), certify=True))
    assert best_rank1(np.ones((50, 51, 52)), certify=True).certificate.proved
