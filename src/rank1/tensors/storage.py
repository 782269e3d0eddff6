"""What the algorithms ask of a tensor, however it is stored."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sphmaj.core.calls import Certify, check_size
from sphmaj.core.checking import Entries, Forms
from sphmaj.core.numerics import Array, Terms, integer_power, monomials, shift_exponent
from sphmaj.core.solving import BaseObjective

# A near-exact fit is measured entry by entry if the tensor, compressed, has at most this many.
EXACT_ENTRIES = 2e7
_NEAR_EXACT = 1e-3  # a smaller squared error has lost too many digits to cancellation
# Sparse and factored tensors are formed for a bound only if they are this small.
_MAX_FORMED, _MAX_PACKING_WORK = 3e5, 1e9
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

    @property
    def order(self) -> int:
        return len(self.shape)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The lengths of the vectors that `form` takes, joined into one point."""
        return self.shape

    @property
    def powers(self) -> tuple[int, ...]:
        """In how many modes each of those vectors stands."""
        return (1,) * self.order

    def by_mode(self, vectors: Sequence[Array]) -> tuple[Array, ...]:
        return tuple(vectors) * (self.order // len(vectors))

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

    @property
    def norm_is_affordable(self) -> bool:
        return True

    @property
    def is_cheap_to_form(self) -> bool:
        return math.prod(self.shape) <= _MAX_FORMED

    def may_form(self, certify: Certify) -> bool:
        """For a bound. The entries of a difference of far larger terms are unreliable."""
        floor = self.form.traits.least_scale
        wanted = certify is True or (certify and self.is_cheap_to_form)
        return bool(wanted) and not (floor and self.norm < floor)

    def scaled_packed(self) -> Array:
        """The entries, with an axis for each of `sizes`."""
        return shift_exponent(self.dense(), -self.exponent)

    def forms(self) -> Forms:
        return Forms(self.sizes, [self.powers], cache(lambda: Entries([self.scaled_packed()])))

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
    def sizes(self) -> tuple[int, ...]:
        return self.shape[:1]

    @property
    def powers(self) -> tuple[int, ...]:
        return (self.order,)

    @property
    def is_cheap_to_form(self) -> bool:
        return self.count <= _MAX_FORMED and self.packing_work <= _MAX_PACKING_WORK

    @property
    def count(self) -> float:
        """The number of distinct entries."""
        return monomials.rough_count(self.order, self.dim)

    @property
    def packing_work(self) -> float:
        """About how many operations `packed` takes."""
        return self.count

    @property
    def summands(self) -> float:
        """At most this many numbers are added up for one entry of the gradient."""
        return self.count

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

    def positive_image(self, x: Array) -> tuple[Array, float]:
        image = self.form.value_and_gradient(x[None])[1][0] / self.order
        return image, self.summands + 16 * self.order if self.is_nonnegative else math.inf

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
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        tuples = self.nonzeros()[0]
        links = np.repeat(tuples[:, 0], self.order), tuples.ravel()
        graph = coo_array((np.ones(tuples.size, bool), links), shape=(self.dim,) * 2)
        return connected_components(graph, directed=False)[1]

    def dense(self) -> Array:
        self.check_dense_size()
        unfolded = monomials.unfold(self.packed(), self.order, self.dim)
        return unfolded.take(monomials.dense_ranks(self.order - 1, self.dim), 1).reshape(self.shape)


def span_coordinates(rows: Array) -> Array:
    """The rows in an orthonormal basis of their span, which keeps all their inner products."""
    return np.asarray(np.linalg.qr(rows.T, mode="r")).T


def restricted(used: Array, block: Array) -> Array:
    """The rows of ``block`` at the ``used`` coordinates, then the rest in as few as they span."""
    outside = np.delete(block, used, axis=1)
    return np.hstack([block[:, used], span_coordinates(outside) if outside.size else outside])
