"""Polynomials and matrices as users give them."""

from sphmaj.adapters.hermitian import read_hermitian
from sphmaj.polynomial.names import natural_order
from sphmaj.polynomial.polynomial import polynomial_of, terms_of
