"""What a certificate rests on: a `Statement` of the problem, and `Evidence` for a bound."""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from sphmaj._arrays import Array
from sphmaj._units import Units

Subject = TypeVar("Subject")


class Measure(NamedTuple):
    value: float
    error: float  # of the value
    scale: float  # of the gap
    fine_scale: float = float("inf")  # on which values near the point can still be told apart
    better: Array | None = None  # a landmark by which the point is plainly beaten
    ceiling: float = float("inf")  # which the value there certainly does not exceed


class Statement(ABC, Generic[Subject]):
    """A problem, as the minimisation of a function f in `units`."""

    by_range = False  # whether the scale is a range of values, so that `measure` needs landmarks

    @property
    @abstractmethod
    def units(self) -> Units: ...

    @abstractmethod
    def subject(self) -> Subject:
        """f, in the shape that evidence reads."""

    @abstractmethod
    def measure(self, subject: Subject, points: Array) -> Measure:
        """f at the first of ``points``. Any others are landmarks that show the scale."""


class Evidence(ABC, Generic[Subject]):
    """Data from which a bound follows. Poor data gives a poor bound, but never a wrong one."""

    @property
    @abstractmethod
    def method(self) -> str: ...

    @property
    def level(self) -> int:
        return 0

    @abstractmethod
    def bound(self, subject: Subject) -> float:
        """A number that is certainly not above the minimum."""

    def holds_exactly(self, subject: Subject, bound: Fraction) -> bool:
        raise ValueError(
            "only a sum-of-squares certificate of a real polynomial or a real symmetric tensor, "
            f"with no metric, has an exact check; this one (by {self.method}) has none"
        )

    def gram(self, units: Units) -> Array | None:
        return None

    def basis(self, points: Array) -> Array:
        raise ValueError(f"a bound by {self.method} has no monomial basis")


class Reduction(Evidence[Subject]):
    """Evidence about another function, from whose bound that of the subject follows."""

    inner: Evidence

    @property
    def method(self) -> str:
        return self.inner.method

    @property
    def level(self) -> int:
        return self.inner.level

    def gram(self, units: Units) -> Array | None:
        return self.inner.gram(Units(units.sign))
