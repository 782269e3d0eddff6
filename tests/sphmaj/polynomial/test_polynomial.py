import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from references import PAPER_A, random_polynomial, seeds, sphere
from scipy import sparse

import sphmaj
from sphmaj import Polynomial
from sphmaj.algebra import monomials
from sphmaj.polynomial import sparse_kernel
from sphmaj.solver.geometry import Geometry

parse = Polynomial.parse


@pytest.mark.heavy
@given(seeds, st.integers(1, 4), st.integers(1, 6), st.sampled_from([3, 150]))
def test_values_and_derivatives_agree_with_sympy(seed, dim, degree, terms):
    p, points = random_polynomial(seed, dim, degree, terms), 1.3 * sphere(3, dim, seed)
    points[0, 0] = 0
    symbols, expression = sympy.symbols(p.variables), p.to_sympy()
    exact = sympy.lambdify(
        symbols,
        [expression, [expression.diff(s) for s in symbols], sympy.hessian(expression, symbols)],
    )
    for x, *ours in zip(points, p(points), p.gradient(points), p.hessian(points), strict=True):
        for mine, theirs in zip(ours, exact(*x), strict=True):
            assert_allclose(mine, theirs, atol=1e-9)
    assert_allclose(p.derivative(0)(points), p.gradient(points)[:, 0], atol=1e-10)
    products = sparse_kernel.SparseKernel(p._terms, Geometry([p.dim])).hessian_operator(points)(
        points[::-1]
    )
    assert_allclose(products, np.einsum("kij,kj->ki", p.hessian(points), points[::-1]), atol=1e-9)
    assert Polynomial.from_sympy(expression, variables=symbols) == p


@given(seeds)
def test_arithmetic_and_printing(seed):
    p, q, x = random_polynomial(seed), random_polynomial(seed + 1, spread=5), sphere(4, 3)
    combined = (np.float64(2) * p - q) * (1 - p) / 4 + p**3
    assert_allclose(combined(x), (2 * p(x) - q(x)) * (1 - p(x)) / 4 + p(x) ** 3, atol=1e-8)
    assert parse(str(q), variables=["x", "y", "z"]) == q
    assert pickle.loads(pickle.dumps(q)) == q
    assert str(p - p) == "0"


def test_variables_are_matched_by_name_and_ordered_naturally():
    total = parse("x10 + x_2") + parse("x1")
    assert total.variables == ("x1", "x2", "x10")
    assert total([1, 10, 100]) == 111
    assert parse("price^2 - tax price", variables=["tax", "price"])([1, 3]) == 6
    with pytest.raises(ValueError, match="2 and 3 variables"):
        random_polynomial(0, 2) + random_polynomial(0, 3)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4x - y", 5), ("x^2 y", 12), ("2(x+y)^2", 50), ("x**2*y", 12), ("1e-3x + y", 3.002),
        ("3/4x + y", 4.5), ("x² − y³", -23), ("-x^2 - -y", -1), ("xy", 6), ("(x)(y)/2", 3),
        ("𝑥·𝑦", 6), ("x_{1} x₂^{2}", 18), ("2^3x + y^0", 17), ("x*-y", -6), ("alpha beta", 6),
        ("x¹⁰ + y", 1027), ("2·10⁻¹x + y", 3.4),
    ],
)  # fmt: skip
def test_text(text, value):
    assert parse(text)([2, 3]) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "", "x +", "(x", "x)", "x^-1", "x^0.5", "x^y", "1/x", "x/0", "sin(x)", "nan", "2 3",
        "x^2^3", "1,5x", "1e999x", "price", "__import__('os')", "(a+b+c+d+e)^99999",
        "(x+y)^99999", "9^9999", "x^1e300",
        "(" * 5000 + "x", "(x^999999)^999999", "(1e200x)^2", "x = 1",
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_bad_text_is_refused(text):
    with pytest.raises(ValueError, match=r"character|limit|empty|range"):
        parse(text)


@pytest.mark.heavy
@settings(max_examples=1500)
@given(
    st.lists(st.sampled_from([*"xy12.0e+-*/^() _²⁻−", "**", "99", "1e308", "x1"]), max_size=12).map(
        "".join
    )
    | st.text(max_size=8)
)
def test_any_text_gives_a_polynomial_or_a_value_error(text):
    try:
        p = parse(text)
    except ValueError:
        return
    assert parse(str(p), variables=p.variables) == p


@pytest.mark.parametrize(
    ("exponents", "coefficients", "cause"),
    [
        ([[1]], [np.nan], "NaN"),
        ([[-1]], [1], "negative"),
        ([[0.5]], [1], "whole"),
        ([], [], "empty"),
        ([[1], [2]], [1], "shape"),
        ([[10**9]], [1], "limit"),
    ],
)
def test_bad_terms_are_refused(exponents, coefficients, cause):
    with pytest.raises(ValueError, match=cause):
        Polynomial(exponents, coefficients)


def test_small_integer_exponents_do_not_overflow():
    assert (Polynomial(np.array([[100]], np.int8), np.array([100], np.int8)) ** 2).degree == 200


def test_memory_follows_the_terms(monkeypatch):
    dim = 100_000
    exponents = sparse.diags([2, 1], [0, 1], (dim - 1, dim), dtype=int)
    x = sphere(2, dim)
    tracemalloc.start()
    p = Polynomial(exponents, np.ones(dim - 1))
    values, bound = p(x), sphmaj.curvature_bound(p, "spectral")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8
    assert_allclose(values, (x[:, :-1] ** 2 * x[:, 1:]).sum(axis=1))
    assert bound == pytest.approx(6, rel=1e-3)


@pytest.mark.heavy
def test_the_compiled_kernel_agrees_with_numpy(monkeypatch):
    terms, x = random_polynomial(0, 6, 2, 30)._terms, sphere(3, 6)
    plain = sparse_kernel.SparseKernel(terms, Geometry([6]))
    wanted = plain.value_and_gradient(x), plain.hessian_operator(x)(x[::-1])
    monkeypatch.setattr(sparse_kernel, "COMPILE_FROM", 0)
    compiled = sparse_kernel.SparseKernel(terms, Geometry([6]))
    assert compiled._compiled
    for mine, theirs in zip(compiled.value_and_gradient(x), wanted[0], strict=True):
        assert_allclose(mine, theirs, atol=1e-14)
    assert_allclose(compiled.hessian_operator(x)(x[::-1]), wanted[1], atol=1e-14)


@pytest.mark.parametrize(("degree", "dim"), [(1, 4), (2, 1), (3, 4), (5, 3), (7, 2)])
def test_index_tables_agree_with_itertools(degree, dim):
    listed = list(itertools.combinations_with_replacement(range(dim), degree))
    assert monomials.tuples(degree, dim).tolist() == list(map(list, listed))
    assert monomials.ranks(np.array(listed), dim).tolist() == list(range(len(listed)))
    assert monomials.multiplicities(degree, dim).tolist() == [
        len(set(itertools.permutations(t))) for t in listed
    ]
    lower = list(itertools.combinations_with_replacement(range(dim), degree - 1))
    wanted = [[listed.index(tuple(sorted((i, *t)))) for t in lower] for i in range(dim)]
    assert monomials.product_table(degree, dim).tolist() == wanted


QUADRATIC = Polynomial(
    np.repeat(np.eye(3), 3, axis=0) + np.tile(np.eye(3), (3, 1)), PAPER_A.ravel()
)
ARRAY = Polynomial.from_array(np.arange(1, 65).reshape(4, 4, 4, order="F"))


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("p", "bounds", "steps", "value"),
    [
        (parse("3 + 4x - 5y + x^2 y^2 - 4x^3"), (36, 30, 28, 26.1655), (55, 47, 44, 41), -2.805344),
        (ARRAY, (54000, 20520, 5143.482, 4249.669), (4825, 1907, 510, 426), -47.1303347),
        (QUADRATIC, (54, 20, 20, 18.2202), (51, 14, 14, 12), 0.8899079),
        (
            QUADRATIC + parse("1 + 6x - 6y + 0z"),
            (54, 20, 20, 18.2202),
            (218, 74, 74, 66),
            -0.8825537,
        ),
    ],
)
def test_the_table_of_de_leeuw_and_groenen(p, bounds, steps, value):
    for name, bound, count in zip(("k1", "kinf", "k0", "spectral"), bounds, steps, strict=True):
        solution = sphmaj.majorize(p, np.eye(p.dim)[0], bound=name)
        assert (
            sphmaj.curvature_bound(p, name) == solution.curvature == pytest.approx(bound, rel=3e-6)
        )
        assert solution.iterations == pytest.approx(count, abs=3 * (count == 4825))
        assert solution.value == pytest.approx(value, abs=1e-6)
        assert solution.converged
        assert len(solution.history) == solution.iterations + 1
        assert (np.diff(solution.history) <= 0).all()


@given(seeds, st.sampled_from([0.3, 1.0, 5.0]))
def test_no_sampled_hessian_exceeds_a_curvature_bound(seed, radius):
    p = random_polynomial(seed, degree=5)
    largest = np.linalg.norm(p.hessian(radius * sphere(200, 3)), 2, axis=(1, 2)).max()
    bounds = [sphmaj.curvature_bound(p, b, radius=radius) for b in ("spectral", "k0", "kinf", "k1")]
    assert (np.diff(np.log([largest, *bounds])) > -1e-12).all()


def test_majorize_says_when_it_stops_early():
    with pytest.warns(sphmaj.ConvergenceWarning, match="max_iterations"):
        assert not sphmaj.majorize(ARRAY, [1, 0, 0], max_iterations=5).converged
    with pytest.warns(sphmaj.ConvergenceWarning, match="stalled"):
        assert not sphmaj.majorize(ARRAY * 1e-30, [1, 0, 0]).converged
    assert sphmaj.majorize(parse("3x + 4y"), [1, 0], radius=2).value == pytest.approx(-10)


@pytest.mark.parametrize("factor", ["(x{0}+y{0})", "(1+x{0})", "(x{0}-2x{1})"])
def test_a_huge_product_of_sums_is_refused_before_it_is_begun(factor, monkeypatch):
    assert Polynomial.parse("".join(factor.format(i, i + 1) for i in range(8))).degree == 8
    monkeypatch.setattr("sphmaj.algebra.terms.Terms.times", pytest.fail)
    with pytest.raises(ValueError, match="this product"):
        Polynomial.parse("*".join(factor.format(i, i + 1) for i in range(40)))


def test_polynomials_as_values():
    p = Polynomial.parse("x_1^2 - 3x_2", variables=["x1", "x2"])
    assert repr(+p) == "Polynomial('-3 x2 + x1^2', dim=2)"
    assert len({p, Polynomial.parse("x1^2 - 3x2"), p + 1, p**0}) == 3
    assert p != "x1^2 - 3x2"
    assert repr(Polynomial.from_array(np.ones(20))).endswith("(20 terms in all)', dim=1)")
