"""The one model of rounding from which every margin is derived.

A result of n floating-point operations in a row is the exact one times 1 + θ, |θ| ≤ n·u/(1 - n·u),
with u = 2⁻⁵³. For a sum of products, in any order, that holds term by term, so the error is at most
that share of the sum of the terms' sizes (Higham 2002, lemma 3.1 and section 3.1).

A certificate is issued with twice these margins, and verified with them as they are. So a check
passes on another machine too, where the sums may be taken in another order.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_UNIT = 1.01 * 2.0**-53  # covers 1/(1 - n·u) and the rounding of the margins, up to n = 1e13
COMPLEX = 3  # a complex operation errs by no more than three real ones (Higham 2002, lemma 3.5)
UNDERFLOW = 1e-300  # above all that can be lost to underflow in a problem of size 1

_allowance: ContextVar[float] = ContextVar("allowance", default=2.0)


def roundoff(operations: float) -> float:
    """A bound on the relative error of so many operations in a row."""
    return _allowance.get() * _UNIT * operations


@contextmanager
def verifying() -> Iterator[None]:
    token = _allowance.set(1.0)
    try:
        yield
    finally:
        _allowance.reset(token)
