"""How far to go for a proof. Limits are by size alone, so a slow machine gives the same answer."""

from dataclasses import dataclass, replace

from sphmaj._checks import Certify

MAX_GRAM_SIZE = 2000
MAX_DEGREE = 100  # the multiplicities of higher monomials leave the floating-point range
_MATRICES_HELD = 30


@dataclass(frozen=True, kw_only=True)
class Effort:
    first_rows: int
    """The largest Gram matrix at level 1."""
    climbing_rows: int
    """The largest at the higher levels, where a proof is less likely."""
    levels: int
    interior_cost: float
    """The dearest interior-point step, in operations."""
    splitting_cost: float
    """All eigendecompositions of one attempt together, in cubes of their size."""


# About a second, about a minute, and as far as memory allows.
AUTO = Effort(first_rows=360, climbing_rows=130, levels=3, interior_cost=1.5e9, splitting_cost=5e9)
THOROUGH = Effort(
    first_rows=MAX_GRAM_SIZE, climbing_rows=500, levels=6, interior_cost=3e10, splitting_cost=5e11
)
UTMOST = replace(THOROUGH, climbing_rows=MAX_GRAM_SIZE)


def effort_for(certify: Certify) -> Effort:
    return UTMOST if certify is True else AUTO


def check_gram_size(size: float, remedy: str = 'use certify="auto" or False') -> None:
    if size > 1e100:
        raise ValueError(
            f"a proof is out of reach at this degree (the limit is {MAX_DEGREE}); {remedy}"
        )
    if size > MAX_GRAM_SIZE:
        raise ValueError(
            f"a proof needs a Gram matrix of size {size:.0f} and about "
            f"{_MATRICES_HELD * 8 * size**2 / 1e9:.3g} GB of memory, past the limit of size "
            f"{MAX_GRAM_SIZE}; {remedy}"
        )
