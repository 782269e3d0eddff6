"""Starts for a sparse polynomial.

With many variables its optima sit on a few of them, where a Gaussian start has almost no weight.
So starts are put at the peaks of single terms: the heaviest ones, and those whose pairs of
variables recur in other terms, which is how a clique shows.
"""

import numpy as np

from sphmaj._arrays import Array, normalize_rows
from sphmaj.algebra.terms import Terms, group_rows

_FEW_VARIABLES = 12  # up to here Gaussian starts cover the sphere well
_INFORMED, _CONSIDERED = 6, 200  # leading terms, and how many are looked through for each
# The share of random starts at peaks grows with the number of variables, as optima get narrower.
_MANY_VARIABLES, _MOST_PEAKS, _FEWEST_PEAKS = 100, 0.75, 0.3
_POSITIVE_SHARE = 0.1  # the optimum of a nonnegative tensor lies in the positive orthant
_SHARPNESS, _JITTER = 4, 0.1  # the power of its score by which a peak is drawn; the noise on it


class TermStarts:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.heights = np.abs(terms.coefficients) * np.exp(terms.log_peaks()) * (terms.widths > 0)
        self.scores = self.heights.copy()
        if terms.dim > _FEW_VARIABLES and len(terms.variables):
            owners = terms.owners
            following = np.arange(1, len(owners) + 1)
            last = following == terms.offsets[owners + 1]
            following[last] = terms.offsets[owners[last]]
            pairs = np.sort(np.column_stack([terms.variables, terms.variables[following]]), axis=1)
            order, begins = group_rows(pairs)
            totals = np.add.reduceat(self.heights[owners[order]], begins)
            shared = np.repeat(totals, np.diff(begins, append=len(order)))
            self.scores = np.bincount(owners[order], shared, terms.size)
            self.scores /= np.maximum(terms.widths, 1)

    def _peaks(self, chosen: Array) -> Array:
        """The unit vectors at which the chosen monomials are largest."""
        terms = self.terms.take(chosen)
        points = np.zeros((terms.size, terms.dim))
        points[terms.owners, terms.variables] = np.sqrt(terms.powers)
        points[terms.widths == 0, 0] = 1
        return normalize_rows(points)

    def _leading(self, scores: Array, count: int) -> list[int]:
        """The best terms, passing over those that share a variable with a better one."""
        terms, chosen, seen = self.terms, list[int](), set[int]()
        for term in np.argsort(-scores, kind="stable")[: _CONSIDERED * count].tolist():
            variables = terms.variables[terms.offsets[term] : terms.offsets[term + 1]].tolist()
            if len(chosen) < count and (terms.dim <= _FEW_VARIABLES or seen.isdisjoint(variables)):
                chosen.append(term)
                seen.update(variables)
        return chosen

    def informed(self) -> Array:
        """The peaks of the leading terms, each with both of its signs where it has two."""
        count = int(np.clip(2**20 // self.terms.dim, 1, _INFORMED))
        pairs = zip(
            self._leading(self.scores, count), self._leading(self.heights, count), strict=False
        )
        chosen = np.array(list(dict.fromkeys(term for pair in pairs for term in pair)), dtype=int)
        points, terms = np.repeat(self._peaks(chosen), 2, axis=0), self.terms.take(chosen)
        odd = terms.powers % 2 == 1
        flipped, first = np.unique(terms.owners[odd], return_index=True)
        points[2 * flipped + 1, terms.variables[odd][first]] *= -1
        return points

    def random(self, count: int, rng: np.random.Generator) -> Array:
        """Gaussian starts; with many variables, most are peaks of terms and a few are positive."""
        points = normalize_rows(rng.standard_normal((count, self.terms.dim)))
        if self.terms.dim <= _FEW_VARIABLES or not self.scores.any():
            return points
        kinds = rng.random(count)
        local = kinds < (_MOST_PEAKS if self.terms.dim > _MANY_VARIABLES else _FEWEST_PEAKS)
        odds = (self.scores / self.scores.max()) ** _SHARPNESS
        peaks = self._peaks(rng.choice(len(odds), local.sum(), p=odds / odds.sum()))
        points[local] = peaks * np.sign(points[local]) + _JITTER * points[local]
        return np.where(kinds[:, None] > 1 - _POSITIVE_SHARE, np.abs(points), points)
