"""Which starts a sum of terms gets, and in what order.

The algebraic start comes first, and an exact fit ends the search. Otherwise random starts compete
with it in the core. If their best fit does not recur, one of its terms tries other places. The best
few go on in the whole tensor, with the greedy terms if in doubt.
"""

from functools import cached_property

import numpy as np

from rank1.approximation.decomposition.core import Core, core_of
from rank1.approximation.decomposition.flattening import Flattening, Spectrum, general_spectrum
from rank1.approximation.decomposition.greedy import deflate
from rank1.approximation.decomposition.objective import Projection
from rank1.approximation.decomposition.pencil import pencil_terms
from rank1.approximation.decomposition.refine import Ends, Fit, Refiner
from rank1.approximation.decomposition.subspace import SubspacePower, rank_limit
from rank1.tensors.dense import Dense
from rank1.tensors.packed import Packed
from rank1.tensors.storage import Storage
from sphmaj.core.calls import Options, check_size, progress_bar, spread, stop_reason, warn
from sphmaj.core.numerics import Array, chunks

# Budgets, in nanoseconds for one evaluation of all the starts.
_ROUND_WORK, _SEARCH_WORK, _FINAL_WORK = 4e6, 6e6, 1e7
_ONE_MORE_WORK = 1e8
_ROUND, _MOST_STARTS, _FEWEST_STARTS, _FINALISTS = 16, 64, 3, 4
_RELOCATION_ROUNDS = 4
_ENOUGH_HITS, _AMPLE_HITS = 4, 8  # after two rounds, and after one
_SAME_VALUE = 1e-5  # against the squared misfit
_MOST_GREEDY = 50  # terms, if there are other starts
_MOST_OF_NORM = 0.9
_ONLY_NOISE = 1.1  # times the estimated noise
_BLOCK_ENTRIES = 2**22


class TermSearch:
    def __init__(
        self, storage: Storage, rank: int | None, is_complex: bool, options: Options
    ) -> None:
        self.storage, self.is_complex, self.options, self.rng = (
            storage,
            is_complex,
            options,
            options.rng,
        )
        self.core = core_of(storage.filled, rank, self.rng)

    @cached_property
    def flattening(self) -> Flattening:
        assert self.core and isinstance(self.core.tensor, Packed)
        return Flattening.of(self.core.tensor)

    @cached_property
    def spectrum(self) -> Spectrum:
        assert self.core
        tensor = self.core.tensor
        return general_spectrum(tensor) if isinstance(tensor, Dense) else self.flattening.spectrum

    @cached_property
    def arena(self) -> Core:
        """Where the starts race. Missing entries do not survive compression."""
        return self.core if self.core and not self.storage.known else Core(self.storage, None)

    def _algebraic(self, rank: int) -> Refiner | None:
        """The algebraic start, in the arena."""
        if not self.core:
            return None
        tensor, terms = self.core.tensor, None
        if isinstance(tensor, Dense):
            terms = pencil_terms(tensor, rank, self.is_complex, self.rng)
        elif rank <= rank_limit(tensor.order, tensor.shape[0]):
            terms = SubspacePower(self.flattening, rank, self.is_complex, self.rng).terms()
        if terms is None:
            return None
        terms = terms if self.arena is self.core else self.core.expanded(terms)
        return Refiner(self.arena.tensor, terms[None], self.is_complex)

    def exact_fit(self, rank: int) -> Fit | None:
        """If the algebraic start leads to one."""
        if not (refiner := self._algebraic(rank)) or not (ends := refiner.race()).is_solved:
            return None
        fit = self._finished([ends])
        return fit if fit.is_exact else None

    def run(self, rank: int) -> Fit:
        shown = self.spectrum.numerical_rank if self.core else rank
        if 0 < shown < rank and (fit := self.exact_fit(shown)):
            return fit
        ends = []
        if shown >= rank and (refiner := self._algebraic(rank)):
            if self.arena.bases is None and (fit := refiner.exact_as_it_is()):
                return fit
            ends.append(refiner.race())
            if self._is_enough(rank, ends[0]):
                fit = refiner.finish() if self.arena.bases is None else self._finished(ends)
                if fit.is_exact or stop_reason() or self.options.starts or self._arena_holds_most:
                    return fit
        self._say_if_past_the_limit(rank)
        if self.core:
            ends = self._more_starts(rank, ends)
            if stop_reason() or rank > _MOST_GREEDY or (_settled(ends) and self._arena_holds_most):
                return self._finished(ends)
        # The greedy terms see what the core left out, and the highest of very many peaks.
        filled = self.storage.filled
        greedy = np.hstack(deflate(filled, rank, self.is_complex, self.options).model.factors)
        if len(greedy) == rank:
            return self._finished(ends or self._more_starts(rank, ends), greedy)
        if self.storage.known:
            return self._finished(ends or self._more_starts(rank, ends))
        return self._finished([], greedy)  # nothing is left, or no time

    @property
    def _arena_holds_most(self) -> bool:
        if self.arena.is_whole or not self.storage.norm_is_affordable:
            return self.arena.is_whole
        held = np.ldexp(self.arena.tensor.norm, self.arena.tensor.exponent)
        return bool(held >= _MOST_OF_NORM * self.storage.norm)

    def _is_enough(self, rank: int, ends: Ends) -> bool:
        """Whether it leaves nothing, or only the noise beyond a clear gap."""
        if ends.is_solved or stop_reason() or self.options.starts == 1:
            return True
        if self.options.starts or self.storage.known or self.spectrum.clear_rank() != rank:
            return False
        return bool(1 + ends.values[0] <= (_ONLY_NOISE * self.spectrum.noise(rank)) ** 2)

    def _say_if_past_the_limit(self, rank: int) -> None:
        storage = self.storage
        if len(storage.sizes) > 1 or storage.known:
            return
        if rank > (limit := rank_limit(storage.order, storage.shape[0])):
            reason = f"rank {rank} is past the limit of {limit} at this order and size"
        elif not self.core:
            reason = f"the tensor is too large at rank {rank}"
        else:
            return
        outcome = "so this is the best fit of several starts, and may be a local optimum"
        warn(f"for the subspace power method {reason}, {outcome}", UserWarning)

    def _more_starts(self, rank: int, ends: list[Ends]) -> list[Ends]:
        """Rounds of random starts, until the best fit has recurred or the budget is spent."""
        tensor, asked = self.arena.tensor, self.options.starts
        objective = Projection(tensor, rank, self.is_complex, 1.0)
        work, done = objective.traits.work * (1 + rank), len(ends)  # steps get dearer with the rank
        has_other = done or not (self.core or self.storage.known)
        fewest = (done + 1) * (work < _ONE_MORE_WORK) if has_other else _FEWEST_STARTS
        most = asked or int(np.clip(_SEARCH_WORK / work, fewest, _MOST_STARTS))
        size = int(np.clip(min(_ROUND_WORK / work, _BLOCK_ENTRIES / objective.entries), 1, _ROUND))
        check_size("starts", most * objective.dim, "ask for fewer")
        with progress_bar("starts", asked) as advance:
            while done < most and not (ends and stop_reason()):
                count = most - done if asked else min(size, most - done)
                sizes = [part.stop - part.start for part in chunks(count, size)]
                blocks = [objective.random_starts(own, self.rng) for own in sizes]
                tasks = (
                    (tensor, objective.terms(block), self.is_complex)
                    for block in blocks
                    if not (ends and stop_reason())
                )
                for own in spread(_race, tasks, self.options.n_jobs if len(blocks) > 1 else None):
                    ends.append(own)
                    advance(len(own.values))
                done += count
                if _settled(ends):
                    return ends
        if ends and rank > 2 and not asked and work < _ONE_MORE_WORK and _hits(ends) == 1:
            ends += self._relocated(objective, ends, size)
        return ends

    def _relocated(self, objective: Projection, ends: list[Ends], count: int) -> list[Ends]:
        """Rounds that move one term of the best fit, for as long as that improves it."""
        best, gains = min(ends, key=lambda own: own.values[0]), []
        for _ in range(_RELOCATION_ROUNDS):
            if stop_reason() or best.is_solved:
                break
            starts = objective.relocations(best.terms[0], count, self.rng)
            moved = _race(self.arena.tensor, starts, self.is_complex)
            if moved.values[0] >= best.values[0] - _tolerance(best.values):
                break
            gains.append(best := moved)
        return gains

    def _finished(self, ends: list[Ends], greedy: Array | None = None) -> Fit:
        """The best distinct ends, and the greedy terms, race in the whole tensor."""
        starts = [] if greedy is None else [greedy]
        if ends:
            terms, values = map(np.concatenate, zip(*ends, strict=True))
            order = np.argsort(values, kind="stable")
            distinct = order[np.diff(values[order], prepend=-np.inf) > _tolerance(values)]
            affordable = _FINAL_WORK / (terms.shape[1] * self.storage.form.traits.work)
            count = 1 if self.arena.is_whole else int(np.clip(affordable, 1, _FINALISTS))
            starts = [*self.arena.expanded(terms[distinct[:count]]), *starts]
        refiner = Refiner(self.storage, np.array(starts), self.is_complex)
        if greedy is not None or not self.arena.is_whole:
            refiner.race()
        return refiner.finish()


def _race(tensor: Storage, starts: Array, is_complex: bool) -> Ends:
    return Refiner(tensor, starts, is_complex).race()


def _tolerance(values: Array) -> float:
    return _SAME_VALUE * abs(1 + values.min())


def _hits(ends: list[Ends]) -> int:
    values = np.concatenate([own.values for own in ends])
    return int((values <= values.min() + _tolerance(values)).sum())


def _settled(ends: list[Ends]) -> bool:
    starts = sum(len(own.values) for own in ends)
    needed = _ENOUGH_HITS if starts > 2 * _ROUND else _AMPLE_HITS
    return _hits(ends) >= needed or any(own.is_solved for own in ends)
