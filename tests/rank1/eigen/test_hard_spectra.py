"""Spectra with eigenvalues that are huge or infinite, and with metrics that mislead."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import KOFIDIS_REGALIA, gaussian, outer
from soak.spectra import binary_eigenvalues

import rank1
from rank1 import SymmetricTensor, eigenpairs
from rank1.eigen import roots
from sphmaj import Polynomial

SEXTIC = SymmetricTensor.from_packed([6, -5, -7, -4, -2, 6, -1], 6, 2)


def tensor_of(text):
    return SymmetricTensor.from_polynomial(Polynomial.parse(text))


def exact_values(tensor, metric, only_real=False):
    pairs = binary_eigenvalues(tensor.to_dense(), {"metric": metric.to_dense()})
    return np.sort_complex([value for value, is_real in pairs if is_real or not only_real])


def test_huge_eigenvalues_near_the_null_cone_are_listed():
    tensor = SymmetricTensor.from_packed([1 + 1e-10, 0, (1 - 3e-10) / 3, 0], 3, 2)
    spectrum = eigenpairs(tensor, field="complex")
    assert (len(spectrum), spectrum.complete) == (3, True)
    assert_allclose(np.sort(spectrum.values.imag), [-19245.008, 0, 19245.008], atol=1e-3)


@pytest.mark.parametrize(
    ("text", "count"), [("3x(x^2 + y^2)", 1), ("x^6 + y^6 + z^6", 31 - 6), ("x^4 + y^4", 4)]
)
def test_solutions_exactly_on_the_null_cone_are_left_out(text, count):
    spectrum = eigenpairs(tensor_of(text), field="complex")
    assert (len(spectrum), spectrum.complete) == (count, True)


def test_infinite_eigenvalues_of_a_metric_are_left_out():
    metric = tensor_of("15(x^2 + y^2)^2 (x^2 + 2y^2)")
    spectrum = eigenpairs(SEXTIC, metric=metric, field="complex")
    assert (len(spectrum), spectrum.complete) == (8, True)
    distances = np.abs(spectrum.values[:, None] - exact_values(SEXTIC, metric))
    assert distances.min(axis=0).max() < 1e-9


def test_what_cannot_be_told_from_infinity_forfeits_the_claim():
    metric = tensor_of("15(x^2 + 2y^2)^2 (x^2 + y^2)")
    with pytest.warns(rank1.ConvergenceWarning, match="2 complex solutions were left out"):
        spectrum = eigenpairs(SEXTIC, metric=metric, field="complex")
    assert (len(spectrum), spectrum.complete) == (8, False)
    assert eigenpairs(SEXTIC, metric=metric).complete


def test_a_metric_is_not_replaced_by_a_matrix_that_only_looks_like_it():
    x, y, z = (Polynomial.parse(name, variables=["x", "y", "z"]) for name in "xyz")
    e = 2.0**-21
    top = x**4 + e**2 * (2 * y**4 + 3 * z**4 + 20 * y**2 * z**2)
    bottom = (x**2 + e * (y**2 + z**2)) ** 2 + e**2 / 8 * y**2 * z**2
    tensor, metric = map(SymmetricTensor.from_polynomial, (top, bottom))
    assert eigenpairs(tensor, metric=metric).values[0] == pytest.approx(6.07763, abs=1e-5)
    assert rank1.extreme_eigenpair(tensor, metric=metric).value == pytest.approx(6.07763, abs=1e-5)


def test_a_rounded_power_of_a_matrix_has_more_complex_pairs():
    matrix = np.array([[2, 1, 0], [1, 3, 1], [0, 1, 5]])
    for factor, is_exact in ((3, True), (np.pi, False)):
        metric = rank1.symmetrize(factor * outer(matrix, matrix))
        assert eigenpairs(KOFIDIS_REGALIA, metric=metric).complete
        assert eigenpairs(KOFIDIS_REGALIA, metric=metric, field="complex").complete == is_exact


@pytest.mark.parametrize("small", [1e-6, 1e-12, 1e-18])
def test_a_badly_scaled_metric_loses_no_eigenvalue(small):
    metric = SymmetricTensor.from_packed([1, 0, 0, 0, 0, 0, small], 6, 2)
    spectrum = eigenpairs(SEXTIC, metric=metric)
    assert spectrum.complete
    assert_allclose(spectrum.values[::-1], exact_values(SEXTIC, metric, True).real, rtol=1e-9)
    assert small != 1e-12 or spectrum.values[-1] == pytest.approx(-1.1666e12, rel=1e-4)


@pytest.mark.parametrize("distance", [0.5, 1e-5])
def test_a_lost_path_is_announced(distance, monkeypatch):
    def stuck(homotopy, starts, caution):
        return np.full_like(starts, 3**-0.5), np.full(len(starts), distance)

    monkeypatch.setattr(roots, "track", stuck)
    monkeypatch.setattr(roots, "_DAMPED_STEPS", 2)
    with pytest.warns(rank1.ConvergenceWarning, match="paths were lost"):
        spectrum = eigenpairs(gaussian(4, 3))
    assert (spectrum.complete, spectrum.status) == (False, "stalled")
