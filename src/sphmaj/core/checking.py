"""Statements, evidence and its checks."""

from sphmaj.certificates.certificate import PROOF_GAP, Witness, issue
from sphmaj.certificates.eigenvalues import (
    largest_eigenvalue_bound,
    lowest_eigenvalue_bound,
    norm_bound,
)
from sphmaj.certificates.evidence import Evidence, Measure, Reduction, Statement
from sphmaj.certificates.forms import (
    EITHER_SIGN,
    Entries,
    Forms,
    Restriction,
    multiplicities,
    packed_norm,
    weighted_monomials,
)
from sphmaj.certificates.method import NO_BOUND, Bound, Method, Plan, Target
from sphmaj.certificates.restricted import can_shrink, kept_variables, on_used_variables, smallest
from sphmaj.certificates.rounding import COMPLEX, UNDERFLOW, roundoff
from sphmaj.certificates.scale import measure_by_range
from sphmaj.certificates.unfolding import sides, squarest_cuts, unfold, unfolding_floor
