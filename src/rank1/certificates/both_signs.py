"""The size of an even form, from a bound for each of its signs."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sphmaj.core.calls import Units
from sphmaj.core.checking import Bound, Evidence, Forms, Method, Plan, Reduction, Target
from sphmaj.core.numerics import Array


@dataclass(frozen=True, eq=False)
class BothSigns(Reduction[Forms]):
    sign: int  # with which the form attains the value, and to which ``inner`` belongs
    inner: Evidence[Forms]
    other: Evidence[Forms]

    @property
    def level(self) -> int:
        return max(self.inner.level, self.other.level)

    def bound(self, subject: Forms) -> float:
        if abs(self.sign) != 1:
            return -np.inf
        own, opposite = (subject.signed(self.sign * flip, subject.is_complex) for flip in (1, -1))
        return min(self.inner.bound(own), self.other.bound(opposite))

    def holds_exactly(self, subject: Forms, bound: Fraction) -> bool:
        sides = (self.inner, self.sign), (self.other, -self.sign)
        return all(side.holds_exactly(subject.signed(sign), bound) for side, sign in sides)

    def gram(self, units: Units) -> Array | None:
        return self.inner.gram(replace(units, sign=self.sign))

    def basis(self, points: Array) -> Array:
        return self.inner.basis(points)


class BothSignsMethod(Method):
    """``known`` has the best bound for each sign, so that a settled one is not tried again."""

    def __init__(self, lower: Method, upper: Method, known: dict[int, Bound]) -> None:
        self.sides, self.known = {1: lower, -1: upper}, known
        self.cost, self.size = lower.cost + upper.cost, lower.size

    def attempt(self, target: Target) -> Bound:
        known, leading, candidates = self.known, int(target.signs[0]), []
        for sign in (leading, -leading):
            if sign not in known or not target.is_met(known[sign]):
                own = target._replace(points=target.points[target.signs == sign])
                bound = self.sides[sign].attempt(own)
                known[sign] = max(known.get(sign, bound), bound, key=lambda bound: bound.value)
                candidates += [] if bound.candidates is None else [bound.candidates]
        evidence = BothSigns(leading, known[leading].evidence, known[-leading].evidence)
        value = min(bound.value for bound in known.values())
        return Bound(value, evidence, np.vstack(candidates) if candidates else None)


def for_both_signs(forms: Forms, plan: Plan) -> list[Method]:
    known: dict[int, Bound] = {}
    pairs = zip(plan(forms.signed(1)), plan(forms.signed(-1)), strict=True)
    return [BothSignsMethod(lower, upper, known) for lower, upper in pairs]
