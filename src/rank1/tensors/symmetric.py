"""`SymmetricTensor`: one interface over packed, sparse and factored storage."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rank1.certificates.power_sums import PowerSums
from rank1.rows import Rows
from rank1.tensors.factored import Factored
from rank1.tensors.harmonics import (
    MAX_HARMONIC_ORDER,
    Basis,
    harmonic_matrix,
    harmonic_order,
    packed_from_harmonics,
)
from rank1.tensors.listing import Duplicates, checked_entries
from rank1.tensors.packed import Packed, pack_if_symmetric, symmetric_part
from rank1.tensors.sparse import SparseSymmetric, SparseTensor, from_sparse
from rank1.tensors.storage import SymmetricStorage
from sphmaj import Polynomial
from sphmaj.core.calls import (
    MatrixLike,
    check_size,
    finite_array,
    finite_number,
    is_any_sparse,
    numeric_array,
    point_block,
    symmetry_tolerance,
    whole_number,
)
from sphmaj.core.inputs import polynomial_of, read_hermitian, terms_of
from sphmaj.core.numerics import Array, Terms, monomials, restore_scale, shift_exponent

MAX_ORDER = 200
_LEAST_AMPLITUDE = 1e-250  # an entry is up to 1e30 times smaller
_ALWAYS_PACKED, _ENTRIES_PER_TERM = 10_000, 20  # a sparser form is stored by its terms


class SymmetricTensor:
    """A real or complex tensor that no permutation of its indices changes. It is immutable.

    Make one with a ``from_…`` method. ``T(x)`` is the form T(x, …, x), and ``T[i, j, k]`` an entry.

    Examples
    --------
    >>> from rank1 import SymmetricTensor
    >>> from sphmaj import Polynomial
    >>> T = SymmetricTensor.from_polynomial(Polynomial.parse("x^3 + 3x y^2"))
    >>> T.order, T.dim, T[1, 0, 1], T([1, 2]), T.norm()
    (3, 2, 1.0, 13.0, 2.0)
    """

    def __init__(self, storage: SymmetricStorage) -> None:
        if not isinstance(storage, SymmetricStorage):
            raise TypeError("make a SymmetricTensor with from_dense or another from_… method")
        _check_order(storage.order)
        self._storage = storage

    @classmethod
    def from_dense(cls, array: MatrixLike) -> SymmetricTensor:
        """From an array that is symmetric up to the rounding of its dtype; see `symmetrize`.

        Parameters
        ----------
        array : array or sparse array, with equal sizes

        Returns
        -------
        SymmetricTensor
            Sparse if the input is.

        Examples
        --------
        >>> import numpy as np
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_dense(np.ones((2, 2, 2)))
        SymmetricTensor(order=3, dim=2, packed)
        """
        storage: SymmetricStorage | None
        if listed := _cubical_sparse("array", array):
            storage = listed._storage.if_symmetric()
        else:
            checked = cubical_array("array", array)
            storage, _ = pack_if_symmetric("array", checked, symmetry_tolerance(checked.dtype))
        if storage is None:
            raise ValueError("array is not symmetric; rank1.symmetrize gives its symmetric part")
        return cls(storage)

    @classmethod
    def from_packed(cls, values: ArrayLike, order: int, dim: int) -> SymmetricTensor:
        """From the distinct entries.

        Parameters
        ----------
        values : array
            In the order of ``itertools.combinations_with_replacement(range(dim), order)``.
        order : int
            The number of indices.
        dim : int
            The range of each.

        Returns
        -------
        SymmetricTensor

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_packed([1, 2, 3], order=2, dim=2).to_dense().tolist()
        [[1.0, 2.0], [2.0, 3.0]]
        """
        order, dim = _check_order(order), whole_number("dim", dim)
        packed = finite_array("values", values, ndim=1, allow_complex=True)
        if len(packed) != (count := monomials.rough_count(order, dim)):
            raise ValueError(
                f"values has {len(packed)} entries, but order {order}, dim {dim} needs {count:.15g}"
            )
        return cls(Packed(packed.copy(), order, dim))

    @classmethod
    def from_dicke(cls, amplitudes: ArrayLike) -> SymmetricTensor:
        """The symmetric state of q qubits. Its 2^q entries are never formed.

        For the geometric entanglement of a real state, pass ``field="complex"`` to `best_rank1`.

        Parameters
        ----------
        amplitudes : (q + 1,) array
            Amplitude k belongs to the Dicke state with k ones. They are not normalised.

        Returns
        -------
        SymmetricTensor
            Of order q and dimension 2.

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> round(SymmetricTensor.from_dicke([0, 1, 0, 0])[0, 0, 1] ** -2, 12)
        3.0
        """
        given = finite_array("amplitudes", amplitudes, ndim=1, allow_complex=True)
        if len(given) < 2:
            raise ValueError("amplitudes must have one entry more than there are qubits; got 1")
        order = _check_order(len(given) - 1)
        counts = np.array([float(math.comb(order, ones)) for ones in range(order + 1)])
        packed = given / np.sqrt(counts)
        if 0 < np.abs(given).max() < _LEAST_AMPLITUDE:
            raise ValueError("amplitudes are so small that the entries underflow; scale them up")
        return cls(Packed(packed, order, 2))

    @classmethod
    def from_harmonics(cls, coefficients: ArrayLike, *, basis: Basis) -> SymmetricTensor:
        """The form in three variables that equals a sum of real spherical harmonics on the sphere.

        Parameters
        ----------
        coefficients : array of length 6, 15, 28, 45 …
            For the even degrees up to 2, 4, 6, 8 …, which becomes the order. The limit is 24.
        basis : {"tournier07", "tournier07_legacy", "descoteaux07", "descoteaux07_legacy"}
            MRtrix3 writes the first, and dipy by default the last.

        Returns
        -------
        SymmetricTensor

        Examples
        --------
        >>> import numpy as np
        >>> from rank1 import SymmetricTensor
        >>> T = SymmetricTensor.from_harmonics([1, 0, 0, 0, 0, 0], basis="tournier07")
        >>> round(4 * np.pi * T([0.6, 0, 0.8]) ** 2, 12)
        1.0
        """
        given = finite_array("coefficients", coefficients, ndim=1)
        order = harmonic_order("coefficients", len(given))
        packed = finite_array("the tensor", packed_from_harmonics(given, order, basis))
        if 0 < np.abs(given).max() < _LEAST_AMPLITUDE:
            raise ValueError("coefficients are so small that the entries underflow; scale them up")
        return cls(Packed(packed, order, 3))

    @classmethod
    def from_polynomial(cls, p: Polynomial, order: int | None = None) -> SymmetricTensor:
        """The tensor whose form is ``p``.

        Terms of lower degree are multiplied by powers of x'x, which changes nothing on the unit
        sphere. So all degrees must be even, or all odd.

        Parameters
        ----------
        p : Polynomial
        order : int, optional
            To raise the degree further.

        Returns
        -------
        SymmetricTensor

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> from sphmaj import Polynomial
        >>> SymmetricTensor.from_polynomial(Polynomial.parse("6x y z"))[0, 1, 2]
        1.0
        """
        terms = terms_of("p", p)
        if order is None and p.degree == 0:
            raise ValueError("p is constant, so it does not tell the order; pass order")
        order = _check_order(p.degree if order is None else order)
        if p.degree > order or ((order - terms.degrees) % 2).any():
            raise ValueError(
                f"p is not a form of degree {order} on the sphere: its degrees must not exceed "
                "that, and be all even or all odd like it; use sphmaj.minimize or maximize on p"
            )
        if (terms.degrees < order).any():
            terms = terms.homogenized(order)
        if monomials.rough_count(order, p.dim) <= max(
            _ALWAYS_PACKED, _ENTRIES_PER_TERM * terms.size
        ):
            return cls(Packed(terms.packed([order], [p.dim]), order, p.dim))
        tuples = terms.sorted_tuples(order)
        return cls.from_entries(tuples, terms.coefficients / monomials.orderings(tuples), p.dim)

    @classmethod
    def from_entries(
        cls,
        indices: ArrayLike,
        values: ArrayLike,
        dim: int | None = None,
        *,
        duplicates: Duplicates = None,
    ) -> SymmetricTensor:
        """A sparse tensor. Each row sets its entry and all permutations of it.

        Parameters
        ----------
        indices : (entries, order) integers
            Counted from 0.
        values : (entries,) array
        dim : int, optional
            By default, just large enough.
        duplicates : {"sum", "once"}, optional
            Whether the rows for one entry add up, or must agree and count once. By default they
            count once, with a warning.

        Returns
        -------
        SymmetricTensor

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_entries([[0, 0, 1]], [2.5])[1, 0, 0]
        2.5
        """
        return cls(SparseSymmetric(*checked_entries(indices, values, dim, True, duplicates)))

    @classmethod
    def from_factors(
        cls, weights: ArrayLike | None, factors: ArrayLike, order: int | None = None
    ) -> SymmetricTensor:
        """A weighted sum of outer powers of vectors. It is never formed.

        Parameters
        ----------
        weights : (rank,) array, or None for ones
        factors : (n, rank) array
            A vector in each column. Or, as in TensorLy, a list with that matrix for each mode.
        order : int, optional
            Needed with one matrix.

        Returns
        -------
        SymmetricTensor

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_factors([2], [[1], [3]], order=3)[0, 1, 1]
        18.0
        """
        table = finite_array("factors", factors, allow_complex=True)
        if table.ndim == 3:
            if (table != table[0]).any() or order not in (None, len(table)):
                raise ValueError("factors must list one and the same matrix for each of the modes")
            table, order = table[0], len(table)
        if table.ndim != 2:
            raise ValueError(f"factors must have shape (n, rank), got {table.shape}")
        if order is None:
            raise ValueError("one matrix of factors does not tell the order; pass order")
        ones = np.ones(table.shape[1])
        scales = finite_array("weights", ones if weights is None else weights, allow_complex=True)
        if scales.shape != ones.shape:
            raise ValueError(f"weights has shape {scales.shape} for {len(ones)} columns of factors")
        return cls(Factored.of(scales, table.T, _check_order(order)))

    @classmethod
    def from_samples(cls, X: MatrixLike, order: int, *, cumulant: bool = False) -> SymmetricTensor:
        """The moment tensor: the mean of the outer powers of the rows of ``X``. It is never formed.

        Parameters
        ----------
        X : (samples, n) array
            A ``numpy.memmap`` is read in chunks, and a Dask array stays on its workers; neither may
            change while the tensor is in use. Any other array is copied.
        order : int
        cumulant : bool
            For orders 2 to 4: the cumulant of the sample instead, with divisor N.

        Returns
        -------
        SymmetricTensor

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_samples([[1], [-1]], 4, cumulant=True)[0, 0, 0, 0]
        -2.0
        """
        order = _check_order(order)
        if cumulant and order not in (2, 3, 4):
            raise ValueError(f"cumulants are offered for order 2, 3 and 4, got order {order}")
        rows = Rows("X", X, None, real=cumulant)
        return cls(Factored(PowerSums(rows, order, is_cumulant=bool(cumulant))))

    @classmethod
    def from_quadratic_quartic(cls, A: MatrixLike, beta: float) -> SymmetricTensor:
        """The order-4 tensor whose form is  x'Ax/2 + (beta/2) Σx⁴  on the real unit sphere.

        Parameters
        ----------
        A : (n, n) real symmetric array or sparse matrix
        beta : float

        Returns
        -------
        SymmetricTensor

        References
        ----------
        Hu, Jiang, Liu & Wen (2016), "A note on semidefinite programming relaxations for polynomial
        optimization over a single sphere".

        Examples
        --------
        >>> import numpy as np
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_quadratic_quartic(np.eye(2), 3)([1, 0])
        2.0
        """
        from scipy.sparse import coo_array

        read = read_hermitian("A", A, allow_complex=False)
        if read.matrix is None:
            raise TypeError("A must be a dense or sparse matrix; a LinearOperator has no entries")
        entries, dim = coo_array(read.matrix), read.dim
        pairs = np.sort(np.column_stack([entries.row, entries.col]), axis=1)
        fourth = np.repeat(np.arange(dim)[:, None], 4, axis=1)
        parts = [
            Terms.from_tuples(pairs, entries.data / 2, dim),
            Terms.from_tuples(fourth, np.full(dim, finite_number("beta", beta) / 2), dim),
        ]
        return cls.from_polynomial(polynomial_of(Terms.join(parts)), 4)

    @property
    def order(self) -> int:
        """The number of indices."""
        return self._storage.order

    @property
    def dim(self) -> int:
        """The range of each index."""
        return self._storage.dim

    @property
    def shape(self) -> tuple[int, ...]:
        return self._storage.shape

    def norm(self) -> float:
        """The Frobenius norm of the full tensor.

        Returns
        -------
        float

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_packed([1, 2, 0], 2, 2).norm()
        3.0
        """
        return restore_scale(self._storage.norm, self._storage.exponent)

    def to_dense(self) -> Array:
        """All the entries.

        Returns
        -------
        array of shape (dim,) * order

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_packed([1, 2, 0], 2, 2).to_dense().tolist()
        [[1.0, 2.0], [2.0, 0.0]]
        """
        return self._storage.dense()

    def to_packed(self) -> Array:
        """The distinct entries, as `from_packed` takes them.

        Returns
        -------
        array

        Examples
        --------
        >>> import numpy as np
        >>> from rank1 import symmetrize
        >>> symmetrize(np.eye(2)).to_packed()
        array([1., 0., 1.])
        """
        return self._storage.packed().copy()

    def to_entries(self) -> tuple[Array, Array]:
        """The sorted indices and the values of the distinct nonzero entries.

        Returns
        -------
        indices : (entries, order) integers
        values : (entries,) array

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> SymmetricTensor.from_packed([1, 2, 0], 2, 2).to_entries()[0].tolist()
        [[0, 0], [0, 1]]
        """
        return self._storage.nonzeros()

    def to_harmonics(self, *, basis: Basis) -> Array:
        """The coefficients that `from_harmonics` takes. The order must be even, and `dim` 3.

        Parameters
        ----------
        basis : {"tournier07", "tournier07_legacy", "descoteaux07", "descoteaux07_legacy"}

        Returns
        -------
        array of length (order + 1)(order + 2)/2

        Examples
        --------
        >>> import numpy as np
        >>> from rank1 import SymmetricTensor
        >>> one = SymmetricTensor.from_dense(np.eye(3))
        >>> np.allclose(one.to_harmonics(basis="tournier07"), [2 * np.pi**0.5, 0, 0, 0, 0, 0])
        True
        """
        if (
            self.dim != 3
            or self.order % 2
            or self.order > MAX_HARMONIC_ORDER
            or self._storage.is_complex
        ):
            raise ValueError(
                f"harmonics need a real tensor of dimension 3 and even order "
                f"up to {MAX_HARMONIC_ORDER}; got {self!r}"
            )
        return np.linalg.solve(harmonic_matrix(self.order, basis).T, self._storage.packed())

    def to_polynomial(self) -> Polynomial:
        """The form T(x, …, x).

        Returns
        -------
        Polynomial

        Examples
        --------
        >>> from rank1 import SymmetricTensor
        >>> print(SymmetricTensor.from_packed([1, 2, 0], 2, 2).to_polynomial())
        x^2 + 4 x y
        """
        if self._storage.is_complex:
            raise TypeError("a Polynomial is real, but this tensor is complex")
        return polynomial_of(self._storage.terms())

    def __call__(self, x: ArrayLike) -> float | complex | Array:
        points = point_block("x", x, self.dim, allow_complex=True)
        values = self._storage.form.value_and_gradient(points)[0]
        values = shift_exponent(values, self._storage.exponent)
        return values[0].item() if np.ndim(x) == 1 else values

    def __getitem__(self, index: int | tuple[int, ...]) -> float | complex:
        index = index if isinstance(index, tuple) else (index,)
        try:
            places = np.array([operator.index(place) for place in index])
        except TypeError:
            raise TypeError("indices must be integers; use to_dense() for slices") from None
        if len(places) != self.order or ((places < -self.dim) | (places >= self.dim)).any():
            raise IndexError(f"index {index} does not fit the shape {self.shape}")
        return self._storage.entry(np.sort(places % self.dim)).item()

    __iter__ = None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.to_dense(), dtype=dtype)

    def __repr__(self) -> str:
        kind = {Packed: "packed", SparseSymmetric: "sparse", Factored: "factored"}
        field = ", complex" if self._storage.is_complex else ""
        stored = kind[type(self._storage)]
        return f"SymmetricTensor(order={self.order}, dim={self.dim}, {stored}{field})"


def symmetrize(array: MatrixLike) -> SymmetricTensor:
    """The nearest symmetric tensor: the mean of ``array`` over all permutations of its indices.

    Parameters
    ----------
    array : array or sparse array, with equal sizes

    Returns
    -------
    SymmetricTensor
        Sparse if the input is.

    Examples
    --------
    >>> from rank1 import symmetrize
    >>> symmetrize([[1, 2], [0, 5]]).to_dense().tolist()
    [[1.0, 1.0], [1.0, 5.0]]
    """
    if listed := _cubical_sparse("array", array):
        indices, values = listed.to_entries()
        shares = values / monomials.orderings(np.sort(indices, axis=1))
        return SymmetricTensor.from_entries(indices, shares, listed.shape[0], duplicates="sum")
    return SymmetricTensor(symmetric_part("array", cubical_array("array", array)))


def tensor_array(name: str, value: Any) -> Array:
    array = numeric_array(name, value, allow_complex=True)
    if array.ndim == 0:
        raise ValueError(f"{name} is a single number; a tensor has at least one index")
    check_size(name, array.size, "use from_entries or from_factors")
    return array


def cubical_array(name: str, value: Any) -> Array:
    array = tensor_array(name, value)
    check_cubical(name, array.shape)
    return array


def _cubical_sparse(name: str, value: Any) -> SparseTensor | None:
    tensor = from_sparse(name, value) if is_any_sparse(value) else value
    if not isinstance(tensor, SparseTensor):
        return None
    check_cubical(name, tensor.shape)
    return tensor


def check_cubical(name: str, shape: tuple[int, ...]) -> None:
    if len(set(shape)) > 1:
        raise ValueError(f"{name} has shape {shape}; a symmetric tensor has equal sizes")


def _check_order(order: int) -> int:
    if whole_number("order", order) > MAX_ORDER:
        raise ValueError(f"order {order} is past the limit of {MAX_ORDER}")
    return int(order)
