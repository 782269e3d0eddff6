"""The fit of the rank that the flattening shows."""

from rank1.approximation.decomposition.refine import Fit, diverging_terms
from rank1.approximation.decomposition.search import TermSearch

_EXPLAINED = 3  # a fit of the right rank leaves at most this multiple of the estimated noise
_ROUNDING = 1e-6  # and a misfit this small may be that of single precision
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
    expected = max(_EXPLAINED * spectrum.noise(rank), _ROUNDING)
    is_cut_short = fit.status in ("max_time", "interrupted")
    if fit.error > expected and not is_cut_short and not diverging_terms(search.storage, fit).any():
        raise ValueError(
            f"the tensor shows no clear rank: {spectrum.listing()}, but {rank} terms leave a "
            f"relative error of {fit.error:.3g}; {_ASK}"
        )
    return fit
