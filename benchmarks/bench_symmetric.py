"""Speed of best_rank1 on dense symmetric tensors, against Pymanopt and TensorLy."""

import math

import numpy as np
import pymanopt
from common import gaussian, peak_bytes, report, require, timed
from tensorly.decomposition import symmetric_power_iteration

import rank1
from sphmaj.solver.descent import descend
from sphmaj.solver.majorization import AdaptiveCurvature
from sphmaj.solver.problem import Problem

SIZES = [(3, 120), (3, 200), (4, 32), (4, 60), (6, 11)]
PEER_RUNS = 6
CACHED_TARGETS = {(4, 60): 100, (3, 200): 35}
SMALL = {3: [2, 3, 5, 10, 15, 20, 30, 40, 50, 70], 4: [2, 5, 10, 15, 20]}


def trust_regions(array, cached):
    """Pymanopt's runs. With ``cached``, T x^(m-2) is computed once for each point."""
    order, dim = array.ndim, len(array)
    manifold, last = pymanopt.manifolds.Sphere(dim), {}

    def matrix(x):
        if not cached or last.get("x") != x.tobytes():
            rest = array
            for _ in range(order - 2):
                rest = rest.reshape(-1, dim) @ x
            last.update(x=x.tobytes(), matrix=rest.reshape(dim, dim))
        return last["matrix"]

    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        wrap(lambda x: -x @ matrix(x) @ x),
        euclidean_gradient=wrap(lambda x: -order * matrix(x) @ x),
        euclidean_hessian=wrap(lambda x, d: -order * (order - 1) * (matrix(x) @ d)),
    )
    optimizer = pymanopt.optimizers.TrustRegions(verbosity=0)
    starts = np.random.default_rng(0).standard_normal((PEER_RUNS, dim))
    return max(-optimizer.run(problem, initial_point=x / np.linalg.norm(x)).cost for x in starts)


def compare(order, dim):
    array, size = gaussian(order, dim), f"({order},{dim})"
    ours, result = timed(lambda: rank1.best_rank1(array, starts=256, certify=False), 5)
    require(result.residual < 1e-10, "our result is less accurate than Pymanopt's 1e-6")
    for cached, label in [(False, "plain derivatives"), (True, "cached contraction")]:
        peer, best = timed(lambda cached=cached: trust_regions(array, cached), 2)
        peer *= 256 / PEER_RUNS
        note = f"{ours:.3f} s against {peer:.1f} s; weights {abs(result.weight):.4f}, {best:.4f}"
        report(
            f"{size} 256 starts, Pymanopt with {label}",
            peer / ours,
            at_least=CACHED_TARGETS.get((order, dim), 50) if cached else 50,
            note=note,
        )
    ours, result = timed(lambda: rank1.best_rank1(array, certify=False))
    peer, (weight, _, _) = timed(lambda: symmetric_power_iteration(array), 1 + (array.size < 5e6))
    require(abs(result.weight) >= abs(weight) - 1e-9, "TensorLy found a better weight")
    note = f"{ours:.3f} s against {peer:.2f} s; weights {abs(result.weight):.4f}, {weight:.4f}"
    report(f"{size} default call, TensorLy's default", peer / ours, at_least=1, note=note)


def kernel_rate():
    array = gaussian(4, 60)
    for label, options in [("certify=False", {"certify": False}), ("default call", {})]:
        peak, _ = peak_bytes(lambda options=options: rank1.best_rank1(array, **options))
        report(f"(4,60) peak memory over the input's size, {label}", peak / array.nbytes, at_most=1)
    form = rank1.SymmetricTensor.from_dense(array)._storage.form.single_precision()
    points = np.random.default_rng(0).standard_normal((256, 60))
    steps = 9  # too few for any start to leave the block
    seconds, _ = timed(lambda: descend(Problem(form), points, AdaptiveCurvature(0), steps), 7)
    rate = 4 * sum(tile.matrix.size for tile in form.tiles) * len(points) * (steps + 1) / seconds
    square = np.ones((2048, 2048), np.float32)
    machine = 2 * len(square) ** 3 / timed(lambda: square @ square, 7)[0]
    note = f"{rate / 1e9:.0f} of {machine / 1e9:.0f} GFLOP/s in {square.dtype}"
    report(
        "(4,60) a step's share of the matrix-product rate", rate / machine, at_least=0.6, note=note
    )


def small_calls(order, dim):
    """The mean over five tensors."""
    ours = peer = 0
    for seed in range(5):
        array = gaussian(order, dim, seed)
        ours += timed(lambda array=array: rank1.best_rank1(array, certify=False), 5)[0] / 5
        peer += timed(lambda array=array: symmetric_power_iteration(array), 5)[0] / 5
    note = f"{1e3 * ours:.1f} ms against {1e3 * peer:.1f} ms"
    report(f"({order},{dim}) certify=False, TensorLy's default", peer / ours, at_least=1, note=note)


def large_packed():
    packed = np.random.default_rng(0).standard_normal(math.comb(153, 4))

    def solve():
        return rank1.best_rank1(rank1.SymmetricTensor.from_packed(packed, 4, 150))

    seconds, (peak, result) = timed(lambda: peak_bytes(solve), 1)
    note = f"{seconds:.0f} s for {result.starts} starts; our copy of the entries is included"
    report("(4,150) peak memory over the packed size", peak / packed.nbytes, at_most=3, note=note)


if __name__ == "__main__":
    for order, dims in SMALL.items():
        for dim in dims:
            small_calls(order, dim)
    for order, dim in SIZES:
        compare(order, dim)
    kernel_rate()
    large_packed()
