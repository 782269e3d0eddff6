"""Gram matrices in blocks, unused variables, and single precision."""

import numpy as np
import pytest
from references import gaussian

import rank1
from sphmaj import Polynomial, certify, maximize, minimize
from sphmaj.bounds.cone import Linearized, negative_parts
from sphmaj.bounds.partition import layouts
from sphmaj.bounds.relaxation import Relaxation
from sphmaj.certificates.polynomial import PolynomialOptimum
from sphmaj.certificates.sum_of_squares import basis_degrees


def block_sizes(p):
    forms = PolynomialOptimum(p._terms, (p.dim,), 1.0, 1).subject()
    program = Relaxation(forms, basis_degrees(forms, 1)).program
    return [
        sorted(len(block) for stack in layout.rows for block in stack)
        for layout in layouts(program)
    ]


def chain(dim):
    numbers = np.random.default_rng(0).standard_normal((dim - 1, 2)).round(2)
    terms = (f"({a}) x{i}^2 x{i + 1}^2 + ({b}) x{i} x{i + 1}^3" for i, (a, b) in enumerate(numbers))
    return Polynomial.parse(" + ".join(terms))


def test_the_blocks_are_those_of_the_sign_symmetries():
    assert block_sizes(Polynomial.parse("x^4 + y^4 + z^4 - x^2 y^2")) == [[1, 1, 1, 3]]
    assert block_sizes(Polynomial.parse("x^3 y + z^4")) == [[2, 4]]
    assert block_sizes(Polynomial.parse("x^3 y + y^3 z")) == [[6]]
    sparse, lossless = block_sizes(chain(12))
    assert (max(sparse), lossless) == (12 + 11, [78])


def test_blocks_take_the_default_call_further():
    weights = np.random.default_rng(0).uniform(1, 2, 36)
    p = Polynomial(4 * np.eye(36), weights)
    c = minimize(p).certificate
    assert (c.proved, c.verify(), c.gram.shape) == (True, True, (666, 666))
    assert c.bound == pytest.approx(1 / (1 / weights).sum())


@pytest.mark.parametrize("extra", ["", " + x0 - x3 x4 x5", " + x1 x2"])
def test_sparse_polynomials(extra):
    p = Polynomial.parse(str(chain(14)) + extra)
    solution = maximize(p, starts=2)
    c, x = solution.certificate, np.full(14, 14**-0.5)
    assert c.proved
    assert c.verify(exact=True)
    assert solution.value == pytest.approx(maximize(p, certify=False, starts=500).value)
    assert c.basis(x) @ c.gram @ c.basis(x) == pytest.approx(p(x))


@pytest.mark.parametrize(("solve", "value"), [(minimize, -0.25), (maximize, 0)])
def test_unused_variables_make_a_ball(solve, value):
    p = Polynomial(np.outer([4, 2], np.eye(300)[7]), [1, -1])
    solution = solve(p, certify=True, starts=4)
    c, x = solution.certificate, np.full(300, 300**-0.5)
    assert (c.proved, c.verify(exact=True), c.gram.shape) == (True, True, (3, 3))
    assert solution.value == pytest.approx(value, abs=1e-9)
    assert c.basis(x) @ c.gram @ c.basis(x) == pytest.approx(p(x))
    assert not certify(p, x, sense=c.sense).proved


def test_unused_indices_of_a_tensor():
    small, large = gaussian(3, 5), np.zeros((60,) * 3)
    large[::12, ::12, ::12] = small
    sparse = rank1.SymmetricTensor.from_entries(7 * np.argwhere(large), small.ravel(), 2000)
    weight = rank1.best_rank1(small).weight
    for tensor, symmetric in [(large, None), (large, False), (sparse, None)]:
        c = rank1.best_rank1(tensor, symmetric=symmetric, starts=2).certificate
        assert (c.proved, c.verify(), c.method) == (True, True, "sum of squares")
        assert c.bound == pytest.approx(weight)


def test_the_linearized_negative_part_errs_in_second_order():
    matrix, change = gaussian(2, 30), gaussian(2, 30, 1)
    model = Linearized(matrix)
    errors = [
        np.linalg.norm(model(matrix + h * change) - negative_parts(matrix + h * change))
        for h in (1e-3, 1e-4)
    ]
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_single_precision_still_gives_a_gap_at_rounding_level():
    c = rank1.extreme_eigenpair(gaussian(4, 22)).certificate
    assert c.gap < 1e-9
    assert c.gram.dtype == float
    assert c.verify()
