"""Which unfoldings to try: the squarest that the budget allows."""

import itertools
import math
from collections.abc import Sequence

from sphmaj.algebra import monomials
from sphmaj.bounds.effort import MAX_DEGREE, MAX_GRAM_SIZE
from sphmaj.certificates.forms import Forms, Orders
from sphmaj.certificates.method import Bound, Method, Target
from sphmaj.certificates.unfolding import Unfolding

_MAX_ENTRIES = 2e7  # of an unfolding that is larger than the packed tensor
_MAX_CUTS = 24
_BUDGET = 3e10  # operations for all the cuts, where there is a choice
_COPYING_COST, _EIGENVALUE_COST = 300, 10  # for each entry, and for each cube of the short side


class Cut(Method):
    """``rows`` gives each form's orders in the rows of its matrix."""

    def __init__(self, forms: Forms, rows: Sequence[Orders]) -> None:
        self.forms, self.rows, self.cost = forms, rows, 0.0
        for orders, shares in zip(forms.orders, rows, strict=True):
            short, long = sorted(_sides(orders, shares, forms.sizes))
            self.cost += (short + _COPYING_COST) * short * long
            self.cost += _EIGENVALUE_COST * short * short * short
            fits = short * long <= _MAX_ENTRIES or max(orders) == 1
            self.applies &= fits and short <= MAX_GRAM_SIZE and sum(orders) <= MAX_DEGREE

    def attempt(self, target: Target) -> Bound:
        evidence = Unfolding(self.rows)
        return Bound(evidence.bound(self.forms), evidence)


def unfoldings(forms: Forms) -> list[Method]:
    """Those that apply."""
    choices = [_cuts(orders, forms.sizes) for orders in forms.orders]
    cuts = [Cut(forms, rows) for rows in zip(*choices, strict=False)]
    budget = _BUDGET if len(cuts) > 1 else math.inf
    for cut in cuts:
        cut.applies &= cut.cost <= budget
        budget -= cut.cost if cut.applies else 0
    return [cut for cut in cuts if cut.applies]


def _sides(orders: Orders, rows: Orders, sizes: Sequence[int]) -> tuple[float, float]:
    columns = [order - share for order, share in zip(orders, rows, strict=True)]
    height, width = (math.prod(map(monomials.rough_count, own, sizes)) for own in (rows, columns))
    return height, width


def _cuts(orders: Orders, sizes: Sequence[int]) -> list[Orders]:
    """Each order is halved. The odd ones left over go to the rows singly, in pairs, or in runs."""
    odd = [sphere for sphere, order in enumerate(orders) if order % 2]
    groups = [odd[:count] for count in range(1, len(odd))] + [[sphere] for sphere in odd]
    groups += map(list, itertools.combinations(odd, 2)) if len(odd) > 3 else []
    # A cut and its transpose are one; the last odd sphere goes to the columns.
    extras = [set(odd) - set(group) if odd[-1] in group else set(group) for group in groups]
    cuts = [
        tuple(m // 2 + (s in extra) for s, m in enumerate(orders)) for extra in extras or [set()]
    ]
    by_squareness = sorted(dict.fromkeys(cuts), key=lambda rows: -min(_sides(orders, rows, sizes)))
    return by_squareness[:_MAX_CUTS]
