"""The fit of the rank that the flattening shows."""

from rank1.approximation.decomposition.refine import Fit, diverging_terms
from rank1.approximation.decomposition.search import TermSearch
from sphmaj.core.calls import warn

_EXPLAINED = 3  # a fit of the right rank leaves at most this multiple of the estimated noise
_ROUNDING = 1e-6  # and a misfit this small may be that of single precision
_NEAR_BORDER = 1e-2  # diverging terms approach an exact fit only slowly
_ASK = "pass the rank that you want"


def fit_of_shown_rank(search: TermSearch, most: int) -> Fit:
    if not search.core:
        raise ValueError(f"the tensor is too large to read its rank from a flattening; {_ASK}")
    spectrum = search.spectrum
    full = len(spectrum.values)
    # As many terms as the flattening has rows leave no gap, but the exact fit shows them.
    if spectrum.numerical_rank == full <= most and (fit := search.exact_fit(full)):
        return fit
    if not (rank := spectrum.clear_rank()):
        raise ValueError(f"the tensor shows no clear rank: {spectrum.listing()}; {_ASK}")
    if rank > most:
        raise ValueError(f"the tensor shows rank {rank}, which is past the limit of {most}")
    fit = search.run(rank)
    is_diverging = diverging_terms(search.storage, fit).any()
    expected = max(_EXPLAINED * spectrum.noise(rank), _NEAR_BORDER if is_diverging else _ROUNDING)
    if fit.error > expected and fit.status not in ("max_time", "interrupted"):
        other_field = "" if search.is_complex else ', or try field="complex"'
        raise ValueError(
            f"the tensor shows no clear rank: {spectrum.listing()}, but {rank} terms leave a "
            f"relative error of {fit.error:.3g}; {_ASK}{other_field}"
        )
    # The noise of a sample is graded, and has gaps of its own.
    has_noise = rank < spectrum.numerical_rank
    if has_noise and not fit.is_exact and (rivals := spectrum.rivals(rank)):
        warn(
            f"rank {rank} was taken, but rank {' or '.join(map(str, rivals))} may leave only "
            f"noise: {spectrum.listing()}; {_ASK}",
            UserWarning,
        )
    return fit
