"""The `Certificate`: a rigorous bound, how far the value lies from it, and the evidence."""

import sys
from dataclasses import dataclass, field

import numpy as np

from sphmaj._arrays import Array
from sphmaj._checks import finite_array
from sphmaj._results import Result
from sphmaj._units import SIGNS, Sense
from sphmaj.certificates.evidence import Evidence, Measure, Statement
from sphmaj.certificates.rounding import verifying

PROOF_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Witness:
    statement: Statement
    evidence: Evidence
    points: Array  # the one in question, then landmarks


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Certificate(Result):
    """A bound that no point on the sphere passes, rounding errors included."""

    proved: bool
    """Whether `gap` is at most 1e-6, so that `value` is the global optimum to that accuracy."""
    bound: float
    """A lower bound on a minimum, an upper bound on a maximum or on a rank-1 weight's size."""
    gap: float
    """The distance from `value` to `bound`, divided by `scale`."""
    level: int
    """The level of the relaxation from 1 up, or 0 for a bound of another kind."""
    method: str
    """How the bound was obtained."""
    value: float = field(repr=False)
    """The value at the point in question."""
    scale: float = field(repr=False)
    """The size of the problem's values, against which `gap` is measured."""
    sense: Sense = field(repr=False)
    """``"min"`` if `bound` is a lower bound, ``"max"`` if it is an upper one."""
    witness: Witness = field(repr=False)
    """The stored problem and evidence that `verify` reads. Its layout is not public."""
    gram: Array | None = field(default=None, repr=False)
    """For a semidefinite bound, the Gram matrix Q; its extreme eigenvalue gives the bound."""
    better_point: Array | None = field(default=None, repr=False)
    """From `certify`: a point with a better value, if one was found."""

    def verify(self) -> bool:
        """Recheck `bound` from the stored evidence, and `gap` and `proved` from `bound`.

        A valid bound that leaves a gap also passes; see `proved` for that.
        """
        witness = self.witness
        with verifying():
            subject = witness.statement.subject()
            measure = witness.statement.measure(subject, witness.points)
            own = issue(witness, measure, witness.evidence.bound(subject))
        sign = SIGNS[own.sense]
        return (
            (self.value, self.scale, self.sense) == (own.value, own.scale, own.sense)
            and np.array_equal(self.gram, own.gram)  # type: ignore[arg-type]
            and sign * self.bound <= sign * own.bound
            and self.gap >= own.gap
            and self.proved == (self.gap <= PROOF_GAP)
        )

    def basis(self, x: Array) -> Array:
        """The unit vector v(x) of scaled monomials with p(x) - p(0) = v(x) @ gram @ v(x)."""
        points = finite_array("x", x) / self.witness.statement.units.radius
        vectors = self.witness.evidence.basis(points)
        return vectors[0] if points.ndim == 1 else vectors


def issue(witness: Witness, measure: Measure, bound: float) -> Certificate:
    """The certificate for the ``bound`` that the witness's evidence gives."""
    units, evidence, scale = witness.statement.units, witness.evidence, measure.scale or 1.0
    gap = float(max(measure.value - bound, 0) / scale)
    return Certificate(
        proved=gap <= PROOF_GAP,
        bound=units.bound(bound),
        gap=gap,
        level=evidence.level,
        method=evidence.method,
        value=units.constant + float(units.differences(measure.value)),
        scale=float(np.clip(abs(units.differences(scale)), np.spacing(0), sys.float_info.max)),
        sense=units.sense,
        witness=witness,
        gram=evidence.gram(units),
        better_point=None if measure.better is None else units.radius * measure.better,
    )
