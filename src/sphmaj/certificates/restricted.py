"""A function that leaves variables unused, bounded in the others and one spare for each sphere.

That is exact: the unused variables matter only through their joint length, which the spare takes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sphmaj._arrays import Array
from sphmaj._checks import point_block
from sphmaj._units import Units
from sphmaj.certificates.evidence import Evidence, Reduction
from sphmaj.certificates.forms import Forms, Restriction, shrunk
from sphmaj.certificates.method import Bound, Method, Plan, Target


def can_shrink(used: Sequence[Array]) -> bool:
    return any((~mask).sum() > 1 for mask in used)


def kept_variables(mask: Array) -> Array:
    """The used ones, and then the spare."""
    return np.append(np.flatnonzero(mask), np.flatnonzero(~mask)[:1])


@dataclass(frozen=True, eq=False)
class Restricted(Reduction[Forms]):
    used: Sequence[Array]
    inner: Evidence[Forms]

    def _smaller(self, subject: Forms) -> Forms:
        found = subject.smaller
        pairs = zip(found.used, self.used, strict=True) if found else ()
        if not (found and all(np.array_equal(*pair) for pair in pairs)):
            raise ValueError("these are not the variables in use")
        return found.forms

    def bound(self, subject: Forms) -> float:
        return self.inner.bound(self._smaller(subject))

    def holds_exactly(self, subject: Forms, bound: Fraction) -> bool:
        return self.inner.holds_exactly(self._smaller(subject), bound)

    def gram(self, units: Units) -> Array | None:
        return self.inner.gram(units)

    def basis(self, points: Array) -> Array:
        ends = np.cumsum(list(map(len, self.used)))
        vectors = np.split(point_block("x", points, ends[-1]), ends[:-1], axis=1)
        return self.inner.basis(np.hstack(list(map(shrunk, vectors, self.used))))


class RestrictedMethod(Method):
    def __init__(self, forms: Forms, restriction: Restriction, inner: Method) -> None:
        self.forms, self.restriction, self.inner = forms, restriction, inner
        self.used, self.smaller = restriction
        self.cost, self.size, self.applies = inner.cost, inner.size, inner.applies
        self.is_budgeted = inner.is_budgeted

    def attempt(self, target: Target) -> Bound:
        own = target.moved(lambda points: self.restriction.inward(self.forms.vectors(points)))
        value, evidence, candidates = self.inner.attempt(own)
        candidates = None if candidates is None else self._outward(candidates)
        return Bound(value, Restricted(self.used, evidence), candidates)

    def _outward(self, points: Array) -> Array:
        vectors = []
        for short, mask in zip(self.smaller.vectors(points), self.used, strict=True):
            vectors.append(np.zeros((len(points), len(mask)), short.dtype))
            vectors[-1][:, kept_variables(mask)] = short
        return self.forms.join(vectors)


def on_used_variables(forms: Forms, plan: Plan) -> list[Method]:
    if not (found := forms.smaller):
        return plan(forms)
    return [RestrictedMethod(forms, found, inner) for inner in plan(found.forms)]


def smallest(forms: Forms) -> Forms:
    """Those by whose size a proof is judged."""
    return found.forms if (found := forms.smaller) else forms
