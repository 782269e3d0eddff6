"""What the algorithms ask of a tensor, however it is stored."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rank1.certificates.given import Given, Groups
from rank1.certificates.sources import Source
from sphmaj.core.calls import check_size
from sphmaj.core.checking import Entries, Forms
from sphmaj.core.numerics import (
    Array,
    Terms,
    integer_power,
    largest_magnitude,
    monomials,
    shift_exponent,
)
from sphmaj.core.solving import BaseObjective

# A near-exact fit is measured entry by entry if the tensor, compressed, has at most this many.
EXACT_ENTRIES = 2e7
_NEAR_EXACT = 1e-3  # a smaller squared error has lost too many digits to cancellation
CANCELLATION = 1e-6  # a sum of terms that is this small beside the largest is mostly rounding
MAX_DIRECT_SIZE = 2000  # rows of a matrix that goes to LAPACK
MATRIX_STARTS = 8  # every local optimum of a matrix is global, so a few will do


class Model(NamedTuple):
    """A sum of rank-1 terms. ``factors`` has a (rank, n) block for each of a storage's `sizes`."""

    weights: Array
    factors: Sequence[Array]

    def gram(self, powers: Sequence[int]) -> Array:
        """The inner products of the terms, without their weights."""
        pairs = zip(self.factors, powers, strict=True)
        return np.prod([integer_power(f.conj() @ f.T, power) for f, power in pairs], axis=0)


class Storage(ABC):
    """``form``, ``norm`` and ``distance`` concern the tensor divided by ``2**exponent``."""

    shape: tuple[int, ...]
    exponent: int
    is_complex = False
    # What the user gave, which a storage made from another takes over. None forfeits all claims.
    source: Source | None = None
    known: BaseObjective | None = None  # if entries are missing, the form of the mask
    known_share = 1.0
    term_count = 0  # the rows or nonzeros by which it is stored, if it is not formed

    @property
    def order(self) -> int:
        return len(self.shape)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The lengths of the vectors that `form` takes, joined into one point."""
        return tuple(self.shape[group[0]] for group in self.groups)

    @property
    def powers(self) -> tuple[int, ...]:
        """In how many modes each of those vectors stands."""
        return tuple(map(len, self.groups))

    @property
    def owners(self) -> list[int]:
        """For each mode, its group."""
        places = {mode: place for place, group in enumerate(self.groups) for mode in group}
        return [places[mode] for mode in range(self.order)]

    def by_mode(self, vectors: Sequence[Array]) -> tuple[Array, ...]:
        return tuple(vectors[owner] for owner in self.owners)

    @property
    @abstractmethod
    def form(self) -> BaseObjective:
        """The tensor applied to vectors. Complex ones are not conjugated."""

    @property
    @abstractmethod
    def norm(self) -> float: ...

    @abstractmethod
    def dense(self) -> Array: ...

    @abstractmethod
    def exact_distance(self, model: Model) -> float | None:
        """The distance to ``model`` without cancellation, or None if that is too costly."""

    def projected(self, bases: Sequence[Array]) -> Array:
        """The scaled entries after applying each vector's modes to the rows of its basis."""
        raise NotImplementedError

    @property
    def filled(self) -> "Storage":
        """With a guess for any missing entries, to take starts from."""
        return self

    @property
    def is_zero(self) -> bool:
        return self.norm == 0

    @property
    def norm_is_affordable(self) -> bool:
        return True

    @cached_property
    def terms_cancel(self) -> bool:
        """Whether the tensor is a difference of terms so large that it is mostly their rounding."""
        form = self.form
        if not form.traits.least_scale:
            return False
        probes = np.vstack(
            [form.informed_starts(), form.geometry.random(4, np.random.default_rng(0))]
        )
        return largest_magnitude(form.value_and_gradient(probes)[1]) < form.traits.least_scale

    @property
    def groups(self) -> Groups:
        """The modes that share each vector."""
        return [(mode,) for mode in range(self.order)]

    def given(self, exponent: int | None = None) -> Given | None:
        exponent = self.exponent if exponent is None else exponent
        return Given(self.source.snapshot(), exponent, self.groups) if self.source else None

    def outline(self) -> Forms:
        """To plan a proof with."""
        if self.source:
            return Given(self.source, self.exponent, self.groups).forms()
        return Forms(self.sizes, [self.powers], lambda: Entries([]))

    def relative_error(self, model: Model, overlaps: Array) -> float:
        """``overlaps`` holds the inner products of the model's unit terms with the tensor."""
        if not self.norm_is_affordable:
            return math.nan
        if self.norm == 0:
            return 0.0
        gram = model.gram(self.powers)
        weights = model.weights / self.norm
        square = 1 + np.vdot(weights, gram @ weights - 2 * overlaps / self.norm).real
        if square < _NEAR_EXACT * max(1, np.abs(weights).sum() ** 2):
            distance = self.exact_distance(model)
            if distance is not None:
                return distance / self.norm
        return math.sqrt(max(square, 0))

    def check_dense_size(self) -> None:
        entries = math.exp(min(sum(map(math.log, self.shape)), 700))
        check_size("the dense array", entries, "work with the tensor as it is stored")


class SymmetricStorage(Storage):
    @property
    def dim(self) -> int:
        return self.shape[0]

    @property
    def groups(self) -> Groups:
        return [tuple(range(self.order))]

    @property
    def count(self) -> float:
        """The number of distinct entries."""
        return monomials.rough_count(self.order, self.dim)

    @property
    @abstractmethod
    def is_nonnegative(self) -> bool:
        """True only if no entry is negative."""

    @abstractmethod
    def packed(self) -> Array: ...

    @abstractmethod
    def entry(self, sorted_index: Array) -> np.number: ...

    def scaled_packed(self) -> Array:
        return shift_exponent(self.packed(), -self.exponent)

    def nonzeros(self) -> tuple[Array, Array]:
        """The sorted index tuples of the nonzero entries, and their values."""
        packed = self.packed()
        check_size("the index table", self.count * self.order / 2)
        kept = packed != 0
        return monomials.tuples(self.order, self.dim)[kept], packed[kept]

    def terms(self, exponent: int = 0) -> Terms:
        tuples, values = self.nonzeros()
        with np.errstate(over="ignore"):
            coefficients = shift_exponent(values, -exponent) * monomials.orderings(tuples)
        return Terms.from_tuples(tuples, coefficients, self.dim)

    def check_packed_size(self) -> None:
        check_size("the packed tensor", self.count, "keep the tensor sparse or factored")

    @cached_property
    def connections(self) -> Array:
        """A label for each index, shared by those that nonzero entries link together."""
        return connected_parts([self.nonzeros()[0]], self.dim)

    def dense(self) -> Array:
        self.check_dense_size()
        unfolded = monomials.unfold(self.packed(), self.order, self.dim)
        return unfolded.take(monomials.dense_ranks(self.order - 1, self.dim), 1).reshape(self.shape)


def connected_parts(tables: Sequence[Array], dim: int) -> Array:
    """A label for each index, shared by those that the rows of the tables link together."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    firsts = np.concatenate([np.repeat(table[:, 0], table.shape[1]) for table in tables])
    links = firsts, np.concatenate([table.ravel() for table in tables])
    graph = coo_array((np.ones(len(firsts), bool), links), shape=(dim, dim))
    return connected_components(graph, directed=False)[1]


def common_scale(weights: Array, shifts: Array) -> tuple[Array, int]:
    """The numbers weight · 2**shift, as numbers of at most 1 and one exponent."""
    sizes = (np.frexp(np.abs(weights))[1] + shifts)[weights != 0]
    exponent = int(sizes.max()) if len(sizes) else 0
    return shift_exponent(weights, shifts - exponent), exponent


def span_coordinates(rows: Array) -> Array:
    """The rows in an orthonormal basis of their span, which keeps all their inner products."""
    return np.asarray(np.linalg.qr(rows.T, mode="r")).T


def restricted(used: Array, block: Array) -> Array:
    """The rows of ``block`` at the ``used`` coordinates, then the rest in as few as they span."""
    outside = np.delete(block, used, axis=1)
    return np.hstack([block[:, used], span_coordinates(outside) if outside.size else outside])
