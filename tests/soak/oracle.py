"""Ball arithmetic by FLINT, and what a certificate must satisfy in it."""

import itertools

import numpy as np
from flint import acb, arb, ctx

ctx.prec = 400


def precise(array):
    array = np.asarray(array)
    if np.iscomplexobj(array):
        return np.vectorize(lambda z: acb(z.real, z.imag), [object])(array.astype(complex))
    return np.vectorize(arb, [object])(array.astype(float))


def size(number):
    return abs(number)


def unit(vector):
    vector = precise(vector)
    return vector / sum(size(entry) ** 2 if entry != 0 else arb(0) for entry in vector).sqrt()


def contracted(array, vectors):
    for vector in reversed(vectors):
        array = array @ vector
    return array


def full(packed, order, dim):
    array = np.empty((dim,) * order, np.asarray(packed).dtype)
    tuples = itertools.combinations_with_replacement(range(dim), order)
    places = {index: place for place, index in enumerate(tuples)}
    for index in np.ndindex(array.shape):
        array[index] = packed[places[tuple(sorted(index))]]
    return array


def check(certificate, reported, attained, *rivals):
    """``attained`` is the true value at the result's point, and ``rivals`` those at others."""
    if certificate is None:
        return "no certificate"
    inward = 1 if certificate.sense == "min" else -1
    for value in (attained, *rivals):
        assert not inward * (value - certificate.bound) < 0, f"{value} passes {certificate.bound}"
    if certificate.proved:
        allowed = 1.0001e-6 * certificate.scale + 4 * np.spacing(abs(certificate.bound))
        assert not inward * (attained - certificate.bound) > allowed, "the gap is wider than proved"
        assert not abs(attained - reported) > allowed, f"{reported} is reported for {attained}"
    if certificate.sign == inward:
        assert inward * certificate.bound > 0, "the bound does not show the sign"
    elif certificate.sign is not None:
        assert any(inward * value < 0 for value in (attained, *rivals)), "no point has the sign"
    assert certificate.verify(), "an honest certificate is rejected"
    return certificate.method + (", proved" if certificate.proved else ", open")
