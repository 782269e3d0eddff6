"""Certificates against SCS on the same relaxation, and how often a proof is had."""

import numpy as np
import scs
from common import gaussian, peak_bytes, report, require, timed
from scipy import sparse
from threadpoolctl import threadpool_limits

import rank1
import sphmaj
from sphmaj.bounds.relaxation import Relaxation
from sphmaj.certificates.polynomial import PolynomialOptimum
from sphmaj.certificates.sum_of_squares import basis_degrees

REACH = {
    3: [5, 10, 15, 20, 25, 30],
    4: [5, 10, 15, 20, 26, 30],
    5: [4, 7, 10],
    6: [4, 7, 10],
    8: [4, 6],
}


def solve_with_scs(p):
    """The solver's own time and value, for the faster of the program's two forms."""
    statement = PolynomialOptimum(p._terms, (p.dim,), 1.0, 1)
    forms = statement.subject()
    program = Relaxation(forms, basis_degrees(forms, 1)).program
    target = statement.units.differences(program.target)
    size, count = program.size, len(program.target)
    i, j = np.triu_indices(size)
    rows = program.operator[:, i * size + j] @ sparse.diags(np.where(i == j, 1, 2**0.5))
    moment = {
        "A": sparse.vstack([sparse.csr_array(program.unit[None]), -rows.T], format="csc"),
        "b": np.eye(1, len(i) + 1)[0],
        "c": target,
    }
    squares = {
        "A": sparse.bmat([[program.unit[:, None], rows], [None, -sparse.identity(len(i))]], "csc"),
        "b": np.append(target, np.zeros(len(i))),
        "c": -np.eye(1, len(i) + 1)[0],
    }
    runs, limit = [], 0.0
    for data, equations, sign in [(moment, 1, 1), (squares, count, -1)]:
        options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "verbose": False, "time_limit_secs": limit}
        info = scs.solve(data, {"z": equations, "s": [size]}, **options)["info"]
        if info["status"] == "solved":
            limit = info["solve_time"] / 1e3
            runs.append((limit, sign * info["pobj"]))
    return min(runs)


def compare(dim, seed):
    p = rank1.SymmetricTensor.from_dense(gaussian(4, dim, seed)).to_polynomial()
    x = sphmaj.minimize(p, certify=False).x
    ours, certificate = timed(lambda: sphmaj.certify(p, x, level=1))
    peer, value = solve_with_scs(p)
    require(certificate.verify(), "our certificate does not verify")
    note = f"{ours:.3f} s against {peer:.2f} s; bounds {certificate.bound:.6f}, {value:.6f}"
    if not certificate.proved:
        require(value < certificate.value - 1e-5, "SCS closed a gap that we left open")
        report(f"n = {dim}, seed {seed}: not tight, so stopped early", peer / ours, note=note)
        return
    report(
        f"n = {dim}, seed {seed}: speed over SCS",
        peer / ours,
        at_least=30 if dim == 30 else 5,
        note=note,
    )
    if seed == 0:
        peak, _ = peak_bytes(lambda: sphmaj.certify(p, x, level=1))
        report(
            f"n = {dim}: peak memory in Gram matrices", peak / certificate.gram.nbytes, at_most=30
        )


def reach(order, dim):
    runs = [timed(lambda s=s: rank1.best_rank1(gaussian(order, dim, s)), 1) for s in range(10)]
    seconds, gaps = [time for time, _ in runs], [result.certificate.gap for _, result in runs]
    note = f"median {np.median(seconds):.2f} s, worst {max(seconds):.2f} s, gap {max(gaps):.1e}"
    report(f"({order},{dim}) proved by default, of 10", sum(gap <= 1e-6 for gap in gaps), note=note)


def exact_check():
    p = rank1.SymmetricTensor.from_dense(gaussian(4, 26)).to_polynomial()
    certificate = sphmaj.minimize(p).certificate
    seconds, holds = timed(lambda: certificate.verify(exact=True), 1)
    require(certificate.proved and holds, "the exact check fails")
    report("n = 26: seconds for the exact check", seconds, at_most=10)


def inhomogeneous(seed):
    forms = (gaussian(order, 40, 10 * seed + order) for order in (1, 2, 3, 4))
    p = sum(rank1.SymmetricTensor.from_dense(form).to_polynomial() for form in forms)
    with threadpool_limits(1):
        seconds, solution = timed(lambda: sphmaj.minimize(p, certify=True), 1)
    note = f"gap {solution.certificate.gap:.1e}"
    report(f"degrees 1 to 4, n = 40, seed {seed}: seconds on one thread", seconds, note=note)


if __name__ == "__main__":
    exact_check()
    for seed in range(3):
        inhomogeneous(seed)
    for dim in (16, 22, 30):
        for seed in range(3):
            compare(dim, seed)
    for order, dims in REACH.items():
        for dim in dims:
            reach(order, dim)
