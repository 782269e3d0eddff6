"""Values and derivatives of a list of terms, in time proportional to its factors."""

from functools import cached_property, partial

import numpy as np

from sphmaj._arrays import Array, Operator, Sparse, chunks, integer_power
from sphmaj._runtime import can_compile
from sphmaj.algebra.terms import Terms, group_rows
from sphmaj.polynomial.term_starts import TermStarts
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.objective import BaseObjective, Traits

COMPILE_FROM = 300_000  # factors; below this, loading Numba costs more than it saves
_MAX_COMPILED_WIDTHS = 6  # each is compiled separately
WORK_PER_FACTOR = 4.0  # nanoseconds
_BLOCK_ENTRIES = 1_000_000
_FEW_VARIABLES = 20  # have few minima
# A polynomial at x + i·h·d has h times its derivative along d as its imaginary part.
_COMPLEX_STEP = 2.0**-80


class SparseKernel(BaseObjective):
    """Each distinct power of a variable is computed once, as a row of a table."""

    def __init__(self, terms: Terms, geometry: Geometry) -> None:
        self.terms, self.geometry = terms, geometry
        self.traits = Traits(
            work=WORK_PER_FACTOR * len(terms.variables), many_ties=terms.dim > _FEW_VARIABLES
        )
        order, begins = group_rows(np.column_stack([terms.powers, terms.variables]))
        self.variables, self.powers = terms.variables[order[begins]], terms.powers[order[begins]]
        self.rows = np.empty(len(order), np.int64)
        self.rows[order] = np.repeat(np.arange(len(begins)), np.diff(begins, append=len(order)))
        self.constant = terms.coefficients[terms.widths == 0].sum()

    @cached_property
    def _compiled(self) -> bool:
        if len(self.rows) < COMPILE_FROM:
            return False
        return len(np.unique(self.terms.widths)) <= _MAX_COMPILED_WIDTHS and can_compile()

    @cached_property
    def _groups(self) -> list[tuple[Array, Array, Sparse]]:
        """Per width: table rows, coefficients, and for NumPy the sum back into the table."""
        from scipy.sparse import csc_array

        groups: list[tuple[Array, Array, Sparse]] = []
        for chosen, factors in self.terms.by_width():
            width, coefficients = factors.shape[1], self.terms.coefficients[chosen]
            if width and self._compiled:
                groups.append((self.rows[factors].astype(np.uint32), coefficients, None))
            elif width:
                rows = np.ascontiguousarray(self.rows[factors].T)
                entries = np.tile(coefficients, width), rows.ravel(), np.arange(rows.size + 1)
                scatter = csc_array(entries, shape=(len(self.powers), rows.size))
                groups.append((rows, coefficients, scatter))
        return groups

    def _table(self, columns: Array, lowered: int) -> Array:
        """The derivative of order ``lowered`` of each distinct power."""
        table = np.empty((len(self.powers), columns.shape[1]), dtype=columns.dtype)
        powers, begins = np.unique(self.powers, return_index=True)
        for power, begin, end in zip(powers.tolist(), begins, [*begins[1:], None], strict=False):
            factor = (1, power, power * (power - 1))[lowered]
            bases = columns[self.variables[begin:end]]
            table[begin:end] = factor * integer_power(bases, max(power - lowered, 0))
        return table

    def _contract(self, table: Array) -> tuple[Array, Array]:
        """The polynomial, and its derivatives by the rows of the table."""
        dtype = np.result_type(table, self.terms.coefficients)
        values = np.full(table.shape[1], self.constant, dtype=dtype)
        derivatives = np.zeros(table.shape, dtype=dtype)
        for rows, coefficients, scatter in self._groups:
            if scatter is None:
                from sphmaj.polynomial.compiled import contraction

                contract = contraction(rows.shape[1])
                values += contract(rows, coefficients, table.ravel(), derivatives.ravel())
                continue
            factors = table[rows]
            others = np.empty_like(factors)  # the product of all the other factors of the term
            others[0] = 1
            for place in range(1, len(rows)):
                np.multiply(others[place - 1], factors[place - 1], out=others[place])
            later = factors[-1]
            for place in range(len(rows) - 2, -1, -1):
                others[place] *= later
                later *= factors[place]
            values += coefficients @ later
            derivatives += scatter @ others.reshape(rows.size, -1)
        return values, derivatives

    @cached_property
    def _to_variables(self) -> Sparse:
        from scipy.sparse import csc_array

        size = len(self.variables)
        entries = np.ones(size), self.variables, np.arange(size + 1)
        return csc_array(entries, shape=(self.dim, size))

    def _parts(self, count: int) -> list[slice]:
        return chunks(count, 1 if self._compiled else _BLOCK_ENTRIES // max(len(self.rows), 1))

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        dtype = np.result_type(points, self.terms.coefficients)
        values, gradients = np.empty(len(points), dtype), np.empty(points.shape, dtype)
        for part in self._parts(len(points)):
            columns = np.ascontiguousarray(points[part].T)
            values[part], derivatives = self._contract(self._table(columns, 0))
            gradients[part] = (self._to_variables @ (derivatives * self._table(columns, 1))).T
        return values, gradients

    def hessian_operator(self, points: Array) -> Operator:
        if np.iscomplexobj(points):  # the complex step needs the imaginary part for itself
            return super().hessian_operator(points)
        return partial(self._hessian_product, points)

    def _hessian_product(self, points: Array, directions: Array) -> Array:
        products = np.empty(points.shape)
        for part in self._parts(len(points)):
            columns = np.ascontiguousarray(points[part].T)
            steps = directions[part].T[self.variables]
            slopes = self._table(columns, 1)
            table = self._table(columns, 0) + (1j * _COMPLEX_STEP) * (slopes * steps)
            derivatives = self._contract(table)[1]
            change = derivatives.imag / _COMPLEX_STEP * slopes
            change += derivatives.real * self._table(columns, 2) * steps
            products[part] = (self._to_variables @ change).T
        return products

    @cached_property
    def _seeds(self) -> TermStarts:
        return TermStarts(self.terms)

    def informed_starts(self) -> Array:
        return self._seeds.informed()

    def random_starts(self, count: int, rng: np.random.Generator) -> Array:
        return self._seeds.random(count, rng)
