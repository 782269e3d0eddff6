"""Bad calls that no test of a feature makes, each with its error and its message."""

import sys

import numpy as np
import openpyxl
import pytest
import sympy
from scipy.sparse.linalg import aslinearoperator

import rank1
import rank1.plot
import sphmaj
import sphmaj.plot
from rank1 import SparseTensor, SymmetricTensor, batch
from sphmaj import Polynomial, sharp

EYE, CUBE = np.eye(2), np.ones((2, 2, 2))
P, T = Polynomial.parse("x^3 + y"), rank1.symmetrize(CUBE)
FREE = aslinearoperator(EYE)
SQUARE = sharp.ConvexFunction(lambda x: x @ x, lambda x: 2 * x)
BROKEN = sharp.ConvexFunction(lambda x: x @ x, lambda x: np.ones(3))


def plain(**options):
    return sphmaj.minimize(np.sum, **{"gradient": np.ones_like} | options)


def mds(**options):
    return sphmaj.squared_mds([3, 4, 5], **options)


VALUE_ERRORS = {
    "rank 2001 is past the limit": lambda: rank1.decompose(CUBE, 2001),
    "a 3×3 matrix for each voxel": lambda: batch.maximum_kurtosis(
        np.ones(15), EYE, convention="dipy"
    ),
    "has 15 entries along the last axis": lambda: batch.best_rank1(EYE, convention="dipy"),
    "stack is a single number": lambda: batch.best_rank1(3),
    "packed entries do not tell the order": lambda: batch.best_rank1(EYE, packed=True),
    "no tensor of order 4 has 2 packed": lambda: batch.best_rank1(EYE, order=4, packed=True),
    "its last 2 sizes must be equal": lambda: batch.best_rank1(np.ones((2, 3)), order=2),
    "solve such tensors one at a time": lambda: batch.best_rank1(np.ones((1, 500, 500))),
    "has its own metric": lambda: rank1.eigenpairs(T, kind="h", metric=EYE),
    "need a tensor of order 2 or more": lambda: rank1.eigenpairs([1, 2], kind="h"),
    "no tensor of odd order is": lambda: rank1.eigenpairs(T, metric=T),
    "eigenpairs need equal sizes": lambda: rank1.eigenpairs(np.ones((2, 3)), mode=0),
    "edges is empty": lambda: rank1.adjacency_tensor([]),
    r"indices must have shape \(entries": lambda: SparseTensor.from_entries([0, 1], [1]),
    "shape has 1 sizes": lambda: SparseTensor.from_entries([[0, 1]], [1], [2]),
    r"an entry above 2\*\*53": lambda: SparseTensor.from_entries([[1e20]], [1]),
    "add up to infinity": lambda: SparseTensor.from_entries(
        [[0], [0]], [1e308] * 2, duplicates="sum"
    ),
    "p is constant": lambda: SymmetricTensor.from_polynomial(P * 0 + 1),
    "one and the same matrix": lambda: SymmetricTensor.from_factors(None, [EYE, -EYE]),
    r"factors must have shape \(n, rank": lambda: SymmetricTensor.from_factors(None, [1, 2], 3),
    r"weights has shape \(1,\) for 2": lambda: SymmetricTensor.from_factors([1], EYE, 3),
    "X must be a non-empty matrix": lambda: SymmetricTensor.from_samples([1, 2], 3),
    "entries underflow": lambda: SymmetricTensor.from_harmonics([1e-300] * 6, basis="tournier07"),
    "does not end in one of": lambda: rank1.save("t.xyz", CUBE),
    "only text formats are compressed": lambda: rank1.save("t.npy.gz", CUBE),
    "is not a regular file": lambda: rank1.save(".", CUBE, format="npy"),
    "only dimension 2 or 3 can be drawn": lambda: rank1.plot.form(np.eye(4)),
    "only 2 or 3 variables can be drawn": lambda: sphmaj.plot.polynomial(Polynomial.parse("x")),
    "types has 0 entries for 2": lambda: sphmaj.plot.polynomial(P, points=EYE, types=[]),
    "must be a non-empty square matrix": lambda: sphmaj.quadratic_on_sphere([[1, 2]]),
    "needs the entries of A": lambda: sphmaj.quadratic_on_sphere(FREE, certify=True),
    "A is complex, so field": lambda: sphmaj.quadratic_quartic(EYE + 0j, 1, field="real"),
    "preconditioner must have shape": lambda: sphmaj.quadratic_quartic(
        EYE, 1, preconditioner=[[1]]
    ),
    "needs beta >= 0": lambda: sphmaj.quadratic_quartic(EYE, -1, certify=True),
    "more than 3 objects can use": lambda: mds(dim=10**6),
    r"x0 must have shape \(3, 2\)": lambda: mds(x0=EYE),
    "puts all objects in one place": lambda: mds(x0=np.ones((3, 2))),
    "labels has 1 names for 3": lambda: mds(labels=["a"]),
    "weights is for 2 objects": lambda: mds(weights=[1]),
    r"2 entries, which is not n\(n-1\)/2": lambda: sphmaj.squared_mds([1, 2]),
    "positive weight is zero": lambda: sphmaj.fit_quadratic_forms([0 * EYE], [1]),
    "a nonnegative number for each": lambda: sphmaj.fit_quadratic_forms([EYE], [-1]),
    r"have shape \(k, n, n\), got \(2, 2\)": lambda: sphmaj.fit_quadratic_forms(EYE, [1]),
    r"have shape \(k, n, n\), got \(2,\)": lambda: sphmaj.joint_diagonalize([1, 2]),
    "x must be one point": lambda: sphmaj.certify(P, EYE),
    "x0 must be one point": lambda: sphmaj.majorize(P, EYE),
    "bound must not be negative": lambda: sphmaj.majorize(P, [1, 0], bound=-1.0),
    "dim is 3, but the objective has 2": lambda: sphmaj.minimize(P, dim=3),
    "fewer than the 2 points in x0": lambda: sphmaj.minimize(P, EYE, starts=1),
    "needs dim or x0": plain,
    "certify=True needs a Polynomial": lambda: plain(dim=2, certify=True),
    "must be distinct, non-empty names": lambda: Polynomial.parse("x", variables=["x", "x"]),
    "has 1 names for 2 variables": lambda: Polynomial([[1, 1]], [1], variables=["x"]),
    "'y' is not among the variables": lambda: Polynomial.parse("y", variables=["x"]),
    "'z' is not among this polynomial's": lambda: P.derivative("z"),
    "variable must be below dim=2": lambda: P.derivative(2),
    "not a polynomial in the given": lambda: Polynomial.from_sympy(sympy.sin(sympy.Symbol("x"))),
    "needs the function's uniform_curvature": lambda: sharp.minimize(SQUARE, [1], method="uniform"),
    r"gradient must have shape \(2,\)": lambda: sharp.curvature(BROKEN, [1, 2]),
    "1001 entries, past the limit": lambda: sharp.curvature(SQUARE, np.ones(1001)),
    "13 entries, past the limit": lambda: sharp.sharp_matrix(SQUARE, np.ones(13)),
    "the point has 1 entries, but p has 2": lambda: sharp.Logistic([0.5, 0.5])([1]),
    "no quadratic majorizer exists": lambda: sharp.polynomial_majorizer([0, 0, 0, 1], 0)(1),
    "with low < high": lambda: sharp.polynomial_curvature([1], 0, interval=(1, -1)),
}
TYPE_ERRORS = {
    "convert it with SymmetricTensor.from_polynomial": lambda: rank1.best_rank1(P),
    "for a complex tensor use best_rank1": lambda: rank1.extreme_eigenpair(1j * CUBE),
    "tensor must be real": lambda: rank1.eigenpairs(1j * CUBE, mode=0),
    "each edge must be a collection": lambda: rank1.hypergraph_centrality([1, 2]),
    "make a SparseTensor with": lambda: SparseTensor(CUBE),
    "make a SymmetricTensor with": lambda: SymmetricTensor(CUBE),
    "a LinearOperator has no entries": lambda: SymmetricTensor.from_quadratic_quartic(FREE, 1),
    "a Polynomial is real": lambda: rank1.symmetrize(1j * CUBE).to_polynomial(),
    "indices must be integers": lambda: T[:, 0, 0],
    "path must be a string or a Path": lambda: rank1.load(3),
    "A must be real": lambda: sphmaj.SecularEquation(1j * EYE, None),
    "loadings must be real": lambda: sphmaj.varimax(1j * EYE),
    "must both be functions of one point": lambda: plain(gradient=3, dim=2),
    "text must be a string": lambda: Polynomial.parse(3),
    "unsupported operand": lambda: P + "y",
    "function must be a ConvexFunction": lambda: sharp.curvature(np.sum, [1]),
    "must be functions of one point": lambda: sharp.ConvexFunction(1, 2),
}
OTHERS = [
    (IndexError, r"does not fit the shape \(2, 2, 2\)", lambda: T[0, 0, 2]),
    (ZeroDivisionError, "cannot be divided by zero", lambda: P / 0),
    (FileNotFoundError, "No such directory", lambda: rank1.save("absent/t.npy", CUBE)),
]
CASES = [(ValueError, *pair) for pair in VALUE_ERRORS.items()]
CASES += [(TypeError, *pair) for pair in TYPE_ERRORS.items()] + OTHERS


@pytest.mark.parametrize(("error", "cause", "call"), CASES, ids=[case[1] for case in CASES])
def test_a_bad_call(error, cause, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=cause):
        call()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("module", ["h5py", "openpyxl"])
def test_a_missing_extra_is_named(module, tmp_path, monkeypatch):
    (tmp_path / "h5py.data").write_bytes(b"\x89HDF\r\n\x1a\n")
    openpyxl.Workbook().save(tmp_path / "openpyxl.data")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"needs {module}; install rank1's io extra"):
        rank1.load(tmp_path / f"{module}.data")
