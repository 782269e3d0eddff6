import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import (
    FIVE_CYCLE,
    KOFIDIS_REGALIA,
    MOTZKIN,
    gaussian,
    random_polynomial,
    seeds,
    sphere,
)
from scipy import sparse

import rank1
import sphmaj
from sphmaj import ConvergenceWarning, Polynomial, certify, maximize, minimize
from sphmaj.bounds import sum_of_squares
from sphmaj.certificates.eigenvalues import lowest_eigenvalue_bound

parse = Polynomial.parse


def form(array):
    return rank1.SymmetricTensor.from_dense(array).to_polynomial()


@pytest.mark.parametrize(
    ("p", "x", "sense", "first", "optimum"),
    [
        (MOTZKIN, [1, 0, 0], "min", -0.0045964, 0),
        (FIVE_CYCLE, [0.5**0.5] * 2 + [0] * 3, "max", 0.5527864, 0.5),
    ],
)
def test_open_at_level_one_and_proved_at_level_two(p, x, sense, first, optimum):
    one, climbed = certify(p, x, sense=sense, level=1), certify(p, x, sense=sense)
    assert not one.proved
    assert one.bound == pytest.approx(first, abs=1e-7)
    assert (climbed.proved, climbed.level) == (True, 2)
    assert climbed.bound == pytest.approx(optimum, abs=1e-6)
    assert one.verify()
    assert climbed.verify()


@pytest.mark.heavy
@given(
    seeds,
    st.integers(1, 4),
    st.integers(1, 6),
    st.sampled_from([0, 6]),
    st.sampled_from([1e-100, 1, 1e100]),
    st.sampled_from([0.2, 1, 7]),
)
def test_bounds_hold_and_only_optima_are_proved(seed, dim, degree, spread, factor, radius):
    p = random_polynomial(seed, dim, degree, spread=spread) * factor
    points = radius * sphere(3000, dim, seed)
    values = p(points)
    for solve, sense, sign in ((minimize, "min", 1), (maximize, "max", -1)):
        s = solve(p, radius=radius)
        assert s.certificate.proved
        assert s.certificate.verify()
        noise = 4e-16 * np.abs(values).max()
        assert (sign * (values - s.certificate.bound)).min() >= -noise
        other = certify(p, points[0], sense=sense, radius=radius)
        assert other.verify()
        if sign * (values[0] - s.value) > 1e-5 * np.ptp(values) + 100 * noise:
            assert not other.proved
            assert p(other.better_point) == pytest.approx(
                s.value, abs=1e-6 * np.ptp(values) + noise
            )


def test_a_local_optimum_beside_a_huge_coefficient_is_not_proved():
    p = parse("1e10 x^4 - y^4 - 2z^4")
    assert not certify(p, [0, 1, 0]).proved
    assert certify(p, [0, 0, 1]).proved
    assert minimize(p, [0, 1, 0], starts=1).value == pytest.approx(-2)
    assert not certify(parse("1e8(x + y + z)^2 + x^3"), np.array([2, -1, -1]) / 6**0.5).proved
    assert not certify(parse("1e10(x^2 + y^2)^2 + x^3"), [1, 0]).proved
    assert not certify(parse("1e9 + x^4 + 1.1y^4"), [1, 0], sense="max").proved


def test_tampering_fails_verification():
    for p in (random_polynomial(0), form(gaussian(3, 4)), form(gaussian(4, 4))):
        c = minimize(p).certificate
        assert pickle.loads(pickle.dumps(c)).verify()
        nudged = c.gram.copy()
        nudged[0, 1] = nudged[1, 0] = nudged[0, 1] + 1e-3
        lifted = c.gram + 0.1 * np.eye(len(nudged))
        for forged in (
            replace(c, gram=nudged),
            replace(c, gram=c.gram * np.nan),
            replace(c, gram=lifted, bound=c.bound + 0.1, value=c.value + 0.1),
            replace(c, bound=c.bound + 1e-3, value=c.value + 1e-3),
            replace(c, value=c.value + 1),
            replace(
                c,
                witness=replace(
                    c.witness, statement=minimize(p * 1.001).certificate.witness.statement
                ),
            ),
        ):
            assert not forged.verify()
    open_one = certify(MOTZKIN, [1, 0, 0], level=1)
    assert not replace(open_one, proved=True).verify()
    assert not replace(open_one, proved=True, gap=0.0).verify()


def test_the_gram_matrix_represents_the_polynomial():
    p, x = random_polynomial(2, degree=5), 2 * sphere(1, 3)[0]
    c = minimize(p, radius=2).certificate
    assert c.basis(x) @ c.gram @ c.basis(x) == pytest.approx(p(x) - p(0 * x))


@pytest.mark.parametrize(
    "array", [KOFIDIS_REGALIA, gaussian(3, 6), gaussian(4, 14), gaussian(3, 14)], ids=np.shape
)
def test_a_better_point_is_extracted(array):
    p = form(array)
    best = maximize(p, certify=False)
    poor = best.optima[-1]
    assert maximize(p, poor.x, starts=1, certify=False).value == pytest.approx(poor.value)
    assert poor.value < best.value - 0.05
    rescued = maximize(p, poor.x, starts=1)
    assert rescued.value == pytest.approx(best.value, rel=1e-12)
    assert rescued.certificate.proved


@pytest.mark.parametrize("dim", [3, 8, 16])
def test_several_global_optimisers(dim):
    quartic = Polynomial(4 * np.eye(dim), np.ones(dim))
    for s, value in ((maximize(quartic), 1), (minimize(quartic), 1 / dim)):
        assert s.value == pytest.approx(value)
        assert s.certificate.proved
    trapped = maximize(Polynomial(4 * np.eye(dim), [1] + [2] * (dim - 1)), np.eye(dim)[0], starts=1)
    assert trapped.value == pytest.approx(2)
    assert trapped.certificate.proved


def test_splitting_alone_reports_an_honest_gap(monkeypatch):
    monkeypatch.setattr(sum_of_squares, "step_cost", lambda *_: np.inf)
    c = certify(FIVE_CYCLE, [0.5**0.5] * 2 + [0] * 3, sense="max", level=1)
    assert 0.5527864 <= c.bound < 0.558
    assert c.verify()


@pytest.mark.heavy
def test_a_barely_tight_relaxation_is_proved():
    tensor = rank1.symmetrize(np.random.default_rng(7).standard_normal((30,) * 4))
    p = tensor.to_polynomial()
    assert certify(p, minimize(p, certify=False).x, level=1).proved


def test_a_bound_cut_short_is_still_rigorous():
    p = form(gaussian(4, 10))
    best = minimize(p, certify=False)
    with pytest.warns(ConvergenceWarning, match="max_time: the proof was cut short"):
        c = certify(p, best.x, max_time=1e-9)
    assert not c.proved
    assert c.bound < best.value
    assert c.verify()


def test_sizes_decide():
    array = gaussian(4, 32)
    for c in (rank1.best_rank1(array).certificate, minimize(form(array) + 1, starts=8).certificate):
        assert (c.proved, c.level, c.method) == (False, 0, "unfolding")
        assert c.verify()
        assert not replace(c, bound=c.value, gap=0.0, proved=True).verify()
    with pytest.raises(ValueError, match=r"size 5050 and about 6\.12 GB"):
        minimize(Polynomial(4 * np.eye(100), np.ones(100)), certify=True)
    assert minimize(MOTZKIN, certify=False).certificate is None
    with pytest.raises(ValueError, match="not on the sphere"):
        certify(MOTZKIN, [1, 1, 1])


@given(seeds)
def test_the_eigenvalue_bound_is_below_the_exact_one(seed):
    factor = np.random.default_rng(seed).integers(-50, 50, (30, 29)).astype(float)
    assert -1e-6 < lowest_eigenvalue_bound(factor @ factor.T) <= 0  # exactly singular


def jiang_ma_zhang_by_scs(array):
    """Maximise <T, X> over fully symmetric X ⪰ 0 of trace 1, one variable for each orbit."""
    dim = len(array)
    orbits = list(itertools.combinations_with_replacement(range(dim), 4))
    labels = np.array([orbits.index(tuple(sorted(i))) for i in np.ndindex(array.shape)]).reshape(
        dim**2, -1
    )
    i, j = np.triu_indices(dim**2)
    cone = sparse.csc_array((-np.where(i == j, 1, 2**0.5), (np.arange(len(i)), labels[i, j])))
    trace = np.bincount(labels.diagonal(), minlength=len(orbits))[None]
    data = {
        "A": sparse.csc_array(sparse.vstack([sparse.csc_array(trace), cone])),
        "b": np.eye(len(i) + 1)[0],
        "c": -np.bincount(labels.ravel(), array.ravel()),
    }
    solution = scs.solve(data, {"z": 1, "s": [dim**2]}, eps_abs=1e-9, eps_rel=1e-9, verbose=False)
    return -solution["info"]["pobj"], solution["x"][labels]


@pytest.mark.heavy
@pytest.mark.parametrize(
    "array",
    [KOFIDIS_REGALIA, gaussian(4, 4), rank1.SymmetricTensor.from_polynomial(FIVE_CYCLE).to_dense()],
    ids=len,
)
def test_the_two_relaxations_are_equivalent(array):
    value, matrix = jiang_ma_zhang_by_scs(array)
    ours = sphmaj.moment_relaxation(form(array), sense="max")
    mapped = ours.to_jiang_ma_zhang()
    assert ours.value == pytest.approx(value, abs=1e-6)
    assert ours.rank == np.linalg.matrix_rank(mapped, 1e-5)
    assert np.trace(mapped) == pytest.approx(1)
    assert_allclose(ours.from_jiang_ma_zhang(mapped), ours.moment_matrix, atol=1e-12)
    if len(array) < 5:
        assert ours.rank == np.linalg.matrix_rank(matrix, 1e-5) == 1
        assert_allclose(mapped, matrix, atol=1e-4)
    else:
        assert min(ours.rank, np.linalg.matrix_rank(matrix, 1e-5)) > 1


def test_a_large_moment_relaxation():
    p = form(gaussian(4, 16))
    relaxation = sphmaj.moment_relaxation(p)
    assert relaxation.rank == 1
    assert relaxation.value == pytest.approx(minimize(p).value, rel=1e-6)


def test_only_a_sum_of_squares_has_a_basis():
    certificate, x = rank1.best_rank1(KOFIDIS_REGALIA).certificate, np.array([0.6, 0, 0.8])
    value = certificate.basis(x) @ certificate.gram @ certificate.basis(x)
    assert value == pytest.approx(KOFIDIS_REGALIA @ x @ x @ x @ x)
    with pytest.raises(ValueError, match="a bound by multiplier has no monomial basis"):
        sphmaj.quadratic_on_sphere(np.eye(3)).certificate.basis(x)
