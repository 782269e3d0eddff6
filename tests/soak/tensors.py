"""Certificates of `rank1`. Each function makes one, checks it, and says of what kind it was."""

import itertools

import numpy as np
from flint import arb
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

import rank1
from rank1 import SparseTensor, SymmetricTensor
from soak.draws import definite, magnitude, numbers, orthogonal, outer, pick, search, symmetric
from soak.oracle import check, contracted, precise, size, unit


def _weight(rng, tensor, exact, **options):
    """Rivals have free factors, unless the user tied them, and come from many more starts."""
    result = rank1.best_rank1(tensor, **options, **search(rng))
    free = {"symmetric": False} if np.ndim(exact) > 1 and "groups" not in options else {}
    rival = rank1.best_rank1(tensor, **options, **free, certify=False, starts=24)
    values = [size(contracted(exact, [unit(f.conj()) for f in r.factors])) for r in (result, rival)]
    if result.vector is not None and np.isrealobj(result.vector) and rng.random() < 0.2:
        c = result.certificate
        assert c is None or c.gram is None or c.verify(exact=True), "the exact check fails"
    return check(result.certificate, abs(result.weight), *values)


def _nearly_symmetric(rng, order, dim):
    dtype = pick(rng, float, float, float, np.float32, np.float16)
    array = symmetric(rng, order, dim)
    array = array / (np.abs(array).max() or 1) * (magnitude(rng) if dtype is float else 1)
    wobble = pick(rng, 0, 0.2) * float(np.finfo(dtype).eps) ** 0.75 * np.abs(array).max()
    return (array + wobble * rng.uniform(-1, 1, array.shape) * (dtype is not np.float16)).astype(
        dtype
    )


def dense_symmetric(rng):
    array = _nearly_symmetric(
        rng, *pick(rng, (2, 4), (3, 2), (3, 3), (4, 2), (4, 3), (5, 2), (6, 2))
    )
    tensor = array
    if array.dtype == float and array.any() and rng.random() < 0.2:
        tensor = SparseTensor.from_entries(np.argwhere(array), array[array != 0], array.shape)
    return _weight(rng, tensor, precise(array))


def _factored(rng, order, dim):
    """A tensor whose terms may cancel, and its true entries."""
    rows = numbers(rng, (3, dim))
    large = pick(rng, 1, 10, 1e3, 1e6) * rng.standard_normal(dim)
    rows = np.vstack([large, rows, -large * pick(rng, 1, 1 + 1e-9)])
    kind = pick(rng, "factors", "moment", "cumulant" if order <= 4 else "moment")
    if kind == "factors":
        weights = np.array([1, *rng.standard_normal(3), -((-1) ** order)]) * magnitude(rng)
        terms = [w * outer(*[row] * order) for w, row in zip(weights, precise(rows), strict=True)]
        return SymmetricTensor.from_factors(weights, rows.T, order), sum(terms)
    rows = rows + pick(rng, 0, 1e4, 1e12) * (kind == "cumulant")
    exact = precise(rows) - (kind == "cumulant") * precise(rows).sum(axis=0) / len(rows)
    moment = sum(outer(*[row] * order) for row in exact) / len(rows)
    if kind == "cumulant" and order == 4:
        pairs = outer(*[exact.T @ exact / len(rows)] * 2)
        moment = moment - pairs - pairs.transpose(0, 2, 1, 3) - pairs.transpose(0, 2, 3, 1)
    return SymmetricTensor.from_samples(rows, order, cumulant=kind == "cumulant"), moment


def factored(rng):
    return _weight(rng, *_factored(rng, *pick(rng, (2, 3), (3, 2), (3, 3), (4, 2), (4, 3), (5, 2))))


def general(rng):
    shape = pick(rng, (3, 4), (2, 2, 2), (2, 3, 4), (3, 3, 3), (2, 2, 2, 2))
    spike = outer(*(rng.standard_normal(n) for n in shape))
    array = numbers(rng, shape) * pick(rng, 1, 1, 0.1, 1e-8) + pick(rng, 0, 1) * spike
    array = array * magnitude(rng)
    if np.prod(shape) <= 12 and rng.random() < 0.5:
        array = array * np.exp(2j * np.pi * rng.random(shape))
    return _weight(rng, array, precise(array))


def network(rng):
    shape, large = (2, 3, 2), pick(rng, 1, 1e3, 1e7)
    factors = [rng.standard_normal((n, 3)) for n in shape]
    for factor in factors:
        factor[:, 1] = factor[:, 0]
    weights, exact = np.array([large, 1 - large, 1.0]), list(map(precise, factors))
    array = sum(w * outer(*(f[:, r] for f in exact)) for r, w in enumerate(weights))
    core = np.eye(3)[:, :, None] * np.diag(weights)
    train = [
        (factors[0] * weights)[None],
        np.eye(3)[:, None] * factors[1],
        factors[2].T[:, :, None],
    ]
    tensor = pick(rng, CPTensor((weights, factors)), TuckerTensor((core, factors)), TTTensor(train))
    if isinstance(tensor, TTTensor):
        first = precise(train[0][0])
        array = sum(outer(first[:, r], exact[1][:, r], exact[2][:, r]) for r in range(3))
    return _weight(rng, tensor, array)


def grouped(rng):
    groups = pick(rng, [(0,), (1, 2)], [(0, 2), (1, 3)], [(0, 1, 2)], [(1,), (0, 2, 3)])
    array = numbers(rng, (2,) * sum(map(len, groups))) * magnitude(rng)
    if rng.random() < 0.5:
        return _weight(rng, array, precise(array), groups=groups)
    which = pick(rng, "smallest", "largest")
    pair = rank1.extreme_eigenpair(array, which, groups=groups, **search(rng))
    rival = rank1.extreme_eigenpair(array, which, groups=groups, certify=False, starts=24)
    owners = sorted((mode, place) for place, group in enumerate(groups) for mode in group)
    values = [
        contracted(precise(array), [unit(p.vectors[g]) for _, g in owners]) for p in (pair, rival)
    ]
    return check(pair.certificate, pair.value, *values)


def metric_for(rng, order, dim, most_decades):
    """Options for an eigenproblem, and its denominator as a function of a precise unit vector."""
    kind = pick(rng, "z", "matrix", *(["h", "tensor"] if order % 2 == 0 else []))
    if kind == "z":
        return {}, lambda x: arb(1)
    if kind == "h":
        return {"kind": "h"}, lambda x: sum(np.prod([entry] * order) for entry in x)
    matrix = definite(rng, dim, most_decades / order * 2) * magnitude(rng) ** (1 / order)
    if kind == "matrix":
        return {"metric": matrix}, lambda x: (x @ precise(matrix) @ x).sqrt() ** order
    rows = rng.standard_normal((2 * order, dim)) @ np.linalg.cholesky(matrix).T
    power = rank1.symmetrize(outer(*[matrix] * (order // 2))).to_dense()
    metric = power + pick(rng, 0, 1e-9, 1) * SymmetricTensor.from_samples(rows, order).to_dense()
    return {"metric": metric}, lambda x: contracted(precise(metric), [x] * order)


def eigenvalue(rng):
    order, dim = pick(rng, (2, 3), (3, 2), (3, 3), (4, 2), (4, 3), (6, 2))
    tensor = _nearly_symmetric(rng, order, dim)
    tensor, exact = (tensor, precise(tensor)) if rng.random() < 0.7 else _factored(rng, order, dim)
    (options, denominator), which = (
        metric_for(rng, order, dim, 11),
        pick(rng, "smallest", "largest"),
    )
    pair = rank1.extreme_eigenpair(tensor, which, **options, **search(rng))
    rival = rank1.extreme_eigenpair(tensor, which, **options, certify=False, starts=32)
    points = [unit(p.vector) for p in (pair, rival)]
    return check(
        pair.certificate,
        pair.value,
        *(contracted(exact, [x] * order) / denominator(x) for x in points),
    )


def perron(rng):
    order, dim = pick(rng, (2, 4), (3, 3), (4, 3), (5, 2))
    packed = np.abs(numbers(rng, len(rank1.symmetrize(np.zeros((dim,) * order)).to_packed())))
    tensor = SymmetricTensor.from_packed(packed * magnitude(rng), order, dim)
    exact, rows = precise(tensor.to_dense()), np.abs(numbers(rng, (4, dim)))
    if rng.random() < 0.3:
        exact = sum(outer(*[row] * order) for row in precise(rows)) / 4
        tensor = SymmetricTensor.from_samples(rows, order)
    elif packed.any():
        tensor = pick(rng, tensor, SymmetricTensor.from_entries(*tensor.to_entries(), dim))
    pair = rank1.extreme_eigenpair(tensor, kind="h")
    x = precise(pair.vector)
    value = contracted(exact, [x] * order) / sum(np.prod([entry] * order) for entry in x)
    return check(pair.certificate, pair.value, value)


def mixed_edges(rng):
    dim = 4
    edges = [rng.permutation(dim)[:size].tolist() for size in [2, 3, *rng.integers(1, 5, 3)]]
    weights, order = np.abs(numbers(rng, 5)) * magnitude(rng), max(map(len, edges))
    result = rank1.hypergraph_centrality(edges, weights=weights, nodes=range(dim))
    if not result.vector.any():
        return "no certificate"
    x, total = precise(result.vector), 0
    for edge, weight in zip(edges, precise(weights), strict=True):
        tuples = [t for t in itertools.product(edge, repeat=order) if len(set(t)) == len(edge)]
        total += weight * len(edge) * sum(np.prod(x[list(t)]) for t in tuples) / len(tuples)
    return check(result.certificate, result.value, total / sum(np.prod([v] * order) for v in x))


def error_bound(rng):
    """Against the true error of our own fit. For a matrix or orthogonal terms the two are equal."""
    order = pick(rng, 2, 3, 4)
    kind = pick(rng, "symmetric", "factored", "orthogonal", "masked")
    if kind == "factored":
        tensor, exact = _factored(rng, order, 3)
    else:
        tensor = _nearly_symmetric(rng, order, 3)
        if kind != "symmetric":
            weights = 10 ** -np.sort(rng.uniform(0, pick(rng, 1, 16), 3)) * magnitude(rng)
            frames = [orthogonal(rng, 3) for _ in range(order)]
            tensor = sum(w * outer(*rows) for w, *rows in zip(weights, *frames, strict=True))
        exact = precise(tensor)
    known = np.arange(3**order).reshape(exact.shape) >= (kind == "masked")
    options = {"mask": known} if kind == "masked" else {}
    rank = pick(rng, 1, 2)
    bound = rank1.decompose(tensor, rank, starts=1, **options).error_bound
    if not bound:
        return "no certificate"
    weights, factors = rank1.decompose(tensor, rank, starts=2, symmetric=False, **options)
    terms = zip(precise(weights), *(precise(f.T) for f in factors), strict=True)
    errors = exact - sum(w * outer(*rows) for w, *rows in terms)
    square, whole = (sum(x * x for x in own[known]) for own in (errors, exact))
    assert not square < arb(bound) ** 2 * whole, f"a fit is below {bound}"
    return kind


KINDS = {
    error_bound: 1,
    mixed_edges: 0.5,
    dense_symmetric: 4,
    factored: 3,
    general: 3,
    network: 1,
    grouped: 1.5,
    eigenvalue: 4,
    perron: 2,
}
