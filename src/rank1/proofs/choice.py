"""Which methods a tensor's problem gets. The driver then tries them, cheapest first."""

from dataclasses import replace
from functools import partial
from typing import TypeGuard

from rank1.certificates.both_signs import for_both_signs
from rank1.certificates.covering import CoveringMethod
from rank1.certificates.dominant.proof import DominantMethod
from rank1.certificates.dominant.unformed import GivenForms
from rank1.certificates.moduli import through_moduli
from rank1.certificates.squared import through_square
from rank1.proofs.hermitian_search import HermitianMethod
from sphmaj.core.checking import EITHER_SIGN, Forms, Method, on_used_variables
from sphmaj.core.proving import AUTO, Effort, levels, unfoldings, with_unfoldings

# Up to this size a real symmetric tensor gets its sum of squares first, since only that has a Gram
# matrix to show and an exact check.
_GRAM_FIRST_ROWS = 360
_ENVELOPE = replace(AUTO, levels=1, first_rows=AUTO.climbing_rows, split_rows=AUTO.climbing_rows)


def methods_for(forms: Forms, effort: Effort) -> list[Method]:
    """Those that apply."""
    methods = on_used_variables(forms, partial(_methods, effort=effort))
    return [method for method in methods if method.applies]


def is_unformed(forms: Forms, effort: Effort) -> TypeGuard[GivenForms]:
    return isinstance(forms, GivenForms) and not forms.may_be_formed(effort.forms_any)


def _methods(forms: Forms, effort: Effort) -> list[Method]:
    dominant = DominantMethod(forms, partial(_relaxations, effort=_ENVELOPE), effort.operations)
    if is_unformed(forms, effort):
        return [dominant] if forms.terms() else []
    if sum(forms.orders[0]) <= 2:  # the unfolding is exact
        return unfoldings(forms) or [dominant]
    others: list[Method] = [dominant, CoveringMethod(forms, effort.operations)]
    if forms.is_complex:
        real = through_moduli(forms, partial(_real_methods, effort=effort))
        return [*unfoldings(forms), *others, *real, HermitianMethod(forms, effort)]
    relaxations = _relaxations(forms, effort)
    first = min(relaxations, key=lambda method: method.size or float("inf"), default=None)
    if first and 1 not in forms.orders[0] and 0 < first.size <= _GRAM_FIRST_ROWS:
        for method in others:
            method.cost += first.cost
    return relaxations + others


def _real_methods(forms: Forms, effort: Effort) -> list[Method]:
    """For the sizes of a complex tensor's entries."""
    if forms.sizes == (2,):  # a ring of complex maxima becomes one point on the circle
        return [CoveringMethod(forms.signed(EITHER_SIGN), effort.operations)]
    return [method for method in _relaxations(forms, effort) if method.size]


def _relaxations(forms: Forms, effort: Effort) -> list[Method]:
    """Sums of squares and unfoldings, for real vectors."""
    plan = partial(levels, effort=effort)
    if sum(forms.orders[0]) <= 2:
        return unfoldings(forms)
    if 1 in forms.orders[0]:
        return unfoldings(forms) + through_square(forms, plan)
    relaxations = for_both_signs(forms, plan) if forms.sign == EITHER_SIGN else plan(forms)
    return with_unfoldings(forms, relaxations)
