"""Random ingredients that are badly scaled, ill-conditioned or nearly tied."""

import functools

import numpy as np

import rank1


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def magnitude(rng):
    return pick(rng, 1.0, 1.0, 10 ** rng.uniform(-100, 100))


def numbers(rng, shape):
    """Gaussian, small whole numbers, or spread over many decades."""
    noise = rng.standard_normal(shape)

    wide = 10 ** (pick(rng, 3, 8) * rng.uniform(-1, 1, shape))
    return pick(rng, noise, np.round(2 * noise), noise * wide)


def orthogonal(rng, dim):
    return np.linalg.qr(rng.standard_normal((dim, dim)))[0]


def definite(rng, dim, most_decades):
    """Ill-conditioned along the axes, or along random directions."""
    turn = pick(rng, np.eye(dim), orthogonal(rng, dim))
    root = turn * 10 ** (-rng.uniform(0, most_decades) * rng.random(dim) / 2)
    root = root @ (np.eye(dim) + 0.2 * rng.standard_normal((dim, dim)))
    matrix = root @ root.T
    return (matrix + matrix.T) / 2


def outer(*vectors):
    return functools.reduce(np.multiply.outer, vectors)


def symmetric(rng, order, dim):
    """Noise, a spike in noise, or orthogonal peaks whose heights nearly tie."""
    noise, axes = numbers(rng, (dim,) * order), orthogonal(rng, dim)
    heights = rng.choice([-1, 1], dim) * (1 + pick(rng, 0, 1e-9, 1e-5, 1e-2) * rng.random(dim))
    peaks = sum(h * outer(*[axis] * order) for h, axis in zip(heights, axes, strict=True))
    spike = outer(*[axes[0]] * order) + 10 ** rng.uniform(-12, 0) * rng.standard_normal(noise.shape)
    return rank1.symmetrize(pick(rng, noise, noise, peaks, spike)).to_dense()


def search(rng):
    """Few starts often end at a local optimum, which no certificate may call global."""
    return {"starts": pick(rng, 1, 1, 4, 16), "seed": int(rng.integers(2**32))}
