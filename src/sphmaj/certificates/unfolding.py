"""The bound of an unfolding: a form is a bilinear form in two shares of its arguments.

In orthonormal bases of symmetric tensors both shares are unit vectors, so the matrix's norm bounds
the form's size. If the shares are equal, its lowest eigenvalue bounds the form itself.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sphmaj._arrays import Array
from sphmaj.algebra import monomials
from sphmaj.certificates.eigenvalues import lowest_eigenvalue_bound, norm_bound
from sphmaj.certificates.evidence import Evidence
from sphmaj.certificates.forms import EITHER_SIGN, Forms, Orders
from sphmaj.certificates.rounding import roundoff

_MAX_CUTS = 512  # all halves of 12 modes


def unfold(packed: Array, orders: Orders, sizes: Sequence[int], rows: Orders) -> Array:
    """The matrix in whose rows each sphere has the order in ``rows``. It may be a view."""
    if max(orders) == 1 == min(orders) and set(rows) <= {0, 1} and len(rows) == packed.ndim:
        moved = packed.transpose(np.argsort(np.negative(rows), kind="stable"))
        return moved.reshape(math.prod(moved.shape[: sum(rows)]), -1)
    for sphere, (order, size, share) in enumerate(zip(orders, sizes, rows, strict=True)):
        pair = _split_axis(np.moveaxis(packed, 2 * sphere, 0), order, size, share)
        packed = np.moveaxis(pair, (0, 1), (2 * sphere, 2 * sphere + 1))
    moved = packed.transpose(*range(0, packed.ndim, 2), *range(1, packed.ndim, 2))
    return moved.reshape(math.prod(packed.shape[::2]), -1)


def _split_axis(packed: Array, order: int, dim: int, share: int) -> Array:
    if not 0 <= share <= order:
        raise ValueError(f"a form of order {order} has no share of {share}")
    if order <= 1:
        return packed[:, None] if share else packed[None]
    matrix, rest = packed[None].copy(), packed.shape[1:]
    for moved in range(share):
        # Each new row is an old one with one more variable, which comes first in its tuple.
        table, old, begin = monomials.product_table(order - moved, dim), matrix, 0
        matrix = np.empty((monomials.count(moved + 1, dim), table.shape[1], *rest), packed.dtype)
        for first, columns in enumerate(table):
            length = monomials.count(moved, dim - first)
            np.take(old[-length:], columns, axis=1, out=matrix[begin : begin + length], mode="clip")
            begin += length
    matrix.T[...] *= np.sqrt(monomials.multiplicities(share, dim))
    matrix.T[...] *= np.sqrt(monomials.multiplicities(order - share, dim))[:, None]
    return matrix


@dataclass(frozen=True, eq=False)
class Unfolding(Evidence[Forms]):
    rows: Sequence[Orders]  # for each form
    method = "unfolding"

    def bound(self, subject: Forms) -> float:
        cuts = zip(subject.entries().parts, subject.orders, self.rows, strict=True)
        bounds = [unfolding_floor(subject, *cut) for cut in cuts]
        return sum(bounds) - roundoff(len(bounds) + 1) * sum(map(abs, bounds)) - subject.error()


def unfolding_floor(
    forms: Forms, packed: Array, orders: Orders, rows: Orders, roughly: bool = False
) -> float:
    """For one of the forms, taken as exact."""
    # The root of a multiplicity has one rounding for each unit of order, and one more to apply.
    entry_error = roundoff(sum(orders) + 4 * len(orders))
    is_square = all(2 * share == order for share, order in zip(rows, orders, strict=True))
    if forms.sign == EITHER_SIGN or forms.is_complex or not is_square:
        return -norm_bound(unfold(packed, orders, forms.sizes, rows), entry_error)
    matrix = unfold(forms.sign * packed, orders, forms.sizes, rows)
    return lowest_eigenvalue_bound(matrix, roughly=roughly) - entry_error * float(
        np.linalg.norm(matrix)
    )


def sides(orders: Orders, rows: Orders, sizes: Sequence[int]) -> tuple[float, float]:
    columns = [order - share for order, share in zip(orders, rows, strict=True)]
    height, width = (math.prod(map(monomials.rough_count, own, sizes)) for own in (rows, columns))
    return height, width


def squarest_cuts(orders: Orders, sizes: Sequence[int]) -> list[Orders]:
    """Each order is halved, and the odd ones left over are shared out.

    The rows get runs, single ones, pairs, alternate ones, and then any half of them.
    """
    odd = [sphere for sphere, order in enumerate(orders) if order % 2]
    groups: list[Sequence[int]] = [odd[:count] for count in range(1, len(odd))]
    groups += [[sphere] for sphere in odd]
    if len(odd) > 3:
        groups += [*itertools.combinations(odd, 2), odd[::2]]
        halves = itertools.combinations(odd, len(odd) // 2)
        groups += itertools.islice(halves, _MAX_CUTS)
    # A cut and its transpose are one; the last odd sphere goes to the columns.
    extras = [set(odd) - set(group) if odd[-1] in group else set(group) for group in groups]
    cuts = [
        tuple(m // 2 + (s in extra) for s, m in enumerate(orders)) for extra in extras or [set()]
    ]
    by_squareness = sorted(dict.fromkeys(cuts), key=lambda rows: -min(sides(orders, rows, sizes)))
    return by_squareness[:_MAX_CUTS]
