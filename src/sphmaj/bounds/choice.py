"""Which methods a polynomial gets. The driver then tries them, cheapest first."""

from sphmaj.bounds.effort import Effort
from sphmaj.bounds.sum_of_squares import levels
from sphmaj.bounds.unfoldings import unfoldings
from sphmaj.certificates.forms import Forms
from sphmaj.certificates.method import Method


def polynomial_methods(forms: Forms, effort: Effort) -> list[Method]:
    # An unfolding is where the first level starts, so it serves only past that one's limit.
    return levels(forms, effort) or unfoldings(forms)
