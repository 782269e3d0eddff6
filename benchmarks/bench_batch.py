"""Stacks of small tensors: against dipy, at a million tensors, and against a dense sample."""

from functools import partial
from unittest import mock

import numpy as np
from common import gaussian, peak_bytes, report, require, timed
from dipy.core.gradients import gradient_table
from dipy.data import get_fnames
from dipy.io.gradients import read_bvals_bvecs
from dipy.io.image import load_nifti
from dipy.reconst import dki
from joblib.externals.loky import get_reusable_executor

import rank1
from rank1.batch import running


def kurtosis_fit():
    image, *gradients = get_fnames(name="small_101D")
    values, vectors = read_bvals_bvecs(*gradients)
    low = values <= 3000
    model = dki.DiffusionKurtosisModel(gradient_table(values[low], bvecs=vectors[low]))
    return model.fit(load_nifti(image)[0][..., low])


if __name__ == "__main__":
    fit = kurtosis_fit()
    ours, result = timed(
        lambda: rank1.batch.maximum_kurtosis(fit.kt, fit.quadratic_form, convention="dipy"), 7
    )
    peer, values = timed(lambda: dki.kurtosis_maximum(fit.model_params), 1)
    require((result.value >= values - 1e-9 * np.abs(values)).all(), "dipy found a higher kurtosis")
    require(result.proved.all(), "a voxel was not proved")
    note = f"{ours:.4f} s against {peer:.1f} s; higher in {(result.value > values + 1e-6).sum()} voxels"
    report("maximum kurtosis of 600 voxels: speed over dipy", peer / ours, at_least=400, note=note)

    with mock.patch.object(running, "COMPILE_FROM", np.inf):
        plain, _ = timed(
            lambda: rank1.batch.maximum_kurtosis(fit.kt, fit.quadratic_form, convention="dipy"), 7
        )
    report("the same without Numba", peer / plain)
    share = timed(lambda: fit.quadratic_form, 7)[0] / ours
    report("the share of our time in which dipy forms the diffusion tensors", share)

    rng = np.random.default_rng(0)
    basis = np.array(
        [rank1.SymmetricTensor.from_packed(row, 4, 3).to_dense().ravel() for row in np.eye(15)]
    )
    packed = rng.standard_normal((20_000, 81)) @ basis.T / basis.sum(axis=1)
    found = rank1.batch.best_rank1(packed, order=4, packed=True)
    report("% of 20,000 Gaussian tensors proved", 100 * found.proved.mean(), at_least=99.9)
    weights = np.abs(found.weight)
    sample, beaten = rng.standard_normal((100, 2000, 3)), np.zeros(len(packed), bool)
    for points in sample / np.linalg.norm(sample, axis=2, keepdims=True):
        powers = np.einsum("ki,kj,kl,km->ijlmk", points, points, points, points).reshape(81, -1)
        beaten |= np.abs(packed @ (basis @ powers)).max(axis=1) > weights * (1 + 1e-12)
    report("of 20,000 Gaussian tensors, beaten by 200,000 directions", beaten.sum(), at_most=0)

    stack = rng.standard_normal((1_000_000, 15))
    seconds, _ = timed(lambda: rank1.batch.best_rank1(stack, order=4, packed=True), 1)
    peak, _ = peak_bytes(lambda: rank1.batch.best_rank1(stack, order=4, packed=True))
    report("1,000,000 tensors: peak MB, results included", peak / 1e6, note=f"{seconds:.0f} s")
    for count in (10_000, 100_000):
        solve = partial(rank1.batch.best_rank1, stack[:count], order=4, packed=True)
        alone = timed(solve, 2)[0]
        cold, warm = (timed(partial(solve, n_jobs=2), repeats)[0] for repeats in (1, 2))
        note = f"{alone:.2f} s alone; {alone / cold:.2f} if the workers must first start"
        get_reusable_executor(reuse=True).shutdown()
        report(f"{count:,} tensors: speed of two workers over one", alone / warm, note=note)
    solve = partial(rank1.best_rank1, gaussian(4, 60), starts=2048, certify=False)
    alone, two = timed(solve, 2)[0], timed(partial(solve, n_jobs=2), 2)[0]
    report("2,048 starts at (4,60): speed of two workers over one", alone / two)
