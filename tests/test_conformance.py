"""Every objective and wrapper of both packages keeps the solver's contract."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import gaussian, random_polynomial
from scipy import sparse
from scipy.spatial.distance import pdist

import rank1
from rank1.approximation.complex_field import RealPart
from rank1.approximation.decomposition.closeness import Closeness
from rank1.approximation.decomposition.greedy import Deflated
from rank1.approximation.decomposition.objective import GaussNewton, Projection
from rank1.batch.objective import StackedForms
from rank1.certificates.hyperedges import Hyperedges
from rank1.eigen.nonnegative import EdgesForm, Nonnegative
from rank1.eigen.objectives import LinearChange, QuadraticPower, Ratio
from rank1.eigen.ratios import SumOfRatios
from rank1.tensors.convert import as_storage
from rank1.tensors.grouped import as_grouped
from rank1.tensors.masked import as_masked
from rank1.tensors.polyadic import PolyadicForm
from rank1.tensors.storage import Model
from sphmaj.adapters.hermitian import Hermitian
from sphmaj.adapters.mds.distance_objective import Distances
from sphmaj.adapters.mds.objective import Forms
from sphmaj.adapters.mds.table import read_table
from sphmaj.adapters.quadratic.solve import QuadraticObjective
from sphmaj.adapters.quartic.objective import QuadraticQuartic
from sphmaj.adapters.rotation.criteria import OffDiagonal, Orthomax, Rotations
from sphmaj.polynomial.kernel import AffineSlice, kernel_for
from sphmaj.polynomial.staircase import Staircase
from sphmaj.solver import newton
from sphmaj.solver.descent import descend
from sphmaj.solver.objective import BaseObjective, Wrapper
from sphmaj.solver.problem import Problem
from sphmaj.solver.scan import scan
from sphmaj.solver.user_objective import PlainFunction, UserObjective

COUNT = 3
rng = np.random.default_rng(0)
noise = rng.standard_normal


def form(tensor):
    return as_storage("tensor", tensor).form


def complex_noise(shape):
    return noise(shape) + 1j * noise(shape)


def masked(array, mask, groups=None):
    return as_masked("tensor", array, mask, groups, None)


def stacked(arrays):
    return StackedForms.of(np.array([rank1.symmetrize(a).to_packed() for a in arrays]), 4, 3)


def distances(count, width, missing):
    table = pdist(noise((count, width + 1)))
    table[::7] = np.nan if missing else table[::7]
    return Distances(read_table(table, None, False, None).fit, width)


class Exponentials:
    dim = 4

    def value_and_gradient(self, points):
        return np.exp(points).sum(axis=1), np.exp(points)


class WithHessian(Exponentials):
    def hessian(self, points):
        return np.exp(points)[:, :, None] * np.eye(4)


class WithProduct(Exponentials):
    def hessian_product(self, points, directions):
        return np.exp(points) * directions


Symmetric = rank1.SymmetricTensor
ENTRIES = Symmetric.from_entries([[0, 0, 1, 2], [1, 1, 3, 3], [0, 2, 2, 3]], [1.0, -2, 3])
GENERAL = noise((3, 4, 3, 4))
SPARSE = rank1.SparseTensor.from_entries(np.argwhere(GENERAL > 0), GENERAL[GENERAL > 0])
DEFINITE = Symmetric.from_samples(noise((30, 4)), 4)
FACTORS = noise((5, 3, 3))
PATH = rank1.adjacency_tensor([(0, 1, 2), (2, 3, 4), (5, 6, 7)])[0]
KNOWN = np.arange(27).reshape(3, 3, 3) % 5 > 0
ISOTROPIC = np.multiply.outer(np.eye(3), np.eye(3))

OBJECTIVES = {
    **{f"dense, order {m}": form(gaussian(m, 4)) for m in range(1, 6)},
    "sparse": form(ENTRIES),
    "polynomial": kernel_for(random_polynomial(0, 5, 5)._terms),
    "polynomial on spheres": kernel_for(random_polynomial(1, 5, 4, 20)._terms, [2, 3]),
    "factored": form(Symmetric.from_factors([1, -2, 3], noise((4, 3)), 3)),
    "cumulant": form(Symmetric.from_samples(noise((30, 4)), 4, cumulant=True)),
    "multilinear": form(GENERAL),
    "sparse multilinear": form(SPARSE),
    "polyadic": PolyadicForm(Model(noise(3), [noise((3, 4)), noise((3, 2))]), [2, 1]),
    "affine slice": AffineSlice(form(gaussian(4, 5))),
    "linear change": LinearChange(form(gaussian(4, 4)), np.eye(4) + noise((4, 4)) / 4),
    "linear change of sparse": LinearChange(form(ENTRIES), np.eye(4) + noise((4, 4)) / 4),
    "quadratic power": QuadraticPower(FACTORS[0] @ FACTORS[0].T, 3),
    "ratio": Ratio(form(gaussian(4, 4)), form(DEFINITE)),
    "real part": RealPart(form(rank1.symmetrize(complex_noise((3, 3, 3))))),
    "real part of sparse": RealPart(form(ENTRIES)),
    "real part of factored": RealPart(form(Symmetric.from_factors(None, complex_noise((3, 4)), 3))),
    "real part of multilinear": RealPart(form(complex_noise((2, 3, 4)))),
    "deflated": Deflated(form(gaussian(4, 4)), Model(noise(2), [noise((2, 4)) / 2])),
    "shared vectors": as_grouped("tensor", GENERAL, [(0, 2), (1, 3)]).form,
    "real part of shared": RealPart(as_grouped("tensor", GENERAL, [(1,), (0, 2), (3,)]).form),
    "projection": Projection(as_storage("tensor", gaussian(4, 3)), 2, False, 1.0),
    "complex projection": Projection(as_storage("tensor", complex_noise((2, 3, 3))), 2, True, 1.0),
    "masked projection": Projection(masked(GENERAL, GENERAL > -1), 2, False, 1.0),
    "masked symmetric": Projection(
        masked(complex_noise((3, 3, 3)), KNOWN, [(0, 1, 2)]), 1, True, 1.0
    ),
    "rescaled": masked(GENERAL, GENERAL > -1).known,
    "closeness": Closeness(np.linalg.qr(noise((10, 3)))[0], 2, 4, False),
    "cubic closeness": Closeness(np.linalg.qr(noise((10, 3)))[0], 3, 3, False),
    "complex closeness": Closeness(np.linalg.qr(complex_noise((6, 2)))[0], 2, 3, True),
    "sum of ratios": SumOfRatios(Nonnegative.of(as_storage("tensor", PATH))),
    "stack": stacked(noise((COUNT, 3, 3, 3, 3))),
    "stacked ratio": Ratio(stacked(noise((COUNT, 3, 3, 3, 3))), stacked([ISOTROPIC] * COUNT)),
    "quadratic": QuadraticObjective(Hermitian.of(gaussian(2, 5)), noise(5), True),
    "quartic": QuadraticQuartic(Hermitian.of(sparse.csr_array(gaussian(2, 5))), 2.0, False),
    "layered quartic": QuadraticQuartic(Hermitian.of(gaussian(2, 4)), 2.0, True, 2),
    "distances": distances(6, 2, False),
    "weighted distances": distances(7, 2, True),
    "wide distances": distances(11, 9, True),
    "forms": Forms(FACTORS @ FACTORS.swapaxes(1, 2), rng.random(5), rng.random(5), 2),
    "orthomax": Orthomax(noise((7, 3)), 1.0),
    "off-diagonal": OffDiagonal(FACTORS + FACTORS.swapaxes(1, 2)),
    "orthomax of few rows": Orthomax(noise((4, 5)), 0.5),
    "Hermitian off-diagonal": OffDiagonal(
        (HALF := complex_noise((2, 3, 3))) + HALF.conj().swapaxes(1, 2)
    ),
    **{
        f"staircase, order {m}": Staircase(rank1.symmetrize(noise((5,) * m)).to_packed(), m, 5)
        for m in (4, 5, 6)
    },
    "real part of staircase": RealPart(Staircase(noise(15), 4, 3)),
    "edges": EdgesForm(
        Hyperedges([np.array([[0], [1]]), np.array([[0], [2], [3], [4]])], [np.ones(1)] * 2, 5, 0)
    ),
    "user": UserObjective(Exponentials(), 2.0, [1, 3]),
    "user's Hessian": UserObjective(WithHessian(), 2.0),
    "user's product": UserObjective(WithProduct(), 2.0),
    "plain function": UserObjective(PlainFunction(lambda x: np.sin(x).sum(), np.cos, 3)),
}
every = pytest.mark.parametrize("objective", OBJECTIVES.values(), ids=OBJECTIVES)
WRAPPERS = {name: o for name, o in OBJECTIVES.items() if isinstance(o, Wrapper)}


def sample(objective):
    own = np.random.default_rng(1)
    return objective.geometry.random(COUNT, own), own.standard_normal((COUNT, objective.dim))


def slope(error_at, size):
    """The power of the step with which an error falls, unless it is rounding from the start."""
    steps = np.array([1e-3, 1e-4]) * 3
    errors = [np.linalg.norm(error_at(step)) for step in steps]
    return np.inf if errors[0] < 1e-9 * size else np.log10(errors[0] / errors[1])


def test_no_objective_is_left_out():
    def descendants(cls):
        return {cls}.union(*map(descendants, cls.__subclasses__()))

    ours = {c for c in descendants(BaseObjective) if c.__module__.startswith(("rank1.", "sphmaj."))}
    # Gauss–Newton's Hessian is right only at an exact fit, where it has a test of its own.
    concrete = {c for c in ours if not inspect.isabstract(c)} - {Wrapper, GaussNewton}
    assert concrete - set(map(type, OBJECTIVES.values())) == set()


@every
def test_the_gradient_by_its_taylor_slope(objective):
    points, moves = sample(objective)
    values, gradients = objective.value_and_gradient(points)

    def error(step):
        moved = objective.value_and_gradient(points + step * moves)[0]
        return moved - values - step * (gradients * moves).sum(axis=1)

    assert slope(error, np.linalg.norm(gradients)) > 1.8


@every
def test_the_hessian_by_its_taylor_slope(objective):
    points, moves = sample(objective)
    gradients = objective.value_and_gradient(points)[1]
    images = objective.hessian_operator(points)(moves)

    def error(step):
        return objective.value_and_gradient(points + step * moves)[1] - gradients - step * images

    assert slope(error, np.linalg.norm(gradients)) > 1.8
    hessians = objective.hessian(points)
    tolerance = 1e-5 * np.abs(hessians).max()
    assert_allclose((hessians @ moves[:, :, None])[:, :, 0], images, atol=tolerance)
    assert_allclose(hessians, hessians.swapaxes(1, 2), atol=tolerance)


@every
def test_a_block_agrees_with_its_single_points(objective):
    def everything(objective, points, moves):
        products = objective.hessian_operator(points)(moves)
        return *objective.value_and_gradient(points), products, objective.hessian(points)

    points, moves = sample(objective)
    together = everything(objective, points, moves)
    for row in np.arange(COUNT)[:, None]:
        alone = everything(objective.for_rows(row), points[row], moves[row])
        for single, block in zip(alone, together, strict=True):
            assert_allclose(single, block[row], atol=1e-7 * np.abs(block).max())


@every
def test_single_precision_and_starts(objective):
    points, _ = sample(objective)
    wanted = objective.value_and_gradient(points)[1]
    got = objective.single_precision().value_and_gradient(points)[1]
    assert_allclose(got, wanted, atol=1e-5 * np.abs(wanted).max())
    assert objective.random_starts(5, np.random.default_rng(0)).shape == (5, objective.dim)
    assert objective.informed_starts().shape[1:] == (objective.dim,)


@every
def test_dense_and_iterative_newton_agree(objective, monkeypatch):
    if isinstance(objective.geometry, Rotations):
        pytest.skip("rotations take Jacobi sweeps")
    points, _ = sample(objective)
    problem = Problem(objective).calibrated(points)
    rough, ends = scan(problem, points, 1e-4, 500).points, []
    for is_dense in (True, False):
        monkeypatch.setattr(newton, "uses_dense_model", lambda _, answer=is_dense: answer)
        ends.append(descend(problem, rough, newton.RegularizedNewton(escape=False), 200).end)
        assert ends[-1].is_converged().all()
    assert_allclose(ends[0].values, ends[1].values, atol=1e-9)


@pytest.mark.parametrize("wrapper", WRAPPERS.values(), ids=WRAPPERS)
def test_a_wrapper_loses_nothing(wrapper):
    inner = wrapper.inner
    assert len(wrapper.informed_starts()) == len(inner.informed_starts())
    assert (wrapper.single_precision() is wrapper) == (inner.single_precision() is inner)
    assert wrapper.traits.dense_hessian == inner.traits.dense_hessian
    assert wrapper.traits.least_scale >= inner.traits.least_scale
