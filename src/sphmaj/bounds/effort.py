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
    split_rows: int
    """The largest at level 1 that is looked at for blocks, which must then cost no more."""
    climbing_rows: int
    """The largest at the higher levels, where a proof is less likely."""
    levels: int
    interior_cost: float
    """The dearest interior-point step, in operations."""
    splitting_cost: float
    """All eigendecompositions of one attempt together, in cubes of their size."""
    operations: float
    """For a method that is no relaxation, at the pace of a matrix product."""
    forms_any: bool = False
    """Whether a sparse or factored tensor is formed even if that is not cheap."""


# About two seconds, about a minute, and as far as memory allows.
AUTO = Effort(
    first_rows=500,
    split_rows=1300,
    climbing_rows=130,
    levels=3,
    interior_cost=1.5e9,
    splitting_cost=5e9,
    operations=2e11,
)
THOROUGH = Effort(
    first_rows=MAX_GRAM_SIZE,
    split_rows=MAX_GRAM_SIZE,
    climbing_rows=500,
    levels=6,
    interior_cost=3e10,
    splitting_cost=5e11,
    operations=5e12,
)
UTMOST = replace(THOROUGH, climbing_rows=MAX_GRAM_SIZE, forms_any=True)


def effort_for(certify: Certify) -> Effort:
    return UTMOST if certify is True else AUTO


def size_refusal(size: float, remedy: str = 'use certify="auto" or False') -> str | None:
    if size > 1e100:
        return f"a proof is out of reach at this degree (the limit is {MAX_DEGREE}); {remedy}"
    if size > MAX_GRAM_SIZE:
        return (
            f"a proof needs a Gram matrix of size {size:.0f} and about "
            f"{_MATRICES_HELD * 8 * size**2 / 1e9:.3g} GB of memory, past the limit of size "
            f"{MAX_GRAM_SIZE}; {remedy}"
        )
    return None


def check_gram_size(size: float, remedy: str = 'use certify="auto" or False') -> None:
    if refusal := size_refusal(size, remedy):
        raise ValueError(refusal)
