"""Spectra that call themselves complete, against exact root finding and against Newton's method."""

import numpy as np
from flint import acb, acb_poly, fmpq, fmpq_poly
from scipy.optimize import root

import rank1
from soak.draws import pick, symmetric
from soak.oracle import contracted
from soak.tensors import metric_for


def _rational(array):
    return np.vectorize(lambda v: fmpq(*float(v).as_integer_ratio()), [object])(array)


def binary_eigenvalues(array, options):
    """Each finite eigenvalue, and if it is real; None if some root is multiple."""
    order, metric = array.ndim, options.get("metric", np.eye(2))
    # No root of a problem with floats for entries lies at the point that this chart leaves out.
    x = np.fromiter([fmpq_poly([1, fmpq(-1009, 1013)]), fmpq_poly([0, 1])], object)
    left = contracted(_rational(array), [x] * (order - 1))
    right = contracted(_rational(metric), [x] * (metric.ndim - 1))
    right = x ** (order - 1) if options.get("kind") else right
    is_z = order == 2 or (metric.ndim == 2 and not options.get("kind"))
    equation = left[0] * right[1] - left[1] * right[0]
    if equation == 0 or equation.gcd(equation.derivative()).degree() > 0:
        return None
    infinite = equation.gcd(x @ right if is_z else right[0].gcd(right[1]))
    pairs = []
    for t, _ in (equation // infinite).complex_roots():
        p, q, point = (
            [acb_poly(list(map(acb, f.coeffs())))(t) for f in v] for v in (left, right, x)
        )
        k = int(abs(q[1]).mid() > abs(q[0]).mid())
        square = point[0] * q[0] + point[1] * q[1]
        root_of_square = (square * acb(0.6, 0.8) ** 2).sqrt() / acb(0.6, 0.8)  # off the branch cut
        value = p[k] / q[k] / (root_of_square ** (order - 2) if is_z else 1)
        pairs.append((complex(value.mid()), t.imag == 0))
    return pairs


def _hard_binary(rng, order):
    """Often with roots at or near x'x = 0."""
    array = symmetric(rng, order, 2)
    if order > 2 and rng.random() < 0.3:
        rest = rng.integers(-3, 4, (2,) * (order - 2))
        near = rank1.symmetrize(np.multiply.outer(np.eye(2), rest) * 720.0).to_dense()
        return near + pick(rng, 0, 1e-13, 1e-9, 1e-5) * array / (np.abs(array).max() or 1)
    return array


def binary(rng):
    order, field = int(rng.integers(2, 7)), pick(rng, "real", "complex")
    array, options = _hard_binary(rng, order), metric_for(rng, order, 2, 11)[0]
    spectrum = rank1.eigenpairs(array, field=field, seed=int(rng.integers(2**32)), **options)
    if not spectrum.complete:
        return "spectrum, open"
    pairs = binary_eigenvalues(array, options)
    if pairs is None:  # only the null cone of a metric that is an exact power may have such roots
        assert np.ndim(options.get("metric")) > 2, "a multiple root is called regular"
        return "spectrum, no oracle"
    wanted = np.array([value for value, is_real in pairs if is_real or field == "complex"])
    assert len(spectrum) == len(wanted), f"{len(spectrum)} pairs of {len(wanted)}"
    got = spectrum.values
    if order % 2:  # λ and -λ are one
        got, wanted = got.astype(complex) ** 2, wanted**2
    noise = 1e-9 * np.abs(
        wanted[[is_real for _, is_real in pairs if is_real or field == "complex"]]
    ).max(initial=0)
    close = np.abs(got[:, None] - wanted) <= 1e-5 * np.abs(wanted) + noise
    assert close.any(axis=0).all() and close.any(axis=1).all(), f"{got} for {wanted}"
    return "spectrum, complete"


def ternary(rng):
    order = pick(rng, 3, 4)
    array, options = symmetric(rng, order, 3), metric_for(rng, order, 3, 6)[0]
    array /= np.abs(array).max() or 1
    spectrum = rank1.eigenpairs(array, seed=int(rng.integers(2**32)), **options)
    if not spectrum.complete:
        return "spectrum, open"
    metric = options.get("metric", np.eye(3))

    def sides(x):
        right = (
            x ** (order - 1) if "kind" in options else contracted(metric, [x] * (metric.ndim - 1))
        )
        return contracted(array, [x] * (order - 1)), right / np.linalg.norm(right)

    def equations(x):
        left, right = sides(x)
        return left - (left @ right + 1 - x @ x) * right

    for start in rng.standard_normal((12, 3)):
        x = root(equations, start / np.linalg.norm(start), tol=1e-14).x
        if np.abs(equations(x)).max() < 1e-15:
            assert np.abs(spectrum.vectors @ x).max() > 1 - 1e-8, f"{x} is missing"
    return "spectrum, complete"


KINDS = {binary: 3, ternary: 0.4}
