from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import PAPER_A, PAPER_B, gaussian, orthogonal, seeds, sphere
from scipy import optimize, sparse
from scipy.sparse.linalg import aslinearoperator

import sphmaj
from sphmaj import SecularEquation, quadratic_on_sphere

FORMS = [np.asarray, sparse.csr_array, aslinearoperator]
METHODS = ["secular", "majorization"]


def check(matrix, b, s, radius=1.0, ball=False):
    """The conditions of Moré & Sorensen (1983), which are necessary and sufficient."""
    size = max(np.abs(matrix).max(), np.linalg.norm(b) / radius)
    assert s.converged
    assert np.linalg.norm(matrix @ s.x - s.multiplier * s.x - b) <= 1e-10 * size * radius
    assert np.linalg.eigvalsh(matrix)[0] - s.multiplier >= -1e-8 * size
    assert s.value == pytest.approx(s.x @ matrix @ s.x - 2 * b @ s.x, abs=1e-12 * size * radius**2)
    length = np.linalg.norm(s.x / radius)
    assert length == pytest.approx(1, abs=1e-12) or (ball and length < 1 and s.multiplier == 0)
    assert not ball or s.multiplier <= 0
    if s.certificate:
        assert s.certificate.proved
        assert s.certificate.verify()


def test_the_published_example_and_its_local_minimum():
    s = quadratic_on_sphere(PAPER_A, PAPER_B, 1)
    assert s.value == pytest.approx(-1.741517, abs=1e-6)
    assert s.certificate.proved
    assert not replace(s.certificate, bound=-1.0, value=-1.0).verify()
    p = sphmaj.Polynomial.parse("1 + 6x - 6y + 4x^2 + 5y^2 + 6z^2 - 4(x y + x z + y z)")
    routed = sphmaj.minimize(p, [1, 0, 0], starts=1)
    assert routed.multiplier == pytest.approx(s.multiplier)
    assert_allclose([o.value for o in routed.optima], [-1.741517, -0.8825537], atol=1e-6)
    assert sphmaj.maximize(-p).certificate.verify()


def awkward(dim):
    ramp, rest = np.linspace(-1, 1, dim), np.append(0, np.full(dim - 1, 1e-3 / dim))
    repeated = np.where(np.arange(dim) < 2, -1, ramp)
    return {
        "hard": (ramp, rest),
        "nearly hard": (ramp, rest + 1e-12 * np.eye(dim)[0]),
        "repeated": (repeated, rest * (np.arange(dim) > 1)),
        "minus identity": (-np.ones(dim), 0 * rest),
        "zero": (0 * ramp, 0 * rest),
        "tiny": (np.append(1e-18, np.ones(dim - 1)), np.full(dim, 1e-20)),
        "definite": (ramp + 2, rest),
        "hidden outlier": (np.append(-5, np.ones(dim - 1)), 1e3 * rest),
    }


@pytest.mark.parametrize("name", list(awkward(3)))
@pytest.mark.parametrize("dim", [2, 300])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ball", [False, True])
def test_awkward_cases(name, dim, method, ball):
    values, b = awkward(dim)[name]
    turn = orthogonal(dim)
    dense = turn * values @ turn.T
    check(
        dense, turn @ b, quadratic_on_sphere(dense, turn @ b, ball=ball, method=method), ball=ball
    )
    for form in FORMS[1:]:
        s = quadratic_on_sphere(form(sparse.diags(values)), b, ball=ball, method=method)
        check(np.diag(values), b, s, ball=ball)
        assert (s.certificate is None) == (form is aslinearoperator)


@given(
    seeds,
    st.sampled_from([1, 3, 40, 280]),
    st.sampled_from([1e-9, 1, 1e3]),
    st.sampled_from([1e-3, 1, 50]),
    st.booleans(),
    st.sampled_from(METHODS),
    st.sampled_from(FORMS),
)
def test_random_problems(seed, dim, pull, radius, ball, method, form):
    matrix, b = (
        gaussian(2, dim, seed) + seed % 2 * dim * np.eye(dim),
        pull * sphere(1, dim, seed)[0],
    )
    s = quadratic_on_sphere(form(matrix), b, 0, radius, ball, method=method)
    check(matrix, b, s, radius, ball)
    for factor in (1e-150, 1e150):
        scaled = quadratic_on_sphere(form(factor * matrix), factor * b, 0, radius, ball)
        assert scaled.value / factor == pytest.approx(s.value, rel=1e-9)


@pytest.mark.parametrize(
    ("dim", "form"),
    [(300, sparse.dia_matrix.toarray), (300, aslinearoperator), (6000, sparse.csr_array)],
)
def test_one_very_stiff_direction(dim, form):
    values, b = np.append(np.linspace(-1, 1, dim - 1), 1e12), np.full(dim, 1e-3)
    multiplier = optimize.brentq(
        lambda t: np.linalg.norm(b / (values - t)) - 1, -2, -1.0001, xtol=1e-15
    )
    s = quadratic_on_sphere(form(sparse.diags(values)), b)
    assert s.multiplier == pytest.approx(multiplier, abs=1e-7)
    assert len(SecularEquation(np.diag([1, 2, 1e15]), [0.1] * 3).stationary_points()) == 6


def test_a_large_laplacian_with_a_tiny_gap():
    dim = 20_000
    s = quadratic_on_sphere(sparse.diags([-1.0, 2, -1], [-1, 0, 1], (dim, dim)))
    assert s.value == pytest.approx(4 * np.sin(np.pi / (2 * dim + 2)) ** 2, rel=1e-6)
    assert s.certificate.proved
    assert s.certificate.verify()


@given(seeds, st.integers(2, 5), st.sampled_from([1e-8, 0.1, 1, 10]))
def test_all_stationary_points(seed, dim, pull):
    matrix, b = gaussian(2, dim, seed), pull * sphere(1, dim, seed)[0]
    equation = SecularEquation(matrix, b, radius=2)
    points = equation.stationary_points()
    if pull > 1e-3:  # the multipliers are the real eigenvalues of this matrix (Gander et al. 1989)
        roots = np.linalg.eigvals(np.block([[matrix, -np.eye(dim)], [-np.outer(b, b) / 4, matrix]]))
        assert_allclose(
            [p.multiplier for p in points], np.sort(roots[roots.imag == 0].real), atol=1e-7
        )
        assert_allclose(equation([p.multiplier for p in points]), 4, rtol=1e-6)
    else:
        assert len(points) == 2 * dim
    for point in points:
        assert_allclose(matrix @ point.x - point.multiplier * point.x, b, atol=1e-12)
        tangents = np.linalg.svd(point.x[None])[2][1:]
        bends = np.linalg.eigvalsh(tangents @ matrix @ tangents.T) - point.multiplier
        assert point.type == (
            "minimum" if bends[0] > 0 else "maximum" if bends[-1] < 0 else "saddle"
        )


def test_stationary_points_in_the_hard_case():
    points = SecularEquation(np.diag([0, -10, 0]), [-0.5, 0, 0.5]).stationary_points()
    assert_allclose([p.value for p in points], [-10.05, -10.05, -(2**0.5), 2**0.5])
    assert {p.type for p in SecularEquation(np.eye(2), None).stationary_points()} == {"degenerate"}


@pytest.mark.parametrize("form", FORMS)
def test_bad_input(form):
    for matrix, b, cause in (
        ([[1, 2], [0, 1.0]], None, "not symmetric"),
        ([[np.nan]], None, "NaN"),
        ([[1.0]], [1, 2], "shape"),
    ):
        with pytest.raises(ValueError, match=cause):
            quadratic_on_sphere(form(np.array(matrix)), b)
