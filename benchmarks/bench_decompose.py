"""decompose on planted and on real tensors, against TensorLy's parafac and one eigh."""

import itertools
import math
import sys
import warnings

import numpy as np
import tensorly
from common import gaussian, report, require, timed
from tensorly.decomposition import parafac

import rank1

TRIALS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
# Order, dimension, rank, the factors' mutual cosine, and the trials that parafac gets.
PLANTED = [
    (4, 10, 25, 0, 20),
    (4, 20, 120, 0, 3),
    (4, 30, 200, 0, 1),
    (4, 40, 400, 0, 0),
    (3, 20, 10, 0, 20),
    (3, 20, 20, 0, 20),
    (5, 8, 25, 0, 5),
    (6, 6, 30, 0, 5),
    (4, 10, 12, 0.8, 5),
    (4, 10, 25, 0.8, 5),
    (4, 20, 10, 0.8, 5),
    (3, 20, 10, 0.8, 20),
]


def planted(order, dim, rank, cosine, seed):
    """Random unit factors, and weights of either sign between 1 and 2."""
    rng = np.random.default_rng([seed, 1])
    rows = rng.standard_normal((rank + 1, dim))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rows = cosine**0.5 * rows[0] + (1 - cosine) ** 0.5 * rows[1:]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    weights = rng.uniform(1, 2, rank) * rng.choice([-1, 1], rank)
    return rank1.SymmetricTensor.from_factors(weights, rows.T, order).to_dense(), rows


def misfit(array, cp):
    weights, (first, *others) = cp
    half = (len(others) + 1) // 2
    left = tensorly.tenalg.khatri_rao([first * weights, *others[: half - 1]])
    fitted = left @ tensorly.tenalg.khatri_rao(others[half - 1 :]).T
    return np.linalg.norm(array.ravel() - fitted.ravel()) / np.linalg.norm(array)


def worst_cosine(rows, cp):
    found = cp.factors[0] / np.linalg.norm(cp.factors[0], axis=0)
    return np.abs(rows @ found).max(axis=1).min()


def recoveries(order, dim, rank, cosine, peer_trials):
    exact = under_noise = within_noise = peer = 0
    for seed in range(TRIALS):
        array, rows = planted(order, dim, rank, cosine, seed)
        cp = rank1.decompose(array, rank)
        exact += misfit(array, cp) < 1e-9 and worst_cosine(rows, cp) > 1 - 1e-9
        if seed < peer_trials:
            fit = parafac(array, rank, init="random", random_state=seed, n_iter_max=500, tol=1e-12)
            # Its stopping rule cannot see errors below 1e-8, so it is held to less.
            peer += misfit(array, fit) < 1e-4
        noise = gaussian(order, dim, seed)
        noise *= 0.01 * np.linalg.norm(array) / np.linalg.norm(noise)
        cp = rank1.decompose(array + noise, rank)
        share = np.linalg.norm(noise) / np.linalg.norm(array + noise)
        is_within = misfit(array + noise, cp) <= share
        within_noise += is_within
        under_noise += is_within and worst_cosine(rows, cp) > 0.99
    name = f"order {order}, n {dim}, rank {rank}, cosines {cosine}"
    note = f"parafac: {peer} of {min(peer_trials, TRIALS)}"
    report(f"{name}: % recovered", 100 * exact / TRIALS, at_least=99, note=note)
    note = f"the error is at most the noise in {within_noise} of {TRIALS}"
    report(f"{name}: % under 1% noise", 100 * under_noise / TRIALS, at_least=99, note=note)


def against_eigh(dim, rank):
    i, j = np.array(list(itertools.combinations_with_replacement(range(dim), 2))).T
    roots, ratios = np.where(i == j, 1, math.sqrt(2)), []
    for seed in range(7):
        array, _ = planted(4, dim, rank, 0, seed)
        flattening = array[i, j][:, i, j] * roots * roots[:, None]
        once, _ = timed(lambda flattening=flattening: np.linalg.eigh(flattening))
        ours, cp = timed(lambda array=array: rank1.decompose(array, rank))
        require(misfit(array, cp) < 1e-9, "the terms were not recovered")
        ratios.append(ours / once)
    note = f"{ours:.3f} s against {once:.4f} s"
    report(f"n {dim}, rank {rank}: time over one eigh", np.median(ratios), at_most=8, note=note)


def against_parafac(name, array, rank):
    """Ten runs to its default tolerance: from its SVD start, and from nine random ones."""

    def ten_runs():
        inits = enumerate(["svd"] + ["random"] * 9)
        return [
            parafac(array, rank, init=init, random_state=seed, n_iter_max=5000)
            for seed, init in inits
        ]

    peer, fits = timed(ten_runs, 1)
    ours, cp = timed(lambda: rank1.decompose(array, rank), 2)
    error, best = misfit(array, cp), min(misfit(array, fit) for fit in fits)
    require(
        error <= best + 1e-12, f"parafac fits {name} better at rank {rank}: {best} against {error}"
    )
    note = f"{ours:.2f} s against {peer:.1f} s; errors {error:.7f}, {best:.7f}; bound {cp.error_bound:.4f}; {cp.status}"
    report(f"{name}, rank {rank}: speed over 10 parafac runs", peer / ours, at_least=3, note=note)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rank1.ConvergenceWarning)
    for dim, rank in [(20, 120), (30, 200), (40, 400)]:
        against_eigh(dim, rank)
    for name, data, ranks in [
        ("COVID-19", tensorly.datasets.load_covid19_serology(), range(2, 7)),
        ("Kinetic", tensorly.datasets.load_kinetic(), range(2, 5)),
    ]:
        for rank in ranks:
            against_parafac(name, np.ascontiguousarray(data.tensor, dtype=float), rank)
    for case in PLANTED:
        recoveries(*case)
