"""Certificates by dominant directions, Hermitian blocks and covering, on planted peaks.

The peaks are known, so they serve as rivals that no search had to find. A second one may tie with
the first, or be higher by 1e-5, and few starts often end at the lower.
"""

import itertools
import math
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from flint import acb, arb
from tensorly.cp_tensor import CPTensor

import rank1
from rank1 import SparseTensor, SymmetricTensor
from rank1.certificates import power_sums, sources
from rank1.certificates.dominant import sparse
from rank1.proofs import choice
from rank1.tensors import convert
from soak.draws import magnitude, outer, pick, search
from soak.oracle import check, contracted, precise, size, unit
from sphmaj.certificates.method import NO_BOUND


@contextmanager
def as_if_large(unformed=False):
    """Small tensors, which the oracle can afford, take the way of large ones."""
    everything = choice._methods

    def dominant_alone(forms, effort):
        return [m for m in everything(forms, effort) if isinstance(m, choice.DominantMethod)]

    changes = [(choice, "_methods", dominant_alone)]
    if unformed:
        changes += [(module, "MAX_FORMED", 0) for module in (sources, power_sums)]
        changes += [(module, "MAX_FORMED_CP", 0) for module in (sources, convert)]
        changes += [(sparse, "_MAX_HEAVY", 2)]
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(mock.patch.object(*change))
        yield


def _draw(rng, shape, is_complex):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def _peaks(rng, shape, is_symmetric, is_complex):
    """Heights, and for each mode the peaks' vectors in rows; those are orthogonal or nearly so."""
    second = pick(rng, 1, 1 + 1e-5, 1 - 1e-5, 1 + 1e-9, 0.9, 0.5, 0.01)
    heights = np.array([1, second * pick(rng, 1, -1)]) * magnitude(rng)
    skew = pick(rng, 0, 0, 1e-3, 0.2)
    blocks = [np.linalg.qr(_draw(rng, (n, 2), is_complex))[0].T for n in shape]
    blocks = [block + skew * block[::-1] for block in blocks]
    return heights, [blocks[0]] * len(shape) if is_symmetric else blocks


def _planted(rng, shape, is_symmetric, is_complex):
    heights, blocks = _peaks(rng, shape, is_symmetric, is_complex)
    array = sum(h * outer(*vectors) for h, *vectors in zip(heights, *blocks, strict=True))
    array = array + heights[0] * pick(rng, 0, 1e-9, 1e-3, 0.05) * _draw(rng, shape, is_complex)
    return rank1.symmetrize(array).to_dense() if is_symmetric else array, blocks


def _claim(rng, tensor, exact, blocks, is_symmetric, is_complex):
    rivals = list(zip(*blocks, strict=True))
    if is_symmetric and not is_complex and rng.random() < 0.4:
        which = pick(rng, "smallest", "largest")
        pair = rank1.extreme_eigenpair(tensor, which, **search(rng))
        other = rank1.extreme_eigenpair(tensor, which, certify=False, starts=16)
        points = [pair.vector, other.vector, *blocks[0], *-blocks[0]]
        values = [contracted(exact, [unit(x)] * exact.ndim) for x in points]
        return check(pair.certificate, pair.value, *values)
    field = "complex" if is_complex or rng.random() < 0.1 else None
    result = rank1.best_rank1(tensor, field=field, **search(rng))
    other = rank1.best_rank1(tensor, field=field, certify=False, starts=16)
    terms = [result.factors, other.factors, *rivals]
    values = [size(contracted(exact, [unit(f.conj()) for f in term])) for term in terms]
    return check(result.certificate, abs(result.weight), *values)


def _kind(rng):
    is_symmetric, is_complex = rng.random() < 0.6, rng.random() < 0.25
    shapes = [(3,) * 3, (4,) * 3, (3,) * 4, (2,) * 5] if is_symmetric else [(3, 4, 3), (2, 3, 2, 3)]
    return pick(rng, *shapes), is_symmetric, is_complex


def dominant(rng):
    shape, *kind = _kind(rng)
    array, blocks = _planted(rng, shape, *kind)
    with as_if_large():
        return _claim(rng, array, precise(array), blocks, *kind)


def dominant_sparse(rng):
    shape, is_symmetric, is_complex = _kind(rng)
    array = _draw(rng, shape, is_complex) * (rng.random(shape) < 0.2) * pick(rng, 1e-6, 0.02, 0.2)
    array[(0,) * len(shape)], array[(1,) * len(shape)] = 1, pick(rng, 1, 1 + 1e-5, -1 - 1e-5, 0.5)
    array = (rank1.symmetrize(array).to_dense() if is_symmetric else array) * magnitude(rng)
    tensor = SparseTensor.from_entries(np.argwhere(array), array[array != 0], shape)
    blocks = [np.eye(2, n) for n in shape]
    with as_if_large(unformed=True):
        return _claim(rng, tensor, precise(array), blocks, is_symmetric, is_complex)


def dominant_factored(rng):
    shape, is_symmetric, is_complex = _kind(rng)
    heights, blocks = _peaks(rng, shape, is_symmetric, is_complex)
    extra, small = pick(rng, 0, 1, 5), pick(rng, 1e-8, 1e-3, 0.02)
    weights = np.append(heights, heights[0] * small * rng.standard_normal(extra))
    rows = [np.vstack([own, _draw(rng, (extra, own.shape[1]), is_complex) / 2]) for own in blocks]
    rows = [rows[0]] * len(shape) if is_symmetric else rows
    exact = sum(outer(*term) for term in zip(precise(weights), *map(precise, rows), strict=True))
    tensor = CPTensor((weights, [own.T for own in rows]))
    with as_if_large(unformed=True):
        return _claim(rng, tensor, exact, blocks, is_symmetric, is_complex)


def dominant_cumulant(rng):
    order, samples = pick(rng, 3, 4), rng.standard_normal((40, 3)) * pick(rng, 1e-3, 0.05, 0.3)
    axes = np.linalg.qr(rng.standard_normal((3, 2)))[0].T
    samples[:2] += axes * [[3], [pick(rng, 3, 3 + 1e-5, 2, 0.1)]]
    samples += pick(rng, 0, 1e3)
    rows = precise(samples) - precise(samples).sum(axis=0) / len(samples)
    exact = sum(outer(*[row] * order) for row in rows) / len(rows)
    if order == 4:
        pairs = outer(*[rows.T @ rows / len(rows)] * 2)
        exact = exact - pairs - pairs.transpose(0, 2, 1, 3) - pairs.transpose(0, 2, 3, 1)
    tensor = SymmetricTensor.from_samples(samples, order, cumulant=True)
    with as_if_large(unformed=True):
        return _claim(rng, tensor, exact, [axes] * order, True, False)


def hermitian(rng):
    shape = pick(rng, (2, 2, 2), (2, 3, 3), (2, 2, 2, 2), (3, 3, 3))
    is_symmetric = shape == (3, 3, 3)
    array, blocks = _planted(rng, shape, is_symmetric, True)
    if not is_symmetric:
        rest = np.abs(array).max() * _draw(rng, shape, True)
        array = pick(rng, array, array + rest, np.abs(rest) + 0j)
    with mock.patch.object(choice.DominantMethod, "attempt", lambda *_: NO_BOUND):
        return _claim(rng, array, precise(array), blocks, is_symmetric, True)


def qubits(rng):
    count = pick(rng, 3, 4, 7, 12, 25)
    heights, (vectors, *_) = _peaks(rng, (2,), True, True)
    ones, roots = np.arange(count + 1), np.sqrt([math.comb(count, k) for k in range(count + 1)])
    coherent = roots * vectors[:, :1] ** (count - ones) * vectors[:, 1:] ** ones
    noise = _draw(rng, count + 1, True) * pick(rng, 0, 1e-9, 1e-3, 1)
    dicke = np.eye(count + 1)[rng.integers(count + 1)] * pick(rng, 1, 1j)
    amplitudes = pick(rng, heights @ coherent + heights[0] * noise, dicke + (count < 8) * noise)
    tensor, exact = SymmetricTensor.from_dicke(amplitudes), precise(amplitudes + 0j)

    def overlap(x):
        a, b = unit(x.conj() + 0j)
        lows, highs = (
            [*itertools.accumulate([z] * count, acb.__mul__, initial=acb(1))] for z in (a, b)
        )
        terms = (
            arb(math.comb(count, k)).sqrt() * lows[count - k] * highs[k] for k in range(count + 1)
        )
        return size(exact @ np.array(list(terms)))

    result = rank1.best_rank1(tensor, field="complex", **search(rng))
    other = rank1.best_rank1(tensor, field="complex", certify=False, starts=32)
    values = map(overlap, [result.vector, other.vector, *vectors])
    return check(result.certificate, result.weight, *values)


KINDS = {
    dominant: 2,
    dominant_sparse: 1,
    dominant_factored: 1,
    dominant_cumulant: 0.5,
    hermitian: 1,
    qubits: 1,
}
