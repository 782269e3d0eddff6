"""Statements, evidence and its checks."""

from sphmaj.certificates.certificate import Witness, issue
from sphmaj.certificates.eigenvalues import norm_bound
from sphmaj.certificates.evidence import Evidence, Measure, Reduction, Statement
from sphmaj.certificates.forms import (
    EITHER_SIGN,
    Entries,
    Forms,
    multiplicities,
    packed_norm,
    weighted_monomials,
)
from sphmaj.certificates.method import Bound, Method, Plan, Target
from sphmaj.certificates.rounding import COMPLEX, UNDERFLOW, roundoff
from sphmaj.certificates.scale import measure_by_range
