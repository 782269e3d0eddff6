"""Claims of `sphmaj`. Each function makes one, checks it, and says of what kind it was."""

import numpy as np
from flint import acb, arb
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import sphmaj
from soak.draws import magnitude, numbers, orthogonal, pick, search
from soak.oracle import check, precise, unit


def polynomial(rng):
    sizes = pick(rng, [2], [3], [3], [4], [1, 2], [2, 2])
    dim, degree, count = sum(sizes), rng.integers(1, 7 if len(sizes) == 1 else 4), 8
    degrees = pick(rng, rng.integers(degree + 1, size=count), np.full(count, degree))
    exponents = np.array([rng.multinomial(d, np.full(dim, 1 / dim)) for d in degrees])
    p = sphmaj.Polynomial(exponents, numbers(rng, count) * magnitude(rng))
    radius, sense = pick(rng, 1.0, 1.0, 0.1, 7.3), pick(rng, "min", "max")
    table, coefficients = (
        p.exponents.toarray(),
        precise(p.coefficients) if p.degree or p(np.ones(dim)) else [],
    )

    def value(x):
        x = np.concatenate([unit(part) for part in np.split(x, np.cumsum(sizes)[:-1])]) * radius
        powers = (np.prod([x[j] ** int(e) for j, e in enumerate(row)]) for row in table)
        return sum((c * power for c, power in zip(coefficients, powers, strict=True)), arb(0))

    solve = sphmaj.minimize if sense == "min" else sphmaj.maximize
    best = solve(p, spheres=sizes, radius=radius, certify=False, starts=32)
    if rng.random() < 0.25 and len(sizes) == 1:
        x = pick(rng, *(optimum.x for optimum in best.optima))
        c = sphmaj.certify(p, x, sense=sense, radius=radius, level=pick(rng, 1, None))
        rivals = [value(point) for point in (best.x, c.better_point) if point is not None]
        return check(c, p(x), value(x), *rivals)
    s = solve(p, spheres=sizes, radius=radius, **search(rng))
    if s.certificate.gram is not None and rng.random() < 0.3:
        assert s.certificate.verify(exact=True), "the exact check fails"
    return check(s.certificate, s.value, value(s.x), value(best.x))


def quadratic(rng):
    dim = int(rng.integers(1, 7))
    turn, values = orthogonal(rng, dim), numbers(rng, dim)
    matrix = (turn * values @ turn.T).astype(pick(rng, float, float, np.float32))
    b = turn @ (numbers(rng, dim) * (np.arange(dim) != np.argmin(values)) ** pick(rng, 0, 1))
    factor, radius, ball = magnitude(rng), pick(rng, 1.0, 0.01, 30.3), pick(rng, False, True)
    matrix = matrix * factor if matrix.dtype == float else matrix
    b, c = b * pick(rng, factor, 0.0), pick(rng, 0.0, rng.standard_normal() * factor)
    s = sphmaj.quadratic_on_sphere(
        pick(rng, np.asarray, sparse.csr_array)(matrix), b, c, radius, ball
    )

    def value(x):
        inside = ball and np.linalg.norm(x) < radius * (1 - 1e-15)
        x = precise(x) if inside else unit(x) * radius
        return c - 2 * (precise(b) @ x) + x @ precise(matrix) @ x

    return check(s.certificate, s.value, value(s.x), value(turn[:, np.argmin(values)] * 2 * radius))


def _energy(matrix, beta, x):
    x = unit(x)
    conjugate = np.array([acb(entry).conjugate() for entry in x])
    squares = [(a * b).real for a, b in zip(x, conjugate, strict=True)]
    return (conjugate @ matrix @ x).real / 2 + beta * sum(s * s for s in squares) / 2


def quartic(rng):
    dim, factor = int(rng.integers(1, 6)), magnitude(rng)
    half = numbers(rng, (dim, dim)) + pick(rng, 0, 0, 1j) * numbers(rng, (dim, dim))
    half = pick(rng, half, np.diag(numbers(rng, dim)) - np.abs(half))
    matrix, beta = (half + half.conj().T) * factor, 10 ** rng.uniform(-3, 4) * factor
    given = pick(rng, np.asarray, sparse.csr_array)(matrix)
    s = sphmaj.quadratic_quartic(given, beta, **search(rng))
    attained = _energy(precise(matrix), beta, s.x)
    if rng.random() < 0.1:
        bound = sphmaj.quartic_relaxation(given, beta).certificate
        assert not attained < bound.bound, "the relaxation's bound is passed"
        assert bound.verify()
    return check(s.certificate, s.value, attained)


def _series(scheme, count, length):
    """-Δ and -i·d/dx on one axis, from their definitions as sums over waves."""
    places = range(scheme != "fourier", count)
    step, wave = length / count, 2 * arb.pi() / length

    def periodic(apart, power, nyquist):
        numbers = [k - count * (2 * k > count) for k in range(count) if nyquist or 2 * k != count]
        return (
            sum(acb(arb(2 * k * apart) / count).exp_pi_i() * (k * wave) ** power for k in numbers)
            / count
        )

    def kinetic(i, j):
        if scheme != "sine":
            return (
                periodic(i - j, 2, True).real
                if scheme == "fourier"
                else {0: 2, 1: -1}.get(abs(i - j), 0) / step**2
            )
        sines = [(arb(k * i) / count).sin_pi() * (arb(k * j) / count).sin_pi() for k in places]
        return sum(s * (k * wave / 2) ** 2 for k, s in zip(places, sines, strict=True)) * 2 / count

    def momentum(i, j):
        return (
            acb(0, i - j) * (abs(i - j) == 1) / (2 * step)
            if scheme == "fd"
            else periodic(i - j, 1, False)
        )

    return [
        np.array([[entry(i, j) for j in places] for i in places]) for entry in (kinetic, momentum)
    ]


def condensate(rng):
    scheme, ndim = pick(rng, "fd", "sine", "fourier"), pick(rng, 1, 1, 1, 2)
    counts = rng.integers(3, 10 if ndim == 1 else 6, ndim).tolist()
    domain = rng.uniform(-5, 5, (ndim, 1)) + np.outer(10 ** rng.uniform(-1, 1.5, ndim), [-1, 1])
    shape = [count - (scheme != "fourier") for count in counts]
    potential, beta = np.abs(numbers(rng, shape)), pick(rng, 0.0, 10 ** rng.uniform(-2, 4))
    omega = rng.uniform(-1, 1) * (ndim == 2) * pick(rng, 0, 1)
    s = sphmaj.ground_state(potential, beta, domain, counts, omega, scheme, starts=2)
    lengths = [arb(high) - low for low, high in domain]
    series = list(map(_series, [scheme] * ndim, counts, lengths))
    matrix = np.diag(2 * precise(potential).ravel())
    if ndim == 1:
        matrix = matrix + series[0][0]
    else:
        x, y = (
            np.diag([low + length * k / count for k in range(scheme != "fourier", count)])
            for (low, _), length, count in zip(domain, lengths, counts, strict=True)
        )
        ones = [np.eye(n, dtype=int).astype(object) for n in shape]
        matrix = matrix + np.kron(series[0][0], ones[1]) + np.kron(ones[0], series[1][0])
        matrix = matrix - 2 * omega * (np.kron(x, series[1][1]) - np.kron(series[0][1], y))
    cell = np.prod([length / count for length, count in zip(lengths, counts, strict=True)])
    return check(s.certificate, s.energy, _energy(matrix, beta / cell, s.psi.ravel()))


def scaling(rng):
    count, factor = int(rng.integers(3, 7)), magnitude(rng) ** 0.25
    distances = pdist(rng.standard_normal((count, pick(rng, 1, 2, 4))))
    distances *= factor * np.exp(pick(rng, 0, 1e-6, 0.5) * rng.standard_normal(len(distances)))
    table = squareform(distances) * (1 + pick(rng, 0, 1e-7) * rng.random((count, count)))
    weights = pick(rng, np.ones(len(distances)), 10 ** rng.uniform(-3, 0, len(distances)))
    s = sphmaj.squared_mds(table, pick(rng, 1, 2, count - 1), weights, **search(rng))
    points, pairs = precise(s.points), np.transpose(np.triu_indices(count, 1))

    def loss(table):
        errors = [
            arb(table[i, j]) ** 2 - (points[i] - points[j]) @ (points[i] - points[j])
            for i, j in pairs
        ]
        return sum(weight * error * error for weight, error in zip(weights, errors, strict=True))

    return check(s.certificate, s.sstress, loss(table), loss(table.T))


def forms(rng):
    """Whole numbers keep the matrices exactly semidefinite, however ill-conditioned they are."""
    dim, count = int(rng.integers(2, 4)), int(rng.integers(2, 6))
    mixing = np.eye(dim) + np.round(10 ** rng.uniform(0, 6.5)) * np.outer(
        *rng.integers(-1, 2, (2, dim))
    )
    small = rng.integers(-3, 4, (count, dim)) * (np.arange(dim) >= pick(rng, 0, 0, 1))
    vectors = small @ mixing
    matrices, targets = vectors[:, :, None] * vectors[:, None], 10 * rng.random(count)
    if not matrices.any():
        return "no certificate"
    s = sphmaj.fit_quadratic_forms(matrices, targets, **search(rng))

    def loss(x):
        errors = [
            target - x @ matrix @ x
            for target, matrix in zip(targets, precise(matrices), strict=True)
        ]
        return sum(error * error for error in errors)

    rivals = []
    if round(np.linalg.det(mixing)) and small.any():  # the same problem, well conditioned
        plain = sphmaj.fit_quadratic_forms(
            small[:, :, None] * small[:, None], targets, certify=False, starts=16
        )
        rivals = [
            sum((t - (v @ precise(plain.x)) ** 2) ** 2 for t, v in zip(targets, small, strict=True))
        ]
    return check(s.certificate, s.value, loss(precise(s.x)), *(r for r in rivals if r.is_finite()))


KINDS = {polynomial: 8, quadratic: 6, quartic: 2, condensate: 1, scaling: 0.5, forms: 1}
