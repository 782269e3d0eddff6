import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import MOTZKIN, random_polynomial, seeds, sphere
from scipy import sparse

import sphmaj
from sphmaj import Polynomial, maximize, minimize
from sphmaj.solver.descent import descend
from sphmaj.solver.majorization import AdaptiveCurvature
from sphmaj.solver.newton import RegularizedNewton
from sphmaj.solver.problem import Problem

parse = Polynomial.parse


@given(seeds, st.integers(1, 4), st.integers(1, 7), st.sampled_from([0.01, 1.0, 30.0]))
def test_no_sampled_point_beats_the_optimum(seed, dim, degree, radius):
    p = random_polynomial(seed, dim, degree)
    values = p(radius * sphere(5000, dim))
    for solve, sign in ((minimize, 1), (maximize, -1)):
        s = solve(p, radius=radius, certify=False)
        assert s.converged
        assert np.linalg.norm(s.x) == pytest.approx(radius)
        assert s.value == pytest.approx(p(s.x), abs=1e-13 * np.abs(values).max())
        assert (sign * (values - s.value)).min() >= -1e-12 * np.abs(values).max()


@given(seeds, st.sampled_from([AdaptiveCurvature(1e-8), RegularizedNewton()]))
def test_every_start_descends_monotonically(seed, rule):
    p, last = random_polynomial(seed, 4, 6), np.full(20, np.inf)

    def check(iteration, block):
        assert (block.values <= last[block.rows] + 1e-13).all()
        last[block.rows] = block.values

    assert descend(Problem(p._kernel), sphere(20, 4, seed), rule, 100, check).iterations.max() > 2


@pytest.mark.parametrize("factor", [1e-170, 1e170])
def test_scale(factor):
    p = random_polynomial(3)
    assert minimize(p * factor).value / factor == pytest.approx(minimize(p).value, rel=1e-12)
    assert maximize(parse("x^2 y"), radius=factor ** (1 / 2)).value / factor**1.5 == pytest.approx(
        2 / 27**0.5
    )


@pytest.mark.parametrize(
    ("text", "x0", "value"),
    [
        ("x^4 + y^4 + z^4", [1, 0, 0], 1 / 3),  # a maximum
        ("x y z", [1, 0, 0], -(27**-0.5)),  # a saddle
        ("x^3 + 0y", [0, 1], -1),  # an inflection
        ("-x^2 y^2 z^2", [1, 0, 0], -1 / 27),  # flat to third order
    ],
)
def test_a_start_on_a_stationary_point_leaves_it(text, x0, value):
    s = minimize(parse(text), x0, starts=1, certify=False)
    assert s.value == pytest.approx(value, abs=1e-14)
    assert s.starts == 1


@pytest.mark.heavy
@pytest.mark.parametrize("dim", [200, 100_000])
def test_many_variables(dim):
    p = Polynomial(4 * sparse.identity(dim, dtype=int), np.linspace(1, 2, dim))
    assert maximize(p, starts=4).value == pytest.approx(2)
    s = minimize(p, np.eye(1, dim)[0], starts=1)
    assert s.value == pytest.approx(1 / (1 / np.linspace(1, 2, dim)).sum(), rel=1e-9)


def test_distinct_optima_are_listed():
    s = maximize(parse("x^4 + 2y^4 + 3z^4"))
    assert_allclose([o.value for o in s.optima], [3, 2, 1])
    assert_allclose([o.x for o in s.optima], np.eye(3)[::-1], atol=1e-12)
    assert sum(o.hits for o in s.optima) == s.starts
    assert s.hits == s.optima[0].hits


@pytest.mark.parametrize(
    ("p", "value", "tolerance"),
    [
        (MOTZKIN, 0, 1e-15),
        (parse("(x^2 + y^2 + z^2)^2"), 1, 1e-15),
        (parse("(x - y)^4 + 0z"), 0, 1e-15),
        (parse("1e12 x^4 + y^4 + 2z^4"), 1 / (1.5 + 1e-12), 1e-9),
        (parse("1e15 + x^3 + 0y"), 1e15 - 1, 0),
        (parse("-x^9999 + y^2"), -1, 1e-15),
        (parse("7"), 7, 0),
        (-Polynomial(np.ones((1, 30)), [30.0**15]), -1, 1e-12),
    ],
)
def test_awkward_minima(p, value, tolerance):
    s = minimize(p)
    assert s.converged
    assert abs(s.value - value) <= tolerance


class Waves:
    dim, curvature_bound = 2, 25.0

    def __init__(self, factor=1.0):
        self.factor = factor

    def value_and_gradient(self, x):
        slopes = np.column_stack([5 * np.cos(5 * x[:, 0]), np.ones(len(x))])
        return self.factor * (np.sin(5 * x[:, 0]) + x[:, 1]), self.factor * slopes


@pytest.mark.parametrize("factor", [1.0, 1e-170, 1e170])
def test_objectives_and_plain_functions(factor):
    angles = np.linspace(0, 2 * np.pi, 10**6)
    wanted = (np.sin(10 * np.cos(angles)) + 2 * np.sin(angles)).min()
    s = minimize(Waves(factor), radius=2)
    assert s.value / factor == pytest.approx(wanted, abs=1e-8)
    assert s.certificate is None
    plain = minimize(
        lambda x: factor * (np.sin(5 * x[0]) + x[1]),
        gradient=lambda x: [factor * 5 * np.cos(5 * x[0]), factor],
        dim=2,
        radius=2,
    )
    assert plain.value == pytest.approx(s.value)


def test_majorize_uses_an_objectives_own_bound():
    s = sphmaj.majorize(Waves(), [0, -1])
    assert s.curvature == 25
    assert s.value == pytest.approx(minimize(Waves()).value)


def test_a_wrong_gradient_is_reported():
    with pytest.warns(sphmaj.ConvergenceWarning, match="stalled.*check it"):
        assert not minimize(
            lambda x: x[0], gradient=lambda x: [0, 1], x0=[0.6, 0.8], starts=1
        ).converged


def test_same_call_same_answer():
    p = random_polynomial(1, 6)
    assert_array_equal(minimize(p).x, minimize(p, seed=np.random.default_rng(0)).x)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"x0": [0, 0, 0]}, ValueError, "x0 has a zero vector"),
        ({"x0": [1, 0]}, ValueError, "x0 must have shape"),
        ({"x0": [np.inf, 0, 0]}, ValueError, "infinity"),
        ({"radius": -1}, ValueError, "radius must be positive"),
        ({"starts": 0}, ValueError, "starts must be at least 1"),
        ({"starts": 10**12}, ValueError, "limit"),
        ({"starts": 2.5}, TypeError, "starts must be an integer"),
        ({"certify": "yes"}, ValueError, "certify must be one of"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"n_jobs": 0}, ValueError, "n_jobs must be positive"),
    ],
)
def test_bad_options(options, error, cause):
    with pytest.raises(error, match=cause):
        minimize(MOTZKIN, **options)


def test_bad_functions():
    with pytest.raises(TypeError, match="gradient"):
        minimize(np.sum)
    with pytest.raises(ValueError, match="NaN"):
        minimize(lambda x: np.nan, gradient=lambda x: x, dim=2)
    with pytest.raises(ValueError, match="shape"):
        minimize(np.sum, gradient=lambda x: 1.0, dim=2)


@pytest.mark.parametrize(
    "members",
    [
        {"even": True},
        {"scale": 1e30, "work": "much", "noise": 1.0, "invariant": True, "geometry": None},
        {"preconditioner": None, "informed_starts": 3, "for_rows": (), "overlap": 0, "traits": 1},
        {"hessian": None, "starts": 10},
    ],
)
def test_only_documented_members_mean_anything(members):
    def value_and_gradient(self, points):
        return np.exp(points).sum(axis=1), np.exp(points)

    objective = type("Own", (), {"dim": 4, "value_and_gradient": value_and_gradient, **members})
    assert_allclose(minimize(objective()).x, -0.5)
