"""A list of terms, stored by its nonzero exponents so that memory does not grow with `dim`."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array, chunks, read_only
from sphmaj._units import Units
from sphmaj.algebra import monomials

MAX_DEGREE = 1_000_000
MAX_PRODUCTS = 30_000_000  # pairs of terms multiplied in one product or power
MAX_FACTORS = 50_000_000  # powers of variables in all the terms of a product: 800 MB
_FACTORS_AT_ONCE = 4_000_000
_VANISHES = -2000  # an exponent of two that underflows to zero


def _offsets(widths: Array) -> Array:
    return np.concatenate([[0], np.cumsum(widths)]).astype(np.int64)


def _spans(begins: Array, widths: Array) -> Array:
    """The ranges ``begin … begin + width``, one after another."""
    offsets = _offsets(widths)
    return np.arange(offsets[-1]) + np.repeat(begins - offsets[:-1], widths)


def group_rows(table: Array) -> tuple[Array, Array]:
    """Sort the rows of a table of non-negative integers: the order, and where each run begins."""
    keys, key, room = [], np.zeros(len(table), np.int64), 1
    for column in table.T:  # pack as many columns as fit into each key
        size = int(column.max(initial=0)) + 1
        if room * size >= 2**63:
            keys.append(key)
            key, room = np.zeros(len(table), np.int64), 1
        key, room = key * size + column, room * size
    keys.append(key)
    order = np.lexsort(keys[::-1]) if len(keys) > 1 else _stable_order(key, room)
    fresh = np.arange(len(table)) == 0
    for key in keys:
        ordered = key[order]
        fresh[1:] |= ordered[1:] != ordered[:-1]
    return order, np.flatnonzero(fresh)


def _stable_order(key: Array, room: int) -> Array:
    if room * len(key) >= 2**63:  # ties are rare where the keys are this sparse
        order = np.argsort(key)
        return order if np.diff(key[order]).all() else np.argsort(key, kind="stable")
    # Sorting the keys with their positions packed in is several times faster than a stable sort.
    return np.sort(key * len(key) + np.arange(len(key))) % max(len(key), 1)


class Terms(NamedTuple):
    """Term t is ``coefficients[t] · Π x[variables[j]] ** powers[j]``, j in ``offsets[t : t+2]``."""

    offsets: Array
    variables: Array
    powers: Array
    coefficients: Array
    dim: int

    @classmethod
    def from_factors(
        cls, owners: Array, variables: Array, powers: Array, coefficients: Array, dim: int
    ) -> "Terms":
        """From factors in any order, each with the term that owns it. Like terms stay apart."""
        used = powers > 0
        owners, variables, powers = owners[used], variables[used], powers[used]
        order, begins = group_rows(np.column_stack([owners, variables]))
        widths = np.bincount(owners[order[begins]], minlength=len(coefficients))
        summed = np.add.reduceat(powers[order].astype(np.int64), begins)
        kept = variables[order[begins]].astype(np.int64)
        return cls(_offsets(widths), kept, summed, coefficients, dim)

    @classmethod
    def from_tuples(cls, sorted_tuples: Array, coefficients: Array, dim: int) -> "Terms":
        """From monomials written as sorted tuples of variables."""
        fresh = np.ones(sorted_tuples.shape, bool)
        fresh[:, 1:] = sorted_tuples[:, 1:] != sorted_tuples[:, :-1]
        powers = np.diff(np.flatnonzero(fresh), append=fresh.size)
        variables = sorted_tuples[fresh].astype(np.int64)
        return cls(_offsets(fresh.sum(axis=1)), variables, powers, coefficients, dim)

    @classmethod
    def constant(cls, value: float, dim: int) -> "Terms":
        return cls.from_tuples(np.zeros((1, 0), int), np.array([value]), dim)

    @classmethod
    def join(cls, parts: Sequence["Terms"]) -> "Terms":
        columns = zip(*((part.widths, *part[1:4]) for part in parts), strict=True)
        widths, variables, powers, coefficients = map(np.concatenate, columns)
        return cls(_offsets(widths), variables, powers, coefficients, parts[0].dim)

    @property
    def size(self) -> int:
        return len(self.coefficients)

    @property
    def widths(self) -> Array:
        return np.diff(self.offsets)

    @property
    def owners(self) -> Array:
        return np.repeat(np.arange(self.size), self.widths)

    @property
    def degrees(self) -> Array:
        return np.diff(_offsets(self.powers)[self.offsets])

    @property
    def degree(self) -> int:
        return int(self.degrees.max(initial=0))

    def sum_over_factors(self, values: Array) -> Array:
        return np.bincount(self.owners, values, minlength=self.size)

    def degrees_by_sphere(self, sizes: Sequence[int]) -> Array:
        """Shape (terms, spheres), where consecutive variables lie on spheres of these sizes."""
        spheres = np.searchsorted(np.cumsum(sizes), self.variables, side="right")
        sums = np.bincount(self.owners * len(sizes) + spheres, self.powers, self.size * len(sizes))
        return sums.astype(np.int64).reshape(self.size, len(sizes))

    def values(self, point: Array) -> Array:
        values = self.coefficients.copy()
        np.multiply.at(values, self.owners, point[self.variables] ** self.powers)
        return values

    def with_coefficients(self, coefficients: Array) -> "Terms":
        return self._replace(coefficients=coefficients)

    def take(self, chosen: Array) -> "Terms":
        widths = self.widths[chosen]
        factors = _spans(self.offsets[:-1][chosen], widths)
        picked = self.variables[factors], self.powers[factors], self.coefficients[chosen]
        return Terms(_offsets(widths), *picked, self.dim)

    def by_width(self) -> Iterator[tuple[Array, Array]]:
        """For each number of distinct variables: those terms, and their factors (terms, width)."""
        widths = self.widths
        for width in np.unique(widths):
            chosen = np.flatnonzero(widths == width)
            yield chosen, self.offsets[chosen, None] + np.arange(width)

    def sorted_tuples(self, degree: int) -> Array:
        """The terms as tuples of ``degree`` variables, padded with the extra variable ``dim``."""
        table = np.full((self.size, degree), self.dim)
        table[np.arange(degree) < self.degrees[:, None]] = np.repeat(self.variables, self.powers)
        return table

    def packed_places(
        self, orders: Sequence[int], sizes: Sequence[int]
    ) -> tuple[tuple[Array, ...], Array]:
        """Each term's index in the `packed` tensor, and that entry's multiplicity."""
        blocks = np.split(self.sorted_tuples(sum(orders)), np.cumsum(orders)[:-1], axis=1)
        blocks = [block - sum(sizes[:sphere]) for sphere, block in enumerate(blocks)]
        counts = np.prod([monomials.orderings(block) for block in blocks], axis=0)
        return tuple(map(monomials.ranks, blocks, sizes)), counts

    def packed(self, orders: Sequence[int], sizes: Sequence[int]) -> Array:
        """The tensor of a form, packed on each sphere. With one more variable, of any terms."""
        places, counts = self.packed_places(orders, sizes)
        packed = np.zeros(list(map(monomials.count, orders, sizes)), self.coefficients.dtype)
        packed[places] = self.coefficients / counts
        return packed

    def normalized(self, radius: float = 1.0, sign: int = 1) -> tuple["Terms", Units]:
        """On the unit sphere, without the constant, and with coefficients of at most 1."""
        constant = float(self.coefficients[self.widths == 0].sum())
        terms = self.take(self.widths > 0)
        mantissas, exponents = np.frexp(terms.coefficients)
        # radius**degree by squaring, the exponents kept apart so that nothing overflows.
        base, shift = math.frexp(radius)
        remaining, exponents = terms.degrees, exponents.astype(np.int64)
        while remaining.any():
            mantissas, carry = np.frexp(np.where(remaining % 2, mantissas * base, mantissas))
            exponents += carry + shift * (remaining % 2)
            base, base_exponent = math.frexp(base * base)
            remaining, shift = remaining // 2, 2 * shift + base_exponent
        exponent = int(exponents.max()) if terms.size else 0
        scaled = np.ldexp(mantissas, np.maximum(exponents - exponent, _VANISHES).astype(np.int32))
        return terms.with_coefficients(scaled), Units(sign, exponent, constant, radius)

    def log_peaks(self) -> Array:
        """The logarithm of each monomial's maximum on the unit ball, Π (α_j/|α|)^(α_j/2)."""
        shares = self.powers / self.degrees[self.owners]
        return self.sum_over_factors(self.powers * np.log(shares) / 2)

    def collected(self) -> "Terms":
        """Like terms added up, zeros dropped, in a canonical order, and frozen."""
        kept, sums = [np.zeros(0, int)], [self.coefficients[:0]]
        base = int(self.powers.max(initial=0)) + 1
        for chosen, factors in self.by_width():
            order, begins = group_rows(self.variables[factors] * base + self.powers[factors])
            with np.errstate(over="ignore", invalid="ignore"):
                totals = np.add.reduceat(self.coefficients[chosen[order]], begins)
            kept.append(chosen[order[begins]][totals != 0])
            sums.append(totals[totals != 0])
        result = self.take(np.concatenate(kept)).with_coefficients(np.concatenate(sums))
        if not np.isfinite(result.coefficients).all():
            raise ValueError("a coefficient exceeds the floating-point range; scale the input down")
        check_degree(result.degree)
        for array in result[:4]:
            read_only(array)
        return result

    def times(self, other: "Terms") -> "Terms":
        check_degree(self.degree + other.degree)
        _check_products(self.size * other.size, "this product")
        parts = [self.take(np.zeros(0, int))]
        width = int(self.widths.max(initial=0) + other.widths.max(initial=0))
        for part in chunks(self.size, _FACTORS_AT_ONCE // max(other.size * max(width, 8), 1)):
            own = np.arange(part.start, part.stop)
            left = self.take(np.repeat(own, other.size))
            right = other.take(np.tile(np.arange(other.size), len(own)))
            owners = np.append(left.owners, right.owners)
            variables = np.append(left.variables, right.variables)
            powers = np.append(left.powers, right.powers)
            with np.errstate(over="ignore"):
                products = left.coefficients * right.coefficients
            parts.append(
                Terms.from_factors(owners, variables, powers, products, self.dim).collected()
            )
            if sum(len(own.variables) for own in parts) > MAX_FACTORS:
                parts = [Terms.join(parts).collected()]
                _check_factors(len(parts[0].variables))
        return parts[1] if len(parts) == 2 and not parts[0].size else Terms.join(parts).collected()

    def power(self, exponent: int) -> "Terms":
        check_degree(max(self.degree, 1) * exponent)
        if exponent == 0:
            return Terms.constant(1.0, self.dim)
        if self.size <= 1:
            with np.errstate(over="ignore"):
                coefficients = self.coefficients**exponent
            return self._replace(
                powers=self.powers * exponent, coefficients=coefficients
            ).collected()
        # All the lower powers are formed on the way; either count bounds their terms.
        in_all = min(
            monomials.rough_count(exponent - 1, self.size + 1),
            exponent
            * monomials.rough_count(
                self.degree * (exponent - 1), len(np.unique(self.variables)) + 1
            ),
        )
        _check_products(in_all * self.size, f"the power {exponent} of a sum of {self.size} terms")
        result = self
        for _ in range(exponent - 1):
            result = result.times(self)
        return result

    def homogenized(self, degree: int) -> "Terms":
        """The form that agrees with these terms on the unit sphere; their parity is its own."""
        squares = np.repeat(np.arange(self.dim)[:, None], 2, axis=1)
        square_norm = Terms.from_tuples(squares, np.ones(self.dim), self.dim)
        degrees, form = self.degrees, self.take(np.zeros(0, int))
        for current in range(degree % 2, degree + 1, 2):
            form = Terms.join([form.times(square_norm), self.take(degrees == current)])
        return form.collected()

    def partials(self) -> tuple[Array, "Terms"]:
        """The derivative of each term by each of its variables: that variable, and the result."""
        owners = self.owners
        copies = self.take(owners)
        powers = copies.powers.copy()
        powers[copies.offsets[:-1] + np.arange(len(owners)) - self.offsets[owners]] -= 1
        left = powers > 0
        offsets = _offsets(copies.widths - (self.powers == 1))
        coefficients = copies.coefficients * self.powers
        return self.variables, Terms(
            offsets, copies.variables[left], powers[left], coefficients, self.dim
        )


def check_product(factors: Sequence[Terms]) -> None:
    """Refuse one that is surely too large, before it is begun.

    A term with a variable that no earlier sum has, and that no other term of its sum has, adds a
    copy of all the terms so far. Nothing cancels those.
    """
    seen, size, least_factors = np.zeros(factors[0].dim, bool), 1.0, 0.0
    for terms in factors:
        counts = np.bincount(terms.variables, minlength=terms.dim)
        is_fresh = ~seen[terms.variables]
        owning = np.count_nonzero(terms.sum_over_factors(is_fresh & (counts[terms.variables] == 1)))
        copies = max(owning + (np.count_nonzero(terms.sum_over_factors(is_fresh) == 0) == 1), 1)
        if not terms.size:
            return
        _check_products(size * terms.size, "this product")
        size, least_factors = size * copies, least_factors * copies + size * owning
        _check_factors(least_factors)
        seen[terms.variables] = True


def _check_factors(count: float) -> None:
    if count > MAX_FACTORS:
        raise ValueError(
            f"the terms of this product hold more than the limit of {MAX_FACTORS:,} variables in "
            "all; pass it to minimize or maximize as a function with its gradient"
        )


def check_degree(degree: int) -> None:
    if degree > MAX_DEGREE:
        shown = f"{degree:,}" if degree < 10**15 else "over 1e15"
        raise ValueError(f"degree {shown} is past the limit of {MAX_DEGREE:,}; use a lower power")


def _check_products(count: float, what: str) -> None:
    if count > MAX_PRODUCTS:
        raise ValueError(
            f"expanding {what} takes more than the limit of {MAX_PRODUCTS:,} products of terms; "
            "pass it to minimize or maximize as a function with its gradient"
        )
