"""Which methods a polynomial gets. The driver then tries them, cheapest first."""

from functools import partial

from sphmaj.bounds.effort import Effort
from sphmaj.bounds.sum_of_squares import levels
from sphmaj.bounds.unfoldings import unfoldings
from sphmaj.certificates.forms import Forms
from sphmaj.certificates.method import Method
from sphmaj.certificates.restricted import on_used_variables


def with_unfoldings(forms: Forms, relaxations: list[Method]) -> list[Method]:
    """An unfolding is where the first level starts, so it serves only where that may not run."""
    is_sure = any(method.size for method in relaxations)
    return relaxations if is_sure else unfoldings(forms) + relaxations


def _methods(forms: Forms, effort: Effort) -> list[Method]:
    return with_unfoldings(forms, levels(forms, effort))


def polynomial_methods(forms: Forms, effort: Effort) -> list[Method]:
    return on_used_variables(forms, partial(_methods, effort=effort))
