"""Hypergraphs against xgi; sparse and factored tensors at scale; reading a large file."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import xgi
from common import peak_bytes, report, require, timed

import rank1
from sphmaj.polynomial import sparse_kernel

rng = np.random.default_rng(0)


def hypergraph():
    edges = sorted(
        {tuple(sorted(rng.choice(2000, 3, replace=False).tolist())) for _ in range(10_000)}
    )
    graph = xgi.Hypergraph(edges)
    ours, result = timed(lambda: rank1.hypergraph_centrality(edges), 5)
    peer, scores = timed(
        lambda: xgi.uniform_h_eigenvector_centrality(graph, max_iter=1000, tol=1e-9), 2
    )
    require(
        max(abs(result.scores[node] - score) for node, score in scores.items()) < 1e-8,
        "the vectors differ",
    )
    report(
        "H-centrality, 10,000 edges: speed over xgi",
        peer / ours,
        at_least=20,
        note=f"{ours:.3f} s against {peer:.2f} s",
    )


def sparse_entries(count, dim=100_000):
    indices = np.unique(np.sort(rng.integers(dim, size=(count, 3)), axis=1), axis=0)
    return indices, rng.standard_normal(len(indices)), dim


def step_time(tensor, block):
    points = rng.standard_normal((block, tensor.dim))
    return timed(lambda: tensor(points), 5)[0]


def at_scale(label, make, small, large, block):
    seconds, _ = timed(lambda: rank1.best_rank1(make(small)), 1)
    peak, _ = peak_bytes(lambda: rank1.best_rank1(make(small)))
    report(f"{label}: peak MB", peak / 1e6, at_most=2000, note=f"{seconds:.1f} s")
    first, second = step_time(make(small), block), step_time(make(large), block)
    report(
        f"{label}: a step at ten times the size",
        second / first,
        at_most=12,
        note=f"{first:.3f} s, {second:.3f} s",
    )
    return first


def with_row_names(text):
    rows = enumerate(text.replace(" ", ",").splitlines(), 1)
    return '"","i","j","k","value"\n' + "".join(f'"{number}",{row}\n' for number, row in rows)


SPELLINGS = {
    "a header": lambda text: f"i j k value\n{text}".encode(),
    "a title and tabs": lambda text: f"Counts, 2020\n\n{text}".replace(" ", "\t").encode(),
    "comments": lambda text: f"# first\n{text}\n# last\n".encode(),
    "CSV from Excel": lambda text: (
        f"i j k value\n{text}".replace(" ", ",").replace("\n", "\r\n").encode("utf-8-sig")
    ),
    "semicolons and decimal commas": lambda text: text.replace(" ", ";").replace(".", ",").encode(),
    "a comma after each row": lambda text: text.replace(" ", ",").replace("\n", ",\n").encode(),
    "CSV from R": lambda text: with_row_names(text).encode(),
    "all cells quoted": lambda text: ('"' + text.replace(" ", '","').replace("\n", '"\n"'))[
        :-1
    ].encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Fortran's exponents": lambda text: text.replace("e", "D").encode(),
}


def reading(entries):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.tns")
        table = np.column_stack([rng.permuted(entries[0], axis=1) + 1, entries[1]])
        np.savetxt(path, rng.permutation(table), "%d %d %d %.10g")
        ours, peer = timed(lambda: rank1.load(path))[0], timed(lambda: np.loadtxt(path))[0]
        report(
            "a million-line .tns: time over numpy.loadtxt's",
            ours / peer,
            note=f"{ours:.2f} s against {peer:.2f} s",
        )
        text, norm = path.read_text(), rank1.load(path).norm()
        for name, spell in SPELLINGS.items():
            other = Path(folder, "other")
            other.write_bytes(spell(text))
            clean = timed(lambda: rank1.load(path))[0]
            seconds, tensor = timed(lambda other=other: rank1.load(other))
            require(tensor.norm() == norm, f"{name} gives another tensor")
            report(f"{name}: time over the clean file's", seconds / clean, at_most=2)


if __name__ == "__main__":
    hypergraph()
    entries = sparse_entries(1_000_000)
    reading(entries)

    def sparse(parts):
        return rank1.SymmetricTensor.from_entries(*parts)

    compiled = at_scale("1,000,000 entries", sparse, entries, sparse_entries(10_000_000), 16)
    with mock.patch.object(sparse_kernel, "COMPILE_FROM", np.inf):
        report(
            "the compiled sparse kernel: speed over NumPy",
            step_time(sparse(entries), 16) / compiled,
            at_least=3,
        )
    samples = rng.laplace(size=(200_000, 500))
    at_scale(
        "moment of 20,000×500",
        lambda x: rank1.SymmetricTensor.from_samples(x, 4),
        samples[:20_000],
        samples,
        128,
    )
