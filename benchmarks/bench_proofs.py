"""What the default call proves: real data, planted spikes and quantum states."""

import functools
import math

import numpy as np
from common import report, require, timed
from real_tensors import real_tensors

import rank1
from rank1 import SymmetricTensor

rng = np.random.default_rng(0)


def run(tensor, **options):
    seconds, result = timed(lambda: rank1.best_rank1(tensor, **options), 2)
    certificate = result.certificate
    require(certificate is None or certificate.verify(), "a certificate does not verify")
    return seconds, result, bool(certificate and certificate.proved)


def with_search(name, tensor):
    seconds, result, proved = run(tensor)
    search, _ = timed(lambda: rank1.best_rank1(tensor, certify=False), 2)
    note = f"search alone {search:.2f} s; {result.certificate.method if proved else 'NOT PROVED'}"
    report(f"{name}: seconds", seconds, at_most=3, note=note)
    return proved, seconds / search - 1


def spike(order, dim):
    x = rng.standard_normal(dim)
    peak = functools.reduce(np.multiply.outer, [x / np.linalg.norm(x)] * order)
    noise = rank1.symmetrize(rng.standard_normal(peak.shape) / np.sqrt(dim)).to_dense()
    packed = rank1.symmetrize(10 * peak + noise)
    for name, tensor in [("array", packed.to_dense()), ("packed", packed)]:
        proved, cost = with_search(label := f"spike ({order},{dim}), {name}", tensor)
        require(proved, "the spike is not proved")
        report(f"{label}: the proof's time over the search's", cost)


def random_state(*shape):
    state = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return state / np.linalg.norm(state)


def states(name, tensors, **options):
    runs = [run(tensor, field="complex", **options) for tensor in tensors]
    note = f"slowest {max(seconds for seconds, *_ in runs):.2f} s"
    count = sum(proved for *_, proved in runs)
    report(f"{name}: proved, of {len(runs)}", count, at_least=len(runs), note=note)
    return [result for _, result, _ in runs]


def dicke():
    pairs = [(q, k) for q in range(3, 13) for k in range(1, q // 2 + 1)]
    tensors = [SymmetricTensor.from_dicke(np.eye(q + 1)[k]) for q, k in pairs]
    for (q, k), result in zip(pairs, states("Dicke states, 3 to 12 qubits", tensors), strict=True):
        known = math.comb(q, k) * (k / q) ** k * (1 - k / q) ** (q - k)
        require(math.isclose(result.weight**2, known), f"the overlap of Dicke state {q, k} is off")


if __name__ == "__main__":
    proofs = [with_search(*named)[0] for named in real_tensors().items()]
    report(f"real tensors: proved, of {len(proofs)}", sum(proofs), at_least=len(proofs) - 1)
    spike(3, 200)
    spike(4, 50)
    dicke()
    for qubits in (10, 20, 50, 100):
        tensors = [SymmetricTensor.from_dicke(random_state(qubits + 1)) for _ in range(5)]
        states(f"symmetric states of {qubits} qubits", tensors)
    states("states of 6 qubits", [random_state(*[2] * 6) for _ in range(10)])
    states(
        "states of 7 qubits, certify=True", [random_state(*[2] * 7) for _ in range(3)], certify=True
    )
