"""The `Certificate`: a rigorous bound, how far the value lies from it, and the evidence."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from sphmaj._arrays import Array
from sphmaj._checks import finite_array
from sphmaj._results import Result
from sphmaj._units import SIGNS, Sense
from sphmaj.certificates.evidence import Evidence, Measure, Statement
from sphmaj.certificates.rounding import verifying

PROOF_GAP = 1e-6
_NOTHING = 1e-100  # the distance, left by margins for underflow, that a zero problem may have
_SCALE_TOLERANCE = 1e-9  # between two computations of it
# What evidence of the wrong shape or kind leads to.
_MALFORMED = ArithmeticError, AttributeError, LookupError, TypeError, ValueError


@dataclass(frozen=True, eq=False)
class Witness:
    """The user's own problem, the evidence for the bound, and the point."""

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
    sign: int | None = None
    """+1 or -1 if the optimum's sign is proved, else None. A minimum of +1 means definite."""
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
    """From `certify`, a point with a better value, if one was found."""

    def verify(self, *, exact: bool = False) -> bool:
        """Recompute every claim from the stored problem, point and evidence, without a solver.

        A valid bound that leaves a gap also passes; see `proved` for that.

        Parameters
        ----------
        exact : bool
            Check the bound in integer arithmetic as well (the ``exact`` extra). Only a sum of
            squares for a real polynomial or symmetric tensor allows it; others raise ValueError.

        Returns
        -------
        bool
            False if any field claims more than the evidence shows.

        Examples
        --------
        >>> from sphmaj import Polynomial, minimize
        >>> minimize(Polynomial.parse("x^4 + y^4")).certificate.verify()
        True
        """
        with verifying(), np.errstate(all="ignore"):
            try:
                statement, evidence = self.witness.statement, self.witness.evidence
                subject = statement.subject()
                measure = statement.measure(subject, self.witness.points)
                if not self._follows(
                    issue(self.witness, measure, evidence.bound(subject)), measure
                ):
                    return False
            except _MALFORMED:
                return False
            if not exact:
                return True
            units = statement.units
            distance = units.sign * (Fraction(self.bound) - Fraction(units.constant))
            return evidence.holds_exactly(subject, distance / Fraction(2) ** units.exponent)

    def _follows(self, own: Certificate, measure: Measure) -> bool:
        """Whether this says the same as the recomputed certificate, or less."""
        inward = SIGNS[own.sense]
        error = 4 * abs(self.witness.statement.units.differences(measure.error))
        error += 4 * np.spacing(abs(own.value))
        slack = error + _SCALE_TOLERANCE * own.scale
        distance = inward * (self.value - self.bound)
        return bool(
            self.witness.statement.units.sign == inward
            and (self.sense, self.method, self.level) == (own.sense, own.method, own.level)
            and _same(self.gram, own.gram)
            and (self.better_point is None or _same(self.better_point, own.better_point))
            and abs(self.value - own.value) <= error
            and abs(self.scale - own.scale) <= slack
            and inward * self.bound <= inward * own.bound
            and self.gap >= own.gap
            and abs(self.gap * self.scale - distance) <= slack * (1 + self.gap)
            and self.proved == (self.gap <= PROOF_GAP)
            and self.sign in (None, own.sign)
        )

    def basis(self, x: Array) -> Array:
        """The unit vector v(x) of scaled monomials with p(x) - p(0) = v(x) @ gram @ v(x).

        Parameters
        ----------
        x : (n,) array
            A point on the sphere.

        Returns
        -------
        array
            With an entry for each row of ``gram``.

        Examples
        --------
        >>> import numpy as np
        >>> from sphmaj import Polynomial, minimize
        >>> c = minimize(Polynomial.parse("x^4 + y^4")).certificate
        >>> v = c.basis(np.array([0.6, 0.8]))
        >>> round(float(v @ c.gram @ v), 6)
        0.5392
        """
        points = finite_array("x", x) / self.witness.statement.units.radius
        vectors = self.witness.evidence.basis(points)
        return vectors[0] if points.ndim == 1 else vectors


def _same(left: Array | None, right: Array | None) -> bool:
    return left is right if left is None or right is None else np.array_equal(left, right)


def issue(witness: Witness, measure: Measure, bound: float) -> Certificate:
    """The certificate for the ``bound`` that the witness's evidence gives."""
    units, evidence = witness.statement.units, witness.evidence
    ceiling = measure.value + measure.error
    distance = max(ceiling - bound, 0)
    scale = measure.scale or (1.0 if distance < _NOTHING else distance)
    # The optimum lies between these two. The second is rounded the other way.
    stated = units.bound(bound)
    attained = replace(units, sign=-units.sign).bound(-min(ceiling, measure.ceiling))
    return Certificate(
        proved=bool(distance / scale <= PROOF_GAP),
        bound=stated,
        gap=float(distance / scale),
        sign=1 if min(stated, attained) > 0 else -1 if max(stated, attained) < 0 else None,
        level=evidence.level,
        method=evidence.method,
        value=units.constant + float(units.differences(measure.value)),
        scale=float(np.clip(abs(units.differences(scale)), np.spacing(0), sys.float_info.max)),
        sense=units.sense,
        witness=witness,
        gram=evidence.gram(units),
        better_point=None if measure.better is None else units.radius * measure.better,
    )
