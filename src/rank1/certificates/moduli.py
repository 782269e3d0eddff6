"""Complex factors, bounded by real ones: |T(z)| is at most |T| applied to the sizes of z.

That loses nothing if T is nonnegative, or becomes so by a phase on each index of each mode.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sphmaj.core.checking import (
    NO_BOUND,
    Bound,
    Entries,
    Evidence,
    Forms,
    Method,
    Plan,
    Reduction,
    Target,
    roundoff,
)


def moduli(forms: Forms) -> Forms:
    """Its largest value is also its largest size, so one sign is enough."""

    @cache
    def entries() -> Entries:
        return Entries([np.abs(forms.entries().parts[0])], forms.error(), roundoff(2))

    return Forms(forms.sizes, forms.orders, entries, -1)


@dataclass(frozen=True, eq=False)
class Moduli(Reduction[Forms]):
    inner: Evidence[Forms]

    def bound(self, subject: Forms) -> float:
        return self.inner.bound(moduli(subject))


class ModuliMethod(Method):
    """It is tried only if the sizes of the known optimum attain no more than its value."""

    def __init__(self, forms: Forms, real: Forms, inner: Method) -> None:
        self.forms, self.real, self.inner = forms, real, inner
        self.cost, self.applies = inner.cost, inner.applies

    def attempt(self, target: Target) -> Bound:
        sizes = target.moved(lambda points: np.abs(np.hstack(self.forms.vectors(points))))
        if self.real.evaluate(sizes.points[:1])[0] < target.value - target.tolerance:
            return NO_BOUND._replace(candidates=self.forms.join([sizes.points[:1]]))
        value, evidence, candidates = self.inner.attempt(sizes)
        candidates = None if candidates is None else self.forms.join([np.abs(candidates)])
        return Bound(value, Moduli(evidence), candidates)


def through_moduli(forms: Forms, plan: Plan) -> list[Method]:
    real = moduli(forms)
    return [ModuliMethod(forms, real, inner) for inner in plan(real)]
