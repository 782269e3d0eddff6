"""Products of spheres."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import CHOI, random_polynomial, seeds, sphere

from sphmaj import Polynomial, certify, maximize, minimize


def bilinear(matrix):
    rows, columns = np.indices(matrix.shape).reshape(2, -1)
    axes = np.eye(sum(matrix.shape), dtype=int)
    return Polynomial(axes[rows] + axes[len(matrix) + columns], matrix.ravel())


@pytest.mark.parametrize("shape", [(2, 3), (1, 4), (6, 5), (30, 40)])
def test_a_bilinear_form_against_the_svd(shape):
    matrix = np.random.default_rng(0).standard_normal(shape)
    left, values, right = np.linalg.svd(matrix)
    for solve, sign in ((maximize, 1), (minimize, -1)):
        s = solve(bilinear(matrix), spheres=shape)
        assert s.value == pytest.approx(sign * values[0], rel=1e-12)
        assert_allclose(np.abs(s.x), np.abs([*left[:, 0], *right[0]]), atol=1e-8)
        assert s.certificate.proved
        assert s.certificate.verify()
        assert len(s.optima) == 1


def test_chois_form_is_nonnegative_but_no_sum_of_squares():
    s = minimize(CHOI, spheres=[3, 3])
    assert s.value == pytest.approx(0, abs=1e-12)
    assert (s.certificate.proved, s.certificate.level) == (True, 2)
    first = certify(CHOI, s.x, spheres=[3, 3], level=1)
    assert first.bound < -0.05
    assert not first.proved
    assert first.verify()
    assert s.certificate.verify()


@pytest.mark.heavy
@given(seeds, st.lists(st.integers(1, 3), min_size=2, max_size=3), st.sampled_from([0.3, 1, 5]))
def test_no_sampled_point_passes_the_optimum_or_its_bound(seed, sizes, radius):
    p = random_polynomial(seed, sum(sizes), 1 + seed % 4)
    points = radius * np.hstack([sphere(4000, n, seed + i) for i, n in enumerate(sizes)])
    values = p(points)
    for solve, sign in ((minimize, 1), (maximize, -1)):
        s = solve(p, spheres=sizes, radius=radius)
        assert_allclose([np.linalg.norm(x) for x in np.split(s.x, np.cumsum(sizes)[:-1])], radius)
        assert s.value == pytest.approx(p(s.x), abs=1e-12 * np.abs(values).max())
        assert (sign * (values - s.value)).min() >= -1e-12 * np.abs(values).max()
        c = s.certificate
        assert sign * c.bound <= sign * s.value
        assert c.verify()
        if c.gram is not None:
            v = c.basis(points[0])
            assert v @ c.gram @ v == pytest.approx(values[0] - p(0 * s.x), abs=1e-9 * c.scale)
    if len(sizes) == 2 and values.max() - values[0] > 1e-3 * np.ptp(values) > 1e-9:
        other = certify(p, points[0], sense="max", spheres=sizes, radius=radius)
        assert not other.proved
        assert p(other.better_point) == pytest.approx(s.value, abs=1e-6 * np.ptp(values))


def test_spheres_of_one_variable_against_brute_force():
    p = random_polynomial(3, 5, 3, 25)
    corners = np.array(list(itertools.product([-1, 1], repeat=5)))
    s = minimize(p, spheres=[1] * 5)
    assert s.value == pytest.approx(p(corners).min())
    assert s.certificate.proved


def test_one_start_is_rescued_by_the_proof():
    p = Polynomial.parse("a^2 c^2 + 2b^2 d^2")
    assert maximize(p, [1, 0, 1, 0], spheres=[2, 2], starts=1, certify=False).value == 1
    assert maximize(p, [1, 0, 1, 0], spheres=[2, 2], starts=1).value == pytest.approx(2)


def test_a_plain_function():
    s = minimize(lambda x: np.exp(x).sum(), gradient=np.exp, spheres=[4, 9])
    assert_allclose(s.x, [-1 / 2] * 4 + [-1 / 3] * 9)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"spheres": [3, 2]}, ValueError, "5 variables, but there are 6"),
        ({"spheres": []}, ValueError, "0 variables"),
        ({"spheres": [6, 0]}, ValueError, "at least 1"),
        ({"spheres": [2.5, 3.5]}, TypeError, "integer"),
        ({"spheres": 2}, TypeError, "list the number"),
        ({"spheres": [3, 3], "x0": [1, 0, 0, 0, 0, 0]}, ValueError, "zero vector"),
    ],
)
def test_bad_spheres(options, error, cause):
    with pytest.raises(error, match=cause):
        minimize(CHOI, **options)


def test_a_point_off_one_sphere():
    with pytest.raises(ValueError, match="part 2 of x has length 2"):
        certify(CHOI, [1, 0, 0, 2, 0, 0], spheres=[3, 3])
