from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import gaussian, seeds, sphere
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu

import rank1
from sphmaj import quadratic_quartic, quartic_relaxation


def energies(matrix, beta, points):
    return np.einsum("ki,ij,kj->k", points.conj(), matrix, points).real / 2 + beta / 2 * (
        np.abs(points) ** 4
    ).sum(axis=1)


def trapped(step, lattice=0.0):
    x = np.arange(-16 + step, 16 - step / 2, step)
    potential = x**2 / 2 + lattice * np.sin(np.pi * x / 4) ** 2
    return sparse.csr_array(
        sparse.diags([-1.0, 2, -1], [-1, 0, 1], (len(x),) * 2) / step**2
        + sparse.diags(2 * potential)
    )


@given(
    seeds,
    st.integers(1, 6),
    st.sampled_from([-5, 0, 0.5, 20]),
    st.sampled_from([np.asarray, sparse.csr_array, aslinearoperator]),
)
def test_against_the_proved_tensor_route(seed, dim, beta, form):
    matrix = gaussian(2, dim, seed)
    tensor, points = rank1.SymmetricTensor.from_quadratic_quartic(matrix, beta), sphere(5, dim)
    assert_allclose(tensor(points), energies(matrix, beta, points), atol=1e-12)
    s, exact = quadratic_quartic(form(matrix), beta), rank1.extreme_eigenpair(tensor, "smallest")
    assert s.value == pytest.approx(exact.value)
    assert (s.certificate is None) == (beta < 0 or form is aslinearoperator)
    if s.certificate:
        assert s.certificate.verify()
        assert s.certificate.bound <= exact.value
    assert quadratic_quartic(form(1e150 * matrix), 1e150 * beta).value == pytest.approx(
        1e150 * s.value
    )


@given(
    seeds,
    st.sampled_from([-3, 0, 3]),
    st.sampled_from([np.asarray, sparse.csr_array, aslinearoperator]),
)
def test_complex_problems(seed, beta, form):
    noise = sphere(3, 6, seed).view(complex)
    matrix = noise + noise.conj().T
    s = quadratic_quartic(form(matrix), beta)
    assert s.value == pytest.approx(energies(matrix, beta, s.x[None])[0])
    assert s.value <= energies(matrix, beta, sphere(20_000, 6).view(complex)).min()
    assert not s.certificate or s.certificate.verify()


@pytest.mark.parametrize(("lattice", "beta", "energy"), [(0, 400, 21.3773), (25, 250, 23.8977)])
def test_both_routes_on_the_coarsest_published_grid(lattice, beta, energy):
    matrix = trapped(2, lattice)  # Hu, Jiang, Liu & Wen (2016)
    tensor = rank1.SymmetricTensor.from_quadratic_quartic(matrix, beta / 2)
    assert tensor[0, 0, 0, 0] == pytest.approx(matrix[0, 0] / 2 + beta / 4)
    for result in (
        quadratic_quartic(matrix, beta / 2),
        rank1.extreme_eigenpair(tensor, "smallest"),
    ):
        assert result.value == pytest.approx(energy, abs=5e-5)
        assert result.certificate.proved
        assert result.certificate.verify()
        assert not replace(result.certificate, bound=energy + 1, value=energy + 1, gap=0.0).verify()


def test_a_fine_grid_in_every_form():
    matrix = trapped(1 / 64)
    solve = splu(sparse.csc_array(matrix + 70 * sparse.identity(matrix.shape[0]))).solve
    free = quadratic_quartic(
        aslinearoperator(matrix), 400 * 64, preconditioner=LinearOperator(matrix.shape, solve)
    )
    proved = quadratic_quartic(matrix, 400 * 64)
    assert proved.certificate.proved
    assert free.starts == proved.starts == 1
    assert_allclose([free.value, proved.value], 21.36007, atol=1e-5)
    assert quadratic_quartic(trapped(1 / 8).toarray(), 400 * 8).certificate.proved


@pytest.mark.heavy
@settings(max_examples=8)
@given(seeds, st.sampled_from(["real", "complex"]))
def test_rounding_guarantees_where_the_relaxation_is_not_tight(seed, field):
    factor = np.random.default_rng(seed).standard_normal((12, 5))
    matrix, beta = factor @ factor.T + 0.01 * np.eye(12), 50.0
    relaxation, best = (
        quartic_relaxation(matrix, beta, field=field),
        quadratic_quartic(matrix, beta, field=field),
    )
    assert relaxation.rank > 1
    assert relaxation.certificate.proved
    assert relaxation.certificate.verify()
    assert relaxation.value <= best.value + 1e-9
    assert field == "complex" or not best.certificate.proved
    gram = relaxation.factor.T @ relaxation.factor.conj()
    assert relaxation.value == pytest.approx(
        np.vdot(matrix, gram).real / 2 + beta / 2 * (gram.diagonal().real ** 2).sum()
    )
    fixed = relaxation.round_deterministic()
    assert fixed.value == pytest.approx(energies(matrix, beta, fixed.x[None])[0])
    assert best.value - 1e-9 <= fixed.value <= relaxation.rank * relaxation.value
    draws = [relaxation.round_randomized(1, seed=s).value for s in range(200)]
    assert (
        best.value - 1e-9 <= relaxation.round_randomized().value <= np.mean(draws) <= 3 * best.value
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_with_a_large_beta(seed):
    matrix = gaussian(2, 6, seed)
    assert quartic_relaxation(matrix, 1e5).value <= quadratic_quartic(matrix, 1e5).value + 1e-6


def test_the_relaxation_is_tight_for_a_condensate():
    relaxation = quartic_relaxation(trapped(1), 400)
    assert relaxation.rank == 1
    assert relaxation.round_deterministic().value == pytest.approx(21.3592, abs=5e-5)
    with pytest.raises(ValueError, match="beta >= 0"):
        quartic_relaxation(np.eye(2), -1)
