"""Searches with many optima, tiny gaps or huge indices, each against the usual method."""

import warnings

import networkx as nx
import numpy as np
import tensorly
import xgi
from common import peak_bytes, report, require, timed
from scipy import fft, optimize
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_digits
from threadpoolctl import threadpool_limits

import rank1
import sphmaj


def waves():
    for count, dim in [(16, 2), (12, 2), (12, 3)]:
        distances = pdist(np.column_stack([np.arange(count), np.sin(np.arange(count))]))
        table = squareform(np.where(distances > 4, np.nan, distances))
        seconds, result = timed(lambda table=table, dim=dim: sphmaj.squared_mds(table, dim))
        require(result.sstress < 1e-15 and result.converged, "the wave is folded")
        report(f"a wave of {count} points in {dim} dimensions: seconds", seconds)


def svd_varimax(loadings, rotation):
    previous = 0
    for _ in range(5000):
        turned = loadings @ rotation
        squares = turned * turned
        left, sizes, right = np.linalg.svd(loadings.T @ (turned * (squares - squares.mean(axis=0))))
        rotation = left @ right
        if sizes.sum() < previous * (1 + 1e-10):
            break
        previous = sizes.sum()
    squares = (loadings @ rotation) ** 2
    return (squares**2).sum() - (squares.sum(axis=0) ** 2).sum() / len(loadings)


def rotations():
    pixels = load_digits().data
    values, vectors = np.linalg.eigh(np.corrcoef(pixels[:, pixels.std(axis=0) > 0].T))
    spectra = tensorly.datasets.load_indian_pines().tensor.reshape(-1, 200)
    left, sizes, _ = np.linalg.svd(spectra - spectra.mean(axis=0), full_matrices=False)
    for name, loadings, repeats in [
        ("digits, 61×16", (vectors * np.sqrt(values))[:, :-17:-1].copy(), 5),
        ("Indian Pines, 21,025×30", left[:, :30] * sizes[:30], 1),
    ]:
        noise = np.random.default_rng(0).standard_normal((10, *[loadings.shape[1]] * 2))
        starts = np.linalg.qr(noise)[0]
        ours, result = timed(lambda own=loadings: sphmaj.varimax(own), repeats)
        peer, best = timed(
            lambda own=loadings, starts=starts: max(svd_varimax(own, s) for s in starts), repeats
        )
        note = f"{ours:.2f} s against {peer:.2f} s; our criterion over theirs {result.value / best:.8f}"
        require(result.value >= best * (1 - 1e-12), f"the SVD iteration does better: {note}")
        report(
            f"varimax, {name}: speed over ten SVD iterations", peer / ours, at_least=1, note=note
        )


def lbfgs_condensate(beta, omega, count):
    """SciPy's L-BFGS-B on the field times a root of the kinetic energy, from twelve random phases."""
    step = 20 / count
    x, y = np.meshgrid(*[-10 + step * np.arange(count)] * 2, indexing="ij", sparse=True)
    waves = 2 * np.pi * fft.fftfreq(count, step)
    momenta = waves * (2 * np.arange(count) != count)
    along_x = waves[:, None] ** 2 / 2 + omega * y * momenta[:, None]
    along_y = waves**2 / 2 - omega * x * momenta
    potential, level = (x * x + y * y) / 2, np.sqrt(beta * (1 - omega**2) / np.pi)
    inner = 1 / np.sqrt(2 * level + (waves[:, None] ** 2 + waves**2) / 2)
    outer = 1 / np.sqrt(1 + potential / (2 * level))

    def energy(flat):
        field = outer * fft.ifft2(inner * flat.view(complex).reshape(count, count), norm="ortho")
        length = np.linalg.norm(field)
        field /= length
        density = beta / step**2 * (field.real**2 + field.imag**2)
        image = fft.ifft(along_x * fft.fft(field, axis=0), axis=0) + fft.ifft(
            along_y * fft.fft(field)
        )
        image += (potential + density) * field
        chemical = np.vdot(field, image).real
        gradient = inner * fft.fft2(outer * (image - chemical * field), norm="ortho") * (2 / length)
        return chemical - np.vdot(density, density) * step**2 / (2 * beta), gradient.view(
            float
        ).ravel()

    rng, energies = np.random.default_rng(0), []
    profile = np.sqrt(np.maximum(level - (1 - omega**2) * potential, 0))
    for _ in range(12):
        field = profile * np.exp(2j * np.pi * rng.random(profile.shape))
        start = (
            (fft.fft2(field / outer, norm="ortho") / inner / np.linalg.norm(field))
            .view(float)
            .ravel()
        )
        options = {"maxiter": 20_000, "maxfun": 40_000, "ftol": 1e-12, "gtol": 1e-8}
        energies.append(
            optimize.minimize(energy, start, jac=True, method="L-BFGS-B", options=options).fun
        )
    return min(energies)


def condensates():
    for beta, omega, count in [(200, 0.9, 48), (500, 0.7, 96)]:
        problem = lambda x, y: (x * x + y * y) / 2, beta, [(-10, 10)] * 2, count, omega, "fourier"
        with threadpool_limits(1):  # more threads only slow both
            ours, state = timed(lambda problem=problem: sphmaj.ground_state(*problem), 2)
            peer, best = timed(lambda own=(beta, omega, count): lbfgs_condensate(*own), 1)
        note = f"{ours:.1f} s against {peer:.0f} s; energies {state.energy:.7f}, {best:.7f}"
        require(state.energy <= best + 1e-6, f"L-BFGS found a lower energy: {note}")
        report(
            f"β {beta}, Ω {omega}, {count}²: speed over 12 runs of L-BFGS",
            peer / ours,
            at_least=5,
            note=note,
        )


def centralities():
    for name, graph, shift in [
        ("path of 10,000", nx.path_graph(10_000), 2),
        ("150×150 grid", nx.grid_2d_graph(150, 150), 4),
    ]:
        matrix = nx.to_scipy_sparse_array(graph, dtype=float, format="csc")
        ours, result = timed(lambda graph=graph: rank1.hypergraph_centrality(graph))
        peer, (_, vectors) = timed(lambda matrix=matrix, shift=shift: eigsh(matrix, 1, sigma=shift))
        error = np.abs(result.vector * vectors.sum() / vectors[:, 0] - 1).max()
        require(error < 1e-8, "the vectors differ")
        note = f"{ours:.3f} s against {peer:.3f} s; entries differ by a share of {error:.0e}"
        report(f"{name}: time over shift-invert eigsh", ours / peer, at_most=20, note=note)
    for name, step in [("loose", 2), ("tight", 1)]:
        edges = [(i, i + 1, i + 2) for i in range(0, 10_000, step)]
        seconds, result = timed(lambda edges=edges: rank1.hypergraph_centrality(edges))
        require(result.certificate.proved, "the path is not proved")
        report(f"a {name} path of triples on 10,000 nodes: seconds", seconds)

    rng = np.random.default_rng(0)
    graph = xgi.Hypergraph(
        [rng.choice(2000, rng.integers(2, 11), replace=False).tolist() for _ in range(10_000)]
    )
    ours, result = timed(lambda: rank1.hypergraph_centrality(graph))
    peer, scores = timed(lambda: xgi.h_eigenvector_centrality(graph, max_iter=1000, tol=1e-9), 1)
    require(
        max(abs(result.scores[node] / score - 1) for node, score in scores.items()) < 1e-7,
        "xgi differs",
    )
    report(
        "10,000 edges of sizes 2–10: speed over xgi",
        peer / ours,
        at_least=20,
        note=f"{ours:.2f} s against {peer:.1f} s",
    )


def huge_indices():
    for size in (10**6, 10**8):
        tensor = rank1.SparseTensor.from_entries([[0, 1, 2], [1, 0, size - 1]], [1.0, 2.0])
        seconds, _ = timed(lambda tensor=tensor: rank1.best_rank1(tensor))
        peak, result = peak_bytes(lambda tensor=tensor: rank1.best_rank1(tensor))
        returned = sum(factor.nbytes for term in result.optima for factor in term.factors)
        report(
            f"two entries, one size of {size:.0e}: seconds",
            seconds,
            note=f"{(peak - returned) / 1e6:.1f} MB beside the result",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", sphmaj.GridWarning)
    for part in (waves, huge_indices, centralities, rotations, condensates):
        part()
