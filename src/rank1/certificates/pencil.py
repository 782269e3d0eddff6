"""T/B, bounded through a difference: if T - λB ≥ -δ and B ≥ β > 0 on the sphere, T/B ≥ λ - δ/β."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from rank1.certificates.statements import Quotient
from sphmaj.core.checking import (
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


def difference(subject: Quotient, value: float) -> Forms:
    """sign·T - value·B, with the sign kept outside."""
    top, bottom, _ = subject

    @cache
    def entries() -> Entries:
        packed = top.entries().parts[0] - top.sign * value * bottom.entries().parts[0]
        rounding = roundoff(2) * (top.norm + abs(value) * bottom.norm)
        return Entries([packed], top.error() + abs(value) * bottom.error() + rounding)

    return Forms(top.sizes, top.orders, entries, top.sign)


def _restore(value: float, bound: float, least: float) -> float:
    if not least > 0:
        return -np.inf
    shortfall = max(-bound, 0) / least
    return value - shortfall - roundoff(3) * (abs(value) + shortfall)


@dataclass(frozen=True, eq=False)
class Pencil(Reduction[Quotient]):
    value: float
    inner: Evidence[Forms]
    metric: Evidence[Forms] | None  # for β, unless that is known in closed form

    def bound(self, subject: Quotient) -> float:
        if subject.top.orders != subject.bottom.orders:
            return -np.inf
        least = self.metric.bound(subject.bottom) if self.metric else subject.least or 0.0
        return _restore(self.value, self.inner.bound(difference(subject, self.value)), least)


class PencilMethod(Method):
    """The method of ``plan`` with this ``index``, on the difference that each target gives."""

    def __init__(
        self, subject: Quotient, plan: Plan, index: int, metric_bound: Callable[[], Bound | None]
    ) -> None:
        self.subject, self.plan, self.index, self.metric_bound = subject, plan, index, metric_bound
        method = plan(subject.top)[index]
        self.cost, self.size = method.cost, method.size

    def attempt(self, target: Target) -> Bound:
        metric = None if self.subject.least else self.metric_bound()
        least = metric.value if metric else self.subject.least or 0.0
        method = self.plan(difference(self.subject, target.value))[self.index]
        bound = method.attempt(target._replace(value=0.0, scale=target.scale * abs(least)))
        evidence = Pencil(target.value, bound.evidence, metric and metric.evidence)
        return Bound(_restore(target.value, bound.value, least), evidence, bound.candidates)


def through_pencil(
    subject: Quotient, plan: Plan, metric_bound: Callable[[], Bound | None]
) -> list[Method]:
    once = cache(metric_bound)
    return [PencilMethod(subject, plan, index, once) for index in range(len(plan(subject.top)))]
