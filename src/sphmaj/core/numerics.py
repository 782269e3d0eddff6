"""Array operations, index tables and terms."""

from sphmaj._arrays import (
    EPS,
    TINY,
    Array,
    Operator,
    Sparse,
    as_complex,
    as_real,
    binary_exponent,
    chunks,
    fix_signs,
    integer_power,
    largest_magnitude,
    leading_phases,
    normalize_rows,
    outer_rows,
    read_only,
    restore_scale,
    row_dots,
    row_norms,
    safe_norm,
    shift_exponent,
)
from sphmaj.algebra import monomials
from sphmaj.algebra.contraction import contracted, contraction_tables
from sphmaj.algebra.rationals import Rational, as_rationals, exact_multiplicities
from sphmaj.algebra.terms import Terms, group_rows
