"""The best single term for a tensor with missing entries, and whether those leave a fit open."""

import itertools

import numpy as np

from rank1.approximation.decomposition.objective import Projection
from rank1.approximation.decomposition.refine import EXACT, Fit, diverging_terms, warn_of_divergence
from rank1.approximation.peak import tidy
from rank1.tensors.masked import Masked, known_counts
from rank1.tensors.storage import MAX_DIRECT_SIZE, Model, Storage
from sphmaj.core.calls import Options, stop_reason, warn
from sphmaj.core.numerics import Array, row_norms
from sphmaj.core.solving import Problem, Search

_BETTER = 1e-8  # relative; a smaller gain in the error is rounding
_FREE = 1e-10  # an eigenvalue of the normalised pattern below this is zero


class MaskedSearch(Search):
    def __init__(self, storage: Storage, is_complex: bool, options: Options) -> None:
        self.storage = storage
        self.objective = Projection(storage, 1, is_complex, storage.norm**2 or 1.0)
        super().__init__(Problem(self.objective), options)
        self.run(None, options.starts)

    def terms(self) -> tuple[Model, Array]:
        """The best terms, with their signs fixed, and their residuals."""
        at = self.objective.at(self.best.points)
        split, powers = self.storage.form.geometry.split, self.storage.powers
        weights = at.unpenalized_weights()
        misfits = split((at.pulled - at.products.pulled(weights))[:, 0])
        residuals = np.max(
            [row_norms(part) / p for part, p in zip(misfits, powers, strict=True)], axis=0
        )
        return tidy(Model(weights[:, 0], split(at.vectors[:, 0])), powers), residuals

    def fit(self) -> Fit:
        model = self.objective.model(self.best.points[0])
        error = self.storage.relative_error(model, model.weights)
        return Fit(model, error, self.best.report.status, float(self.best.residuals[0]))


def best_of_known(
    storage: Masked, is_complex: bool, options: Options, may_be_free: bool
) -> MaskedSearch:
    """With entries missing, unequal factors can fit symmetric data better; then they are taken."""
    search = MaskedSearch(storage, is_complex, options)
    fit = search.fit()
    if may_be_free and len(storage.sizes) == 1 and not fit.is_exact:
        free = MaskedSearch(storage.with_free_factors(), is_complex, options)
        if (other := free.fit()).error < fit.error * (1 - _BETTER) - EXACT:
            search, fit = free, other
    search.advise("no bound holds for a tensor with missing entries")
    if diverging_terms(search.storage, fit).any() and not stop_reason():
        search.amend(status=warn_of_divergence(np.arange(1), 1), converged=False)
    warn_if_undetermined(search.storage, 1)
    return search


def warn_if_undetermined(storage: Storage, rank: int) -> None:
    """Tests that the pattern of known entries must pass, though passing does not settle it."""
    if not isinstance(storage, Masked) or not storage.norm:
        return
    unknowns = rank * (sum(storage.sizes) - len(storage.sizes) + 1)
    if storage.order == 2:  # the terms of a matrix can be mixed
        unknowns -= rank * (rank - 1) // (3 - len(storage.sizes))
    fewest = min(int(counts.min()) for counts in known_counts(storage))
    if storage.mask.sum() < unknowns or fewest < rank or _has_free_scales(storage):
        message = (
            f"the known entries are too few or too loosely linked to determine a fit of rank {rank}"
        )
        warn(f"{message}; other weights and factors fit them just as well", UserWarning)


def _has_free_scales(storage: Masked) -> bool:
    """Whether a term's entries can be rescaled so that its known entries stay, and others change.

    The logarithms of such scales add up to zero over the indices of each known entry.
    """
    total = sum(storage.sizes)
    if total > MAX_DIRECT_SIZE:
        return False
    parts, modes = storage.form.geometry.parts, set(range(storage.order))
    pattern = np.diag(np.concatenate(known_counts(storage))).astype(float)
    for first, second in itertools.combinations(sorted(modes), 2):
        counts = storage.mask.sum(axis=tuple(modes - {first, second}))
        rows, columns = parts[storage.owners[first]], parts[storage.owners[second]]
        pattern[rows, columns] += counts
        pattern[columns, rows] += counts.T
    roots = np.sqrt(pattern.diagonal())
    values = np.linalg.eigvalsh(pattern / roots / roots[:, None])
    return bool((values < _FREE).sum() >= len(parts))  # one vector's scale may pass to another
