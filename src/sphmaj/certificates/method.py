"""What the driver asks of a way to find evidence."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array
from sphmaj.certificates.certificate import PROOF_GAP
from sphmaj.certificates.evidence import Evidence
from sphmaj.certificates.forms import Forms

_AIM = PROOF_GAP / 10  # the gap that a method aims at, which leaves room for the margins


class Bound(NamedTuple):
    value: float  # what the evidence gives
    evidence: Evidence
    candidates: Array | None = None  # points that may beat the target


class _NoEvidence(Evidence):
    method = "none"

    def bound(self, subject: object) -> float:
        return -np.inf


NO_BOUND = Bound(-np.inf, _NoEvidence())  # from an attempt that sees no hope


class Target(NamedTuple):
    """The lowest known value, the scale of the gap, and the known points that attain that value."""

    value: float
    scale: float
    points: Array
    signs: Array  # with which the function attains it there
    optima: Array  # all the known local optima, best first

    def moved(self, change: Callable[[Array], Array]) -> "Target":
        """With its points in other coordinates."""
        return self._replace(points=change(self.points), optima=change(self.optima))

    @property
    def tolerance(self) -> float:
        return _AIM * self.scale

    def is_met(self, bound: Bound) -> bool:
        return self.value - bound.value <= PROOF_GAP * self.scale


class Method(ABC):
    cost: float
    """Floating-point operations, judged from sizes alone."""
    applies: bool = True
    """Whether it suits the problem, within the limits on size."""
    size: float = 0.0
    """Of a relaxation: the rows of its Gram matrices together."""
    is_budgeted: bool = False
    """Whether it is no relaxation, but more effort lets it go on for longer."""

    @abstractmethod
    def attempt(self, target: Target) -> Bound: ...


Plan = Callable[[Forms], list[Method]]  # the methods that apply
