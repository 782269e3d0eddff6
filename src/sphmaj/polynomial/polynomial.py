"""The `Polynomial` type."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sphmaj._arrays import Array, Sparse
from sphmaj._checks import (
    check_size,
    finite_array,
    finite_number,
    index_array,
    point_block,
    whole_number,
)
from sphmaj._foreign import as_scipy, is_sparse
from sphmaj._types import MatrixLike
from sphmaj.algebra.terms import Terms, check_degree
from sphmaj.polynomial import parser
from sphmaj.polynomial.kernel import kernel_for
from sphmaj.polynomial.names import check_names, default_names, natural_order, to_text
from sphmaj.solver.objective import BaseObjective

if TYPE_CHECKING:
    import sympy


class Polynomial:
    """A real polynomial of any degree. It is immutable, and its memory follows its terms.

    Parameters
    ----------
    exponents : (terms, n) integers, dense or scipy.sparse
        Like terms are added up.
    coefficients : (terms,) array
    variables : sequence of str, optional
        Names for printing. Arithmetic between two named polynomials matches variables by name.

    Examples
    --------
    >>> from sphmaj import Polynomial
    >>> p = Polynomial([[2, 0], [1, 1]], [1, -3])
    >>> print(p * 2 + 1)
    1 + 2 x^2 - 6 x y
    >>> p([1, 2])
    -5.0
    """

    _terms: Terms
    _names: tuple[str, ...] | None
    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to this class

    def __init__(
        self,
        exponents: MatrixLike,
        coefficients: ArrayLike,
        *,
        variables: Sequence[str] | None = None,
    ) -> None:
        weights = finite_array("coefficients", coefficients, ndim=1)
        exponents = as_scipy("exponents", exponents)
        table: Any = exponents if is_sparse(exponents) else index_array("exponents", exponents)
        if len(table.shape) != 2 or table.shape[0] != len(weights) or not table.shape[1]:
            raise ValueError(
                f"exponents must have shape ({len(weights)}, n), a row for each coefficient; "
                f"got {table.shape}"
            )
        if is_sparse(table):
            entries = table.tocoo()
            owners, columns, powers = entries.row, entries.col, entries.data
            powers = index_array("exponents", powers) if len(powers) else np.zeros(0, int)
        else:
            owners, columns = np.nonzero(table)
            powers = table[owners, columns]
        check_degree(int(powers.max(initial=0)))
        dim = int(table.shape[1])
        self._terms = Terms.from_factors(owners, columns, powers, weights, dim).collected()
        self._names = None if variables is None else check_names(variables, dim)

    @classmethod
    def _of(cls, terms: Terms, names: tuple[str, ...] | None = None) -> Polynomial:
        polynomial = cls.__new__(cls)
        polynomial._terms, polynomial._names = terms.collected(), names
        return polynomial

    @classmethod
    def parse(cls, text: str, *, variables: Sequence[str] | None = None) -> Polynomial:
        """Read text such as ``"3 + 4x - 2(x + y)^2"``. The text is never evaluated as code.

        Parameters
        ----------
        text : str
            Variables are letters with an optional number; ``x1`` is ``x_1``.
        variables : sequence of str, optional
            For longer names, unused variables, or another order than the natural x2 before x10.

        Returns
        -------
        Polynomial

        Examples
        --------
        >>> from sphmaj import Polynomial
        >>> print(Polynomial.parse("(x₁ − x₂)² + 3/4"))
        0.75 + x1^2 - 2 x1 x2 + x2^2
        """
        return cls._of(*parser.parse(text, variables))

    @classmethod
    def from_array(cls, array: ArrayLike) -> Polynomial:
        """From coefficients that are indexed by exponent.

        Parameters
        ----------
        array : array
            ``array[i, j, ...]`` multiplies x^i y^j ….

        Returns
        -------
        Polynomial

        Examples
        --------
        >>> from sphmaj import Polynomial
        >>> print(Polynomial.from_array([[1, 0], [0, 3]]))
        1 + 3 x y
        """
        table = np.atleast_1d(finite_array("array", array))
        exponents = np.argwhere(table) if table.any() else np.zeros((1, table.ndim), int)
        return cls(exponents, table[tuple(exponents.T)])

    @classmethod
    def from_sympy(
        cls,
        expression: sympy.Expr | sympy.Poly,
        *,
        variables: Sequence[sympy.Symbol | str] | None = None,
    ) -> Polynomial:
        """From SymPy.

        Parameters
        ----------
        expression : sympy.Expr or sympy.Poly
        variables : sequence of symbols or names, optional
            Their order.

        Returns
        -------
        Polynomial

        Examples
        --------
        >>> import sympy
        >>> from sphmaj import Polynomial
        >>> print(Polynomial.from_sympy((sympy.Symbol("t") + 1) ** 2))
        1 + 2 t + t^2
        """
        from sphmaj.polynomial.symbolic import terms_from_sympy

        return cls._of(*terms_from_sympy(expression, variables))

    def to_sympy(self) -> sympy.Expr:
        """As a SymPy expression; whole coefficients become integers.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> from sphmaj import Polynomial
        >>> Polynomial.parse("x^2 y").to_sympy()
        x**2*y
        """
        from sphmaj.polynomial.symbolic import terms_to_sympy

        return terms_to_sympy(self._terms, self.variables)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self._terms.dim

    @property
    def degree(self) -> int:
        """The total degree; 0 for a constant, the zero polynomial included."""
        return self._terms.degree

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in the order of a point's coordinates."""
        return self._names or default_names(self.dim)

    @property
    def coefficients(self) -> Array:
        """The nonzero coefficients, one for each row of `exponents`."""
        return self._terms.coefficients

    @property
    def exponents(self) -> Sparse:
        """The exponents as a ``scipy.sparse.csr_array`` of shape (terms, dim)."""
        from scipy.sparse import csr_array

        terms = self._terms
        entries = terms.powers, terms.variables, terms.offsets
        return csr_array(entries, shape=(terms.size, self.dim), copy=True)

    @cached_property
    def _kernel(self) -> BaseObjective:
        return kernel_for(self._terms)

    def value_and_gradient(self, points: ArrayLike) -> tuple[Array, Array]:
        """Evaluate many points at once, which makes this an `Objective`.

        Parameters
        ----------
        points : (k, dim) array

        Returns
        -------
        values : (k,) array
        gradients : (k, dim) array

        Examples
        --------
        >>> from sphmaj import Polynomial
        >>> Polynomial.parse("x^2 y").value_and_gradient([[1, 3]])
        (array([3.]), array([[6., 1.]]))
        """
        return self._kernel.value_and_gradient(point_block("x", points, self.dim))

    def __call__(self, x: ArrayLike) -> float | Array:
        """The value at a point (dim,), or the values on a block (k, dim)."""
        values = self.value_and_gradient(x)[0]
        return float(values[0]) if np.ndim(x) == 1 else values

    def gradient(self, x: ArrayLike) -> Array:
        """The gradient at a point, or at each of several.

        Parameters
        ----------
        x : (dim,) or (k, dim) array

        Returns
        -------
        array
            Of the shape of ``x``.

        Examples
        --------
        >>> from sphmaj import Polynomial
        >>> Polynomial.parse("x^2 y").gradient([1, 3])
        array([6., 1.])
        """
        return self.value_and_gradient(x)[1].reshape(np.shape(x))

    def hessian(self, x: ArrayLike) -> Array:
        """The dense Hessian at a point, or at each of several.

        Parameters
        ----------
        x : (dim,) or (k, dim) array

        Returns
        -------
        array of shape (dim, dim) or (k, dim, dim)

        Examples
        --------
        >>> from sphmaj import Polynomial
        >>> Polynomial.parse("x^2 y").hessian([1, 3]).tolist()
        [[6.0, 2.0], [2.0, 0.0]]
        """
        from scipy.sparse import coo_array

        points = point_block("x", x, self.dim)
        check_size("the Hessian", points.size * self.dim, "use derivative() for single entries")
        if self._kernel.traits.dense_hessian:
            return np.array(self._kernel.hessian(points)).reshape(*np.shape(x), self.dim)
        rows, columns, terms = second_partials(self._terms)
        hessians = [
            coo_array((terms.values(point), (rows, columns)), (self.dim,) * 2).toarray()
            for point in points
        ]
        return np.reshape(hessians, (*np.shape(x), self.dim))

    def derivative(self, variable: int | str) -> Polynomial:
        """A partial derivative.

        Parameters
        ----------
        variable : str or int
            Its name, or its position from 0.

        Returns
        -------
        Polynomial

        Examples
        --------
        >>> from sphmaj import Polynomial
        >>> print(Polynomial.parse("x^2 y").derivative("x"))
        2 x y
        """
        if isinstance(variable, str):
            if variable not in self.variables:
                raise ValueError(f"variable {variable!r} is not among this polynomial's variables")
            variable = self.variables.index(variable)
        if whole_number("variable", variable, minimum=0) >= self.dim:
            raise ValueError(f"variable must be below dim={self.dim}, got {variable}")
        terms = self._terms
        variables, partials = terms.take(terms.owners[terms.variables == variable]).partials()
        return self._of(partials.take(variables == variable), self._names)

    def _aligned(self, other: Polynomial | float) -> tuple[Terms, Terms, tuple[str, ...] | None]:
        if not isinstance(other, Polynomial):
            constant = Terms.constant(finite_number("the operand", other), self.dim)
            return self._terms, constant, self._names
        if self._names and other._names and self._names != other._names:
            names = natural_order(self._names + other._names)
            return self._renamed(names), other._renamed(names), names
        if self.dim != other.dim:
            raise ValueError(
                f"the polynomials have {self.dim} and {other.dim} variables; "
                "give them the same number, or name the variables of both"
            )
        return self._terms, other._terms, self._names or other._names

    def _renamed(self, names: tuple[str, ...]) -> Terms:
        index = {name: i for i, name in enumerate(names)}
        places, terms = np.array([index[name] for name in self.variables]), self._terms
        return Terms.from_factors(
            terms.owners, places[terms.variables], terms.powers, terms.coefficients, len(names)
        )

    def __add__(self, other: Polynomial | float) -> Polynomial:
        if not isinstance(other, Polynomial | numbers.Real):
            return NotImplemented
        left, right, names = self._aligned(other)
        return self._of(Terms.join([left, right]), names)

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        if not isinstance(other, Polynomial | numbers.Real):
            return NotImplemented
        left, right, names = self._aligned(other)
        return self._of(left.times(right), names)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Polynomial:
        return self._of(self._terms.with_coefficients(-self.coefficients), self._names)

    def __pos__(self) -> Polynomial:
        return self

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return -(-self + other)

    def __rsub__(self, other: float) -> Polynomial:
        return -self + other

    def __truediv__(self, divisor: float) -> Polynomial:
        if not isinstance(divisor, numbers.Real):
            return NotImplemented
        if finite_number("the divisor", divisor) == 0:
            raise ZeroDivisionError("a polynomial cannot be divided by zero")
        with np.errstate(over="ignore"):
            coefficients = self.coefficients / float(divisor)
        return self._of(self._terms.with_coefficients(coefficients), self._names)

    def __pow__(self, exponent: int) -> Polynomial:
        return self._of(self._terms.power(whole_number("exponent", exponent, 0)), self._names)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Polynomial):
            return NotImplemented
        if self.dim != other.dim and not (self._names and other._names):
            return False
        left, right, _ = self._aligned(other)
        return all(map(np.array_equal, left.collected()[:4], right.collected()[:4]))

    def __hash__(self) -> int:
        return hash(np.sort(self.coefficients).tobytes())

    def __str__(self) -> str:
        return to_text(self._terms, self.variables)

    def __repr__(self) -> str:
        return f"Polynomial({to_text(self._terms, self.variables, most=12)!r}, dim={self.dim})"


def check_polynomial(name: str, value: object) -> Polynomial:
    if not isinstance(value, Polynomial):
        raise TypeError(
            f"{name} must be a Polynomial, got {type(value).__name__}; "
            "make one with Polynomial.parse or SymmetricTensor.to_polynomial"
        )
    return value


def second_partials(terms: Terms) -> tuple[Array, Array, Terms]:
    """Every term of the Hessian, with its row and its column."""
    widths = terms.widths.astype(float)
    check_size("the terms of the Hessian", 4 * (widths**3).sum())
    rows, first = terms.partials()
    columns, second = first.partials()
    return rows[first.owners], columns, second


def terms_of(name: str, value: object) -> Terms:
    return check_polynomial(name, value)._terms


polynomial_of = Polynomial._of
