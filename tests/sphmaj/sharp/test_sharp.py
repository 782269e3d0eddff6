"""The figures are those of De Leeuw's two notes on sharp quadratic majorization."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev, Polynomial
from numpy.testing import assert_allclose
from references import seeds, sphere
from scipy.special import logsumexp, softmax

from sphmaj import sharp

QUARTIC = Polynomial([1, 1, 1, -3, -1])
PLAIN_LOGISTIC = sharp.ConvexFunction(logsumexp, softmax, uniform_curvature=0.5)


def test_the_quartic():
    for x, value, bend in [
        (-1 - 2**0.5, 12.6568542, -24.485281),
        (-0.25, 0.8554688, 5.75),
        (2**0.5 - 1, 1.3431458, -7.514719),
    ]:
        touching = sharp.polynomial_majorizer(QUARTIC, x)
        assert_allclose([touching.value, touching.slope], [value, 0], atol=1e-7)
        assert sharp.polynomial_uniform_curvature(
            QUARTIC, interval=(x - 1e-9, x + 1e-9)
        ) == pytest.approx(bend)
    assert sharp.polynomial_uniform_curvature(QUARTIC) == pytest.approx(8.75)
    for form in (
        QUARTIC,
        QUARTIC.coef,
        QUARTIC.convert(domain=[0, 3], kind=Chebyshev),
        [*QUARTIC.coef, 0],
    ):
        assert_allclose(
            [sharp.polynomial_curvature(form, y) for y in (-1, -0.25, 1)], [8.5, 7.75, -3.5]
        )
    assert sharp.polynomial_rate(QUARTIC, -0.25) == pytest.approx(0.2580645)


def test_both_paths_on_the_quartic():
    uniform, sharper = (
        sharp.minimize_polynomial(QUARTIC, -2, method=m) for m in ("uniform", "sharp")
    )
    assert_allclose(
        [uniform.points[1], uniform.x, uniform.rate], [-1.2, -0.25, 0.3428571], atol=1e-7
    )
    assert (sharper.status, sharper.x) == ("unbounded", pytest.approx(0.8))
    for path in (uniform, sharp.minimize_polynomial(QUARTIC, -1)):
        assert (np.diff(path.history) <= 1e-15).all()
        assert (path.points[13] + 0.25) / (path.points[12] + 0.25) == pytest.approx(
            path.rate, rel=1e-3
        )


@pytest.mark.parametrize("method", ["sharp", "uniform"])
@pytest.mark.parametrize(
    ("coefficients", "interval", "status", "end"),
    [
        (QUARTIC, None, "unbounded", None),
        (QUARTIC, (-1, 3), "converged", 3),
        ([0, 0, 0, 1], None, "no_majorizer", 1),
        ([0, 0, 0, 0, 1], None, "no_majorizer", 1),
        ([0, 0, 0, 1], (-np.inf, 2), None, None),
        ([0, -3, 0, 1], (0, 2), "converged", 1),
        ([0, 2], None, "unbounded", 1),
        ([0, 2], (0, np.inf), "converged", 0),
        ([5], None, "converged", 1),
        ([0, -6, 1], None, "converged", 3),
    ],
)
def test_outcomes(coefficients, interval, status, end, method):
    path = sharp.minimize_polynomial(
        coefficients, 1 if status else -0.5, method=method, interval=interval
    )
    assert path.status == (status or "unbounded")
    assert end is None or path.x == pytest.approx(end)
    assert sharp.polynomial_majorizer(coefficients, 1, method=method, interval=interval).exists == (
        status != "no_majorizer"
    )


@given(seeds, st.integers(2, 12), st.booleans())
def test_a_majorizer_on_the_line_touches_dominates_and_is_sharp(seed, degree, bounded):
    rng = np.random.default_rng(seed)
    f, y = Polynomial(rng.standard_normal(degree + 1)), rng.uniform(-1, 1)
    interval = (-1, 1.5) if bounded else None
    quadratic = sharp.polynomial_majorizer(f, y, interval=interval)
    assert quadratic.exists == (bounded or degree == 2 or (degree % 2 == 0 and f.coef[-1] < 0))
    if quadratic.exists:
        x = np.append(np.linspace(*(interval or (-5, 5)), 5001), quadratic.second_point)
        assert (quadratic(x) >= f(x) - 1e-10 * (1 + np.abs(f(x)))).all()
        assert_allclose(quadratic([y, x[-1]]), f(np.array([y, x[-1]])), atol=1e-10)
        assert (quadratic(x) - 0.005 * abs(quadratic.curvature) * (x - y) ** 2 < f(x) - 1e-13).any()
        uniform = sharp.polynomial_majorizer(f, y, method="uniform", interval=interval)
        assert uniform.curvature >= quadratic.curvature - 1e-10


def two_classes(gap):
    return np.tanh(gap / 2) / gap


@pytest.mark.parametrize("method", ["fixed_point", "alternating"])
@pytest.mark.parametrize(
    ("y", "value"),
    [
        ([1, 2, 3], 0.4205125), ([-1, 0, 2, 5], 0.2990902), ([0, 2], 0.3807971),
        ([0, 0, 0, 2], 0.3124584), ([0, 0, 2, 2], 0.4403985),
        ([1001, 1002, 1003], 0.4205125), ([0, 0], 0.5), ([3], 0),
        *(([0, gap], two_classes(gap)) for gap in (1e-9, 1e-3, 0.05, 40, 1000)),
        *(([0] * n, (n - 2) / (2 * (n - 1) * np.log(n - 1))) for n in (3, 4, 10, 40)),
    ],
)  # fmt: skip
def test_logistic_constants(y, value, method):
    result = sharp.curvature(sharp.Logistic(), y, method=method)
    assert result.value == pytest.approx(value, abs=6e-8)
    assert result.converged
    assert (np.diff(result.history) >= 0).all()
    assert result.at_limit or y != [0, 0, 2, 2]


@pytest.mark.parametrize("y", [[1, 2, 3], [0, 0, 2, 2], [1001, 1002, 1003], [-1000, 1000]])
def test_a_plain_function_gives_the_same_constant(y):
    assert sharp.curvature(PLAIN_LOGISTIC, y, starts=4).value == pytest.approx(
        sharp.logistic_curvature(y), rel=1e-6
    )


@pytest.mark.parametrize("length", [1e-8, 1, 1e8])
def test_any_length_scale(length):
    def size(x):
        return np.sqrt(length**2 + x @ x)

    f, y = sharp.ConvexFunction(size, lambda x: x / size(x)), length * np.array([3, 4])
    assert sharp.curvature(f, y, starts=4).value * length == pytest.approx(26**-0.5)


def remainders(y, offsets):
    return logsumexp(y + offsets, axis=1) - logsumexp(y) - offsets @ softmax(y)


def sample(dim):
    return sphere(40_000, dim) * np.geomspace(0.01, 100, 40_000)[:, None]


@pytest.mark.heavy
@given(seeds, st.integers(2, 6), st.sampled_from([0.3, 3, 300]))
def test_a_sharp_constant_touches_dominates_and_is_sharp(seed, dim, spread):
    y, offsets = spread * np.random.default_rng(seed).standard_normal(dim), sample(dim)
    result = sharp.curvature(sharp.Logistic(), y)
    assert (remainders(y, offsets) <= result.value * (offsets**2).sum(axis=1) / 2 + 1e-11).all()
    second = result.x - y
    assert remainders(y, second[None])[0] == pytest.approx(
        result.value * second @ second / 2, abs=1e-12
    )
    assert sharp.check_majorizer(sharp.Logistic(), y, result.value).holds
    test = sharp.check_majorizer(sharp.Logistic(), y, 0.99 * result.value * np.eye(dim))
    d = test.x - y
    assert remainders(y, d[None])[0] - 0.99 * result.value * d @ d / 2 == pytest.approx(
        test.violation, rel=1e-4
    )
    assert test.violation > 0


@pytest.mark.heavy
@settings(max_examples=3)
@given(seeds, st.integers(3, 4))
def test_sharp_matrices(seed, dim):
    y, offsets, f = np.random.default_rng(seed).standard_normal(dim), sample(dim), sharp.Logistic()
    measures = {
        "trace": np.trace,
        "sum_of_squares": lambda m: (m**2).sum(),
        "largest_entry": np.max,
    }
    results = {name: sharp.sharp_matrix(f, y, criterion=name) for name in measures}
    bohning = (np.eye(dim) - 1 / dim) / 2
    assert sharp.check_majorizer(f, y, bohning).holds
    for name, result in results.items():
        assert (
            remainders(y, offsets) <= (offsets @ result.matrix * offsets).sum(axis=1) / 2 + 1e-12
        ).all()
        assert sharp.check_majorizer(f, y, result.matrix).holds
        assert not sharp.check_majorizer(f, y, 0.99 * result.matrix).holds
        assert result.value == pytest.approx(result.lower_bound, rel=1e-4)
        assert (
            result.value
            <= min(map(measures[name], [bohning, *(r.matrix for r in results.values())])) + 1e-5
        )


@pytest.mark.heavy
def test_the_largest_entry_converges_in_six_variables():
    result = sharp.sharp_matrix(sharp.Logistic(), sphere(1, 6)[0] * 3, criterion="largest_entry")
    assert result.value == pytest.approx(result.lower_bound, rel=1e-4)


def test_the_sharp_matrix_of_a_separable_function_is_known():
    f = sharp.ConvexFunction(lambda x: np.logaddexp(0, x).sum(), lambda x: (1 + np.tanh(x / 2)) / 2)
    y = np.array([1.0, -3])  # Jaakkola & Jordan (2000)
    assert sharp.sharp_matrix(f, y, starts=4).value == pytest.approx(
        (two_classes(y) / 2).sum(), rel=1e-4
    )
    assert not sharp.check_majorizer(f, y, np.diag([1, -0.1])).holds


def test_minimisation_and_its_rates():
    shares = np.array([0.1, 0.2, 0.7])
    paths = [
        sharp.minimize(sharp.Logistic(shares), np.zeros(3), method=m) for m in ("sharp", "uniform")
    ]
    assert paths[0].iterations < paths[1].iterations
    for path in paths:
        assert_allclose(softmax(path.x), shares, atol=1e-8)
        assert (np.diff(path.history) <= 1e-15).all()
        steps = np.linalg.norm(np.diff(path.points, axis=0), axis=1)
        assert steps[-1] / steps[-2] == pytest.approx(path.rate, rel=1e-3)


def test_bad_input():
    for call, cause in [
        (lambda: sharp.polynomial_curvature([1, np.nan], 0), "NaN"),
        (lambda: sharp.polynomial_curvature([1, 2], 5, interval=(0, 1)), "outside"),
        (lambda: sharp.polynomial_curvature(QUARTIC, 1e200), "range"),
        (lambda: sharp.Logistic([1, 1]), "sum to 1"),
        (lambda: sharp.logistic_curvature([]), "empty"),
        (lambda: sharp.check_majorizer(sharp.Logistic(), [0, 0], np.eye(3)), "shape"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
