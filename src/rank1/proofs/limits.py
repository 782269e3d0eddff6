"""Where proofs end.

Past the size limit of ``certify=True`` no relaxation can run, but a cheaper method may still give
the proof. A brief search is enough to see that, and without a proof the call is then refused.
"""

from rank1.certificates.given import Given
from rank1.certificates.squared import Squaring
from rank1.proofs.choice import methods_for
from rank1.proofs.hermitian_search import HermitianMethod
from rank1.tensors.storage import Storage
from sphmaj import Certificate
from sphmaj.core.calls import Options
from sphmaj.core.checking import Forms, smallest
from sphmaj.core.proving import UTMOST, gram_size, size_refusal
from sphmaj.core.solving import Search

_BRIEF_STARTS = 32


class Limit:
    """``options`` are those to search with."""

    def __init__(self, forms: Forms, options: Options) -> None:
        self.refusal = _refusal(smallest(forms)) if options.certify is True else None
        self.options = options
        if self.refusal:
            self.options = options._replace(starts=options.starts or _BRIEF_STARTS)
            if not methods_for(forms, UTMOST):
                self.check(None)

    def check(self, certificate: Certificate | None) -> None:
        if self.refusal and not (certificate and certificate.proved):
            raise ValueError(self.refusal)


def provable(storage: Storage, search: Search, exponent: int | None = None) -> Given | None:
    """The tensor as the user gave it, if it is known well enough for a claim."""
    if not (given := storage.given(exponent)):
        search.advise("the errors of this input's entries are unknown; pass the entries themselves")
    return given


def _refusal(forms: Forms) -> str | None:
    order = sum(forms.orders[0])
    if order <= 2:
        return size_refusal(min(forms.sizes)) if order == 2 else None
    if forms.sizes == (2,) and not forms.is_signed:  # covering serves any order
        return None
    if not forms.is_complex:
        return size_refusal(gram_size(Squaring(forms).forms if 1 in forms.orders[0] else forms))
    if (method := HermitianMethod(forms, UTMOST)).applies:
        return None
    count, rows = method.transposes.count, method.transposes.rows
    return (
        f"a proof needs {count:.4g} Hermitian blocks of size {rows:.4g}, which is past the limit; "
        'use certify="auto" or False'
    )
