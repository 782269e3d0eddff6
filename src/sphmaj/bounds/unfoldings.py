"""Which unfoldings to try: the squarest that the budget allows."""

import math
from collections.abc import Sequence

from sphmaj.bounds.effort import MAX_DEGREE, MAX_GRAM_SIZE
from sphmaj.certificates.forms import Forms, Orders
from sphmaj.certificates.method import Bound, Method, Target
from sphmaj.certificates.unfolding import Unfolding, sides, squarest_cuts

_MAX_ENTRIES = 2e7  # of an unfolding that is larger than the packed tensor
_BUDGET = 3e10  # operations for all the cuts, where there is a choice
_COPYING_COST, _EIGENVALUE_COST = 300, 10  # for each entry, and for each cube of the short side


class Cut(Method):
    """``rows`` gives each form's orders in the rows of its matrix."""

    def __init__(self, forms: Forms, rows: Sequence[Orders]) -> None:
        self.forms, self.rows, self.cost = forms, rows, 0.0
        for orders, shares in zip(forms.orders, rows, strict=True):
            short, long = sorted(sides(orders, shares, forms.sizes))
            self.cost += (short + _COPYING_COST) * short * long
            self.cost += _EIGENVALUE_COST * short * short * short
            fits = short * long <= _MAX_ENTRIES or max(orders) == 1
            self.applies &= fits and short <= MAX_GRAM_SIZE and sum(orders) <= MAX_DEGREE

    def attempt(self, target: Target) -> Bound:
        evidence = Unfolding(self.rows)
        return Bound(evidence.bound(self.forms), evidence)


def unfoldings(forms: Forms) -> list[Method]:
    """Those that apply."""
    choices = [squarest_cuts(orders, forms.sizes) for orders in forms.orders]
    cuts = [Cut(forms, rows) for rows in zip(*choices, strict=False)]
    budget = _BUDGET if len(cuts) > 1 else math.inf
    for cut in cuts:
        cut.applies &= cut.cost <= budget
        budget -= cut.cost if cut.applies else 0
    return [cut for cut in cuts if cut.applies]
