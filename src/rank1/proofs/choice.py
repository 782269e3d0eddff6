"""Which methods a tensor's problem gets. The driver then tries them, cheapest first."""

from functools import partial

from rank1.certificates.both_signs import for_both_signs
from rank1.certificates.squared import Squaring, through_square
from sphmaj.core.calls import Certify
from sphmaj.core.checking import EITHER_SIGN, Forms, Method
from sphmaj.core.proving import (
    check_gram_size,
    effort_for,
    gram_size,
    levels,
    polynomial_methods,
    unfoldings,
)


def _is_squared(forms: Forms) -> bool:
    return forms.is_complex or 1 in forms.orders[0]


def methods_for(forms: Forms, certify: Certify) -> list[Method]:
    relaxations = partial(levels, effort=effort_for(certify))
    if sum(forms.orders[0]) <= 2:  # the unfolding is exact
        return unfoldings(forms)
    if _is_squared(forms):
        return unfoldings(forms) + through_square(forms, relaxations)
    if forms.sign == EITHER_SIGN:
        return for_both_signs(forms, relaxations) or unfoldings(forms)
    return polynomial_methods(forms, effort_for(certify))


def check_provable(forms: Forms) -> None:
    if sum(forms.orders[0]) == 2:
        check_gram_size(min(forms.sizes))
    elif sum(forms.orders[0]) > 2:
        check_gram_size(gram_size(Squaring(forms).forms if _is_squared(forms) else forms))
