"""The bounds of `rank1.batch`, on both of its paths."""

import math
from unittest import mock

import numpy as np
from flint import arb

import rank1
from rank1.batch import running
from soak.draws import definite, magnitude, orthogonal, outer, pick, symmetric
from soak.oracle import contracted, precise, unit


def _hard(rng, order, dim):
    """Ties, rings and plateaus, each perhaps a little broken."""
    axes, identity = orthogonal(rng, dim), np.eye(dim)
    kind = pick(rng, "any", "ties", "ring", "plateau")
    if kind == "any":
        return symmetric(rng, order, dim)
    if kind == "ties":
        array = sum(outer(*[axis] * order) for axis in axes)
    else:
        powers = range(order % 2, order + 1, 2) if kind == "ring" else [order % 2]
        array = sum(
            rng.standard_normal() * outer(*[axes[0]] * p, *[identity] * ((order - p) // 2))
            for p in powers
        )
    noise = pick(rng, 0, 1e-12, 1e-7, 1e-6, 1e-5, 1e-2) * rng.standard_normal((dim,) * order)
    return rank1.symmetrize(array + noise).to_dense() * magnitude(rng)


def batch(rng):
    order, dim = pick(rng, (2, 3), (3, 2), (3, 3), (4, 2), (4, 3), (4, 3), (5, 3), (6, 2), (6, 3))
    array, sign = _hard(rng, order, dim), pick(rng, 0, 1, -1)
    metric = pick(rng, None, None, definite(rng, dim, 10)) if sign else None
    if sign and order == 4 and rng.random() < 0.3:
        metric = rank1.symmetrize(outer(definite(rng, dim, 3), definite(rng, dim, 3))).to_dense()
    with mock.patch.object(running, "COMPILE_FROM", pick(rng, 0, 0, math.inf)):
        if sign:
            which = "largest" if sign > 0 else "smallest"
            result = rank1.batch.extreme_eigenpair(array, which, metric=metric, order=order)
        else:
            result = rank1.batch.best_rank1(array, order=order)
    if not np.isfinite(result.bound):
        assert not result.proved
        return "no certificate"

    def height(point):
        x = unit(point)
        value = contracted(precise(array), [x] * order)
        if metric is not None:
            value /= contracted(precise(metric), [x] * metric.ndim) ** (arb(order) / metric.ndim)
        return sign * value if sign else abs(value)

    if sign:
        ends = [
            rank1.extreme_eigenpair(array, w, metric=metric, certify=False)
            for w in ("largest", "smallest")
        ]
    else:
        ends = [rank1.best_rank1(array, certify=False)]
    attained, *rivals = (height(own.vector) for own in (result, *ends))
    bound = (sign or 1) * float(result.bound)
    assert not any(value > bound for value in (attained, *rivals)), f"{bound} is passed"
    if result.proved:
        scale = max(abs(attained).mid(), (attained - min(own.mid() for own in rivals)).mid())
        assert not bound - attained > 1.001e-6 * scale, "the gap is wider than proved"
    return "proved" if result.proved else "open"


KINDS = {batch: 3}
