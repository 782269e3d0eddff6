import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import CHOI, KOFIDIS_REGALIA, MOTZKIN, gaussian, random_polynomial, seeds

import rank1
import sphmaj
from rank1 import SymmetricTensor
from sphmaj import Polynomial, maximize, minimize
from sphmaj.algebra.rationals import as_floats, as_integers, as_rationals

parse = Polynomial.parse


@pytest.mark.parametrize(
    ("p", "sign"),
    [
        (parse("x^4 + y^4 - 1.999x^2 y^2"), 1),
        (parse("x^4 + y^4 - 2.001x^2 y^2"), -1),
        (parse("x^4 + y^4 - 2x^2 y^2"), None),
        (parse("x^4 + y^4 - 1.99999999x^2 y^2"), 1),
        (parse("x^4 + y^4 - 2.00000001x^2 y^2"), -1),
        (parse("x^4 + y^4 - 0.4999999"), 1),
        (parse("x^4 + y^4 - 0.5"), None),
        (parse("x^2 + 2y^2 - 0.999"), 1),
        (parse("0x + 0y"), None),
        (MOTZKIN, None),
        (MOTZKIN + 1e-8, 1),
    ],
)
def test_the_sign_of_the_optimum(p, sign):
    for c, wanted in ((minimize(p).certificate, sign), (maximize(-p).certificate, sign and -sign)):
        assert (c.sign, c.proved) == (wanted, True)
        assert c.verify()


def test_a_proved_positive_value_is_not_yet_a_proved_sign():
    p = parse("1e10 x^4 + y^4 + z^4 - 2.001y^2 z^2")
    c = sphmaj.certify(p, [0, 1, 0], level=1)
    assert (c.value, c.sign) == (pytest.approx(1), -1)
    tensor = SymmetricTensor.from_polynomial(parse("x^4 + y^4 - 1.999x^2 y^2"))
    assert rank1.extreme_eigenpair(tensor, "smallest").certificate.sign == 1


@given(seeds, st.integers(1, 3), st.integers(3, 6), st.sampled_from([1e-100, 1, 1e100]))
def test_polynomials_pass_the_exact_check(seed, dim, degree, factor):
    p = random_polynomial(seed, dim, degree, spread=seed % 5) * factor
    assert maximize(p, radius=0.7).certificate.verify(exact=True)


SAMPLES = np.random.default_rng(0).standard_normal((20, 3))


@pytest.mark.parametrize(
    "tensor",
    [
        KOFIDIS_REGALIA,
        gaussian(3, 6),
        np.zeros((2, 2, 2)),
        (2**60 + np.zeros((2, 2, 2), int)),
        KOFIDIS_REGALIA.astype(np.float32) + np.float32(1e-7) * np.eye(3, k=1, dtype=np.float32),
        SymmetricTensor.from_entries([[0, 1, 2], [1, 1, 1]], [2, 0.1]),
        SymmetricTensor.from_factors([1, -2, 0.5], SAMPLES[:3], 4),
        SymmetricTensor.from_samples(SAMPLES + 100, 4, cumulant=True),
    ],
)
def test_symmetric_tensors_pass_the_exact_check(tensor):
    assert rank1.best_rank1(tensor).certificate.verify(exact=True)
    assert rank1.extreme_eigenpair(tensor, "smallest").certificate.verify(exact=True)


def test_the_exact_check_can_fail_by_itself():
    c = minimize(parse("x^4 + y^4")).certificate  # whose minimum is exactly 1/2
    statement, evidence = c.witness.statement, c.witness.evidence
    unit = Fraction(2) ** statement.units.exponent
    assert evidence.holds_exactly(statement.subject(), Fraction(c.bound) / unit)
    assert not evidence.holds_exactly(
        statement.subject(), (Fraction(1, 2) + Fraction(1, 10**40)) / unit
    )
    lifted = replace(evidence, matrix=evidence.matrix + 1e-5 * np.eye(3))
    assert not lifted.holds_exactly(statement.subject(), Fraction(0.500001) / unit)
    assert not replace(c, bound=c.bound + 1e-5, value=c.value + 1e-5).verify(exact=True)
    assert minimize(CHOI, spheres=[3, 3]).certificate.verify(exact=True)


def test_other_kinds_have_no_exact_check():
    for result in (
        sphmaj.quadratic_on_sphere(np.eye(2), [1, 0]),
        rank1.best_rank1(np.arange(24).reshape(2, 3, 4) % 5),
        rank1.best_rank1(KOFIDIS_REGALIA, field="complex"),
        rank1.extreme_eigenpair(KOFIDIS_REGALIA, metric=np.diag([1, 2, 3])),
        rank1.extreme_eigenpair(KOFIDIS_REGALIA, kind="h"),
    ):
        with pytest.raises(ValueError, match=r"exact check; this one .* has none"):
            result.certificate.verify(exact=True)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "flint", None)
    with pytest.raises(ImportError, match="exact extra"):
        minimize(MOTZKIN).certificate.verify(exact=True)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_floats_become_exact_numbers_without_loss(numbers):
    integers, exponent = as_integers(np.array(numbers))
    assert [n * Fraction(2) ** exponent for n in integers] == list(map(Fraction, numbers))
    assert as_floats(integers, exponent).tolist() == numbers
    assert as_rationals(np.array(numbers), 3).tolist() == [8 * Fraction(n) for n in numbers]
